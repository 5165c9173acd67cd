"""Choosing the finite question that the ordinary searches answer in place of one with infinite values."""

import math
from dataclasses import dataclass, replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.graph import Graph
from treepart.rewards import Rewards
from witness.numerics.cheapest_paths import cheapest_paths
from witness.question.objective import ExpectedReward, Measure
from witness.question.query import Query
from witness.reduce.finite_reward import FiniteReward
from witness.reduce.part import Part
from witness.values.valuation import whole_valuation

_MOST_TRAP_BITS = 600
"""A trap is worth at most 2 to this power, which leaves floats room on both sides."""


@dataclass(frozen=True, eq=False)
class StandIn:
    query: Query
    threshold: mpq
    is_exact: bool
    """Whether its lower bounds hold for the witnesses that it stands for. Its witnesses always are some."""


def without_traps(part: Part, threshold: mpq, price_limit: int) -> StandIn:
    """Under max, the stand-in for the subsystems that hold no trap and cost less than `price_limit`."""
    skeleton = part.skeleton
    moves = skeleton.targets != skeleton.owner[skeleton.entry_choice]
    only_loops = ~skeleton.leaves & ~mask_of(skeleton.entry_choice[moves], len(skeleton.leaves))
    near = _within(part, np.where(skeleton.having(only_loops), price_limit, part.prices), price_limit)
    is_exact = (
        not len(near.states)
        or not (near.pays & near.skeleton.end_component_choices(near.skeleton.every_choice)).any()
    )
    return StandIn(
        replace(near.query, objective=FiniteReward(near.query.objective.measures[0])), threshold, is_exact
    )


def with_costly_traps(part: Part, threshold: mpq, price_limit: int, budget: Budget) -> StandIn:
    """Under min, the stand-in for the subsystems that cost less than `price_limit`.

    A trap is worth so much in it that any risk of one meets the threshold.
    """
    query = _within(part, part.prices, price_limit).query
    if threshold == math.inf:
        # Without rewards, only a trap makes the value positive.
        unrewarded = replace(query.model, rewards={"": Rewards()})
        query = replace(query, model=unrewarded, objective=ExpectedReward(Measure("reward")))
        threshold = mpq(1)
    valuation = whole_valuation(query, budget)
    if not valuation.settled.is_top.any():
        return StandIn(replace(query, objective=FiniteReward(query.objective.measures[0])), threshold, True)
    greatest, is_known = max(1.0, float(threshold)), True
    if len(valuation.settled.open_states):
        greatest = max(greatest, min(valuation.analysis.values.max(), 2.0**_MOST_TRAP_BITS))
        is_known = valuation.analysis.converged
    part = Part(query, valuation.states)
    most_states = int(np.searchsorted(np.cumsum(np.sort(part.prices)), price_limit))
    bits = math.ceil(math.log2(greatest) + _unlikeliest_path(part, valuation.settled.is_top, most_states)) + 1
    bottom = part.skeleton.bottom_components()
    is_shared = (bottom >= 0) & (np.bincount(bottom + 1)[bottom + 1] > 1)
    is_exact = is_known and bits <= _MOST_TRAP_BITS and not (part.pays & is_shared[part.skeleton.owner]).any()
    objective = FiniteReward(query.objective.measures[0], 2 ** min(bits, _MOST_TRAP_BITS))
    return StandIn(replace(query, objective=objective), threshold, is_exact)


def _within(part: Part, prices: Ints, price_limit: int) -> Part:
    """The states that a path below `price_limit` reaches, for a query that avoids all others."""
    query, graph = part.query, part.skeleton.graph(part.skeleton.every_choice)
    depth = cheapest_paths(graph, np.flatnonzero(part.initial(exact=False)), prices)[0]
    near = part.states[depth < price_limit]
    return Part(replace(query, avoid=~mask_of(near, query.model.num_states) & ~query.goal), near)


def _unlikeliest_path(part: Part, is_infinite: Mask, most_states: int) -> float:
    """A bound on -log2 of the probability of entering the infinite states and following a simple path there.

    The path has at most `most_states` states, and ends at a bottom component. It may meet every state of
    each other component that it passes.
    """
    skeleton = part.skeleton
    surprise = -np.log2(part.probabilities(exact=False)[part.entry_node >= 0])
    tails, heads = skeleton.owner[skeleton.entry_choice], skeleton.targets
    initial = part.initial(exact=False)
    entering = max(
        surprise[~is_infinite[tails] & is_infinite[heads]].max(initial=0),
        -np.log2(initial[is_infinite & (initial > 0)].min(initial=1)),
    )
    inner = (
        is_infinite[tails] & is_infinite[heads] & (tails != heads) & (skeleton.bottom_components() < 0)[tails]
    )
    by_state = np.zeros(skeleton.num_nodes)
    np.maximum.at(by_state, tails[inner], surprise[inner])
    graph = Graph.from_edges(skeleton.num_nodes, tails[inner], heads[inner])
    own = np.bincount(graph.scc, by_state).tolist()
    longest = own.copy()
    # Components are numbered with successors first.
    for tail, head in sorted(
        set(zip(graph.scc[tails[inner]].tolist(), graph.scc[heads[inner]].tolist(), strict=True))
    ):
        if tail != head:
            longest[tail] = max(longest[tail], own[tail] + longest[head])
    return float(entering) + min(max(longest), float(np.sort(by_state)[::-1][:most_states].sum()))
