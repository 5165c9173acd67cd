"""Contracting a vertex of least degree into a neighbour, again and again.

*Safe* contractions keep the tree width: the vertex has no more neighbours than a known lower bound, and all
but the one that it goes into form a clique. Contracting it is then the same as eliminating it.

*Greedy* contractions keep the graph dense: the vertex goes into the neighbour with which it shares the fewest
neighbours (the least-c rule of Bodlaender, Koster and Wolle). Each least degree on the way is a lower bound.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.jit import inlined, kernel, subroutine
from treepart.treewidth.undirected import Minor, edges_once

_NONE = -1
_PROBES = 30_000_000
"""Pairs of neighbours that the greedy steps share, to test for an edge: a second's work. On the dense minors
of a large graph, all pairs would take minutes."""


class Contractions(NamedTuple):
    """Step i contracts `gone[i]`, which has `degrees[i]` neighbours, into `heirs[i]`; -1 if it has none."""

    start: Minor
    gone: Ints
    heirs: Ints
    degrees: Ints

    def left_after(self, steps: int) -> Ints:
        """The vertices that the first steps leave. They are those of the minor, in this order."""
        return np.flatnonzero(~mask_of(self.gone[:steps], self.start.graph.num_vertices))

    def minor_after(self, steps: int) -> Minor:
        if not steps:
            return self.start
        size, left = self.start.graph.num_vertices, self.left_after(steps)
        heir = np.append(np.arange(size), _NONE)
        heir[self.gone[:steps]] = self.heirs[:steps]
        while ((further := heir[heir]) != heir).any():
            heir = further
        number = np.full(size + 1, _NONE, np.int32)
        number[left] = np.arange(len(left))
        return self.start.merged(number[heir[:-1]])


def contract_safely(start: Minor, lower_bound: int, stop: Mask) -> Contractions:
    """Remove vertices of which none makes a bag wider than `lower_bound`."""
    return _contract(start, np.arange(start.graph.num_vertices), lower_bound, stop)


def contract_greedily(start: Minor, rng: np.random.Generator, stop: Mask) -> Contractions:
    """Contract the whole graph, unless it is stopped.

    Examples
    --------
    >>> from treepart.treewidth.undirected import undirected
    >>> square = Minor.whole(undirected(4, np.array([0, 1, 2, 3]), np.array([1, 2, 3, 0])))
    >>> contract_greedily(square, np.random.default_rng(0), np.zeros(1, bool)).degrees.tolist()
    [2, 2, 1, 0]
    """
    return _contract(start, rng.permutation(start.graph.num_vertices), _NONE, stop)


def _contract(start: Minor, ties: Ints, safe_degree: int, stop: Mask) -> Contractions:
    return Contractions(start, *_contract_all(edges_once(start.graph).ravel(), ties, safe_degree, stop).T)


@inlined
def _slot(table: Ints, u: int, v: int) -> tuple[int, int]:
    """Where the hash table has the edge uv, or would put it, and the edge's key."""
    low, high = int(min(u, v)), int(max(u, v))
    key = (low << 31) + high
    slot = ((low * 0x4F1BBCDD + high * 0x2545F491) & 0x7FFFFFFF) * len(table) >> 31
    while table[slot] != _NONE and table[slot] != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot, key


@inlined
def _adjacent(table: Ints, u: int, v: int) -> bool:
    return table[_slot(table, u, v)[0]] != _NONE


@inlined
def _join(table: Ints, u: int, v: int) -> None:
    slot, key = _slot(table, u, v)
    table[slot] = key


@subroutine
def _refill(table: Ints, head: Ints) -> None:
    """Enter the edges that still exist, and no others."""
    table[:] = _NONE
    for arc in range(0, len(head), 2):
        if head[arc] != _NONE:
            _join(table, head[arc], head[arc + 1])


