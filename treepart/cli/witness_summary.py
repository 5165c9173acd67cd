"""What `treepart witness` shows to people."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from treepart.cli.output import emit_json, print_fields
from treepart.errors import printable

if TYPE_CHECKING:
    from treepart.model import Model
    from treepart.properties import Property
    from witness import Curve, NoWitness, Witness

_SOURCES = {
    "reduction": "the reduction to relevant states",
    "heuristic": "the heuristic",
    "layers": "counting layers",
    "tree": "the tree algorithm",
    "beam": "the beam search",
    "milp": "the MILP",
    "enumeration": "enumeration",
}
_MOST_ROWS = 40


def show_witness(found: Witness, model: Model, stated: Property | None, list_states: bool) -> None:
    quality = "minimal" if found.optimal else "not proven minimal"
    name = f"P{found.mode}" if model.kind == "mdp" else "probability"
    relation = ">" if found.strict else ">="
    verdict = "violated; this is a counterexample" if stated and stated.counterexample else "holds"
    print_fields(
        [
            *([("property", verdict)] if stated else []),
            ("size", f"{found.size} of {model.num_states} states ({quality})"),
            ("found by", _SOURCES[found.found_by]),
            ("lower bound", f"{found.lower_bound} (by {_SOURCES[found.bound_by]})"),
            (name, f"{found.probability:.10g} {relation} {found.threshold:.10g} (certified exactly)"),
            ("whole model", f"{found.full_probability:.10g}"),
        ]
    )
    if list_states:
        print()
        columns = [("state", found.states), *found.variables.items()]
        if found.choices is not None:
            columns.append(("choice", found.choices))
        if found.actions is not None:
            columns.append(("action", found.actions))
        _print_table([*columns, ("probability", [f"{value:.6g}" for value in found.values])])


def show_failure(failure: NoWitness, mode: str, strict: bool, stated: Property | None, as_json: bool) -> None:
    threshold = float(failure.threshold)
    if as_json:
        nothing: Mapping[str, None] = dict.fromkeys(("states", "size", "lower_bound", "method"))
        reached = dict.fromkeys(("probability", "full_probability"), failure.probability)
        facts = {"optimal": False, "threshold": threshold, "strict": strict, "mode": mode}
        emit_json({**nothing, **reached, **facts}, show=True)
        return
    if stated is None:
        answer = "no witness exists"
    elif stated.counterexample:
        answer = "the property holds, so there is no counterexample"
    else:
        answer = "the property does not hold, so there is no witness"
    relation = "does not exceed" if strict else "is below"
    shown = f"{failure.probability:.10g}", f"{threshold:.10g}"
    if shown[0] == shown[1]:
        shown = repr(failure.probability), repr(threshold)
    if shown[0] == shown[1] and not strict:
        relation = "is, in exact arithmetic, just below"
    print(f"{answer}: the whole model's probability {shown[0]} {relation} the threshold {shown[1]}")


def show_curve(curve: Curve) -> None:
    points = curve.points
    if not points:
        print("no goal can be reached, so only the threshold 0 has a witness")
        return
    if len(points) > _MOST_ROWS:
        probabilities = [point.probability for point in points]
        rows = {bisect_left(probabilities, probabilities[-1] * (step / 20)) for step in range(21)}
        points = [points[row] for row in sorted(rows)]
    _print_table(
        [
            ("size", [point.size for point in points]),
            ("probability", [f"{point.probability:.10g}" for point in points]),
            ("share", [f"{point.probability / (curve.full_probability or 1):.2%}" for point in points]),
            ("minimal", ["yes" if point.optimal else f"needs >= {point.lower_bound}" for point in points]),
        ]
    )
    if len(points) < len(curve.points):
        print(f"\n{len(points)} of {len(curve.points)} steps are shown; --json has them all.")
    if not curve.complete:
        print("\nThese are samples: the tree algorithm could not trace every step of this model.")


def _print_table(columns: Sequence[tuple[str, Sequence[object]]]) -> None:
    cells = [[printable(name), *map(_cell, values)] for name, values in columns]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "-" if value is None else printable(value)
