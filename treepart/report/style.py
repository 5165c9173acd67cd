"""The colours and the wording that all pictures share."""

from collections.abc import Iterable
from typing import Any

from treepart.errors import printable
from treepart.model import Model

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


def shown_columns(model: Model, states: Any) -> dict[str, list[Any]]:
    """Each variable's values in some states, as the source calls them: ABORT, say, in place of 2."""
    program, columns = model.program, {name: own[states].tolist() for name, own in model.variables.items()}
    if program is not None:
        for name in columns.keys() & {*program.named_values, *program.value_names}:
            columns[name] = [program.shown(name, value) for value in columns[name]]
    return columns


def shown_values(model: Model, state: int) -> dict[str, Any]:
    return {name: value for name, (value,) in shown_columns(model, [state]).items()}


def valuation(model: Model, state: int, names: Iterable[str]) -> list[str]:
    """Some variables of a state, each as in "x=2"."""
    values = shown_values(model, state)
    return [f"{shortened(name, 20)}={value_text(values[name])}" for name in names]
