"""Cheapest paths in a graph whose vertices have whole prices, which may be 0."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Ints
from treepart.graph import Graph

UNREACHED = 2**62


def cheapest_paths(graph: Graph, sources: Ints, price: Ints) -> tuple[Ints, Ints]:
    """For each vertex, the least price of a path to it from a source, and the vertex before it there.

    A path pays for both its ends. The vertex before its first one is -1.
    """
    size = graph.num_vertices
    heads = np.append(graph.indices, sources).astype(np.int32)
    starts = np.append(graph.indptr, len(heads)).astype(np.int32)
    # In a sparse matrix, scipy takes a stored 0 for an edge.
    rooted = csr_array((price[heads] * 1.0, heads, starts), shape=(size + 1, size + 1))
    distance, before = csgraph.dijkstra(rooted, indices=size, return_predecessors=True)
    before[(before < 0) | (before == size)] = -1
    return np.minimum(distance[:-1], UNREACHED).astype(np.int64), before[:-1]


def path_to(vertex: int, before: Ints) -> Ints:
    """The vertices of the cheapest path to `vertex`, from its end to its start."""
    path = []
    while vertex >= 0:
        path.append(vertex)
        vertex = before[vertex]
    return np.array(path, np.int32)
