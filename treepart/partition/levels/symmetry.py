"""Symmetries of the condensation: permutations of its nodes that keep all edges and weights.

Models of interchangeable processes have many. They are found by individualisation and refinement: nodes get
colours that no symmetry can change, one node and its intended image get a colour of their own, and the
colours are refined until a greedy matching of equal colours succeeds. The search may miss a symmetry, but
each one that it returns has been verified.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Ints
from treepart.graph import Graph
from treepart.jit import kernel
from treepart.partition.levels.colours import refined, scrambled
from treepart.partition.levels.condensation import Adjacency, Dag

_SWEEPS = 3
"""A few tell nearly all nodes apart."""
_MOST_CHOICES = 24
"""Each choice fixes at least one process, and models with more than this are too large to build."""
_MOST_IMAGES = 12
"""Nodes of one colour need not be alike, so a choice tries this many images."""
_MOST_FAILURES = 8
"""After this many in a row, equal colours are taken to be a poor sign of symmetry in this graph."""
_MOST_SYMMETRIES = 24
"""A few symmetries generate a large group, and each takes as much room in the evidence as the partition."""
_WORK_OF_A_CALL = 80_000_000
"""Nodes and edges times refinements: about a second. A later call goes on from the symmetries found."""
_MOST_SUCCESSORS = 2000
"""The matching takes time in the square of a node's number of successors."""


class Symmetries:
    """The symmetries found so far, and the orbits of the group that they generate."""

    def __init__(self, dag: Dag) -> None:
        self._dag = dag
        self.colour = refined(dag.adjacency, dag.weight.astype(np.int64), _SWEEPS)
        """Nodes of different colours lie in different orbits."""
        self.found: list[Ints] = []
        self.orbit_of: Ints = np.arange(dag.size)
        self._refinements_left = 0
        self._failures = 0 if np.diff(dag.graph.indptr).max() <= _MOST_SUCCESSORS else _MOST_FAILURES

    def explore(self, node: int) -> None:
        """Look for symmetries that map `node` to the other nodes of its colour."""
        alike = np.flatnonzero(self.colour == self.colour[node])
        self._refinements_left = _WORK_OF_A_CALL // (self._dag.size + self._dag.graph.num_edges)
        while (
            self._failures < _MOST_FAILURES
            and len(self.found) < _MOST_SYMMETRIES
            and self._refinements_left > 0
        ):
            alike = alike[self.orbit_of[alike] != self.orbit_of[node]]
            if not len(alike):
                return
            symmetry = self._mapping(node, int(alike[-1]))
            if symmetry is None:
                self._failures += 1
                alike = alike[self.orbit_of[alike] != self.orbit_of[alike[-1]]]
            else:
                self.found.append(symmetry)
                self._failures = 0
                self.orbit_of = _orbits(self._dag.size, self.found)

    def generators(self, nodes: Ints) -> tuple[Ints, ...]:
        """A few symmetries that give the same orbits on `nodes`, which must be a union of orbits."""
        position = np.zeros(self._dag.size, np.int32)
        position[nodes] = np.arange(len(nodes))
        kept, count = list(self.found), len(np.unique(self.orbit_of[nodes]))
        for symmetry in self.found:
            others = [other for other in kept if other is not symmetry]
            if _orbits(len(nodes), [position[other[nodes]] for other in others]).max() + 1 == count:
                kept = others
        return tuple(kept)

    def _mapping(self, node: int, image: int) -> Ints | None:
        dag, left, right, images = self._dag, self.colour, self.colour, [image]
        for choice in range(1, _MOST_CHOICES):
            left = self._singled_out(left, node, choice)
            tries = (self._singled_out(right, image, choice) for image in images)
            right = next((each for each in tries if each.sum() == left.sum()), left[:0])
            if not len(right):
                return None
            mapping = np.full(dag.size, -1, np.int32)
            own, others = (dag.sources[np.argsort(side[dag.sources])] for side in (left, right))
            mapping[own] = others
            unmatched = _match(dag.adjacency, left, right, mapping)
            if unmatched < 0:
                return mapping if _is_symmetry(dag, mapping) else None
            # Some earlier match was arbitrary and wrong. Fixing a node at the failure settles it.
            reverse = dag.graph.reverse
            near = [unmatched, *reverse.indices[reverse.indptr[unmatched] : reverse.indptr[unmatched + 1]]]
            node = int(max(near, key=lambda other: np.count_nonzero(left == left[other])))
            images = np.flatnonzero(right == left[node])[:_MOST_IMAGES].tolist()
        return None

    def _singled_out(self, colour: Ints, node: int, own_colour: int) -> Ints:
        self._refinements_left -= 1
        colour = colour.copy()
        colour[node] = own_colour
        return refined(self._dag.adjacency, colour, _SWEEPS)


def _orbits(size: int, permutations: Sequence[Ints]) -> Ints:
    nodes = np.arange(size)
    links = Graph.from_edges(
        size, np.tile(nodes, len(permutations) + 1), np.concatenate([nodes, *permutations])
    )
    return csgraph.connected_components(links.matrix(), directed=False)[1]


def _is_symmetry(dag: Dag, mapping: Ints) -> bool:
    tails, heads = dag.edges
    image = Graph.from_edges(dag.size, mapping[tails], mapping[heads])
    return (
        np.array_equal(np.sort(mapping), np.arange(dag.size))
        and np.array_equal(dag.weight[mapping], dag.weight)
        and np.array_equal(image.indptr, dag.graph.indptr)
        and np.array_equal(image.indices, dag.graph.indices)
    )


@kernel
def _match(graph: Adjacency, left: Ints, right: Ints, mapping: Ints) -> int:
    """Extend a mapping of the sources downwards. Returns a node that has no image, or else -1.

    A node's image has its colour, and the images of its predecessors as predecessors.
    """
    size = len(mapping)
    predecessor_hash, is_taken = np.zeros(size, np.int64), np.zeros(size, np.bool_)
    for node in range(size):
        for edge in range(graph.backward_start[node], graph.backward_start[node + 1]):
            predecessor_hash[node] += scrambled(graph.backward[edge])
    for node in range(size):
        if mapping[node] >= 0:
            continue
        wanted, above = np.int64(0), 0
        for edge in range(graph.backward_start[node], graph.backward_start[node + 1]):
            above = mapping[graph.backward[edge]]
            wanted += scrambled(above)
        for edge in range(graph.forward_start[above], graph.forward_start[above + 1]):
            image = graph.forward[edge]
            if right[image] == left[node] and predecessor_hash[image] == wanted and not is_taken[image]:
                mapping[node], is_taken[image] = image, True
                break
        if mapping[node] < 0:
            return node
    return -1
