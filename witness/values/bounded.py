"""Values and certificates under bounds."""

from __future__ import annotations

import math

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.numbers import nearest_float
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof.certificate import Certificate
from witness.proof.induction import bound_from_below, write_cycle_values
from witness.proof.whole_value import MOST_SOLVED_SIZE, Subject
from witness.question.copies import Copies
from witness.question.counters import CountedModel, counted_model
from witness.question.query import Query
from witness.question.threshold import meets
from witness.question.unrolling import TOO_MANY_COPIES, TooManyCopies, unroll
from witness.values.copy_evaluator import CopyEvaluator, unrolled_evaluator
from witness.values.cycles import values_from_below
from witness.values.layers import layered_evaluator
from witness.values.whole import WholeValue


def evaluator_of(counted: CountedModel) -> CopyEvaluator | None:
    """An evaluator of the states that may be worth something; None if there are none."""
    everything = np.ones(counted.model.num_states, np.bool_)
    evaluator: CopyEvaluator | None = layered_evaluator(counted, everything)
    if evaluator is None and not counted.query.objective.is_probability:
        raise TooManyCopies(TOO_MANY_COPIES, counted.model.source)
    if evaluator is None:
        evaluator = unrolled_evaluator(unroll(counted, everything, MOST_SOLVED_SIZE))
    return evaluator if evaluator is not None and len(evaluator.states) else None


def float_verdict(value: float, error: float, threshold: mpq) -> bool | None:
    """Whether the true value is above the threshold or below it; None if floats cannot tell."""
    if math.isnan(value) or error >= 1 or max(value, threshold) < HIGHEST_NOISE_FLOOR:
        return None
    return True if value * (1 - error) > threshold else False if value * (1 + error) < threshold else None


class BoundedValuation:
    """As `Valuation`, under limits."""

    def __init__(self, query: Query, budget: Budget) -> None:
        self.counted, self._budget = counted_model(query), budget
        self.evaluator = evaluator_of(self.counted)

    def meets(self, threshold: mpq, strict: bool) -> bool:
        """Raises TooCostly if that cannot be proven either way in time."""
        if (evaluator := self.evaluator) is None or meets(mpq(0), threshold, strict):
            return meets(mpq(0), threshold, strict)
        verdict = float_verdict(evaluator.value(np.ones(len(evaluator.states))), evaluator.error, threshold)
        if verdict is not None:
            return verdict
        return WholeValue(Subject(self.counted.query, None)).proven_to_meet(threshold, strict, self._budget)


def certify_bounded(
    counted: CountedModel, states: Ints, threshold: mpq, strict: bool, budget: Budget
) -> Certificate | None:
    """Prove that the ascending `states` are a witness; None if they are not one. May raise TooCostly.

    The certificate shows the value and the choice of each state's earliest copy of positive value.
    """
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
    return Certificate(
        states, values, choices, value, proof={"cycle_values": write_cycle_values(copies, stated)}
    )


def _backing_choice(copies: Copies, backs: Mask, copy: int) -> int:
    """The query's choice that gives a copy its value; -1 at a goal or a dead end."""
    own = slice(copies.choice_start[copy], copies.choice_start[copy + 1])
    backing = copies.choice_of[own][backs[own]]
    return int(copies.counted.model_choice[backing[0]]) if len(backing) else -1
