"""Answering a question on the part of a program that a guided exploration finds for it."""

from __future__ import annotations

import logging
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from treepart.budget import Budget
from treepart.errors import InputError
from treepart.languages.progress import default_max_states
from witness.answer.searching import Effort, searching
from witness.answer.verdict import Answer, answer
from witness.numerics.rational import TooCostly
from witness.proof.interval import PRECISION
from witness.proof.whole_value import Subject, from_each
from witness.question.asking import Question, goal_question, property_question
from witness.question.query import Query
from witness.question.request import Request
from witness.values.cut_model import ModelValue

_log = logging.getLogger("treepart")
_SHARE_OF_TIME = 0.7
"""The rest is kept for building the model, certifying, and a first search."""
_SPARE_VALUE, _SPARE_STATES, _SPARE_TIME = 2.0, 3.0, 0.1
"""A smaller witness may lie beyond the first. So exploring goes on up to so many times the threshold, so many
times the states, or this share of the time that is left."""
_MOST_STATES_KEPT_WHOLE = 20_000
"""Of a larger region, only the states that lead to a goal are built, unless a bound from above is wanted."""
_STATES_IN_A_BUILT_ONE, _ENTRIES_A_STATE = 4, 4
"""A region holds so many states in the memory that a built model takes for one, each with so many entries."""
_FIRST_NOTE_SECONDS = 3.0


def explored_answer(
    question: Question, request: Request, effort: Effort, with_witness: bool = True
) -> Answer:
    """As `answer`, after exploring if the effort says so. The question was asked by `request`.

    Under auto, a model that did not fit is the one to fall back on.
    """
    model, is_forced = question.query.model, effort.explore == "guided"
    if is_forced and model.program is None:
        raise InputError("--explore guided needs a model in the PRISM language or JANI", model.source)
    is_basic = question.settled is None and question.nested is None and question.compound is None
    if is_forced and (question.nested or question.compound):
        raise InputError("--explore guided takes one operator, and no nested or combined ones", model.source)
    if effort.explore == "all" or not len(model.unexplored) or not is_basic:
        return answer(question, effort, with_witness)
    with searching(effort.time_limit) as budget:
        try:
            explored, is_settled = _Guide(question, request, budget, with_witness, int(effort.seed)).run()
            question = explored if is_settled or is_forced else question
        except InputError as error:
            if is_forced:
                raise
            _log.warning("exploring has failed, so only the first cut is used: %s", error)
    seconds = None if budget.remaining() == math.inf else budget.remaining()
    result = answer(question, replace(effort, time_limit=seconds), with_witness)
    witness = result.witness and replace(result.witness, interrupted=True)
    return replace(result, witness=witness, _interrupted=True) if budget.interrupted else result


def _from_all_initial_starts(question: Question) -> Query:
    """Which of several starts decides is not known until they are explored."""
    query, starts = question.query, question.starts
    if starts is None or not len(initial := np.intersect1d(starts.states, query.model.initial)):
        return query
    return from_each(query, initial)


class _Guide:
    """Decides when there has been enough exploring."""

    def __init__(
        self, question: Question, request: Request, budget: Budget, wants_few_states: bool, seed: int
    ) -> None:
        from witness.guided.in_time import exploration_of  # only those who need them load its kernels

        self._question, self._request, self._budget = question, request, budget
        self._time, self._wants_few_states = (
            budget.part(_SHARE_OF_TIME * budget.remaining()),
            wants_few_states,
        )
        wanted, query = question.wanted, _from_all_initial_starts(question)
        self._threshold = math.inf if wanted is None or wanted.is_share else float(wanted.value)
        self._exploration = exploration_of(query, self._threshold, seed)
        self._region = self._exploration.region
        self._room = _STATES_IN_A_BUILT_ONE * default_max_states(len(query.model.variables))
        is_plain = question.starts is None and not query.objective.counted
        self._knows_value = self._exploration.has_goals and is_plain
        self._next_note = _FIRST_NOTE_SECONDS

    def run(self) -> tuple[Question, bool]:
        """The question on a cut model of its own, and whether that seems to settle it."""
        exploration, region, tested, is_met = self._exploration, self._region, 0, False
        with suppress(TooCostly):
            while region.is_open.any():
                value = self._solved()
                if is_met := self._knows_value and value > self._threshold:
                    self._explore_further()
                    break
                if region.num_expanded >= 2 * tested and self._may_be_settled(value):
                    tested, asked = region.num_expanded, self._asked(only_useful=False)
                    if self._is_settled(asked):
                        return asked, True
                if not self._grows():
                    break
        is_whole = not region.is_open.any()
        only_useful = exploration.has_goals and not is_whole and region.size > _MOST_STATES_KEPT_WHOLE
        return self._asked(only_useful and (is_met or exploration.is_mdp)), is_met or is_whole

    def _explore_further(self) -> None:
        region, exploration = self._region, self._exploration
        enough = _SPARE_STATES * region.num_expanded if self._wants_few_states else 0
        self._time = self._time.part(_SPARE_TIME * self._budget.remaining())
        while region.num_expanded < enough and exploration.latest.value < min(
            _SPARE_VALUE * self._threshold, 0.99
        ):
            if not region.is_open.any() or not self._grows():
                return
            self._solved()

    def _solved(self) -> float:
        value, seconds = self._exploration.solve(self._time.expired).value, self._budget.elapsed()
        if seconds > self._next_note:
            self._next_note = 1.5 * seconds + _FIRST_NOTE_SECONDS
            news = (
                f"{self._region.num_expanded:,} states so far"
                + f", which give {value:.6g}" * self._knows_value
            )
            _log.info("%s: exploring for %.0f s: %s", self._question.query.model.source, seconds, news)
        return value

    def _grows(self) -> bool:
        region = self._region
        if self._time.expired() or max(region.size, region.num_entries / _ENTRIES_A_STATE) > self._room:
            return False
        self._exploration.grow(self._time.expired)
        return True

    def _may_be_settled(self, value: float) -> bool:
        """Whether to build the model and see. Under a scheduler, the mass at the rim says little."""
        if not self._knows_value:
            is_telling = self._exploration.has_goals and self._question.starts is None
            return not is_telling or self._threshold == math.inf or value >= self._threshold
        at_the_rim = self._exploration.latest.mass.sum()
        is_short = value + at_the_rim < self._threshold < math.inf and not self._exploration.is_mdp
        return value >= self._threshold or is_short or at_the_rim < PRECISION * value

    def _asked(self, only_useful: bool) -> Question:
        question = self._question
        model = replace(self._exploration.model(only_useful), as_written=question.query.model.as_written)
        if question.stated is None:
            return goal_question(model, self._request)
        return property_question(model, question.stated, self._request)

    def _is_settled(self, question: Question) -> bool:
        wanted, flips = question.wanted, question.is_complemented
        whole = ModelValue(Subject(question.query, question.starts), flips)
        if wanted is not None and not wanted.is_share:
            return whole.meets(wanted.value, question.strict, self._time) is not None
        return whole.pin_down(self._time) and whole.proven.interval.complemented(flips).is_within()
