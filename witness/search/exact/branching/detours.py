"""Dropping the nodes that are of use only on paths whose nodes give too little for their price.

A node's *waste* is its price less what its credit is worth, if that is positive. A witness costs at least the
bound plus the waste of its nodes, and one without useless nodes has a whole path through each of them.
"""

import numpy as np

from treepart.arrays import Floats, Mask
from treepart.jit import subroutine
from witness.search.lower.credits.decay import Chain
from witness.search.lower.credits.pattern import Pattern


@subroutine
def drop_dear_detours(
    graph: Pattern, chain: Chain, waste: Floats, most: float, depth: Floats, height: Floats, dropped: Mask
) -> None:
    """Drop each node on which no path from a start to a gain wastes at most `most`.

    `depth` and `height` become the least waste of a path before each node, and of one after it.
    """
    starts = graph.component_start
    for node in range(len(dropped)):
        depth[node] = 0.0 if chain.initial[node] > 0 else np.inf
        height[node] = 0.0 if chain.gain[node] > 0 else np.inf
    for component in range(len(starts) - 1):
        _relax(graph, waste, height, starts[component], starts[component + 1], False)
    for component in range(len(starts) - 2, -1, -1):
        first, stop = starts[component], starts[component + 1]
        _relax(graph, waste, depth, first, stop, True)
        # The way to a node and the way on from it may share nodes of its component, but no others.
        before = after = np.inf
        for node in range(first, stop):
            before, after = min(before, depth[node]), min(after, height[node])
        for node in range(first, stop):
            if waste[node] + max(depth[node] + after, before + height[node]) > most:
                dropped[node] = True


@subroutine
def _relax(graph: Pattern, waste: Floats, least: Floats, first: int, stop: int, is_forward: bool) -> None:
    """Bellman and Ford's algorithm on the edges that start in one component."""
    has_changed = True
    while has_changed:
        has_changed = False
        for node in range(first, stop):
            for entry in range(graph.entry_start[node], graph.entry_start[node + 1]):
                target = graph.targets[entry]
                known, other = (node, target) if is_forward else (target, node)
                if least[known] + waste[known] < least[other]:
                    least[other], has_changed = least[known] + waste[known], stop - first > 1
