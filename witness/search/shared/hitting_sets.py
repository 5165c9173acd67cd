"""Implicit hitting sets: the cheapest set of items that passes a test which more items never fail.

A set that fails is grown until every further item would make it pass. Every passing set then has an item
outside it, which is a demand. CP-SAT finds the cheapest set that meets all demands known so far. Its price
is a lower bound, and if it passes, it is a cheapest one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget, paused
from witness.search.shared.incumbent import Incumbent

NAME = "hitting sets"
_FEW_DEMANDS = 120
"""Up to here, a search by unsatisfiable cores ends before a linear relaxation would be set up."""
_POLL_SECONDS = 0.05


@dataclass(frozen=True, eq=False)
class Demand:
    """Every set that passes has one of these items."""

    items: Ints
    is_by_graph: bool
    """Whether the other items have the value 0 by the quick test, which is cheap to prove."""


class HittingSets:
    """A search that can be resumed."""

    def __init__(self, incumbent: Incumbent, seed: int) -> None:
        self._incumbent, self._seed = incumbent, seed
        self._random = np.random.default_rng(seed)
        self.demands: list[Demand] = []
        self._times_demanded = np.zeros(len(incumbent.prices))
        self._candidate: Mask = incumbent.prices == 0

    def run(self, budget: Budget, most_rounds: float = math.inf) -> None:
        """In each round, collect demands until the candidate passes, and then solve for a new candidate."""
        incumbent, rounds = self._incumbent, 0
        while rounds < most_rounds and not budget.expired() and not incumbent.is_settled:
            rounds += 1
            self._collect_disjoint_demands(budget)
            bound, cheapest = cheapest_hitting_set(self.demands, incumbent.prices, budget, self._seed)
            incumbent.bounds.raise_lower(bound, NAME)
            if cheapest is not None:
                self._candidate = cheapest | (incumbent.prices == 0)

    def _collect_disjoint_demands(self, budget: Budget) -> None:
        incumbent, kept = self._incumbent, self._candidate.copy()
        # A demand from the graph costs no solving, so values are only looked at once none is left.
        if incumbent.is_hopeless(kept):
            while not budget.expired() and incumbent.is_hopeless(kept):
                kept[self._add_demand(kept, incumbent.is_hopeless, budget, is_by_graph=True)] = True
            return

        def fails(kept: Mask) -> bool:
            return not incumbent.offer(kept, NAME)

        while not budget.expired() and fails(kept):
            kept[self._add_demand(kept, fails, budget, is_by_graph=False)] = True

    def _add_demand(
        self, kept: Mask, fails: Callable[[Mask], bool], budget: Budget, is_by_graph: bool
    ) -> Ints:
        # Items that earlier demands named go in first, so that the new demand differs from those.
        others = np.flatnonzero(~kept)
        order = np.argsort(-self._times_demanded[others] - self._random.random(len(others)))
        items = np.flatnonzero(~toggled_while(fails, kept, others[order], budget))
        self.demands.append(Demand(items, is_by_graph))
        self._times_demanded[items] += 1
        return items


def toggled_while(holds: Callable[[Mask], bool], kept: Mask, items: Ints, budget: Budget) -> Mask:
    """Add or drop each of `items` in turn unless that ends `holds`, trying whole batches at once."""
    done, batch = 0, max(1, len(items) // 2)
    while done < len(items) and not budget.expired():
        tried = items[done : done + batch]
        changed = kept ^ mask_of(tried, len(kept))
        if holds(changed):
            kept, done, batch = changed, done + len(tried), 2 * len(tried)
        elif len(tried) == 1:
            done, batch = done + 1, 1
        else:
            batch = len(tried) // 2
    return kept


def cheapest_hitting_set(
    demands: Sequence[Demand], prices: Ints, budget: Budget, seed: int = 0
) -> tuple[int, Mask | None]:
    """A lower bound on the price of meeting all demands, and a set at that price if time allows."""
    chosen = np.zeros(len(prices), np.bool_)
    chosen[[demand.items[0] for demand in demands if len(demand.items) == 1]] = True
    unmet = [demand.items for demand in demands if not chosen[demand.items].any()]
    forced = int(prices[chosen].sum())
    named = np.concatenate([np.zeros(0, np.int64), *unmet])
    if len(np.unique(named)) == len(named):  # disjoint demands need no solver
        chosen[[items[np.argmin(prices[items])] for items in unmet]] = True
        return int(prices[chosen].sum()), chosen
    bound, items = _solved(unmet, prices, budget, seed)
    return forced + bound, None if items is None else chosen | mask_of(items, len(prices))


def _solved(demands: Sequence[Ints], prices: Ints, budget: Budget, seed: int) -> tuple[int, Ints | None]:
    with paused():  # loading takes half a second, which most runs are spared
        from ortools.sat.python import cp_model

    model = cp_model.CpModel()
    paid = {item: model.new_bool_var("") for item in np.unique(np.concatenate(demands)).tolist()}
    for items in demands:
        model.add_bool_or([paid[item] for item in items.tolist()])
    model.minimize(cp_model.LinearExpr.weighted_sum(list(paid.values()), prices[list(paid)].tolist()))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.random_seed = 1, seed
    solver.parameters.catch_sigint_signal = False
    solver.parameters.cp_model_presolve = False
    solver.parameters.symmetry_level = solver.parameters.cp_model_probing_level = 0
    solver.parameters.optimize_with_core = len(demands) <= _FEW_DEMANDS
    solver.parameters.linearization_level = 0 if len(demands) <= _FEW_DEMANDS else 2
    # The solver runs beside this thread, which thus notices Ctrl-C and the end of the budget.
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(solver.solve, model)
        while not wait([solving], _POLL_SECONDS).done:
            if budget.expired():
                solver.stop_search()
    if solving.result() == cp_model.OPTIMAL:
        items = np.array([item for item, variable in paid.items() if solver.value(variable)])
        return int(prices[items].sum()), items
    return max(0, math.floor(solver.best_objective_bound)), None
