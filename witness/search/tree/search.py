"""The tree algorithm as a search that tightens an incumbent's bounds."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.question.threshold import meets
from witness.search.incumbent import Incumbent
from witness.search.tree.orders import candidate_orders
from witness.search.tree.plan import Plan, Planner
from witness.search.tree.sweep import Limits, Overflow, Sweep

LARGEST_FRONT = 30_000
_LARGEST_RATIONAL_FRONT = 20_000
_MOST_RATIONAL_STATES = 100_000
_MOST_NODES = 300_000
_MOST_OFFERS = 8


class TreeSearch:
    """Follows one of the given orders of the components, or else finds its own."""

    def __init__(self, incumbent: Incumbent, orders: Sequence[Ints] | None = None) -> None:
        self._incumbent, self._problem, self._orders = incumbent, incumbent.problem, orders
        self._plan: Plan | None = None

    @property
    def interface(self) -> int:
        assert self._plan is not None
        return self._plan.interface

    def prepare(self, widest: int, budget: Budget) -> bool:
        """Find a plan with at most `widest` slots; False if there is none."""
        system = self._problem.system
        if system.num_nodes > _MOST_NODES:
            return False
        planner = Planner(system, self._problem.analysis)
        self._plan = planner.best_plan(self._orders or candidate_orders(system), widest, budget)
        return self._plan is not None

    def sweep(self, capacity: int, overflow: Overflow, budget: Budget) -> bool:
        """Make one floating-point pass; True if it was complete, so that another would add nothing."""
        incumbent, problem = self._incumbent, self._problem
        assert self._plan is not None
        limits = Limits(problem.floor, incumbent.best.cost, capacity, overflow)
        sweep = Sweep(problem.system, problem.analysis, self._plan, limits, budget)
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
            smallest = problem.system.base_cost + front.sizes[reaching].min(initial=limits.size)
            incumbent.raise_lower(min(int(smallest), limits.size), method)
        return not sweep.overflowed

    def sweep_exactly(self, budget: Budget) -> None:
        """Settle in rationals what is too close for floats, if the fronts stay small."""
        if budget.expired() or len(self._problem.system.states) > _MOST_RATIONAL_STATES:
            return
        incumbent, problem = self._incumbent, self._problem
        system = problem.exact_system()
        plan = Planner(system, problem.analysis).best_plan(
            self._orders or candidate_orders(system), 24, budget
        )
        if plan is None:
            return
        floats_can_exclude = problem.is_reliable and (problem.system.probabilities > 1e-100).all()
        floor = problem.floor if floats_can_exclude else 0.0
        limits = Limits(floor, incumbent.best.cost, _LARGEST_RATIONAL_FRONT, "stop")
        sweep = Sweep(system, problem.analysis, plan, limits, budget)
        with suppress(TooCostly):
            front = sweep.run()
            smallest = limits.size
            for point, probability in enumerate(front.points[:, 0]):
                if meets(probability, problem.threshold, problem.strict):
                    smallest = min(smallest, system.base_cost + int(front.sizes[point]))
                    incumbent.offer(sweep.nodes(point), "tree")
                    break
            incumbent.raise_lower(smallest, "tree")
