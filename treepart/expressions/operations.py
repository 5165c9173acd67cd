"""The operators and functions of expressions, on all states at once and in exact arithmetic.

A condition's value is a mask over the states. A number's is a `Column`, which lists each distinct number
once, so that an operation runs once for each distinct combination of operands.
As in PRISM, a division by 0 gives an infinity or NaN.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gmpy2 import mpq, mpz
from numpy.typing import NDArray

from treepart.arrays import Ints, Mask
from treepart.errors import InputError
from treepart.numbers import nearest_float, parse_rational

MAX_BITS = 2**20
"""The longest numerator or denominator. Without a limit, `9^9^9` would fill the memory."""

Number = Any  # an mpq, or a float that is not finite


@dataclass(frozen=True)
class Column:
    """A number for each state: `distinct[codes[state]]`. A constant has just one code, for all states."""

    codes: Ints
    distinct: list[Number]

    @classmethod
    def constant(cls, number: Number) -> Column:
        return cls(np.zeros(1, np.int64), [number])

    @classmethod
    def of(cls, values: NDArray[Any]) -> Column:
        distinct, codes = np.unique(values, return_inverse=True)
        return cls(codes, [_exact(value) for value in distinct.tolist()])


Value = Mask | Column


def _exact(value: float) -> Number:
    return parse_rational(repr(value)) if math.isfinite(value) else value


def _divide(a: Number, b: Number) -> Number:
    return a / b if b != 0 else math.inf if a > 0 else -math.inf if a < 0 else math.nan


def exact_power(base: Number, exponent: Number) -> Number:
    """A rational if the exponent is whole, and else a float."""
    if isinstance(base, mpq) and isinstance(exponent, mpq) and exponent.denominator == 1:
        count = int(abs(exponent))
        if abs(base) in (0, 1):  # of a huge exponent, only the parity matters
            count = min(count, 2 + count % 2)
        elif _bits(base) * count > MAX_BITS:
            raise OverflowError
        power = base**count
        return power if exponent >= 0 else _divide(mpq(1), power)
    return math.pow(_float(base), _float(exponent))


def exact_logarithm(number: Number, base: Number) -> Number:
    """A rational if the result is whole, and else a float."""
    value = math.log(_float(number), _float(base))
    return mpq(round(value)) if exact_power(base, mpq(round(value))) == number else value


def _float(number: Number) -> float:
    return nearest_float(number) if isinstance(number, mpq) else number


def _bits(number: mpq) -> int:
    return max(number.numerator.bit_length(), number.denominator.bit_length())


def _rounding(function: Callable[[Number], Number]) -> Callable[[Number], Number]:
    return lambda number: mpq(function(number)) if isinstance(number, mpq) else number


_LOGIC: dict[str, Callable[..., Mask]] = {
    "!": operator.invert,
    "&": operator.and_,
    "|": operator.or_,
    "=>": operator.le,
    "<=>": operator.eq,
}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_ARITHMETIC: dict[str, Callable[..., Number]] = {
    "negate": operator.neg,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "^": exact_power,
    "%": operator.mod,
}
_FUNCTIONS: dict[str, tuple[int | None, Callable[..., Number]]] = {
    "abs": (1, abs),
    "ceil": (1, _rounding(math.ceil)),
    "floor": (1, _rounding(math.floor)),
    "log": (2, exact_logarithm),
    "max": (None, max),
    "min": (None, min),
    "mod": (2, operator.mod),
    "pow": (2, exact_power),
    "round": (1, _rounding(lambda number: math.floor(number + mpq(1, 2)))),
}


def check_call(name: str, num_arguments: int) -> None:
    """Refuse a function that does not exist, or that takes another number of arguments."""
    if name not in _FUNCTIONS:
        raise InputError(f"unknown function {name}; the functions are {', '.join(_FUNCTIONS)}")
    arity = _FUNCTIONS[name][0]
    if arity not in (None, num_arguments):
        raise InputError(f"{name} takes {arity} argument{'s' * (arity != 1)}, not {num_arguments}")


def apply_operator(symbol: str, operands: list[Value]) -> Value:
    if symbol == "?":
        return _choose(*operands)
    if symbol in _LOGIC:
        return _LOGIC[symbol](*(_truth(operand, symbol) for operand in operands))
    if symbol in ("=", "!=") and not any(isinstance(operand, Column) for operand in operands):
        return _COMPARISONS[symbol](*operands)
    columns = [_numeric(operand, symbol.replace("negate", "-")) for operand in operands]
    if symbol in _COMPARISONS:
        codes, combinations = _combinations(columns)
        return np.array([_COMPARISONS[symbol](*pair) for pair in combinations], np.bool_)[codes]
    return _calculate(_ARITHMETIC[symbol], *columns)


def apply_function(name: str, operands: list[Value]) -> Value:
    check_call(name, len(operands))
    arity, function = _FUNCTIONS[name]
    columns = [_numeric(operand, name) for operand in operands]
    if arity is None:
        return functools.reduce(functools.partial(_calculate, function), columns)
    return _calculate(function, *columns)


def _truth(value: Value, symbol: str) -> Mask:
    if isinstance(value, Column):
        raise InputError(f"{symbol} needs a condition, not a number")
    return value


def _numeric(value: Value, symbol: str) -> Column:
    if not isinstance(value, Column):
        raise InputError(f"{symbol} needs a number, not a condition")
    return value


def _choose(condition: Value, then: Value, otherwise: Value) -> Value:
    mask = _truth(condition, "?")
    if isinstance(then, Column) and isinstance(otherwise, Column):
        codes = np.where(mask, then.codes, otherwise.codes + len(then.distinct))
        return Column(codes, then.distinct + otherwise.distinct)
    if isinstance(then, Column) or isinstance(otherwise, Column):
        raise InputError("the two branches of ? : must both be numbers or both be conditions")
    return np.where(mask, then, otherwise)


def _combinations(columns: list[Column]) -> tuple[Ints, list[tuple[Number, ...]]]:
    """The distinct operand tuples of one or two columns, and each state's index among them."""
    if len(columns) == 1:
        return columns[0].codes, [(number,) for number in columns[0].distinct]
    left, right = columns
    if len(left.distinct) == 1 or len(right.distinct) == 1:
        return left.codes + right.codes, [(a, b) for a in left.distinct for b in right.distinct]
    keys, codes = np.unique(left.codes * len(right.distinct) + right.codes, return_inverse=True)
    pairs = (divmod(key, len(right.distinct)) for key in keys.tolist())
    return codes, [(left.distinct[a], right.distinct[b]) for a, b in pairs]


def _calculate(function: Callable[..., Number], *columns: Column) -> Column:
    codes, combinations = _combinations(list(columns))
    code_of: dict[Number, int] = {}
    merged = [code_of.setdefault(_result(function, operands), len(code_of)) for operands in combinations]
    return Column(np.array(merged, np.int64)[codes], list(code_of))


def _result(function: Callable[..., Number], operands: tuple[Number, ...]) -> Number:
    try:
        number = function(*operands)
        if not isinstance(number, mpq | mpz):
            return _exact(float(number))
        if _bits(mpq(number)) > MAX_BITS:
            raise OverflowError
    except OverflowError:
        raise InputError("a number grows too large") from None
    except (ValueError, ZeroDivisionError):
        return math.nan
    return mpq(number)
