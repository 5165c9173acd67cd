"""Answering one question: with a witness, with the news that there is none, or with a value."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from treepart.arrays import Ints
from treepart.budget import Budget
from treepart.errors import InputError
from treepart.properties import Property
from witness.answer.searching import Effort, cheapest_witness, searching
from witness.answer.unknown_mass import lost_mass_could_matter, reachable_states, rim_could_matter
from witness.answer.whole_values import from_deciding_start, values_from, whole_value
from witness.proof.cheapest_path import open_rim
from witness.question.asking import Question
from witness.question.no_witness import NoWitness
from witness.question.objective import CumulativeReward, is_probability
from witness.question.threshold import json_number
from witness.result import Witness, property_keys
from witness.search.outcome import Settings

_LOST_MASS = "some rows sum to less than 1, and the mass that they lose could change this verdict"


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """What was found out about one property.

    Attributes
    ----------
    name : str or None
    number : int or None
        The property's position in its file, counted from 1.
    formula : str or None
    value : float or None
        The property's value in the whole model.
    holds : bool or None
        The verdict on a bound; None for a query.
    witness : Witness or None
        What proves a lower bound, refutes an upper bound, or meets the threshold of a query.
    caveat : str or None
        What could make the value or the verdict wrong, such as mass that the model loses.
    reason : str or None
        Why the property has no answer.
    """

    name: str | None
    number: int | None
    formula: str | None
    value: float | None = None
    holds: bool | None = None
    witness: Witness | None = None
    caveat: str | None = None
    reason: str | None = None
    _stated: Property | None = field(default=None, kw_only=True)
    _question: Question | None = field(default=None, kw_only=True)
    """From the start that decided it."""
    _interrupted: bool = field(default=False, kw_only=True)
    _facts: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """The question and the whole model's value as JSON, for an answer without a witness."""
    _failure: NoWitness | None = field(default=None, kw_only=True)

    def to_json(self) -> dict[str, Any]:
        """What `--json` prints: the witness if there is one, and the verdict."""
        if self.witness is not None:
            return self.witness.to_json()
        absent = (
            "states",
            "size",
            "cost",
            "kept",
            "lower_bound",
            "method",
            "decomposition",
            "value",
            "full_value",
        )
        return {
            **dict.fromkeys(absent),
            "optimal": False,
            **self._facts,
            "holds": self.holds,
            "caveat": self.caveat,
            **property_keys(self._stated, self.value, self.reason),
        }

    def __repr__(self) -> str:
        verdict = {True: "holds, ", False: "violated, ", None: ""}[self.holds]
        news = self.reason or f"{verdict}value {self.value:.6g}"
        return f"<Answer to {self.name or self.formula}: {news}>"


def unanswered(stated: Property | None, reason: str | None = None) -> Answer:
    """An answer that only says which property it is about."""
    if stated is None:
        return Answer(None, None, None, reason=reason)
    return Answer(stated.name, stated.number, stated.text, reason=reason, _stated=stated)


def answer(question: Question, effort: Effort) -> Answer:
    """Raises InputError if a cut model, or the precision within reach, leaves the question open."""
    settings = effort.settings(question.query.model)
    with searching(effort.time_limit) as budget:
        result = (
            _evaluated(question, budget) if question.wanted is None else _decided(question, budget, settings)
        )
    return replace(result, _interrupted=budget.interrupted)


def _decided(question: Question, budget: Budget, settings: Settings) -> Answer:
    question = replace(question, query=from_deciding_start(question.query, question.starts, budget))
    try:
        found = cheapest_witness(question, budget, settings)
    except NoWitness as failure:
        return _without_witness(question, failure, budget)
    verdict = _verdict(question, found.full_value, has_witness=True)
    caveat = _cut_caveat(question)
    return replace(verdict, witness=replace(found, caveat=caveat), caveat=caveat)


def _verdict(question: Question, full_value: float, has_witness: bool) -> Answer:
    if full_value in (0, math.inf):
        _warn_of_unreachable_goals(question)
    value = question.property_value(full_value)
    holds = None if question.claim is None else has_witness != question.claim.refuted_by_witness
    return replace(unanswered(question.stated), value=value, holds=holds, _question=question)


def _evaluated(question: Question, budget: Budget) -> Answer:
    starts, value_range = question.starts, None
    if starts is not None and not starts.is_chosen:
        values = values_from(question.query, starts.states, budget)
        values = 1 - values if question.is_complemented else values
        value_range = [json_number(float(values.min())), json_number(float(values.max()))]
    question = replace(question, query=from_deciding_start(question.query, starts, budget))
    verdict = _verdict(question, whole_value(question.query, budget), has_witness=False)
    facts = _facts(question, verdict.value) | {"range": value_range}
    return replace(verdict, caveat=_cut_caveat(question), _facts=facts)


def _without_witness(question: Question, failure: NoWitness, budget: Budget) -> Answer:
    query, threshold = question.query, float(failure.threshold)
    if rim_could_matter(question, query, threshold, budget):
        raise InputError(
            f"cannot tell: the {query.model.num_states:,} states that were built hold no witness (they give "
            f"{failure.probability:.10g}), but the rest of the model may. Raise --max-states",
            query.model.source,
        )
    caveat = (cut := _cut_caveat(question)) and f"{cut}, but not by enough to change this verdict"
    if lost_mass_could_matter(question, query, threshold, budget):
        caveat = _LOST_MASS
    facts = _facts(question, failure.probability) | {"threshold": json_number(threshold)}
    verdict = _verdict(question, failure.probability, has_witness=False)
    return replace(verdict, caveat=caveat, _facts=facts, _failure=failure)


def _facts(question: Question, value: float | None) -> dict[str, Any]:
    query = question.query
    return {
        **dict.fromkeys(("value", "full_value"), json_number(value)),
        **dict.fromkeys(
            ("probability", "full_probability"), value if is_probability(query.objective) else None
        ),
        "threshold": None,
        "strict": question.strict,
        "mode": query.mode,
        "minimize": "states" if question.cost is None else question.cost.kind,
        **query.stated,
    }


def _starts(question: Question) -> Ints:
    return np.array(list(question.query.initial), np.int64)


def _cut_caveat(question: Question) -> str | None:
    query = question.query
    if not len(query.model.unexplored):
        return None
    starts = _starts(question) if question.starts is None else question.starts.states
    if not (open_rim(query) & reachable_states(query, starts)).any():
        return None
    side = "smaller" if question.is_complemented else "greater"
    return (
        f"the model was cut at {query.model.num_states:,} states, and the whole model's value may be {side}"
    )


def _warn_of_unreachable_goals(question: Question) -> None:
    """That usually comes from a slip in the goal or the start, unless the property says that it is so."""
    query = question.query
    if question.is_complemented or isinstance(query.objective, CumulativeReward):
        return
    part = " in the explored part" if len(query.model.unexplored) else ""
    if not query.goal.any():
        logging.getLogger("treepart").warning("no goal can be reached: no state%s is a goal", part)
    elif not (query.goal & reachable_states(query, _starts(question))).any():
        logging.getLogger("treepart").warning("no goal can be reached from the start%s", part)
