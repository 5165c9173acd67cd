"""Checking the exact values of a small chain in plain Python, which is ten times faster there than `check`.

The values solve v = gain + Pv. That has one solution on the states from which a run surely ends. From a
state that cannot come to an end, the probability is 0 and the expected reward infinite.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import mpq

from treepart.errors import CheckError
from witness.question.query import Query

_MOST_STATES = 24
_ZERO, _ONE = mpq(0), mpq(1)


class Steps(NamedTuple):
    rows: list[list[tuple[int, mpq]]]
    gains: list[mpq]
    endless: mpq
    """What a run that never ends is worth."""


def steps_of(query: Query, states: Sequence[int]) -> Steps | None:
    """Those of the subsystem on `states`, by position. None unless it is a small chain without limits."""
    model = query.model
    if len(states) > _MOST_STATES or model.kind == "mdp" or not query.objective.is_plain:
        return None
    rewards, unexplored = query.rewards, model.unexplored.tolist()
    position = {state: index for index, state in enumerate(states)}
    steps = Steps([], [], _ZERO if rewards is None else math.inf)
    for state in states:
        choice = int(model.choice_start[state])
        row, gain = [(state, _ONE)], _ZERO  # a dead end loops
        if (is_goal := query.goal[state]) or query.avoid[state] or state in unexplored:
            row, gain = [], _ONE if is_goal and rewards is None else _ZERO
        elif choice < model.choice_start[state + 1]:
            row, gain = model.exact_row(choice), rewards.exact_expected(choice) if rewards else _ZERO
        steps.rows.append([(position[target], mass) for target, mass in row if target in position])
        steps.gains.append(gain)
    return steps


def check_values(steps: Steps, values: list[mpq]) -> None:
    """Raise CheckError unless these are the values."""
    may_end = _leading_to(steps, [sum(mass for _, mass in row) < 1 for row in steps.rows])
    is_settled = [not one for one in may_end]
    is_settled = _leading_to(steps, is_settled) if steps.endless else is_settled
    for state, row in enumerate(steps.rows):
        given = (
            steps.endless
            if is_settled[state]
            else sum((mass * values[target] for target, mass in row), steps.gains[state])
        )
        if values[state] != given or (given == math.inf and not is_settled[state]):
            raise CheckError("the values of a small chain do not solve its equations")


def _leading_to(steps: Steps, is_end: list[bool]) -> list[bool]:
    found, pending = list(is_end), [state for state, one in enumerate(is_end) if one]
    before: list[list[int]] = [[] for _ in found]
    for state, row in enumerate(steps.rows):
        for target, _ in row:
            before[target].append(state)
    while pending:
        for state in before[pending.pop()]:
            if not found[state]:
                found[state] = True
                pending.append(state)
    return found
