"""A lower bound from spanning trees that share their load evenly.

Some bag leaves no component with over half of the vertices. So in any spanning tree, the subtrees below that
bag's vertices hold at least half of them. If no k vertices carry that much in all trees together, every
decomposition has a bag of more than k. Each tree is one of shortest paths, where busy vertices are long.
"""

import numpy as np

from treepart.arrays import Ints
from treepart.graph import Graph
from treepart.jit import kernel

_STEPS = 32
LENGTHS = 1 + np.arange(_STEPS * 3 // 2 + 1) ** 4 // 1024
"""The length of a vertex by its load, in units of which the least of the k busiest vertices has `_STEPS`. It
levels off, since a hub that no path can avoid counts as one vertex however busy it is."""
_SAMPLE = 3
"""Vertices drawn for each root. With more, the roots gather at the rim of a sparse graph."""
_INDEX_BITS = 24
"""A key in the heap is a distance, followed by a vertex in so many bits."""
MOST_VERTICES = 1 << _INDEX_BITS


class Trees:
    """Spanning trees of a connected graph, and the bound on its tree width that they prove."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.bound = graph, 0
        self.roots, self.units = list[int](), list[int]()
        self._loads, self._unit = np.zeros(graph.num_vertices, np.int64), 1

    def add(self, count: int, rng: np.random.Generator) -> None:
        """Roots are the idlest of a sample. It is drawn by degree: a root's neighbours share its load."""
        graph = self.graph
        sample = np.unique(graph.indices[rng.integers(graph.num_edges, size=_SAMPLE * count)])
        roots = np.resize(sample[np.argsort(self._loads[sample], kind="stable")], count)
        _add_trees(graph.indptr, graph.indices, roots, LENGTHS, self._unit, self._loads)
        self.roots += roots.tolist()
        self.units += [self._unit] * count
        busiest = np.sort(self._loads)[::-1]
        self.bound = int(np.searchsorted(np.cumsum(busiest), len(self.roots) * ((len(busiest) + 1) // 2)))
        self._unit = int(busiest[self.bound]) // _STEPS + 1


@kernel
def _add_trees(indptr: Ints, indices: Ints, roots: Ints, lengths: Ints, unit: int, loads: Ints) -> None:
    """Add to each vertex's load the size of its subtree, but at most half of all vertices."""
    size = len(loads)
    heap, reached = np.empty(size + 1, np.int64), np.empty(size, np.int32)
    parent, below = np.full(size, -1, np.int32), np.zeros(size, np.int32)
    for root in roots:
        heap[0] = parent[root] = reached[0] = root
        queued = num_reached = 1
        while num_reached < size and queued:
            key, queued, hole = heap[0], queued - 1, 0
            while 2 * hole + 1 < queued:
                child = 2 * hole + 1
                child += heap[child + 1] < heap[child]
                if heap[child] >= heap[queued]:
                    break
                heap[hole], hole = heap[child], child
            heap[hole] = heap[queued]
            vertex = key & (MOST_VERTICES - 1)
            for other in indices[indptr[vertex] : indptr[vertex + 1]]:
                if parent[other] >= 0:  # lengths lie on vertices, so the first path to one is the shortest
                    continue
                parent[other], reached[num_reached], num_reached = vertex, other, num_reached + 1
                length = lengths[min(loads[other] // unit, len(lengths) - 1)]
                new, hole, queued = key - vertex + (length << _INDEX_BITS) + other, queued, queued + 1
                while hole and heap[(hole - 1) >> 1] > new:
                    heap[hole], hole = heap[(hole - 1) >> 1], (hole - 1) >> 1
                heap[hole] = new
        for index in range(num_reached - 1, -1, -1):
            vertex = reached[index]
            loads[vertex] += min(below[vertex] + 1, (size + 1) // 2)
            below[parent[vertex]] += below[vertex] + 1
            parent[vertex], below[vertex] = -1, 0
