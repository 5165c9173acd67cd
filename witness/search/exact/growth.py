"""Branch and bound over the states, for any problem that has a graph.

A subsystem grows from the initial states: each state at its rim is kept or banned. A branch ends when even
all the states that it can still afford to reach are no witness. This relies only on the value being monotone,
so it is right for any objective, but it takes exponential time.
"""

import numpy as np

from treepart.arrays import Mask, mask_of
from witness.numerics.cheapest_paths import cheapest_paths
from witness.numerics.rational import TooCostly
from witness.search.engine.search import Search, Steps
from witness.search.problems.additive import AdditiveProblem
from witness.search.problems.states import StateProblem


class Growth(Search):
    solves = StateProblem
    problem: StateProblem
    source = "enumeration"

    def objection(self) -> str | None:
        return "the enumeration does better" if isinstance(self.problem, AdditiveProblem) else None

    def steps(self) -> Steps:
        nothing = np.zeros(len(self.problem.prices), np.bool_)
        branches = [(nothing, nothing)]
        while branches:
            branches += self._children(*branches.pop())
            yield None
        self.raise_lower(self.incumbent.best.cost)

    def _children(self, kept: Mask, banned: Mask) -> list[tuple[Mask, Mask]]:
        system, prices, to_beat = self.problem.system, self.problem.prices, self.incumbent.best.cost
        spare = to_beat - 1 - int(prices[kept].sum())
        still_to_pay = np.where(banned, max(0, spare) + 1, np.where(kept, 0, prices))
        distance, before = cheapest_paths(system.graph, np.flatnonzero(system.initial), still_to_pay)
        affordable = distance <= spare
        if not self.passes(system.all_nodes[affordable]):
            return []
        if self.incumbent.best.cost < to_beat:
            return [(kept, banned)]  # look again, now that less is affordable
        if prices[affordable].sum() < to_beat:  # a cheaper witness, which there is no time to certify
            raise TooCostly
        rim = np.flatnonzero(affordable & ~kept & np.append(kept, True)[before])
        chosen = mask_of(rim[:1], len(prices))
        return [(kept, banned | chosen), (kept | chosen, banned)]
