"""Ever closer bounds on a long-run value, from those on its tours and on its absorption."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Ints, entries_of, mask_of, owners
from treepart.budget import Budget
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof.interval import PRECISION, Interval
from witness.proof.long_run import Gains, LongRunBounds, Sides
from witness.proof.whole_value import Subject
from witness.question.long_run import Classes
from witness.question.query import Query

if TYPE_CHECKING:
    from witness.values.whole import WholeValue

_PRECISIONS = (PRECISION / 10, 1e-20, 0.0)
"""The relative gaps to aim for in turn: for a value, for a near-tie, and for a tie."""
_MOST_CHEAP_STATES = 2000
"""With more, exact values are not tried unless a tie needs them."""
_MOST_MIXING_STEPS, _MOST_MIXING_WORK = 300, 100_000_000
"""The search for the busiest states takes at most these many steps, and visits these many entries."""


class LongRunValue:
    """`bounds` holds what is proven so far, for each of the query's initial states."""

    def __init__(
        self, query: Query, solver: Callable[[Subject], WholeValue], whole: LongRunValue | None = None
    ) -> None:
        """If the query is a subsystem of that of `whole`, the two share their work on the tours."""
        self._classes, self._solver, self._whole = Classes(query), solver, whole
        self.bounds = LongRunBounds(Gains(self._classes, self._classes.toured[:0]))
        self._precisions, self._is_cut_short = list(_PRECISIONS), False

    def tightened(self, budget: Budget) -> Iterator[LongRunBounds]:
        """Closer bounds after each attempt. One that was cut short is made again under a later budget."""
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

    def exact_if_cheap(self) -> LongRunBounds | None:
        """Bounds that are exact if quick attempts suffice for that."""
        return self._within(0, Budget(0)) if len(self._classes.states) <= _MOST_CHEAP_STATES else None

    def _within(self, precision: float, budget: Budget) -> LongRunBounds:
        has_transients = len(self._classes.transient) > 0
        for number, tour in enumerate(self._tours):
            share = 1 / (2 - number + 0.5 * has_transients)
            _tighten(tour, precision, budget.part(share * budget.remaining()))
        gains = Gains(self._classes, self._homes, *map(self._certificates, self._tours))
        if not has_transients:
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

    def _certificates(self, tour: WholeValue) -> Sides:
        """No run leaves a class, so certificates stay valid without the other classes."""
        own, size = self._classes.toured, len(self._classes.class_of)
        lower, upper = tour.proven.lower_certificate, tour.proven.upper_certificate
        return lower and lower.moved(own, own, size), upper and upper.moved(own, own, size)

    @cached_property
    def _homes(self) -> Ints:
        if self._whole is None:
            return _busiest_states(self._classes)
        return np.intersect1d(self._whole._homes, self._classes.toured)

    @cached_property
    def _tours(self) -> list[WholeValue]:
        if not len(self._homes):
            return []
        if self._whole is not None:
            return self._whole._tours
        return [self._solver(Subject(tour, None)) for tour in self._classes.tours(self._homes)]


def _tighten(value: WholeValue, precision: float, budget: Budget) -> None:
    """Until the bounds are that close from each start."""
    starts = np.array(list(value.subject.query.initial), np.int64)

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
