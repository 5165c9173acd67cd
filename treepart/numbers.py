"""Exact numbers, kept as a file wrote them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np
from gmpy2 import mpfr, mpq, mpz

from treepart.arrays import Floats, Ints, Mask

MAX_EXPONENT = 99_999
"""Without a limit, a few characters such as 1e-999999999 would take gigabytes as a fraction."""

_FRACTION = re.compile(r"([-+]?\d+)\s*/\s*(\d+)", re.ASCII)
_DECIMAL = re.compile(r"([-+]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([-+]?\d+))?", re.ASCII)


@dataclass(frozen=True, eq=False)
class Numbers:
    """A long list of rationals with few distinct values: item i is `literals[codes[i]]`."""

    codes: Ints
    literals: Sequence[str]
    """Decimals such as `1e-13`, or fractions such as `1/3`."""
    rounded: Floats
    """Each literal's nearest float."""
    _parsed: dict[int, mpq] = field(default_factory=dict, repr=False)

    @classmethod
    def from_rationals(cls, values: Iterable[Fraction | mpq]) -> Numbers:
        code_of: dict[mpq, int] = {}
        codes = np.array([code_of.setdefault(mpq(value), len(code_of)) for value in values], np.int32)
        return cls(codes, [str(value) for value in code_of], np.array([nearest_float(v) for v in code_of]))

    @classmethod
    def repeated(cls, number: int, count: int) -> Numbers:
        return cls(np.zeros(count, np.int32), [str(number)], np.array([float(number)]))

    def followed_by(self, other: Numbers) -> Numbers:
        codes = np.concatenate([self.codes, other.codes + len(self.literals)], dtype=np.int32)
        return Numbers(codes, [*self.literals, *other.literals], np.append(self.rounded, other.rounded))

    def floats(self) -> Floats:
        return self.rounded[self.codes]

    def exact(self, start: int, stop: int) -> list[mpq]:
        """The items from `start` to before `stop`."""
        return list(map(self._value_of, self.codes[start:stop].tolist()))

    def exact_at(self, index: int | np.integer) -> mpq:
        return self._value_of(int(self.codes[index]))

    def is_positive(self) -> Mask:
        """Which items are above 0, including those so small that they round to 0."""
        positive = self.rounded > 0
        for code in np.unique(self.codes[self.floats() == 0]).tolist():
            positive[code] = self._value_of(code) > 0
        return positive[self.codes]

    def take(self, selection: Ints | Mask) -> Numbers:
        """The selected items, as numpy would index them."""
        return replace(self, codes=self.codes[selection])

    def _value_of(self, code: int) -> mpq:
        if code not in self._parsed:
            self._parsed[code] = parse_rational(self.literals[code])
        return self._parsed[code]


def parse_rational(literal: str) -> mpq:
    """The exact value of a decimal or a fraction; ValueError if it is neither."""
    # GMP reads long numbers, which Python refuses beyond 4300 digits.
    if fraction := _FRACTION.fullmatch(literal.strip()):
        if mpz(fraction[2], 10) == 0:
            raise ValueError("its denominator is 0")
        return mpq(mpz(fraction[1].lstrip("+"), 10), mpz(fraction[2], 10))
    decimal = _DECIMAL.fullmatch(literal.strip())
    if not decimal:
        raise ValueError("it is neither a decimal nor a fraction")
    sign, whole, places, exponent = decimal.groups("")
    power = mpz(exponent.lstrip("+") or "0", 10)
    if abs(power) > MAX_EXPONENT:
        raise ValueError(f"its exponent is beyond {MAX_EXPONENT}")
    return mpz(sign.lstrip("+") + whole + places, 10) * mpq(10) ** int(power - len(places))


def nearest_float(value: mpq) -> float:
    """The float nearest to `value`, which may be 0 or infinite."""
    try:
        return int(value.numerator) / int(value.denominator)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def as_fraction(value: mpq) -> Fraction:
    return Fraction(int(value.numerator), int(value.denominator))


def format_rational(value: mpq) -> str:
    """A non-negative number as a decimal if it has a finite one, else as a fraction.

    >>> format_rational(mpq(49, 50)), format_rational(mpq(1, 3)), format_rational(mpq(2))
    ('0.98', '1/3', '2')
    """
    places = value.denominator.bit_length()
    scaled = value * mpz(10) ** places
    if scaled.denominator != 1:
        return str(value)
    digits = str(scaled.numerator).rjust(places + 1, "0")
    return f"{digits[:-places]}.{digits[-places:]}".rstrip("0").removesuffix(".")


def format_rounded(value: mpq, digits: int) -> str:
    """A number with at most so many significant digits, however far it lies outside the range of floats.

    >>> format_rounded(mpq(2, 3), 4), format_rounded(mpq(1, 3 * 10**400), 2), format_rounded(mpq(2), 4)
    ('0.6667', '3.3e-401', '2')
    """
    precise = mpfr(value, 4 * digits + 16)  # a decimal digit takes 3.3 bits
    return f"{precise:.{digits}g}".replace(".0e", "e").removesuffix(".0")
