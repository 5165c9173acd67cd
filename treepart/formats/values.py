"""The distinct values of a file's transitions, each checked once."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Floats, Ints, Mask
from treepart.errors import InputError
from treepart.numbers import nearest_float, parse_rational
from treepart.text.decoding import quoted

_INTERVAL = re.compile(r"[\[(]([^,]+),([^,]+)[\])]")
_NOT_DECIMAL = re.compile(r"[^0-9.eE+-]")


@dataclass(frozen=True)
class Values:
    literals: list[str]
    rounded: Floats
    """For an interval, its lower bound."""
    positive: Mask
    """Exactly, since a positive value may round to 0. For an interval, its upper bound counts."""
    has_intervals: bool = False


def read_values(
    codes: Ints, literals: list[str], refuse: Callable[[int, str], InputError], what: str = "value"
) -> Values:
    """Check and round the numbers and intervals `literals[codes[i]]`. `refuse(i, cause)` makes an error."""
    rounded = _round_decimals(literals)
    positive = (rounded > 0) & (rounded < math.inf)
    has_intervals = False
    for code in np.flatnonzero(~positive).tolist():
        interval = _INTERVAL.fullmatch(literals[code])
        has_intervals |= interval is not None
        try:
            rounded[code], positive[code] = (
                _interval(*interval.groups()) if interval else _number(literals[code])
            )
        except ValueError as error:
            raise refuse(
                int((codes == code).argmax()), f"bad {what} {quoted(literals[code])}: {error}"
            ) from None
    return Values(literals, rounded, positive, has_intervals)


def encode_words(words: Iterable[str]) -> tuple[Ints, list[str]]:
    """Codes, and the distinct words that they index."""
    code_of: dict[str, int] = {}
    return np.array([code_of.setdefault(word, len(code_of)) for word in words], np.int32), list(code_of)


def encode_floats(values: NDArray[Any]) -> tuple[Ints, list[str]]:
    """Codes and literals for machine numbers. A float stands for the shortest decimal that rounds to it."""
    distinct = np.unique(values)
    literals = map(str, distinct.tolist() if distinct.dtype == np.float64 else distinct)
    return np.searchsorted(distinct, values).astype(np.int32), list(literals)


def _round_decimals(literals: list[str]) -> Floats:
    """NaN stands for whatever is not a plain decimal."""
    if not _NOT_DECIMAL.search("".join(literals)):
        try:
            return np.fromiter(map(float, literals), np.float64, len(literals))
        except ValueError:
            pass
    return np.fromiter(map(_round_decimal, literals), np.float64, len(literals))


def _round_decimal(literal: str) -> float:
    try:
        return math.nan if _NOT_DECIMAL.search(literal) else float(literal)
    except ValueError:
        return math.nan


def _number(literal: str) -> tuple[float, bool]:
    if re.fullmatch(r"\d+,\d+", literal):
        raise ValueError("write a decimal point, not a comma")
    value = parse_rational(literal)
    if value < 0:
        raise ValueError("it is negative")
    rounded = nearest_float(value)
    if rounded == math.inf:
        raise ValueError("it is too large")
    return rounded, value > 0


def _interval(lower: str, upper: str) -> tuple[float, bool]:
    (low, _), (high, positive) = _number(lower), _number(upper)
    if low > high:
        raise ValueError("its lower bound exceeds its upper bound")
    return low, positive
