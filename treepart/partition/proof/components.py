"""The graph of strongly connected components, and what the definitions say about its levels.

The levels of a partition rise by 0 or 1 along every edge, so each component lies on one level.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Ints, Mask
from treepart.graph import Graph

FAR = 2**40
"""The distance between nodes that no walk connects."""


@dataclass(frozen=True, eq=False)
class Components:
    """A node for each component, with its number of states, and the distinct edges between them."""

    weight: Ints
    tails: Ints
    heads: Ints

    @classmethod
    def of(cls, graph: Graph) -> tuple[Components, Ints]:
        """The components of a graph, and the node of each state."""
        count, node_of = csgraph.connected_components(graph.matrix(), connection="strong")
        tails, heads = (node_of[ends].astype(np.int64) for ends in graph.edges())
        edges = np.unique((tails * count + heads)[tails != heads])
        return cls(np.bincount(node_of), *np.divmod(edges, max(count, 1))), node_of

    @property
    def size(self) -> int:
        return len(self.weight)

    def part(self, keep: Mask) -> Components:
        number, inside = np.cumsum(keep) - 1, keep[self.tails] & keep[self.heads]
        return Components(self.weight[keep], number[self.tails[inside]], number[self.heads[inside]])

    def most_levels_below(self, nodes: Ints | int) -> Ints:
        """How far each node can lie below the deepest of `nodes`."""
        return _distances(self._rises, nodes)

    def most_levels_above(self, nodes: Ints | int) -> Ints:
        """How far each node can lie above the highest of `nodes`."""
        return _distances(self._falls, nodes)

    def sharing_a_block(self, known: Mask, is_deep: Mask) -> Mask:
        """Extend a set of nodes that share one block of a tree partition if they lie on some level i.

        The set must consist of nodes that, if they lie on level i or deeper, are connected to one fixed
        node within those levels. That passes on to predecessors, and to the successors of the nodes that
        are known to lie so deep, which `is_deep` marks.
        """
        if known.all():
            return known
        seeds, passes = np.flatnonzero(known), is_deep[self.tails]
        sources = np.concatenate([self.heads, self.tails[passes], np.full(len(seeds), self.size)])
        targets = np.concatenate([self.tails, self.heads[passes], seeds])
        links = csr_array((np.ones(len(sources)), (sources, targets)), shape=(self.size + 1, self.size + 1))
        reached = np.zeros(self.size + 1, np.bool_)
        reached[csgraph.breadth_first_order(links, self.size, return_predecessors=False)] = True
        return reached[:-1]

    @cached_property
    def _rises(self) -> csr_array:
        """The most that the level can rise in one step: 1 along an edge, and 0 against it."""
        ends = np.concatenate([self.tails, self.heads]), np.concatenate([self.heads, self.tails])
        return csr_array((np.repeat([1.0, 0.0], len(self.tails)), ends), shape=(self.size, self.size))

    @cached_property
    def _falls(self) -> csr_array:
        return self._rises.T.tocsr()


@dataclass(frozen=True, eq=False)
class Spine:
    """The branch of a partition that leads to the block of `tip`, if no node lies above `low`."""

    graph: Components
    is_tree: bool
    tip: int
    low: Ints

    def on_level(self, level: int) -> Mask:
        """The nodes that are in the branch's block if they lie on this level."""
        if not self.is_tree:
            return self._connected
        return self.graph.sharing_a_block(np.arange(self.graph.size) == self.tip, self.low >= level)

    @cached_property
    def _connected(self) -> Mask:
        return self.graph.most_levels_below(self.tip) < FAR


def _distances(steps: csr_array, nodes: Ints | int) -> Ints:
    # Sums of zeros and ones are exact in floating point.
    return np.minimum(csgraph.dijkstra(steps, indices=nodes, min_only=True), FAR).astype(np.int64)
