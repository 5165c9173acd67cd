"""The initial states of a network.

The variables are fixed one after the other. The range of each is halved again and again, and a half goes as
soon as interval arithmetic shows that the initial condition is false in all of it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.expressions.evaluation import FUNCTIONS, Frame, positions_where
from treepart.expressions.terms import Term, TermError
from treepart.languages.network.description import Network
from treepart.languages.network.states import Layout, Packed, allowed_range

_Interval = tuple[Any, Any]
"""The least and the greatest value, in each of some boxes of states. NaN stands for an unknown end."""

_MONOTONE = ("&", "|", "+", "min", "max")


def initial_states(network: Network, layout: Layout, most: int) -> Packed:
    """In the order in which Storm counts through all valuations: locations fastest, and Booleans slowest."""
    variables, condition = network.variables, network.initial_condition
    ranges = [(v.low, v.high) if v.initial is None else (v.initial, v.initial) for v in variables]
    for conjunct in condition.operands if condition.operator == "&" else (condition,):
        if allowed := allowed_range(conjunct, variables):
            index, least, greatest = allowed
            ranges[index] = max(ranges[index][0], least), min(ranges[index][1], greatest)
    states = layout.pack((np.array([low]) for low, _ in ranges), 1)
    if any(low > high for low, high in ranges):
        states = states[:, :0]
    locations = {module.location_variable: module.initial_locations for module in network.modules}
    mentioned = {part.value for part in condition.parts() if part.operator == "variable"}
    free = [index for index, (low, high) in enumerate(ranges) if low < high]
    free.sort(key=lambda index: (index not in locations, variables[index].is_bool, index))
    try:
        while free and states.size:
            index = free.pop()
            if index in mentioned and index not in locations:
                unknown = {other: ranges[other] for other in free}
                states, values = _halved(condition, layout, states, index, ranges[index], unknown, most)
            else:
                low, high = ranges[index]
                choices = sorted(set(locations[index])) if index in locations else range(low, high + 1)
                _require_few(len(choices) * states.shape[1], most)
                states, values = states.repeat(len(choices), axis=1), np.tile(choices, states.shape[1])
            layout.write(states, index, values)
        states = states.take(positions_where(condition, Frame(layout, states)), axis=1)
    except TermError as error:
        raise InputError(f"the initial condition: {error}", network.source) from None
    if not states.size:
        raise InputError("no state satisfies the initial condition", network.source)
    return states


def has_arbitrary_order(network: Network, num_starts: int) -> bool:
    """Whether Storm has an SMT solver list several initial valuations, rather than count through all."""
    locations = {module.location_variable: module.initial_locations for module in network.modules}
    is_restricted = not network.initial_condition.is_literal or any(
        variable.initial is not None and index not in locations
        for index, variable in enumerate(network.variables)
    )
    return is_restricted and num_starts > math.prod(len(set(listed)) for listed in locations.values())


def _halved(
    condition: Term,
    layout: Layout,
    states: Packed,
    index: int,
    whole: tuple[int, int],
    unknown: dict[int, tuple[int, int]],
    most: int,
) -> tuple[Packed, Ints]:
    """Each state once for each value of a variable with which it may still satisfy the condition."""
    low, high = (np.full(states.shape[1], end) for end in whole)

    def range_of(other: int) -> _Interval:
        return (low, high) if other == index else unknown.get(other) or (layout.read(states, other),) * 2

    while (is_wide := low < high).any():
        _require_few(len(low), most)
        halves, middle = 1 + is_wide, (low + high)[is_wide] // 2
        second = np.cumsum(halves)[is_wide] - 1
        states, low, high = states.repeat(halves, axis=1), low.repeat(halves), high.repeat(halves)
        high[second - 1], low[second] = middle, middle + 1
        with np.errstate(all="ignore"):
            may_hold = np.broadcast_to(_interval(condition, range_of, {})[1] != 0, len(low))
        states, low, high = states.compress(may_hold, axis=1), low[may_hold], high[may_hold]
    return states, low


def _require_few(count: int, most: int) -> None:
    if count > most:
        raise TermError(f"over {most:,} states may satisfy it, which is the limit; raise --max-states")


def _interval(term: Term, range_of: Callable[[int], _Interval], known: dict[Term, _Interval]) -> _Interval:
    if term not in known:
        if term.is_literal or term.operator == "variable":
            ends = (term.value, term.value) if term.is_literal else range_of(term.value)
        else:
            ends = _combined(term, [_interval(operand, range_of, known) for operand in term.operands])
        known[term] = np.asarray(ends[0], np.float64), np.asarray(ends[1], np.float64)
    return known[term]


def _combined(term: Term, operands: Sequence[_Interval]) -> _Interval:
    """A condition lies within [0, 1]. Rounding is monotone, so the ends need no margin."""
    operator, (a, b), (c, d) = term.operator, operands[0], operands[-1]
    if operator in _MONOTONE:
        low, high = (functools.reduce(FUNCTIONS[operator], ends) for ends in zip(*operands, strict=True))
        return low, high
    if operator in ("!", "negate"):
        return (operator == "!") - b, (operator == "!") - a
    if operator in ("=", "!="):
        is_sure, is_ruled_out = (a == d) & (b == c), (b < c) | (d < a)
        return (is_sure, ~is_ruled_out) if operator == "=" else (is_ruled_out, ~is_sure)
    if operator in ("<", "<=", ">", ">="):
        (a, b), (c, d) = operands[::-1] if operator[0] == ">" else operands
        return (b < c, ~(a >= d)) if len(operator) == 1 else (b <= c, ~(a > d))
    if operator == "*":
        return functools.reduce(lambda x, y: _hull([p * q for p in x for q in y]), operands)
    if operator == "?":
        for (is_sure, may_hold), then in zip(operands[-3::-2], operands[-2::-2], strict=True):
            low, high = _hull([*then, c, d])
            c, d = (
                np.where(is_sure, taken, np.where(may_hold, either, passed))
                for taken, either, passed in zip(then, (low, high), (c, d), strict=True)
            )
        return c, d
    if operator in ("floor", "ceil"):
        return getattr(np, operator)(a), getattr(np, operator)(b)
    if operator == "/":
        return tuple(np.where(c * d > 0, end, np.nan) for end in _hull([a / c, a / d, b / c, b / d]))  # type: ignore[return-value]
    function = np.mod if operator == "mod" else FUNCTIONS[operator]
    value = np.where((a == b) & (c == d), function(*(low for low, _ in operands)), np.nan)
    return value, value


def _hull(values: Sequence[Any]) -> _Interval:
    return functools.reduce(np.minimum, values), functools.reduce(np.maximum, values)
