"""Narrowing the best partition around a widest block, by a depth-first search on the linear relaxation.

The annealing often ends one or two states above the optimum, where many blocks in a row must be filled
exactly. The relaxation sees how to do that. So a dive follows the side of each split that the relaxation
prefers, until its mix can be rounded to narrow enough blocks. These take the place of the old ones, and a
short, cold annealing mends the seams.
"""

from collections.abc import Iterator

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import Dag
from treepart.partition.levels.layering import UNREACHED
from treepart.partition.levels.layout import Layout
from treepart.partition.levels.level_ranges import level_ranges
from treepart.partition.levels.stretches import branch_around, grafted
from treepart.partition.levels.window import Window
from treepart.partition.lower.case import Solution, equal_prices
from treepart.partition.lower.prices import Goal
from treepart.partition.lower.relaxation import limited, relax_all_levels, sides
from treepart.partition.upper.annealing_moves import Rule, Subject, Walk, anneal

_FIRST_WORK, _WORK_GROWTH = 15_000_000, 1.1
"""In literals visited: a second or two for a dive, and a little more for each later one."""
_LEAST_FLOWS, _MOST_LITERALS = 30, 1_000_000
"""A window is not tried if it is too large for this many flows, or if one flow would take seconds."""
_MOST_RADIUS = 6
"""With more levels on each side, a dive is too slow to reach its end."""
_CROWDED = 0.9
"""A dive prices the run of levels that are at least this full, and a few more on each side."""
_SIDE_BRANCH_SHARE = 0.1
"""If side branches add less than this to a level, they are counted in, so that they can move freely."""
_BOLD_GAP, _PATIENCE = 3, 4
"""Within this gap the dives aim at the lower bound. After so many failures they try the other aim."""
_PLAYS = (1, 2, 1000, 1000)
"""Little play keeps a dive from pushing its load onto the levels without a price; much lets it find more."""
_ANCHORS = 12
_SEAM = 8
"""The levels on each side of the new ones in which the annealing starts its moves."""
_CASES_PER_MENDING, _MENDABLE_EXCESS = 15, 3
"""Now and then the annealing gets a rounding that is still too wide, which often ends the dive early."""
_TEMPERATURES, _MENDING_WORK = (0.3, 0.2, 0.14, 0.1, 0.05), 400_000
"""Cold enough to keep the relaxation's shape. A mending takes about as long as fifteen cases."""


def dive_repeatedly(best: Incumbent, rng: np.random.Generator) -> Iterator[None]:
    """Lower the upper bound, one case a step."""
    layout, work, failures = best.layout, float(_FIRST_WORK), 0
    while True:
        # A close lower bound is often the optimum, and aiming at it saves the dives between.
        is_bold = best.upper - best.lower <= _BOLD_GAP and failures // _PATIENCE % 2 == 0
        width = best.lower if is_bold else best.upper - 1
        layout = min(layout, best.layout, key=lambda each: each.excess_over(width))
        before = layout.excess_over(width)
        for found in _rearrangements(best.dag, best.kind, layout, width, work, rng) if before else ():
            if found and found.excess_over(width) <= layout.excess_over(width):
                layout = found
                best.offer(layout.level, if_less_crowded=True)
            yield
        if layout.excess_over(width) == before:
            work, failures = work * _WORK_GROWTH, failures + 1
        yield


def _rearrangements(
    dag: Dag, kind: str, layout: Layout, width: int, work: float, rng: np.random.Generator
) -> Iterator[Layout | None]:
    """One dive at a block that is wider than `width`. For each case, a layout that it leads to, or None."""
    node = int(rng.choice(np.flatnonzero(layout.loads[layout.block_of] > width)))
    anchor, first, last = _crowded_run(dag, layout, node, rng)
    inside, window = _window(dag, layout, anchor, first, last, int(rng.choice(_PLAYS)))
    start = equal_prices(first, last - first + 1, window.dag.weight)
    for case, (level, excess) in enumerate(dive(window, start, width, work, rng)):
        if excess > _MENDABLE_EXCESS or (excess > 0 and case % _CASES_PER_MENDING):
            yield None
            continue
        merged = grafted(dag, layout, inside, level, (first, last))
        near = near_levels(dag, merged, anchor, first, last)
        yield (found := mended(dag, kind, merged, near, width, rng))
        if excess <= 0 or found.loads[found.block_of[near]].max() <= width:
            return


def dive(
    window: Window, start: Solution, width: int, work: float, rng: np.random.Generator
) -> Iterator[tuple[Ints, int]]:
    """Search for a level function with at most `width` states on each level that `start` prices.

    Yields a rounded level function for each case, with its greatest excess over `width`. The levels just
    beyond these stand for all further ones. It ends when no case or no `work` is left.
    """
    ends = start.first - 1, start.first + len(start.prices)
    literals = int((np.clip(window.high, *ends) - np.clip(window.low, *ends)) @ window.dag.bulk)
    if literals > min(work / _LEAST_FLOWS, _MOST_LITERALS):
        return
    goal = Goal(float(width), is_hasty=True)
    pending = [(window, relax_all_levels(window, start, goal))]
    while pending and work > 0:
        case, solution = pending.pop()
        if solution.bound > width or not len(solution.mix):
            continue
        yield _rounded(case, solution, width, rng)
        halves = [limited(case, (limit,)) for limit in sides(case, solution, rng) or ()]
        solved = [(half, relax_all_levels(half, solution, goal)) for half in halves]
        pending += sorted(solved, key=lambda each: -each[1].ceiling)
        work -= sum(half.work for _, half in solved)


