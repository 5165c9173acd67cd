"""Values and certificates under bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.numbers import nearest_float
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.numerics.valuation import Valuation
from witness.numerics.whole_model import exact_state_values
from witness.proof.certificate import Certificate
from witness.proof.induction import bound_from_below, exact_induction, write_cycle_values
from witness.question.counters import CountedModel, counted_model
from witness.question.no_witness import NoWitness
from witness.question.objective import CumulativeReward, is_probability
from witness.question.query import Query
from witness.question.threshold import Threshold, as_fraction, meets
from witness.question.unrolling import TOO_MANY_COPIES, Copies, TooManyCopies, unroll
from witness.values.copy_evaluator import CopyEvaluator, unrolled_evaluator
from witness.values.cycles import cycle_cutters, values_from_below
from witness.values.layers import layered_evaluator

_MOST_SOLVED_SIZE = 8_000_000
"""The size of the copies up to which they are solved as a model of their own, in about 1.5 GB."""
_CHEAP_SIZE = 150_000
"""Exact values of this many entries take about half a second."""


@dataclass(frozen=True, eq=False)
class BoundedCertificate(Certificate):
    """Its `values` and `choices` are those of each state's earliest copy of positive value.

    They only describe the witness. The proof is backward induction from the `cycle_values`.
    """

    cycle_values: list[Any] = field(default_factory=list)


def evaluator_of(counted: CountedModel) -> CopyEvaluator | None:
    """An evaluator of the states that may be worth something; None if there are none."""
    everything = np.ones(counted.model.num_states, np.bool_)
    evaluator: CopyEvaluator | None = layered_evaluator(counted, everything)
    if evaluator is None and isinstance(counted.query.objective, CumulativeReward):
        raise TooManyCopies(TOO_MANY_COPIES, counted.model.source)
    if evaluator is None:
        evaluator = unrolled_evaluator(unroll(counted, everything, _MOST_SOLVED_SIZE))
    return evaluator if evaluator is not None and len(evaluator.states) else None


def float_verdict(value: float, error: float, threshold: mpq) -> bool | None:
    """Whether the true value is above the threshold or below it; None if floats cannot tell."""
    if math.isnan(value) or error >= 1 or max(value, threshold) < HIGHEST_NOISE_FLOOR:
        return None
    return True if value * (1 - error) > threshold else False if value * (1 + error) < threshold else None


class BoundedValuation:
    """The whole model's value, as `Valuation` gives it without bounds. Exact values can raise TooCostly."""

    def __init__(self, query: Query, budget: Budget) -> None:
        self.counted, self._budget = counted_model(query), budget
        self.evaluator = evaluator = evaluator_of(self.counted)
        self._value = evaluator.value(np.ones(len(evaluator.states))) if evaluator else 0.0
        self.error = evaluator.error if evaluator else 0.0
        self._exact: dict[int, mpq] | None = None if evaluator else {}

    def estimate(self) -> float:
        """The value from the initial distribution, as closely as it is known so far."""
        return self._value if self._exact is None else nearest_float(self.exact())

    def floats(self, states: Ints) -> Floats:
        """The value from each of the initial `states`. The evaluator must not have been used since."""
        if self.error >= 1:
            exact = self.exact_starts()
            return np.array([nearest_float(exact.get(state, mpq(0))) for state in states.tolist()])
        values = np.zeros(self.counted.model.num_states)
        if self.evaluator:
            values[self.evaluator.states] = self.evaluator.start_values()
        return values[states]

    def exact(self) -> mpq:
        initial = self.counted.query.initial
        return sum((initial[state] * value for state, value in self.exact_starts().items()), mpq(0))

    def exact_starts(self, only_if_cheap: bool = False) -> dict[int, mpq]:
        """The value from each initial state. Those of the value 0 may be left out."""
        if self._exact is None:
            everything = np.ones(self.counted.model.num_states, np.bool_)
            try:
                copies = unroll(self.counted, everything, _CHEAP_SIZE if only_if_cheap else _MOST_SOLVED_SIZE)
            except TooManyCopies:
                raise TooCostly from None
            starts = np.array(list(copies.initial), np.int64)
            if cycle_cutters(copies).any():
                values = exact_state_values(
                    copies.query, starts, Budget(0) if only_if_cheap else self._budget
                )
            else:
                values = list(map(mpq, exact_induction(copies).values[starts]))
            self._exact = dict(zip(copies.state_of[starts].tolist(), values, strict=True))
        return self._exact

    def threshold(self, wanted: Threshold) -> mpq:
        """The threshold as a number. A share is taken of the exact value if that is cheap, and for 100%."""
        if not wanted.is_share or wanted.value == 0:
            return wanted.value
        if wanted.value < 1 and self.error < 1 and self._value > HIGHEST_NOISE_FLOOR:
            try:
                self.exact_starts(only_if_cheap=True)
            except TooCostly:
                return wanted.value * mpq(f"{self._value:.12e}")
        return wanted.value * self.exact()

    def meets(self, threshold: mpq, strict: bool) -> bool:
        if meets(mpq(0), threshold, strict):
            return True
        if is_probability(self.counted.query.objective) and not meets(mpq(1), threshold, strict):
            return False
        verdict = float_verdict(self._value, self.error, threshold) if self._exact is None else None
        return meets(self.exact(), threshold, strict) if verdict is None else verdict


