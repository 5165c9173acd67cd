"""Contraction degeneracy, a lower bound on tree width.

A minor's tree width is at most the graph's, and at least the minor's least degree. Minors of large
least degree are found by contracting, again and again, a vertex of least degree into the neighbour
with which it shares the fewest neighbours (the least-c rule of Bodlaender, Koster and Wolle).
"""

from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from treepart.jit import kernel, subroutine

_POLL_SECONDS = 0.02
_NONE = -1


def contraction_degeneracy(size: int, edges: Ints, budget: Budget, seed: int) -> int:
    """The greatest least degree in one sequence of minors, as far as the budget allows.

    Examples
    --------
    >>> square = np.array([[0, 1], [1, 2], [2, 3], [0, 3]], np.int32)
    >>> contraction_degeneracy(4, square, Budget(None), seed=0)
    2
    """
    order = np.random.default_rng(seed).permutation(size)
    stop = np.zeros(1, np.bool_)
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(_contract_all, edges.astype(np.int32).flatten(), order, stop)
        try:
            while not wait([result], _POLL_SECONDS).done and not budget.expired():
                pass
        finally:
            stop[0] = True
    return int(result.result())


@subroutine
def _slot(table: Ints, u: int, v: int) -> tuple[int, int]:
    """Where the hash table has the edge uv, or would put it, and the edge's key."""
    key = (min(u, v) << 31) + max(u, v)
    slot = (key * 0x2545F4914F6CDD1D >> 30) & (len(table) - 1)
    while table[slot] != _NONE and table[slot] != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot, key


@subroutine
def _adjacent(table: Ints, u: int, v: int) -> bool:
    return table[_slot(table, u, v)[0]] != _NONE


@subroutine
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


@subroutine
def _requeue(queue: Ints, vertex: int, degree: int) -> None:
    """Move a vertex to the ring of its degree. Of 2n rows of (previous, next), row n + d anchors ring d."""
    before, after = queue[vertex, 0], queue[vertex, 1]
    queue[before, 1], queue[after, 0] = after, before
    if degree != _NONE:
        anchor = len(queue) // 2 + degree
        after = queue[anchor, 1]
        queue[vertex, 0], queue[vertex, 1] = anchor, after
        queue[anchor, 1] = queue[after, 0] = vertex


@subroutine
def _least_common(table: Ints, head: Ints, degree: Ints, arcs: Ints) -> int:
    """The head of `arcs` that is adjacent to the fewest others; among those, one of least degree."""
    best, least = _NONE, len(arcs) * len(degree)
    for arc in arcs:
        rank = degree[head[arc]]
        for other in arcs:
            if rank >= least:
                break
            if other != arc and _adjacent(table, head[arc], head[other]):
                rank += len(degree)
        if rank < least:
            best, least = head[arc], rank
    return best


@kernel
def _contract_all(head: Ints, order: Ints, stop: Mask) -> int:
    """Arcs a and a ^ 1 are one edge's two directions; a vertex's arcs are linked by `following`."""
    size, num_edges = len(order), len(head) // 2
    degree, first, arcs = np.zeros(size, np.int32), np.full(size, _NONE, np.int32), np.empty(size, np.int32)
    following = np.empty(len(head), np.int32)
    for arc in range(len(head)):
        tail = head[arc ^ 1]
        following[arc], first[tail] = first[tail], arc
        degree[tail] += 1
    queue = np.repeat(np.arange(2 * size), 2).astype(np.int32).reshape(-1, 2)
    for vertex in order:
        _requeue(queue, vertex, degree[vertex])
    table = np.empty(1 << int(np.log2(num_edges + 1) + 3), np.int64)

    best = least = room = 0
    remaining = size
    while remaining > best + 1 and not stop[0]:
        while queue[size + least, 1] >= size:
            least += 1
        vertex = queue[size + least, 1]
        best, remaining = max(best, least), remaining - 1
        _requeue(queue, vertex, _NONE)
        if least == 0:
            continue
        if room < least:
            _refill(table, head)
            room = len(table) // 2 - num_edges
        room -= least
        count, arc = 0, first[vertex]
        while arc != _NONE:
            if head[arc] != _NONE:
                arcs[count], count = arc, count + 1
            arc = following[arc]
        heir = _least_common(table, head, degree, arcs[:count])
        for arc in arcs[:count]:
            other = head[arc]
            if other == heir or _adjacent(table, heir, other):
                head[arc] = head[arc ^ 1] = _NONE
                degree[other] -= 1
                _requeue(queue, other, degree[other])
            else:
                _join(table, heir, other)
                head[arc ^ 1], following[arc], first[heir] = heir, first[heir], arc
                degree[heir] += 1
        _requeue(queue, heir, degree[heir])
        least -= 1  # no degree falls by more than one
    return best
