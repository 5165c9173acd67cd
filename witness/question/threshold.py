"""Thresholds as users write them: 0.01, 1/3, or 50% of the whole model's probability."""

from __future__ import annotations

import re
from dataclasses import dataclass
from fractions import Fraction

from gmpy2 import mpq

from treepart.errors import InputError
from treepart.numbers import parse_rational

_NUMBER = re.compile(r"\d+/\d*[1-9]\d*|(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,5})?", re.ASCII)


@dataclass(frozen=True)
class Threshold:
    value: mpq
    is_share: bool


def read_number(number: object) -> mpq | None:
    """The exact value of a nonnegative number or its text, else None. A float counts as it prints."""
    if isinstance(number, Fraction | mpq):
        return mpq(number) if number >= 0 else None
    text = str(number).strip()
    try:
        return parse_rational(text) if _NUMBER.fullmatch(text) else None
    except ValueError:
        return None


def read_threshold(threshold: str | float | Fraction) -> Threshold:
    is_share = isinstance(threshold, str) and threshold.strip().endswith("%")
    value = read_number(str(threshold).strip()[:-1].rstrip() if is_share else threshold)
    if value is not None and is_share:
        value /= 100
    if value is None or value > 1:
        raise InputError(
            f"the threshold {str(threshold)[:60]!r} is not a probability: "
            "write a number from 0 to 1 such as 0.01 or 1/3, or a share up to 100% such as 50%"
        )
    return Threshold(value, is_share)


def meets(probability: mpq, threshold: mpq, strict: bool) -> bool:
    return probability > threshold if strict else probability >= threshold


def as_fraction(number: mpq) -> Fraction:
    return Fraction(int(number.numerator), int(number.denominator))


def exact_text(number: mpq) -> str:
    """A short decimal if that is exact, or else a fraction."""
    decimal = repr(float(number))
    return decimal if mpq(decimal) == number else str(number)
