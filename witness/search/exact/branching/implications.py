"""What keeping or dropping one node means for the others, in a witness that has no useless node.

A kept node takes its dominator, its post-dominator and all that it needs along.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Floats, Ints, Mask
from treepart.graph import Graph
from treepart.jit import subroutine
from witness.reduce.system import System
from witness.search.problems.dominators import dominator_trees
from witness.search.problems.needs import needs_graph


class Implications(NamedTuple):
    tails: Ints
    heads: Ints
    """If a tail is kept, so is its head. The edges follow the paths, as far as cycles allow."""
    trees: Ints
    """For the dominators and for the post-dominators, pairs of a node and its parent, parents first."""


def implications_of(system: System) -> Implications:
    size, trees = system.num_nodes, []
    edges = [needs_graph(system).edges()]
    for parent in dominator_trees(system, system.all_nodes, system.uniform_policy)[:2]:
        parent = np.where(parent >= 0, parent, size)
        tree = Graph.from_edges(size + 1, parent, system.all_nodes).matrix()
        order = csgraph.breadth_first_order(tree, size, return_predecessors=False)[1:]
        trees.append(np.column_stack([order, parent[order]]))
        edges.append((system.all_nodes[parent < size], parent[parent < size]))
    graph = Graph.from_edges(size, *map(np.concatenate, zip(*edges, strict=True)))
    tails, heads = graph.edges()
    order = np.argsort(-graph.scc[tails], kind="stable")
    return Implications(tails[order], heads[order], np.array(trees, np.int32))


@subroutine
def close(implications: Implications, kept: Mask, dropped: Mask) -> bool:
    """Decide all that the decisions imply. False if they contradict each other."""
    tails, heads, has_changed = implications.tails, implications.heads, True
    while has_changed:
        has_changed = False
        for edge in range(len(tails)):
            if kept[tails[edge]] and not kept[heads[edge]]:
                kept[heads[edge]] = has_changed = True
            mirror = len(tails) - 1 - edge
            if dropped[heads[mirror]] and not dropped[tails[mirror]]:
                dropped[tails[mirror]] = has_changed = True
    for node in range(len(kept)):  # noqa: SIM110
        if kept[node] and dropped[node]:
            return False
    return True


@subroutine
def price_of_keeping(implications: Implications, prices: Floats, total: Floats, along: Floats) -> None:
    """Fill in each node's price with its dominators and post-dominators. `along` is working memory."""
    along[len(prices)] = 0
    for tree in range(2):
        for index in range(len(prices)):
            node, parent = implications.trees[tree, index, 0], implications.trees[tree, index, 1]
            total[node] = (total[node] if tree else prices[node]) + along[parent]
            along[node] = prices[node] + along[parent]
