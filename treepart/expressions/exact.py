"""Probabilities, rates and rewards in many states at once, as rationals.

There are few distinct numbers, so arrays hold codes into a table, and an operation runs once for each
distinct pair of operands. Conditions and roundings within a term are left to `evaluation`, so that a term
takes the same case here as it does in PRISM. In a frame with `NumberTable.compare`, they are exact too.
"""

from __future__ import annotations

import functools
import math
import operator
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from gmpy2 import context, mpfr, mpq

from treepart.arrays import Floats, Ints, Mask
from treepart.expressions.evaluation import Frame, cases, evaluate
from treepart.expressions.terms import Term, TermError
from treepart.numbers import Numbers, nearest_float, parse_rational

ZERO, ONE, UNDEFINED = range(3)
"""The first codes of every table. A division by 0 is undefined, and so is whatever uses its result."""

MAX_BITS = 2**20
"""The longest numerator or denominator. Without a limit, `9^9^9` would fill the memory."""

_TOO_LARGE = f"a number grows too large: exact arithmetic is limited to {MAX_BITS:,} bits"


def _bits(number: mpq) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def _power(base: mpq, exponent: mpq) -> mpq | float:
    """A rational if the exponent is whole and the result not too long, and else a float."""
    if exponent.denominator != 1:
        return math.pow(nearest_float(base), nearest_float(exponent))
    count = int(abs(exponent))
    if abs(base) in (0, 1):  # of a huge exponent, only the parity matters
        count = min(count, 2 + count % 2)
    if _bits(base) * count <= MAX_BITS:
        return base**count if exponent >= 0 else 1 / base**count
    precision = 128 + count.bit_length()  # the exponent multiplies the error of the rounded base
    power = float(context(precision=precision).pow(mpfr(base, precision), exponent.numerator))
    if not sys.float_info.min <= abs(power) < math.inf:
        raise TermError(_TOO_LARGE)
    return power


def _logarithm(number: mpq, base: mpq) -> mpq | float:
    """A rational if the result is whole, and else a float."""
    value = math.log(nearest_float(number), nearest_float(base))
    return mpq(round(value)) if _power(base, mpq(round(value))) == number else value


OPERATIONS: dict[str, Callable[..., mpq | float]] = {
    "negate": operator.neg,
    "+": operator.add,
    "*": operator.mul,
    "/": operator.truediv,
    "min": min,
    "max": max,
    "pow": _power,
    "log": _logarithm,
    "sin": lambda number: math.sin(nearest_float(number)),
    "cos": lambda number: math.cos(nearest_float(number)),
}
"""Each gives a float where its result is irrational."""

