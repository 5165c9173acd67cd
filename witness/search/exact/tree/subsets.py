"""The subsets of a strongly connected component that pass the paper's filter φ.

Each kept node needs a kept predecessor or a way in from outside, and a kept successor or a way out.
"""

import numpy as np

from treepart.arrays import Mask
from witness.reduce.system import System

MOST_NODES = 63
"""A subset is a 64-bit integer."""
MOST_SUBSETS = 200_000
"""Each is solved for every point of the front."""


def useful_subsets(system: System, first: int, stop: int) -> Mask | None:
    """One row for each subset of the nodes first..stop-1, the empty one included; None if too many."""
    size = stop - first
    if size > MOST_NODES:
        return None
    needs: list[list[tuple[int, int]]] = [[] for _ in range(size)]
    ways_out = np.isin(np.arange(first, stop), system.paying_nodes)
    for graph, is_open in ((system.graph, ways_out), (system.graph.reverse, system.initial[first:stop] > 0)):
        for bit in np.flatnonzero(~is_open).tolist():
            neighbours = (
                graph.indices[graph.indptr[first + bit] : graph.indptr[first + bit + 1]] - first
            ).tolist()
            if min(neighbours) >= 0 and max(neighbours) < size:
                needs[max(bit, *neighbours)].append((1 << bit, sum(1 << other for other in neighbours)))
    subsets = np.zeros(1, np.int64)
    for bit in range(size):
        subsets = np.concatenate([subsets, subsets | 1 << bit])
        for node, neighbourhood in needs[bit]:
            subsets = subsets[(subsets & node == 0) | (subsets & neighbourhood != 0)]
        if len(subsets) > MOST_SUBSETS:
            return None
    return (subsets[:, None] >> np.arange(size) & 1).astype(np.bool_)
