"""Minimum closures by Hochbaum's pseudoflow algorithm, in its lowest-label form.

A closure is a set of vertices that no arc leaves. The algorithm keeps a forest whose arcs carry flow, and
each root holds the *excess* of its tree: what taking the whole tree would gain. A tree with positive excess
that has an arc into another tree is hung below that one, and pushes its excess towards the new root. The
negated sum of the positive excesses bounds the cost of every closure from below at all times.

The relaxation solves one network under many costs, so each call starts from the forest of the last.
Libraries' flow solvers cannot do that, and hold the GIL.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.jit import subroutine

# The columns of a forest's table. RISES says that the arc to the parent points at the parent. CHILD, NEXT
# and PREVIOUS link the children of a vertex, and QUEUED the roots with positive excess and one label.
# ARC is the next arc to look at.
PARENT, RISES, CHILD, NEXT, PREVIOUS, QUEUED, ARC = range(7)
NONE = -1


class Network(NamedTuple):
    """The arcs that leave each vertex, in CSR form. They have no capacity limit."""

    start: Ints
    heads: Ints


class Forest(NamedTuple):
    """The state of the algorithm, with one entry for each vertex or label."""

    table: Ints
    label: Ints
    """No path from the vertex to a root without positive excess is shorter than this."""
    flow: Ints
    """On the arc between the vertex and its parent."""
    excess: Ints
    first_root: Ints
    """For each label, the start of its list of roots with positive excess."""
    label_count: Ints


@subroutine
def new_forest(size: int) -> Forest:
    """A forest in which every vertex is a tree of its own."""
    labels = size + 3
    return Forest(
        np.full((size, 7), NONE, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int64),
        np.empty(size, np.int64),
        np.empty(labels, np.int32),
        np.empty(labels, np.int32),
    )


@subroutine
def _attach(table: Ints, vertex: int, parent: int) -> None:
    sibling = table[parent, CHILD]
    table[vertex, PARENT], table[vertex, NEXT], table[vertex, PREVIOUS] = parent, sibling, NONE
    table[parent, CHILD] = vertex
    if sibling != NONE:
        table[sibling, PREVIOUS] = vertex


@subroutine
def _detach(table: Ints, vertex: int) -> None:
    before, after = table[vertex, PREVIOUS], table[vertex, NEXT]
    if before == NONE:
        table[table[vertex, PARENT], CHILD] = after
    else:
        table[before, NEXT] = after
    if after != NONE:
        table[after, PREVIOUS] = before
    table[vertex, PARENT] = NONE


@subroutine
def _restart(network: Network, cost: Ints, forest: Forest) -> None:
    """Collect the new costs at the roots, from the leaves up, cutting each arc that cannot carry them."""
    table, label, flow, excess, first_root, label_count = forest
    size = len(label)
    for vertex in range(size):
        table[vertex, CHILD], table[vertex, ARC] = NONE, network.start[vertex]
        excess[vertex], label[vertex] = -cost[vertex], 0
    waiting_children, order, ordered = label, np.empty(size, np.int32), 0
    for vertex in range(size):
        if table[vertex, PARENT] != NONE:
            waiting_children[table[vertex, PARENT]] += 1
    for vertex in range(size):
        if waiting_children[vertex] == 0:
            order[ordered] = vertex
            ordered += 1
    for position in range(size):
        vertex = order[position]
        parent = table[vertex, PARENT]
        if parent == NONE:
            continue
        waiting_children[parent] -= 1
        if waiting_children[parent] == 0:
            order[ordered] = parent
            ordered += 1
        flow[vertex] = excess[vertex] if table[vertex, RISES] else -excess[vertex]
        if flow[vertex] > 0:
            excess[parent] += excess[vertex]
            excess[vertex] = 0
            _attach(table, vertex, parent)
        else:
            table[vertex, PARENT] = NONE
    for index in range(len(first_root)):
        first_root[index], label_count[index] = NONE, 0
    for position in range(size - 1, -1, -1):
        vertex = order[position]
        if table[vertex, PARENT] != NONE:
            label[vertex] = label[table[vertex, PARENT]]
        elif excess[vertex] > 0:
            label[vertex], table[vertex, QUEUED], first_root[1] = 1, first_root[1], vertex
        label_count[label[vertex]] += 1


@subroutine
def _find_merger(network: Network, table: Ints, label: Ints, label_count: Ints, root: int) -> tuple[int, int]:
    """An arc from the root's tree to a vertex whose label is one less. Vertices without one are relabelled.

    The search stays among the vertices with the root's label. If it fails, the arc's head is NONE.
    """
    start, heads = network
    vertex, own = root, label[root]
    while True:
        for arc in range(table[vertex, ARC], start[vertex + 1]):
            if label[heads[arc]] == own - 1:
                table[vertex, ARC] = arc
                return vertex, heads[arc]
        table[vertex, ARC], child = start[vertex + 1], table[vertex, CHILD]
        while child == NONE or label[child] != own:
            if child != NONE:
                child = table[child, NEXT]
                continue
            label_count[own] -= 1
            label_count[own + 1] += 1
            label[vertex], table[vertex, ARC] = own + 1, start[vertex]
            if vertex == root:
                return root, NONE
            vertex, child = table[vertex, PARENT], table[vertex, NEXT]
        vertex = child


@subroutine
def _merge(table: Ints, flow: Ints, tail: int, head: int) -> None:
    """Make `tail` the root of its tree, and hang it below `head`."""
    vertex, parent, rises, carried = tail, head, 1, 0
    while vertex != NONE:
        old_parent, old_rises, old_flow = table[vertex, PARENT], table[vertex, RISES], flow[vertex]
        if old_parent != NONE:
            _detach(table, vertex)
        _attach(table, vertex, parent)
        table[vertex, RISES], flow[vertex] = rises, carried
        vertex, parent, rises, carried = old_parent, vertex, 1 - old_rises, old_flow


@subroutine
def cheapest_closure(
    network: Network, cost: Ints, forest: Forest, chosen: Mask, steps: int, stop: Mask
) -> tuple[int, int]:
    """Set `chosen` to a closure of least cost. Returns that cost, and how many of the `steps` are left.

    If none are left, as after a `stop`, the cost is only a lower bound and `chosen` means nothing.
    """
    _restart(network, cost, forest)
    table, label, flow, excess, first_root, label_count = forest
    lowest, size = 1, len(label)
    while steps > 0:
        while lowest <= size and first_root[lowest] == NONE:
            lowest += 1
        # No excess crosses a label that no vertex has.
        if lowest > size or (lowest > 0 and label_count[lowest - 1] == 0):
            break
        steps = 0 if stop[0] else steps - 1
        vertex = first_root[lowest]
        first_root[lowest] = table[vertex, QUEUED]
        tail, head = _find_merger(network, table, label, label_count, vertex)
        if head != NONE:
            _merge(table, flow, tail, head)
        is_queued = False
        while excess[vertex] > 0 and not is_queued:
            parent, pushed = table[vertex, PARENT], excess[vertex]
            if parent == NONE:
                pushed = 0
            elif table[vertex, RISES]:
                flow[vertex] += pushed
            else:  # against the arc, only its flow can be taken back
                pushed = min(pushed, flow[vertex])
                flow[vertex] -= pushed
            excess[vertex] -= pushed
            if excess[vertex] > 0:
                if parent != NONE:
                    _detach(table, vertex)
                table[vertex, QUEUED], first_root[label[vertex]] = first_root[label[vertex]], vertex
                lowest = min(lowest, label[vertex])
            if parent == NONE:
                break
            is_queued = excess[parent] > 0
            excess[parent] += pushed
            vertex = parent
    bound = 0
    for vertex in range(size):
        bound -= max(excess[vertex], 0)
        chosen[vertex] = label[vertex] >= lowest
    return bound, steps
