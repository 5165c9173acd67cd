"""The value of a query between two certificates, which are tightened until they tell what is asked."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from treepart.budget import Budget
from treepart.errors import CheckError
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof import layered
from witness.proof.interval import PRECISION, Interval, rounded
from witness.proof.small_chain import steps_of
from witness.proof.vector import Vector
from witness.proof.whole_value import Proven, Subject
from witness.question.objective import Family
from witness.question.query import Query
from witness.question.starts import Starts
from witness.question.threshold import Threshold
from witness.question.unrolling import TooManyCopies
from witness.values.closing import ClosingValue
from witness.values.long_run import LongRunValue
from witness.values.proposals import ABOVE, BELOW, CHEAP_EFFORT, Attempt, Proposer
from witness.values.small_chain import exact_values
from witness.values.timed import TimedValue, are_close

_QUICK_INDUCTION = 500_000_000
"""An induction over this many entries takes a second or two, and is finished even after the time limit."""
_SECONDS_FOR_TINY_VALUES = 2.0
"""A value below the range of doubles prints as 0, so closer bounds on it are worth little time."""
_VERY_CLOSE = 1e-11
"""Further attempts in floats could improve little on bounds this close."""
_CLOSER_THAN_DOUBLES = 1e-15
"""The middle of bounds this close is a better estimate than the solution in doubles."""


class WholeValue:
    """`proven` holds what has passed the checker so far. Whatever has a budget may tighten it."""

    def __init__(self, subject: Subject, is_complemented: bool = False) -> None:
        """With `is_complemented`, it is 1 minus the value that has to be known closely."""
        self.subject, self._is_complemented = subject, is_complemented
        query = subject.query if subject.query.objective.has_copies else subject.without_limits
        steps = steps_of(query, range(query.model.num_states))
        self.proven = (
            Proven.nothing(subject) if steps is None else Proven.exactly(subject, steps, exact_values(steps))
        )
        self._may_induct = subject.layers is not None and subject.layers.work <= layered.MOST_WORK
        self._attempts: list[Attempt] | None = None
        self._cut_short: list[Attempt] = []
        make = _CLOSING.get(query.objective.family)
        self._closing = None if make is None else make(query)
        if self._closing is not None:
            self.proven = self._closing.proven(subject)

    def obstacle(self) -> str | None:
        """What keeps the bounds apart, if more can be said than that time or precision ran out."""
        return self._closing.obstacle() if self._closing else None

    def meets(self, threshold: mpq, strict: bool, budget: Budget) -> bool | None:
        """Whether the value meets the threshold; None if that could not be proven either way."""
        self.tighten(lambda: self.proven.meets(threshold, strict) is not None, budget, may_tie=True)
        return self.proven.meets(threshold, strict)

    def proven_to_meet(self, threshold: mpq, strict: bool, budget: Budget) -> bool:
        """As `meets`, but raises TooCostly in place of None."""
        with suppress(TooManyCopies):
            if (verdict := self.meets(threshold, strict, budget)) is not None:
                return verdict
        raise TooCostly

    def pin_down(self, budget: Budget) -> bool:
        """Try for bounds within the precision, and say whether the value is known."""
        if self.proven.lower is self.proven.upper:
            return True
        self.tighten(self.is_known, budget)
        if self.is_known():
            self.tighten(
                lambda: all(map(Interval.is_within, self._intervals())), budget.part(_SECONDS_FOR_TINY_VALUES)
            )
        return self.is_known()

    def is_known(self) -> bool:
        return all(one.is_within() or one.upper < HIGHEST_NOISE_FLOOR for one in self._intervals())

    def threshold(self, wanted: Threshold, budget: Budget) -> mpq | None:
        """The threshold as a number, or None.

        A share is taken of the exact value if that is cheap, and for 100%; otherwise of its first 13 digits.
        Under time bounds there is no exact value, and 100% is the least number within the precision.
        """
        if not wanted.is_share or wanted.value == 0:
            return wanted.value
        if self.pin_down(budget) and wanted.value < 1 and self.proven.interval.lower > HIGHEST_NOISE_FLOOR:
            value = self._exact_if_cheap(budget)
            value = mpq(f"{self.estimate():.12e}") if value is None else value
        elif self._closing and not self._closing.is_rational and self.proven.interval.is_within():
            lower, upper = self.proven.interval
            value = lower if lower == upper else mpq(f"{rounded(lower) * (1 - PRECISION):.12e}")
        else:
            self.tighten(
                lambda: self.proven.interval.is_within(0 if wanted.value == 1 else 1e-12),
                budget,
                may_tie=True,
            )
            if not self.proven.interval.is_within(0 if wanted.value == 1 else 1e-12):
                return None
            value = self.proven.interval.lower
        return value if value == math.inf else wanted.value * value

    def estimate(self, is_complemented: bool = False, greatest: bool | None = None) -> float:
        """The likeliest value within the bounds; with `greatest`, from that end of the starts."""
        subject, proven = self.subject, self.proven
        exact = proven.interval if greatest is None or proven.extremes is None else proven.extremes[greatest]
        lower, upper = bounds = exact.complemented(is_complemented)
        solved = self._proposer.estimate if self._attempts is not None else None
        if solved is not None and not exact.is_within(_CLOSER_THAN_DOUBLES):
            value = subject.overall(subject.at_starts(solved), greatest)
            if exact.lower <= value <= exact.upper:
                return rounded(1 - value if is_complemented else value)
        # Without a close bound from above, all that is known is what some scheduler or some part reaches.
        return rounded(
            (lower + upper) / 2 if bounds.is_within() and lower < math.inf else bounds[is_complemented]
        )

    def deciding_start(self) -> int:
        """The first start with the value that counts. Near-ties are decided exactly if that is cheap."""
        starts = self.subject.starts
        assert starts is not None

        def best() -> int:
            return (self.proven.lower if starts.greatest else self.proven.upper).extreme(
                starts.states, starts.greatest
            )

        def is_clear() -> bool:
            lower, upper, others = (
                self.proven.lower,
                self.proven.upper,
                starts.states[starts.states != best()],
            )
            if not len(others):
                return True
            if starts.greatest:
                return upper.at(upper.extreme(others, True)) <= lower.at(best())
            return lower.at(lower.extreme(others, False)) >= upper.at(best())

        if self._attempts is not None or self._is_small:
            self.tighten(is_clear, Budget(0))
        return best()

    def tighten(
        self,
        until: Callable[[], bool],
        budget: Budget,
        sides: tuple[int, ...] = (BELOW, ABOVE),
        may_tie: bool = False,
    ) -> None:
        """Raises TooManyCopies if there is no way to bound the value at all.

        With `may_tie`, very close bounds that do not suffice are taken for a tie, which needs rationals.
        """
        if self._closing is not None:
            for _ in self._closing.tightened(budget) if not until() else ():
                self.proven = self._closing.proven(self.subject)
                if until():
                    break
            return
        if self._may_induct and not until():
            assert self.subject.layers is not None
            is_quick = self.subject.layers.work <= _QUICK_INDUCTION
            try:
                self.proven = self.proven.with_induction(lambda: not is_quick and budget.expired())
            except layered.Interrupted:
                return
            self._may_induct = False
        if until() or (self.proven.by_induction and budget.expired() and not self._is_small):
            return
        for attempt in list(self._remaining_attempts()):
            is_late = budget.expired() and (attempt in self._cut_short or not attempt.is_quick)
            if (
                is_late
                or attempt.side not in sides
                or (may_tie and not attempt.is_exact and self._is_very_close())
            ):
                continue
            try:
                self._keep_if_proven(attempt.make(attempt.side, budget), attempt.side)
            except TooCostly:
                if budget.expired():  # a later budget may allow for it
                    self._cut_short.append(attempt)
                    continue
            self._remaining_attempts().remove(attempt)
            if until():
                return

    def _is_very_close(self) -> bool:
        interval = self.proven.interval
        return interval.is_within(_VERY_CLOSE) and (
            interval.upper > 1 or interval.complemented(True).is_within()
        )

    def _remaining_attempts(self) -> list[Attempt]:
        if self._attempts is None:
            try:
                self._attempts = self._proposer.attempts()
            except TooManyCopies:
                if not self.proven.by_induction:
                    raise
                return []
        return self._attempts

    @cached_property
    def _proposer(self) -> Proposer:
        return Proposer(self.subject.without_limits)

    @property
    def _is_small(self) -> bool:
        """Whether the copies under limits are few enough to be solved in passing."""
        layers = self.subject.layers
        return layers is not None and layers.size <= CHEAP_EFFORT

    def _keep_if_proven(self, vector: Vector, side: int) -> None:
        """A certificate takes the place of the one before, unless it is worse from the start that counts."""
        proven, subject = self.proven, self.subject
        new, old = subject.at_starts(vector), proven.upper if side == ABOVE else proven.lower
        is_no_worse = (
            subject.overall(new) <= subject.overall(old)
            if side == ABOVE
            else subject.overall(new) >= subject.overall(old)
        )
        if is_no_worse:
            with suppress(CheckError):
                self.proven = proven.with_upper(vector) if side == ABOVE else proven.with_lower(vector)

    def _exact_if_cheap(self, budget: Budget) -> mpq | None:
        """It needs no certificate, since it only picks a threshold."""
        lower, upper = self.proven.interval
        if lower == upper:
            return lower
        if self._closing and (proven := self._closing.exact_if_cheap(self.subject)):
            lower, upper = proven.interval
            return lower if lower == upper else None
        if self._attempts is not None or self._is_small:
            with suppress(TooCostly, TooManyCopies):
                exact = self._proposer.exact_if_cheap(BELOW, budget)
                return self.subject.overall(self.subject.at_starts(exact))
        return None

    def _intervals(self) -> list[Interval]:
        return [
            one.complemented(self._is_complemented) for one in self.proven.extremes or [self.proven.interval]
        ]


def eventual_values(query: Query, budget: Budget) -> tuple[Vector | None, Vector | None]:
    """Certificates from below and from above for every state's probability, as close as the budget allows."""
    whole = WholeValue(Subject(query, Starts(np.arange(query.model.num_states), greatest=True)))
    whole.tighten(lambda: are_close(whole.proven.lower, whole.proven.upper), budget)
    return whole.proven.lower_certificate, whole.proven.upper_certificate


_CLOSING: dict[Family, Callable[[Query], ClosingValue]] = {
    "long-run": lambda query: LongRunValue(query, WholeValue),
    "timed": lambda query: TimedValue(query, eventual_values),
}
"""The families that `Subject.without_limits` does not turn into a plain query."""
