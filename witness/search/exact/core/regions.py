"""Cutting a narrow core of a chain into regions whose values add up to a bound on the core's.

Take a trunk that no other node of the core leads to. A path through the core either stays in the trunk, or
ends in one connected piece of the rest. So each piece can be solved alone, as if the whole trunk were kept.
"""

import heapq
from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csgraph

from treepart.arrays import Ints, Mask, mask_of
from treepart.graph import Graph
from witness.numerics.evaluator import Evaluator
from witness.reduce.renumbering import in_solving_order, keeping_entries, keeping_nodes
from witness.reduce.system import System

Region = tuple[System, Ints]
"""A system of its own, and the number that each of its nodes has in the whole."""


def regions(evaluator: Evaluator, core: Mask, trunk: Mask) -> list[Region]:
    """The trunk and the pieces. Each node must lie on a path within the core from a start to a gain."""
    system = evaluator.system
    tails = system.owner[system.entry_choice]
    evaluator.select(system.all_nodes[trunk])
    flow = evaluator.visits()[tails] * system.probabilities
    inflow = np.bincount(system.targets, flow * ~trunk[system.targets], system.num_nodes)
    inner = core[tails] & core[system.targets] & (trunk[tails] == trunk[system.targets])
    apart = replace(keeping_entries(system, inner), initial=system.initial + inflow)
    useful = core & apart.graph.reverse.reachable(mask_of(system.paying_nodes, system.num_nodes))
    inner &= useful[system.targets]
    lost = np.bincount(tails, system.probabilities * ~inner, system.num_nodes)
    apart = replace(
        keeping_entries(system, inner), initial=apart.initial, exit=system.exit + lost, base_cost=0
    )
    piece = np.where(trunk, -1, csgraph.connected_components(apart.graph.matrix(), directed=False)[1])
    found: list[Region] = []
    for label in np.unique(piece[useful]).tolist():
        nodes = np.flatnonzero(useful & (piece == label))
        region = in_solving_order(
            replace(keeping_nodes(apart, nodes), states=nodes, node_of=np.arange(len(nodes)))
        )
        found.append((region, nodes[np.argsort(region.node_of)]))
    return found


def balanced_trunk(evaluator: Evaluator, core: Mask) -> Mask:
    """A trunk of the busiest nodes that is about as large as the largest piece that it leaves."""
    system = evaluator.system
    tails, heads = system.graph.edges()
    inside = core[tails] & core[heads]
    count = len(system.component_start) - 1
    components = Graph.from_edges(count, system.component[tails[inside]], system.component[heads[inside]])
    sizes = np.bincount(system.component, core, count).astype(np.int64).tolist()
    evaluator.select(system.all_nodes[core])
    busy = np.maximum.reduceat(evaluator.visits(), system.component_start[:-1])
    after, before = _neighbours(components, sizes), _neighbours(components.reverse, sizes)
    order = _busiest_first(after, before, busy.tolist())

    # Shorten the trunk for as long as it is larger than the largest piece.
    pieces, in_trunk = DisjointSet(), sum(sizes)
    piece_size: dict[int, int] = {}
    while order:
        joined = {pieces[other] for other in after[order[-1]]}
        size = sizes[order[-1]] + sum(piece_size[piece] for piece in joined)
        if size > in_trunk:
            break
        pieces.add(component := order.pop())
        for piece in joined:
            pieces.merge(component, piece)
        piece_size[pieces[component]], in_trunk = size, in_trunk - sizes[component]

    # A small piece would get its inflow for free, and is cheap to solve with the trunk.
    largest = max(piece_size.values(), default=0)
    trunk = set(order) | {part for part in pieces if 4 * piece_size[pieces[part]] < largest}
    # What serves only one piece has to be paid for there.
    paying = set(system.component[system.paying_nodes].tolist())
    for component in reversed(order):
        served = {None if other in trunk else pieces[other] for other in after[component]}
        if len(served) == 1 and None not in served and component not in paying:
            trunk.remove(component)
            pieces.add(component)
            pieces.merge(component, served.pop())
    return core & mask_of(np.array(list(trunk), np.int64), count)[system.component]


def _neighbours(graph: Graph, sizes: list[int]) -> dict[int, list[int]]:
    return {
        vertex: graph.indices[graph.indptr[vertex] : graph.indptr[vertex + 1]].tolist()
        for vertex, size in enumerate(sizes)
        if size
    }


def _busiest_first(after: dict[int, list[int]], before: dict[int, list[int]], busy: list[float]) -> list[int]:
    """Each vertex after its predecessors."""
    waiting = {vertex: len(predecessors) for vertex, predecessors in before.items()}
    ready = sorted((-busy[vertex], vertex) for vertex, count in waiting.items() if not count)
    order = []
    while ready:
        order.append(heapq.heappop(ready)[1])
        for vertex in after[order[-1]]:
            waiting[vertex] -= 1
            if not waiting[vertex]:
                heapq.heappush(ready, (-busy[vertex], vertex))
    return order
