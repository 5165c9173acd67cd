"""Deciding whether a small connected graph has at most a given tree width.

A connected set is *feasible* if it can be eliminated within the width. Each one consists of its last vertex
and of feasible sets that touch this vertex but not each other, so all of them can be built bottom up.
docs/methods/treewidth.md has the proof.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.jit import inlined, kernel
from treepart.treewidth.bits import count, lowest

_ROOMS = 1 << 8, 1 << 11, 1 << 14, 1 << 16
"""The unions that one vertex may have, in each attempt. Touching memory costs more than most searches do."""
_SETS_PER_UNION = 8
_WORK_OF_A_SET = 200
"""Making a set or a union takes as long as this many comparisons."""
_NONE = -1
_TOO_WIDE, _GAVE_UP, _NO_ROOM = -2, -3, -4
_INSIDE, _BORDER, _PIVOT, _UNION, _NEXT = range(5)
"""The columns of a set: its vertices, neighbours and last vertex, the union below that, and the queue."""
_PREVIOUS, _PART = 2, 3
"""A union also has vertices and neighbours. It is a previous union with one more set."""


class Decision(NamedTuple):
    order: list[int] | None
    """An elimination order within the width, if one was found."""
    too_wide: bool
    """Whether there is none. Without either answer, the search gave up."""


def decide(neighbours: Ints, width: int, most_work: int, stop: Mask) -> Decision:
    """Search a graph that is given by the neighbours of each vertex, as bits.

    Work is counted in pairs of sets that are compared, of which a second holds some hundred millions.

    Examples
    --------
    >>> square, go_on = np.array([0b1010, 0b0101, 0b1010, 0b0101]), np.zeros(1, bool)
    >>> decide(square, 1, 1000, go_on).too_wide, len(decide(square, 2, 1000, go_on).order)
    (True, 4)
    """
    size = len(neighbours)
    if size <= width + 1:
        return Decision(list(range(size)), False)
    for room in _ROOMS:
        sets, unions = np.empty((_SETS_PER_UNION * room, 5), np.int64), np.empty((size, 4, room), np.int64)
        table = np.zeros(2 * len(sets), np.int64)
        last = _build_sets(neighbours.copy(), width, most_work, sets, unions, table, stop)
        if last != _NO_ROOM:
            break
    if last < 0:
        return Decision(None, last == _TOO_WIDE)

    def order_of(index: int) -> list[int]:
        inside, _, pivot, union, _ = sets[index].tolist()
        order = []
        while union:
            order += order_of(unions[pivot, _PART, union])
            union = unions[pivot, _PREVIOUS, union]
        return [*order, pivot, *(vertex for vertex in range(size) if inside >> vertex & 1)]

    return Decision(list(dict.fromkeys([*order_of(last), *range(size)])), False)


@inlined
def _is_new(table: Ints, members: int) -> bool:
    mixed = (members & 0x1FFFFF) * 0x4F1BBCDD + (members >> 21 & 0x1FFFFF) * 0x2545F491
    mixed += (members >> 42) * 0x6C8E9CF5
    slot = (mixed & 0x7FFFFFFF) * len(table) >> 31
    while table[slot] and table[slot] != members:
        slot = (slot + 1) & (len(table) - 1)
    is_new, table[slot] = table[slot] == 0, members
    return is_new


@kernel
def _build_sets(
    neighbours: Ints, width: int, most_work: int, sets: Ints, unions: Ints, table: Ints, stop: Mask
) -> int:
    """A set that leaves no more than one bag, or why there is none. Large sets go first."""
    size = len(neighbours)
    queue, num_unions = np.full(size + 1, _NONE, np.int64), np.zeros(size, np.int64)
    num_sets = work = largest = 0
    part, inside, border, pivots = _NONE, 0, 0, (1 << (size - 1)) - 1 + (1 << (size - 1))
    for pivot in range(size):  # the first round joins the empty set to the empty union
        unions[pivot, _INSIDE, 0] = unions[pivot, _BORDER, 0] = 0
    while True:
        while pivots:
            pivot, pivots = lowest(pivots), pivots & (pivots - 1)
            insides, borders = unions[pivot, _INSIDE], unions[pivot, _BORDER]
            work += num_unions[pivot]
            for other in range(max(num_unions[pivot], 1)):
                if count(borders[other] | border) > width + 1 or insides[other] & (inside | border):
                    continue
                union, work = num_unions[pivot], work + _WORK_OF_A_SET
                if union == len(insides) or num_sets == len(sets):
                    return _NO_ROOM
                insides[union], borders[union] = insides[other] | inside, borders[other] | border
                unions[pivot, _PREVIOUS, union], unions[pivot, _PART, union] = other, part
                num_unions[pivot] += 1
                members = insides[union] | 1 << pivot
                around = rest = (borders[union] | neighbours[pivot]) & ~members
                if count(around) > width:
                    continue
                while rest:  # a neighbour with no neighbour further out can go at once
                    if neighbours[lowest(rest)] & ~(members | around) == 0:
                        members |= 1 << lowest(rest)
                    rest &= rest - 1
                if _is_new(table, members):
                    total = count(members)
                    sets[num_sets, _INSIDE], sets[num_sets, _BORDER] = members, around & ~members
                    sets[num_sets, _PIVOT], sets[num_sets, _UNION] = pivot, union
                    if size - total <= width + 1:
                        return num_sets
                    sets[num_sets, _NEXT], queue[total] = queue[total], num_sets
                    num_sets, largest = num_sets + 1, max(largest, total)
        while largest and queue[largest] == _NONE:
            largest -= 1
        if largest == 0:
            return _TOO_WIDE
        if work > most_work or stop[0]:
            return _GAVE_UP
        part = queue[largest]
        queue[largest], inside = sets[part, _NEXT], sets[part, _INSIDE]
        pivots = border = sets[part, _BORDER]
