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
    from witness import Curve
    from witness.tables.table import Table

_MOST_ROWS = 40


def show_table(table: Table, *, suggests_threshold: bool) -> None:
    from witness.tables.table import TEXT_COLUMNS

    if table.common_title:
        print(printable(table.common_title), end="\n\n")
    print_table(table.columns(), left_aligned=TEXT_COLUMNS)
    if suggests_threshold and any(row.wants_threshold for row in table.rows):
        print("\nFor witnesses of the queries, add --threshold with a number, or a share such as 50%.")


@contextmanager
def live_count(total: int) -> Iterator[Callable[[int], None] | None]:
    """Yield a callback that shows how many rows are answered, or None without a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status(f"0 of {total:,} rows answered") as status:
        yield lambda done: status.update(f"{done:,} of {total:,} rows answered")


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
