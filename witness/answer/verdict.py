"""Answering one question: with a witness, with the news that there is none, or with a value.

The whole model's value is certified first. A search starts only if it has something to find.
"""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from gmpy2 import mpq

from treepart.budget import Budget
from treepart.errors import InputError
from witness.answer.compound import flat_or_answered
from witness.answer.lost_mass import lost_mass_could_matter
from witness.answer.proving import proven_witness
from witness.answer.result import Answer, unanswered
from witness.answer.searching import Effort, cheapest_witness, searching
from witness.findings import WholeFindings
from witness.numerics.rational import TooCostly
from witness.proof.interval import Interval, rounded
from witness.proof.rim import reachable_states
from witness.proof.small_chain import check_values, steps_of
from witness.proof.whole_value import Subject
from witness.question.asking import Question
from witness.question.no_witness import NoWitness
from witness.question.opposite import opposite_question
from witness.question.query import starting_in
from witness.question.starts import undecidable
from witness.question.threshold import Threshold, as_fraction
from witness.result import Witness
from witness.search.outcome import Settings
from witness.values.cut_model import ModelValue
from witness.values.small_chain import exact_values

__all__ = ["Answer", "answer", "small_chain_value", "unanswered"]

_LOST_MASS = "some rows sum to less than 1, and the mass that they lose could change this verdict"
_DECIDING_SHARE = 0.5
"""Of the time. A search may find a small witness in a model that is too hard to solve whole."""
_PINNING_SHARE, _PINNING_SHARE_OF_A_CUT = 0.25, 0.05
"""Of the time, for closer bounds on the value when a witness is known to exist. Those of a cut say less."""


def answer(question: Question, effort: Effort, with_witness: bool = True) -> Answer:
    settings = effort.settings(question.query.model)
    with searching(effort.time_limit) as budget:
        flat = flat_or_answered(question, budget)
        result = (
            flat if isinstance(flat, Answer) else _answered(flat, budget, settings if with_witness else None)
        )
        if effort.explain and with_witness and result._failure is not None and not result.holds:
            result = _explained(result, budget, settings)
    return replace(result, _interrupted=budget.interrupted)


def _answered(question: Question, budget: Budget, settings: Settings | None) -> Answer:
    if question.settled is not None:
        return replace(unanswered(question.stated), holds=question.settled.holds, _question=question)
    inquiry = _Inquiry(question, budget)
    return inquiry.value() if question.wanted is None else inquiry.verdict(settings)


def _explained(no: Answer, budget: Budget, settings: Settings) -> Answer:
    """A lower bound that fails, with a witness of the opposite if there is one."""
    asked = no._question
    assert asked is not None and no._threshold is not None
    try:
        question = opposite_question(asked.query, no._threshold, asked.strict)
        opposite = _Inquiry(replace(question, cost=asked.cost, opposed=no), budget).verdict(settings)
        if opposite.witness is not None:
            return replace(no, witness=replace(opposite.witness, holds=no.holds))
        cause = opposite.reason or "too many runs are lost, and count for neither side"
    except InputError as error:
        cause = error.cause
    logging.getLogger("treepart").info("there is no witness of the opposite: %s", cause)
    return no


def small_chain_value(question: Question) -> float | None:
    """The checked value of a small chain, without the cost of an `Answer`. None if there is more to say."""
    query = question.query
    if question.starts is not None or question.nested or question.compound or len(query.model.unexplored):
        return None
    if (steps := steps_of(query, range(query.model.num_states))) is None:
        return None
    check_values(steps, values := exact_values(steps))
    value = sum(mass * values[state] for state, mass in query.initial.items())
    return rounded(1 - value if question.is_complemented else value) if 0 < value < math.inf else None


