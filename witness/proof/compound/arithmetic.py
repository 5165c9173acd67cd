"""PRISM's arithmetic on intervals. Their ends are rationals or infinities, and are rounded outwards."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import product
from typing import Any

import gmpy2
from gmpy2 import mpfr, mpq

from treepart.expressions.exact import calculate
from treepart.expressions.terms import TermError
from witness.proof.interval import Interval

UNKNOWN = Interval(-math.inf, math.inf)
"""Also for what may be undefined, such as 0/0. So whatever uses it is unknown too."""

_BITS = 256
_SLACK = mpq(1, 2**200)
"""The share by which an irrational result is widened. Computed in `_BITS`, it is off by less than 2^-240."""
_LARGEST_LOGARITHM = 2000
"""A power beyond e to this, or below its reciprocal, is no double. Its error would outgrow the slack."""


def exactly(number: mpq | float | None) -> Interval:
    """None and NaN are undefined."""
    return UNKNOWN if number is None or number != number else Interval(number, number)


def computed(name: str, *operands: Interval) -> Interval:
    if UNKNOWN in operands:
        return UNKNOWN
    function = _FUNCTIONS[name]
    if name in _OF_ONE_NUMBER:
        return function(*operands)
    return reduce(lambda left, right: UNKNOWN if left == UNKNOWN else function(left, right), operands)


def compared(relation: str, left: Interval, right: Interval) -> tuple[bool, bool]:
    """Whether the relation is sure to hold, and whether it may."""
    if UNKNOWN in (left, right):
        return False, True
    if relation in ("=", "!="):
        is_same = left.lower == left.upper == right.lower == right.upper
        overlap = left.lower <= right.upper and right.lower <= left.upper
        return (is_same, overlap) if relation == "=" else (not overlap, not is_same)
    if ">" in relation:
        left, right = right, left
    is_below = operator.le if "=" in relation else operator.lt
    return is_below(left.upper, right.lower), is_below(left.lower, right.upper)


def hull(*intervals: Interval) -> Interval:
    return Interval(min(one.lower for one in intervals), max(one.upper for one in intervals))


def _is_infinite(number: mpq | float) -> bool:
    return isinstance(number, float) and math.isinf(number)


def _at_corners(function: Callable[[Any, Any], Any], left: Interval, right: Interval) -> Interval:
    """For an operation that is monotone in each operand. Beside an infinity, only a number's sign counts."""

    def at(*ends: Any) -> Interval:
        if not any(map(_is_infinite, ends)):
            return exactly(function(*ends))
        result = function(*(end if _is_infinite(end) else float(gmpy2.sign(end)) for end in ends))
        return exactly(result or mpq(0))

    return hull(*(at(*ends) for ends in product({*left}, {*right})))


def _quotient(left: Interval, right: Interval) -> Interval:
    if right == (0, 0):  # as in PRISM's doubles
        return _at_corners(operator.mul, left, exactly(math.inf))
    return UNKNOWN if right.lower <= 0 <= right.upper else _at_corners(operator.truediv, left, right)


def _negative(number: Interval) -> Interval:
    return Interval(-number.upper, -number.lower)


def _ascending(function: Callable[[mpq], Any], number: Interval) -> Interval:
    return Interval(*(end if _is_infinite(end) else mpq(function(end)) for end in number))


def _if_rational(name: str, left: Interval, right: Interval) -> Interval:
    """The exact result of exact operands, if there is one."""
    if left.lower != left.upper or right.lower != right.upper or any(map(_is_infinite, (*left, *right))):
        return UNKNOWN
    try:
        result, is_rounded = calculate(name, [left.lower, right.lower])
    except TermError:
        return UNKNOWN
    return UNKNOWN if is_rounded else exactly(result)


def _widened(number: mpfr) -> Interval:
    return Interval(*sorted(mpq(number) * (1 + side * _SLACK) for side in (-1, 1)))


def _natural_logarithm(number: mpq) -> mpfr:
    """Near 1, rounding the number first would lose the digits that count."""
    with gmpy2.context(precision=_BITS):
        return gmpy2.log1p(mpfr(number - 1)) if 2 * number > 1 else gmpy2.log(mpfr(number))


def _power(base: Interval, exponent: Interval) -> Interval:
    def at(number: mpq, power: mpq) -> Interval:
        if (exact := _if_rational("pow", exactly(number), exactly(power))) != UNKNOWN or number < 0:
            return exact
        if number == 0:
            return exactly(mpq(0))
        with gmpy2.context(precision=_BITS):
            logarithm = _natural_logarithm(number) * power
            return _widened(gmpy2.exp(logarithm)) if abs(logarithm) < _LARGEST_LOGARITHM else UNKNOWN

    if any(map(_is_infinite, (*base, *exponent))):
        return UNKNOWN
    if exponent == (0, 0):
        return exactly(mpq(1))
    has_zero = base.lower <= 0 <= base.upper
    if (has_zero and exponent.lower <= 0) or (base.lower < 0 and exponent.lower != exponent.upper):
        return UNKNOWN
    return hull(*(at(*ends) for ends in product({*base, *[mpq(0)] * has_zero}, {*exponent})))


def _logarithm(number: Interval, base: Interval) -> Interval:
    if (exact := _if_rational("log", number, base)) != UNKNOWN:
        return exact
    if any(_is_infinite(end) or end <= 0 for end in (*number, *base)):
        return UNKNOWN
    return _quotient(*(hull(*(_widened(_natural_logarithm(end)) for end in one)) for one in (number, base)))


def _extreme(pick: Callable[[Any, Any], Any], left: Interval, right: Interval) -> Interval:
    return Interval(*map(pick, left, right))


_OF_ONE_NUMBER: dict[str, Callable[..., Interval]] = {
    "negate": _negative,
    "abs": lambda number: computed("max", number, _negative(number), exactly(mpq(0))),
    "floor": partial(_ascending, math.floor),
    "ceil": partial(_ascending, math.ceil),
    "round": partial(_ascending, lambda number: math.floor(number + mpq(1, 2))),
    "trc": partial(_ascending, lambda number: math.floor(number) if number > 0 else math.ceil(number)),
    "sgn": lambda number: Interval(*(mpq(gmpy2.sign(end)) for end in number)),
}
_FUNCTIONS: dict[str, Callable[..., Interval]] = _OF_ONE_NUMBER | {
    "+": partial(_at_corners, operator.add),
    "-": partial(_at_corners, operator.sub),
    "*": partial(_at_corners, operator.mul),
    "/": _quotient,
    "min": partial(_extreme, min),
    "max": partial(_extreme, max),
    "log": _logarithm,
    **dict.fromkeys(("pow", "^"), _power),
    **dict.fromkeys(("mod", "%"), partial(_if_rational, "mod")),
}
