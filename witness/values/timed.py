"""Values and certificates under time bounds: which attempts are made, and in which order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from treepart.budget import Budget
from witness.numerics.instant_jumps import paces_below
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.numerics.transient import work_of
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
_ENTRIES_A_SECOND, _ENTRIES_A_STEP = 1e9, 5000
_SHARE_OF_TIME, _MOST_SECONDS = 0.6, 60
"""Lower bounds at a pace come first if the real chain takes more, and each may take this share."""
_COST_OF_A_PACED_STEP = 3
"""In plain steps, if most states are fast."""
_LEAST_GAIN = 1e-5
"""A pace that adds a smaller share to the value is the last."""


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
        self._is_cut_short, self._latest_pace = False, 0.0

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
            if attempt == Attempt() and self._next_pace(budget):
                yield self._after(attempt, Budget(0), grace)  # the real chain may settle at once
                if not self._is_cut_short:
                    continue
                yield from self._at_rising_paces(budget, grace)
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

    def _at_rising_paces(self, budget: Budget, grace: Budget) -> Iterator[TimedBounds]:
        while pace := self._next_pace(budget):
            before = self.bounds.value.least
            after = self._after(Attempt(pace=pace), budget, grace).value.least
            has_levelled = before.any() and (after <= before * (1 + _LEAST_GAIN)).all()
            self._is_cut_short, self._latest_pace = True, timing.ORDINARY[1] if has_levelled else pace
            yield self.bounds

    def _next_pace(self, budget: Budget) -> float | None:
        """None if the real chain is quick enough, or that pace too slow."""
        if not timing.may_be_slowed(self._query) or not timing.has_ordinary_numbers(self._query):
            return None
        (rate, time), rates = self.bounds.course.fastest_exit(), self.bounds.course.rates
        allowed = _SHARE_OF_TIME * budget.remaining()

        def seconds(steps: float) -> tuple[float, ...]:
            work = work_of(len(rates.states), rates.matrix.nnz + _ENTRIES_A_STEP, steps)
            return tuple(one / _ENTRIES_A_SECOND for one in work)

        if min(seconds(rate * float(time))) < min(allowed, _MOST_SECONDS):
            return None
        pace = next((one for one in paces_below(rate, float(time)) if one > self._latest_pace), None)
        return pace if pace and _COST_OF_A_PACED_STEP * seconds(pace * float(time))[0] < allowed else None

    def _after(self, attempt: Attempt, budget: Budget, grace: Budget) -> TimedBounds:
        before = self.bounds
        self.bounds = before.after(attempt, lambda: budget.expired() and grace.expired())
        *earlier, latest = self.bounds.attempts
        self._is_cut_short = latest.rounds is not None
        if not self._is_cut_short:
            self._attempts = [other for other in self._attempts if other != attempt]
            # A checker need not repeat what was cut short before,
            earlier = [other for other in earlier if other._replace(rounds=None) != attempt]
            self.bounds = replace(self.bounds, attempts=(*earlier, latest))
        elif not attempt.of_failing and all(map(np.array_equal, before.value, self.bounds.value)):
            self.bounds = before  # nor what has gained nothing
        return self.bounds


def are_close(lower: Vector, upper: Vector) -> bool:
    """Whether bounds on probabilities, and on 1 minus them, leave room for the error of a leg before."""
    failing = [(1 - one.high) - one.low for one in (upper, lower)]
    pairs = (lower.high, upper.high), failing
    return all((most <= least * (1 + PRECISION / 10) + HIGHEST_NOISE_FLOOR).all() for least, most in pairs)
