"""Problems whose items are states, or nodes that each stand for a few."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, mask_of
from witness.numerics.cheapest_paths import cheapest_paths
from witness.proof.certificate import Certificate
from witness.question.query import Query
from witness.reduce.system import System
from witness.search.engine.problem import Problem
from witness.values.certifying import certify

_SECONDS_A_STATE = 2e-5, 6e-6
"""What certifying takes, on cycles and off them."""


class StateProblem(Problem):
    """The items are the nodes of `system`. Only those that a run reaches through kept ones are of use."""

    least_depth = 0
    """Every witness is known to have a node of this `depth` or more."""

    def __init__(self, query: Query, threshold: mpq, strict: bool, system: System, size: int = 0) -> None:
        size = size or system.num_nodes + len(system.targets)
        super().__init__(query, threshold, strict, system.weight, size)
        self.system, self.base_cost = system, system.base_cost

    @cached_property
    def depth(self) -> Ints:
        """The least price of a path from an initial node up to and including each node."""
        return cheapest_paths(self.system.graph, np.flatnonzero(self.system.initial), self.prices)[0]

    def nodes_of(self, states: Ints) -> Ints:
        """The nodes that hold any of the model's `states`."""
        system = self.system
        nodes = np.unique(system.node_of[mask_of(states, self.query.model.num_states)[system.states]])
        return nodes[nodes >= 0].astype(np.int32)

    def certify(self, items: Ints, give_up: Callable[[int], bool]) -> Certificate | None:
        return certify(self.query, self.system.states_of(items), self.threshold, self.strict, give_up)

    def seconds_to_certify(self, items: Ints) -> float:
        return float(self.seconds_to_certify_each(items).sum())

    def seconds_to_certify_each(self, items: Ints) -> Floats:
        return np.where(self.system.on_cycle[items], *_SECONDS_A_STATE) * self.system.state_count[items]


class Trivial(Problem):
    """The threshold is met without any state."""

    def __init__(self, query: Query, threshold: mpq, certificate: Certificate) -> None:
        super().__init__(query, threshold, False, np.zeros(0, np.int64), 0)
        self._certificate = certificate

    def judge(self, items: Ints) -> bool:
        return True

    def certify(self, items: Ints, give_up: Callable[[int], bool]) -> Certificate:
        return self._certificate
