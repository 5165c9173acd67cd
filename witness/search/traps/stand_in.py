"""Choosing the finite question that the ordinary searches answer in place of one with infinite values."""

import math
from dataclasses import dataclass, replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Mask, mask_of
from treepart.graph import Graph
from treepart.rewards import Rewards
from witness.numerics.cheapest_paths import cheapest_paths
from witness.numerics.valuation import Valuation
from witness.question.objective import ExpectedReward, Measure
from witness.question.query import Query
from witness.reduce.finite_reward import FiniteReward
from witness.reduce.part import Part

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
    query, skeleton = part.query, part.skeleton
    starts = np.flatnonzero(part.initial(exact=False))
    moves = skeleton.targets != skeleton.owner[skeleton.entry_choice]
    is_trap_alone = skeleton.having(
        ~skeleton.leaves & ~mask_of(skeleton.entry_choice[moves], len(skeleton.leaves))
    )
    prices = np.where(is_trap_alone, price_limit, part.prices)
    allowed = part.states[
        cheapest_paths(skeleton.graph(skeleton.every_choice), starts, prices)[0] < price_limit
    ]
    rest = Part(query, allowed)
    is_exact = (
        not len(allowed)
        or not (rest.pays & rest.skeleton.end_component_choices(rest.skeleton.every_choice)).any()
    )
    avoid = ~mask_of(allowed, query.model.num_states) & ~query.goal
    return StandIn(replace(query, avoid=avoid, objective=FiniteReward(_measure(query))), threshold, is_exact)


def with_costly_traps(valuation: Valuation, threshold: mpq) -> StandIn:
    """Under min, the stand-in in which a trap is worth so much that any risk of one meets the threshold."""
    query = valuation.query
    if threshold == math.inf:
        # Without rewards, only a trap makes the value positive.
        unrewarded = replace(query.model, rewards={"": Rewards()})
        query, threshold = (
            replace(query, model=unrewarded, objective=ExpectedReward(Measure("reward"))),
            mpq(1),
        )
    part = Part(query, valuation.states)
    greatest, is_known = max(1.0, float(threshold)), True
    if len(valuation.settled.open_states) and query is valuation.query:
        greatest = max(greatest, valuation.analysis.values.max())
        is_known = valuation.analysis.converged
    bits = math.ceil(math.log2(greatest) + _unlikeliest_path(part, valuation.settled.is_top)) + 1
    bottom = part.skeleton.bottom_components()
    is_shared = (bottom >= 0) & (np.bincount(bottom + 1)[bottom + 1] > 1)
    is_exact = is_known and bits <= _MOST_TRAP_BITS and not (part.pays & is_shared[part.skeleton.owner]).any()
    objective = FiniteReward(_measure(query), 2 ** min(bits, _MOST_TRAP_BITS))
    return StandIn(replace(query, objective=objective), threshold, is_exact)


def _unlikeliest_path(part: Part, is_infinite: Mask) -> float:
    """A bound on -log2 of the probability of entering the infinite states and following a simple path there.

    The path ends at a bottom component, and may meet every state of each other component that it passes.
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
    return float(entering) + max(longest)


def _measure(query: Query) -> Measure:
    assert isinstance(query.objective, ExpectedReward)
    return query.objective.measure
