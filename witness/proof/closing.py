"""Whole values whose proof is not one vector from each side: under time bounds, and in the long run."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from gmpy2 import mpq

from witness.proof.interval import Interval
from witness.proof.long_run import LongRunBounds
from witness.proof.timed.bounds import TimedBounds, meets_in_time
from witness.proof.whole_value import Proven, Subject


@dataclass(frozen=True, eq=False)
class ProvenInTime(Proven):
    bounds: TimedBounds = field(kw_only=True)

    @classmethod
    def of(cls, subject: Subject, bounds: TimedBounds) -> Proven:
        return cls(subject, *bounds.vectors(), bounds=bounds)

    def verdict_within(self, bounds: Interval, threshold: mpq, strict: bool) -> bool | None:
        return meets_in_time(self.subject.query, bounds, threshold, strict)

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | self.bounds.to_json()

    @classmethod
    def from_json(cls, subject: Subject, saved: dict[str, Any]) -> Proven:
        return cls.of(subject, TimedBounds.from_json(subject.query, saved))


@dataclass(frozen=True, eq=False)
class ProvenInTheLongRun(Proven):
    bounds: LongRunBounds = field(kw_only=True)

    @classmethod
    def of(cls, subject: Subject, bounds: LongRunBounds) -> Proven:
        return cls(subject, *bounds.vectors, bounds=bounds)

    def to_json(self) -> dict[str, Any]:
        return super().to_json() | {"long_run": self.bounds.to_json()}

    @classmethod
    def from_json(cls, subject: Subject, saved: dict[str, Any]) -> Proven:
        return cls.of(subject, LongRunBounds.from_json(subject.query, saved.get("long_run")))
