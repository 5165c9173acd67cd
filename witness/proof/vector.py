"""One exact number for each state, kept as doubles wherever these can hold it."""

from __future__ import annotations

import base64
import math
import sys
import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints
from treepart.errors import InputError
from treepart.numbers import nearest_float
from witness.question.threshold import read_value

_LEAST_DOUBLE = math.ulp(0.0)
_MOST_LISTED = 20_000
_MOST_PACKED = 100_000_000
"""A short text can unpack to more numbers than fit into memory."""


@dataclass(frozen=True, eq=False)
class Vector:
    """A state's number is the exact sum `high + low`, unless `fractions` has one, which that sum is near.

    `high` is the double nearest to the number, and `low` has the sign of the rest. It may be infinite.
    """

    high: Floats
    low: Floats
    fractions: Mapping[int, mpq] = field(default_factory=dict)

    @classmethod
    def of_doubles(cls, values: Floats) -> Vector:
        return cls(values, np.zeros(len(values)))

    @classmethod
    def of_numbers(cls, numbers: Sequence[mpq]) -> Vector:
        return cls.of_doubles(np.zeros(len(numbers))).replaced(range(len(numbers)), numbers)

    @classmethod
    def of_sums(cls, first: Floats, second: Floats) -> Vector:
        """The exact sums, by Knuth's TwoSum."""
        with np.errstate(all="ignore"):
            high = first + second
            from_second = high - first
            low = (first - (high - from_second)) + (second - from_second)
        return cls(high, np.where(np.isfinite(high), low, 0.0))

    def replaced(self, states: Iterable[int], numbers: Iterable[mpq]) -> Vector:
        """This vector with other numbers for some states."""
        high, low, fractions = self.high.copy(), self.low.copy(), dict(self.fractions)
        for state, number in zip(states, numbers, strict=True):
            high[state], low[state] = parts = _as_two_doubles(number)
            if parts[1]:
                fractions[state] = number
            else:
                fractions.pop(state, None)
        return Vector(high, low, fractions)

    def moved(self, sources: Ints, states: Ints, size: int) -> Vector:
        """A vector of that size, with the numbers of `sources` at `states`, and 0 elsewhere."""
        high, low = np.zeros(size), np.zeros(size)
        high[states], low[states] = self.high[sources], self.low[sources]
        pairs = zip(sources.tolist(), states.tolist(), strict=True) if self.fractions else ()
        return Vector(high, low, {new: self.fractions[old] for old, new in pairs if old in self.fractions})

    def at(self, state: int) -> mpq:
        if state in self.fractions:
            return self.fractions[state]
        high = float(self.high[state])
        return high if math.isinf(high) else mpq(high) + mpq(float(self.low[state]))

    def compared_with(self, number: float) -> Floats:
        """For each state, something that has the sign of its number minus this one."""
        return np.where(self.high == number, self.low, (self.high > number) - 0.5)

    @cached_property
    def has_low_digits(self) -> bool:
        return bool(self.low.any())

    @cached_property
    def doubt(self) -> Floats:
        """For each state, an amount of which `high + low` misses its number by at most one rounding."""
        doubt, states = np.zeros(len(self.high)), list(self.fractions)
        is_huge = self.high[states] == sys.float_info.max
        doubt[states] = np.where(is_huge, np.inf, abs(self.low[states]) + sys.float_info.min)
        return doubt

    def mean(self, masses: Mapping[int, mpq]) -> mpq:
        terms = [(mass, self.at(state)) for state, mass in masses.items() if mass]
        is_infinite = any(number == math.inf for _, number in terms)
        return math.inf if is_infinite else sum((mass * number for mass, number in terms), mpq(0))

    def extreme(self, states: Ints, greatest: bool) -> int:
        """The first of `states` with the greatest number, or with the least."""
        for part in self.high, self.low:
            states = states[part[states] == (part[states].max() if greatest else part[states].min())]
        return (max if greatest else min)(states.tolist(), key=self.at) if self.fractions else int(states[0])

    def to_json(self) -> list[Any] | str:
        """For each state a double, a pair of doubles that add up, or an exact number in quotes.

        Many plain doubles are packed into one text, which takes a tenth of the time and the memory.
        """
        if len(self.high) > _MOST_LISTED and not self.has_low_digits:
            return base64.b64encode(zlib.compress(self.high.astype("<f8").tobytes(), level=1)).decode()
        items: list[Any] = self.high.tolist()
        for state in np.flatnonzero((self.low != 0) | np.isinf(self.high)).tolist():
            is_pair = self.low[state] and state not in self.fractions
            items[state] = [items[state], float(self.low[state])] if is_pair else str(self.at(state))
        return items

    @classmethod
    def from_json(cls, items: object) -> Vector:
        if isinstance(items, str):
            return cls.of_doubles(_unpacked(items))
        if not isinstance(items, list):
            raise InputError("a certificate of the whole model's value must be a list")
        pairs = [item if type(item) is list else (0 if type(item) is str else item, 0) for item in items]
        texts = {state: read_value(item) for state, item in enumerate(items) if type(item) is str}
        if None in texts.values() or not all(len(pair) == 2 and all(map(_is_double, pair)) for pair in pairs):
            raise InputError("a certificate must list numbers, pairs of numbers, or exact numbers in quotes")
        first, second = np.array(pairs, float).reshape(-1, 2).T
        return cls.of_sums(first, second).replaced(texts, texts.values())


def _unpacked(text: str) -> Floats:
    with suppress(ValueError, zlib.error):
        stream = zlib.decompressobj()
        doubles = np.frombuffer(
            stream.decompress(base64.b64decode(text, validate=True), 8 * _MOST_PACKED), "<f8"
        )
        if stream.eof and not np.isnan(doubles).any():
            return doubles
    raise InputError("a certificate in quotes must be doubles, packed by zlib and base64")


def _is_double(item: Any) -> bool:
    return type(item) in (int, float) and abs(item) <= sys.float_info.max / 2


def _as_two_doubles(number: mpq) -> tuple[float, float]:
    if number == math.inf:
        return math.inf, 0.0
    high = nearest_float(number)
    if abs(high) == math.inf:
        return math.copysign(sys.float_info.max, high), math.copysign(1.0, high)
    rest = number - mpq(high)
    return high, (nearest_float(rest) or (_LEAST_DOUBLE if rest > 0 else -_LEAST_DOUBLE)) if rest else 0.0
