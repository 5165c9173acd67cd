"""Branch and bound on the relaxation.

The relaxation is weak where it mixes level functions whose wide parts lie on different levels, and, for
trees, where it cannot tell that a node is on the spine. Splitting the range of one node narrows the
ranges of all nodes around it, which helps with both. The least bound of the cases is always proven.
"""

import heapq
import itertools
import math
from functools import reduce

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from treepart.partition.levels.window import Split, Window
from treepart.partition.lower.relaxation import Relaxation, Solution

_MOST_CANDIDATES = 40
_CHOICE_WORK = 150_000
"""Nodes times candidates, when choosing a split."""
_JOIN_WORTH = 8
"""A state that joins the spine counts as much as one that moves this many levels."""
_MAX_BYTES = 50_000_000


class CaseSplit:
    """The cases into which a relaxation has been split, least bound first."""

    def __init__(self, relaxation: Relaxation, root: Solution, rng: np.random.Generator) -> None:
        self._relaxation, self.root, self._rng = relaxation, root, rng
        self._tickets = itertools.count(1)
        self._cases: list[tuple[float, int, tuple[Split, ...], Solution]] = [(root.bound, 0, (), root)]
        self.stuck = False
        self.promise = root.bound * relaxation.size**-0.05
        """What splitting may reach: of two relaxations with like bounds, the smaller splits faster."""

    @property
    def bound(self) -> float:
        return self._cases[0][0]

    def split(self, enough: int, budget: Budget) -> None:
        """Split the weakest case in two, or set `stuck`."""
        bound, _, splits, solution = self._cases[0]
        case = reduce(Window.narrowed, splits, self._relaxation.window)
        choice = self._choose(case, solution)
        if choice is None or len(self._cases) * solution.levels.nbytes > _MAX_BYTES:
            self.stuck = True
            return
        heapq.heappop(self._cases)
        for split in (*choice, False), (*choice, True):
            half = self._relaxation.solve(case.narrowed(split), solution, bound, enough, budget)
            heapq.heappush(self._cases, (max(bound, half.bound), next(self._tickets), (*splits, split), half))

    def _choose(self, case: Window, solution: Solution) -> tuple[int, int] | None:
        """Among a few promising splits, the one whose two sides disturb the mix most."""
        if not len(solution.mix):
            return None
        mean = solution.mix @ solution.levels
        wavering = self._draw((solution.mix @ np.abs(solution.levels - mean)) ** 2)
        candidates = {(node, math.floor(mean[node])) for node in wavering}
        usual = np.rint(mean).astype(np.int32)
        candidates |= {(node, int(usual[node]) - 1) for node in self._draw(self._links(case, usual))}
        proper = sorted(
            (node, level) for node, level in candidates if case.low[node] <= level < case.high[node]
        )
        return max(proper, key=lambda choice: self._disturbance(case, solution, *choice), default=None)

    def _draw(self, odds: Floats) -> list[int]:
        if odds.sum() < 1e-9:
            return []
        count = min(2 + _CHOICE_WORK // len(odds), _MOST_CANDIDATES)
        return self._rng.choice(len(odds), count, p=odds / odds.sum()).tolist()

    def _links(self, case: Window, level: Ints) -> Floats:
        """For each node, how many successors would join the spine if it could not rise above `level`."""
        tails, heads = case.dag.graph.edges()
        passed_on = np.minimum(np.minimum(level, case.join), self._relaxation.span - 1)[tails]
        joins = (passed_on > case.join[heads]) & (passed_on >= 0)
        return np.bincount(tails, joins, len(level)).astype(float)

    def _disturbance(self, case: Window, solution: Solution, node: int, level: int) -> float:
        """The product of the weights that the two sides move, or bring onto the spine."""
        levels, weight, clip = solution.levels, case.dag.weight, self._relaxation.clip
        above, below = case.narrowed((node, level, False)), case.narrowed((node, level, True))
        raised = np.maximum(levels - clip(above.high), 0)
        joined = (case.join < levels) & (levels <= below.join) & (np.r_[solution.prices, 0][levels] > 0)
        lowered = np.maximum(clip(below.low) - levels, 0) + _JOIN_WORTH * joined
        return float((solution.mix @ raised @ weight) * (solution.mix @ lowered @ weight))
