"""`treepart info`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from treepart.cli.options import AsJson, Constants, LabelsFile, ModelFile, StatesFile
from treepart.cli.output import emit_json, print_fields

if TYPE_CHECKING:
    from treepart.model import Model

_ITEMS_SHOWN = 20


def run(
    model_file: ModelFile,
    constants: Constants = None,
    labels: LabelsFile = None,
    states: StatesFile = None,
    as_json: AsJson = False,
) -> None:
    """Show a model's kind, size, labels and variables."""
    from treepart.formats import load

    facts = _facts(load(model_file, labels=labels, states=states, constants=constants))
    if as_json:
        emit_json(facts, show=True)
    else:
        _print_summary(facts)


def _facts(model: "Model") -> dict[str, Any]:
    return {
        "kind": model.kind,
        "model_type": model.model_type,
        "states": model.num_states,
        "choices": model.num_choices,
        "transitions": model.num_transitions,
        "edges": model.graph.num_edges,
        "largest_scc": model.graph.largest_scc,
        "initial": model.names[model.initial].tolist(),
        "labels": {name: len(members) for name, members in model.labels.items()},
        "variables": list(model.variables),
    }


def _print_summary(facts: dict[str, Any]) -> None:
    print_fields(
        [
            ("kind", facts["model_type"]),
            *((key, facts[key]) for key in ("states", "choices", "transitions", "edges")),
            ("largest SCC", facts["largest_scc"]),
            ("initial", _listed(facts["initial"])),
            ("labels", _listed([f"{name} ({size})" for name, size in facts["labels"].items()])),
            ("variables", _listed(facts["variables"])),
        ]
    )


def _listed(items: Sequence[object]) -> str:
    rest = f" and {len(items) - _ITEMS_SHOWN} more" if len(items) > _ITEMS_SHOWN else ""
    return ", ".join(map(str, items[:_ITEMS_SHOWN])) + rest if items else "none"
