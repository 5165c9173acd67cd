"""Deciding the nested operators of a question, and the formula of one that has no witness."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints
from treepart.expressions.formula import Formula
from treepart.properties.definitions import Meaning
from treepart.properties.tree import Filter
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof.compound.arithmetic import computed
from witness.proof.compound.evaluation import Evaluation
from witness.proof.compound.operators import Certifier
from witness.proof.compound.values import Truth
from witness.proof.interval import Interval, rounded
from witness.question.asking import Question, with_decided_labels
from witness.question.compound import with_labels


class OpenLabel(NamedTuple):
    """A nested formula that certificates do not decide in a state."""

    formula: Formula
    state: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """What is proven about a condition or a number."""

    holds: bool | None = None
    state: int | None = None
    """Where a condition is violated or undecided."""
    ends: tuple[Interval, ...] = ()
    """The bounds on a number; or on the least and the greatest of several."""

    @property
    def is_known(self) -> bool:
        return all(map(is_known, self.ends)) if self.ends else self.holds is not None

    @property
    def bounds(self) -> tuple[float, float] | None:
        return self.ends[0].as_floats() if self.ends else None

    @property
    def estimates(self) -> list[float]:
        return [*map(middle, self.ends)] if self.is_known else []


def is_known(number: Interval) -> bool:
    lower, upper = number
    is_tiny = -HIGHEST_NOISE_FLOOR < lower <= upper < HIGHEST_NOISE_FLOOR
    return is_tiny or (Interval(-upper, -lower) if upper < 0 else number).is_within()


def middle(number: Interval) -> float:
    lower, upper = number
    return lower if lower in (-math.inf, math.inf) else rounded((lower + upper) / 2)


def with_nested_decided(question: Question, certify: Certifier) -> Question | OpenLabel:
    """The question on a model that has a label for each nested formula."""
    if question.nested is None:
        return question
    assert question.stated is not None
    model = question.query.model
    everything = np.arange(model.num_states)
    for name, formula in question.nested.labels.items():
        truth = _truth(Evaluation(Meaning(model, question.stated.definitions), certify), formula, everything)
        if truth.undecided.any():
            return OpenLabel(formula, int(truth.undecided.argmax()))
        model = with_labels(model, {name: np.flatnonzero(truth.sure)})
    return with_decided_labels(question, model)


def outcome_of(question: Question, certify: Certifier) -> Outcome:
    compound = question.compound
    assert compound is not None and question.stated is not None
    evaluation = Evaluation(Meaning(question.query.model, question.stated.definitions), certify)
    formula, states = compound.formula, compound.states
    for _ in evaluation.rounds():
        if compound.is_condition:
            outcome = _verdict(evaluation, formula, states)
        else:
            outcome = Outcome(ends=_ends(evaluation, formula, states, compound.pick))
        if outcome.is_known:
            break
    return outcome


def _truth(evaluation: Evaluation, formula: Formula, states: Ints) -> Truth:
    for _ in evaluation.rounds():
        truth = evaluation.value(formula, states)
        assert isinstance(truth, Truth)
        if not truth.undecided.any():
            break
    assert isinstance(truth, Truth)
    return truth


def _verdict(evaluation: Evaluation, formula: Formula, states: Ints) -> Outcome:
    truth = evaluation.value(formula, states)
    assert isinstance(truth, Truth)
    if not truth.possible.all():
        return Outcome(False, int(states[truth.possible.argmin()]))
    return Outcome(True) if truth.sure.all() else Outcome(None, int(states[truth.sure.argmin()]))


def _ends(evaluation: Evaluation, formula: Formula, states: Ints, pick: str | None) -> tuple[Interval, ...]:
    is_range = isinstance(formula, Filter) and formula.operator == "range"
    ends = []
    for end in [pick] if pick else ["min", "max"] if is_range or len(states) > 1 else ["min"]:
        numbers = evaluation.value(replace(formula, operator=end) if is_range else formula, states)
        assert isinstance(numbers, list)
        ends.append(computed(end, *numbers))
    return tuple(ends)
