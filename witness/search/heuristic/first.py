"""A first witness, found in a few dozen evaluations."""

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from witness.numerics.evaluator import Evaluator
from witness.search.heuristic.peeling import best_prefix, peel_thoroughly
from witness.search.interface import Search

_MOST_PEELED_ON_CYCLES = 3000
"""Solving more nodes on cycles again and again is slow, so a witness is grown from the busiest ones."""
_FIRST_SHARE, _PREFIX_PRECISION = 0.95, 0.97
"""An order is given up if this share of it is too little. Peeling takes off the last few per cent."""
_GRACE_SECONDS_A_STATE = 1e-5
"""Peeling a huge witness goes on for this long past the limit, which is quicker than certifying it."""


class FirstWitness(Search):
    def run(self, budget: Budget) -> None:
        incumbent = self.incumbent
        real = incumbent.forms.with_real_goals
        incumbent.offer(real.in_problem(real.analysis.cheapest_path), "heuristic")
        if self.system.on_cycle[incumbent.best.nodes].sum() > _MOST_PEELED_ON_CYCLES:
            self._grow(budget)
            self._peel(self._before_certifying(budget))
            return
        self._peel(budget)
        if budget.expired() and incumbent.lower < incumbent.best.cost:
            self._peel(Budget(_GRACE_SECONDS_A_STATE * self.system.state_count[incumbent.best.nodes].sum()))

    def _grow(self, budget: Budget) -> None:
        incumbent, analysis = self.incumbent, self.problem.analysis
        evaluator = Evaluator(self.system, budget.expired)
        evaluator.select(incumbent.best.nodes)
        policy = analysis.policy if self.system.maximise else self.system.uniform_policy
        merit = evaluator.visits(policy) * analysis.values
        by_merit = _descending(merit)
        quick = incumbent.quick_to_certify(by_merit)
        if len(quick) == len(merit) or evaluator.probability(np.sort(quick)) >= incumbent.target:
            incumbent.offer(best_prefix(evaluator, merit, incumbent.target, budget), "heuristic")
            return
        # Every step now takes seconds, so an answer is put by first.
        incumbent.secure()
        # A long random walk revisits all nodes but those near a goal, which then look the least busy.
        for order in by_merit, _descending(analysis.values * (merit > 0)):
            nodes = self._bisected(evaluator, order, len(quick), self._before_certifying(budget))
            if len(nodes) < len(order):
                incumbent.offer(np.sort(nodes), "heuristic")
                return

    def _bisected(self, evaluator: Evaluator, order: Ints, too_few: int, budget: Budget) -> Ints:
        """A short prefix that reaches the target; all nodes unless most of them are enough."""
        enough, size = len(order), int(_FIRST_SHARE * len(order))
        while too_few < size < _PREFIX_PRECISION * enough and not budget.expired():
            if evaluator.probability(np.sort(order[:size])) >= self.incumbent.target:
                enough = size
            else:
                too_few = size
            size = (too_few + enough) // 2
        return order[:enough]

    def _before_certifying(self, budget: Budget) -> Budget:
        seconds = self.incumbent.seconds_to_certify(self.incumbent.best.nodes)
        return budget.part(max(0.0, budget.remaining() - seconds))

    def _peel(self, budget: Budget) -> None:
        evaluator, nodes = Evaluator(self.system, budget.expired), self.incumbent.best.nodes
        for _ in range(2):  # after a near-tie that fails, the target moves clear of it
            found = peel_thoroughly(
                evaluator, nodes, self.incumbent.target, budget, np.ones(self.system.num_nodes)
            )
            if found is None or self.incumbent.offer(found.nodes, "heuristic"):
                return


def _descending(merit: Floats) -> Ints:
    return np.argsort(-merit, kind="stable").astype(np.int32)
