"""What is known about all level functions once one node, the anchor, is put on level 0.

Node v then lies between the levels -d(v, anchor) and d(anchor, v). In a path partition the nodes of a
level share a block. In a tree partition this is certain only on a *spine*, the branch from the root to
the block of a chosen node, its tip. A node that lies on a level up to its `join` lies on the spine.
"""

import numpy as np

from treepart.arrays import Ints
from treepart.jit import kernel
from treepart.partition.levels.condensation import Adjacency, Dag
from treepart.partition.levels.draws import kernel_seed, next_random, random_below
from treepart.partition.levels.layering import UNREACHED, distances_from, distances_to

_SWEEPS = 8
"""Each sweep finds more nodes that join the spine. All are sound, and later ones add little."""


def level_ranges(dag: Dag, anchor: int) -> tuple[Ints, Ints]:
    """The least and the greatest level of each node; -UNREACHED and UNREACHED in other components."""
    anchors = np.array([anchor])
    return -distances_to(dag.graph, anchors), distances_from(dag.graph, anchors)


def join_levels(dag: Dag, kind: str, tip: int, low: Ints) -> Ints:
    """For each node, the greatest level on which it must be on the spine, if no node lies above `low`."""
    if kind == "path":
        return np.where(dag.component == dag.component[tip], np.int32(UNREACHED), np.int32(-UNREACHED))
    join = np.full(dag.size, -UNREACHED, np.int32)
    join[tip] = UNREACHED
    return extended_join(dag, join, low)


def extended_join(dag: Dag, join: Ints, low: Ints) -> Ints:
    """What follows from known join levels, once no node lies above `low`."""
    return extend_join(dag.adjacency, join.copy(), low, _SWEEPS)


def node_near(dag: Dag, node: int, rng: np.random.Generator) -> int:
    """The end of a short random walk that ignores the directions of the edges."""
    for _ in range(rng.geometric(0.3)):
        graph = dag.graph if rng.random() < 0.5 else dag.graph.reverse
        neighbours = graph.indices[graph.indptr[node] : graph.indptr[node + 1]]
        if len(neighbours):
            node = int(neighbours[rng.integers(len(neighbours))])
    return node


def sink_below(dag: Dag, node: int, rng: np.random.Generator) -> int:
    """The end of a random walk. It is a better tip than `node`, since its spine is longer."""
    return _walk(dag.graph.indptr, dag.graph.indices, node, kernel_seed(rng))


def source_above(dag: Dag, node: int, rng: np.random.Generator) -> int:
    """The end of a random walk against the edges."""
    return _walk(dag.graph.reverse.indptr, dag.graph.reverse.indices, node, kernel_seed(rng))


@kernel
def extend_join(graph: Adjacency, join: Ints, low: Ints, sweeps: int) -> Ints:
    """Raise `join`: a node joins where a successor does, and passes that on where it is deep enough."""
    start, successors = graph.forward_start, graph.forward
    for _ in range(sweeps):
        for node in range(len(low) - 1, -1, -1):
            for edge in range(start[node], start[node + 1]):
                join[node] = max(join[node], join[successors[edge]])
        grown = False
        for node in range(len(low)):
            passed_on = min(join[node], low[node])
            for edge in range(start[node], start[node + 1]):
                if join[successors[edge]] < passed_on:
                    join[successors[edge]], grown = passed_on, True
        if not grown:
            break
    return join


@kernel
def _walk(start: Ints, successors: Ints, node: int, random: int) -> int:
    while start[node] < start[node + 1]:
        random = next_random(random)
        node = successors[start[node] + random_below(random, start[node + 1] - start[node])]
    return node
