"""Narrowing a decomposition by cutting through a wide bag.

Let a separator X part the graph into the sides A and B, so that the bag has more vertices on each side than X
has outside the bag. With the decomposition rooted at that bag, eliminating X last replaces the bag by two
smaller ones. If X is a minimum cut between two parts of the bag, no other bag grows.
"""

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.graph import Graph
from treepart.jit import kernel
from treepart.treewidth.elimination import Elimination

_NONE, _SOURCE = -1, -2
_OUTSIDE, _WAITING, _START, _END = range(4)
_ENTERED, _LEFT, _FROM, _THROUGH, _TREE = range(5)
"""The columns of `marks`: the last phase that entered and that left a vertex, the vertex from which it was
entered, the one whose entry let the search leave it, and the start from which that search came."""
_STRIDES = 30
"""A bag's vertices are handed out in this many portions. Fewer miss the cuts that gain little."""


def split(elimination: Elimination, rng: np.random.Generator, stop: Mask) -> Elimination | None:
    """Try once to split a widest bag. Its vertices are lined up by their distances, or by the order."""
    graph = elimination.graph
    order, bag = elimination.rooted_at(elimination.widest(rng))
    if rng.random() < 0.5:
        line = np.roll(bag, rng.integers(len(bag)))[:: rng.choice([-1, 1])].copy()
    else:
        near = _distances(graph.indptr, graph.indices, bag, int(rng.integers(len(bag))))
        far = _distances(graph.indptr, graph.indices, bag, int(np.argmax(near + rng.random(len(bag)))))
        line = bag[np.argsort(near - far + rng.random(len(bag)))]
    if (cut := _best_cut(graph, line, stop)) is None:
        return None
    return Elimination.of(graph, np.concatenate([order[~mask_of(cut, len(order))[order]], cut]))


def _best_cut(graph: Graph, line: Ints, stop: Mask) -> Ints | None:
    """The separator that gains most, as a bag's vertices become the starts and the ends of disjoint paths.

    Starts are taken from the front of `line`, ends from its back, and the starts stay a stride ahead. The
    vertices between them are in the separator if a spare start reaches them, and else on the ends' side.
    """
    size, stride = graph.num_vertices, len(line) // _STRIDES + 1
    role, before = np.full(size, _OUTSIDE, np.int8), np.full(size, _NONE, np.int32)
    marks, queue = np.zeros((size, 5), np.int32), np.empty(size, np.int32)
    role[line] = _WAITING
    best, best_gain, paths, phase = None, 0, 0, 0
    for ends in range(stride, len(line) // 2 + 1, stride):
        starts = line[: min(ends + stride, len(line) - ends)]
        role[starts], role[line[-ends:]], found = _START, _END, 1
        while found > 0:
            if stop[0]:
                return best
            waiting, phase = len(line) - len(starts) - ends if paths == ends else size, phase + 1
            found = _augment(graph.indptr, graph.indices, starts, role, before, marks, queue, phase, waiting)
            paths += max(found, 0)
        if found == 0:
            entered, left = marks[:, _ENTERED] == phase, marks[:, _LEFT] == phase
            cut = np.flatnonzero(entered & ~left)
            gain = len(line) - len(cut) - max(left[line].sum(), (~entered[line]).sum())
            if gain > best_gain:
                best, best_gain = cut, gain
    return best


@kernel
def _distances(indptr: Ints, indices: Ints, bag: Ints, origin: int) -> Ints:
    """From one vertex of a bag to all of them. The search goes no further than that."""
    size = len(indptr) - 1
    distance, queue = np.full(size, _NONE, np.int32), np.empty(size, np.int32)
    queue[0], distance[bag[origin]], taken, queued = bag[origin], 0, 0, 1
    result = np.empty(len(bag), np.int32)
    for index in range(len(bag)):
        while distance[bag[index]] == _NONE and taken < queued:
            vertex, taken = queue[taken], taken + 1
            for arc in range(indptr[vertex], indptr[vertex + 1]):
                if distance[indices[arc]] == _NONE:
                    distance[indices[arc]], queue[queued] = distance[vertex] + 1, indices[arc]
                    queued += 1
        result[index] = distance[bag[index]]
    return result


@kernel
def _augment(
    indptr: Ints,
    indices: Ints,
    starts: Ints,
    role: Ints,
    before: Ints,
    marks: Ints,
    queue: Ints,
    phase: int,
    waiting: int,
) -> int:
    """Search from all starts at once, and let each add one path. `before` has each path vertex's predecessor.

    Returns the number of new paths, or -1 as soon as `waiting` of the waiting vertices have been reached.
    """
    taken = queued = found = patience = 0
    is_served = np.zeros(len(starts), np.bool_)
    for tree in range(len(starts)):
        start = starts[tree]
        marks[start, _ENTERED], marks[start, _FROM] = phase, _SOURCE
        onward = start if before[start] == _NONE else before[start]
        if onward != _SOURCE:
            marks[onward, _LEFT], marks[onward, _THROUGH], marks[onward, _TREE] = phase, start, tree
            queue[queued], queued = onward, queued + 1
    while taken < queued and (found == 0 or taken < patience):
        vertex, taken = queue[taken], taken + 1
        tree = marks[vertex, _TREE]
        if is_served[tree]:
            continue
        if role[vertex] == _END:
            is_served[tree], found, patience = True, found + 1, 2 * taken + len(starts)
            while vertex != _SOURCE:
                through = marks[vertex, _THROUGH]
                vertex = marks[through, _FROM]
                before[through] = _NONE if vertex == through else vertex
            continue
        for arc in range(indptr[vertex], indptr[vertex + 1] + 1):
            other = indices[arc] if arc < indptr[vertex + 1] else vertex  # a path can give up a vertex
            if marks[other, _ENTERED] == phase:
                continue
            marks[other, _ENTERED], marks[other, _FROM] = phase, vertex
            if role[other] == _WAITING:
                waiting -= 1
                continue
            onward = other if before[other] == _NONE else before[other]
            marks[onward, _LEFT], marks[onward, _THROUGH], marks[onward, _TREE] = phase, other, tree
            queue[queued], queued = onward, queued + 1
        if waiting <= 0:
            return -1
    return found
