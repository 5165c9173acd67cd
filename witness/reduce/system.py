"""The reduced form of a query, on which every search works."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Floats, Ints, mask_of, owners
from treepart.graph import Graph
from witness.reduce.skeleton import Skeleton

Reals = NDArray[Any]
"""Floats, or exact rationals in an object array."""


@dataclass(frozen=True, eq=False)
class System:
    """A substochastic MDP whose nodes each stand for states that are kept or dropped together.

    A choice pays its `gain` and moves on by its entries. A node's value is the greatest or the least
    expected total, which is finite and can only grow when more nodes are kept. For a probability, a goal
    is a node whose one choice has gain 1. For an expected reward, any choice can have a gain.

    Every node has a choice, and none leads to itself. Nodes are numbered by strongly connected component,
    successors first.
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
    """The price of each node: the sum of its states' prices, which are 1 unless the query has weights."""
    component: Ints
    states: Ints
    """The model's states that the system covers, ascending."""
    node_of: Ints
    """The node of each of `states`; -1 for a state that is in every witness."""
    model_choice: Ints
    """The model's choice behind each choice; -1 for a goal's."""
    magnification: float = 1.0
    """The greatest factor by which removing a loop has scaled a probability."""
    base_cost: int = 0
    """The price of the states that are in every witness and have no node."""
    must_leave: bool = False
    """Whether the least value is taken only over the schedulers that leave the system almost surely.
    This is how a least expected reward is defined, and every node then has such a scheduler."""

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
    def chooses_scheduler(self) -> bool:
        """Whether the value is the best of several schedulers'."""
        return self.maximise and not self.is_chain

    @property
    def has_adversary(self) -> bool:
        """Whether the value is the worst of several schedulers'."""
        return not (self.maximise or self.is_chain)

    @property
    def is_exact(self) -> bool:
        return self.gain.dtype == object

    @cached_property
    def state_count(self) -> Ints:
        """How many states each node stands for."""
        return np.bincount(self.node_of[self.node_of >= 0], minlength=self.num_nodes)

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
    def skeleton(self) -> Skeleton:
        return Skeleton(self.choice_start, self.entry_start, self.targets, self.exit > 0)

    @cached_property
    def first_policy(self) -> Ints:
        """The choice of each node with which policy iteration starts.

        It heads for the nearest gain, so that no value starts at 0; or for the nearest exit if it must leave.
        """
        first = self.choice_start[:-1].astype(np.int32)
        if self.is_chain or not self.on_cycle.any() or not (self.maximise or self.must_leave):
            return first
        policy = self.skeleton.toward(self.gain > 0 if self.maximise else self.skeleton.leaves)
        return np.where(policy >= 0, policy, first)

    @cached_property
    def paying_nodes(self) -> Ints:
        """The nodes with a positive gain."""
        return np.unique(self.owner[self.gain > 0])

    @cached_property
    def uniform_policy(self) -> Floats:
        return 1.0 / np.diff(self.choice_start)[self.owner]

    def cost(self, nodes: Ints) -> int:
        """The price of the subsystem that keeps `nodes`."""
        return self.base_cost + int(self.weight[nodes].sum())

    def states_of(self, nodes: Ints) -> Ints:
        """The model's states of the subsystem that keeps `nodes`."""
        return self.states[np.append(mask_of(nodes, self.num_nodes), True)[self.node_of]]
