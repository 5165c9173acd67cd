"""What certificates prove about the value of a whole model. Nothing here solves, and nothing is believed.

Without limits, a certificate is a vector over the states, for `check`. Under limits there is none if
`layered` can bound the value by itself, and otherwise it is a vector over the copies of the states. So it is
under an LTL formula.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask
from treepart.errors import CheckError
from witness.proof import qualitative
from witness.proof.check import check_from_above, check_from_below
from witness.proof.interval import Interval
from witness.proof.layered import MOST_WORK, Layers
from witness.proof.small_chain import Steps, check_values
from witness.proof.vector import Vector
from witness.question.copies import Copies
from witness.question.counters import counted_model
from witness.question.long_run import Classes
from witness.question.query import Query
from witness.question.starts import Starts
from witness.question.total import as_expected
from witness.question.unrolling import unroll

MOST_SOLVED_SIZE = 8_000_000
"""The size of the copies up to which they are solved as a model of their own, in about 1.5 GB."""


class Subject:
    """A query, from each of its starts, and the query without limits whose states its vectors are over."""

    def __init__(self, query: Query, starts: Starts | None) -> None:
        self.starts = starts
        self.query = query if starts is None else from_each(query, starts.states)

    @cached_property
    def layers(self) -> Layers | None:
        return Layers(counted_model(self.query)) if self.query.objective.counted else None

    @cached_property
    def copies(self) -> Copies | None:
        """Raises TooManyCopies."""
        if not self.query.objective.has_copies:
            return None
        everything = np.ones(self.query.model.num_states, np.bool_)
        return unroll(counted_model(self.query), everything, MOST_SOLVED_SIZE)

    @cached_property
    def without_limits(self) -> Query:
        return as_expected(self.query) if self.copies is None else self.copies.query

    @cached_property
    def _for_the_graph(self) -> Query:
        """A query for reaching a goal that has the values 0 and 1 from the same starts."""
        is_long_run = self.query.objective.family == "long-run"
        return Classes(self.query).by_graph() if is_long_run else self.without_limits

    def meeting_by_graph(self, threshold: mpq, strict: bool) -> Mask | None:
        """The starts that meet the threshold, if the graph tells: for a probability above 0, or of 1."""
        if not self.query.objective.is_qualitative or threshold != (0 if strict else 1):
            return None
        return self._positive if strict else self._certain

    @cached_property
    def _positive(self) -> Mask:
        return self._over_the_model(qualitative.possible(self._for_the_graph))

    @cached_property
    def _certain(self) -> Mask:
        return self._over_the_model(qualitative.certain(self._for_the_graph))

    def _over_the_model(self, holds: Mask) -> Mask:
        return self.at_starts(Vector.of_doubles(holds.astype(np.float64))).high > 0

    def at_starts(self, vector: Vector) -> Vector:
        """A vector over `without_limits` as one over the model, which is right for the starts."""
        if self.copies is None:
            return vector
        first = np.array(list(self.copies.initial), np.int64)
        return vector.moved(first, self.copies.state_of[first], self.query.model.num_states)

    def overall(self, vector: Vector, greatest: bool | None = None) -> mpq:
        """The number from the start that counts, or else the mean under the initial distribution."""
        if self.starts is None:
            return vector.mean(self.query.initial)
        return vector.at(
            vector.extreme(self.starts.states, self.starts.greatest if greatest is None else greatest)
        )


@dataclass(frozen=True, eq=False)
class Proven:
    """Bounds on the value from each start. Those beyond `Proven.nothing` come only from checks."""

    subject: Subject
    lower: Vector
    upper: Vector
    by_induction: bool = False
    lower_certificate: Vector | None = None
    upper_certificate: Vector | None = None

    @classmethod
    def nothing(cls, subject: Subject) -> Proven:
        query = subject.query
        least, most = (np.full(query.model.num_states, one) for one in (0.0, top_value(query)))
        return cls(subject, Vector.of_doubles(least), Vector.of_doubles(most))

    def with_induction(self, should_stop: Callable[[], bool] = lambda: False) -> Proven:
        layers = self.subject.layers
        if layers is None or layers.work > MOST_WORK:
            raise CheckError("its value cannot be bounded by induction within the limits on time and memory")
        return Proven(self.subject, *layers.bounds(should_stop), by_induction=True)

    @classmethod
    def exactly(cls, subject: Subject, steps: Steps, values: list[mpq]) -> Proven:
        """For a small chain, whose `steps` are those of the subject."""
        check_values(steps, values)
        vector = Vector.of_numbers(values)
        return cls(subject, vector, vector, lower_certificate=vector, upper_certificate=vector)

    def with_lower(self, certificate: Vector) -> Proven:
        check_from_below(self.subject.without_limits, certificate)
        return replace(self, lower=self.subject.at_starts(certificate), lower_certificate=certificate)

    def with_upper(self, certificate: Vector) -> Proven:
        check_from_above(self.subject.without_limits, certificate)
        return replace(self, upper=self.subject.at_starts(certificate), upper_certificate=certificate)

    @cached_property
    def interval(self) -> Interval:
        lower = self.subject.overall(self.lower)
        return Interval(lower, lower if self.upper is self.lower else self.subject.overall(self.upper))

    @cached_property
    def extremes(self) -> tuple[Interval, Interval] | None:
        """The bounds on the least and on the greatest value, if nothing says which start counts."""
        subject = self.subject
        if subject.starts is None or subject.starts.is_chosen:
            return None
        least, greatest = (
            Interval(subject.overall(self.lower, end), subject.overall(self.upper, end))
            for end in (False, True)
        )
        return least, greatest

    def verdict_within(self, bounds: Interval, threshold: mpq, strict: bool) -> bool | None:
        """What some of these bounds, such as those of one start, tell about a threshold."""
        return bounds.meets(threshold, strict)

    def meets(self, threshold: mpq, strict: bool) -> bool | None:
        """Whether the value meets the threshold; None if that is not proven either way."""
        verdict, subject = self.verdict_within(self.interval, threshold, strict), self.subject
        # Bounds that are as close as doubles allow may still fail to part a value from 0 or from 1.
        if verdict is not None or (meeting := subject.meeting_by_graph(threshold, strict)) is None:
            return verdict
        masses, starts = subject.query.initial, subject.starts
        if strict if starts is None else starts.greatest:
            return bool(meeting[list(masses)].any())
        return bool(meeting[list(masses)].all()) and (starts is not None or sum(masses.values()) == 1)

    def to_json(self) -> dict[str, Any]:
        lower, upper = self.lower_certificate, self.upper_certificate
        return {
            "induction": self.by_induction,
            "lower": lower and lower.to_json(),
            "upper": upper and upper.to_json(),
        }

    @classmethod
    def from_json(cls, subject: Subject, saved: dict[str, Any]) -> Proven:
        """Raises CheckError if a certificate is false."""
        proven = cls.nothing(subject).with_induction() if saved["induction"] else cls.nothing(subject)
        for side, checked in ("lower", cls.with_lower), ("upper", cls.with_upper):
            try:
                proven = proven if saved.get(side) is None else checked(proven, Vector.from_json(saved[side]))
            except CheckError as error:
                raise CheckError(f"in the {side} bound on the whole model's value, {error}") from None
        return proven


def from_each(query: Query, states: Ints) -> Query:
    return replace(query, initial=dict.fromkeys(states.tolist(), mpq(1, max(1, len(states)))))


def top_value(query: Query) -> float:
    """What no value of the query exceeds."""
    return 1.0 if query.objective.is_probability else math.inf
