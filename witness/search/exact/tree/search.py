"""The searches that sweep over a tree partition."""

from collections.abc import Generator
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from treepart.budget import clock
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import SMALLEST_SAFE_FACTOR
from witness.question.threshold import meets
from witness.search.engine.search import Steps
from witness.search.exact.tree.front import Front
from witness.search.exact.tree.given_partition import given_order
from witness.search.exact.tree.joins import most_parallel_joins
from witness.search.exact.tree.orders import candidate_orders, searched_order
from witness.search.exact.tree.plan import Plan, Planner
from witness.search.exact.tree.sweep import Limits, Overflow, Sweep
from witness.search.outcome import Decomposition, Evidence
from witness.search.problems.additive import AdditiveProblem, AdditiveSearch

SMALL_FRONT, LARGEST_FRONT = 2000, 30_000
"""In points. A step takes about a millisecond on the one, and up to a second on the other."""
NARROW, WIDEST_TRIED, _WIDEST = 8, 16, 100
"""Interfaces at which a sweep is likely to finish, at which it may, and beyond which planning is hopeless."""
MOST_OFFERS = 8
"""Of one pass. Only near-ties are refused, and each may take an exact solve."""
_LARGEST_RATIONAL_FRONT, _WIDEST_RATIONAL, _MOST_RATIONAL_STATES = 20_000, 24, 100_000
"""Beyond these, a pass in rationals takes minutes."""
_MOST_NODES = 300_000
"""Planning takes some Python objects a node."""
_PLANNING_SHARE, _MOST_PARTITION_SECONDS = 0.2, 1.0
_CHEAP_PLAN = 20_000
"""A pass of this estimated cost takes less time than planning for another order."""
_PLANS: WeakKeyDictionary[AdditiveProblem, Plan] = WeakKeyDictionary()
_UNBROKEN_SECONDS = 0.3
"""A pass runs this long before it lets others in, so that an easy problem gets one answer every time."""


class _TreeSearch(AdditiveSearch):
    source = "tree"

    @property
    def widest(self) -> int:
        return _WIDEST if self.settings.method in ("tree", "beam") else WIDEST_TRIED

    @cached_property
    def plan(self) -> Plan | None:
        system = self.system
        if system.num_nodes > _MOST_NODES or (
            self.widest < _WIDEST and most_parallel_joins(system) > 4 * self.widest
        ):
            return None
        problem, given, is_asked_for = self.problem, self.settings.partition, self.widest == _WIDEST
        if problem not in _PLANS:
            orders = [given_order(given, problem.query, system)] if given else candidate_orders(system)
            budget, cheap = (
                (self.budget, 0) if is_asked_for else (self.share_of_time(_PLANNING_SHARE), _CHEAP_PLAN)
            )
            if plan := Planner(system, problem.analysis).best_plan(orders, self.widest, budget, cheap):
                _PLANS[problem] = plan
        return _PLANS.get(problem)

    def objection(self) -> str | None:
        return (
            None
            if self.plan
            else f"it has interfaces of over {self.widest} states, or too large a strong component"
        )

    def _last_front(self, sweep: Sweep, plan: Plan) -> Generator[None, None, Front]:
        unbroken_until = clock() + _UNBROKEN_SECONDS
        for front in sweep.fronts():  # noqa: B007
            if clock() > unbroken_until:
                yield None
        self.incumbent.decomposition = Decomposition(plan.order.width, plan.interface)
        return front

    def sweep(self, plan: Plan, capacity: int, overflow: Overflow) -> Generator[None, None, bool]:
        """Make one floating-point pass; True if it was complete."""
        problem, analysis = self.problem, self.problem.analysis
        limits = Limits(problem.floor, self.incumbent.best.cost, capacity, overflow)
        sweep = Sweep(self.system, analysis, plan, limits, self.budget)
        try:
            front = yield from self._last_front(sweep, plan)
        except TooCostly:
            return False
        source = "beam" if overflow == "beam" and sweep.overflowed else "tree"
        reaching = np.flatnonzero((front.points[:, 0] >= problem.floor) & (front.points[:, 0] > 0))
        for point in reaching[:MOST_OFFERS].tolist():
            if self.offer(sweep.nodes(point), source):
                break
        # Where a best scheduler may linger, floats can put a component's values too low.
        if source == "tree" and problem.is_reliable and not (analysis.checks_each and self.system.maximise):
            cheapest = self.system.base_cost + int(front.sizes[reaching].min(initial=limits.size))
            self.raise_lower(min(cheapest, limits.size), Evidence(source))
        # What a complete pass leaves open, only rationals can settle.
        self.incumbent.met_tie |= not sweep.overflowed and self.incumbent.lower < self.incumbent.best.cost
        return not sweep.overflowed


class SweepSearch(_TreeSearch):
    """One pass that gives up if its fronts overflow; then ever larger ones, whose overflow gives a bound."""

    def steps(self) -> Steps:
        plan = self.plan
        if plan is None or (yield from self.sweep(plan, SMALL_FRONT, "stop")) or not self.problem.is_reliable:
            return
        if self.settings.partition is None and self.widest == _WIDEST:
            seconds = min(_MOST_PARTITION_SECONDS, self.budget.remaining() / 10)
            yield seconds
            order = searched_order(self.system, seconds, self.settings.seed)
            other = Planner(self.system, self.problem.analysis).best_plan(
                [order], plan.interface, self.budget
            )
            plan = other if other is not None and other.cost < plan.cost else plan
        if plan.interface <= NARROW or self.widest == _WIDEST:
            for capacity in SMALL_FRONT, 4 * SMALL_FRONT, LARGEST_FRONT:
                if (yield from self.sweep(plan, capacity, "relax")):
                    return


class Beam(_TreeSearch):
    def steps(self) -> Steps:
        if self.plan is not None:
            yield from self.sweep(self.plan, SMALL_FRONT, "beam")


class ExactSweep(_TreeSearch):
    """Settles in rationals what is too close for floats, if the fronts stay small."""

    @property
    def widest(self) -> int:
        return _WIDEST_RATIONAL

    def objection(self) -> str | None:
        if self.problem.is_reliable and not self.incumbent.met_tie:
            return "floats are good enough"
        return (
            "it is too large for rationals"
            if len(self.system.states) > _MOST_RATIONAL_STATES
            else super().objection()
        )

    def steps(self) -> Steps:
        problem, system = self.problem, self.problem.exact_system()
        orders = [self.plan.order] if self.plan else []
        if (plan := Planner(system, problem.analysis).best_plan(orders, _WIDEST, self.budget)) is None:
            return
        floats_can_exclude = problem.is_reliable and (self.system.probabilities > SMALLEST_SAFE_FACTOR).all()
        floor, cheapest = problem.floor if floats_can_exclude else 0.0, self.incumbent.best.cost
        sweep = Sweep(
            system,
            problem.analysis,
            plan,
            Limits(floor, cheapest, _LARGEST_RATIONAL_FRONT, "stop"),
            self.budget,
        )
        front = yield from self._last_front(sweep, plan)
        for point, value in enumerate(front.points[:, 0]):
            if meets(value, problem.threshold, problem.strict):
                cheapest = min(cheapest, system.base_cost + int(front.sizes[point]))
                self.offer(sweep.nodes(point))
                break
        self.raise_lower(cheapest)
