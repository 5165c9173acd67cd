"""Other reduced forms of a problem, with the same witnesses, for the searches that they suit better."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.reduce.reduction import build_system
from witness.reduce.renumbering import reachable_part
from witness.reduce.rewriting import paying_outside
from witness.reduce.system import System
from witness.search.problem import Problem

_POOR = 0.03
"""A node is poor if less than this share of a witness's mean value per price can pass through it."""


@dataclass(frozen=True, eq=False)
class Form:
    analysis: Analysis
    floor: float
    """No witness has a smaller floating-point value here; 0 if floats cannot be trusted."""
    problem_node: Ints
    """For each node, the one of the problem's own system that holds its states; -1 for none."""
    origin: Ints | None = None
    """For each node, its number in the form that this one was rewritten from."""

    @property
    def system(self) -> System:
        return self.analysis.system

    def in_problem(self, nodes: Ints) -> Ints:
        own = np.unique(self.problem_node[nodes])
        return own[own >= 0].astype(np.int32)

    def trimmed(self, keep: Mask, budget: Budget) -> "Form":
        """A relaxation in which each node outside `keep` pays its full value at once."""
        return self.rewritten(paying_outside(self.system, keep, self.analysis.values), budget)

    def rewritten(self, changed: System, budget: Budget) -> "Form":
        """The form of what can be reached in a changed copy of the system, which has the same nodes."""
        system, old_number = reachable_part(changed)
        analysis = Analysis(replace(system, base_cost=changed.base_cost), budget)
        floor = (
            self.floor * (1 - self.analysis.tolerance - analysis.tolerance) if analysis.is_reliable else 0.0
        )
        return Form(analysis, floor, self.problem_node[old_number], old_number)

    def without_poor_nodes(self, cost: int, budget: Budget) -> "Form":
        """Trim a chain to the nodes that might be worth their price in a witness of this cost."""
        keep = self.analysis.forced_loss * cost >= _POOR * self.floor * self.system.weight
        return self.trimmed(keep, budget) if self.system.is_chain and keep.mean() < 0.7 else self


class Forms:
    """Builds each form when a search first asks for it."""

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self.own = Form(problem.analysis, problem.floor, problem.system.all_nodes)

    @cached_property
    def with_real_goals(self) -> Form:
        """A return to the start does not count as a gain here, so a short cycle is no way to a goal."""
        return self._built(merge=True) if self._problem.restarts_paid else self.own

    @cached_property
    def with_cycles_intact(self) -> Form:
        """Merging the states of a cycle can give it several entries, and then it cannot be folded."""
        return self._built(merge=False) if self._problem.system.on_cycle.any() else self.own

    def _built(self, merge: bool) -> Form:
        problem = self._problem
        system = build_system(problem.query, problem.system.states, merge=merge)
        analysis, problem_node = Analysis(system, self._budget), np.full(system.num_nodes + 1, -1)
        problem_node[system.node_of] = problem.system.node_of
        is_reliable = problem.is_reliable and analysis.is_reliable
        floor = float(problem.threshold) * (1 - analysis.tolerance) if is_reliable else 0.0
        return Form(analysis, floor, problem_node[:-1])
