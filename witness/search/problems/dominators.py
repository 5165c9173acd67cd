"""Dominators and post-dominators: the nodes without which another node is useless.

u dominates v if every path from an initial node to v passes u, and post-dominates it if every path from v
to a gain does. The algorithm is that of Cooper, Harvey and Kennedy.
"""

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel, subroutine
from witness.reduce.system import System
from witness.search.problems.rows import Rows, rows_of


def dominator_trees(system: System, nodes: Ints, policy: Floats) -> tuple[Ints, Ints, Floats]:
    """Analyse the subsystem on `nodes`, using only the choices that `policy` gives weight to.

    Returns, by position in `nodes`: the immediate dominator and post-dominator (`len(nodes)` for none,
    -1 off every path), and the price of all that falls away with each node.
    """
    return _trees(rows_of(system), system.initial, system.weight, nodes, policy)


@subroutine
def _adjacency(size: int, tails: Ints, heads: Ints) -> tuple[Ints, Ints]:
    start = np.zeros(size + 2, np.int32)
    for tail in tails:
        start[tail + 2] += 1
    for vertex in range(size):
        start[vertex + 2] += start[vertex + 1]
    neighbours = np.empty(len(heads), np.int32)
    for edge in range(len(tails)):
        neighbours[start[tails[edge] + 1]] = heads[edge]
        start[tails[edge] + 1] += 1
    return start, neighbours


@subroutine
def _postorder(root: int, start: Ints, successors: Ints) -> Ints:
    order, stack = np.empty(root + 1, np.int32), np.empty(root + 1, np.int32)
    cursor = np.full(root + 1, -1, np.int32)
    stack[0], cursor[root] = root, start[root]
    top, count = 1, 0
    while top:
        vertex = stack[top - 1]
        if cursor[vertex] == start[vertex + 1]:
            order[count] = vertex
            count += 1
            top -= 1
        else:
            successor = successors[cursor[vertex]]
            cursor[vertex] += 1
            if cursor[successor] < 0:
                cursor[successor], stack[top] = start[successor], successor
                top += 1
    return order[:count]


@subroutine
def _tree(root: int, tails: Ints, heads: Ints, weight: Floats, freed: Floats) -> Ints:
    """The immediate dominators from `root`; adds the weight strictly below each vertex to `freed`."""
    start, successors = _adjacency(root + 1, tails, heads)
    order = _postorder(root, start, successors)
    start, predecessors = _adjacency(root + 1, heads, tails)
    rank, parent = np.zeros(root + 1, np.int32), np.full(root + 1, -1, np.int32)
    for index in range(len(order)):
        rank[order[index]] = index
    parent[root] = root
    changed = True
    while changed:
        changed = False
        for index in range(len(order) - 2, -1, -1):
            vertex, common = order[index], -1
            for edge in range(start[vertex], start[vertex + 1]):
                other = predecessors[edge]
                if parent[other] >= 0:
                    common = other if common < 0 else common
                    while other != common and common != root:
                        if rank[other] < rank[common]:
                            other = parent[other]
                        else:
                            common = parent[common]
            changed = changed or parent[vertex] != common
            parent[vertex] = common
    below = np.zeros(root + 1)
    for index in range(len(order) - 1):
        vertex = order[index]
        below[parent[vertex]] += below[vertex] + weight[vertex]
        freed[vertex] += below[vertex]
    return parent[:root]


@kernel
def _trees(
    rows: Rows, initial: Floats, weight: Ints, nodes: Ints, policy: Floats
) -> tuple[Ints, Ints, Floats]:
    choice_start, entry_start, targets, _, gain = rows
    root = len(nodes)
    position = np.empty(len(weight), np.int32)  # left uninitialised, so the cost follows the subsystem
    own_weight, freed = np.empty(root), np.empty(root)
    room = 0
    for index in range(root):
        node = nodes[index]
        position[node] = index
        own_weight[index] = freed[index] = weight[node]
        room += 2 + entry_start[choice_start[node + 1]] - entry_start[choice_start[node]]
    tails, heads = np.empty(room, np.int32), np.empty(room, np.int32)
    count = 0
    for index in range(root):
        node, pays = nodes[index], False
        for choice in range(choice_start[node], choice_start[node + 1]):
            if policy[choice] > 0:
                pays = pays or gain[choice] > 0
                for entry in range(entry_start[choice], entry_start[choice + 1]):
                    head = position[targets[entry]]
                    if 0 <= head < root and nodes[head] == targets[entry]:
                        tails[count], heads[count] = index, head
                        count += 1
        # One extra vertex is both the source and the sink; no search passes through its own root.
        if pays:
            tails[count], heads[count] = index, root
            count += 1
        if initial[node] > 0:
            tails[count], heads[count] = root, index
            count += 1
    dominator = _tree(root, tails[:count], heads[:count], own_weight, freed)
    post_dominator = _tree(root, heads[:count], tails[:count], own_weight, freed)
    return dominator, post_dominator, freed
