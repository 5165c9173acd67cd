"""The linear relaxation of the width, on a run of levels.

Give each level a price. The width is at least the priced average of the loads of the spine's blocks, and
the level function that makes this average least is a minimum closure of literals, so one maximum flow
proves a bound. The best prices solve a game against the level functions met so far. All that enters
the bound is computed in integers.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from treepart.partition.levels.literals import Literals
from treepart.partition.levels.window import Window
from treepart.partition.lower.relaxation_solvers import cheapest_closure, network_of, solve_game

_PRICE_SCALE = 4096
_MAX_ITERATIONS = 100
_PULL = 0.55
"""How far the prices move towards the game's own, which jump about too much."""
_FLOW_WORK = 50_000_000
"""Literals and arcs times the rounds of one flow, which keeps it within a fraction of a second."""
_TOLERANCE = 0.15
"""The share of the open gap that a solution may leave unproven: splitting gains more than polishing."""


@dataclass(frozen=True, eq=False)
class Solution:
    """A bound, the prices that give it, and a mix of level functions that shows it to be about the best."""

    bound: float
    prices: Floats
    levels: Ints
    """One row for each level function of the mix."""
    mix: Floats


class Relaxation:
    """Bounds from the levels 0 to `span` - 1 of a window. The levels -1 and `span` stand for all others."""

    def __init__(self, window: Window, span: int) -> None:
        self.window, self.span = window, span
        self._weight = window.dag.weight.astype(np.int64)
        self._literals = Literals.between(self.clip(window.low), self.clip(window.high))
        self._node_of, self._level_of = self._literals.meanings()
        premises, conclusions = self._literals.implications(window.dag.graph)
        self._network = network_of(self._literals.count, premises, conclusions)
        self._flow = np.zeros(len(premises), np.int64)

    @property
    def size(self) -> int:
        return self._literals.count

    def clip(self, level: Ints) -> Ints:
        return np.clip(level, -1, self.span)

    def loads(self, level: Ints, join: Ints) -> Floats:
        """The load of the spine on each priced level."""
        return np.bincount(level + 1, self._weight * (level <= join), self.span + 2)[1:-1].astype(float)

    def solve(
        self, case: Window, start: Solution | None, useless: float, enough: int, budget: Budget
    ) -> Solution:
        """Bound the width in a narrowed `case` of the window.

        It stops once the bound is about the best, proves the width `enough`, or cannot pass `useless`.
        """
        cheapest = self._oracle(case)
        levels = list(np.clip(start.levels, self.clip(case.low), self.clip(case.high))) if start else []
        loads = [self.loads(level, case.join) for level in levels]
        bound, best = -np.inf, start.prices if start else np.full(self.span, 1 / self.span)
        prices, reply = best, np.empty(self.span)
        for _ in range(_MAX_ITERATIONS):
            value, level = cheapest(prices)
            if value > bound:
                bound, best = value, prices
            levels.append(level)
            loads.append(self.loads(level, case.join))
            mix = np.empty(len(loads))
            ceiling = solve_game(np.array(loads), mix, reply)
            settled = ceiling - bound < max(0.05, _TOLERANCE * min(enough - bound, 0.2 * ceiling))
            if settled or bound > enough - 1 or ceiling <= useless or budget.expired():
                break
            prices = _PULL * reply + (1 - _PULL) * best
        used = np.flatnonzero(mix > 1e-6)
        return Solution(bound, best, np.array([levels[index] for index in used], np.int16), mix[used])

    def _oracle(self, case: Window) -> Callable[[Floats], tuple[float, Ints]]:
        """A function from prices to the bound that they prove, and the cheapest level function."""
        node, level, constants = self._node_of, self._level_of, np.zeros(2, np.int64)
        chosen = np.concatenate([[True, False], level <= case.low[node]])
        free = np.concatenate([[False, False], ~chosen[2:] & (level <= case.high[node])])
        # Making a literal true takes its node from the level above to the literal's own.
        arriving = self._weight[node] * (level <= case.join[node])
        leaving = self._weight[node] * (level - 1 <= case.join[node])
        highest_loads = self.loads(self.clip(case.low), case.join).astype(np.int64)
        rounds = _FLOW_WORK // (len(free) + len(self._flow))

        def cheapest(prices: Floats) -> tuple[float, Ints]:
            whole = np.zeros(self.span + 2, np.int64)  # by level + 1
            whole[1:-1] = np.rint(np.clip(np.nan_to_num(prices), 0, 1) * _PRICE_SCALE)
            cost = np.concatenate([constants, arriving * whole[level + 1] - leaving * whole[level]])
            change = cheapest_closure(self._network, free, cost, self._flow, chosen, rounds)
            total = int(highest_loads @ whole[1:-1]) + change
            return total / max(int(whole.sum()), 1), self._literals.levels(chosen)

        return cheapest
