"""The calls into Storm that build a state space.

This file runs as a process of its own: Storm aborts on some faults in a model, such as a division by 0,
and does not react to Ctrl-C. It imports nothing of treepart, so that it starts quickly.
The job comes as JSON on standard input, and the results are files in the job's folder.
"""

import json
import sys
from pathlib import Path
from typing import Any

OUT_OF_BOUNDS_LABEL = "out_of_bounds"
OUT_OF_BOUNDS_VARIABLE = "_OutOfBoundsBit"


def save(stormpy: Any, model: Any, path: Path) -> None:
    """Write a model as UMB where Storm can, else as DRN, and then beside it the names that DRN loses."""
    if _is_plain(model) and not model.is_exact:
        options = stormpy.io.UmbExportOptions()
        options.compression = stormpy.io.CompressionMode.NO_COMPRESSION
        stormpy.io.export_to_umb(model, str(path), options=options)
    else:
        stormpy.io.export_to_drn(model, str(path))
    variables = model.state_valuations.get_all_variables() if model.has_state_valuations() else []
    names = {
        "labels": sorted(model.labeling.get_labels()),
        "booleans": sorted(variable.name for variable in variables if variable.has_boolean_type()),
    }
    path.with_suffix(".json").write_text(json.dumps(names))


def _is_plain(model: Any) -> bool:
    has_numbers = not (model.supports_parameters or model.supports_uncertainty)
    return has_numbers and model.model_type.name in ("DTMC", "CTMC", "MDP")


def _run(stormpy: Any, job: dict[str, Any], folder: Path) -> None:
    """Write `rounded`, then `exact` if that is affordable, and Storm's `complaint` if it has one."""
    if job["is_jani"]:
        description = stormpy.parse_jani_model(str(folder / "source"))[0]
    else:
        description = stormpy.parse_prism_program(
            str(folder / "source"), prism_compatibility=True, simplify=False
        )
    description = stormpy.instantiate_constants(description, job["constants"])[0]
    build = stormpy.build_model[stormpy.Interval] if job["has_intervals"] else stormpy.build_model
    # Storm's exploration checks would allow no rounding in a sum, so only the ranges are watched here.
    rounded = build(description, options=_options(stormpy, "add_out_of_bounds_state"))
    save(stormpy, rounded, folder / "rounded")
    if _is_plain(rounded) and rounded.nr_transitions <= job["max_exact_transitions"]:
        build = stormpy.build_model[stormpy.Rational]
        try:
            exact = build(description, options=_options(stormpy, "exploration_checks"))
        except RuntimeError as error:
            (folder / "complaint").write_text(str(error), encoding="utf-8")
            if _leaves_its_ranges(rounded):
                return
            exact = build(description, options=_options(stormpy))
        save(stormpy, exact, folder / "exact")


def _leaves_its_ranges(model: Any) -> bool:
    labeling = model.labeling
    return labeling.contains_label(OUT_OF_BOUNDS_LABEL) and bool(
        list(labeling.get_states(OUT_OF_BOUNDS_LABEL))
    )


def _options(stormpy: Any, *checks: str) -> Any:
    options = stormpy.BuilderOptions()
    options.set_build_all_reward_models(False)
    for switch in ("build_all_labels", "build_state_valuations", "build_choice_labels", *checks):
        getattr(options, f"set_{switch}")()
    return options


def main() -> None:
    job = json.load(sys.stdin)
    folder = Path(job["folder"])
    try:
        import stormpy

        stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
        _run(stormpy, job, folder)
    except Exception as error:
        report = "unavailable" if isinstance(error, ImportError) else "complaint"
        (folder / report).write_text(str(error), encoding="utf-8")


if __name__ == "__main__":
    main()
