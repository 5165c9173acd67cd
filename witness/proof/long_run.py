"""What certificates prove about a long-run value. Each is one for `check`, on a query of `Classes`.

Bounds on what tours earn and on how long they take give bounds on the gains, and so does a bias. With the
gains from one side, a bound on the probability of their `absorption` gives one on the value from that side.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.errors import CheckError, InputError
from treepart.step_rewards import StepRewards, step_rewards
from witness.proof.check import check_from_above, check_from_below
from witness.proof.interval import Interval
from witness.proof.rows import Rows
from witness.proof.vector import Vector
from witness.question.long_run import TIME, Classes
from witness.question.query import Query

Sides = tuple[Vector | None, Vector | None]
"""Certificates from below and from above."""
_SIDES = "lower", "upper"
_TINY = 1e-250
"""A quotient below this may have lost digits to underflow."""


@dataclass(frozen=True, eq=False)
class Gains:
    """Its certificates must have been checked on `classes.tours(homes)`."""

    classes: Classes
    homes: Ints
    """At most one state of each class that is toured."""
    earned: Sides = (None, None)
    time: Sides = (None, None)
    bias: Vector | None = None
    """Any vector is one."""

    @cached_property
    def intervals(self) -> list[Interval]:
        classes = self.classes
        found = [Interval(mpq(0), classes.top) if g is None else Interval(g, g) for g in classes.plain_gains]
        clock = step_rewards(classes.query.model, TIME)
        for home in self.homes.tolist():
            earned, time = _tour(classes.rewards, home, self.earned), _tour(clock, home, self.time)
            found[classes.class_of[home]] = Interval(
                mpq(0) if time.upper == math.inf else earned.lower / time.upper,
                classes.top if earned.upper == math.inf else min(earned.upper / time.lower, classes.top),
            )
        for number, (lower, upper) in _by_bias(classes, self.bias).items() if self.bias else ():
            found[number] = Interval(max(found[number].lower, lower), min(found[number].upper, upper))
        return found

    @cached_property
    def are_exact(self) -> bool:
        return all(lower == upper for lower, upper in self.intervals)

    def greatest(self, side: int) -> mpq:
        """The greatest gain from below (0) or from above (1). It is the unit of that side's `absorption`."""
        return max((one[side] for one in self.intervals), default=mpq(0))

    def absorption(self, side: int) -> Query | None:
        """None if the unit is 0 or infinite."""
        if not 0 < (unit := self.greatest(side)) < math.inf:
            return None
        return self.classes.absorption([one[side] / unit for one in self.intervals])


def _by_bias(classes: Classes, bias: Vector) -> dict[int, Interval]:
    """A gain is a mean, over its class, of what each state's step gives beyond the bias per unit of time."""
    model = classes.query.model
    rows = Rows(model, model.choice_start[classes.toured], classes.rewards)
    (excess, error), time = rows.excess(bias), step_rewards(model, TIME).expected[rows.choices]
    with np.errstate(all="ignore"):
        least = (excess - error) / time * (1 - 2 * rows.rounding)
        most = (excess + error) / time * (1 + 2 * rows.rounding)
    is_sure = np.isfinite(least) & np.isfinite(most) & (time > _TINY) & (time < 1 / _TINY)
    lower, upper = np.full(len(classes.heads), np.inf), np.full(len(classes.heads), _TINY)
    np.minimum.at(
        lower, numbers := classes.class_of[rows.states], np.where(is_sure & (least > _TINY), least, 0)
    )
    np.maximum.at(upper, numbers, np.where(is_sure, most, np.inf))
    return {
        number: Interval(mpq(lower[number]), mpq(upper[number]) if upper[number] < np.inf else math.inf)
        for number in np.unique(numbers).tolist()
    }


def _tour(steps: StepRewards, home: int, certificates: Sides) -> Interval:
    """The first step, and the way back from where it leads."""
    choice = int(steps.model.choice_start[home])
    onward = {target: mass for target, mass in steps.model.exact_row(choice) if target != home}
    first, (lower, upper) = steps.exact_expected(choice), certificates
    rest = math.inf if upper is None else upper.mean(onward)
    return Interval(first + (lower.mean(onward) if lower else 0), rest if rest == math.inf else first + rest)


