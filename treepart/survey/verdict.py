"""Which witness method suits a graph: a rule of thumb, whose numbers are all here."""

import numpy as np

from treepart.arrays import Mask
from treepart.graph import Graph
from treepart.partition import Partition, compute

COMFORTABLE_INTERFACE = 8
"""The tree algorithm compares vectors with one entry for each state of an interface."""
COMFORTABLE_SCC = 16
"""It tries the subsets of one strongly connected component at a time."""
MOST_STATES_FOR_MILP = 8000


def verdict(graph: Graph, partition: Partition, initial: Mask) -> tuple[str, str]:
    """The method, and the reason for it, given the narrowest tree partition found."""
    subject, searched = "A partition", graph
    if initial.sum() == 1 and initial[graph.indices].any():  # a witness search cuts these edges too
        subject = "Without the edges back to the initial state, a partition"
        searched = graph.reverse.without_edges_from(initial).reverse
    sinks = np.diff(graph.indptr) == 0
    if searched.largest_scc > COMFORTABLE_SCC:
        obstacle = f"An SCC of {graph.largest_scc:,} states is"
    elif (interface := _least_interface(searched, sinks, partition)) > COMFORTABLE_INTERFACE:
        obstacle = f"Interfaces of up to {interface:,} states are"
    else:
        states = "1 state" if interface <= 1 else f"{interface} states"
        return "tree", f"{subject} has interfaces of at most {states}, so the tree algorithm should pay off."
    if graph.num_vertices <= MOST_STATES_FOR_MILP:
        method, advice = "milp", f"{graph.num_vertices:,} states are few enough for the MILP"
    else:
        method, advice = "heuristic", f"{graph.num_vertices:,} states may be too many for the MILP"
    return method, f"{obstacle} too large for the tree algorithm, and {advice}."


def _least_interface(graph: Graph, sinks: Mask, partition: Partition) -> int:
    """The narrowest partition need not have the smallest interfaces, so layerings are tried too."""
    least = partition.largest_interface
    candidates = [graph]
    if sinks.sum() == 1:  # a lone goal is in every witness, and constrains nothing
        candidates.append(graph.subgraph(~sinks))
    for candidate in candidates:
        if least > 1:
            least = min(least, compute(candidate, method="fast").largest_interface)
    return least