def _rounded(case: Window, solution: Solution, width: int, rng: np.random.Generator) -> tuple[Ints, int]:
    # In integers, since floating point could put the two ends of an edge on different sides.
    shares = np.rint(solution.mix * 1024).astype(np.int32)
    level = (shares @ solution.levels + int(rng.uniform(0.25, 0.75) * shares.sum())) // int(shares.sum())
    counted = case.dag.weight * (level + solution.first <= case.join)
    loads = np.bincount(level + 1, counted, len(solution.prices) + 2)[1:-1]
    return level + solution.first, int(loads.max()) - width


def _crowded_run(dag: Dag, layout: Layout, node: int, rng: np.random.Generator) -> tuple[int, int, int]:
    """An anchor among the crowded blocks around `node`, and the first and last level to price, from it."""
    branch = branch_around(layout, node, _MOST_RADIUS)
    offset = layout.level - layout.level[node]
    loads = np.bincount(offset[branch] + _MOST_RADIUS + 1, dag.weight[branch], 2 * _MOST_RADIUS + 3)
    roomy = np.flatnonzero(loads < _CROWDED * layout.loads[layout.block_of[node]]) - _MOST_RADIUS - 1
    radius = int(rng.integers(_MOST_RADIUS // 2, _MOST_RADIUS + 1))
    top, bottom = max(int(roomy[roomy < 0].max()), -radius), min(int(roomy[roomy > 0].min()), radius)
    crowd = np.flatnonzero(branch & (top < offset) & (offset < bottom))

    def play(anchor: int) -> float:
        low, high = level_ranges(dag, anchor)
        return float(np.sqrt(high[crowd] - low[crowd]) @ dag.weight[crowd])

    anchor = min(rng.choice(crowd, _ANCHORS, p=dag.pull[crowd] / dag.pull[crowd].sum()).tolist(), key=play)
    above, below = rng.integers(1, 6, 2).tolist()
    return anchor, top - above - int(offset[anchor]), bottom + below - int(offset[anchor])


def _window(dag: Dag, layout: Layout, anchor: int, first: int, last: int, play: int) -> tuple[Mask, Window]:
    """The nodes that could well come to lie on the priced levels. Those that are counted join everywhere."""
    offset, margin = layout.level - layout.level[anchor], 2 * (last - first) + 4
    inside = (first - margin <= offset) & (offset <= last + margin) & (dag.component == dag.component[anchor])
    priced = inside & (first <= offset) & (offset <= last)
    is_nearly_a_path = (
        np.bincount(offset[priced] - first, dag.weight[priced]).max()
        <= (1 + _SIDE_BRANCH_SHARE) * layout.width
    )
    counted = inside if is_nearly_a_path else branch_around(layout, anchor, last - first + margin)
    join = np.where(counted, np.int32(UNREACHED), np.int32(-UNREACHED))
    window = Window(dag, *level_ranges(dag, anchor), join).part(inside)
    offset = offset[inside]
    # A node may cross an end of the priced levels only if it lay within `play` levels of that end.
    low = np.select([offset > last + play, offset >= first + play], [last + 1, first], -UNREACHED)
    high = np.select([offset < first - play, offset <= last - play], [first - 1, last], UNREACHED)
    tightened = window.tightened(low, high)
    assert tightened  # the layout's own levels lie within these ranges
    return inside, tightened


def near_levels(dag: Dag, level: Ints, anchor: int, first: int, last: int) -> Mask:
    """The nodes of the anchor's component that lie from `first` to `last`, or on the seams beside these."""
    return (first - _SEAM <= level) & (level <= last + _SEAM) & (dag.component == dag.component[anchor])


def mended(dag: Dag, kind: str, level: Ints, region: Mask, width: int, rng: np.random.Generator) -> Layout:
    """Anneal the loads above `width` away, as far as that can be done at once."""
    layouts = [Layout.of(dag, kind, level)]
    if layouts[0].width > width:
        subject = Subject(dag.adjacency, dag.weight, dag.component, kind == "tree")
        walk, record = Walk(level, level.copy(), np.flatnonzero(region).astype(np.int32)), layouts[0].width
        excess = np.arange(2.0 * record + 1) - width
        # Nearly full blocks cost a little too, which keeps room for the excess to flow into.
        cost = np.maximum(excess, 0) ** 2 + 0.3 * 2 ** np.minimum(excess, 0)
        for temperature in _TEMPERATURES:
            rule = Rule(cost, width, temperature, 4, _MENDING_WORK + 4 * dag.size)
            record = anneal(subject, walk, rule, record, int(rng.integers(2**62)))
        layouts += [Layout.of(dag, kind, each) for each in (walk.level, walk.best)]
    return min(layouts, key=lambda layout: layout.excess_over(width))
