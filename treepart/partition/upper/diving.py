"""Looking for a narrower partition in the cases that the lower bound cannot rule out.

The annealing often ends one or two states above the optimum, where many blocks in a row must be filled
exactly. A narrower partition falls under an open case of the leading placement, and the relaxation sees how
to fill them. So a dive follows the side of each split that the relaxation prefers, until its mix can be
rounded to narrow enough blocks. These are grafted into the best partition.
"""

import time
from collections.abc import Iterator

import numpy as np

from treepart.arrays import Ints
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.window import Window
from treepart.partition.lower.placement import Anchoring
from treepart.partition.lower.priced_window import PricedWindow, Solution, measure_loads
from treepart.partition.lower.prices import Goal
from treepart.partition.lower.race import Race
from treepart.partition.lower.relaxation import bulk_of_literals, limited, relax_all_levels, sides
from treepart.partition.upper.grafting import grafted, mended
from treepart.partition.upper.priced_annealing import cool_with_prices, is_nearly_a_path

_FIRST_WORK, _WORK_GROWTH = 10_000_000, 1.1
"""In literals visited: a few seconds for a dive, and a little more for each later one."""
_MENDABLE_SHARE = 0.2
"""The annealing gets a rounding whose excess is at most this share of the width, or one state."""
_PROMISING, _PRICED_STEPS = 1.04, 25
"""A result this close to the best gets a short run of the priced annealing too."""
_LEAST_FLOWS, _MOST_LITERALS = 30, 1_000_000
"""A window is not tried if it is too large for this many flows, or if one flow would take seconds."""
_SEAM = 8
"""The levels on each side of the new ones in which the annealing starts its moves."""
_IDLE_SECONDS = 0.005


def dive_into_cases(best: Incumbent, race: Race, rng: np.random.Generator) -> Iterator[None]:
    """Lower the upper bound, one case a step."""
    work = float(_FIRST_WORK)
    while True:
        if case := race.leader and race.leader.weak_case(rng):
            yield from _dive_into(best, *case, work, rng)
            work *= _WORK_GROWTH
        else:
            time.sleep(_IDLE_SECONDS)
        yield


def _dive_into(
    best: Incumbent,
    anchoring: Anchoring,
    window: Window,
    start: Solution,
    work: float,
    rng: np.random.Generator,
) -> Iterator[None]:
    dag, width = best.dag, best.upper - 1
    first, last = start.first, start.first + len(start.prices) - 1
    mendable = max(_MENDABLE_SHARE * width, 1)
    for level, excess in dive(window, start, Goal(float(width), best.stop, is_hasty=True), work, rng):
        if excess <= mendable:
            mendable = excess * 0.4  # the next one must be clearly better
            merged = grafted(dag, best.layout, anchoring.inside, level, (first, last))
            near = (first - _SEAM <= merged) & (merged <= last + _SEAM)
            near &= dag.component == dag.component[anchoring.anchor]
            found = mended(dag, best.kind, merged, near, width, rng)
            best.offer(found.level, if_less_crowded=True)
            if width < found.width <= _PROMISING * width and is_nearly_a_path(best):
                yield from cool_with_prices(best, found, _PRICED_STEPS, rng)
        if excess <= 0 or best.upper <= width:
            return
        yield


def dive(
    window: Window, start: Solution, goal: Goal, work: float, rng: np.random.Generator
) -> Iterator[tuple[Ints, int]]:
    """Search for a level function with at most `goal.target` states on each level that `start` prices.

    Yields a rounded level function for each case, with its greatest excess over that. The levels just
    beyond these stand for all further ones. It ends when no case or no `work` is left.
    """
    if bulk_of_literals(window, start.first, len(start.prices)) > min(work / _LEAST_FLOWS, _MOST_LITERALS):
        return
    width = int(goal.target)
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
    priced = PricedWindow.of(case, solution.first, len(solution.prices))
    on_spine, loads = np.empty(len(level), np.bool_), np.empty(priced.span)
    measure_loads(priced, level.astype(np.int8), on_spine, loads)
    level = (level + solution.first).astype(np.int32)
    if priced.unsure_levels().any():  # the flattened subtrees unfold as far as they can
        deepest = np.where(on_spine | (level < priced.first), level, priced.first + priced.span)
        unfolded = Window(case.dag, level, deepest, case.join).tightened(level, deepest)
        assert unfolded
        level = unfolded.high
    return level, int(loads.max()) - width