@dataclass(frozen=True, eq=False)
class LongRunBounds:
    gains: Gains
    absorbed: Sides = (None, None)
    """Each must have been checked on its side's `gains.absorption`."""

    @cached_property
    def vectors(self) -> tuple[Vector, Vector]:
        """From below and from above. They are close only for the starts."""
        classes = self.gains.classes
        starts = np.intersect1d(classes.starts, classes.states).tolist()
        lower, upper = np.zeros((2, len(classes.class_of)))
        upper[:], upper[classes.starts] = float(classes.top), 0
        return (
            Vector.of_doubles(lower).replaced(starts, self.values(0, starts)),
            Vector.of_doubles(upper).replaced(starts, self.values(1, starts)),
        )

    def values(self, side: int, states: list[int]) -> list[mpq]:
        """The bounds from one side for some of `classes.states`."""
        gains, unit, z = self.gains.intervals, self.gains.greatest(side), self.absorbed[side]
        without_proof = unit if side else mpq(0)
        return [
            gains[number][side] if number >= 0 else without_proof if z is None else unit * min(z.at(state), 1)
            for state, number in zip(states, self.gains.classes.class_of[states].tolist(), strict=True)
        ]

    @cached_property
    def interval(self) -> Interval:
        """For the query's initial distribution."""
        return Interval(*(side.mean(self.gains.classes.query.initial) for side in self.vectors))

    def meets(self, threshold: mpq, strict: bool) -> bool | None:
        return self.interval.meets(threshold, strict)

    def from_one_side(self, side: int) -> LongRunBounds:
        """Without the certificates that only the other side needs."""

        def only(sides: Sides, kept: int) -> Sides:
            return (None, sides[1]) if kept else (sides[0], None)

        gains = replace(
            self.gains, earned=only(self.gains.earned, side), time=only(self.gains.time, 1 - side)
        )
        return LongRunBounds(gains, only(self.absorbed, side))

    def to_json(self) -> dict[str, Any]:
        gains, classes = self.gains, self.gains.classes

        def listed(sides: Sides, states: Ints) -> dict[str, Any]:
            return {side: _written(z, states) for side, z in zip(_SIDES, sides, strict=True)}

        return {
            "homes": np.searchsorted(classes.toured, gains.homes).tolist(),
            "earned": listed(gains.earned, classes.toured),
            "time": listed(gains.time, classes.toured),
            "bias": _written(gains.bias, classes.toured),
            "absorbed": listed(self.absorbed, _absorbing_states(classes)),
        }

    @classmethod
    def from_json(cls, query: Query, saved: object) -> LongRunBounds:
        """Raises CheckError if a certificate is false."""
        if not (
            isinstance(saved, dict)
            and all(isinstance(saved.get(key), dict) for key in ("earned", "time", "absorbed"))
            and isinstance(saved.get("homes"), list)
            and all(type(home) is int for home in saved["homes"])
        ):
            raise InputError('the proof of a long-run value needs "homes", "earned", "time" and "absorbed"')
        classes = Classes(query)
        if not all(0 <= home < len(classes.toured) for home in saved["homes"]):
            raise CheckError("a tour of its long-run value starts outside the closed classes that are kept")
        homes = classes.toured[saved["homes"]]
        if len(np.unique(classes.class_of[homes])) < len(homes):
            raise CheckError("two tours of its long-run value start in the same closed class")
        earned, time = (
            _checked((tour, tour), saved[key], classes.toured, f'"{key}"')
            for key, tour in zip(("earned", "time"), classes.tours(homes), strict=True)
        )
        bias = _read(saved.get("bias"), classes.toured, query, '"bias"')
        gains = Gains(classes, homes, earned, time, bias)
        queries = gains.absorption(0), gains.absorption(1)
        return cls(gains, _checked(queries, saved["absorbed"], _absorbing_states(classes), '"absorbed"'))


def _absorbing_states(classes: Classes) -> Ints:
    """Those of an `absorption` that are not avoided."""
    return np.append(classes.states, len(classes.class_of))


def _written(z: Vector | None, states: Ints) -> Any:
    return None if z is None else z.moved(states, np.arange(len(states)), len(states)).to_json()


def _read(saved: object, states: Ints, query: Query, name: str) -> Vector | None:
    if saved is None:
        return None
    if len((listed := Vector.from_json(saved)).high) != len(states):
        raise CheckError(f"{name} has {len(listed.high)} numbers for {len(states)} states")
    return listed.moved(np.arange(len(states)), states, query.model.num_states)


def _checked(queries: tuple[Query | None, ...], saved: dict[str, Any], states: Ints, name: str) -> Sides:
    found: list[Vector | None] = [None, None]
    for side, (query, check) in enumerate(zip(queries, (check_from_below, check_from_above), strict=True)):
        place = f"the {_SIDES[side]} bound of {name}"
        if query is not None and (z := _read(saved.get(_SIDES[side]), states, query, place)) is not None:
            try:
                check(query, z)
            except CheckError as error:
                raise CheckError(f"in {place} of its long-run value, {error}") from None
            found[side] = z
    return found[0], found[1]
