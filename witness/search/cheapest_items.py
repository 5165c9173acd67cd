"""The cheapest set of items that has a witness, a small witness within it, and a proof of minimality."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.proof.certificate import Certificate
from witness.question.cost import Cost
from witness.question.counters import counted_model
from witness.question.query import Query
from witness.question.unrolling import TooManyCopies
from witness.search.cheapest import cheapest_states, outcome_of, refuse_the_tree_algorithm
from witness.search.engine.schedule import Schedule
from witness.search.exact.hitting_sets import cheapest_hitting_set
from witness.search.outcome import Demand, Outcome, Settings
from witness.search.problems.items import ItemProblem
from witness.search.upper.dropping import toggled_while

_SEARCH_SHARE = 0.85
"""The rest of the time is kept for the proof and the states."""
_GRACE_SECONDS = 0.5
"""The least time for the proof, even after Ctrl-C."""
_SMALL_PROOF = 100_000
"""Up to this many states in all the demands that need values, a proof is quickly made, saved and checked."""
_STATE_SECONDS, _SECONDS_PER_STATE, _MOST_STATE_SECONDS = 0.1, 4e-5, 3.0
"""The search for few states is brief: enough to peel a witness, and to prove a small one minimal."""


@dataclass(frozen=True, eq=False)
class ItemOutcome:
    outcome: Outcome
    """Its certificate is for the restricted query, and its lower bound is one on the price of the items."""
    kept: Ints
    proof: list[Any]
    """As JSON, for `witness.proof.minimality`."""


def cheapest_items(
    query: Query, cost: Cost, threshold: mpq, strict: bool, budget: Budget, settings: Settings
) -> ItemOutcome:
    """The best set of items and lower bound that the budget allows. Raises NoWitness if there is none."""
    refuse_the_tree_algorithm(settings, f"so it cannot minimize {cost.kind}, which states share")
    problem = ItemProblem(query, cost, threshold, strict, budget)
    incumbent = Schedule(problem, budget.part(_SEARCH_SHARE * budget.remaining()), settings).run()
    finishing = Budget(_GRACE_SECONDS) if budget.remaining() < 2 * _GRACE_SECONDS else budget
    demands, kept = incumbent.bounds.evidence.demands, incumbent.best.items
    lower_bound, proof = _proof(
        problem, demands, incumbent.lower, finishing.part(finishing.remaining() * 3 / 4)
    )
    certificate = _few_states(problem, kept, budget, settings)
    states = mask_of(certificate.states, query.model.num_states)
    moves = cost.available_moves(kept) & (states & problem.counted.goes_on)[cost.move_state]
    # The rows of the witness's states stay as they are without the items that none of them uses.
    kept = np.intersect1d(kept, cost.needed_by(states, moves))
    incumbent.bounds.lower_upper(cost.price(kept))
    method = "heuristic" if settings.method == "heuristic" else "milp"
    outcome = outcome_of(incumbent, certificate, incumbent.best.source, method)
    return ItemOutcome(replace(outcome, lower_bound=min(lower_bound, incumbent.lower)), kept, proof)


def _proof(
    problem: ItemProblem, demands: Sequence[Demand], lower_bound: int, budget: Budget
) -> tuple[int, list[Any]]:
    """The lower bound for the whole model, and as much of a proof as the budget allows."""
    prices, model = problem.prices, problem.query.model

    def failing(demand: Demand) -> Mask:
        return ~mask_of(demand.items, len(prices))

    if len(model.unexplored):
        demands = [
            one for one in demands if not counted_model(problem.restricted(failing(one))).reaches_unexplored()
        ]
        lower_bound = cheapest_hitting_set(demands, prices, budget)[0]
    if sum(not one.is_by_graph for one in demands) * model.num_states > _SMALL_PROOF:
        demands = _needed(demands, prices, lower_bound, budget.part(budget.remaining() / 3))
    proof = []
    for demand in demands:
        with suppress(TooCostly, TooManyCopies):
            stated = {} if demand.is_by_graph else problem.proof_of_missing(failing(demand), budget)
            proof.append({"one_of": problem.shared_cost.names(demand.items), "cycle_values": []} | stated)
    return lower_bound, proof


def _needed(demands: Sequence[Demand], prices: Ints, lower_bound: int, budget: Budget) -> list[Demand]:
    """Leave out the demands that need values for their proof, as far as the bound holds without them."""

    def still_proves(chosen: Mask) -> bool:
        return cheapest_hitting_set(list(compress(demands, chosen)), prices, budget)[0] >= lower_bound

    costly = [index for index, demand in enumerate(demands) if not demand.is_by_graph]
    costly.sort(key=lambda index: -len(demands[index].items))
    chosen = toggled_while(still_proves, np.ones(len(demands), np.bool_), np.array(costly, np.int64), budget)
    return list(compress(demands, chosen))


def _few_states(problem: ItemProblem, kept: Ints, budget: Budget, settings: Settings) -> Certificate:
    query, threshold = problem.reached_part(mask_of(kept, len(problem.prices))), problem.threshold
    seconds = min(_STATE_SECONDS + _SECONDS_PER_STATE * int((~query.avoid).sum()), _MOST_STATE_SECONDS)
    quiet = replace(settings, method="heuristic" if settings.method == "heuristic" else "auto", progress=None)
    with suppress(TooCostly):  # a tie, whose exact values take longer
        return cheapest_states(query, threshold, problem.strict, budget.part(seconds), quiet).certificate
    longer = budget if budget.remaining() > _MOST_STATE_SECONDS else Budget(_MOST_STATE_SECONDS)
    return cheapest_states(
        query, threshold, problem.strict, longer, replace(quiet, method="heuristic")
    ).certificate
