"""The distance bound: if the nodes within some price of the start are no witness, each has a dearer path."""

import numpy as np

from witness.search.engine.search import Search, Steps
from witness.search.problems.additive import AdditiveProblem
from witness.search.problems.states import StateProblem

_SHARE_OF_TIME = 0.25


class Distance(Search):
    solves = StateProblem
    problem: StateProblem
    source = "distance"

    def objection(self) -> str | None:
        return "the layers bound it better" if isinstance(self.problem, AdditiveProblem) else None

    def steps(self) -> Steps:
        """Bisect for the least radius within which the nodes pass."""
        depth, nodes = self.problem.depth, self.problem.system.all_nodes
        upper, budget = self.incumbent.best.cost, self.share_of_time(_SHARE_OF_TIME)
        radii = np.unique(np.append(depth[(depth >= self.problem.least_depth) & (depth < upper)], upper))
        low, high = 0, len(radii) - 1
        self.raise_lower(int(radii[low]))
        while low < high and not budget.expired():
            middle = (low + high) // 2
            low, high = (low, middle) if self.passes(nodes[depth <= radii[middle]]) else (middle + 1, high)
            self.raise_lower(int(radii[low]))
            yield None
