"""Ever closer bounds on a long-run value, from those on its tours and on its absorption."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Ints, entries_of, mask_of, owners
from treepart.budget import Budget
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof.closing import ProvenInTheLongRun
from witness.proof.interval import PRECISION, Interval
from witness.proof.long_run import Gains, LongRunBounds, Sides
from witness.proof.vector import Vector
from witness.proof.whole_value import Proven, Subject
from witness.question.long_run import Classes
from witness.question.query import Query
from witness.values.bias import solved_bias
from witness.values.closing import ClosingValue

_PRECISIONS = (PRECISION / 10, 1e-20, 0.0)
"""The relative gaps to aim for in turn: for a value, for a near-tie, and for a tie."""
_MOST_CHEAP_STATES = 2000
"""With more, elimination may be slow. So a bias is tried first, and exact values only for a tie."""
_MOST_MIXING_STEPS, _MOST_MIXING_WORK = 300, 100_000_000
"""The search for the busiest states takes at most these many steps, and visits these many entries."""


class _Solved(Protocol):
    """A `WholeValue`, which is handed in because it uses this module itself."""

    subject: Subject
    proven: Proven

    def tighten(self, until: Callable[[], bool], budget: Budget, *, may_tie: bool) -> None: ...


class LongRunValue(ClosingValue):
    bounds: LongRunBounds

    def __init__(
        self, query: Query, solver: Callable[[Subject], _Solved], whole: LongRunValue | None = None
    ) -> None:
        """If the query is a subsystem of that of `whole`, the two share their work on the tours."""
        self._classes, self._solver, self._whole = Classes(query), solver, whole
        self.bounds = LongRunBounds(Gains(self._classes, self._classes.toured[:0]))
        self._precisions, self._is_cut_short = list(_PRECISIONS), False
        self._bias: Vector | None = None

    def tightened(self, budget: Budget) -> Iterator[LongRunBounds]:
        while self._precisions and not (self._is_cut_short and budget.expired()):
            is_first = len(self._precisions) == len(_PRECISIONS) and not self._is_cut_short
            bounds = self._within(self._precisions[0], budget)
            self._is_cut_short = budget.expired()
            if not self._is_cut_short:
                self._precisions.pop(0)
            new, old = bounds.interval, self.bounds.interval
            if is_first or not self._is_cut_short or old.lower <= new.lower <= new.upper <= old.upper:
                self.bounds = bounds
                yield bounds

    def proven(self, subject: Subject) -> Proven:
        return ProvenInTheLongRun.of(subject, self.bounds)

    def proof_from_above(self) -> dict[str, Any]:
        return {"long_run_proof": self.bounds.from_one_side(1).to_json()}

    def exact_if_cheap(self, subject: Subject) -> Proven | None:
        is_cheap = len(self._classes.states) <= _MOST_CHEAP_STATES
        return ProvenInTheLongRun.of(subject, self._within(0, Budget(0))) if is_cheap else None

    def _within(self, precision: float, budget: Budget) -> LongRunBounds:
        gains = self._gains(precision, budget)
        if not len(self._classes.transient):
            return LongRunBounds(gains)
        lower, upper = self._absorbed(gains.absorption(0), precision, budget)
        if not gains.are_exact:
            upper = self._absorbed(gains.absorption(1), precision, budget)[1]
        return LongRunBounds(gains, (lower, upper))

    def _absorbed(self, query: Query | None, precision: float, budget: Budget) -> Sides:
        if query is None:
            return None, None
        _tighten(value := self._solver(Subject(query, None)), precision, budget)
        return value.proven.lower_certificate, value.proven.upper_certificate

    def _gains(self, precision: float, budget: Budget) -> Gains:
        """A large chain tries a bias first, since a tour is about as long as its class is large."""
        classes, whole = self._classes, self._whole or self
        if whole._bias is None and len(whole._classes.toured) > _MOST_CHEAP_STATES:
            whole._bias = solved_bias(whole._classes, whole._homes, budget.part(budget.remaining() / 3))
        gains = Gains(classes, self._homes[:0], bias=self._own_part(whole._bias))
        if all(one.is_within(precision) for one in gains.intervals):
            return gains
        for number, tour in enumerate(whole._tours):
            share = 1 / (2 - number + 0.5 * bool(len(classes.transient)))
            _tighten(tour, precision, budget.part(share * budget.remaining()))
        earned, time = (
            (self._own_part(tour.proven.lower_certificate), self._own_part(tour.proven.upper_certificate))
            for tour in whole._tours
        )
        return Gains(classes, self._homes, earned, time, gains.bias)

    def _own_part(self, z: Vector | None) -> Vector | None:
        """No run leaves a class, so certificates stay valid without the other classes."""
        return None if z is None else z.moved(self._classes.toured, self._classes.toured, len(z.high))

    @cached_property
    def _homes(self) -> Ints:
        if self._whole is None:
            return _busiest_states(self._classes)
        return np.intersect1d(self._whole._homes, self._classes.toured)

    @cached_property
    def _tours(self) -> list[_Solved]:
        return [self._solver(Subject(tour, None)) for tour in self._classes.tours(self._homes)]


def _tighten(value: _Solved, precision: float, budget: Budget) -> None:
    """Until the bounds are that close from each start."""
    starts = value.subject.query.initial_states

    def is_close() -> bool:
        lower, upper = value.proven.lower, value.proven.upper
        if precision < 1e-15:
            return all(Interval(lower.at(s), upper.at(s)).is_within(precision) for s in starts.tolist())
        least, most = lower.high[starts], upper.high[starts]
        return bool(((most <= least * (1 + precision)) | (most < HIGHEST_NOISE_FLOOR)).all())

    def has_certificates() -> bool:
        return value.proven.lower_certificate is not None and value.proven.upper_certificate is not None

    value.tighten(lambda: has_certificates() and is_close(), budget, may_tie=precision == 0)


def _busiest_states(classes: Classes) -> Ints:
    """For each toured class, a state that is entered often, since short tours are the easiest to solve."""
    model, states = classes.query.model, classes.toured
    row_start = model.entry_start[model.choice_start]
    entries = entries_of(row_start, states)
    tails, heads = owners(row_start)[entries], model.targets[entries]
    masses = np.maximum(model.probabilities[entries], np.finfo(float).tiny) * (tails != heads)
    masses /= np.bincount(tails, masses, model.num_states)[tails]
    step = csr_array((masses, (heads, tails)), shape=(model.num_states,) * 2)
    visits = mask_of(states, model.num_states) * 1.0
    for _ in range(min(_MOST_MIXING_STEPS, _MOST_MIXING_WORK // (len(entries) + model.num_states))):
        visits = (visits + step @ visits) / 2
    by_visits = states[np.argsort(-visits[states], kind="stable")]
    return np.sort(by_visits[np.unique(classes.class_of[by_visits], return_index=True)[1]])
