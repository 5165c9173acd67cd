"""Ranges of constants, as in PRISM's experiments: `N=2:10` and `p=0.1:0.1:0.5`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, product
from typing import Any, TypeGuard

from gmpy2 import mpq

from treepart.constants import Constants, parse_constants
from treepart.errors import InputError
from treepart.numbers import format_rational, nearest_float, parse_rational
from treepart.text.decoding import quoted

MOST_POINTS = 100_000
"""Combinations of values in a sweep. More are taken for a slip in a step, which would run for days."""
_MOST_BITS = 1100
"""Of the numerators and denominators in a range. Every double fits; longer numbers are slow to spell out."""

Point = dict[str, str]
"""A value for each constant, as `--const` takes it."""


@dataclass(frozen=True)
class Sweep:
    """The values that each constant takes.

    >>> sweep = read_sweep("N=2:3,K=7,p=0.1:0.2:0.4")
    >>> sweep.swept, [point_text(point) for point in sweep.points()]
    (('N', 'p'), ['N=2,K=7,p=0.1', 'N=2,K=7,p=0.3', 'N=3,K=7,p=0.1', 'N=3,K=7,p=0.3'])
    """

    values: Mapping[str, tuple[str, ...]]
    swept: tuple[str, ...]
    """The constants that were given a range, even one of a single value. Without any, there is one point."""

    def points(self) -> list[Point]:
        """Every combination. The last constant changes fastest."""
        return [dict(zip(self.values, point, strict=True)) for point in product(*self.values.values())]


def read_sweep(constants: Constants | None) -> Sweep:
    """Read constants that may have ranges. In a mapping, a list, a `range` or an array is one too."""
    listed: dict[str, tuple[str, ...]] = {}
    if isinstance(constants, Mapping):
        listed = {name: _listed(name, value) for name, value in constants.items() if _is_list(value)}
        constants = {name: listed[name][0] if name in listed else value for name, value in constants.items()}
    given = parse_constants(constants)
    listed |= {name: _range(name, text) for name, text in given.items() if ":" in text}
    if (count := math.prod(map(len, listed.values()))) > MOST_POINTS:
        raise InputError(f"the ranges have {count:,} combinations; a sweep may have {MOST_POINTS:,}")
    values = {name: listed.get(name, (text,)) for name, text in given.items()}
    return Sweep(values, tuple(name for name in given if name in listed))


def point_text(point: Mapping[str, Any]) -> str:
    """Such as "N=2,p=0.1", which `--const` takes."""
    return ",".join(f"{name}={value}" for name, value in parse_constants(point).items())


def point_json(point: Mapping[str, Any]) -> dict[str, Any]:
    """The values as JSON's numbers and truth values. One that a float would round stays a text.

    >>> point_json({"N": "2", "p": "0.1", "q": "1/3", "fair": "true"})
    {'N': 2, 'p': 0.1, 'q': '1/3', 'fair': True}
    """
    return {name: _json_value(value) if isinstance(value, str) else value for name, value in point.items()}


@lru_cache(maxsize=MOST_POINTS)
def _json_value(text: str) -> Any:
    if text in ("true", "false"):
        return text == "true"
    if re.fullmatch(r"-?[0-9]{1,18}", text):
        return int(text)
    try:
        exact = parse_rational(text)
        return rounded if parse_rational(repr(rounded := nearest_float(exact))) == exact else text
    except ValueError:
        return text


def _is_list(value: object) -> TypeGuard[Iterable[Any]]:
    return isinstance(value, Iterable) and not isinstance(value, str) and getattr(value, "ndim", 1) > 0


def _listed(name: str, values: Iterable[Any]) -> tuple[str, ...]:
    first = list(islice(values, MOST_POINTS + 1))
    if not 0 < len(first) <= MOST_POINTS:
        raise InputError(f"the list for the constant {name} must have from 1 to {MOST_POINTS:,} values")
    if any(_is_list(value) or re.search("[:,]", str(value)) for value in first):
        raise InputError(f"the list for the constant {name} must hold single values")
    return tuple(text for value in first for text in parse_constants({name: value}).values())


def _range(name: str, text: str) -> tuple[str, ...]:
    """The steps are exact, so that 0.1:0.1:0.3 ends at 0.3 and not just beside it."""
    what = f"the range {quoted(f'{name}={text}')}"
    try:
        low, *steps, high = numbers = [parse_rational(part) for part in text.split(":")]
        (step,) = steps or [mpq(1)]
    except ValueError:
        raise InputError(f"{what} must be numbers in the form FIRST:LAST or FIRST:STEP:LAST") from None
    if any(max(abs(one.numerator), one.denominator).bit_length() > _MOST_BITS for one in numbers):
        raise InputError(f"{what} has a number with too many digits")
    if step <= 0:
        raise InputError(f"{what} needs a step above 0; the form is FIRST:STEP:LAST")
    if high < low:
        hint = "; the form is FIRST:STEP:LAST" if steps else ""
        raise InputError(f"{what} is empty, since it ends below its start{hint}")
    count = int((high - low) // step) + 1
    if count > MOST_POINTS:
        raise InputError(f"{what} has over {MOST_POINTS:,} values, which is the most that a sweep may have")
    values = (low + index * step for index in range(count))
    return tuple("-" * (value < 0) + format_rational(abs(value)) for value in values)
