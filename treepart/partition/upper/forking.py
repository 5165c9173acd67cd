"""Narrowing a tree by letting it fork early, at a decision that cannot be undone.

The annealing gains from a fork only once the last node that joins the two sides has moved up, so it rarely
finds one. Here the sinks below one node are one side, and all nodes that also reach others move up at once.
"""

from collections.abc import Iterator

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.layering import distances_from, distances_to

_MOST_FAILURES, _MOST_WASTE = 30, 400_000
"""Forks in a row that may gain nothing, and that times the nodes. Most graphs have no such decision."""
_LEVELS = 4
"""A fork is tried on this many levels above a widest block."""


def try_forks(best: Incumbent, rng: np.random.Generator) -> Iterator[None]:
    """Lower the upper bound, one fork a step."""
    dag, failures = best.dag, 0

    def ancestors(nodes: Ints) -> Mask:
        return distances_from(dag.graph, nodes) == 0

    while best.kind == "tree" and failures <= min(_MOST_FAILURES, _MOST_WASTE // dag.size):
        layout = best.layout
        wide = layout.widest_node(rng)
        above = np.flatnonzero(ancestors(np.array([wide])))
        decision = above[int(len(above) ** rng.random()) % len(above)]  # mostly near the top
        is_inside = distances_to(dag.graph, np.array([decision]))[dag.sinks] == 0
        shared = np.flatnonzero(ancestors(dag.sinks[is_inside]) & ancestors(dag.sinks[~is_inside]))
        below_fork = distances_from(dag.graph, shared)
        for level in range(layout.level[wide] - _LEVELS, layout.level[wide]) if len(shared) else ():
            best.offer(np.minimum(layout.level, level + below_fork), if_less_crowded=True)
        failures = 0 if best.layout.crowding < layout.crowding else failures + 1
        yield
