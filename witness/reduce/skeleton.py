"""What the graph of a subsystem decides by itself, whatever its positive probabilities are."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Ints, Mask, mask_of, offsets, owners
from treepart.graph import Graph, reached
from witness.reduce.attractors import Arcs, attract, remove_risky_choices


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The choices of some nodes, with the entries that stay among these nodes. Every node has a choice."""

    choice_start: Ints
    entry_start: Ints
    targets: Ints
    leaves: Mask
    """The choices that lose some mass, or pass it to no node."""

    @property
    def num_nodes(self) -> int:
        return len(self.choice_start) - 1

    @cached_property
    def owner(self) -> Ints:
        return owners(self.choice_start)

    @cached_property
    def entry_choice(self) -> Ints:
        return owners(self.entry_start)

    @cached_property
    def every_choice(self) -> Mask:
        return np.ones(len(self.leaves), np.bool_)

    def graph(self, usable: Mask) -> Graph:
        """The edges of the `usable` choices."""
        entries = usable[self.entry_choice]
        return Graph.from_edges(self.num_nodes, self.owner[self.entry_choice[entries]], self.targets[entries])

    def reachable(self, sources: Mask, through: Mask) -> Mask:
        """The nodes of `through` to which a path of such nodes leads from one of the `sources`."""
        starts = self.entry_start[self.choice_start]
        targets = self.targets[through.repeat(starts[1:] - starts[:-1])]
        return reached(offsets((starts[1:] - starts[:-1]) * through), targets, sources) & through

    def entering(self, nodes: Mask) -> Mask:
        """The choices with an entry into `nodes`."""
        return mask_of(self.entry_choice[nodes[self.targets]], len(self.leaves))

    def having(self, choices: Mask) -> Mask:
        """The nodes that have one of `choices`."""
        return mask_of(self.owner[choices], self.num_nodes)

    def toward(self, ends: Mask, usable: Mask | None = None) -> Ints:
        """For each node, a usable choice that starts a shortest path to one of the choices `ends`, or -1."""
        usable = self.every_choice if usable is None else usable
        return attract(self._arcs, ends, usable, np.ones(self.num_nodes, np.int32))

    def unavoidable(self, ends: Mask, usable: Mask | None = None) -> Mask:
        """The nodes from which every scheduler of usable choices may come to take one of `ends`."""
        usable = self.every_choice if usable is None else usable
        needed = np.bincount(self.owner[usable], minlength=self.num_nodes).astype(np.int32)
        return attract(self._arcs, ends, usable, needed) >= 0

    def almost_surely_toward(self, ends: Mask, usable: Mask) -> Ints:
        """For each node, its choice in a scheduler that cannot go on for ever without taking one of `ends`.

        The scheduler takes only usable choices. The choice is -1 where there is no such scheduler.
        """
        safe = usable.copy()
        remove_risky_choices(self._arcs, ends, safe)
        return self.toward(ends, safe)

    def end_component_choices(self, usable: Mask) -> Mask:
        """The usable choices that a scheduler of usable choices can take again and again, for ever."""
        usable = usable & ~self.leaves
        crossing = self.entering(~self.having(usable))
        while True:
            usable = self._without(usable, crossing)
            scc = self.graph(usable).scc
            is_between = scc[self.owner[self.entry_choice]] != scc[self.targets]
            crossing = usable & mask_of(self.entry_choice[is_between], len(usable))
            if not crossing.any():
                return usable

    def bottom_components(self) -> Ints:
        """For each node, the number of its strongly connected component if no choice leaves that, or -1."""
        scc = self.graph(self.every_choice).scc
        tails = self.owner[self.entry_choice]
        is_left = mask_of(scc[self.owner[self.leaves]], self.num_nodes)
        is_left[scc[tails[scc[tails] != scc[self.targets]]]] = True
        return np.where(is_left[scc], -1, scc)

    def _without(self, usable: Mask, removed: Mask) -> Mask:
        """Remove choices, and then those that enter a node whose last usable choice was removed."""
        return usable & ~removed & ~self.entering(self.unavoidable(removed, usable))

    @cached_property
    def _arcs(self) -> Arcs:
        entries = np.ones(len(self.targets), np.bool_), self.targets, self.entry_start
        incoming = csr_array(entries, shape=(len(self.leaves), self.num_nodes)).tocsc()
        arrays = (
            self.choice_start,
            self.entry_start,
            self.targets,
            self.owner,
            incoming.indptr,
            incoming.indices,
        )
        return Arcs(*(array.astype(np.int32, copy=False) for array in arrays))
