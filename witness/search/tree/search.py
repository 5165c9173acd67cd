"""The searches that sweep over a tree partition. They share one plan."""

from contextlib import suppress

import numpy as np

from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import SMALLEST_SAFE_FACTOR
from witness.question.threshold import meets
from witness.reduce.system import System
from witness.search.incumbent import Incumbent
from witness.search.interface import Search
from witness.search.joins import most_parallel_joins
from witness.search.outcome import Decomposition, Settings
from witness.search.tree.orders import candidate_orders, searched_order
from witness.search.tree.plan import Plan, Planner
from witness.search.tree.sweep import Limits, Overflow, Sweep

SMALL_FRONT, LARGEST_FRONT = 2000, 30_000
"""A step takes about a millisecond on the one, and up to a second on the other."""
NARROW, WIDEST_TRIED, _WIDEST = 8, 16, 100
"""Interfaces at which a sweep is likely to finish, at which it may, and beyond which planning is hopeless."""
_LARGEST_RATIONAL_FRONT, _WIDEST_RATIONAL, _MOST_RATIONAL_STATES = 20_000, 24, 100_000
_MOST_NODES = 300_000
"""Planning takes some Python objects a node."""
_MOST_OFFERS = 8
"""Only near-ties are refused, and each may take an exact solve."""
_SHARE_IF_WIDE, _SECONDS_IF_WIDE = 0.1, 0.7
"""On interfaces that are not narrow, the quick sweep spends this share of its time, or this long."""
_PARTITION_SECONDS = 1.0


class Sweeper:
    """Plans once, for all the searches of one incumbent, and makes their passes."""

    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        self._incumbent, self._problem, self._settings = incumbent, incumbent.problem, settings
        self.plan: Plan | None = None
        self._widest_tried, self._has_searched = 0, settings.partition is not None
        self.is_complete = False
        """Whether a pass has finished without overflow, so that another in floats would add nothing."""

    def prepare(self, widest: int, budget: Budget) -> bool:
        """Find a plan with at most `widest` slots; False if there is none."""
        system = self._problem.system
        if self.plan is None and widest > self._widest_tried and system.num_nodes <= _MOST_NODES:
            self._widest_tried = widest
            if self._settings.method == "auto" and most_parallel_joins(system) > 4 * widest:
                return False
            self.plan = self._planned(system, widest, budget)
        return self.plan is not None and self.plan.interface <= widest

    def search_for_a_partition(self, budget: Budget) -> None:
        """Let the partition search compete with the orders that take linear time."""
        plan, system = self.plan, self._problem.system
        if plan is not None and not self._has_searched and not budget.expired():
            self._has_searched = True
            order = searched_order(
                system, min(_PARTITION_SECONDS, budget.remaining() / 10), self._settings.seed
            )
            other = Planner(system, self._problem.analysis).best_plan([order], plan.interface, budget)
            self.plan = other if other is not None and other.cost < plan.cost else plan

    def _planned(self, system: System, widest: int, budget: Budget) -> Plan | None:
        given, problem = self._settings.partition, self._problem
        orders = None if given is None else [given.order(problem.query, system.states, problem.system)]
        return Planner(system, problem.analysis).best_plan(orders or candidate_orders(system), widest, budget)

    def sweep(self, capacity: int, overflow: Overflow, budget: Budget) -> bool:
        """Make one floating-point pass; True if it was complete."""
        incumbent, problem = self._incumbent, self._problem
        assert self.plan is not None
        limits = Limits(problem.floor, incumbent.best.cost, capacity, overflow)
        sweep = Sweep(problem.system, problem.analysis, self.plan, limits, budget)
        try:
            front = sweep.run()
        except TooCostly:
            return False
        method = "beam" if overflow == "beam" and sweep.overflowed else "tree"
        reaching = np.flatnonzero((front.points[:, 0] >= problem.floor) & (front.points[:, 0] > 0))
        for point in reaching[:_MOST_OFFERS].tolist():
            if incumbent.offer(sweep.nodes(point), method):
                break
        if problem.is_reliable and method == "tree":
            cheapest = problem.system.base_cost + front.sizes[reaching].min(initial=limits.size)
            incumbent.raise_lower(min(int(cheapest), limits.size), method)
        self.is_complete |= not sweep.overflowed
        return not sweep.overflowed

    def sweep_exactly(self, budget: Budget) -> None:
        """Settle in rationals what is too close for floats, if the fronts stay small."""
        incumbent, problem = self._incumbent, self._problem
        system = problem.exact_system()
        plan = self._planned(system, _WIDEST_RATIONAL, budget)
        if plan is None:
            return
        floats_can_exclude = (
            problem.is_reliable and (problem.system.probabilities > SMALLEST_SAFE_FACTOR).all()
        )
        floor = problem.floor if floats_can_exclude else 0.0
        limits = Limits(floor, incumbent.best.cost, _LARGEST_RATIONAL_FRONT, "stop")
        sweep = Sweep(system, problem.analysis, plan, limits, budget)
        with suppress(TooCostly):
            front = sweep.run()
            cheapest = limits.size
            for point, value in enumerate(front.points[:, 0]):
                if meets(value, problem.threshold, problem.strict):
                    cheapest = min(cheapest, system.base_cost + int(front.sizes[point]))
                    incumbent.offer(sweep.nodes(point), "tree")
                    break
            incumbent.raise_lower(cheapest, "tree")


