"""Problems that also give each set a value, and say how much of it flows through each node.

That is all that peeling and the exchange need. A new objective gets them by writing a `Meter`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.budget import Budget
from witness.numerics.cheapest_paths import cheapest_paths
from witness.numerics.tolerances import TIE_ALLOWANCE
from witness.reduce.system import System
from witness.search.engine.search import Search
from witness.search.problems.forms import Form
from witness.search.problems.states import StateProblem

_FIRST_PREFIX = 64
"""In nodes. Evaluating fewer takes no less time."""


class Flow(NamedTuple):
    """How runs move through a subsystem. The arrays cover the whole system, until the meter's next call."""

    policy: Floats
    """The weight of each choice that the value rests on."""
    visits: Floats
    values: Floats

    def carried(self, nodes: Ints | slice = slice(None)) -> Floats:
        """The value that passes through each node, counted at every visit."""
        return self.visits[nodes] * self.values[nodes]


class Meter(ABC):
    """Measures one subsystem after another. Each search needs its own."""

    system: System

    @property
    @abstractmethod
    def work(self) -> int:
        """The entries visited so far: a measure of time that is the same on every machine."""

    @abstractmethod
    def value(self, nodes: Ints, factor: Floats | float = 1.0) -> float:
        """The value of the subsystem on the ascending `nodes`, each passing on `factor` of its own."""

    @abstractmethod
    def flow(self, sharpness: float = 0.0, spread: float = 0.0) -> Flow:
        """Of the latest subsystem. The two hints may be ignored.

        Under min, the greater the `sharpness`, the less a choice counts whose value lies above the least.
        Under max, the share `spread` of the runs takes any choice, and not only the best.
        """

    @abstractmethod
    def losses(self, nodes: Ints, flow: Flow) -> Floats:
        """About what the latest subsystem, on `nodes`, would lose with each of them."""


def best_prefix(meter: Meter, merit: Floats, target: float, budget: Budget) -> Ints:
    """About as many of the nodes of greatest merit as it takes to reach the target; all if time runs out."""
    order = np.argsort(-merit, kind="stable").astype(np.int32)
    size = _FIRST_PREFIX
    while size < len(order) and meter.value(np.sort(order[:size])) < target:
        size = len(order) if budget.expired() else size + size // 2
    return np.sort(order[:size])


class FlowProblem(StateProblem):
    aim: float
    """The least value that a witness can have."""
    ceiling: float
    """Every subsystem that floats put above this is a witness."""
    is_reliable: bool
    """Whether a floating-point search can prove a lower bound."""

    @abstractmethod
    def meter(self, should_stop: Callable[[], bool] | None = None) -> Meter:
        """`should_stop` is asked during long solves."""

    @property
    def explicit(self) -> Form | None:
        """A system with the same values, each of whose nodes is kept with one item; None if too large."""
        return None

    def nodes_on_cheap_paths(self, cost: int, on_cycle: Mask | bool) -> Ints:
        """The nodes that can be of use in a witness of this cost."""
        system, depth = self.system, self.depth
        height = cheapest_paths(system.graph.reverse, system.paying_nodes, self.prices)[0]
        # On a cycle, the way to a node and the way on from it may share nodes.
        through = np.where(on_cycle, np.maximum(depth, height), depth + (height - self.prices))
        return np.flatnonzero(self.base_cost + through <= cost)


class FlowSearch(Search):
    solves: ClassVar[type] = FlowProblem
    problem: FlowProblem

    @property
    def system(self) -> System:
        return self.problem.system

    @property
    def target(self) -> float:
        """The floating-point value that a heuristic should reach. It tries for a tie until one has failed."""
        problem = self.problem
        tries_tie = problem.is_reliable and not self.incumbent.met_tie
        return problem.aim * (1 - TIE_ALLOWANCE) if tries_tie else problem.ceiling

    def objection_to_floats(self) -> str | None:
        return None if self.problem.is_reliable else "floating point is too coarse for it"
