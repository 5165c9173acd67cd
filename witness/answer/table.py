"""Answering every property at every point of a sweep: in turn, in local processes, or on a cluster."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Generic, TypeVar

from treepart.arguments import whole_number
from treepart.budget import Budget, available_cores
from treepart.errors import InputError
from treepart.model import Model
from treepart.properties import Property, PropertySource
from treepart.sweeps import Point, point_json
from treepart.workers import collected_warnings, run_tasks
from witness.answer.guided import explored_answer
from witness.answer.result import Answer, unanswered
from witness.answer.searching import Effort
from witness.answer.sweep import Build, Experiment
from witness.question.asking import cost_of, goal_question, property_question
from witness.question.query import require_probabilistic
from witness.question.request import Request
from witness.question.threshold import read_threshold

Kept = TypeVar("Kept")
Place = tuple[int, int]
"""A row of the table, by the positions of its point and of its property."""


@dataclass(frozen=True, eq=False)
class Orders:
    """What is asked for in every row."""

    request: Request
    effort: Effort
    with_witness: bool = True
    is_sweep: bool = False

    def reason_for(self, error: Exception) -> str:
        """What a row says of an error. Even a fault must not cost the hours that a sweep may have taken."""
        if isinstance(error, InputError):
            return str(error)
        if isinstance(error, MemoryError):
            return "it does not fit in this machine's memory"
        if not self.is_sweep:
            raise error
        return f"a fault in treepart, please report it: {error!r}"


@dataclass(frozen=True, eq=False)
class Finding:
    """What some rows say: an answer, or the reason why they have none."""

    places: Sequence[Place]
    result: Answer | str | None
    """None if there are only warnings, about the model of these rows."""
    warnings: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class QuestionTask:
    """One property of one model, or the request's goal, to answer perhaps in another process.

    It has several places if it does not depend on a swept constant of the property file.
    """

    model: Model
    stated: Property | None
    orders: Orders
    places: list[Place] = field(default_factory=list)

    def perform(self, threads: int) -> list[Finding]:
        model, stated, request = self.model, self.stated, replace(self.orders.request, keeps_bounds=True)
        effort = replace(self.orders.effort, threads=self.orders.effort.threads or threads)
        with collected_warnings() as warnings:
            try:
                asked = property_question(model, stated, request) if stated else goal_question(model, request)
                result = explored_answer(asked, request, effort, self.orders.with_witness)
            except InputError as error:
                return self.failed(stated.cause_of(error) if stated else error.cause)
            except Exception as error:
                return self.failed(self.orders.reason_for(error))
        return [Finding(self.places, result, warnings)]

    def failed(self, cause: str) -> list[Finding]:
        return [Finding(self.places, cause)]


@dataclass(frozen=True, eq=False)
class BuildTask:
    """All the rows that share a model, which is built where the task is performed."""

    build: Build
    source: PropertySource
    rows_per_point: int
    orders: Orders

    def split(self) -> tuple[list[QuestionTask], list[Finding]]:
        """Build the model. Returns a task for each distinct question, and what is found without any."""
        with collected_warnings() as warnings:
            try:
                model = self.build.model()
            except Exception as error:
                return [], self.failed(self.orders.reason_for(error))
        tasks: dict[Property | None, QuestionTask] = {}
        findings = [Finding(self._places(self.build.points)[:1], None, warnings)]
        for position, point in self.build.points.items():
            try:
                for index, stated in enumerate(self._properties(model, point)):
                    task = tasks.setdefault(stated, QuestionTask(model, stated, self.orders))
                    task.places.append((position, index))
            except InputError as error:
                findings.append(Finding(self._places([position]), str(error)))
        return list(tasks.values()), findings

    def in_turn(self, threads: int) -> Iterator[Finding]:
        """Raises KeyboardInterrupt after the answer that Ctrl-C cut short."""
        (tasks, findings), clock = self.split(), Budget(None)
        yield from findings
        for task in tasks:
            (finding,) = task.perform(threads)
            with clock.stopping_on_interrupt():  # so that the caller has time to keep the answer
                yield finding
            if clock.interrupted or (isinstance(finding.result, Answer) and finding.result._interrupted):
                raise KeyboardInterrupt

    def perform(self, threads: int) -> list[Finding]:
        findings: list[Finding] = []
        with suppress(KeyboardInterrupt):
            findings.extend(self.in_turn(threads))
        return findings

    def failed(self, cause: str) -> list[Finding]:
        return [Finding(self._places(self.build.points), cause)]

    def _properties(self, model: Model, point: Point) -> Sequence[Property | None]:
        if self.orders.request.goal is not None and self.source.is_empty:
            return [None]
        return self.source.with_constants(point).chosen(model)

    def _places(self, positions: Iterable[int]) -> list[Place]:
        return [(position, index) for position in positions for index in range(self.rows_per_point)]


def answer_all(
    experiment: Experiment,
    orders: Orders,
    keep: Callable[[Answer, Point], Kept],
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int], None] | None = None,
) -> list[Kept]:
    """What `keep` makes of each row's answer, point by point. Ctrl-C leaves the rest unanswered.

    An answer holds its model, so a long sweep fits in memory only if `keep` lets go of it.
    `progress` is told how many rows are done.
    """
    _check_arguments(experiment, orders.request, jobs, scheduler)
    orders, table = replace(orders, is_sweep=bool(experiment.swept)), _Collector(experiment, keep, progress)
    builds = [
        BuildTask(build, experiment.source, experiment.rows_per_point, orders) for build in experiment.builds
    ]
    with suppress(KeyboardInterrupt):
        if jobs == 1 and scheduler is None:
            for build in builds:
                table.add(build.in_turn(available_cores()))
        else:
            tasks: list[QuestionTask | BuildTask] = []
            for build in builds:
                if build.build.built is None and len(builds) >= jobs:
                    tasks.append(build)
                else:  # the builds alone would leave jobs idle
                    questions, findings = build.split()
                    tasks += questions
                    table.add(findings)
            run_tasks(tasks, jobs, scheduler, lambda _, findings: table.add(findings))
    return table.completed()


class _Collector(Generic[Kept]):
    """Puts findings in their places, as they come in."""

    def __init__(
        self,
        experiment: Experiment,
        keep: Callable[[Answer, Point], Kept],
        progress: Callable[[int], None] | None,
    ) -> None:
        self._experiment, self._keep, self._progress = experiment, keep, progress
        self._properties: Sequence[Property | None] = experiment.properties or [None]
        self._rows: dict[Place, Kept] = {}
        self._told: set[tuple[str, str]] = set()

    def add(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            if (result := finding.result) is not None:
                self._rows.update({place: self._row(place, result) for place in finding.places})
            self._warn(finding)
            if self._progress is not None:
                self._progress(len(self._rows))

    def completed(self) -> list[Kept]:
        places = product(range(len(self._experiment.points)), range(len(self._properties)))
        return [self._rows[at] if at in self._rows else self._row(at, "interrupted") for at in places]

    def _row(self, place: Place, result: Answer | str) -> Kept:
        position, index = place
        if isinstance(result, str):
            result = unanswered(self._properties[index], result)
        point = self._experiment.points[position]
        return self._keep(replace(result, constants=point_json(point)), point)

    def _warn(self, finding: Finding) -> None:
        """A warning that many points share is given once, for the first of them."""
        position, index = finding.places[0]
        stated = None if finding.result is None else self._properties[index]
        subject = "" if stated is None else stated.name or stated.text
        for message in finding.warnings:
            if (subject, message) not in self._told:
                self._told.add((subject, message))
                parts = self._experiment.title(self._experiment.points[position]), subject, message
                logging.getLogger("treepart").warning("%s", ": ".join(filter(None, parts)))


def _check_arguments(experiment: Experiment, request: Request, jobs: int, scheduler: str | None) -> None:
    """Refuse once what would be wrong for every row."""
    require_probabilistic(experiment.model)
    if not experiment.properties and request.goal is None:
        raise InputError("there are no properties: give a property file, or a JANI model that has some")
    if experiment.properties:
        request.require_room_for_a_property()
    whole_number("jobs", jobs, 1)
    if scheduler is not None and (jobs != 1 or not isinstance(scheduler, str)):
        raise InputError("give either a number of jobs or a scheduler's address")
    if request.threshold is not None:
        read_threshold(request.threshold, is_probability=not experiment.properties)
    cost_of(experiment.model, request)
