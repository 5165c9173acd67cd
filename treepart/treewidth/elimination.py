"""Elimination orders, and the tree decompositions that they stand for.

Eliminating a vertex makes a bag of it and its neighbours, and a clique of the neighbours. The bag's parent is
that of the neighbour that goes next. The sizes of all bags are found in nearly linear time, without the bags,
which on a wide graph would have billions of members.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, offsets
from treepart.graph import Graph
from treepart.jit import inlined, kernel
from treepart.treewidth.bags import Bags

_NONE = -1
_MOST_SHARED = 16
"""A bag joins its parent, where the width allows it, if it shares this many vertices with the parent for each
one of its own. Otherwise a separator of s vertices would be spelled out s times."""
_MOST_MEMBERS = 10_000_000
"""Of all bags together, or 20 for each vertex: seconds of validation. Beyond it, the width gives way."""


class Elimination(NamedTuple):
    """An order of an undirected graph's vertices. `parent` and `sizes` go by the positions in it."""

    graph: Graph
    order: Ints
    parent: Ints
    sizes: Ints

    @classmethod
    def of(cls, graph: Graph, order: Ints) -> "Elimination":
        order = np.ascontiguousarray(order, np.int32)
        if len(order) != graph.num_vertices or not np.bincount(order, minlength=len(order)).all():
            raise AssertionError("an elimination order must hold every vertex once")
        return cls(graph, order, *_tree_and_sizes(graph.indptr, graph.indices, order))

    @property
    def width(self) -> int:
        return int(self.sizes.max(initial=1)) - 1

    @property
    def rank(self) -> tuple[int, int]:
        """Less is better: the width, and then how many bags have it."""
        return self.width, int((self.sizes > self.width).sum())

    def widest(self, rng: np.random.Generator) -> int:
        """The position of a widest bag."""
        return int(rng.choice(np.flatnonzero(self.sizes > self.width)))

    def rooted_at(self, node: int) -> tuple[Ints, Ints]:
        """An order that is no wider and ends with the bag at a position; and that bag."""
        order = self.order
        entry = _entries(self.graph.indptr, self.graph.indices, order, self.parent, node)
        on_path = np.flatnonzero(entry >= 0)
        far_first = on_path[np.argsort(-entry[on_path], kind="stable")]
        return np.concatenate([order[entry < 0], order[far_first]]), order[entry == node]

    def bags(self) -> Bags:
        """The bags, with each that adds little merged into its parent. Bag 0 is the root.

        Examples
        --------
        >>> from treepart.treewidth.undirected import undirected
        >>> path = undirected(3, np.array([0, 1]), np.array([1, 2]))
        >>> Elimination.of(path, np.array([0, 1, 2])).bags().members.tolist()
        [1, 2, 0, 1]
        """
        if not len(self.order):
            return Bags(np.zeros(2, np.int64), self.order, np.empty((0, 2), np.int64))
        largest_first = np.argsort((self.parent.astype(np.int64) << 32) - self.sizes)
        slack = 0
        while True:
            bag_of, above, sizes = _merged(self.parent, self.sizes, largest_first, self.width + 1 + slack)
            if sizes.sum() <= max(_MOST_MEMBERS, (_MOST_SHARED + 4) * len(self.order)):
                break
            slack = 2 * slack + 1
        starts = offsets(sizes)
        members = _members(self.graph.indptr, self.graph.indices, self.order, bag_of, above, starts)
        links = np.column_stack([np.maximum(above, 0), np.arange(len(above))])  # bag 0 adopts the other roots
        return Bags(starts, members, links[1:])


@inlined
def _top(link: Ints, node: int) -> int:
    """The end of the links from a node, which are shortened on the way."""
    while link[node] != node:
        link[node] = link[link[node]]
        node = link[node]
    return node


