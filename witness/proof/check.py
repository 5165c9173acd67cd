"""Checking a certificate in rational arithmetic, with no solver and no code from the search.

A certificate gives each state s of the witness a value z(s); all other states have 0. The actions to check
are the stated one under max, and all under min. docs/values.md and docs/rewards.md prove these theorems:

**Probabilities.** Let z be at most 1 on goals, and z(s) <= sum of P(s, a, t) z(t) elsewhere. If the actions
cannot stay for ever among the other states of positive z, the probability from s is at least z(s).

**Expected rewards.** Let z be 0 on goals, and z(s) <= r(s, a) + sum of P(s, a, t) z(t) where z(s) is finite.
If from no state of infinite z the actions can leave these states almost surely, the expected reward from s
is at least z(s).
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gmpy2 import mpq

from treepart.errors import CheckError
from treepart.model import Model
from treepart.numbers import nearest_float
from treepart.step_rewards import step_rewards
from witness.question.objective import ExpectedReward
from witness.question.query import Query

_ZERO = mpq(0)


class _Row(NamedTuple):
    targets: list[int]
    probabilities: list[mpq]
    is_full: bool
    """Whether the probabilities sum to 1."""


def proven_value(query: Query, states: Sequence[int], values: Sequence[mpq], choices: Sequence[int]) -> mpq:
    """The probability or expected reward that a certificate proves; CheckError if it proves nothing."""
    for state, value in zip(states, values, strict=True):
        if not value >= 0:
            raise CheckError(f"the value of state {query.model.names[state]} is negative")
    value_of = {state: value for state, value in zip(states, values, strict=True) if value > 0}
    stated = dict(zip(states, choices, strict=True))
    if isinstance(query.objective, ExpectedReward):
        _check_reward(query, query.objective, value_of, stated)
    else:
        _check_probability(query, value_of, stated)
    if any(value_of.get(state) == math.inf for state in query.initial):
        return math.inf
    return sum((mass * value_of.get(state, _ZERO) for state, mass in query.initial.items()), _ZERO)


proven_probability = proven_value


def _check_probability(query: Query, value_of: dict[int, mpq], stated: dict[int, int]) -> None:
    names, reader = query.model.names, _RowReader(query.model)
    rows: dict[int, list[_Row]] = {}
    for state, value in value_of.items():
        if value > 1:
            raise CheckError(f"the value of state {names[state]} is not between 0 and 1")
        if query.goal[state]:
            continue
        rows[state] = [reader.row(choice) for choice in _choices_to_check(query, state, stated[state])]
        if not rows[state]:
            raise CheckError(f"state {names[state]} has a positive value but is a dead end and no goal")
        for row in rows[state]:
            _require_backed(query, state, _ZERO, row, value_of)
    trapped = _trapped_states(rows)
    if trapped:
        raise CheckError(f"state {names[min(trapped)]} has a positive value but may never reach a goal")


def _check_reward(
    query: Query, objective: ExpectedReward, value_of: dict[int, mpq], stated: dict[int, int]
) -> None:
    names, reader = query.model.names, _RowReader(query.model)
    rewards, unexplored = step_rewards(query.model, objective.measure), set(query.model.unexplored.tolist())
    infinite: dict[int, list[_Row]] = {state: [] for state, value in value_of.items() if value == math.inf}
    for state in value_of:
        if query.goal[state] or state in unexplored:
            raise CheckError(f"state {names[state]} has a positive value but is a goal or was not explored")
        # A dead end has nothing to check: it never comes to a goal, so its reward is infinite.
        for choice in _choices_to_check(query, state, stated[state]):
            row = reader.row(choice)
            if state in infinite:
                infinite[state].append(row)
            elif infinite.keys().isdisjoint(row.targets):
                _require_backed(query, state, rewards.exact_expected(choice), row, value_of)
    leaving = _states_that_can_leave(infinite)
    if leaving:
        raise CheckError(f"state {names[min(leaving)]} claims an infinite value but can stop almost surely")


def _choices_to_check(query: Query, state: int, stated: int) -> Sequence[int]:
    model = query.model
    available = range(model.choice_start[state], model.choice_start[state + 1])
    if query.avoid[state]:
        raise CheckError(f"state {model.names[state]} has a positive value but is to be avoided")
    if query.mode == "min" or len(available) <= 1:
        return available
    if stated not in available:
        raise CheckError(f"state {model.names[state]} needs one of its {len(available)} choices stated")
    return [stated]


def _require_backed(query: Query, state: int, reward: mpq, row: _Row, value_of: dict[int, mpq]) -> None:
    backed = reward
    for target, probability in zip(row.targets, row.probabilities, strict=True):
        if target in value_of:
            backed += probability * value_of[target]
    if value_of[state] > backed:
        raise CheckError(
            f"state {query.model.names[state]} claims the value {nearest_float(mpq(value_of[state]))!r}, "
            f"but its successors in the witness give only {nearest_float(backed)!r}"
        )


class _RowReader:
    """Reads a model's exact rows, working out each distinct list of numbers only once."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._known: dict[bytes, tuple[list[mpq], bool]] = {}

    def row(self, choice: int) -> _Row:
        model = self._model
        assert model.numbers is not None
        entries = slice(model.entry_start[choice], model.entry_start[choice + 1])
        numbers = model.numbers.codes[entries].tobytes()
        if numbers not in self._known:
            probabilities = [probability for _, probability in model.exact_row(choice)]
            self._known[numbers] = probabilities, sum(probabilities) == 1
        return _Row(model.targets[entries].tolist(), *self._known[numbers])


