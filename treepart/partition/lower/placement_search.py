"""The search for a good relaxation, whose bound depends greatly on its placement.

Each round tries many placements, lets the most promising chase the bound by splitting cases, and gives
the rest of its time to the leader. The rounds grow, and with them the relaxations.
"""

import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from treepart.budget import Budget
from treepart.partition.incumbent import Incumbent
from treepart.partition.lower import placement as placements
from treepart.partition.lower.case_splits import CaseSplit
from treepart.partition.lower.placement import Placement

_FIRST_ROUND = 0.6
_LITERALS_PER_SECOND = 15_000
_MAX_LITERALS = 500_000
_SPELLS = 5

Result = TypeVar("Result")


def relax_and_split(best: Incumbent, rng: np.random.Generator, budget: Budget) -> Iterator[None]:
    """Raise the lower bound, one relaxation or one split a step."""
    scout, seconds = _Scout(best, rng, budget), _FIRST_ROUND
    leaders: list[CaseSplit] = []
    while True:
        literals = min(
            int(5000 + min(3 * best.dag.size, 50_000) + seconds * _LITERALS_PER_SECOND), _MAX_LITERALS
        )
        newcomers: list[CaseSplit] = []
        for cases in _repeated(partial(scout.try_one, literals), min(seconds / 2, 0.7 * seconds**0.5)):
            newcomers = [max([*newcomers, cases], key=lambda cases: cases.promise)]
            yield
        newcomers += scout.try_an_end(literals)
        for cases in newcomers:
            yield from _chase(cases, best, seconds / 12, budget)
        going = [cases for cases in leaders + newcomers if not cases.stuck]
        leaders = sorted(going, key=lambda cases: cases.bound)[-1:]
        for cases in leaders:
            yield from _split(cases, best, seconds * 2 / 3, budget)
        seconds *= 1.5


def _repeated(step: Callable[[], Result], seconds: float) -> Iterator[Result]:
    """Call `step` until it has worked for `seconds`. The turns of other searches do not count."""
    while seconds > 0:
        start = time.thread_time()
        result = step()
        seconds -= time.thread_time() - start
        yield result


def _chase(cases: CaseSplit, best: Incumbent, seconds: float, budget: Budget) -> Iterator[None]:
    """Split in spells of `seconds`, for as long as the pace promises to overtake the best bound."""
    for spells_left in range(_SPELLS, 0, -1):
        before = cases.bound
        yield from _split(cases, best, seconds, budget)
        if cases.stuck or cases.bound + spells_left * (cases.bound - before) < best.lower:
            return


def _split(cases: CaseSplit, best: Incumbent, seconds: float, budget: Budget) -> Iterator[None]:
    for _ in _repeated(lambda: cases.split(best.upper, budget), seconds):
        best.prove(math.ceil(cases.bound), "relaxation")
        if cases.stuck:
            return
        yield


class _Scout:
    """A hill climb over placements, mixed with fresh ones."""

    def __init__(self, best: Incumbent, rng: np.random.Generator, budget: Budget) -> None:
        self._best, self._rng, self._budget = best, rng, budget
        self._favourite: Placement | None = None
        self._record = self._promise = 0.0
        self._ends = [True, False]
        heaviest = int(best.dag.weight.argmax())
        dominates = 2 * best.dag.weight[heaviest] >= best.lower
        self._next = [placements.around(best, heaviest, rng) for _ in range(2)] if dominates else []

    def try_one(self, literals: int) -> CaseSplit:
        best, rng = self._best, self._rng
        if self._next:
            placement = self._next.pop()
        elif self._favourite and rng.random() < 0.5 * min(self._record / best.lower, 1) ** 2:
            placement = placements.varied(best, self._favourite, rng)
        else:
            placement = placements.fresh(best, rng)
        placement = placements.shrunk(best, placement, literals, rng)
        cases = self._solve(placement, literals, 0.92 * max(self._record, 0.7 * best.lower))
        if cases.promise > self._promise:
            self._favourite, self._record, self._promise = placement, cases.bound, cases.promise
            self._next += {placement.trimmed(cases.root.prices)} - {placement}
        return cases

    def try_an_end(self, literals: int) -> list[CaseSplit]:
        """Anchor at a source, and at a sink, once each when it fits: a poor bound, but few splits may do."""
        for top in self._ends:
            placement = placements.from_an_end(self._best, top, self._rng)
            if placement and placement == placements.shrunk(self._best, placement, literals, self._rng):
                self._ends.remove(top)
                return [self._solve(placement, literals, 0.5 * self._best.lower)]
        return []

    def _solve(self, placement: Placement, literals: int, useless: float) -> CaseSplit:
        relaxation = placements.relax(self._best, placement, literals)
        root = relaxation.solve(relaxation.window, None, useless, self._best.upper, self._budget)
        self._best.prove(math.ceil(root.bound), "relaxation")
        return CaseSplit(relaxation, root, self._rng)
