"""Looking for a narrower partition in the cases that the lower bound cannot rule out.

If there is one, it falls under an open case of the leading placement. Its shape may have little to do with
the best partition's, so neither the annealing nor a dive around that partition would lead there.
"""

import time
from collections.abc import Iterator

import numpy as np

from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.stretches import grafted
from treepart.partition.levels.window import Window
from treepart.partition.lower.case import Solution
from treepart.partition.lower.placement import Anchoring
from treepart.partition.lower.race import Race
from treepart.partition.upper.diving import dive, mended, near_levels
from treepart.partition.upper.priced_annealing import cool_with_prices, is_nearly_a_path

_FIRST_WORK, _WORK_GROWTH = 10_000_000, 1.1
"""In literals visited: a few seconds for a dive, and a little more for each later one."""
_MENDABLE_SHARE = 0.2
"""The annealing gets a rounding whose excess is at most this share of the width, or one state."""
_PROMISING, _PRICED_STEPS = 1.04, 25
"""A result this close to the best gets a short run of the priced annealing too."""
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
    for level, excess in dive(window, start, width, work, rng):
        if excess <= mendable:
            mendable = excess * 0.4  # the next one must be clearly better
            merged = grafted(dag, best.layout, anchoring.inside, level, (first, last))
            near = near_levels(dag, merged, anchoring.anchor, first, last)
            found = mended(dag, best.kind, merged, near, width, rng)
            best.offer(found.level, if_less_crowded=True)
            if width < found.width <= _PROMISING * width and is_nearly_a_path(best):
                yield from cool_with_prices(best, found, _PRICED_STEPS, rng)
        if excess <= 0 or best.upper <= width:
            return
        yield
