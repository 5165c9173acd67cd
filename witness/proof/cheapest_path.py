"""A lower bound on the cost of a set of states that needs no search.

A subsystem of positive value holds a path from a start to a state where value arises: a goal, a step that
earns a reward, or, for an infinite expected reward, a place where a run can stay for ever.
"""

import numpy as np
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Mask, mask_of, owners
from treepart.step_rewards import step_rewards
from witness.proof.rim import final_states, open_rim
from witness.question.counters import counted_model
from witness.question.objective import CumulativeReward, ExpectedReward, is_timed
from witness.question.query import Query
from witness.question.timing import without_time
from witness.question.unrolling import product_of


def cheapest_path_to_value(query: Query) -> int | None:
    """The least cost of a subsystem of positive value, as far as one path shows. None if there is none."""
    return cheapest_path(query, _sources_of_value(query) | open_rim(query))


def cheapest_path(query: Query, ends: Mask) -> int | None:
    """The least total price of the states on a path from a start to one of `ends`, or None without a path."""
    size = query.model.num_states
    prices = np.ones(size, np.int64) if query.weights is None else query.weights
    tails, heads = query.model.graph.without_edges_from(final_states(query)).edges()
    # One more vertex leads to the starts. Whole numbers below 2^53 are added exactly.
    starts = np.array(list(query.initial), heads.dtype)
    tails, heads = np.concatenate([tails, np.full_like(starts, size)]), np.concatenate([heads, starts])
    lengths = csr_array((prices[heads].astype(float), (tails, heads)), shape=(size + 1, size + 1))
    least = csgraph.dijkstra(lengths, indices=size)[:size][ends].min(initial=np.inf)
    return None if least == np.inf else int(least)


def _sources_of_value(query: Query) -> Mask:
    model, objective = query.model, query.objective
    if query.automaton is not None:
        return product_of(counted_model(query), np.ones(model.num_states, np.bool_)).paying_states
    if is_timed(objective):
        return without_time(query).goal
    if not isinstance(objective, ExpectedReward | CumulativeReward):
        return query.goal
    owner = owners(model.choice_start)
    sources = mask_of(owner[step_rewards(model, objective.measure).is_positive], model.num_states)
    sources |= np.diff(model.entry_start[model.choice_start]) == 0  # a dead end loops, as in PRISM
    if isinstance(objective, ExpectedReward):
        tails = owner[owners(model.entry_start)]
        sources[tails[model.graph.scc[tails] == model.graph.scc[model.targets]]] = True
    return sources & ~final_states(query)
