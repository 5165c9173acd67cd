"""Choosing a set of nodes whose deepest, or highest, member makes a good anchor.

The bound of a set is that of its worst member, and a member does well if many others lie close to it. So the
set is a dense core: of the candidates, the one with the fewest close others is dropped until few are left.
"""

import numpy as np

from treepart.arrays import Ints
from treepart.partition.levels.condensation import Dag
from treepart.partition.levels.layering import distances_from, distances_to

_MOST_CANDIDATES = 40
_CHOICE_WORK = 5_000_000
"""Nodes times candidates: about a tenth of a second. It also limits the set, whose members each cost more."""
_DECAY = 3
"""A node at distance d counts 1 / (1 + d) to this power: mostly the nearest matter."""


def close_peers(dag: Dag, colour: Ints, seed: int, count: int, *, is_deepest: bool = True) -> tuple[int, ...]:
    """Up to `count` nodes that resemble `seed`, the best first. Each stands for all of its `colour`.

    They have the depth of `seed`, so no path joins two of them.
    """
    alike = (dag.depth == dag.depth[seed]) & (dag.component == dag.component[seed])
    peers = np.flatnonzero(alike & (2 * dag.pull >= dag.pull[seed]))
    _, group_of, sizes = np.unique(colour[peers], return_inverse=True, return_counts=True)

    def distances(node: int) -> Ints:
        return (distances_to if is_deepest else distances_from)(dag.graph, np.array([node]))[peers]

    # The nearest come first, and a large group counts as nearer, since it holds more in place at no cost.
    order = np.argsort((1 + distances(seed)) / np.sqrt(sizes[group_of]), kind="stable")
    firsts = np.sort(np.unique(group_of[order], return_index=True)[1])
    candidates = order[firsts[: min(_MOST_CANDIDATES, 1 + _CHOICE_WORK // dag.size)]]

    def closeness_to_groups(node: int) -> np.ndarray:
        closeness = dag.weight[peers] * (peers != node) / (1.0 + distances(node)) ** _DECAY
        return np.bincount(group_of, closeness)[group_of[candidates]]

    table = np.array([closeness_to_groups(node) for node in peers[candidates]])
    kept = np.arange(len(candidates))
    while True:
        kept = kept[np.argsort(-table[np.ix_(kept, kept)].sum(axis=1), kind="stable")]
        if len(kept) <= count:
            return tuple(peers[candidates[kept]].tolist())
        kept = kept[:-1]
