"""The tables that `treepart witness` prints: of answers, and of a curve."""

from __future__ import annotations

import math
import sys
from bisect import bisect_left
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from treepart.errors import printable

if TYPE_CHECKING:
    from witness import Answer, Curve

_MOST_ROWS = 40
_LONGEST_FORMULA = 50


def show_answers(answers: Sequence[Answer]) -> None:
    columns: list[tuple[str, Sequence[object]]] = [
        ("#", [one.number for one in answers]),
        ("property", [one.name or _shortened(one.formula or "") for one in answers]),
        ("value", [None if one.value is None else f"{one.value:.10g}" for one in answers]),
    ]
    if any(one.holds is not None for one in answers):
        columns.append(
            ("verdict", [{True: "holds", False: "violated", None: None}[one.holds] for one in answers])
        )
    if any(one.witness for one in answers):
        columns.append(("witness", [_witness_cell(one) for one in answers]))
    notes = [one.reason or one.caveat or _shortfall(one) for one in answers]
    if any(notes):
        columns.append(("note", notes))
    print_table(columns, left_aligned=("property", "verdict", "witness", "note"))
    if any(one._question is not None and one._question.wanted is None for one in answers):
        print("\nFor witnesses of the queries, add --threshold with a number, or a share such as 50%.")


def _witness_cell(one: Answer) -> str | None:
    from witness.wording import counted

    found = one.witness
    if found is None:
        return None
    paid = counted(found.size, "states") if found.kept is None else counted(len(found.kept), found.minimize)
    if found.cost != (found.size if found.kept is None else len(found.kept)):
        paid += f", cost {found.cost}"
    return f"{paid} ({'minimal' if found.optimal else f'needs >= {found.lower_bound}'})"


def _shortfall(one: Answer) -> str:
    return "the whole model misses the threshold" if one._failure and one.holds is None else ""


def _shortened(formula: str) -> str:
    return formula if len(formula) <= _LONGEST_FORMULA else f"{formula[: _LONGEST_FORMULA - 3]}..."


@contextmanager
def live_count(total: int) -> Iterator[Callable[[int], None] | None]:
    """Yield a callback that shows how many properties are answered, or None without a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status(f"0 of {total} properties answered") as status:
        yield lambda done: status.update(f"{done} of {total} properties answered")


def show_curve(curve: Curve) -> None:
    points, is_probability = curve.points, curve.full_probability is not None
    if not points:
        cause = "no goal can be reached" if is_probability else "nothing is earned"
        print(f"{cause}, so only the threshold 0 has a witness")
        return
    if len(points) > _MOST_ROWS:
        values = [point.value for point in points]
        largest = max(value for value in values if value < math.inf)
        rows = {bisect_left(values, largest * (step / 20)) for step in range(21)} | {len(points) - 1}
        points = [points[row] for row in sorted(rows)]
    costs = [] if curve.minimize == "states" else [(curve.minimize, [point.cost for point in points])]
    has_shares = 0 < curve.full_value < math.inf
    print_table(
        [
            *costs,
            ("size", [point.size for point in points]),
            ("probability" if is_probability else "value", [f"{point.value:.10g}" for point in points]),
            ("share", [f"{point.value / curve.full_value:.2%}" if has_shares else None for point in points]),
            ("minimal", ["yes" if point.optimal else f"needs >= {point.lower_bound}" for point in points]),
        ]
    )
    if len(points) < len(curve.points):
        print(f"\n{len(points)} of {len(curve.points)} steps are shown; --json has them all.")
    if not curve.complete:
        print("\nThese are samples: the tree algorithm could not trace every step of this question.")


def print_table(columns: Sequence[tuple[str, Sequence[object]]], left_aligned: Container[str] = ()) -> None:
    padded = []
    for name, values in columns:
        cells = [printable(name), *map(_cell, values)]
        width, pad = max(map(len, cells)), str.ljust if name in left_aligned else str.rjust
        padded.append([pad(cell, width) for cell in cells])
    for row in zip(*padded, strict=True):
        print("  ".join(row).rstrip())


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "-" if value is None else printable(value)
