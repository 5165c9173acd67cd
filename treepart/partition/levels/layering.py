"""Level functions, the partitions they give, and the layerings that take linear time.

A level function gives each vertex an integer that rises by 0 or 1 along every edge. Its levels are
a path partition. Splitting level i by the weakly connected components of the subgraph on the levels
from i on gives a tree partition, and every tree partition is refined by one of these.

The distance d(u, v) counts 1 for following an edge and 0 for going against one. Every level function
has level(v) - level(u) <= d(u, v), and d(root, .) is itself one: the deepest.
"""

from collections.abc import Iterator

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.graph import Graph
from treepart.jit import kernel, subroutine
from treepart.partition.levels.condensation import Adjacency, Dag, adjacency
from treepart.partition.validation import validate

UNREACHED = 2**30


def rooted_blocks(graph: Graph, roots_mask: Mask) -> tuple[Ints, Ints]:
    """The deepest tree partition whose root block holds all the roots.

    Parameters
    ----------
    graph
        A graph in which the roots reach every vertex.
    roots_mask
        Which vertices are roots.

    Returns
    -------
    block_of, parent_of
        The block of each vertex and the parent of each block. Block 0 is the root, with parent -1,
        and parents come before their children.

    Examples
    --------
    >>> fork = Graph.from_edges(3, np.array([0, 0]), np.array([1, 2]))
    >>> [part.tolist() for part in rooted_blocks(fork, np.array([True, False, False]))]
    [[0, 1, 2], [-1, 0, 0]]
    """
    level = distances_from(graph, np.flatnonzero(roots_mask))
    if (level == UNREACHED).any():
        raise ValueError("the roots do not reach every vertex")
    block_of, parent_of = tree_blocks(adjacency(graph), level)
    surplus = max(int((parent_of < 0).sum()) - 1, 0)  # the roots of several components come first
    block_of, parent_of = np.maximum(block_of - surplus, 0), np.maximum(parent_of[surplus:] - surplus, 0)
    parent_of[:1] = -1
    validate(graph, block_of, parent_of, "tree")
    return block_of, parent_of


def distances_from(graph: Graph, roots: Ints) -> Ints:
    """d(roots, v) for every v; UNREACHED in the components without a root."""
    return _distances(adjacency(graph), roots.astype(np.int32))


def distances_to(graph: Graph, targets: Ints) -> Ints:
    """d(v, targets) for every v; UNREACHED in the components without a target."""
    return _distances(adjacency(graph).reversed(), targets.astype(np.int32))


def layerings(dag: Dag) -> Iterator[Ints]:
    """A few level functions: the deepest below a source, the highest above a sink, and their mean."""
    from_sources = distances_from(dag.graph, dag.sources)
    yield from_sources
    highest = -distances_to(dag.graph, _deepest_of_each_component(dag, dag.sinks, from_sources))
    yield highest
    deepest = from_sources
    if len(dag.sources) > dag.component.max(initial=-1) + 1:
        # Sources that share a component need not share a level: hang everything from the highest.
        last = _deepest_of_each_component(dag, dag.sinks, np.arange(dag.size))
        height = distances_to(dag.graph, last)
        yield -height
        deepest = distances_from(dag.graph, _deepest_of_each_component(dag, dag.sources, height))
        yield deepest
    yield (deepest + highest) // 2


def _deepest_of_each_component(dag: Dag, nodes: Ints, depth: Ints) -> Ints:
    deepest_first = nodes[np.argsort(-depth[nodes], kind="stable")]
    return deepest_first[np.unique(dag.component[deepest_first], return_index=True)[1]]


def blocks_of_levels(dag: Dag, level: Ints, kind: str) -> tuple[Ints, Ints]:
    """The finest partition of a kind with the given levels. Parents come before their children."""
    if kind == "tree":
        return tree_blocks(dag.adjacency, level)
    return path_blocks(dag.component, level)


