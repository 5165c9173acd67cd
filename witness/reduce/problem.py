"""A query with its threshold settled and its system prepared for the searches."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from gmpy2 import lcm, mpq, mpz

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.rational import RationalSolver, TooCostly
from witness.question.query import Query
from witness.question.threshold import Threshold, as_fraction, meets
from witness.reduce.reduction import build_system
from witness.reduce.rewriting import with_restarts_paid
from witness.reduce.system import System

_CHEAP_STATES, _CHEAP_EFFORT = 40_000, 150_000
_MOST_RESTARTING_NODES = 20_000


class NoWitness(Exception):
    """Even the whole model misses the threshold.

    Attributes
    ----------
    probability : float
        The probability that the whole model reaches.
    threshold : Fraction
    """

    def __init__(self, probability: float, threshold: Fraction) -> None:
        super().__init__(probability, threshold)
        self.probability, self.threshold = probability, threshold

    def __str__(self) -> str:
        return f"no witness exists: the whole model reaches only probability {self.probability!r}"


@dataclass(frozen=True, eq=False)
class Problem:
    query: Query
    threshold: mpq
    strict: bool
    analysis: Analysis
    full_probability: float
    needs_everything: bool
    """The threshold is exactly the probability of a chain, so no relevant state can be spared."""
    restarts_paid: bool
    aim: float
    """The least probability that a witness can have in `system`."""

    @property
    def system(self) -> System:
        return self.analysis.system

    @property
    def floor(self) -> float:
        """No subsystem that floats put below this is a witness."""
        return self.aim * (1 - self.analysis.tolerance) if self.is_reliable else 0.0

    @property
    def ceiling(self) -> float:
        """Every subsystem that floats put above this is a witness."""
        return max(self.aim, min(self.analysis.noise_floor, 1e-250)) * (1 + self.analysis.tolerance)

    @property
    def is_reliable(self) -> bool:
        """Whether a floating-point search can prove a lower bound."""
        return self.analysis.is_reliable and self.aim > self.analysis.noise_floor

    def exact_system(self) -> System:
        """`system` in rationals, with the same numbering."""
        system = build_system(self.query, self.system.states, exact=True)
        return with_restarts_paid(system, self.threshold) if self.restarts_paid else system


def make_problem(query: Query, states: Ints, wanted: Threshold, strict: bool, budget: Budget) -> Problem:
    """Prepare a search on the relevant `states`.

    Raises NoWitness, or TooCostly if the budget ends before it is known whether there is one.
    """
    analysis = Analysis(build_system(query, states))
    full, exact_full, threshold = analysis.probability, None, wanted.value
    if wanted.is_share:
        exact_full = _exact_probability(query, analysis, budget, only_if_cheap=wanted.value < 1)
        threshold *= mpq(f"{full:.12e}") if exact_full is None else exact_full
    if analysis.converged:
        is_clear = analysis.is_reliable and abs(full - float(threshold)) > 2 * analysis.tolerance * full
    else:
        is_clear = full > threshold  # unfinished sweeps only ever fall short
    if exact_full is None and not is_clear:
        exact_full = _exact_probability(query, analysis, budget, only_if_cheap=False)
    if exact_full is not None:
        full = float(exact_full)
    if not meets(mpq(full) if exact_full is None else exact_full, threshold, strict):
        raise NoWitness(full, as_fraction(threshold))

    needs_everything = exact_full == threshold and _has_no_choices(query, states)
    restarts_paid = float(threshold) > analysis.noise_floor and _can_pay_restarts(analysis)
    if restarts_paid:
        analysis = Analysis(with_restarts_paid(analysis.system, threshold))
    problem = Problem(
        query, threshold, strict, analysis, full, needs_everything, restarts_paid, float(threshold)
    )
    if strict and len(states) <= _CHEAP_STATES and not analysis.system.on_cycle.any():
        aim = _next_possible_probability(problem.exact_system(), threshold)
        return replace(problem, aim=float(aim))
    return problem


def _exact_probability(query: Query, analysis: Analysis, budget: Budget, only_if_cheap: bool) -> mpq | None:
    """The whole model's exact probability; None if it need only be cheap and is not."""
    states = analysis.system.states
    only_if_cheap = only_if_cheap and analysis.is_reliable
    if not analysis.converged:
        raise TooCostly
    if only_if_cheap and len(states) > _CHEAP_STATES:
        return None
    system = build_system(query, states, exact=True)
    solver = RationalSolver(
        system, lambda effort: effort > _CHEAP_EFFORT and (only_if_cheap or budget.expired())
    )
    solver.policy = np.flatnonzero(analysis.policy).tolist()
    try:
        values = solver.values()
    except TooCostly:
        if only_if_cheap:
            return None
        raise
    return sum(system.initial[node] * values[node] for node in np.flatnonzero(system.initial > 0).tolist())


def _has_no_choices(query: Query, states: Ints) -> bool:
    return bool((np.diff(query.model.choice_start)[states[~query.goal[states]]] == 1).all())


def _can_pay_restarts(analysis: Analysis) -> bool:
    starts = np.flatnonzero(analysis.system.initial)
    if len(starts) != 1 or not analysis.system.on_cycle[starts[0]]:
        return False
    if analysis.system.on_cycle.sum() > _MOST_RESTARTING_NODES:  # not worth solving a second time
        return False
    return analysis.is_reliable and not analysis.trapped.any() and analysis.cycling < 1e5


def _next_possible_probability(system: System, threshold: mpq) -> mpq:
    """A bound, above `threshold` if possible, below which no subsystem of an acyclic system exceeds it.

    All their probabilities are multiples of one unit. Where that is coarse, floats can tell ties apart.
    """
    denominators = [mpz(1)] * system.num_nodes
    for choice, node in enumerate(system.owner.tolist()):
        common = lcm(denominators[node], system.gain[choice].denominator)
        for entry in range(system.entry_start[choice], system.entry_start[choice + 1]):
            common = lcm(
                common, system.probabilities[entry].denominator * denominators[system.targets[entry]]
            )
        if common.bit_length() > 700:
            return threshold
        denominators[node] = common
    starts = np.flatnonzero(system.initial > 0).tolist()
    common = lcm(*(system.initial[node].denominator * denominators[node] for node in starts))
    return mpq(threshold * common // 1 + 1, common)