class _SweepSearch(Search):
    widest = _WIDEST

    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        super().__init__(incumbent, settings)
        self.sweeper = incumbent.shared(Sweeper, settings)

    def objection(self, budget: Budget) -> str | None:
        if self.sweeper.is_complete:
            return "a complete pass has been made"
        if not self.sweeper.prepare(self.widest, budget):
            return f"it has interfaces of over {self.widest} states, or too large a strong component"
        return None

    def _sweep(self, capacity: int, overflow: Overflow, budget: Budget) -> bool:
        plan = self.sweeper.plan
        assert plan is not None
        is_complete = self.sweeper.sweep(capacity, overflow, budget)
        if is_complete or (overflow != "stop" and not budget.expired()):
            self.decomposition = Decomposition(plan.width, plan.interface)
        return is_complete


class QuickSweep(_SweepSearch):
    widest = WIDEST_TRIED

    def run(self, budget: Budget) -> None:
        is_narrow = self.sweeper.prepare(NARROW, budget)
        self._sweep(
            SMALL_FRONT,
            "stop",
            budget if is_narrow else budget.part(max(_SECONDS_IF_WIDE, _SHARE_IF_WIDE * budget.remaining())),
        )


class FullSweep(_SweepSearch):
    def run(self, budget: Budget) -> None:
        if not self._sweep(SMALL_FRONT, "stop", budget):
            self.sweeper.search_for_a_partition(budget)
            self._sweep(LARGEST_FRONT, "stop", budget)


class Beam(_SweepSearch):
    def run(self, budget: Budget) -> None:
        self._sweep(SMALL_FRONT, "beam", budget)


class RelaxedSweeps(_SweepSearch):
    def objection(self, budget: Budget) -> str | None:
        if self.settings.method == "auto" and self.sweeper.plan is not None and not self.sweeper.is_complete:
            self.sweeper.search_for_a_partition(budget)
        self.widest = NARROW if self.settings.method == "auto" else _WIDEST
        return self.objection_to_floats() or super().objection(budget)

    def run(self, budget: Budget) -> None:
        for capacity in (SMALL_FRONT, 4 * SMALL_FRONT, LARGEST_FRONT):
            if self._sweep(capacity, "relax", budget):
                return


class ExactSweep(_SweepSearch):
    _has_run = False

    def objection(self, budget: Budget) -> str | None:
        if self._has_run or (
            self.problem.is_reliable and not (self.incumbent.met_tie or self.sweeper.is_complete)
        ):
            return "floats are good enough"
        if len(self.system.states) > _MOST_RATIONAL_STATES or not self.sweeper.prepare(
            _WIDEST_RATIONAL, budget
        ):
            return "it is too large or too wide for rationals"
        return None

    def run(self, budget: Budget) -> None:
        self._has_run, plan = True, self.sweeper.plan
        assert plan is not None
        self.sweeper.sweep_exactly(budget)
        self.decomposition = Decomposition(plan.width, plan.interface)
