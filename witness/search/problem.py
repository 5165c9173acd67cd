"""A query with its threshold settled and its system prepared for the searches."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from gmpy2 import lcm, mpq, mpz

from treepart.arrays import Ints
from treepart.budget import Budget
from treepart.numbers import nearest_float
from witness.numerics.analysis import GRACE_WORK, Analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.valuation import CHEAP_STATES, SearchValuation, Valuation
from witness.question.no_witness import NoWitness
from witness.question.objective import ExpectedReward
from witness.question.query import Query
from witness.question.threshold import Threshold, as_fraction
from witness.reduce.reduction import build_system
from witness.reduce.rewriting import with_restarts_paid
from witness.reduce.system import System

_MOST_RESTARTING_NODES = 20_000
"""With more nodes on cycles, cutting the restarts is not worth solving the system a second time."""
_MOST_RESTARTING_STEPS = 1e5
"""Cutting the restarts moves every value closer to the threshold, by up to the number of steps on cycles.
With more steps than this, floats could no longer tell the subsystems apart."""
_MOST_UNIT_BITS = 700
"""A finer unit of value than this makes no difference to floats."""
_FIRST_NEIGHBOURHOOD = 256


@dataclass(frozen=True, eq=False)
class Problem:
    query: Query
    threshold: mpq
    strict: bool
    analysis: Analysis
    full_probability: float
    """The value of the whole model; only a lower bound if `analysis` has not converged."""
    is_tight: bool
    """Whether the threshold is known to be exactly the value of the whole model."""
    restarts_paid: bool
    """Whether `system` pays the threshold's worth for each return to the initial node."""
    aim: float
    """The least value that a witness can have in `system`."""
    first_witness: Ints | None = None
    """The nodes of a witness that can be solved, where the whole system cannot."""

    @property
    def system(self) -> System:
        return self.analysis.system

    @property
    def needs_everything(self) -> bool:
        """Whether no relevant state can be spared, because the threshold is all that a chain reaches."""
        states = self.system.states[~self.query.goal[self.system.states]]
        return self.is_tight and bool((np.diff(self.query.model.choice_start)[states] <= 1).all())

    @property
    def floor(self) -> float:
        """No subsystem that floats put below this is a witness."""
        return self.aim * (1 - self.analysis.tolerance) if self.is_reliable else 0.0

    @property
    def ceiling(self) -> float:
        """Every subsystem that floats put above this is a witness."""
        return self.analysis.surely_above(self.aim)

    @property
    def is_reliable(self) -> bool:
        """Whether a floating-point search can prove a lower bound."""
        return self.analysis.is_reliable and self.aim > self.analysis.noise_floor

    def exact_system(self) -> System:
        """`system` in rationals, with the same numbering."""
        system = build_system(self.query, self.system.states, exact=True)
        return with_restarts_paid(system, self.threshold) if self.restarts_paid else system


def make_problem(query: Query, states: Ints, wanted: Threshold, strict: bool, budget: Budget) -> Problem:
    """Prepare a search on the relevant `states`, whose values must be finite.

    Raises NoWitness, or TooCostly if the budget ends before it is known whether there is one.
    """
    valuation = SearchValuation(query, states, budget)
    assert valuation.settled.top == 1 or not valuation.settled.is_top.any(), "some values are infinite"
    analysis, threshold = valuation.analysis, valuation.threshold(wanted)
    first_witness = None if analysis.converged else _witness_near_the_start(analysis, threshold, budget)
    if first_witness is None and not valuation.meets(threshold, strict):
        raise no_witness(valuation, threshold, strict)
    is_tight = valuation.is_exactly(threshold)
    full = valuation.estimate()
    restarts_paid = _can_pay_restarts(analysis) and float(threshold) > analysis.noise_floor
    if restarts_paid:
        analysis = Analysis(with_restarts_paid(analysis.system, threshold), budget)
    problem = Problem(
        query,
        threshold,
        strict,
        analysis,
        full,
        is_tight,
        restarts_paid,
        float(threshold),
        first_witness,
    )
    if strict and len(states) <= CHEAP_STATES and not analysis.system.on_cycle.any():
        return replace(problem, aim=nearest_float(_next_possible_value(problem.exact_system(), threshold)))
    return problem


def no_witness(valuation: Valuation, threshold: mpq, strict: bool) -> NoWitness:
    """The exception for a whole model that is known to miss the threshold."""
    value = valuation.estimate()
    if not strict:  # rounding must not hide the miss
        value = min(value, math.nextafter(float(threshold), 0))
    is_reward = isinstance(valuation.query.objective, ExpectedReward)
    return NoWitness(value, as_fraction(threshold), "an expected reward of" if is_reward else "probability")


def _witness_near_the_start(analysis: Analysis, threshold: mpq, budget: Budget) -> Ints | None:
    """A witness for a system that could not be solved, among ever more of the nodes nearest to the start.

    A small part of a system is easier to solve: it fills in less, and is left sooner.
    """
    system = analysis.system
    evaluator, nearest = Evaluator(system), np.argsort(analysis.depth, kind="stable")
    evaluator.stop_when(budget.expired, but_not_before=GRACE_WORK / 3)
    size = _FIRST_NEIGHBOURHOOD
    while size < system.num_nodes and evaluator.accurate:
        nodes = np.sort(nearest[:size]).astype(np.int32)
        if evaluator.probability(nodes) > analysis.surely_above(float(threshold)):
            return nodes
        size *= 2
    return None


def _can_pay_restarts(analysis: Analysis) -> bool:
    starts = np.flatnonzero(analysis.system.initial)
    if len(starts) != 1 or not analysis.system.on_cycle[starts[0]]:
        return False
    if analysis.system.on_cycle.sum() > _MOST_RESTARTING_NODES:
        return False
    return analysis.is_reliable and not analysis.trapped.any() and analysis.cycling < _MOST_RESTARTING_STEPS


def _next_possible_value(system: System, threshold: mpq) -> mpq:
    """The least value above `threshold` that a subsystem of an acyclic system could have.

    All their values are multiples of one unit. If that is coarse, floats can tell a tie from the next value.
    If it is very fine, the result is the threshold itself.
    """
    denominators = [mpz(1)] * system.num_nodes
    for choice, node in enumerate(system.owner.tolist()):
        common = lcm(denominators[node], system.gain[choice].denominator)
        for entry in range(system.entry_start[choice], system.entry_start[choice + 1]):
            common = lcm(
                common, system.probabilities[entry].denominator * denominators[system.targets[entry]]
            )
        if common.bit_length() > _MOST_UNIT_BITS:
            return threshold
        denominators[node] = common
    starts = np.flatnonzero(system.initial > 0).tolist()
    common = lcm(*(system.initial[node].denominator * denominators[node] for node in starts))
    return mpq(threshold * common // 1 + 1, common)
