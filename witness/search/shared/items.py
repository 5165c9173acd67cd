"""The cheapest set of items that has a witness, a small witness within it, and a proof of minimality."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.errors import InputError
from witness.numerics.rational import TooCostly
from witness.proof.certificate import Certificate
from witness.question.cost import Cost
from witness.question.counters import counted_model, is_bounded
from witness.question.query import Query
from witness.question.threshold import Threshold
from witness.question.unrolling import TooManyCopies
from witness.search.outcome import Outcome, Settings
from witness.search.shared.bounded import cheapest_bounded
from witness.search.shared.hitting_sets import Demand, HittingSets, cheapest_hitting_set, toggled_while
from witness.search.shared.item_incumbent import ItemIncumbent
from witness.search.shared.item_sweeps import reach
from witness.search.shared.item_values import ItemValues
from witness.search.states import cheapest_states
from witness.values.bounded import settled_threshold

_SEARCH_SHARE = 0.85
"""The rest of the time is kept for the proof and the states."""
_FIRST_SHARE = 0.15
"""Hitting sets yield few good witnesses before they finish. After this share, items are dropped greedily."""
_MOST_FIRST_SECONDS = 10.0
_HEURISTIC_ROUNDS = 3
"""The rounds of hitting sets that give the heuristic method a lower bound."""
_HEURISTIC_ORDERS = 4
"""In how many orders the heuristic method drops items."""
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
    query: Query, cost: Cost, wanted: Threshold, strict: bool, budget: Budget, settings: Settings
) -> ItemOutcome:
    """The best set of items and lower bound that the budget allows. Raises NoWitness if there is none."""
    if settings.method not in ("auto", "milp", "heuristic") or settings.partition is not None:
        raise InputError(
            f"the tree algorithm adds up prices, so it cannot minimize {cost.kind}, which states share; "
            "use the method auto, milp or heuristic, without a partition"
        )
    values = ItemValues(query, cost, budget)
    whole = values.valuation(np.ones(len(cost.items), np.bool_))
    threshold = settled_threshold(whole, wanted, strict)
    incumbent = ItemIncumbent(values, threshold, strict, budget, settings.progress)
    demands = _search(incumbent, incumbent.bounds.budget.part(_SEARCH_SHARE * budget.remaining()), settings)
    finishing = Budget(_GRACE_SECONDS) if budget.remaining() < 2 * _GRACE_SECONDS else budget
    lower_bound, proof = _proof(incumbent, demands, finishing.part(finishing.remaining() * 3 / 4))

    kept = np.flatnonzero(incumbent.best)
    certificate = _few_states(values, kept, threshold, strict, budget, settings)
    states = mask_of(certificate.states, query.model.num_states)
    moves = cost.available_moves(kept) & (states & values.counted.goes_on)[cost.move_state]
    # The rows of the witness's states stay as they are without the items that none of them uses.
    kept = np.intersect1d(kept, cost.needed_by(states, moves))
    incumbent.bounds.lower_upper(cost.price(kept))
    outcome = Outcome(
        certificate,
        threshold,
        full_value=max(whole.estimate(), certificate.probability),
        lower_bound=min(lower_bound, incumbent.bounds.lower),
        method="heuristic" if settings.method == "heuristic" else "milp",
        found_by=incumbent.found_by,
        bound_by=incumbent.bounds.lower_by,
    )
    return ItemOutcome(outcome, kept, proof)


def _search(incumbent: ItemIncumbent, budget: Budget, settings: Settings) -> list[Demand]:
    search, random = HittingSets(incumbent, settings.seed), np.random.default_rng(settings.seed)
    with suppress(TooCostly):  # the budget ended while a near-tie was being decided
        incumbent.accept(reach(incumbent.values.moves, incumbent.best, False).is_used, "reduction")
        if settings.method == "heuristic":
            for kept in [incumbent.best] * _HEURISTIC_ORDERS:
                _drop_greedily(incumbent, kept, random, budget)
            search.run(budget, _HEURISTIC_ROUNDS)
        else:
            search.run(budget.part(min(_FIRST_SHARE * budget.remaining(), _MOST_FIRST_SECONDS)))
            while not budget.expired() and not incumbent.is_settled:
                _drop_greedily(incumbent, incumbent.best, random, budget)
                search.run(budget.part(max(1.0, budget.elapsed())))
    return search.demands


def _drop_greedily(incumbent: ItemIncumbent, kept: Mask, random: np.random.Generator, budget: Budget) -> None:
    """Drop one item after another from a set that passes, the dear ones first."""
    items = np.flatnonzero(kept & (incumbent.prices > 0))
    order = np.argsort(-incumbent.prices[items] * random.uniform(0.5, 1.5, len(items)))
    toggled_while(lambda fewer: incumbent.offer(fewer, "heuristic"), kept, items[order], budget)


def _proof(incumbent: ItemIncumbent, demands: list[Demand], budget: Budget) -> tuple[int, list[Any]]:
    """The lower bound for the whole model, and as much of a proof as the budget allows."""
    values, prices, lower_bound = incumbent.values, incumbent.prices, incumbent.bounds.lower

    def failing(demand: Demand) -> Mask:
        return ~mask_of(demand.items, len(prices))

    if len(values.query.model.unexplored):
        demands = [
            one for one in demands if not counted_model(values.restricted(failing(one))).reaches_unexplored()
        ]
        lower_bound = cheapest_hitting_set(demands, prices, budget)[0]
    if sum(not one.is_by_graph for one in demands) * values.query.model.num_states > _SMALL_PROOF:
        demands = _needed(demands, prices, lower_bound, budget.part(budget.remaining() / 3))
    proof = []
    for demand in demands:
        with suppress(TooCostly, TooManyCopies):
            stated = [] if demand.is_by_graph else incumbent.cycle_values(failing(demand), budget)
            proof.append({"one_of": values.cost.names(demand.items), "cycle_values": stated})
    return lower_bound, proof


def _needed(demands: list[Demand], prices: Ints, lower_bound: int, budget: Budget) -> list[Demand]:
    """Leave out the demands that need values for their proof, as far as the bound holds without them."""

    def still_proves(chosen: Mask) -> bool:
        return cheapest_hitting_set(list(compress(demands, chosen)), prices, budget)[0] >= lower_bound

    costly = [index for index, demand in enumerate(demands) if not demand.is_by_graph]
    costly.sort(key=lambda index: -len(demands[index].items))
    chosen = toggled_while(still_proves, np.ones(len(demands), np.bool_), np.array(costly, np.int64), budget)
    return list(compress(demands, chosen))


def _few_states(
    values: ItemValues, kept: Ints, threshold: mpq, strict: bool, budget: Budget, settings: Settings
) -> Certificate:
    query = values.reached_part(mask_of(kept, len(values.cost.items)))
    search = cheapest_bounded if is_bounded(query.objective) else cheapest_states
    seconds = min(_STATE_SECONDS + _SECONDS_PER_STATE * int((~query.avoid).sum()), _MOST_STATE_SECONDS)
    quiet = replace(settings, method="heuristic" if settings.method == "heuristic" else "auto", progress=None)
    try:
        return search(query, Threshold(threshold, False), strict, budget.part(seconds), quiet).certificate
    except TooCostly:  # a tie, whose exact values take longer
        heuristic = replace(quiet, method="heuristic")
        longer = budget if budget.remaining() > _MOST_STATE_SECONDS else Budget(_MOST_STATE_SECONDS)
        return search(query, Threshold(threshold, False), strict, longer, heuristic).certificate