class _Inquiry:
    def __init__(self, question: Question, budget: Budget) -> None:
        self._question, self._budget = question, budget
        self._subject = Subject(question.query, question.starts)
        self._whole = ModelValue(self._subject, question.is_complemented)
        self._threshold: mpq | None = None

    def value(self) -> Answer:
        if self._question.starts is not None and self._question.starts.is_partial:
            raise undecidable(self._question.query.model)
        if not self._whole.pin_down(self._budget):
            return self._undecided("its value")
        result, explored, flips = self._answer(), self._whole.explored, self._question.is_complemented
        if explored.proven.extremes is None:
            return result
        least, greatest = sorted(explored.estimate(flips, end) for end in (False, True))
        return replace(result, range=(least, greatest))

    def verdict(self, settings: Settings | None) -> Answer:
        """Without settings, there is no search."""
        question, whole, budget = self._question, self._whole, self._budget
        assert question.wanted is not None
        threshold = self._threshold = whole.explored.threshold(question.wanted, budget)
        if threshold is None:
            return self._undecided("the share of its value")
        # A witness from one start says nothing about the others.
        may_search = settings is not None and (question.starts is None or question.starts.greatest)
        is_met = whole.meets(threshold, question.strict, self._share(_DECIDING_SHARE if may_search else 1))
        if is_met is None and may_search and whole.explored.proven.meets(threshold, question.strict) is None:
            with suppress(NoWitness, TooCostly):
                return self._with_witness(settings, threshold)
        if is_met is None and (is_met := whole.meets(threshold, question.strict, budget)) is None:
            return self._undecided("whether its value meets the threshold")
        share = _PINNING_SHARE if whole.proven.best_case is None else _PINNING_SHARE_OF_A_CUT
        whole.pin_down(self._share(share if is_met and settings else 1))
        if not is_met:
            return self._without_witness(threshold)
        with suppress(TooCostly):
            return self._answer(is_met=True) if settings is None else self._with_witness(settings, threshold)
        return self._undecided("which states meet the threshold, though the whole model does")

    def _with_witness(self, settings: Settings | None, threshold: mpq) -> Answer:
        assert settings is not None
        question = self._from_deciding_start()
        search = proven_witness if settings.prove else cheapest_witness
        found = search(replace(question, wanted=Threshold(threshold, False)), self._budget, settings)
        result = self._answer(is_met=True, question=question, found=found)
        assert result._whole is not None and result._whole.held_value is not None
        full = result._whole.held_value
        # The witness's own value is rounded too, and must not appear to be the greater one.
        own = min(found.value, full)
        shown = question.query.objective.as_probability
        values: dict[str, Any] = {
            "value": own,
            "probability": shown(own),
            "full_value": full,
            "full_probability": shown(full),
        }
        return replace(
            result,
            witness=replace(found, caveat=result.caveat, _question=question, _whole=result._whole, **values),
        )

    def _without_witness(self, threshold: mpq) -> Answer:
        question, result = self._question, self._answer(is_met=False)
        assert result._whole is not None and result._whole.held_value is not None
        value = result._whole.held_value
        if not question.strict:  # rounding must not hide the miss
            value = min(value, math.nextafter(float(threshold), 0))
        quantity = "probability" if question.query.objective.is_probability else "an expected reward of"
        failure = NoWitness(value, as_fraction(threshold), quantity)
        failure.value_bounds = self._whole.proven.interval.as_floats()
        caveat = result.caveat
        if caveat and self._whole.proven.best_case:
            caveat += ", but not by enough to change this verdict"
        if lost_mass_could_matter(self._subject, threshold, question.strict, self._budget):
            caveat = _LOST_MASS
        return replace(
            result, caveat=caveat, _failure=failure, _whole=replace(result._whole, held_value=value)
        )

    def _answer(
        self, is_met: bool | None = None, question: Question | None = None, found: Witness | None = None
    ) -> Answer:
        question, explored = question or self._from_deciding_start(), self._whole.explored
        interval, full = self._whole.proven.interval, explored.estimate()
        value = explored.estimate(question.is_complemented)
        if found is not None and found.value > full:
            full = min(found.value, explored.proven.interval.as_floats()[1])
            value = value if explored.proven.interval.is_within() else question.property_value(full)
        if found is not None and self._threshold is not None:
            interval = Interval(max(interval.lower, self._threshold), interval.upper)
        if full in (0, math.inf):
            _warn_of_unreachable_goals(question)
        lower, upper = bounds = interval.complemented(question.is_complemented).as_floats()
        value = value if self._whole.proven.best_case or question.starts else min(max(value, lower), upper)
        return replace(
            unanswered(question.stated),
            value=value,
            holds=None
            if question.claim is None or is_met is None
            else is_met != question.claim.refuted_by_witness,
            caveat=self._caveat(bounds),
            _question=question,
            _whole=WholeFindings(self._whole.proven, value, bounds, full),
            _threshold=self._threshold,
        )

    def _undecided(self, what: str) -> Answer:
        question, proven, threshold = self._question, self._whole.proven, self._threshold
        lower, upper = bounds = proven.interval.complemented(question.is_complemented).as_floats()
        is_met = None if threshold is None else proven.explored.meets(threshold, question.strict)
        cause = f"no certificate that tells {what} was found"
        if is_met is not None and proven.meets(threshold, question.strict) is None:
            cause = self._cut_cause(is_met)
        elif self._budget.interrupted:
            cause += " before the interrupt"
        elif obstacle := self._whole.explored.obstacle():
            cause += f": {obstacle}"
        elif self._budget.expired():
            cause += " in time. Raise --time-limit"
        else:
            cause += ": floating point is too coarse, and the model too large for exact arithmetic"
        result = unanswered(question.stated, f"undecided, with a value from {lower!r} to {upper!r}: {cause}")
        return replace(
            result, _question=question, _whole=WholeFindings(proven, None, bounds), _threshold=threshold
        )

    def _cut_cause(self, is_met: bool) -> str:
        given = self._whole.explored.estimate()
        news = f"hold no witness (they give {given:.10g}), but the rest of the model may"
        if is_met:
            news = "meet the threshold from each of their starts, but the rest of the model may have others"
        model = self._question.query.model
        option = "--time-limit" if model.program and model.program.explored is not None else "--max-states"
        return f"cannot tell: the {model.num_states:,} states that were built {news}. Raise {option}"

    def _caveat(self, bounds: tuple[float, float]) -> str | None:
        question, starts = self._question, self._question.starts
        if self._whole.proven.best_case is not None or (starts and starts.is_partial):
            is_lower = question.is_complemented != bool(starts and starts.is_partial and not starts.greatest)
            size, side = question.query.model.num_states, "smaller" if is_lower else "greater"
            return f"the model was cut at {size:,} states, and the whole model's value may be {side}"
        if not self._whole.explored.is_known():
            known = f"the whole model's value is only known to lie between {bounds[0]!r} and {bounds[1]!r}"
            return ": ".join(filter(None, [known, self._whole.explored.obstacle()]))
        return None

    def _from_deciding_start(self) -> Question:
        question = self._question
        if question.starts is None:
            return question
        return replace(question, query=starting_in(question.query, self._whole.explored.deciding_start()))

    def _share(self, share: float) -> Budget:
        return self._budget.part(share * self._budget.remaining())


def _warn_of_unreachable_goals(question: Question) -> None:
    """That usually comes from a slip in the goal or the start, unless the property says that it is so."""
    query = question.query
    if question.is_complemented or not query.objective.has_goals:
        return
    part = " in the explored part" if len(query.model.unexplored) else ""
    if not query.goal.any():
        logging.getLogger("treepart").warning("no goal can be reached: no state%s is a goal", part)
    elif not (query.goal & reachable_states(query)).any():
        logging.getLogger("treepart").warning("no goal can be reached from the start%s", part)