def _trapped_states(rows: dict[int, list[_Row]]) -> set[int]:
    """The largest set of states in which each has a row that leads nowhere else."""
    rows_into = defaultdict(list)
    owner: list[int | None] = []  # of each row that may still be closed
    closed_rows = dict.fromkeys(rows, 0)
    for state, own_rows in rows.items():
        for row in own_rows:
            if row.is_full and all(map(rows.__contains__, row.targets)):
                for target in row.targets:
                    rows_into[target].append(len(owner))
                owner.append(state)
                closed_rows[state] += 1
    free = [state for state, count in closed_rows.items() if not count]
    while free:
        for index in rows_into[free.pop()]:
            source, owner[index] = owner[index], None
            if source is not None:
                closed_rows[source] -= 1
                if not closed_rows[source]:
                    free.append(source)
    return {state for state, count in closed_rows.items() if count}


def _states_that_can_leave(rows: dict[int, list[_Row]]) -> set[int]:
    """The states from which some choice of rows leaves the keys of `rows` almost surely.

    A state that cannot leave at all is stuck. A row that may lead to a stuck state is of no use, and
    without such rows more states may be stuck.
    """
    numbered = [(state, row) for state, own_rows in rows.items() for row in own_rows]
    rows_into = defaultdict(list)
    for index, (_, row) in enumerate(numbered):
        for target in row.targets:
            rows_into[target].append(index)
    exits = [
        i for i, (_, row) in enumerate(numbered) if not (row.is_full and rows.keys() >= set(row.targets))
    ]
    useful: dict[int, set[int]] = {state: set() for state in rows}
    for index, (state, row) in enumerate(numbered):
        if not (row.is_full and row.targets == [state]):
            useful[state].add(index)
    candidates = set(rows)
    while True:
        leaving, pending = set(), list(exits)
        while pending:
            index = pending.pop()
            state = numbered[index][0]
            if index in useful[state] and state not in leaving:
                leaving.add(state)
                pending += rows_into[state]
        stuck = list(candidates - leaving)
        if not stuck:
            return candidates
        candidates = leaving
        while stuck:
            for index in rows_into[stuck.pop()]:
                state = numbered[index][0]
                useful[state].discard(index)
                if state in candidates and not useful[state]:
                    candidates.remove(state)
                    stuck.append(state)
