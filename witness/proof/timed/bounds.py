"""Bounds on a query's value under time bounds, leg by leg from the last.

There is no certificate to hand over, only a list of attempts that a checker makes again. A probability near
1 is bounded more closely by the same computation for the runs that fail.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, Mask, mask_of
from treepart.errors import CheckError, InputError
from treepart.graph import Graph
from treepart.model import Model
from treepart.step_rewards import step_rewards
from witness.proof import qualitative
from witness.proof.check import check_from_above, check_from_below
from witness.proof.interval import Interval
from witness.proof.timed.pacing import by_pacing
from witness.proof.timed.squaring import DOUBLES, by_squaring, precise_arithmetic, seconds_to_square
from witness.proof.timed.stepping import MOST_REMEMBERED_STATES, Series, by_stepping, most_steps
from witness.proof.timed.transient import UNDERFLOW, Range, Transient
from witness.proof.vector import Vector
from witness.question import timing
from witness.question.objective import TimedReward
from witness.question.query import Query
from witness.question.timing import UNIT_ROUNDOFF, Rates

_SECONDS_A_STEP, _SECONDS_AN_ENTRY = 6e-6, 1.2e-9
_STEPPING_FIRST = 0.25
"""Where squaring is quicker, steps get this share of its time first, in case the chain settles."""
_MOST_SPARE_SHARE = 1e-7
_MOST_SERIES = 8
"""Of one model, so many are kept for other times."""
_SERIES: WeakKeyDictionary[Model, dict[tuple[Any, ...], Series]] = WeakKeyDictionary()


class Attempt(NamedTuple):
    of_failing: bool = False
    is_precise: bool = False
    """Whether it uses more digits than doubles have, which only few states allow."""
    cap: float | None = None
    """Only saved files have it. Faster states are slowed down to this rate, for a lower bound."""
    rounds: int | None = None
    """After how many it was cut short."""
    pace: float | None = None
    """With so many steps in a unit of time, whatever the exit rates, it gives only a lower bound."""

    @classmethod
    def from_json(cls, saved: object) -> Attempt:
        match saved:
            case {
                "of_failing": bool(failing),
                "is_precise": bool(precise),
                "cap": cap,
                "rounds": int() | None as rounds,
                **others,
            }:
                pace: Any = others.get("pace")
                if _is_rate(cap) and _is_rate(pace):
                    return cls(failing, precise, cap, rounds, pace)
        raise InputError(
            'each of the "attempts" needs "of_failing", "is_precise", "cap", "rounds" and perhaps "pace"'
        )

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if key != "pace" or value}


def _is_rate(saved: Any) -> bool:
    return saved is None or (type(saved) in (int, float) and timing.ORDINARY[0] < saved < timing.ORDINARY[1])


@dataclass(frozen=True, eq=False)
class TimedBounds:
    """For each of the query's initial states. The graph alone tells where a value is 0 or 1."""

    course: _Course
    value: Range
    failing: Range | None
    """None for a reward."""
    attempts: tuple[Attempt, ...] = ()

    @classmethod
    def by_graph(
        cls, query: Query, eventually: tuple[Vector | None, Vector | None] = (None, None)
    ) -> TimedBounds:
        """`eventually` are certificates for `without_time`, for the runs that go on after the last leg."""
        course, is_reward = _Course(query, eventually), isinstance(query.objective, TimedReward)
        value = course.bounds(Attempt(), lambda: True)
        return cls(
            course, value, None if is_reward else course.bounds(Attempt(of_failing=True), lambda: True)
        )

    def after(
        self, attempt: Attempt, should_stop: Callable[[], bool], is_first_time: bool = True
    ) -> TimedBounds:
        """The first time leaves room for a checker whose library adds numbers up in another order."""
        is_slowed = bool(attempt.cap or attempt.pace)
        if is_slowed and (
            attempt.of_failing or attempt.is_precise or not timing.may_be_slowed(self.course.query)
        ):
            raise CheckError("slowing the chain down gives no bound on this value")
        rounds, last = itertools.count(), attempt.rounds

        def stops() -> bool:
            nonlocal last
            done = next(rounds)
            last = done if last is None and should_stop() else last
            return last is not None and done >= last

        least, most = self.course.bounds(attempt, stops)
        if is_first_time:
            spare = np.minimum((most - least) / 2, _MOST_SPARE_SHARE * least)
            least, most = least - spare, most + spare
        found, attempts = (
            Range(least, self.value.most if is_slowed else most),
            (*self.attempts, attempt._replace(rounds=last)),
        )
        if attempt.of_failing:
            return replace(self, failing=self.failing and self.failing.narrowed(found), attempts=attempts)
        return replace(self, value=self.value.narrowed(found), attempts=attempts)

    def vectors(self) -> tuple[Vector, Vector]:
        """From below and from above, over the model's states."""
        query, starts, (least, most) = self.course.query, self.course.starts, self.value
        size, objective = query.model.num_states, query.objective
        if isinstance(objective, TimedReward) and objective.is_instant and not objective.time:
            rewards = step_rewards(query.model, objective.measure).rewards.per_state
            earning = starts[self.course.legs[0].moving[starts]].tolist() if rewards else []
            exact = Vector.of_doubles(np.zeros(size)).replaced(
                earning, [rewards.exact_at(s) for s in earning if rewards]
            )
            return exact, exact
        least_failing, most_failing = self.failing or Range(
            -np.inf * np.ones(len(starts)), np.inf * np.ones(len(starts))
        )
        lower, upper = (
            Vector.of_sums(np.where(is_closer, 1.0, direct), np.where(is_closer, -failing, 0.0)).moved(
                np.arange(len(starts)), starts, size
            )
            for direct, failing, is_closer in (
                (least, most_failing, (1 - most_failing >= least) & (most_failing < 0.5)),
                (most, least_failing, (1 - least_failing <= most) & (most > 0.5)),
            )
        )
        return lower, upper

    @property
    def interval(self) -> Interval:
        """Under the initial distribution."""
        return Interval(*(vector.mean(self.course.query.initial) for vector in self.vectors()))

    def meets(self, threshold: mpq, strict: bool) -> bool | None:
        return meets_in_time(self.course.query, self.interval, threshold, strict)

    def to_json(self, states: Ints | None = None) -> dict[str, Any]:
        """With `states`, the certificates list only these, and are 0 elsewhere."""
        lower, upper = (
            one
            and (one if states is None else one.moved(states, np.arange(len(states)), len(states))).to_json()
            for one in self.course.eventually
        )
        return {"attempts": [attempt.to_json() for attempt in self.attempts], "lower": lower, "upper": upper}

    @classmethod
    def from_json(cls, query: Query, saved: object, states: Ints | None = None) -> TimedBounds:
        """Makes the attempts again. Raises CheckError if a certificate is false."""
        if not isinstance(saved, dict) or not isinstance(saved.get("attempts"), list):
            raise InputError('the proof of a value under time bounds needs a list of "attempts"')

        def certificate(side: str) -> Vector | None:
            vector = None if saved.get(side) is None else Vector.from_json(saved[side])
            if vector is None or states is None:
                return vector
            if len(vector.high) != len(states):
                raise CheckError(f'"{side}" must have a number for each of the {len(states)} states')
            return vector.moved(np.arange(len(states)), states, query.model.num_states)

        bounds = cls.by_graph(query, (certificate("lower"), certificate("upper")))
        for attempt in map(Attempt.from_json, saved["attempts"]):
            bounds = bounds.after(attempt, lambda: False, is_first_time=False)
        return bounds


