"""Checking the exact values of a small chain in plain Python, which is ten times faster there than `check`.

The values solve v = gain + Pv. That has one solution on the states from which a run surely ends. From a
state that cannot come to an end, the probability is 0 and the expected reward infinite.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from gmpy2 import mpq

from treepart.errors import CheckError
from witness.proof.check import rewards_of
from witness.question.counters import is_bounded
from witness.question.query import Query

_MOST_STATES = 24
_ZERO, _ONE = mpq(0), mpq(1)


class Steps(NamedTuple):
    rows: list[list[tuple[int, mpq]]]
    gains: list[mpq]
    endless: mpq
    """What a run that never ends is worth."""


def steps_of(query: Query) -> Steps | None:
    """None unless the query has no limits, and its model is a small chain."""
    model = query.model
    if model.num_states > _MOST_STATES or model.kind == "mdp" or is_bounded(query.objective):
        return None
    rewards, starts, unexplored = rewards_of(query), model.choice_start.tolist(), model.unexplored.tolist()
    steps = Steps([], [], _ZERO if rewards is None else math.inf)
    for state, (is_goal, is_avoided) in enumerate(
        zip(query.goal.tolist(), query.avoid.tolist(), strict=True)
    ):
        row, gain = [(state, _ONE)], _ZERO  # a dead end loops
        if is_goal or is_avoided or state in unexplored:
            row, gain = [], _ONE if is_goal and rewards is None else _ZERO
        elif starts[state] < starts[state + 1]:
            row, gain = (
                model.exact_row(starts[state]),
                rewards.exact_expected(starts[state]) if rewards else _ZERO,
            )
        steps.rows.append(row)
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