DECISIONS: dict[str, Callable[..., Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "floor": math.floor,
    "ceil": math.ceil,
    "mod": lambda number, divisor: number % max(divisor, 0),
}
"""The operations whose result jumps, so that doubles and rationals can disagree by far."""


def calculate(name: str, operands: list[mpq | None]) -> tuple[mpq | None, bool]:
    """The result of one operation, or None if it is undefined; and whether it had to be rounded."""
    if any(operand is None for operand in operands):
        return None, False
    function = OPERATIONS.get(name) or DECISIONS[name]
    try:
        result: Any = function(*operands) if len(operands) == 1 else operands[0]
        for operand in operands[1:]:
            result = function(result, operand)
            if isinstance(result, mpq) and _bits(result) > MAX_BITS:
                raise TermError(_TOO_LARGE)
    except (ArithmeticError, ValueError):
        return None, False
    if isinstance(result, float):
        return (parse_rational(repr(result)), True) if math.isfinite(result) else (None, False)
    return mpq(result), False


def distinct(values: Ints) -> tuple[Ints, Ints]:
    """The distinct values and each item's index among them; without sorting, if their range is small."""
    if not len(values):
        return values, values
    least, most = int(values.min()), int(values.max())
    if most - least > 4 * len(values) + 1024:
        return np.unique(values, return_inverse=True)
    shifted = values - least
    occurs = np.zeros(most - least + 1, np.bool_)
    occurs[shifted] = True
    return np.flatnonzero(occurs) + least, (np.cumsum(occurs, dtype=np.int32) - 1)[shifted]


class NumberTable:
    def __init__(self) -> None:
        self.values: list[mpq | None] = [mpq(0), mpq(1), None]
        self.has_rounded = False
        """Whether an irrational number was replaced by the nearest double."""
        self._code_of = {value: code for code, value in enumerate(self.values)}
        self._floats: Floats = np.array([0, 1, math.nan])
        self._is_negative: Mask = np.zeros(3, np.bool_)

    def code(self, value: mpq | None) -> int:
        code = self._code_of.setdefault(value, len(self.values))
        if code == len(self.values):
            self.values.append(value)
        return code

    def literal_code(self, literal: Term) -> int:
        self.has_rounded |= literal.is_rounded
        return self.code(literal.exact)

    def of_integers(self, integers: Ints) -> Ints:
        values, index = distinct(integers)
        return np.array([self.code(mpq(value)) for value in values.tolist()], np.int32)[index]

    def floats(self, codes: Ints) -> Floats:
        self._catch_up()
        return self._floats[codes]

    def is_faulty(self, codes: Ints) -> Mask:
        """Which numbers are negative, undefined or too large for a double."""
        self._catch_up()
        return (self._is_negative | ~np.isfinite(self._floats))[codes]

    def fault(self, code: int | np.integer) -> str:
        value = self.values[code]
        if value is None:
            return "undefined, as after a division by 0"
        return f"negative ({nearest_float(value):.10g})" if value < 0 else "too large"

    def _catch_up(self) -> None:
        if new := [value for value in self.values[len(self._floats) :] if value is not None]:
            self._floats = np.append(self._floats, [nearest_float(value) for value in new])
            self._is_negative = np.append(self._is_negative, [value < 0 for value in new])

    def apply(self, name: str, left: Ints, right: Ints | None = None) -> Ints:
        """An operation, item by item."""
        operands: list[tuple[int, ...]]
        lefts, index = distinct(left)
        if right is None:
            operands = [(code,) for code in lefts.tolist()]
        else:
            rights, right_index = distinct(right)
            pairs, index = distinct(index.astype(np.int64) * len(rights) + right_index)
            left_places, right_places = np.divmod(pairs, max(len(rights), 1))
            operands = list(zip(lefts[left_places].tolist(), rights[right_places].tolist(), strict=True))
        results = [calculate(name, [self.values[code] for code in codes]) for codes in operands]
        self.has_rounded |= any(is_rounded for _, is_rounded in results)
        return np.array([self.code(value) for value, _ in results], np.int32)[index]

    def sums(self, codes: Ints, starts: Ints) -> Ints:
        """The sum of each row, given CSR offsets. No row is empty."""
        totals, lengths = codes[starts[:-1]], np.diff(starts)
        rows, place = np.flatnonzero(lengths > 1), 1
        while len(rows):
            totals[rows] = self.apply("+", totals[rows], codes[starts[rows] + place])
            place += 1
            rows = rows[lengths[rows] > place]
        return totals

    def numbers(self, codes: Ints) -> Numbers:
        used, index = distinct(codes)
        literals = [str(self.values[code]) for code in used.tolist()]
        return Numbers(index.astype(np.int32, copy=False), literals, self.floats(used))

    def evaluate(self, term: Term, frame: Frame) -> Ints:
        """The code of a term's value in each state of the frame. A condition counts as 0 or 1."""
        if term.is_literal and term.kind != "bool":
            return np.full(len(frame), self.literal_code(term), np.int32)
        if term.operator == "?":
            codes = np.zeros(len(frame), np.int32)
            for positions, value in cases(term, frame):
                codes[positions] = self.evaluate(value, frame.at(positions))
            return codes
        if term.operator == "transient":
            otherwise = self.evaluate(term.operands[0], frame)
            passed = frame.passed.get(term.value)
            return otherwise if passed is None else np.where(passed.codes >= 0, passed.codes, otherwise)
        if term.operator in OPERATIONS or (frame.compare is not None and term.operator in DECISIONS):
            first, *rest = (self.evaluate(operand, frame) for operand in term.operands)
            if not rest:
                return self.apply(term.operator, first)
            return functools.reduce(functools.partial(self.apply, term.operator), rest, first)
        values = evaluate(term, frame)
        if values.dtype.kind != "f":
            return self.of_integers(values.astype(np.int64, copy=False))
        if not np.isfinite(values).all():
            raise TermError("a number is infinite or undefined")
        floats, index = np.unique(values, return_inverse=True)
        return np.array([self.code(parse_rational(repr(x))) for x in floats.tolist()], np.int32)[index]

    def compare(self, comparison: Term, frame: Frame) -> Mask:
        """Compare two numbers exactly. After a division by 0, doubles decide, with their infinities."""
        in_doubles = replace(frame, compare=None)
        if all(operand.kind == "int" and not operand.operands for operand in comparison.operands):
            return evaluate(comparison, in_doubles)
        codes = self.evaluate(comparison, frame)
        holds = codes == ONE
        if len(undefined := np.flatnonzero(codes == UNDEFINED)):
            holds[undefined] = evaluate(comparison, in_doubles.at(undefined))
        return holds