@kernel
def _tree_and_sizes(indptr: Ints, indices: Ints, order: Ints) -> tuple[Ints, Ints]:
    """A vertex lies in the bags on the paths from its earlier neighbours up to its own. So it adds 1 at each
    of these, and takes 1 off where two that are consecutive in postorder meet, and above itself. The sum over
    a subtree is then the size of the bag at its top."""
    size = len(order)
    position, link = np.empty(size, np.int32), np.empty(size, np.int32)
    parent, below = np.full(size, _NONE, np.int32), np.ones(size, np.int32)
    for node in range(size):
        position[order[node]] = link[node] = node
    for node in range(size):
        for arc in range(indptr[order[node]], indptr[order[node] + 1]):
            child = _top(link, position[indices[arc]])
            if child < node:
                parent[child] = link[child] = node
                below[node] += below[child]
    postorder, free, free_for_roots = np.empty(size, np.int32), np.empty(size, np.int32), size - 1
    for node in range(size - 1, -1, -1):
        if parent[node] == _NONE:
            place, free_for_roots = free_for_roots, free_for_roots - below[node]
        else:
            place = free[parent[node]]
            free[parent[node]] -= below[node]
        postorder[place], free[node], link[node] = node, place - 1, node
    sizes, previous = np.zeros(size, np.int32), np.full(size, _NONE, np.int32)
    for place in range(size):
        node = postorder[place]
        for arc in range(indptr[order[node]], indptr[order[node] + 1]):
            later = position[indices[arc]]
            if later > node:
                sizes[node] += 1
                if previous[later] != _NONE:
                    sizes[_top(link, previous[later])] -= 1
                previous[later] = node
        if previous[node] == _NONE:
            sizes[node] += 1
        if parent[node] != _NONE:
            link[node] = parent[node]
            sizes[parent[node]] += sizes[node] - 1
    return parent, sizes


@kernel
def _merged(parent: Ints, sizes: Ints, turns: Ints, largest: int) -> tuple[Ints, Ints, Ints]:
    """The bag of each position, and each bag's parent and size. `turns` has children before parents."""
    size = len(parent)
    own, joins = np.ones(size, np.int32), np.zeros(size, np.bool_)
    for node in turns:
        up = parent[node]
        if up != _NONE:
            shared, total = sizes[node] - 1, sizes[up] - 1 + own[up]
            if shared == total or (shared >= _MOST_SHARED * own[node] and total + own[node] <= largest):
                own[up], joins[node] = own[up] + own[node], True
    bag_of, above, totals = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int64)
    count = 0
    for node in range(size - 1, -1, -1):
        if joins[node]:
            bag_of[node] = bag_of[parent[node]]
        else:
            above[count] = _NONE if parent[node] == _NONE else bag_of[parent[node]]
            bag_of[node], totals[count], count = count, sizes[node] - 1 + own[node], count + 1
    return bag_of, above[:count], totals[:count]


@kernel
def _members(indptr: Ints, indices: Ints, order: Ints, bag_of: Ints, above: Ints, starts: Ints) -> Ints:
    """The members of each bag, ascending. A parent's number is less than its children's."""
    members, free, home = np.empty(starts[-1], np.int32), starts.copy(), np.empty(len(order), np.int32)
    last = np.full(len(above), _NONE, np.int32)
    for node in range(len(order)):
        home[order[node]] = bag_of[node]
    for vertex in range(len(order)):
        for arc in range(indptr[vertex], indptr[vertex + 1] + 1):
            bag = home[indices[arc] if arc < indptr[vertex + 1] else vertex]
            while bag >= home[vertex] and last[bag] != vertex:
                members[free[bag]], last[bag] = vertex, vertex
                free[bag] += 1
                bag = above[bag]
    return members


@kernel
def _entries(indptr: Ints, indices: Ints, order: Ints, parent: Ints, start: int) -> Ints:
    """For each position on the path from `start` to the root, the first there whose bag holds its vertex."""
    size = len(order)
    entry, meets = np.full(size, _NONE, np.int32), np.full(size, size, np.int32)
    node = start
    while node != _NONE:
        entry[node] = meets[order[node]] = node
        node = parent[node]
    for node in range(size - 1, -1, -1):
        if entry[node] == _NONE and parent[node] != _NONE:
            meets[order[node]] = meets[order[parent[node]]]
    for node in range(start, size):
        if entry[node] != _NONE:
            for arc in range(indptr[order[node]], indptr[order[node] + 1]):
                entry[node] = min(entry[node], meets[indices[arc]])
    return entry
