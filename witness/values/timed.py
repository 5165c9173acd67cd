"""Values and certificates under time bounds: which attempts are made, and in which order."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from treepart.budget import Budget
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof.closing import ProvenInTime
from witness.proof.interval import PRECISION
from witness.proof.timed.bounds import Attempt, TimedBounds
from witness.proof.vector import Vector
from witness.proof.whole_value import Proven, Subject
from witness.question import timing
from witness.question.query import Query
from witness.values.closing import ClosingValue

Eventually = Callable[[Query, Budget], tuple[Vector | None, Vector | None]]
"""Finds certificates, from below and from above, for each state's probability of coming to a goal at all."""

_GRACE_SECONDS = 1.0
"""An attempt that takes no longer is finished even after the time limit."""
_ENTRIES_A_SECOND, _ENTRIES_A_STEP = 5e8, 5000
_LEAST_SLOWED_STEPS = 100
"""With fewer, a slowed chain is too unlike the real one to be worth an attempt."""


class TimedValue(ClosingValue):
    bounds: TimedBounds
    is_rational = False

    def __init__(self, query: Query, eventually: Eventually, attempts: list[Attempt] | None = None) -> None:
        self._query, self._eventually = query, eventually
        self.bounds = TimedBounds.by_graph(query)
        self._needs_certificates = timing.is_open_ended(query)
        kinds = (False, True) if query.objective.is_probability else (False,)
        self._attempts = attempts or [
            Attempt(failing, precise) for precise in (False, True) for failing in kinds
        ]
        self._is_cut_short = False

    def tightened(self, budget: Budget) -> Iterator[TimedBounds]:
        if self._is_cut_short and budget.expired():
            return
        if self._needs_certificates:
            certificates = self._eventually(
                timing.without_time(self._query), budget.part(budget.remaining() / 2)
            )
            self.bounds, self._needs_certificates = TimedBounds.by_graph(self._query, certificates), False
        grace = Budget(_GRACE_SECONDS)
        for attempt in list(self._attempts):
            if attempt.of_failing and not (self.bounds.value.most > 0.5).any():
                continue
            if attempt == Attempt() and (cap := affordable_cap(self.bounds, budget.remaining())):
                # The real chain may still settle in time, and only it gives a bound from above.
                yield self._after(attempt, budget.part(budget.remaining() / 2), grace)
                if self._is_cut_short:
                    self._after(Attempt(cap=cap), budget, grace)
                    self._is_cut_short = True
                    yield self.bounds
            else:
                yield self._after(attempt, budget, grace)
            if self._is_cut_short:
                return

    def proven(self, subject: Subject) -> Proven:
        return ProvenInTime.of(subject, self.bounds)

    def proof_from_above(self) -> dict[str, Any]:
        return {"time_proof": self.bounds.to_json() | {"lower": None}}

    def obstacle(self) -> str | None:
        if not timing.has_ordinary_numbers(self._query):
            return "under time bounds, rates, rewards and times must be 0 or lie between 1e-70 and 1e70"
        rate, time = self.bounds.course.fastest_exit()
        if not self._is_cut_short and self.bounds.interval.is_within():
            return None
        news = f"at its exit rate of {rate:.3g}, the time {float(time):.6g} takes {rate * time:.2g} steps"
        if self._is_cut_short:
            return f"the model is too stiff or too large for the time limit: {news}. Raise --time-limit"
        return f"the model is too stiff for floating point: {news}"

    def _after(self, attempt: Attempt, budget: Budget, grace: Budget) -> TimedBounds:
        self.bounds = self.bounds.after(attempt, lambda: budget.expired() and grace.expired())
        *earlier, latest = self.bounds.attempts
        self._is_cut_short = latest.rounds is not None
        if not self._is_cut_short:
            self._attempts = [other for other in self._attempts if other != attempt]
            # A checker need not repeat what was cut short before.
            earlier = [other for other in earlier if other._replace(rounds=None) != attempt]
            self.bounds = replace(self.bounds, attempts=(*earlier, latest))
        return self.bounds


def affordable_cap(bounds: TimedBounds, seconds: float) -> float | None:
    """A limit on the exit rates with which an attempt takes a third of the time; None if it needs none."""
    course = bounds.course
    if (
        seconds == math.inf
        or not timing.may_be_slowed(course.query)
        or not timing.has_ordinary_numbers(course.query)
    ):
        return None
    (rate, time), size = course.fastest_exit(), course.rates.matrix.nnz + len(course.rates.states)
    steps = seconds * _ENTRIES_A_SECOND / (size + _ENTRIES_A_STEP)
    if rate * time <= steps or steps / 3 < _LEAST_SLOWED_STEPS:
        return None
    return float(f"{steps / 3 / time:.2g}")


def are_close(lower: Vector, upper: Vector) -> bool:
    """Whether bounds on probabilities, and on 1 minus them, leave room for the error of a leg before."""
    failing = [(1 - one.high) - one.low for one in (upper, lower)]
    pairs = (lower.high, upper.high), failing
    return all((most <= least * (1 + PRECISION / 10) + HIGHEST_NOISE_FLOOR).all() for least, most in pairs)
