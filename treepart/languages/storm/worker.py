"""The calls into Storm that explore a state space.

This file runs as a process of its own, because Storm aborts on some faults in a model and does not react to
Ctrl-C. It imports nothing of treepart, so that it starts quickly. Its argument is a folder that holds the
model's `source` and `job.json`. The results are files in that folder.
"""

import ctypes
import json
import signal
import sys
from pathlib import Path
from typing import Any

OUT_OF_BOUNDS_LABEL = "out_of_bounds"
OUT_OF_BOUNDS_VARIABLE = "_OutOfBoundsBit"
UNEXPLORED_LABEL = "unexplored"

_PR_SET_PDEATHSIG = 1


def save(stormpy: Any, model: Any, path: Path) -> None:
    """Write a model as UMB where Storm can, and else as DRN. Then write the names that DRN loses."""
    if _is_plain(model) and not model.is_exact and not _stores_zeros(model):
        options = stormpy.io.UmbExportOptions()
        options.compression = stormpy.io.CompressionMode.NO_COMPRESSION
        stormpy.io.export_to_umb(model, str(path), options=options)
    else:
        options = stormpy.developer.DirectEncodingExporterOptions()
        options.output_precision = 17  # enough to tell any two doubles apart
        stormpy.io.export_to_drn(model, str(path), options=options)
    variables = model.state_valuations.get_all_variables() if model.has_state_valuations() else []
    names = {
        "labels": sorted(model.labeling.get_labels()),
        "actions": sorted(model.choice_labeling.get_labels()) if model.has_choice_labeling() else None,
        "has_doubles": _is_plain(model) and not model.is_exact,
        "booleans": sorted(variable.name for variable in variables if variable.has_boolean_type()),
    }
    path.with_suffix(".json").write_text(json.dumps(names))


def _is_plain(model: Any) -> bool:
    has_numbers = not (model.supports_parameters or model.supports_uncertainty)
    return has_numbers and model.model_type.name in ("DTMC", "CTMC", "MDP")


def _stores_zeros(model: Any) -> bool:
    """Storm's UMB export writes such entries, but leaves them out of its count."""
    return model.transition_matrix.nr_entries != model.nr_transitions


def _built(stormpy: Any, description: Any, job: dict[str, Any], value_type: type = float) -> Any:
    options = stormpy.BuilderOptions()
    options.set_build_state_valuations()
    options.set_add_out_of_bounds_state()
    for switch in ("labels", "reward_models"):
        getattr(options, f"set_build_all_{switch}")(job["variables"] is None)
    options.set_build_choice_labels(job["variables"] is None)
    limits = stormpy.developer.ExplicitModelBuilderOptions[value_type]()
    limits.exploration_state_limit = job["max_states"]
    return stormpy.developer.make_explicit_model_builder[value_type](
        description, options, None, limits
    ).build()


def _save_starts(model: Any, names: list[str], folder: Path) -> None:
    """Write the values that these variables have in the initial states."""
    valuations, starts, columns = model.state_valuations, list(model.initial_states), {}
    for variable in valuations.get_all_variables():
        if variable.name in names and variable.has_boolean_type():
            where = set(valuations.get_boolean_values(variable))
            columns[variable.name] = [state in where for state in starts]
        elif variable.name in names:
            values = valuations.get_int64_values(variable)
            columns[variable.name] = [values[state] for state in starts]
    (folder / "starts.json").write_text(json.dumps(columns))


def _run(stormpy: Any, job: dict[str, Any], folder: Path) -> None:
    """Write the starts if the job names `variables`. Else write the model as `rounded`, and then `exact`."""
    source = str(folder / "source")
    if job["language"] == "jani":
        description = stormpy.parse_jani_model(source)[0]
    else:
        description = stormpy.parse_prism_program(source, prism_compatibility=True, simplify=False)
    description = stormpy.instantiate_constants(description, job["constants"])[0]
    model = _built(stormpy, description, job)
    if job["variables"] is not None:
        _save_starts(model, job["variables"], folder)
        return
    save(stormpy, model, folder / "rounded")
    if _is_plain(model) and model.nr_transitions <= job["max_exact_transitions"]:
        save(stormpy, _built(stormpy, description, job, stormpy.Rational), folder / "exact")


def main() -> None:
    if sys.platform == "linux":  # even a parent that is killed takes this process along
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    folder = Path(sys.argv[1])
    try:
        import stormpy

        stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
        _run(stormpy, json.loads((folder / "job.json").read_text()), folder)
    except Exception as error:
        report = "unavailable" if isinstance(error, ImportError) else "complaint"
        (folder / report).write_text(str(error), encoding="utf-8")


if __name__ == "__main__":
    main()
