"""Tree decompositions and their validation.

A tree decomposition is a tree of vertex sets, the bags, such that each edge lies within a bag and
the bags that hold a vertex form a subtree. Its width is the size of its largest bag, less one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Ints, Mask, offsets, owners
from treepart.errors import CheckError
from treepart.graph import Graph


@dataclass(frozen=True, eq=False)
class TreeDecomposition:
    """Bag b is `members[bag_start[b]:bag_start[b + 1]]`; each row of `links` joins two bags."""

    bag_start: Ints
    members: Ints
    links: Ints

    @classmethod
    def one_bag(cls, graph: Graph) -> TreeDecomposition:
        size = graph.num_vertices
        return cls(np.array([0, size]), np.arange(size), np.empty((0, 2), np.int64))

    @classmethod
    def from_partition(cls, graph: Graph, block_of: Ints, parent_of: Ints) -> TreeDecomposition:
        """Each block with the vertices that have an edge into it, which shows tw <= 2 dtpw - 1."""
        size = graph.num_vertices
        if size == 0:
            return cls.one_bag(graph)
        tails, heads = graph.edges()
        blocks = np.concatenate([block_of, block_of[heads]]).astype(np.int64)
        keys = _sorted_distinct(blocks * size + np.concatenate([np.arange(size), tails]))
        above = np.where(parent_of >= 0, parent_of, np.argmin(parent_of))  # one root adopts the others
        links = np.column_stack([above, np.arange(len(above))])
        bag_start = offsets(np.bincount(keys // size, minlength=len(above)))
        return cls(bag_start, keys % size, links[links[:, 0] != links[:, 1]])

    @property
    def num_bags(self) -> int:
        return len(self.bag_start) - 1

    @property
    def width(self) -> int:
        """The size of the largest bag, less one; 0 for the graph without vertices."""
        return int(np.diff(self.bag_start).max(initial=1)) - 1

    def restricted(self, keep: Mask) -> TreeDecomposition:
        """A decomposition of any graph within the subgraph that `keep` induces."""
        stays = keep[self.members]
        bag_start = offsets(stays.astype(np.int64))[self.bag_start]
        return TreeDecomposition(bag_start, (np.cumsum(keep) - 1)[self.members[stays]], self.links)


def validate(graph: Graph, decomposition: TreeDecomposition) -> None:
    """Raise CheckError unless `decomposition` is a tree decomposition of `graph`."""
    size, members = graph.num_vertices, decomposition.members
    parent = _parents(decomposition)
    if ((members < 0) | (members >= size)).any():
        raise CheckError("a bag holds a vertex that the graph lacks")
    bags = owners(decomposition.bag_start).astype(np.int64)
    keys = _sorted_distinct(bags * size + members)
    if len(keys) < len(members):
        raise CheckError("a bag holds a vertex twice")

    def holds(bag: Ints, vertex: Ints) -> Mask:
        wanted = bag * size + vertex
        return keys[np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)] == wanted

    # A vertex's bags form a subtree if just one of them is topmost, and two subtrees that meet
    # do so in the top of one.
    topmost = ~holds(parent[bags], members)
    for vertex in np.flatnonzero(np.bincount(members[topmost], minlength=size) != 1)[:1]:
        raise CheckError(f"the bags of vertex {graph.names[vertex]} do not form one subtree")
    top = np.empty(size, np.int64)
    top[members[topmost]] = bags[topmost]
    tails, heads = graph.edges()
    for edge in np.flatnonzero(~(holds(top[tails], heads) | holds(top[heads], tails)))[:1]:
        raise CheckError(f"no bag holds both {graph.names[tails[edge]]} and {graph.names[heads[edge]]}")


def _parents(decomposition: TreeDecomposition) -> Ints:
    """The parent of each bag if bag 0 is the root, whose own is -1."""
    count, links = decomposition.num_bags, decomposition.links
    if len(links) == count - 1 and ((links >= 0) & (links < count)).all():
        tree = Graph.from_edges(count, links[:, 0], links[:, 1])
        order, parent = csgraph.breadth_first_order(tree.matrix(), 0, directed=False)
        if len(order) == count:
            return np.maximum(parent, -1).astype(np.int64)
    raise CheckError("the bags do not form a tree")


def _sorted_distinct(keys: Ints) -> Ints:
    ordered = np.sort(keys)  # several times faster than np.unique, which hashes
    return ordered[np.diff(ordered, prepend=-1) != 0]
