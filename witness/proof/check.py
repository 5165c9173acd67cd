"""Checking that a vector bounds the values of a query without limits, with no solver and no search.

A choice **backs** z from below if z(s) <= r(s, a) + sum of P(s, a, t) z(t), and from above if >= holds. A
probability has r = 0. The scheduler that wants the bound to hold needs one backing choice in each state; the
other's choices must all back it. docs/methods/values.md proves these theorems:

**Probabilities.** If z is backed from above and is at least 1 on goals, it is at least the value. If it is
backed from below, is at most 1, and runs cannot stay for ever where it is positive, it is at most the value.

**Expected rewards.** If z is backed from above, and runs cannot stay for ever where it is finite, it is at
least the value. If it is backed from below, and runs may stay for ever where it is infinite, it is at most.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, Mask, entries_of, mask_of
from treepart.errors import CheckError
from treepart.numbers import nearest_float
from witness.proof.attraction import almost_surely, toward, unavoidable
from witness.proof.rows import Rows
from witness.proof.vector import Vector
from witness.question.query import Query

_STATES_A_BATCH = 20_000
"""The arrays for this many states stay in the processor's cache."""


def proven_value(query: Query, states: Sequence[int], values: Sequence[mpq], choices: Sequence[int]) -> mpq:
    """The value that a witness's certificate proves; CheckError if it proves nothing.

    All other states have the value 0. Under max, each state takes its choice.
    """
    model, listed = query.model, np.array(states, np.int64)
    z = Vector.of_doubles(np.zeros(model.num_states)).replaced(states, values)
    allowed = None
    if query.mode == "max":
        first, stop = model.choice_start[listed], model.choice_start[listed + 1]
        chosen = np.where(stop - first == 1, first, np.array(choices, object))
        is_own = (first <= chosen) & (chosen < stop)
        goes_on = (z.compared_with(0)[listed] > 0) & (stop > first) & ~query.goal[listed]
        for index in np.flatnonzero(goes_on & ~is_own)[:1]:
            _refuse(query, listed[[index]], f"needs one of its {stop[index] - first[index]} choices stated")
        allowed = mask_of(chosen[is_own].astype(np.int64), model.num_choices)
    check_from_below(query, z, allowed)
    return z.mean(query.initial)


def check_from_below(query: Query, z: Vector, allowed: Mask | None = None) -> Ints:
    """Raise CheckError unless z is proven to be at most the values, under max with the `allowed` choices.

    Under max, returns for each state a choice with which a scheduler attains z, or -1 if any will do.
    """
    model, is_positive = query.model, _checked_signs(query, z) > 0
    _refuse(query, is_positive & query.avoid & ~query.goal, "has a positive value but is to be avoided")
    if query.objective.is_probability:
        for state in np.flatnonzero(z.compared_with(1) > 0)[:1]:
            raise CheckError(f"the value of state {model.names[state]} is not between 0 and 1")
        inner = is_positive & ~query.goal
        _refuse(query, inner & _is_dead_end(query), "has a positive value but is a dead end and no goal")
        return _check_backing(query, z, inner, allowed, from_below=True)
    _refuse(query, is_positive & query.goal, "has a positive value but is a goal")
    _refuse(query, is_positive & query.is_unexplored, "has a positive value but was not explored")
    # A dead end has no choice to check. It never comes to a goal, so its reward is infinite.
    is_infinite = z.high == math.inf
    inner = is_positive & ~is_infinite & ~_is_dead_end(query)
    rows = Rows.of_states(model, is_infinite)
    endless = _check_infinity(
        query, rows if allowed is None else rows.only(allowed[rows.choices]), is_infinite
    )
    return np.maximum(endless, _check_backing(query, z, inner, allowed, from_below=True))


def check_from_above(query: Query, z: Vector) -> Ints:
    """Raise CheckError unless z is proven to be at least the values. Runs end at a state that is unexplored.

    Under min, returns for each state a choice with which a scheduler stays within z, or -1 if any will do.
    """
    _checked_signs(query, z)
    if query.objective.is_probability:
        _refuse(query, z.high == math.inf, "has an infinite bound on its probability")
        is_open = z.compared_with(1) < 0
        _refuse(query, is_open & query.goal, "is a goal but is bounded by less than 1")
        inner = is_open & ~query.avoid & ~_is_dead_end(query)
    else:
        inner = (z.high < math.inf) & ~query.goal & ~query.avoid & ~query.is_unexplored
        _refuse(query, inner & _is_dead_end(query), "has a finite bound but is a dead end and no goal")
    return _check_backing(query, z, inner, None, from_below=False)


