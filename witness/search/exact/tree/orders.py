"""Orders in which the tree algorithm can take up the components, each after its successors.

A tree partition gives one: deepest blocks first. Its interfaces are then what the algorithm must
remember. The other orders let an edge skip blocks, which often leaves smaller interfaces still.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Ints
from treepart.graph import Graph
from treepart.partition import compute
from treepart.partition.levels.layering import rooted_blocks
from witness.reduce.system import System


@dataclass(frozen=True, eq=False)
class Order:
    components: Ints
    width: int
    """The most states in a block. Where edges skip blocks, each component is a block."""


def order_by_partition(system: System, block_of_node: Ints, parent_of: Ints) -> Order:
    children = np.flatnonzero(parent_of >= 0)
    tree = Graph.from_edges(len(parent_of), parent_of[children], children)
    depth = csgraph.dijkstra(tree.matrix(), indices=np.flatnonzero(parent_of < 0), min_only=True)
    components = np.argsort(-depth[block_of_node[system.component_start[:-1]]], kind="stable")
    return Order(components, int(np.bincount(block_of_node[: system.num_nodes], system.state_count).max()))


def candidate_orders(system: System) -> Iterator[Order]:
    """The orders that take linear time."""
    yield order_by_partition(system, *rooted_blocks(system.graph, system.initial > 0))
    tails, heads = system.graph.edges()
    count = len(system.component_start) - 1
    condensation = Graph.from_edges(count, system.component[tails], system.component[heads])
    width = system_width(system)
    yield Order(_greedy(condensation), width)
    yield Order(_greedy(condensation.reverse)[::-1], width)
    yield Order(np.arange(count), width)


def searched_order(system: System, seconds: float, seed: int) -> Order:
    """The order of the narrowest tree partition that the partition search finds in this time."""
    partition = compute(system.graph, time_limit=seconds, seed=seed, threads=1)
    return order_by_partition(system, partition.block_of, partition.parent_of)


def system_width(system: System) -> int:
    """The most states in a strongly connected component."""
    return int(np.bincount(system.component, system.state_count).max())


def _greedy(dag: Graph) -> Ints:
    """Successors first; of the ready vertices, one that is the last use of the most successors."""
    successors, predecessors = _lists(dag), _lists(dag.reverse)
    waiting, uses = [len(row) for row in successors], [len(row) for row in predecessors]
    ready = [vertex for vertex, count in enumerate(waiting) if count == 0]
    order = []
    while ready:
        recent = range(len(ready) - 1, max(-1, len(ready) - 33), -1)
        vertex = ready.pop(max(recent, key=lambda at: sum(uses[s] == 1 for s in successors[ready[at]])))
        order.append(vertex)
        for successor in successors[vertex]:
            uses[successor] -= 1
        for predecessor in predecessors[vertex]:
            waiting[predecessor] -= 1
            if waiting[predecessor] == 0:
                ready.append(predecessor)
    return np.array(order)


def _lists(graph: Graph) -> list[list[int]]:
    starts, heads = graph.indptr.tolist(), graph.indices.tolist()
    return [heads[starts[vertex] : starts[vertex + 1]] for vertex in range(graph.num_vertices)]
