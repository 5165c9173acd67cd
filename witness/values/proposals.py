"""Ever dearer attempts at vectors that bound the values of a query without limits, for the checker."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr, mpq

from treepart.arrays import Floats
from treepart.budget import Budget
from treepart.graph import Graph
from witness.numerics.rational import RationalSolver, TooCostly, Values
from witness.proof.vector import Vector
from witness.question.query import Query
from witness.reduce.reduction import build_open_system
from witness.reduce.relevance import positive_and_relevant_states, settle
from witness.reduce.renumbering import in_solving_order
from witness.reduce.rewriting import with_choices_pooled, with_free_end_components_merged, without_loops
from witness.reduce.system import System
from witness.values.corrections import Corrector
from witness.values.sweeps import swept_values

CHEAP_STATES, CHEAP_EFFORT = 40_000, 150_000
"""Exact arithmetic within these limits takes a fraction of a second, and ignores the time limit."""
_TINY_STATES = 16
"""Up to this many open states, rationals are faster than setting up the solver in doubles."""
_FEWEST_SWEPT_STATES = 30_000
"""Fewer open states are solved by elimination at once, which spares a kernel and is more accurate."""
_SOLVER_WORK_PER_EFFORT = 20
"""The exact solver repeats the operations of the floating-point one, so it needs at least this share."""
_SECONDS_PER_EXACT_ENTRY = 5e-6
"""Building an exact system cannot be interrupted, so it is not begun if it would overrun by a second."""
_PLATEAU_STEPS = (1e-12, 1e-9)
"""The relative differences in value within which neighbours lie on one plateau. A greater one gives a
coarser bound, but leaves less room to linger."""
_BITS = (256, 2048)
"""With these many bits, runs may take 1e30 steps, or 1e300."""


BELOW, ABOVE = -1, 1


class Attempt(NamedTuple):
    make: Callable[[int, Budget], Vector]
    """Takes the side, and may raise TooCostly."""
    side: int
    is_quick: bool
    """Whether it limits its own work, and so is made even after the time limit."""
    is_exact: bool


class Proposer:
    def __init__(self, query: Query) -> None:
        self._query = query
        self._positive, relevant = positive_and_relevant_states(query)
        self.settled = settle(query, relevant)
        self.estimate: Vector | None = None
        """The solution in doubles, once there is one. Nothing is proven about it."""
        self._node_values: Floats | None = None
        self._swept: Floats | None = None
        self._pairs: dict[int, Vector] = {}
        self._exact: Values | None = None
        self._failed_effort = 0.0

    def attempts(self) -> list[Attempt]:
        """In the order in which to make them."""
        quick: list[Any] = [self._from_graph]
        slow: list[Any] = []
        if np.isin(self.settled.open_states, list(self._query.initial)).any():
            quick = [self._in_doubles, self.exact_if_cheap]
            quick = quick[::-1] if len(self.settled.open_states) <= _TINY_STATES else quick
            quick = [self._by_sweeps] * (len(self.settled.open_states) >= _FEWEST_SWEPT_STATES) + quick
            slow = [
                *[self._in_pairs] * 2,
                *(partial(self._on_plateaus, step) for step in _PLATEAU_STEPS),
                *[self._in_pairs] * 6,
                *(partial(self._in_digits, bits) for bits in _BITS),
                self._exactly_at_any_effort,
            ]
        exact = self.exact_if_cheap, self._exactly_at_any_effort
        return [
            Attempt(make, side, make in quick, make in exact)
            for make in quick + slow
            for side in (BELOW, ABOVE)
        ]

    def exact_if_cheap(self, side: int, budget: Budget) -> Vector:
        solver_work = self._corrector.evaluator.solver_work if self._node_values is not None else 0
        if len(self.settled.states) > CHEAP_STATES or solver_work > _SOLVER_WORK_PER_EFFORT * CHEAP_EFFORT:
            raise TooCostly
        return self._exactly(CHEAP_EFFORT, side, budget)

    def _from_graph(self, side: int, _: Budget) -> Vector:
        return Vector.of_doubles(self._around(side))

    def _around(self, side: int) -> Floats:
        """The values that the graph settles, and elsewhere the bound that needs no proof."""
        values = np.zeros(self._query.model.num_states)
        values[self._positive if side == ABOVE else self.settled.top_states] = float(self.settled.top)
        return values

    def _spread(self, system: System, node_values: Floats, side: int) -> Vector:
        values = self._around(side)
        values[system.states] = node_values[system.node_of]
        return Vector.of_doubles(values)

    def _system(self, exact: bool) -> System:
        system = build_open_system(self._query, self.settled, exact=exact)
        may_linger = (
            self.settled.top == 1 and system.maximise and not system.is_chain and system.on_cycle.any()
        )
        return _without_free_end_components(system) if may_linger else system

    @cached_property
    def _corrector(self) -> Corrector:
        return Corrector(self._query, self._system(exact=False))

    def _by_sweeps(self, side: int, budget: Budget) -> Vector:
        if side == BELOW:
            values = np.column_stack([self._around(one) for one in (BELOW, BELOW, ABOVE)])
            swept_values(self._query, self.settled.open_states, values, budget)
            self._swept, self.estimate = values, Vector.of_doubles(values[:, 1])
        if self._swept is None:
            raise TooCostly
        return Vector.of_doubles(np.minimum(self._swept[:, 1 + side], float(self.settled.top)))

    def _in_doubles(self, side: int, budget: Budget) -> Vector:
        corrector = self._corrector
        if self._node_values is None:
            if side == ABOVE and corrector.is_hopeless:
                raise TooCostly
            self._node_values = corrector.solved(budget)
            self.estimate = self._spread(corrector.system, self._node_values, BELOW)
        return self._clipped(
            corrector.corrected(self._spread(corrector.system, self._node_values, side), side, False, budget)
        )

    def _in_pairs(self, side: int, budget: Budget) -> Vector:
        if self._node_values is None:
            raise TooCostly
        latest = self._pairs.get(side) or self._spread(self._corrector.system, self._node_values, side)
        self._pairs[side] = self._corrector.corrected(latest, side, True, budget)
        return self._clipped(self._pairs[side])

    def _on_plateaus(self, step: float, side: int, budget: Budget) -> Vector:
        """A scheduler lingers on a connected set of nearly equal probabilities, such as the middle of a room.

        Merging such a set, so that each node can use the choices of all, only helps the scheduler. It helps
        little, and leaves a system in which nobody lingers.
        """
        system, values = self._corrector.system, self._node_values
        if values is None or system.is_chain or self.settled.top != 1 or system.maximise != (side == ABOVE):
            raise TooCostly
        tails, heads = system.graph.edges()
        is_level = abs(values[tails] - values[heads]) <= step * values[tails]
        plateau = Graph.from_edges(system.num_nodes, tails[is_level], heads[is_level]).scc
        pooled = in_solving_order(without_loops(with_choices_pooled(system, plateau)))
        corrector = Corrector(self._query, _without_free_end_components(pooled))
        solved = self._spread(corrector.system, corrector.solved(budget), side)
        return self._clipped(corrector.corrected(solved, side, False, budget))

    def _in_digits(self, bits: int, side: int, budget: Budget) -> Vector:
        """Solve a system that gains or loses a small share at each step, in floats of many digits."""
        system = self._exact_system(budget)
        with gmpy2.context(precision=bits):
            slack = mpfr(2) ** (-bits // 2)
            factor = 1 + side * slack
            scaled = replace(system, probabilities=system.probabilities * factor, gain=system.gain * factor)
            return self._exact_vector(self._solver(scaled, math.inf, budget, slack / 16).values(), side)

    def _exactly_at_any_effort(self, side: int, budget: Budget) -> Vector:
        return self._exactly(math.inf, side, budget)

    def _exactly(self, most_effort: float, side: int, budget: Budget) -> Vector:
        if self._exact is None:
            if most_effort <= self._failed_effort < math.inf:
                raise TooCostly
            self._failed_effort = most_effort
            self._exact = self._solver(self._exact_system(budget), most_effort, budget).values()
        return self._exact_vector(self._exact, side)

    def _exact_system(self, budget: Budget) -> System:
        if "_corrector" in vars(self):
            seconds = len(self._corrector.system.targets) * _SECONDS_PER_EXACT_ENTRY
            if self._corrector.evaluator.fills_in or budget.remaining() + 1 < seconds:
                raise TooCostly
        return self._rationals

    @cached_property
    def _rationals(self) -> System:
        return self._system(exact=True)

    def _solver(
        self, system: System, most_effort: float, budget: Budget, noise: mpfr | int = 0
    ) -> RationalSolver:
        solver = RationalSolver(system, giving_up(budget, most_effort), noise)
        policy = system.first_policy.copy()
        if self._node_values is not None:
            taken = self._corrector.system.model_choice[self._corrector.evaluator.policy > 0]
            choices = np.flatnonzero(np.isin(system.model_choice, taken))
            policy[system.owner[choices]] = choices
        solver.policy = policy.tolist()
        return solver

    def _exact_vector(self, values: Values, side: int) -> Vector:
        system, top = self._rationals, self.settled.top
        numbers = (min(mpq(values[node]), top) for node in system.node_of.tolist())
        return Vector.of_doubles(self._around(side)).replaced(system.states.tolist(), numbers)

    def _clipped(self, vector: Vector) -> Vector:
        """The greater of two bounds from below is one too, and so is the smaller of two from above."""
        top = float(self.settled.top)
        is_within = (vector.compared_with(0) > 0) & (vector.compared_with(top) < 0)
        return Vector(np.clip(vector.high, 0, top), np.where(is_within, vector.low, 0))


def giving_up(budget: Budget, most_effort: float = math.inf) -> Callable[[int], bool]:
    """Ends an exact solve with the budget, or at that effort, unless it has cost next to nothing so far."""
    return lambda effort: effort > CHEAP_EFFORT and (effort > most_effort or budget.expired())


def _without_free_end_components(system: System) -> System:
    merged = with_free_end_components_merged(system)
    return system if merged is system else in_solving_order(without_loops(merged))
