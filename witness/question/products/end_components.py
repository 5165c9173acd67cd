"""Maximal end components: the greatest sets in which a scheduler can stay for ever and visit everything."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, Mask, entries_of, mask_of, offsets
from treepart.graph import Graph


class Arena(NamedTuple):
    """The graph of an MDP. Entry j leads from the choice `entry_choice[j]` to the node `targets[j]`."""

    size: int
    owner: Ints
    entry_choice: Ints
    targets: Ints


class EndComponents(NamedTuple):
    component: Ints
    """For each node, the first node of its component, or -1."""
    stays: Mask
    """The choices that belong to a component."""


def end_components(arena: Arena, usable: Mask) -> EndComponents:
    """Those of the `usable` choices, which must lose no mass."""
    size, owner, entry_choice, targets = arena
    stays, tails = usable.copy(), owner[entry_choice]
    moves = np.flatnonzero(usable[entry_choice] & (tails != targets))
    while True:
        scc = Graph.from_edges(size, tails[moves], targets[moves]).scc
        leaving = np.unique(entry_choice[moves[scc[tails[moves]] != scc[targets[moves]]]])
        if not len(leaving):
            break
        _remove(arena, moves, leaving, stays)
        moves = moves[stays[entry_choice[moves]]]
    first = np.unique(scc, return_index=True)[1]
    return EndComponents(np.where(mask_of(owner[stays], size), first[scc], -1), stays)


def _remove(arena: Arena, moves: Ints, leaving: Ints, stays: Mask) -> None:
    """Remove these choices, and then those that enter a node which cannot move on.

    Without that, a long walk would lose only one node for each search for components.
    """
    size, owner, entry_choice, targets = arena
    entering = entry_choice[moves[np.argsort(targets[moves], kind="stable")]]
    starts = offsets(np.bincount(targets[moves], minlength=size))
    left = np.bincount(owner[mask_of(entering, len(owner))], minlength=size)
    while len(leaving):
        stays[leaving] = False
        nodes, counts = np.unique(owner[leaving], return_counts=True)
        left[nodes] -= counts
        leaving = entering[entries_of(starts, nodes[left[nodes] == 0])]
        leaving = np.unique(leaving[stays[leaving]])
