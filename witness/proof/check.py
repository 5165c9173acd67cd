"""Checking a certificate in rational arithmetic, with no solver and no code from the search.

A certificate gives each state s of the witness a value z(s); all other states have 0. The actions to check
are the stated one under max, and all under min. docs/methods/ proves these theorems:

**Probabilities.** Let z be at most 1 on goals, and z(s) <= sum of P(s, a, t) z(t) elsewhere. If the actions
cannot stay for ever among the other states of positive z, the probability from s is at least z(s).

**Expected rewards.** Let z be 0 on goals, and z(s) <= r(s, a) + sum of P(s, a, t) z(t) where z(s) is finite.
If from no state of infinite z the actions can leave these states almost surely, the expected reward from s
is at least z(s).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from gmpy2 import lcm, mpq, mpz
from numpy.typing import NDArray

from treepart.arrays import Ints, Mask, entries_of, mask_of
from treepart.errors import CheckError
from treepart.numbers import nearest_float
from treepart.step_rewards import step_rewards
from witness.proof.exact_rows import ExactRows
from witness.question.objective import ExpectedReward
from witness.question.query import Query

_MOST_SCALE_BITS = 1200
"""Values are scaled to whole numbers, which add ten times faster, if their common denominator is this short.
That of any floats written as decimals is."""


def proven_value(query: Query, states: Sequence[int], values: Sequence[mpq], choices: Sequence[int]) -> mpq:
    """The probability or expected reward that a certificate proves; CheckError if it proves nothing."""
    size, listed = query.model.num_states, np.array(states, np.int64)
    z, stated = np.zeros(size, object), np.full(size, -1, object)
    z[listed], stated[listed] = values, choices
    _refuse(query, listed[~(z[listed] >= 0)], "has a negative value")
    positive = np.unique(listed[z[listed] > 0])
    _refuse(
        query,
        positive[query.avoid[positive] & ~query.goal[positive]],
        "has a positive value but is to be avoided",
    )
    if isinstance(query.objective, ExpectedReward):
        _check_reward(query, query.objective, z, positive, stated)
    else:
        _check_probability(query, z, positive, stated)
    if any(z[state] == math.inf for state in query.initial):
        return math.inf
    return sum((mass * z[state] for state, mass in query.initial.items()), mpq(0))


def _check_probability(query: Query, z: NDArray[Any], positive: Ints, stated: NDArray[Any]) -> None:
    model, too_great = query.model, positive[z[positive] > 1]
    if len(too_great):
        raise CheckError(f"the value of state {model.names[too_great[0]]} is not between 0 and 1")
    inner = positive[~query.goal[positive]]
    is_dead_end = model.choice_start[inner] == model.choice_start[inner + 1]
    _refuse(query, inner[is_dead_end], "has a positive value but is a dead end and no goal")
    rows = ExactRows(model, _choices_to_check(query, inner, stated))
    is_tight = _check_inequalities(query, rows, z, positive, rewards=None)
    # In the long run z cannot grow, so actions that stay for ever meet their inequalities with equality.
    _refuse(query, rows.closed_states(is_tight), "has a positive value but may never reach a goal")


def _check_reward(
    query: Query, objective: ExpectedReward, z: NDArray[Any], positive: Ints, stated: NDArray[Any]
) -> None:
    model = query.model
    _refuse(query, positive[query.goal[positive]], "has a positive value but is a goal")
    _refuse(query, np.intersect1d(positive, model.unexplored), "has a positive value but was not explored")
    # A dead end has no action to check. It never comes to a goal, so its reward is infinite.
    is_infinite = mask_of(positive[z[positive] == math.inf], model.num_states)
    rows = ExactRows(model, _choices_to_check(query, np.flatnonzero(is_infinite), stated))
    _refuse(
        query, rows.states_that_can_leave(is_infinite), "claims an infinite value but can stop almost surely"
    )

    finite = positive[~is_infinite[positive]]
    rows = ExactRows(model, _choices_to_check(query, finite, stated))
    rows = ExactRows(model, rows.choices[~rows.entering(is_infinite)])
    rewards = step_rewards(model, objective.measure)
    earned = np.zeros(len(rows.choices), object)
    pays = rewards.is_positive[rows.choices]
    earned[pays] = [rewards.exact_expected(choice) for choice in rows.choices[pays].tolist()]
    _check_inequalities(query, rows, z, finite, earned)


def _choices_to_check(query: Query, states: Ints, stated: NDArray[Any]) -> Ints:
    choice_start = query.model.choice_start
    if query.mode == "min":
        return entries_of(choice_start, states)
    states = states[choice_start[states] < choice_start[states + 1]]
    first, stop = choice_start[states], choice_start[states + 1]
    chosen = np.where(stop - first == 1, first, stated[states])
    for index in np.flatnonzero((chosen < first) | (chosen >= stop))[:1]:
        _refuse(query, states[[index]], f"needs one of its {stop[index] - first[index]} choices stated")
    return chosen.astype(np.int64)


def _check_inequalities(
    query: Query, rows: ExactRows, z: NDArray[Any], positive: Ints, rewards: NDArray[Any] | None
) -> Mask:
    """Require z <= rewards + Pz for each row, and return where the two sides are equal."""
    scale, scaled = _scaled(z, positive)
    claimed, backed = scaled[rows.states] * rows.denominators, rows.numerators_times(scaled)
    if rewards is not None:
        backed += rewards * rows.denominators * scale
    for row in np.flatnonzero(claimed > backed)[:1]:
        given = nearest_float(mpq(backed[row]) / (rows.denominators[row] * scale))
        claim = f"claims the value {nearest_float(mpq(z[rows.states[row]]))!r}"
        _refuse(query, rows.states[[row]], f"{claim}, but its successors in the witness give only {given!r}")
    return claimed == backed


def _scaled(z: NDArray[Any], positive: Ints) -> tuple[mpz, NDArray[Any]]:
    """A factor, and z on the states `positive` times that factor."""
    values, scaled, scale = z[positive].tolist(), np.zeros(len(z), object), mpz(1)
    for denominator in {value.denominator for value in values}:
        scale = lcm(scale, denominator)
        if scale.bit_length() > _MOST_SCALE_BITS:
            scaled[positive] = values
            return mpz(1), scaled
    scaled[positive] = [int(value.numerator * (scale // value.denominator)) for value in values]
    return scale, scaled


def _refuse(query: Query, states: Ints, fault: str) -> None:
    if len(states):
        raise CheckError(f"state {query.model.names[states.min()]} {fault}")
