"""Undirected graphs, held as a `Graph` with both directions of every edge, and their minors."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Ints, mask_of
from treepart.graph import Graph


def undirected(size: int, tails: Ints, heads: Ints) -> Graph:
    return Graph.from_edges(size, np.concatenate([tails, heads]), np.concatenate([heads, tails]))


def edges_once(graph: Graph) -> Ints:
    """One int32 row (u, v) with u < v for each edge of an undirected graph."""
    tails, heads = graph.edges()
    return np.column_stack([tails[tails < heads], heads[tails < heads]])


class Minor(NamedTuple):
    """What is left of a graph when each of some connected *branch sets* is contracted, and the rest deleted.

    Its tree width is at most the graph's.
    """

    graph: Graph
    branch_of: Ints
    """For each vertex of the original graph, the vertex of the minor that it went into, or -1."""

    @classmethod
    def whole(cls, graph: Graph) -> Minor:
        return cls(graph, np.arange(graph.num_vertices, dtype=np.int32))

    def merged(self, branch_of: Ints) -> Minor:
        """A minor of this minor, as one of the original graph."""
        tails, heads = (branch_of[ends] for ends in self.graph.edges())
        stays = (tails >= 0) & (heads >= 0)
        graph = Graph.from_edges(int(branch_of.max(initial=-1)) + 1, tails[stays], heads[stays])
        return Minor(graph, np.append(branch_of, -1).astype(np.int32)[self.branch_of])

    def around(self, centre: int, size: int) -> Minor:
        """A connected minor: the `size` vertices nearest to one, and a vertex for each part beyond them."""
        reached = csgraph.breadth_first_order(self.graph.matrix(), centre, return_predecessors=False)
        if size >= len(reached) == self.graph.num_vertices:
            return self
        branch_of = np.full(self.graph.num_vertices, -1, np.int32)
        branch_of[reached[:size]] = np.arange(min(size, len(reached)))
        if len(reached) > size:
            beyond = mask_of(reached[size:], len(branch_of))
            branch_of[beyond] = size + self.graph.subgraph(beyond).scc
        return self.merged(branch_of)