@subroutine
def _reach(start: Ints, ends: Ints, node: int, depth: int, distance: Ints, queue: Ints, queued: int) -> int:
    for edge in range(start[node], start[node + 1]):
        if distance[ends[edge]] == UNREACHED:
            distance[ends[edge]], queue[queued] = depth, ends[edge]
            queued += 1
    return queued


@kernel
def _distances(graph: Adjacency, roots: Ints) -> Ints:
    forward_start, forward, backward_start, backward = graph
    size = len(forward_start) - 1
    distance, queue = np.full(size, UNREACHED, np.int32), np.empty(size, np.int32)
    first, queued, depth = 0, 0, 0
    for root in roots:
        distance[root], queue[queued] = 0, root
        queued += 1
    while first < queued:
        last = first
        while last < queued:  # close the level under free steps before any paid one
            queued = _reach(backward_start, backward, queue[last], depth, distance, queue, queued)
            last += 1
        depth += 1
        for position in range(first, last):
            queued = _reach(forward_start, forward, queue[position], depth, distance, queue, queued)
        first = last
    return distance


@subroutine
def _find(leader: Ints, item: int) -> int:
    while leader[item] != item:
        leader[item] = leader[leader[item]]
        item = leader[item]
    return item


@subroutine
def _sorted_by_level(level: Ints) -> Ints:
    top, bottom = UNREACHED, -UNREACHED
    for value in level:
        top, bottom = min(top, value), max(bottom, value)
    start, order = np.zeros(max(bottom - top + 2, 0), np.int32), np.empty(len(level), np.int32)
    for value in level:
        start[value - top + 1] += 1
    for index in range(1, len(start)):
        start[index] += start[index - 1]
    for node in range(len(level)):
        order[start[level[node] - top]] = node
        start[level[node] - top] += 1
    return order


@kernel
def tree_blocks(graph: Adjacency, level: Ints) -> tuple[Ints, Ints]:
    """The finest tree partition with the given levels, by one union-find sweep from the deepest up."""
    start, successors = graph.forward_start, graph.forward
    size = len(level)
    order = _sorted_by_level(level)
    leader, block_of, parent_of = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32)
    for node in range(size):
        leader[node], block_of[node], parent_of[node] = node, -1, -1
    end, first_block = size, size  # blocks are numbered downwards, so that parents come first
    while end > 0:
        begin = end - 1
        while begin > 0 and level[order[begin - 1]] == level[order[begin]]:
            begin -= 1
        for node in order[begin:end]:
            for edge in range(start[node], start[node + 1]):
                leader[_find(leader, successors[edge])] = _find(leader, node)  # leaders stay on this level
        for position in range(end - 1, begin - 1, -1):
            node = order[position]
            head = _find(leader, node)
            if block_of[head] < 0:
                first_block -= 1
                block_of[head] = first_block
            block_of[node] = block_of[head]
            for edge in range(start[node], start[node + 1]):
                if level[successors[edge]] > level[node]:
                    parent_of[block_of[successors[edge]]] = block_of[node]
        end = begin
    for node in range(size):
        block_of[node] -= first_block
        parent_of[node] = max(parent_of[node] - first_block, -1)
    return block_of, parent_of[first_block:]


@kernel
def path_blocks(component: Ints, level: Ints) -> tuple[Ints, Ints]:
    """The path partition with the given levels: one path for each weakly connected component."""
    size, count = len(level), 0
    for index in component:
        count = max(count, index + 1)
    top, bottom = np.full(count, UNREACHED, np.int32), np.full(count, -UNREACHED, np.int32)
    for node in range(size):
        top[component[node]] = min(top[component[node]], level[node])
        bottom[component[node]] = max(bottom[component[node]], level[node])
    block_of, parent_of, first = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(count, np.int32)
    blocks = 0
    for index in range(count):
        first[index] = blocks
        for depth in range(bottom[index] - top[index] + 1):
            parent_of[blocks] = blocks - 1 if depth else -1
            blocks += 1
    for node in range(size):
        block_of[node] = first[component[node]] + level[node] - top[component[node]]
    return block_of, parent_of[:blocks]
