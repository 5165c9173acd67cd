"""A first witness, found in a few dozen evaluations."""

import numpy as np

from treepart.budget import Budget
from witness.numerics.evaluator import Evaluator
from witness.search.heuristic.peeling import best_prefix, peel_thoroughly
from witness.search.interface import Search

_MOST_PEELED_ON_CYCLES = 3000
"""Solving more nodes on cycles again and again is slow, so a witness is grown from the busiest ones."""
_GRACE_SECONDS_A_STATE = 1e-5
"""Peeling a huge witness goes on for this long past the limit, which is quicker than certifying it."""


class FirstWitness(Search):
    def run(self, budget: Budget) -> None:
        incumbent, analysis = self.incumbent, self.problem.analysis
        real = incumbent.forms.with_real_goals
        incumbent.offer(real.in_problem(real.analysis.cheapest_path), "heuristic")
        if self.system.on_cycle[incumbent.best.nodes].sum() > _MOST_PEELED_ON_CYCLES:
            evaluator = Evaluator(self.system, budget.expired)
            evaluator.select(incumbent.best.nodes)
            policy = analysis.policy if self.system.maximise else self.system.uniform_policy
            nodes = best_prefix(
                evaluator, evaluator.visits(policy) * analysis.values, incumbent.target, budget
            )
            incumbent.offer(nodes, "heuristic")
            self._peel(budget.part(max(0.0, budget.remaining() - incumbent.seconds_to_certify(nodes))))
            return
        self._peel(budget)
        if budget.expired() and incumbent.lower < incumbent.best.cost:
            self._peel(Budget(_GRACE_SECONDS_A_STATE * self.system.state_count[incumbent.best.nodes].sum()))

    def _peel(self, budget: Budget) -> None:
        evaluator, nodes = Evaluator(self.system, budget.expired), self.incumbent.best.nodes
        for _ in range(2):  # after a near-tie that fails, the target moves clear of it
            found = peel_thoroughly(
                evaluator, nodes, self.incumbent.target, budget, np.ones(self.system.num_nodes)
            )
            if found is None or self.incumbent.offer(found.nodes, "heuristic"):
                return