def _check_backing(query: Query, z: Vector, inner: Mask, allowed: Mask | None, from_below: bool) -> Ints:
    """Require the choices of the `inner` states to back z, and where the theorem needs it, to leave them."""
    needs_all, has_to_end = from_below != (query.mode == "max"), from_below == query.objective.is_probability
    chosen, is_infinite, lingering = np.full(len(inner), -1), z.high == math.inf, []
    for rows in _batches(query, inner, allowed):
        signs = _backing_signs(query, z, rows, is_infinite, from_below, needs_all)
        # In the long run z does not change, so choices that stay for ever back it with equality.
        stays = (signs == 0) & ~rows.leaving(inner) & has_to_end
        ends = (signs >= 0) & ~stays
        chosen[rows.states[ends]] = rows.choices[ends]
        lingering.append(rows.choices[stays if needs_all else stays & (chosen[rows.states] < 0)])
    if any(map(len, lingering)):
        rows = Rows(query.model, np.concatenate(lingering))
        doubtful, every = mask_of(rows.states, len(inner)), np.ones(len(rows.choices), np.bool_)
        if needs_all:
            is_left = unavoidable(rows, rows.entering(~doubtful), every)
        else:
            found = toward(rows, rows.entering(~doubtful), every)
            is_left = found >= 0
            chosen[is_left] = rows.choices[found[is_left]]
        claim = "a positive value" if from_below else "a finite bound"
        _refuse(query, doubtful & ~is_left, f"has {claim} but may never reach a goal")
    return chosen


def _backing_signs(
    query: Query, z: Vector, rows: Rows, is_infinite: Mask, from_below: bool, needs_all: bool
) -> Floats:
    """1 for a row that backs z with room to spare, 0 for one that just does, and -1 for the others."""
    is_finite, signs = ~rows.entering(is_infinite), np.ones(len(rows.choices))
    signs[is_finite] = rows.only(is_finite).signs(z)
    signs *= 1 if from_below else -1
    is_faulty = signs < 0 if needs_all else ~np.isin(rows.states, rows.states[signs >= 0])
    for row in np.flatnonzero(is_faulty)[:1].tolist():
        given = nearest_float(rows.given(row, z)) if is_finite[row] else math.inf
        claim, amount = float(z.high[rows.states[row]]), "only" if from_below else "as much as"
        _refuse(
            query,
            rows.states[[row]],
            f"claims the value {claim!r}, but its successors give {amount} {given!r}",
        )
    return signs


def _batches(query: Query, states: Mask, allowed: Mask | None) -> Iterator[Rows]:
    model, listed, rewards = query.model, np.flatnonzero(states), query.rewards
    for first in range(0, len(listed), _STATES_A_BATCH):
        choices = entries_of(model.choice_start, listed[first : first + _STATES_A_BATCH])
        yield Rows(model, choices if allowed is None else choices[allowed[choices]], rewards)


def _check_infinity(query: Query, rows: Rows, is_infinite: Mask) -> Ints:
    """Require that runs may stay among the states of infinite value, and return choices that do."""
    chosen, fault = np.full(len(is_infinite), -1), "claims an infinite value but can stop almost surely"
    if not len(rows.choices):
        return chosen
    every, ends = np.ones(len(rows.choices), np.bool_), rows.leaving(is_infinite)
    if query.mode == "min":
        # Leaving these states ends a run, whereas a dead end among them is never left.
        _refuse(query, almost_surely(rows, ends, ~rows.entering(is_infinite & _is_dead_end(query))), fault)
        return chosen
    is_trap = is_infinite & ~unavoidable(rows, ends, every)
    stays = ~rows.leaving(is_trap)
    chosen = toward(rows, np.where(is_trap[rows.states], stays, rows.entering(is_trap)), every)
    _refuse(query, is_infinite & ~is_trap & (chosen < 0), fault)
    return np.append(rows.choices, -1)[chosen]


def _checked_signs(query: Query, z: Vector) -> np.ndarray:
    if len(z.high) != query.model.num_states:
        raise CheckError(f"a certificate has {len(z.high)} numbers for {query.model.num_states} states")
    signs = z.compared_with(0)
    _refuse(query, (signs < 0) | np.isnan(z.low), "has a negative value")
    return signs


def _is_dead_end(query: Query) -> Mask:
    return query.model.choice_start[1:] == query.model.choice_start[:-1]


def _refuse(query: Query, states: Mask | Ints, fault: str) -> None:
    if len(names := query.model.names[states]):
        raise CheckError(f"state {names[0]} {fault}")
