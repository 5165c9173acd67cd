"""Thresholds as users write them: 0.01, 1/3, inf, or 50% of the whole model's value."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from gmpy2 import mpq

from treepart.errors import InputError
from treepart.numbers import nearest_float, parse_rational

_NUMBER = re.compile(r"\d+/\d*[1-9]\d*|(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,5})?", re.ASCII)
# Searches work in floats, and need room to add and scale what they compare with a threshold.
_LARGEST_THRESHOLD = 10**300


@dataclass(frozen=True)
class Threshold:
    value: mpq
    """For an expected reward this may also be `math.inf`."""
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


def read_value(number: object) -> mpq | None:
    """As `read_number`, but infinity is a value too."""
    is_infinite = isinstance(number, str | float) and str(number).strip().lower() in ("inf", "infinity")
    return math.inf if is_infinite else read_number(number)


def read_threshold(threshold: str | float | Fraction, is_probability: bool = True) -> Threshold:
    """Read a number or a share. A threshold on an expected reward may be above 1, or infinite."""
    if isinstance(threshold, str) and threshold.strip().endswith("%"):
        percent = read_number(threshold.strip()[:-1])
        if percent is not None and percent <= 100:
            return Threshold(percent / 100, True)
    elif (value := read_value(threshold)) is not None and (
        value <= 1 or (not is_probability and (value <= _LARGEST_THRESHOLD or value == math.inf))
    ):
        return Threshold(value, False)
    kind, numbers = (
        ("a probability", "a number from 0 to 1 such as 0.01 or 1/3")
        if is_probability
        else ("an expected reward", "a number from 0 to 1e300 such as 12.5, the word inf")
    )
    raise InputError(
        f"the threshold {str(threshold)[:60]!r} is not {kind}: "
        f"write {numbers}, or a share up to 100% such as 50%"
    )


def meets(value: mpq, threshold: mpq, strict: bool) -> bool:
    return value > threshold if strict else value >= threshold


def as_fraction(number: mpq) -> Any:
    """The number as a `Fraction`; infinity stays a float."""
    return math.inf if number == math.inf else Fraction(int(number.numerator), int(number.denominator))


def exact_text(number: mpq) -> str:
    """A short decimal if that is exact, or else a fraction; "inf" for infinity."""
    if number == math.inf:
        return "inf"
    rounded = nearest_float(mpq(number))
    return repr(rounded) if rounded < math.inf and mpq(repr(rounded)) == number else str(number)


def json_number(number: float | None) -> float | str | None:
    """JSON has no infinity, so that is written as "inf"."""
    return str(number) if number in (-math.inf, math.inf) else number