def meets_in_time(query: Query, interval: Interval, threshold: mpq, strict: bool) -> bool | None:
    """As `Interval.meets`, for bounds that are 0 from above, or 1 from below, whenever the value is."""
    verdict = interval.meets(threshold, strict)
    if verdict is not None or not timing.has_ordinary_numbers(query):
        return verdict
    if threshold == (0 if strict else math.inf if isinstance(query.objective, TimedReward) else 1):
        return strict
    return None


class _Course:
    """What all attempts on a query share."""

    def __init__(self, query: Query, eventually: tuple[Vector | None, Vector | None]) -> None:
        self.query, self.eventually, self.legs = query, eventually, timing.legs_of(query)
        self.starts = np.array(list(query.initial), np.int64)
        self._is_trusted = timing.has_ordinary_numbers(query)
        self.rates = Rates.of(query.model)
        self._rounding = 4 * float(self.rates.rounding.max()) + 8 * UNIT_ROUNDOFF
        self._graphs: dict[int, tuple[Graph, Mask]] = {}
        self._at_the_end = self._after_the_last_leg()

    def bounds(self, attempt: Attempt, should_stop: Callable[[], bool]) -> Range:
        objective, size = self.query.objective, self.query.model.num_states
        top = math.inf if isinstance(objective, TimedReward) else 1.0
        if not self._is_trusted:
            return Range(np.zeros(len(self.starts)), np.full(len(self.starts), top))
        values, earned = self._at_the_end[attempt.of_failing], np.zeros(size)
        if isinstance(objective, TimedReward):
            rewards = timing.reward_rates(self.query.model, objective)
            values, earned = (Range(rewards, rewards), earned) if objective.is_instant else (values, rewards)
        for index, leg in reversed(list(enumerate(self.legs))):
            worth = ((leg.won != attempt.of_failing) & ~leg.moving) * 1.0
            if leg.time:
                least, most = self._transient(index, values.least, False, attempt, should_stop)
                if values.most is not values.least:
                    most = self._transient(index, values.most, False, attempt, should_stop).most
                on_the_way = self._transient(
                    index, earned + self.rates.matrix @ worth, True, attempt, should_stop
                )
                values = Range(least + on_the_way.least, most + on_the_way.most).widened(self._rounding)
            is_exact = values.most is values.least
            least, most = (np.where(leg.moving, np.minimum(side, top), worth) for side in values)
            values = Range(least, least if is_exact else most)
        return Range(values.least[self.starts], values.most[self.starts])

    def fastest_exit(self) -> tuple[float, Fraction]:
        """The greatest exit rate and the time of the leg that takes the most steps."""
        pairs = [
            (float(self.rates.leaving[self._graph(i)[1]].max(initial=0)), leg.time)
            for i, leg in enumerate(self.legs)
        ]
        return max(pairs, key=lambda pair: mpq(pair[0]) * mpq(pair[1]) if pair[0] < math.inf else math.inf)

    def _after_the_last_leg(self) -> tuple[Range, Range]:
        """What a run is worth then, and how likely it is to fail."""
        zeros, ones = np.zeros(self.query.model.num_states), np.ones(self.query.model.num_states)
        if not timing.is_open_ended(self.query):
            return Range(zeros, zeros), Range(ones, ones)
        untimed, certificates = timing.without_time(self.query), self.eventually
        for certificate, check in zip(certificates, (check_from_below, check_from_above), strict=True):
            if certificate is not None:
                check(untimed, certificate)
        lower, upper = certificates[0] or Vector.of_doubles(zeros), certificates[1] or Vector.of_doubles(ones)
        possible, certain = qualitative.possible(untimed), qualitative.certain(untimed)

        def settled(least: Floats, most: Floats, is_zero: Mask, is_one: Mask) -> Range:
            least, most = Range(least, most).widened(8 * UNIT_ROUNDOFF, UNDERFLOW)
            return Range(np.where(is_one, 1, least), np.where(is_zero, 0, np.minimum(most, 1)))

        least, most = ((1 - one.high) - one.low for one in (upper, lower))
        return settled(lower.high, upper.high, ~possible, certain), settled(least, most, certain, ~possible)

    def _graph(self, index: int) -> tuple[Graph, Mask]:
        """The moves of a leg turned round, and the states at which a run may go on in it."""
        if index not in self._graphs:
            matrix, moving = self.rates.matrix, self.legs[index].moving
            graph = Graph(matrix.indptr, matrix.indices, self.rates.states).without_edges_from(~moving)
            self._graphs[index] = graph.reverse, graph.reachable(self._watched(index)) & moving
        return self._graphs[index]

    def _watched(self, index: int) -> Mask:
        return self._graph(index - 1)[1] if index else mask_of(self.starts, self.query.model.num_states)

    def _transient(
        self, index: int, vector: Floats, is_integral: bool, attempt: Attempt, should_stop: Callable[[], bool]
    ) -> Range:
        """Over all states, and right for the watched ones."""
        leg, (backward, reached) = self.legs[index], self._graph(index)
        found, sources = Range(*np.zeros((2, len(vector)))), reached & (vector > 0)
        if not sources.any():
            return found
        is_live = backward.reachable(sources) & reached
        live, scale = np.flatnonzero(is_live), float(leg.time) if is_integral else 1.0
        watched = np.flatnonzero(self._watched(index)[live])
        found.most[live] = vector[live].max() * scale + UNDERFLOW
        if len(watched) and not should_stop():
            rates, vector = self.rates.within(live), vector[live]
            loses_mass = bool((self.rates.matrix @ (1.0 - is_live))[live].any())
            if attempt.cap is not None:
                factors = rates.slowing(attempt.cap)
                rates, vector = rates.slowed(factors), vector * factors
            top = vector.max()
            least, most = self._solved(
                Transient(rates, vector / top, leg.time, is_integral, watched, loses_mass),
                attempt,
                should_stop,
            )
            found.least[live[watched]] = np.where(least * top > UNDERFLOW, least * top, 0)
            found.most[live[watched]] = np.minimum(most, scale) * top + UNDERFLOW
        return found

    def _solved(self, transient: Transient, attempt: Attempt, should_stop: Callable[[], bool]) -> Range:
        if attempt.pace:
            least = by_pacing(transient, attempt.pace, should_stop)[transient.watched]
            return Range(least, least + math.inf)
        arithmetic = precise_arithmetic(transient) if attempt.is_precise else DOUBLES
        squaring = seconds_to_square(transient, arithmetic)
        a_step = _SECONDS_A_STEP + _SECONDS_AN_ENTRY * (transient.rates.matrix.nnz + len(transient.vector))
        if not attempt.is_precise and a_step * most_steps(transient) <= squaring:
            return by_stepping(transient, self._series(transient, attempt), should_stop)[0]
        allowed = 0 if attempt.is_precise else _STEPPING_FIRST * squaring / a_step
        stepped, is_over = by_stepping(transient, self._series(transient, attempt), should_stop, allowed)
        if squaring == math.inf or (is_over and not attempt.is_precise):
            return stepped
        squared = by_squaring(self.query.model, transient, arithmetic, should_stop)
        return stepped if squared is None else stepped.narrowed(squared)

    def _series(self, transient: Transient, attempt: Attempt) -> Series:
        if len(transient.watched) > MOST_REMEMBERED_STATES:
            return Series(transient)
        known = _SERIES.setdefault(self.query.model, {})
        key = (
            attempt.cap,
            *(one.tobytes() for one in (transient.rates.states, transient.vector, transient.watched)),
        )
        remembered = known.pop(key, None)
        series = known[key] = remembered or Series(transient)
        for oldest in list(known)[:-_MOST_SERIES]:
            known.pop(oldest, None)
        return series
