"""The colours and the wording that all pictures share."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from treepart.errors import printable

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN = "#0072b2", "#d55e00", "#009e73"
PALE_BLUE, PALE_ORANGE, PALE_GREEN = "#e0eef7", "#fbe6d6", "#d6f1e8"
SKY_BLUE, GREY, PALE_GREY = "#8ecbee", "#777777", "#d0d0d0"


def shortened(text: object, most: int = 40) -> str:
    """`text` on one line, with its middle left out if it is long."""
    plain = printable(text)
    head = most // 2
    return plain if len(plain) <= most else f"{plain[:head]}…{plain[head + 1 - most :]}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def probability_text(value: float) -> str:
    """Three digits, and more where three would pass for 1."""
    digits = 3
    while f"{value:.{digits}g}" == "1" and abs(1 - value) > 1e-12:
        digits += 1
    return f"{value:.{digits}g}"


def value_text(value: object) -> str:
    """A variable's value as PRISM writes it."""
    return str(value).lower() if str(value) in ("True", "False") else shortened(value, 20)


def valuation(variables: Mapping[str, NDArray[Any]], state: int) -> list[str]:
    return [f"{shortened(name, 20)}={value_text(values[state])}" for name, values in variables.items()]