def settled_threshold(whole: BoundedValuation | Valuation, wanted: Threshold, strict: bool) -> mpq:
    """The threshold as a number. Raises NoWitness if the whole model misses it."""
    threshold = whole.threshold(wanted)
    if not whole.meets(threshold, strict):
        raise NoWitness(whole.estimate(), as_fraction(threshold))
    return threshold


def bounded_values(query: Query, states: Ints, budget: Budget) -> Floats:
    """The whole model's value from each of `states`, with nothing accumulated yet."""
    return BoundedValuation(_starting_in_each(query, states), budget).floats(states)


def extreme_bounded_state(query: Query, states: Ints, greatest: bool, budget: Budget) -> int:
    """The first of `states` with the greatest or the least value. Near-ties are decided exactly."""
    valuation = BoundedValuation(_starting_in_each(query, states), budget)
    values = valuation.floats(states)
    extreme = values.max() if greatest else values.min()
    states = states[np.abs(values - extreme) <= 3 * valuation.error * extreme + HIGHEST_NOISE_FLOOR]
    if len(states) == 1:
        return int(states[0])
    exact = BoundedValuation(_starting_in_each(query, states), budget).exact_starts()
    return (max if greatest else min)(states.tolist(), key=lambda state: exact.get(state, 0))


def certify_bounded(
    counted: CountedModel, states: Ints, threshold: mpq, strict: bool, budget: Budget
) -> BoundedCertificate | None:
    """Prove that the ascending `states` are a witness; None if they are not one. May raise TooCostly."""
    copies = unroll(counted, mask_of(states, counted.model.num_states))
    stated = values_from_below(copies, threshold, strict, budget)
    if stated is None:
        return None
    induction = bound_from_below(copies, stated, threshold, strict)
    if not meets(induction.total, threshold, strict):
        return None
    positive = np.flatnonzero(induction.values > 0)
    described, first = np.unique(copies.state_of[positive], return_index=True)
    values, choices = [mpq(0)] * len(states), np.full(len(states), -1)
    for position, copy in zip(
        np.searchsorted(states, described).tolist(), positive[first].tolist(), strict=True
    ):
        values[position] = mpq(repr(nearest_float(induction.values[copy] * induction.unit)))
        choices[position] = _backing_choice(copies, induction.backs, copy)
    value = nearest_float(induction.total)
    return BoundedCertificate(states, values, choices, value, cycle_values=write_cycle_values(copies, stated))


def _backing_choice(copies: Copies, backs: Mask, copy: int) -> int:
    """The query's choice that gives a copy its value; -1 at a goal or a dead end."""
    own = slice(copies.choice_start[copy], copies.choice_start[copy + 1])
    backing = copies.choice_of[own][backs[own]]
    return int(copies.counted.model_choice[backing[0]]) if len(backing) else -1


def _starting_in_each(query: Query, states: Ints) -> Query:
    return replace(query, initial=dict.fromkeys(states.tolist(), mpq(1, len(states))))
