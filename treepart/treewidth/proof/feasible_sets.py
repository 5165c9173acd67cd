"""Confirming that a small connected graph has no elimination order within a width.

A connected set is feasible if it can be eliminated with no vertex having more than `width` neighbours when it
goes. It is then a last vertex, the pivot, with feasible sets that touch the pivot but not each other. A set
is known by its *reach*, which is itself with its neighbours. It is taken to hold all of its reach that has no
neighbour beyond.
"""

import numpy as np

from treepart.graph import Graph

_MOST_VERTICES = 64
_MOST_WORK, _WORK_OF_A_SCAN, _WORK_OF_A_UNION = 3 * 10**10, 4000, 3000
"""In comparisons of two sets: about two minutes, and no more than ten million unions in memory."""


def is_wider_than(graph: Graph, width: int) -> bool | None:
    """Whether no feasible set reaches all vertices; None if there are too many sets to tell."""
    size = graph.num_vertices
    if size > _MOST_VERTICES:
        return None
    closed = [1 << vertex for vertex in range(size)]
    for tail, head in zip(*(ends.tolist() for ends in graph.edges()), strict=True):
        closed[tail] |= 1 << head
    # For each pivot, the unions of sets that can go before it, and their neighbours.
    insides, borders = ([np.zeros(1, np.uint64)] * size for _ in range(2))
    seen = {reach for reach in closed if reach.bit_count() <= width + 1}
    waiting, work = list(seen), 0
    while waiting:
        if (1 << size) - 1 in seen:
            return False
        if work > _MOST_WORK:
            return None
        reach = waiting.pop()
        pivots = [vertex for vertex in range(size) if reach >> vertex & 1 and closed[vertex] & ~reach]
        border = sum(1 << vertex for vertex in pivots)
        for pivot in pivots:
            apart = np.flatnonzero(insides[pivot] & np.uint64(reach) == 0)
            fits = apart[np.bitwise_count(borders[pivot][apart] | np.uint64(border)) <= width + 1]
            inside, around = (
                insides[pivot][fits] | np.uint64(reach - border),
                borders[pivot][fits] | np.uint64(border),
            )
            work += _WORK_OF_A_SCAN + len(insides[pivot]) + _WORK_OF_A_UNION * len(fits)
            insides[pivot], borders[pivot] = (
                np.append(insides[pivot], inside),
                np.append(borders[pivot], around),
            )
            bags = (around | np.uint64(closed[pivot])) & ~inside
            new = set((inside | bags)[np.bitwise_count(bags) <= width + 1].tolist()) - seen
            seen |= new
            waiting += new
    return True
