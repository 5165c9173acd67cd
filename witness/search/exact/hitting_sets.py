"""Implicit hitting sets: the cheapest set of items that passes a test which more items never fail.

A set that fails is grown until every further item would make it pass. Every passing set then has an item
outside it, which is a demand. CP-SAT finds the cheapest set that meets all demands known so far. Its price
is a lower bound, and if it passes, it is a cheapest one.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget, paused
from witness.search.engine.search import Search, Steps
from witness.search.outcome import Demand, Evidence
from witness.search.problems.additive import AdditiveProblem
from witness.search.problems.states import StateProblem
from witness.search.upper.dropping import toggled_while

_FEW_DEMANDS = 120
"""Up to here, a search by unsatisfiable cores ends before a linear relaxation would be set up."""
_FEW_ITEMS = 24
"""With more items, a round takes so long that the searches which use numbers go first."""


class HittingSets(Search):
    source = "hitting sets"

    def objection(self) -> str | None:
        if (
            isinstance(self.problem, AdditiveProblem)
            and self.problem.is_reliable
            and not self.incumbent.met_tie
        ):
            return "the other searches make better use of its numbers"
        is_long = isinstance(self.problem, StateProblem) and len(self.problem.prices) > _FEW_ITEMS
        return (
            "it takes too long for a heuristic" if is_long and self.settings.method == "heuristic" else None
        )

    def steps(self) -> Steps:
        """In each round, collect demands until the candidate passes, and then solve for a new candidate."""
        problem, budget, prices = self.problem, self.budget, self.problem.prices
        self._random, self._times_demanded = np.random.default_rng(self.settings.seed), np.zeros(len(prices))
        self._demands: list[Demand] = []
        evidence, kept = Evidence(self.source, self._demands), prices == 0
        yield len(prices) ** 2 * problem.seconds_a_test / _FEW_ITEMS if len(prices) > _FEW_ITEMS else None
        while not budget.expired():
            # A demand from the graph costs no solving, so values are only looked at once none is left.
            is_by_graph = problem.is_hopeless(kept)
            fails = problem.is_hopeless if is_by_graph else self._fails
            while not budget.expired() and fails(kept):
                kept[self._add_demand(kept, fails, is_by_graph)] = True
                yield None
            bound, cheapest = cheapest_hitting_set(self._demands, prices, budget, self.settings.seed)
            self.raise_lower(problem.base_cost + bound, evidence)
            yield None
            if cheapest is None:
                return
            kept = cheapest | (prices == 0)

    def _fails(self, kept: Mask) -> bool:
        return not (
            kept[self.incumbent.best.items].all() or self.passes(np.flatnonzero(kept).astype(np.int32))
        )

    def _add_demand(self, kept: Mask, fails: Callable[[Mask], bool], is_by_graph: bool) -> Ints:
        # Items that earlier demands named go in first, so that the new demand differs from those.
        others = np.flatnonzero(~kept)
        order = np.argsort(-self._times_demanded[others] - self._random.random(len(others)))
        items = np.flatnonzero(~toggled_while(fails, kept, others[order], self.budget))
        self._demands.append(Demand(items, is_by_graph))
        self._times_demanded[items] += 1
        return items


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
    if budget.watch(lambda: solver.solve(model), solver.stop_search) == cp_model.OPTIMAL:
        items = np.array([item for item, variable in paid.items() if solver.value(variable)])
        return int(prices[items].sum()), items
    return max(0, math.floor(solver.best_objective_bound)), None
