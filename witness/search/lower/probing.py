"""Probing each node: how likely it can be visited, and whether a witness can do without it."""

import numpy as np

from treepart.arrays import Floats, Mask
from treepart.budget import Budget
from witness.search.engine.search import Steps
from witness.search.lower.fares import fare_bounds
from witness.search.lower.layers import layer_bound
from witness.search.outcome import Evidence
from witness.search.problems.additive import AdditiveProblem, AdditiveSearch
from witness.search.problems.needs import needs_graph
from witness.search.problems.pinning import most_reach, values_without

_STEERING = 30
"""Under min, a node is tried if this many times its likely flow would make it indispensable."""
_SHARE_OF_TIME = 0.1


class Probing(AdditiveSearch):
    """Leaves what it finds with the incumbent, for the credits and the MILP."""

    source = "probing"

    def objection(self) -> str | None:
        return self.objection_to_floats()

    def steps(self) -> Steps:
        incumbent, system, analysis = self.incumbent, self.system, self.problem.analysis
        budget = self.share_of_time(_SHARE_OF_TIME)
        reach = np.add.reduceat(analysis.likely_flow, system.choice_start[:-1])
        if system.chooses_scheduler:
            most = most_reach(analysis, budget.part(0.8 * budget.remaining()))
            reach = most.visiting
            self.raise_lower(layer_bound(analysis, self.problem.floor, reach), Evidence("layers"))
        elif system.has_adversary:
            reach = np.minimum(reach * _STEERING, 1)
        incumbent.carried = reach * analysis.values
        incumbent.indispensable = indispensable_nodes(self.problem, incumbent.carried, budget)
        needed = system.all_nodes[incumbent.indispensable]
        self.raise_lower(system.cost(needed))
        self.offer(needed)
        yield None
        if system.chooses_scheduler:
            prices = np.where(incumbent.indispensable, 0, system.weight)[system.owner]
            for bound in fare_bounds(analysis, self.problem.floor, most, prices):
                self.raise_lower(system.cost(needed) + bound, Evidence("fares"))
                yield None


def indispensable_nodes(problem: AdditiveProblem, carried: Floats, budget: Budget) -> Mask:
    """Nodes without which the whole system misses the threshold, with all that these need.

    Only those are tried that may carry more value than there is to spare, and only while time allows.
    """
    system, analysis = problem.system, problem.analysis
    slack = analysis.probability * (1 + 4 * analysis.tolerance) - problem.floor
    found = (analysis.forced_loss > slack) & ~system.on_cycle
    suspects = np.flatnonzero((carried > slack) & ~found).astype(np.int32)
    found[suspects] = values_without(analysis, suspects, budget) < problem.floor
    return needs_graph(system).reachable(found)
