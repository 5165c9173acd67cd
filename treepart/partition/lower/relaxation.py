"""The linear relaxation of the width on a window, under limits on the levels of some nodes.

Pricing a level costs one literal for most nodes, and only a few levels end up with a price. So each case
prices the levels that had a price in its parent, and a margin on both sides into which they can grow.
"""

from typing import NamedTuple

import numpy as np

from treepart.partition.levels.window import Window
from treepart.partition.lower.branching import choose_split
from treepart.partition.lower.lumping import best_prices_by_lumps
from treepart.partition.lower.priced_window import PricedWindow, Solution
from treepart.partition.lower.prices import Goal, best_prices

_MARGIN = 2
"""The levels without a price that are added to an end that has one. An end keeps one to three of them."""
_MOST_LITERALS = 1_500_000
"""A larger case gets no further levels: it takes 150 MB, and seconds for each flow. One twice as large
is not solved: it arises where a split breaks the symmetry that kept its parent small."""


class Limit(NamedTuple):
    """One side of a split: the node lies below the level, or else on it or above it."""

    node: int
    level: int
    is_below: bool


def limited(window: Window, limits: tuple[Limit, ...]) -> Window:
    """The window in one case. Each limit must have split a range that the earlier ones left."""
    low, high, join = window.low.copy(), window.high.copy(), window.join.copy()
    for node, level, is_below in limits:
        if is_below:
            low[node], join[node] = level + 1, max(join[node], level)
        else:
            high[node] = level
    narrowed = Window(window.dag, low, high, join).tightened(low, high)
    assert narrowed
    return narrowed


def relax(window: Window, start: Solution, goal: Goal, most_levels: int, margin: int = 0) -> Solution:
    """Bound the width, from the solution of this window or of one with wider ranges.

    `margin` asks for that many more levels on each side.
    """
    first, span = _priced_levels(window, start, most_levels, margin)
    return best_prices_by_lumps(PricedWindow.of(window, first, span), start, goal, 2 * _MOST_LITERALS)


def relax_all_levels(window: Window, start: Solution, goal: Goal) -> Solution:
    """Like `relax`, but on exactly the levels that `start` was solved on."""
    return best_prices(PricedWindow.of(window, start.first, len(start.prices)), start, goal)


def wants_more_levels(window: Window, solution: Solution, most_levels: int, margin: int = 0) -> bool:
    """Whether `relax` would price a level that this solution did not."""
    first, span = _priced_levels(window, solution, most_levels, margin)
    return first < solution.first or first + span > solution.first + len(solution.prices)


def sides(window: Window, solution: Solution, rng: np.random.Generator) -> tuple[Limit, Limit] | None:
    """The two sides of a split that works against the solution's mix; None if there is none."""
    case = PricedWindow.of(window, solution.first, len(solution.prices))
    choice = choose_split(window.dag, case, solution, rng)
    return choice and (Limit(*choice, False), Limit(*choice, True))


def _priced_levels(window: Window, start: Solution, most_levels: int, margin: int) -> tuple[int, int]:
    """The first level and the number of levels."""
    priced = np.flatnonzero(start.prices)
    old_first, old_last = start.first, start.first + len(start.prices) - 1
    top, bottom = old_first + int(priced[0]), old_first + int(priced[-1])
    first = old_first - margin if margin or 0 < top - old_first <= _MARGIN + 1 else top - _MARGIN
    last = old_last + margin if margin or 0 < old_last - bottom <= _MARGIN + 1 else bottom + _MARGIN
    first = max(first, min(int(window.low.min()), top))
    last = min(last, max(int(np.minimum(window.high, window.join).max()), bottom))
    outermost = start.prices[priced[[0, -1]]]
    # Too many levels: cut the wider margin, or else that beside the lesser price.
    while last - first >= most_levels and (first < top or last > bottom):
        if last == bottom or (first < top and (top - first, -outermost[0]) > (last - bottom, -outermost[1])):
            first += 1
        else:
            last -= 1
    has_grown = first < old_first or last > old_last
    if has_grown and bulk_of_literals(window, first, last - first + 1) * start.lumped_share > _MOST_LITERALS:
        first, last = max(first, old_first), min(last, old_last)
    return first, last - first + 1


def bulk_of_literals(window: Window, first: int, span: int) -> int:
    """About how large the relaxation is that prices `span` levels."""
    return int(PricedWindow.of(window, first, span).literal_counts() @ window.dag.bulk)
