"""Which nodes a node cannot do without, in a chain or under min.

If a choice has no gain and one successor, its node has the value 0 unless that successor is kept. Some
cheapest witness keeps no node of value 0, so it keeps all that its nodes need.
"""

import numpy as np

from treepart.arrays import Mask
from treepart.graph import Graph
from witness.reduce.system import System


def needing_choices(system: System) -> Mask:
    only_way = np.diff(system.choice_start)[system.owner] == 1 if system.maximise else True
    return (np.diff(system.entry_start) == 1) & (system.gain == 0) & only_way


def needs_graph(system: System) -> Graph:
    """An edge leads from each node to each one that it needs."""
    choices = np.flatnonzero(needing_choices(system))
    return Graph.from_edges(
        system.num_nodes, system.owner[choices], system.targets[system.entry_start[choices]]
    )
