"""The reduced form of a query, on which every search works."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Floats, Ints, mask_of, owners
from treepart.graph import Graph

Reals = NDArray[Any]
"""Floats, or exact rationals in an object array."""
SMALLEST = 1e-300
"""Stands in for a positive probability that floats cannot hold, so that it remains an edge."""


@dataclass(frozen=True, eq=False)
class System:
    """A substochastic MDP whose nodes each stand for states that are kept or dropped together.

    A choice pays its `gain` and moves on by its entries; a node's value is the best (or worst) total.
    A goal is a node whose one choice has gain 1. Every node has a choice, and none leads to itself.
    Nodes are numbered by strongly connected component, successors first.
    """

    choice_start: Ints
    entry_start: Ints
    targets: Ints
    probabilities: Reals
    gain: Reals
    exit: Reals
    """The mass of each choice that no entry carries, found without subtracting nearly equal numbers."""
    initial: Reals
    maximise: bool
    weight: Ints
    """How many states each node stands for."""
    component: Ints
    states: Ints
    """The model's states that the system covers, ascending."""
    node_of: Ints
    """The node of each of `states`; -1 for a state that is in every witness."""
    model_choice: Ints
    """The model's choice behind each choice; -1 for a goal's."""
    magnification: float = 1.0
    """The greatest factor by which removing a loop has scaled a probability."""

    @property
    def num_nodes(self) -> int:
        return len(self.weight)

    @property
    def num_choices(self) -> int:
        return len(self.gain)

    @property
    def is_chain(self) -> bool:
        return self.num_choices == self.num_nodes

    @property
    def is_exact(self) -> bool:
        return self.gain.dtype == object

    @cached_property
    def base_cost(self) -> int:
        """The number of states that are in every witness and have no node."""
        return int((self.node_of < 0).sum())

    @cached_property
    def all_nodes(self) -> Ints:
        return np.arange(self.num_nodes, dtype=np.int32)

    @cached_property
    def owner(self) -> Ints:
        """The node of each choice."""
        return owners(self.choice_start)

    @cached_property
    def entry_choice(self) -> Ints:
        return owners(self.entry_start)

    @cached_property
    def component_start(self) -> Ints:
        return np.append(np.flatnonzero(np.diff(self.component, prepend=-1)), self.num_nodes)

    @cached_property
    def on_cycle(self) -> NDArray[np.bool_]:
        return (np.diff(self.component_start) > 1)[self.component]

    @cached_property
    def graph(self) -> Graph:
        return Graph.from_edges(self.num_nodes, self.owner[self.entry_choice], self.targets)

    @cached_property
    def paying_nodes(self) -> Ints:
        """The nodes with a positive gain."""
        return np.unique(self.owner[self.gain > 0])

    @cached_property
    def uniform_policy(self) -> Floats:
        return 1.0 / np.diff(self.choice_start)[self.owner]

    def cost(self, nodes: Ints) -> int:
        """The number of states of the subsystem that keeps `nodes`."""
        return self.base_cost + int(self.weight[nodes].sum())

    def states_of(self, nodes: Ints) -> Ints:
        """The model's states of the subsystem that keeps `nodes`."""
        return self.states[np.append(mask_of(nodes, self.num_nodes), True)[self.node_of]]
