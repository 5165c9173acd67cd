"""Directed graphs in CSR form."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Ints, Mask, mask_of, offsets, owners

_MOST_SORTED_EDGES = 10_000
"""Up to so many edges, sorting them takes less time than scipy needs to set up a matrix."""


@dataclass(frozen=True, eq=False)
class Graph:
    """A digraph on the vertices 0..n-1, with sorted distinct edges and no loops.

    `indptr` and `indices` are int32. `names[v]` is what the user calls vertex v: an integer array,
    or an object array for named vertices.
    """

    indptr: Ints
    indices: Ints
    names: NDArray[Any]

    @classmethod
    def from_edges(cls, size: int, tails: Ints, heads: Ints, names: NDArray[Any] | None = None) -> Graph:
        """Build a graph, dropping loops and repeated edges."""
        names = np.arange(size) if names is None else names
        if len(tails) <= _MOST_SORTED_EDGES:
            keys = (tails.astype(np.int64) << 32 | heads.astype(np.int64))[tails != heads]
            keys.sort()
            distinct = np.concatenate((keys[:1], keys[1:][keys[1:] != keys[:-1]]))
            return cls._from_sorted(distinct >> 32, distinct & 0xFFFFFFFF, names, size)
        proper = tails != heads
        ends = tails[proper].astype(np.int32, copy=False), heads[proper].astype(np.int32, copy=False)
        matrix = csr_array((np.ones(len(ends[0]), np.bool_), ends), shape=(size, size))
        matrix.sum_duplicates()
        indptr, indices = (part.astype(np.int32, copy=False) for part in (matrix.indptr, matrix.indices))
        return cls(indptr, indices, names)

    @classmethod
    def _from_sorted(cls, tails: Ints, heads: Ints, names: NDArray[Any], size: int) -> Graph:
        indptr = offsets(np.bincount(tails, minlength=size))
        return cls(indptr.astype(np.int32), heads.astype(np.int32, copy=False), names)

    @property
    def num_vertices(self) -> int:
        return len(self.indptr) - 1

    @property
    def num_edges(self) -> int:
        return len(self.indices)

    def edges(self) -> tuple[Ints, Ints]:
        """The tails and the heads of all edges."""
        return owners(self.indptr), self.indices

    def matrix(self) -> csr_array:
        """The adjacency matrix, for `scipy.sparse.csgraph`."""
        shape = (self.num_vertices, self.num_vertices)
        return csr_array((np.ones(self.num_edges), self.indices, self.indptr), shape=shape)

    @cached_property
    def reverse(self) -> Graph:
        """The graph with every edge turned round."""
        tails, heads = self.edges()
        return Graph.from_edges(self.num_vertices, heads, tails, self.names)

    @cached_property
    def scc(self) -> Ints:
        """The strongly connected component of each vertex, numbered from 0."""
        return csgraph.connected_components(self.matrix(), connection="strong")[1]

    @property
    def largest_scc(self) -> int:
        return int(np.bincount(self.scc).max(initial=0))

    def reachable(self, sources: Mask) -> Mask:
        """The vertices that some source reaches, the sources among them."""
        return reached(self.indptr, self.indices, sources)

    def without_edges_from(self, vertices: Mask) -> Graph:
        """The graph in which `vertices` are absorbing."""
        tails, heads = self.edges()
        stays = ~vertices[tails]
        return Graph._from_sorted(tails[stays], heads[stays], self.names, self.num_vertices)

    def subgraph(self, keep: Mask) -> Graph:
        """The induced subgraph; vertices keep their order and their names."""
        tails, heads = self.edges()
        inside = keep[tails] & keep[heads]
        index = np.cumsum(keep, dtype=np.int32) - 1
        return Graph._from_sorted(
            index[tails[inside]], index[heads[inside]], self.names[keep], int(keep.sum())
        )


def reached(starts: Ints, heads: Ints, sources: Mask) -> Mask:
    """`Graph.reachable` for edges in CSR form, which may be in any order, and repeated."""
    size = len(sources)
    indices = np.concatenate([heads, np.flatnonzero(sources)], dtype=np.int32)
    indptr = np.concatenate([starts, [len(indices)]], dtype=np.int32)
    weights = np.broadcast_to(1.0, len(indices))  # the search reads none, so they need no memory
    rooted = csr_array((weights, indices, indptr), shape=(size + 1, size + 1))
    return mask_of(csgraph.breadth_first_order(rooted, size, return_predecessors=False)[1:], size)


def relevant_part(graph: Graph, initial: Mask, goal: Mask) -> tuple[Graph, Mask]:
    """Make the goals absorbing and keep the vertices on a path from an initial vertex to a goal.

    Returns that subgraph, and which vertices of `graph` it holds.
    """
    absorbing = graph.without_edges_from(goal)
    keep = absorbing.reachable(initial) & absorbing.reverse.reachable(goal)
    return absorbing.subgraph(keep), keep
