"""A lower bound on the cost of a set of states that needs no search.

A subsystem of positive value holds a path from a start to a state where value arises: a goal, a step that
earns a reward, or, for an infinite expected reward, a place where a run can stay for ever.
"""

import numpy as np
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Mask
from witness.proof.objectives import checks_of
from witness.proof.rim import open_rim
from witness.question.query import Query, final_states


def cheapest_path_to_value(query: Query) -> int | None:
    """The least cost of a subsystem of positive value, as far as one path shows. None if there is none."""
    return cheapest_path(query, checks_of(query).sources_of_value(query) | open_rim(query))


def cheapest_path(query: Query, ends: Mask) -> int | None:
    """The least total price of the states on a path from a start to one of `ends`, or None without a path."""
    size, prices = query.model.num_states, query.prices
    tails, heads = query.model.graph.without_edges_from(final_states(query)).edges()
    # One more vertex leads to the starts. Whole numbers below 2^53 are added exactly.
    starts = np.array(list(query.initial), heads.dtype)
    tails, heads = np.concatenate([tails, np.full_like(starts, size)]), np.concatenate([heads, starts])
    lengths = csr_array((prices[heads].astype(float), (tails, heads)), shape=(size + 1, size + 1))
    least = csgraph.dijkstra(lengths, indices=size)[:size][ends].min(initial=np.inf)
    return None if least == np.inf else int(least)
