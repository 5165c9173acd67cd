"""Systems that stand for a problem, with its witnesses or with more, for the searches that they suit."""

from dataclasses import dataclass, replace

import numpy as np

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.reduce.renumbering import reachable_part
from witness.reduce.rewriting import paying_outside
from witness.reduce.system import System

_POOR = 0.03
"""A node is poor if less than this share of a witness's mean value per price can pass through it."""
_MOST_SHARE_KEPT = 0.7
"""Leaving out fewer nodes does not pay for solving the system again."""


@dataclass(frozen=True, eq=False)
class Form:
    analysis: Analysis
    floor: float
    """No witness has a smaller floating-point value here; 0 if floats cannot be trusted."""
    problem_node: Ints
    """For each node, the one of the problem's own system that holds its states; -1 for none."""

    @property
    def system(self) -> System:
        return self.analysis.system

    def in_problem(self, nodes: Ints) -> Ints:
        own = np.unique(self.problem_node[nodes])
        return own[own >= 0].astype(np.int32)

    def rewritten(self, changed: System, budget: Budget) -> "Form":
        """The form of what can be reached in a changed copy of the system, which has the same nodes."""
        system, old_number = reachable_part(changed)
        analysis = Analysis(replace(system, base_cost=changed.base_cost), budget)
        floor = (
            self.floor * (1 - self.analysis.tolerance - analysis.tolerance) if analysis.is_reliable else 0.0
        )
        return Form(analysis, floor, self.problem_node[old_number])

    def without_poor_nodes(self, cost: int, budget: Budget) -> "Form":
        """A relaxation of a chain: the nodes too poor for a witness of this cost pay their value at once."""
        keep = self.analysis.forced_loss * cost >= _POOR * self.floor * self.system.weight
        if not self.system.is_chain or keep.mean() >= _MOST_SHARE_KEPT:
            return self
        return self.rewritten(paying_outside(self.system, keep, self.analysis.values), budget)
