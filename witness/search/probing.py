"""Probing each node: how likely it can be visited, and whether a witness can do without it."""

import numpy as np

from treepart.arrays import Floats, Mask
from treepart.budget import Budget
from witness.search.interface import Search
from witness.search.layer_bound import layer_bound
from witness.search.needs import needs_graph
from witness.search.pinning import most_reach, values_without
from witness.search.problem import Problem

_STEERING = 30
"""Under min, a node is tried if this many times its likely flow would make it indispensable."""


class ProbingSearch(Search):
    """Leaves what it finds with the incumbent, for the credits and the MILP."""

    def objection(self, budget: Budget) -> str | None:
        return self.objection_to_floats()

    def run(self, budget: Budget) -> None:
        incumbent, system, analysis = self.incumbent, self.system, self.problem.analysis
        reach = np.add.reduceat(analysis.likely_flow, system.choice_start[:-1])
        if system.maximise and not system.is_chain:
            reach = most_reach(analysis, budget.part(0.8 * budget.remaining()))
            incumbent.raise_lower(layer_bound(analysis, self.problem.floor, reach), "layers")
        elif not system.is_chain:
            reach = np.minimum(reach * _STEERING, 1)
        incumbent.carried = reach * analysis.values
        incumbent.indispensable = indispensable_nodes(self.problem, incumbent.carried, budget)
        needed = system.all_nodes[incumbent.indispensable]
        incumbent.raise_lower(system.cost(needed), "probing")
        incumbent.offer(needed, "probing")


def indispensable_nodes(problem: Problem, carried: Floats, budget: Budget) -> Mask:
    """Nodes without which the whole system misses the threshold, with all that these need.

    Only those are tried that may carry more value than there is to spare, and only while time allows.
    """
    system, analysis = problem.system, problem.analysis
    slack = analysis.probability * (1 + 4 * analysis.tolerance) - problem.floor
    found = (analysis.forced_loss > slack) & ~system.on_cycle
    suspects = np.flatnonzero((carried > slack) & ~found).astype(np.int32)
    found[suspects] = values_without(analysis, suspects, budget) < problem.floor
    return needs_graph(system).reachable(found)
