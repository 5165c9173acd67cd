"""Answers that rest on several operators: the nested ones of any property, and those of a combination."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from treepart.arrays import Floats
from treepart.budget import Budget
from treepart.errors import InputError
from treepart.properties.definitions import Meaning
from treepart.properties.tree import Filter
from witness.answer.result import Answer, unanswered
from witness.numerics.rational import TooCostly
from witness.proof.compound.arithmetic import UNKNOWN
from witness.proof.compound.deciding import (
    OpenLabel,
    Outcome,
    is_known,
    middle,
    outcome_of,
    with_nested_decided,
)
from witness.proof.compound.evaluation import Evaluation
from witness.proof.compound.values import Truth
from witness.question.asking import Question
from witness.question.starts import Settled
from witness.values.operators import OperatorValues


def flat_or_answered(question: Question, budget: Budget) -> Question | Answer:
    """The question with its nested operators decided; or the whole answer, if no witness can add to it."""
    if question.nested is None and question.compound is None:
        return question
    values = OperatorValues(budget)
    flat = with_nested_decided(question, values.certify)
    if isinstance(flat, OpenLabel):
        return _open_label(replace(question, operator_proofs=values.proofs), flat, budget)
    if flat.compound is None:
        return replace(flat, operator_proofs=values.proofs)
    outcome = outcome_of(flat, values.certify)
    return _answer(replace(flat, operator_proofs=values.proofs), outcome, budget)


def flat_question(question: Question, budget: Budget) -> Question:
    """The question with its nested operators decided. Raises Undecided."""
    values = OperatorValues(budget)
    flat = with_nested_decided(question, values.certify)
    if isinstance(flat, OpenLabel):
        raise _open_label(question, flat, budget)._undecided_error()
    return flat if flat is question else replace(flat, operator_proofs=values.proofs)


def values_everywhere(question: Question, budget: Budget) -> Floats:
    """Of a flat combination; a condition is 1 where it holds, and else 0. Raises TooCostly."""
    model, compound = question.query.model, question.compound
    assert compound is not None and question.stated is not None
    formula = compound.formula
    if isinstance(formula, Filter) and not formula.operator.startswith("arg"):  # as for a single operator
        formula = formula.operands[0]
    evaluation = Evaluation(Meaning(model, question.stated.definitions), OperatorValues(budget).certify)
    for _ in evaluation.rounds():
        value = evaluation.value(formula, np.arange(model.num_states))
        if isinstance(value, Truth) and not value.undecided.any():
            return value.sure.astype(np.float64)
        if isinstance(value, list) and all(map(is_known, value)):
            return np.array([*map(middle, value)])
    raise TooCostly


def _answer(question: Question, outcome: Outcome, budget: Budget) -> Answer:
    result = replace(unanswered(question.stated), _question=question, _outcome=outcome)
    if not outcome.is_known:
        return replace(result, reason=_why_open(question, outcome, budget))
    if outcome.holds is None:
        values = outcome.estimates
        return replace(result, value=values[0], range=(values[0], values[1]) if values[1:] else None)
    assert question.compound is not None
    has_several = outcome.state is not None and len(question.compound.states) > 1
    where = f"it fails in state {question.query.model.names[outcome.state]}; " if has_several else ""
    settled = Settled(outcome.holds, f"{where}a formula of this form has no witness")
    return replace(result, holds=outcome.holds, _question=replace(question, settled=settled))


def _why_open(question: Question, outcome: Outcome, budget: Budget) -> str:
    if outcome.bounds is None:
        return f"undecided: no certificates tell whether it holds{_cause(question, budget)}"
    if UNKNOWN in outcome.ends and not len(question.query.model.unexplored) and not budget.expired():
        raise InputError("its value may be undefined, as that of 0/0 or of the root of a negative number")
    known = "with a value from {!r} to {!r}".format(*outcome.bounds)
    return f"undecided, {known}: no certificates tell more{_cause(question, budget)}"


def _open_label(question: Question, label: OpenLabel, budget: Budget) -> Answer:
    state = question.query.model.names[label.state]
    reason = f"undecided: no certificates tell whether {label.formula.text[:80]} holds in state {state}"
    result = unanswered(question.stated, reason + _cause(question, budget))
    return replace(result, _question=question, _outcome=Outcome())


def _cause(question: Question, budget: Budget) -> str:
    model = question.query.model
    if len(model.unexplored):
        return f", since building stopped at {model.num_states:,} states. Raise --max-states"
    if budget.interrupted:
        return ", since it was interrupted"
    if budget.expired():
        return " in time. Raise --time-limit"
    return ": some value is undefined, or so close to another that only exact arithmetic could part them"
