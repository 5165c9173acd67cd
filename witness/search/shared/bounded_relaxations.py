"""Lower bounds on a witness's price, from easier problems. docs/methods/bounded.md has the proofs."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import TooCostly
from witness.question.objective import BoundedReach, Reach
from witness.question.query import Query
from witness.question.threshold import Threshold
from witness.question.unrolling import Copies
from witness.question.weights import MOST_TOTAL_WEIGHT
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.search.outcome import Outcome, Settings
from witness.search.shared.bounded_heuristic import BoundedHeuristic
from witness.search.shared.bounded_incumbent import BoundedIncumbent
from witness.search.states import cheapest_states

_FINEST_SPLIT = 64
"""A price is split into at most this many parts. Finer prices slow the additive searches down."""


def bound_by_distance(incumbent: BoundedIncumbent, heuristic: BoundedHeuristic, budget: Budget) -> None:
    """If the states within some price of the start are no witness, every witness has a dearer path."""
    distance = incumbent.distance
    radii = np.unique(distance[distance <= incumbent.bounds.upper])
    to_goals = distance[incumbent.counted.goal[incumbent.states]]
    # A ball without a goal is no witness for a probability, and the last ball holds the best witness.
    low, high = int(np.searchsorted(radii, to_goals.min())) if len(to_goals) else 0, len(radii) - 1
    while low < high and not budget.expired():
        middle = (low + high) // 2
        if incumbent.offer(distance <= radii[middle], "distance"):
            high = middle
        else:
            low = middle + 1
    incumbent.bounds.raise_lower(int(radii[low]), "distance")
    if not budget.expired():
        heuristic.shrink(distance <= radii[high], budget)


def drop_the_limits(incumbent: BoundedIncumbent, settings: Settings, budget: Budget) -> None:
    """A witness for reaching a goal within limits is one for reaching it at all."""
    query = incumbent.counted.query
    if isinstance(query.objective, BoundedReach):
        states = incumbent.affordable_states()
        relaxed = replace(query, objective=Reach(), goal=query.goal & states, avoid=~states)
        if outcome := _additive_search(incumbent, relaxed, settings, budget):
            incumbent.bounds.raise_lower(outcome.lower_bound, "unbounded relaxation")
            incumbent.offer(incumbent.items_of(outcome.certificate.states), "unbounded relaxation")


def split_the_prices(incumbent: BoundedIncumbent, settings: Settings, budget: Budget) -> None:
    """Let each copy be bought on its own for a part of its state's price, so that prices add up."""
    copies = incumbent.copies
    if copies is None:
        return
    prices = np.zeros(len(incumbent.is_item), np.int64)
    prices[incumbent.states] = incumbent.prices
    parts = 1
    weights: Ints = prices[copies.state_of]
    if copies.has_shared_states:
        if incumbent.evaluator.has_choices and copies.query.mode == "max":
            return  # the scheduler would slip through the copies that cost next to nothing
        parts = max(1, min(_FINEST_SPLIT, MOST_TOTAL_WEIGHT // max(1, int(prices.sum()))))
        weights = _split(parts * prices, copies.state_of, _carried(copies))
    if outcome := _additive_search(incumbent, replace(copies.query, weights=weights), settings, budget):
        bound_by, found_by = ("split prices",) * 2 if parts > 1 else (outcome.bound_by, outcome.found_by)
        incumbent.bounds.raise_lower(-(-outcome.lower_bound // parts), bound_by)
        incumbent.offer(incumbent.items_of(copies.state_of[outcome.certificate.states]), found_by)


def _additive_search(
    incumbent: BoundedIncumbent, query: Query, settings: Settings, budget: Budget
) -> Outcome | None:
    settings = Settings(seed=settings.seed, threads=max(1, settings.threads - 1))
    with suppress(TooCostly):
        return cheapest_states(
            query, Threshold(incumbent.threshold, False), incumbent.strict, budget, settings
        )
    return None


def _carried(copies: Copies) -> Floats:
    """The value that passes through each copy."""
    system = build_system(copies.query, relevant_states(copies.query), merge=False)
    evaluator = Evaluator(system)
    evaluator.probability(system.all_nodes)
    visits = evaluator.visits((evaluator.policy + system.uniform_policy) / 2)
    carried = np.zeros(copies.num_copies)
    carried[system.states] = np.nan_to_num(visits * evaluator.values, posinf=0)[system.node_of]
    return carried


def _split(amounts: Ints, owner: Ints, shares: Floats) -> Ints:
    """Whole parts of each owner's amount, roughly in proportion to `shares`, that never exceed it in sum."""
    order = np.lexsort((shares, owner))
    owner, shares = owner[order], shares[order]
    total = np.bincount(owner, shares, len(amounts))[owner]
    is_first = np.diff(owner, prepend=-1) > 0
    running = np.cumsum(np.divide(shares, total, out=np.zeros(len(owner)), where=total > 0))
    before = np.maximum.accumulate(np.where(is_first, np.append(0, running[:-1]), 0))
    so_far = np.round(np.clip(running - before, 0, 1) * amounts[owner]).astype(np.int64)
    parts = np.empty(len(owner), np.int64)
    parts[order] = so_far - np.where(is_first, 0, np.append(0, so_far[:-1]))
    return parts
