"""Floating-point values of subsystems under bounds, where keeping a state keeps all its copies."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.question.copies import Copies
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.reduce.renumbering import keeping_nodes, losing_entries
from witness.reduce.system import System

_SOLVING_EFFORT = 5
"""Solving cycles takes about this many times the work of one pass over the entries."""


class Flows(NamedTuple):
    """What each state does for a subsystem's value.

    Under max, runs follow the best choices. Under min every choice matters, so half of the mass is spread
    evenly over all of them.
    """

    visits: Floats
    """The expected visits to its copies of positive value."""
    carried: Floats
    """The sum over its copies of visits times value."""


class CopyEvaluator(ABC):
    """Evaluates subsystems of `states`. Arrays have one item for each of these. Each thread needs its own."""

    states: Ints
    size: int
    """The copies and their entries: the work of one evaluation."""
    depth: int = 0
    """The last layer that runs reach, where every step leads to the next layer; otherwise 0."""

    @property
    @abstractmethod
    def error(self) -> float:
        """The share by which the latest value may be wrong; 1 if that is not known."""

    @abstractmethod
    def value(self, factor: Floats | Mask) -> float:
        """The value when each state passes on the given share of its own: 1 if it is kept, and 0 if not."""

    @abstractmethod
    def start_values(self) -> Floats:
        """In the latest subsystem, the value of each initial state."""

    @abstractmethod
    def flows(self) -> Flows:
        """Those of the latest subsystem."""

    @abstractmethod
    def within(self, positions: Ints) -> CopyEvaluator:
        """An evaluator of the ascending `states[positions]`, which is as much faster as it is smaller."""


def unrolled_evaluator(copies: Copies) -> CopyEvaluator | None:
    """An evaluator that solves the copies as a model of their own; None if they are worth 0."""
    relevant = relevant_states(copies.query) if copies.num_copies else copies.state_of
    if not len(relevant):
        return None
    system = build_system(copies.query, relevant, merge=False)
    states, position = np.unique(copies.state_of[relevant], return_inverse=True)
    position_of = np.empty(system.num_nodes, np.int64)
    position_of[system.node_of] = position
    return _UnrolledEvaluator(system, states, position_of, Analysis(system))


class _UnrolledEvaluator(CopyEvaluator):
    def __init__(self, system: System, states: Ints, position_of: Ints, whole: Analysis) -> None:
        """Each node is a copy of the state at `position_of[node]`."""
        self.states, self._whole = states, whole
        self._system, self._position_of, self._evaluator = system, position_of, Evaluator(system)
        self.size = _SOLVING_EFFORT * (system.num_nodes + len(system.targets))

    def value(self, factor: Floats | Mask) -> float:
        shares = factor[self._position_of].astype(float)
        return self._evaluator.probability(self._system.all_nodes[shares > 0], shares[shares > 0])

    @property
    def error(self) -> float:
        return (
            self._whole.tolerance
            if self._whole.is_reliable and self._whole.confirms(self._evaluator)
            else 1.0
        )

    def start_values(self) -> Floats:
        return self._by_state((self._system.initial > 0) * self._evaluator.values)

    def flows(self) -> Flows:
        system, evaluator = self._system, self._evaluator
        policy = evaluator.policy if system.maximise else (evaluator.policy + system.uniform_policy) / 2
        visits, values = evaluator.visits(policy), evaluator.values
        return Flows(self._by_state(visits * (values > 0)), self._by_state(visits * values))

    def within(self, positions: Ints) -> CopyEvaluator:
        system, new_position = self._system, np.full(len(self.states), -1)
        new_position[positions] = np.arange(len(positions))
        moved = new_position[self._position_of]
        system = losing_entries(system, (moved < 0)[system.targets])
        system = keeping_nodes(system, np.flatnonzero(moved >= 0))
        system = replace(
            system, component=np.unique(system.component, return_inverse=True)[1].astype(np.int32)
        )
        return _UnrolledEvaluator(system, self.states[positions], moved[moved >= 0], self._whole)

    def _by_state(self, amounts: Floats) -> Floats:
        return np.bincount(self._position_of, amounts, len(self.states)).astype(float)