@inlined
def _requeue(queue: Ints, vertex: int, degree: int) -> None:
    """Move a vertex to the ring of its degree. Of 2n rows of (previous, next), row n + d anchors ring d."""
    before, after = queue[vertex, 0], queue[vertex, 1]
    queue[before, 1], queue[after, 0] = after, before
    queue[vertex, 0] = queue[vertex, 1] = vertex
    if degree != _NONE:
        anchor = len(queue) // 2 + degree
        after = queue[anchor, 1]
        queue[vertex, 0], queue[vertex, 1] = anchor, after
        queue[anchor, 1] = queue[after, 0] = vertex


@subroutine
def _least_common(table: Ints, degree: Ints, around: Ints) -> int:
    """The vertex of `around` that is adjacent to the fewest others; among those, one of least degree."""
    best, least, probes = _NONE, len(around) * len(degree), 0
    most_probes = len(around) + _PROBES // len(degree)
    for vertex in around:
        rank = int(degree[vertex])
        for other in around:
            if rank >= least or probes > most_probes:
                break
            probes += 1
            if other != vertex and _adjacent(table, vertex, other):
                rank += len(degree)
        if rank < least and probes <= most_probes:
            best, least = vertex, rank
    return best


@subroutine
def _beside_a_clique(table: Ints, around: Ints) -> int:
    """A vertex of `around` without which the others form a clique, if there is one."""
    one = other = _NONE  # the vertices that are in every missing edge so far
    for i in range(len(around)):
        for j in range(i):
            u, v = around[i], around[j]
            if _adjacent(table, u, v):
                continue
            if one == _NONE:
                one, other = u, v
            elif one in (u, v):
                other = one
            elif other in (u, v):
                one = other
            else:
                return _NONE
    return around[0] if one == _NONE else one


@kernel
def _contract_all(head: Ints, ties: Ints, safe_degree: int, stop: Mask) -> Ints:
    """The steps, as rows. Arcs a and a ^ 1 are one edge's directions; `following` links a vertex's arcs."""
    size, num_edges = len(ties), len(head) // 2
    degree, first = np.zeros(size, np.int32), np.full(size, _NONE, np.int32)
    arcs, around = np.empty(size, np.int32), np.empty(size, np.int32)
    following, queue = np.empty(len(head), np.int32), np.empty((2 * size, 2), np.int32)
    for arc in range(len(head)):
        tail = head[arc ^ 1]
        following[arc], first[tail] = first[tail], arc
        degree[tail] += 1
    for row in range(2 * size):
        queue[row, 0] = queue[row, 1] = row
    for vertex in ties:
        _requeue(queue, vertex, degree[vertex])
    table = np.empty(1 << int(np.log2(3 * num_edges + 1) + 1), np.int64)

    steps, done, least, room = np.empty((size, 3), np.int32), 0, 0, 0
    most = size - 1 if safe_degree == _NONE else min(safe_degree, size - 1)
    while least <= most and not stop[0]:
        vertex, count, heir = queue[size + least, 1], 0, _NONE
        if vertex >= size:
            least += 1
            continue
        _requeue(queue, vertex, _NONE)
        if room < least:
            _refill(table, head)
            room = len(table) * 2 // 3 - num_edges
        arc, first[vertex] = first[vertex], _NONE
        while arc != _NONE:
            after = following[arc]
            if head[arc] != _NONE:  # dead arcs are unlinked, since the vertex may come up again
                following[arc], first[vertex] = first[vertex], arc
                arcs[count], around[count], count = arc, head[arc], count + 1
            arc = after
        if count:
            if safe_degree == _NONE:
                heir = _least_common(table, degree, around[:count])
            else:
                heir = _beside_a_clique(table, around[:count])
            if heir == _NONE:
                continue
            for arc in arcs[:count]:
                other = head[arc]
                if other == heir or _adjacent(table, heir, other):
                    head[arc] = head[arc ^ 1] = _NONE
                    degree[other] -= 1
                else:
                    _join(table, heir, other)
                    head[arc ^ 1], following[arc], first[heir] = heir, first[heir], arc
                    degree[heir], room = degree[heir] + 1, room - 1
                _requeue(queue, other, degree[other])
            _requeue(queue, heir, degree[heir])
            for other in around[:count]:
                least = min(least, degree[other])
        steps[done, 0], steps[done, 1], steps[done, 2], done = vertex, heir, count, done + 1
    return steps[:done]
