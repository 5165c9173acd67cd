"""The values of terms in many states at once, computed in integers and doubles as PRISM and Storm do."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Floats, Ints, Mask
from treepart.expressions.terms import COMPARISONS, Term, TermError

LARGEST_INTEGER = 2**62


class Storage(Protocol):
    """How the values of variables are kept: in an array with one column for each state."""

    def read(self, states: NDArray[np.int64], index: int) -> NDArray[Any]: ...

    def describe(self, states: NDArray[np.int64], position: int | np.integer) -> str: ...


class Passed(NamedTuple):
    """What each of some steps has assigned to a transient variable."""

    codes: Ints
    """Into the `NumberTable`; -1 where nothing was assigned."""
    values: Floats


@dataclass(frozen=True, eq=False)
class Frame:
    """The states, or the steps, in which terms are evaluated."""

    layout: Storage
    states: NDArray[np.int64]
    passed: Mapping[int, Passed] = field(default_factory=dict)
    compare: Callable[[Term, Frame], Mask] | None = None
    """What decides comparisons of numbers, if doubles are not to: see `NumberTable.compare`."""

    def __len__(self) -> int:
        return self.states.shape[1]

    def at(self, positions: Ints) -> Frame:
        passed = {
            k: Passed(codes[positions], values[positions]) for k, (codes, values) in self.passed.items()
        }
        return Frame(self.layout, self.states.take(positions, axis=1), passed, self.compare)

    def describe(self, position: int | np.integer) -> str:
        return self.layout.describe(self.states, position)


class Columns(list[NDArray[Any]]):
    """An array of values for each variable. The frame of such states holds their positions."""

    def frame(self, num_states: int) -> Frame:
        return Frame(self, np.arange(num_states)[np.newaxis])

    def read(self, states: NDArray[np.int64], index: int) -> NDArray[Any]:
        return self[index][states[0]]

    def describe(self, states: NDArray[np.int64], position: int | np.integer) -> str:
        return str(states[0, position])


def evaluate(term: Term, frame: Frame) -> NDArray[Any]:
    """One value for each state of the frame."""
    if term.is_literal:
        return np.full(len(frame), term.value)
    with np.errstate(all="ignore"):
        values = _value(term, frame, {})
    return values if np.ndim(values) else np.full(len(frame), values)


def positions_where(condition: Term, frame: Frame) -> Ints:
    """The states that satisfy a condition. Each conjunct sees only those that passed the earlier ones."""
    first, *rest = condition.operands if condition.operator == "&" else (condition,)
    positions = np.flatnonzero(evaluate(first, frame))
    for conjunct in rest:
        if len(positions):
            positions = positions[evaluate(conjunct, frame.at(positions))]
    return positions


def cases(term: Term, frame: Frame) -> list[tuple[Ints, Term]]:
    """For a term `?`: each value that some state takes, with the positions of those states."""
    remaining: Ints = np.arange(len(frame))
    found = []
    for condition, value in zip(term.operands[:-1:2], term.operands[1::2], strict=True):
        if len(remaining):
            holds = evaluate(condition, frame.at(remaining))
            found.append((remaining[holds], value))
            remaining = remaining[~holds]
    return [case for case in (*found, (remaining, term.operands[-1])) if len(case[0])]


def _value(term: Term, frame: Frame, known: dict[Term, Any]) -> Any:
    if term.is_literal:
        return term.value
    if term not in known:
        known[term] = _computed(term, frame, known)
    return known[term]


def _computed(term: Term, frame: Frame, known: dict[Term, Any]) -> Any:
    operator = term.operator
    if operator == "variable":
        return frame.layout.read(frame.states, term.value)
    if frame.compare is not None and operator in COMPARISONS and term.operands[0].kind != "bool":
        return frame.compare(term, frame)
    if term.may_fail and operator in ("?", "&", "|"):
        return _lazily(term, frame)
    operands = [_value(operand, frame, known) for operand in term.operands]
    if operator == "?":
        result = operands.pop()
        while operands:
            value = operands.pop()
            result = np.where(operands.pop(), value, result)
        return result
    if operator == "transient":
        if term.value not in frame.passed:
            return operands[0]
        codes, values = frame.passed[term.value]
        return np.where(codes >= 0, values != 0 if term.kind == "bool" else values, operands[0])
    function = FUNCTIONS[operator]
    return function(*operands) if len(operands) == 1 else functools.reduce(function, operands)


def _lazily(term: Term, frame: Frame) -> NDArray[Any]:
    """Evaluate each operand only in the states whose result is still open."""
    if term.operator == "?":
        parts = [(at, evaluate(value, frame.at(at))) for at, value in cases(term, frame)]
        result = np.zeros(len(frame), np.result_type(np.bool_, *{values.dtype for _, values in parts}))
        for positions, values in parts:
            result[positions] = values
        return result
    undecided = term.operator == "&"
    result = np.full(len(frame), undecided)
    for operand in term.operands:
        if len(positions := np.flatnonzero(result == undecided)):
            result[positions] = evaluate(operand, frame.at(positions))
    return result


def _to_integer(rounding: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def rounded(number: Any) -> Any:
        if not np.all(np.abs(number) < LARGEST_INTEGER):
            raise TermError("a number that is infinite, undefined or too large is rounded to an integer")
        return np.asarray(rounding(number)).astype(np.int64)

    return rounded


def _modulo(number: Any, divisor: Any) -> Any:
    if np.any(divisor <= 0):
        raise TermError("the divisor of mod is not positive")
    return np.mod(number, divisor)


def _power(base: Any, exponent: Any) -> Any:
    power = np.float_power(base, exponent)
    are_integers = np.result_type(base, exponent).kind == "i"
    if are_integers and np.all(exponent >= 0) and np.all(np.abs(power) < LARGEST_INTEGER):
        return np.power(base, exponent)
    return power


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "!": np.logical_not,
    "&": np.logical_and,
    "|": np.logical_or,
    "=": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "negate": np.negative,
    "+": np.add,
    "*": np.multiply,
    "/": np.true_divide,
    "min": np.minimum,
    "max": np.maximum,
    "floor": _to_integer(np.floor),
    "ceil": _to_integer(np.ceil),
    "mod": _modulo,
    "pow": _power,
    "log": lambda number, base: np.log(number) / np.log(base),
    "sin": np.sin,
    "cos": np.cos,
}
