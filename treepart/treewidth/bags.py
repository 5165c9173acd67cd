"""Tree decompositions and their validation.

A tree decomposition is a tree of vertex sets, the bags, such that each edge lies within a bag and
the bags that hold a vertex form a subtree. Its width is the size of its largest bag, less one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Ints, Mask, owners
from treepart.errors import CheckError
from treepart.graph import Graph


@dataclass(frozen=True, eq=False)
class Bags:
    """Bag b is `members[bag_start[b]:bag_start[b + 1]]`; each row of `links` joins two bags."""

    bag_start: Ints
    members: Ints
    links: Ints

    @property
    def num_bags(self) -> int:
        return len(self.bag_start) - 1

    @property
    def width(self) -> int:
        """The size of the largest bag, less one; 0 for the graph without vertices."""
        return int(np.diff(self.bag_start).max(initial=1)) - 1

    @cached_property
    def parent_of(self) -> Ints:
        """The parent of each bag if bag 0 is the root, whose own is -1."""
        count, links = self.num_bags, self.links
        if len(links) == count - 1 and ((links >= 0) & (links < count)).all():
            tree = Graph.from_edges(count, links[:, 0], links[:, 1])
            order, parent = csgraph.breadth_first_order(tree.matrix(), 0, directed=False)
            if len(order) == count:
                return np.maximum(parent, -1).astype(np.int64)
        raise CheckError("the bags do not form a tree")


def validate(graph: Graph, decomposition: Bags) -> None:
    """Raise CheckError unless `decomposition` is a tree decomposition of `graph`."""
    size, members, parent = graph.num_vertices, decomposition.members, decomposition.parent_of
    if ((members < 0) | (members >= size)).any():
        raise CheckError("a bag holds a vertex that the graph lacks")
    bags = owners(decomposition.bag_start).astype(np.int64)
    keys = np.sort(bags * size + members)
    for twice in keys[1:][keys[1:] == keys[:-1]][:1]:
        raise CheckError(f"a bag holds vertex {graph.names[twice % size]} twice")

    def holds(bag: Ints, vertex: Ints) -> Mask:
        wanted = bag * size + vertex
        return keys[np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)] == wanted

    # A vertex's bags form a subtree if just one of them is topmost, and two subtrees that meet
    # do so in the top of one.
    topmost = ~holds(parent[bags], members)
    subtrees = np.bincount(members[topmost], minlength=size)
    for vertex in np.flatnonzero(subtrees == 0)[:1]:
        raise CheckError(f"no bag holds vertex {graph.names[vertex]}")
    for vertex in np.flatnonzero(subtrees > 1)[:1]:
        raise CheckError(f"the bags of vertex {graph.names[vertex]} do not form one subtree")
    top = np.empty(size, np.int64)
    top[members[topmost]] = bags[topmost]
    tails, heads = graph.edges()
    for edge in np.flatnonzero(~(holds(top[tails], heads) | holds(top[heads], tails)))[:1]:
        raise CheckError(f"no bag holds both {graph.names[tails[edge]]} and {graph.names[heads[edge]]}")
