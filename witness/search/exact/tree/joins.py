"""A quick sign that a system is too wide for the tree algorithm, so that no time goes into planning."""

import numpy as np

from witness.numerics.cheapest_paths import cheapest_paths
from witness.reduce.system import System
from witness.search.problems.dominators import dominator_trees


def most_parallel_joins(system: System) -> int:
    """The most inner nodes with several predecessors that share a depth and a dominator.

    Such nodes tie branches together, and the tree algorithm usually has to remember all of them at once.
    """
    dominator = dominator_trees(system, system.all_nodes, system.uniform_policy)[0].astype(np.int64)
    joins = np.flatnonzero((np.diff(system.graph.reverse.indptr) > 1) & (np.diff(system.graph.indptr) > 0))
    steps = cheapest_paths(system.graph, np.flatnonzero(system.initial), system.state_count)[0][joins]
    return int(
        np.unique(dominator[joins] * (len(system.states) + 1) + steps, return_counts=True)[1].max(initial=0)
    )
