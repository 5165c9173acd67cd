"""`treepart info`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from treepart.cli.options import AsJson, AsWritten, Constants, LabelsFile, MaxStates, ModelFile, StatesFile
from treepart.cli.output import emit_json, print_fields
from treepart.cli.witness_options import PropertiesFile
from treepart.cli.witness_table import print_table
from treepart.errors import abridged, listed

if TYPE_CHECKING:
    from treepart.model import Model
    from treepart.properties import Property

_ITEMS_SHOWN = 20
_LONGEST_FORMULA = 100


def run(
    model_file: ModelFile,
    properties: PropertiesFile = None,
    constants: Constants = None,
    labels: LabelsFile = None,
    states: StatesFile = None,
    as_written: AsWritten = False,
    max_states: MaxStates = None,
    as_json: AsJson = False,
) -> None:
    """Show a model's kind, size, labels, variables, rewards and properties."""
    from witness.question.request import load_with_properties

    reading = {"labels": labels, "states": states, "as_written": as_written, "max_states": max_states}
    model, source = load_with_properties(model_file, properties, None, constants, **reading)
    if not (stated := source.available(model)):  # properties can be listed for a part, as they are answered
        model.require_whole()
    facts = _facts(model) | {"properties": [_property_facts(model, one) for one in stated]}
    if as_json:
        emit_json(facts, show=True)
    else:
        _print_summary(facts)
        _print_properties(facts["properties"])


def _facts(model: "Model") -> dict[str, Any]:
    return {
        "kind": model.kind,
        "model_type": model.model_type,
        "states": model.num_states,
        "choices": model.num_choices,
        "transitions": model.num_transitions,
        "unexplored": len(model.unexplored),
        "edges": model.graph.num_edges,
        "largest_scc": model.graph.largest_scc,
        "initial": model.names[model.initial].tolist(),
        "labels": {name: len(members) for name, members in model.labels.items()},
        "variables": list(model.variables),
        "rewards": list(model.rewards),
    }


def _property_facts(model: "Model", stated: "Property") -> dict[str, Any]:
    from witness.question.asking import why_unanswerable

    facts = {"number": stated.number, "name": stated.name, "formula": stated.text, "line": stated.line}
    return facts | {"reason": why_unanswerable(model, stated)}


def _print_summary(facts: dict[str, Any]) -> None:
    cut = facts["unexplored"]
    print_fields(
        [
            ("kind", facts["model_type"]),
            *((key, facts[key]) for key in ("states", "choices", "transitions", "edges")),
            *(
                [("unexplored", f"{cut} (building stopped; the figures are those of this part)")]
                if cut
                else []
            ),
            ("largest SCC", facts["largest_scc"]),
            ("initial", _listed(facts["initial"])),
            ("labels", _listed([f"{name} ({size})" for name, size in facts["labels"].items()])),
            ("variables", _listed(facts["variables"])),
            *([("rewards", _listed([f'"{name}"' for name in facts["rewards"]]))] if facts["rewards"] else []),
        ]
    )


def _print_properties(rows: list[dict[str, Any]]) -> None:
    if not rows:
        return
    texts = []
    for row in rows:
        text = abridged(row["formula"], _LONGEST_FORMULA)
        texts.append(text if row["reason"] is None else f"{text}  ({row['reason']})".lstrip())
    print()
    print_table(
        [
            ("#", [row["number"] for row in rows]),
            ("name", [row["name"] for row in rows]),
            ("property", texts),
        ],
        left_aligned=("name", "property"),
    )


def _listed(items: Sequence[object]) -> str:
    return listed(items, _ITEMS_SHOWN) if items else "none"
