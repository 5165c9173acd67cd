"""The condensation of a graph: one node for each strongly connected component, weighed by its size.

A block holds a component whole or not at all, so every search works on these nodes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Floats, Ints, Mask
from treepart.graph import Graph
from treepart.jit import kernel, subroutine


class Adjacency(NamedTuple):
    """The successors and the predecessors of each node, in CSR form."""

    forward_start: Ints
    forward: Ints
    backward_start: Ints
    backward: Ints

    def reversed(self) -> Adjacency:
        return Adjacency(self.backward_start, self.backward, self.forward_start, self.forward)


def adjacency(graph: Graph) -> Adjacency:
    """A graph in the form that kernels take."""
    return Adjacency(graph.indptr, graph.indices, graph.reverse.indptr, graph.reverse.indices)


@subroutine
def degree(graph: Adjacency, node: int) -> int:
    successors = graph.forward_start[node + 1] - graph.forward_start[node]
    return successors + graph.backward_start[node + 1] - graph.backward_start[node]


@dataclass(frozen=True, eq=False)
class Dag:
    """An acyclic graph with int32 node weights, in which every edge leads to a higher number."""

    graph: Graph
    weight: Ints

    @property
    def size(self) -> int:
        return len(self.weight)

    @property
    def adjacency(self) -> Adjacency:
        return adjacency(self.graph)

    @cached_property
    def component(self) -> Ints:
        """The weakly connected component of each node."""
        if len(self.sources) == 1:
            return np.zeros(self.size, np.int32)
        return csgraph.connected_components(self.graph.matrix(), connection="weak")[1]

    @cached_property
    def sources(self) -> Ints:
        return np.flatnonzero(np.diff(self.graph.reverse.indptr) == 0)

    @cached_property
    def sinks(self) -> Ints:
        return np.flatnonzero(np.diff(self.graph.indptr) == 0)

    @cached_property
    def degree(self) -> Ints:
        """The number of edges at each node, in either direction."""
        return np.diff(self.graph.indptr) + np.diff(self.graph.reverse.indptr)

    @cached_property
    def bulk(self) -> Ints:
        """What each node adds to the size of a solver's model, which has terms for its edges; usually 1."""
        return np.maximum(self.degree.astype(np.int64) // 4, 1)

    @cached_property
    def edges(self) -> tuple[Ints, Ints]:
        return self.graph.edges()

    @cached_property
    def pull(self) -> Floats:
        """A measure of how much moves along with each node: its edges and its further states."""
        return self.degree + self.weight - 1.0

    @cached_property
    def depth(self) -> Ints:
        """The number of edges on the longest path to each node. No path joins two nodes of one depth."""
        return _longest_paths(self.graph.indptr, self.graph.indices)

    def induced(self, keep: Mask) -> Dag:
        return Dag(self.graph.subgraph(keep), self.weight[keep])


def condense(graph: Graph) -> tuple[Dag, Ints]:
    """The condensation, and the node of each vertex."""
    count = int(graph.scc.max(initial=-1)) + 1
    tails, heads = graph.edges()
    unsorted = Graph.from_edges(count, graph.scc[tails], graph.scc[heads])
    node_of = _topological_ranks(unsorted.indptr, unsorted.indices)[graph.scc]
    del unsorted
    weight = np.bincount(node_of, minlength=count).astype(np.int32)
    return Dag(Graph.from_edges(count, node_of[tails], node_of[heads]), weight), node_of


@kernel
def _longest_paths(start: Ints, successors: Ints) -> Ints:
    depth = np.zeros(len(start) - 1, np.int32)
    for node in range(len(depth)):
        for edge in range(start[node], start[node + 1]):
            depth[successors[edge]] = max(depth[successors[edge]], depth[node] + 1)
    return depth


@kernel
def _topological_ranks(start: Ints, successors: Ints) -> Ints:
    size = len(start) - 1
    waiting, queue, rank = np.zeros(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32)
    for head in successors:
        waiting[head] += 1
    queued = 0
    for node in range(size):
        if waiting[node] == 0:
            queue[queued] = node
            queued += 1
    for position in range(size):
        node = queue[position]
        rank[node] = position
        for edge in range(start[node], start[node + 1]):
            head = successors[edge]
            waiting[head] -= 1
            if waiting[head] == 0:
                queue[queued] = head
                queued += 1
    return rank
