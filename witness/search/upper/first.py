"""A first witness, found in a few dozen evaluations."""

import math

import numpy as np

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.evaluator import Evaluator
from witness.search.engine.incumbent import MOST_SECONDS_AT_THE_END
from witness.search.engine.search import Steps
from witness.search.problems.additive import AdditiveSearch
from witness.search.problems.flows import FlowSearch, Meter, best_prefix
from witness.search.upper.peeling import offer_peeled

_SHARE_OF_TIME = 0.8
_MOST_PEELED_ON_CYCLES = 3000
"""Solving more nodes on cycles again and again is slow, so a witness is grown from the busiest ones."""
_FIRST_SHARE, _PREFIX_PRECISION = 0.95, 0.97
"""An order is given up if this share of it is too little. Peeling takes off the last few per cent."""
_GRACE_SECONDS_A_STATE, _GRACE_TESTS, _MOST_GRACE_SECONDS = 1e-5, 100, 0.7
"""Peeling goes on past the time limit, for less than it saves in certifying, and for a few tests more."""


def _has_large_cycles(search: FlowSearch) -> bool:
    return bool(search.system.on_cycle[search.incumbent.best.items].sum() > _MOST_PEELED_ON_CYCLES)


def _before_certifying(search: FlowSearch, budget: Budget) -> Budget:
    seconds = search.problem.seconds_to_certify(search.incumbent.best.items)
    return budget.part(max(0.0, budget.remaining() - seconds))


class FirstPeeling(FlowSearch):
    source = "heuristic"

    def steps(self) -> Steps:
        incumbent, budget = self.incumbent, self.share_of_time(_SHARE_OF_TIME)
        if _has_large_cycles(self):
            self._peel(_before_certifying(self, budget))
            return
        self._peel(budget)
        if budget.expired() and incumbent.lower < incumbent.best.cost:
            grace = _GRACE_SECONDS_A_STATE * self.system.state_count[incumbent.best.items].sum()
            self._peel(Budget(grace + min(_GRACE_TESTS * self.problem.seconds_a_test, _MOST_GRACE_SECONDS)))
        yield None

    def _peel(self, budget: Budget) -> None:
        meter, nodes = self.problem.meter(budget.expired), self.incumbent.best.items
        if self.system.has_adversary and _has_large_cycles(self):  # the later searches see further
            offer_peeled(self, meter, nodes, budget)
        else:
            offer_peeled(self, meter, nodes, budget, most_work=math.inf)


class Growing(AdditiveSearch):
    """Takes ever more of the busiest nodes, until they are a witness."""

    source = "heuristic"

    def objection(self) -> str | None:
        return None if _has_large_cycles(self) else "peeling is quick enough"

    def steps(self) -> Steps:
        problem, budget = self.problem, self.share_of_time(_SHARE_OF_TIME)
        evaluator, values = Evaluator(self.system, budget.expired), problem.analysis.values
        evaluator.select(self.incumbent.best.items)
        policy = problem.analysis.policy if self.system.maximise else self.system.uniform_policy
        merit, meter = evaluator.visits(policy) * values, problem.meter(budget.expired)
        # A long random walk revisits all nodes but those near a goal, which then look the least busy.
        orders = [np.argsort(-key, kind="stable").astype(np.int32) for key in (merit, values * (merit > 0))]
        quick = orders[0][np.cumsum(problem.seconds_to_certify_each(orders[0])) < MOST_SECONDS_AT_THE_END]
        if len(quick) == len(merit) or meter.value(np.sort(quick)) >= self.target:
            self.offer(best_prefix(meter, merit, self.target, budget))
            return
        self.incumbent.secure()  # every evaluation takes seconds from here on
        for order in orders:
            yield None
            nodes = self._bisected(meter, order, len(quick), _before_certifying(self, budget))
            if len(nodes) < len(order):
                self.offer(np.sort(nodes))
                return

    def _bisected(self, meter: Meter, order: Ints, too_few: int, budget: Budget) -> Ints:
        """A short prefix that reaches the target; all nodes unless most of them are enough."""
        enough, size = len(order), int(_FIRST_SHARE * len(order))
        while too_few < size < _PREFIX_PRECISION * enough and not budget.expired():
            if meter.value(np.sort(order[:size])) >= self.target:
                enough = size
            else:
                too_few = size
            size = (too_few + enough) // 2
        return order[:enough]
