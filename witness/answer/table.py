"""Answering many properties of one model: in turn, in local processes, or on a cluster."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

from treepart.budget import available_cores
from treepart.errors import InputError
from treepart.model import Model
from treepart.properties import Property
from treepart.saved import envelope
from treepart.workers import collected_warnings, run_tasks
from witness.answer.searching import Effort
from witness.answer.verdict import Answer, answer, unanswered
from witness.question.asking import cost_of, property_question
from witness.question.query import require_probabilistic
from witness.question.request import Request
from witness.question.threshold import read_threshold

Outcome = tuple[Answer, list[str]]
"""An answer, and the warnings that came up on the way to it."""


@dataclass(frozen=True, eq=False)
class PropertyTask:
    """One property to answer, perhaps in another process."""

    position: int
    model: Model
    stated: Property
    request: Request
    effort: Effort

    def perform(self, threads: int) -> Outcome:
        request, formula = self.request, self.stated.formula
        if formula is not None and formula.relation is not None:  # it keeps its own bound
            request = replace(request, threshold=None, strict=False)
        with collected_warnings() as warnings:
            try:
                question = property_question(self.model, self.stated, request)
                return answer(
                    question, replace(self.effort, threads=self.effort.threads or threads)
                ), warnings
            except InputError as error:
                return self.failed(self.stated.cause_of(error))

    def failed(self, cause: str) -> Outcome:
        return unanswered(self.stated, cause), []


def answer_all(
    model: Model,
    properties: Sequence[Property],
    request: Request,
    effort: Effort,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
) -> list[Answer]:
    """An answer for each property. `progress` is told how many are done. Ctrl-C skips the rest."""
    _check_arguments(model, properties, request, jobs, scheduler)
    tasks = [PropertyTask(position, model, one, request, effort) for position, one in enumerate(properties)]
    answers: dict[int, Answer] = {}

    def deliver(task: PropertyTask, outcome: Outcome) -> None:
        answers[task.position], warnings = outcome
        for message in warnings:
            logging.getLogger("treepart").warning("%s: %s", task.stated.name or task.stated.text, message)
        if progress is not None:
            progress(len(answers))

    with suppress(KeyboardInterrupt):
        if jobs == 1 and scheduler is None:
            _answer_in_turn(tasks, deliver)
        else:
            run_tasks(tasks, jobs, scheduler, deliver)
    return [answers.get(task.position) or unanswered(task.stated, "interrupted") for task in tasks]


def answers_to_json(model: Model, answers: Sequence[Answer]) -> dict[str, Any]:
    return {**envelope("treepart-answers", model.fingerprint), "results": [one.to_json() for one in answers]}


def _check_arguments(
    model: Model, properties: Sequence[Property], request: Request, jobs: int, scheduler: str | None
) -> None:
    """Refuse once what would be wrong for every property."""
    require_probabilistic(model)
    if not properties:
        raise InputError("there are no properties: give a property file, or a JANI model that has some")
    if not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(f"jobs must be a whole number from 1, not {jobs!r}")
    if scheduler is not None and (jobs != 1 or not isinstance(scheduler, str)):
        raise InputError("give either a number of jobs or a scheduler's address")
    if request.threshold is not None:
        read_threshold(request.threshold, is_probability=False)
    cost_of(model, request)


def _answer_in_turn(tasks: list[PropertyTask], deliver: Callable[[PropertyTask, Outcome], None]) -> None:
    for task in tasks:
        result, warnings = task.perform(available_cores())
        deliver(task, (result, warnings))
        if result._interrupted:
            return
