"""Values and certificates under bounds."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.numbers import nearest_float
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.numerics.whole_model import exact_state_values
from witness.proof.certificate import Certificate
from witness.proof.induction import bound_from_below, exact_induction, write_cycle_values
from witness.question.counters import CountedModel, counted_model
from witness.question.objective import CumulativeReward
from witness.question.query import Query
from witness.question.threshold import meets
from witness.question.unrolling import TOO_MANY_COPIES, Copies, TooManyCopies, unroll
from witness.search.shared.cycle_values import cycle_cutters, values_from_below
from witness.search.shared.incumbent import Estimate
from witness.search.shared.layers import layered_valuation
from witness.search.shared.valuation import Valuation, unrolled_valuation

_MOST_SOLVED_SIZE = 8_000_000
"""The size of the copies up to which they are solved as a model of their own, in about 1.5 GB."""
_CHEAP_SIZE = 150_000
"""Exact values of this many entries take about half a second."""


@dataclass(frozen=True, eq=False)
class BoundedCertificate(Certificate):
    """Its `values` and `choices` are those of each state's earliest copy of positive value.

    They only describe the witness. The proof is backward induction from the `cycle_values`.
    """

    cycle_values: list[Any] = field(default_factory=list)


def valuation_of(counted: CountedModel) -> Valuation | None:
    """A valuation of the states that may be worth something; None if there are none."""
    everything = np.ones(counted.model.num_states, np.bool_)
    valuation: Valuation | None = layered_valuation(counted, everything)
    if valuation is None and isinstance(counted.query.objective, CumulativeReward):
        raise TooManyCopies(TOO_MANY_COPIES, counted.model.source)
    if valuation is None:
        valuation = unrolled_valuation(unroll(counted, everything, _MOST_SOLVED_SIZE))
    return valuation if valuation is not None and len(valuation.states) else None


def whole_estimate(valuation: Valuation | None) -> Estimate:
    if valuation is None:
        return Estimate(0.0, 0.0)
    return Estimate(valuation.value(np.ones(len(valuation.states))), valuation.error)


def bounded_values(query: Query, states: Ints, budget: Budget) -> Floats:
    """The whole model's value from each of `states`, with nothing accumulated yet."""
    return _start_values(query, states)[0]


def extreme_bounded_state(query: Query, states: Ints, greatest: bool, budget: Budget) -> int:
    """The first of `states` with the greatest or the least value. Near-ties are decided exactly."""
    values, error = _start_values(query, states)
    extreme = values.max() if greatest else values.min()
    if error < 1:
        states = states[np.abs(values - extreme) <= 3 * error * extreme + HIGHEST_NOISE_FLOOR]
    if len(states) == 1:
        return int(states[0])
    copies = _all_copies(counted_model(_starting_in_each(query, states)), indispensable=True)
    exact = {int(copies.state_of[copy]): value for copy, value in _exact_starts(copies, budget).items()}
    return (max if greatest else min)(states.tolist(), key=lambda state: exact.get(state, 0))


def exact_bounded_value(counted: CountedModel, budget: Budget, indispensable: bool) -> mpq:
    """The whole model's value. Raises TooCostly if that is not cheap, unless it is indispensable."""
    copies = _all_copies(counted, indispensable)
    values = _exact_starts(copies, budget if indispensable else Budget(0))
    return sum((mass * values[copy] for copy, mass in copies.initial.items()), mpq(0))


def certify_bounded(
    counted: CountedModel, states: Ints, threshold: mpq, strict: bool, budget: Budget
) -> BoundedCertificate | None:
    """Prove that the ascending `states` are a witness; None if they are not one. May raise TooCostly."""
    copies = unroll(counted, mask_of(states, counted.model.num_states))
    stated = values_from_below(copies, threshold, strict, budget)
    if stated is None:
        return None
    induction = bound_from_below(copies, stated, threshold, strict)
    if not meets(induction.total, threshold, strict):
        return None
    positive = np.flatnonzero(induction.values > 0)
    described, first = np.unique(copies.state_of[positive], return_index=True)
    values, choices = [mpq(0)] * len(states), np.full(len(states), -1)
    for position, copy in zip(
        np.searchsorted(states, described).tolist(), positive[first].tolist(), strict=True
    ):
        values[position] = mpq(repr(nearest_float(induction.values[copy] * induction.unit)))
        choices[position] = _backing_choice(copies, induction.backs, copy)
    value = nearest_float(induction.total)
    return BoundedCertificate(states, values, choices, value, cycle_values=write_cycle_values(copies, stated))


def _backing_choice(copies: Copies, backs: Mask, copy: int) -> int:
    """The query's choice that gives a copy its value; -1 at a goal or a dead end."""
    own = slice(copies.choice_start[copy], copies.choice_start[copy + 1])
    backing = copies.choice_of[own][backs[own]]
    return int(copies.counted.model_choice[backing[0]]) if len(backing) else -1


def _start_values(query: Query, states: Ints) -> tuple[Floats, float]:
    valuation = valuation_of(counted_model(_starting_in_each(query, states)))
    error = whole_estimate(valuation).error
    values = np.zeros(query.model.num_states)
    if valuation is not None:
        values[valuation.states] = valuation.start_values()
    return values[states], error


def _starting_in_each(query: Query, states: Ints) -> Query:
    return replace(query, initial=dict.fromkeys(states.tolist(), mpq(1, len(states))))


def _all_copies(counted: CountedModel, indispensable: bool) -> Copies:
    everything = np.ones(counted.model.num_states, np.bool_)
    try:
        return unroll(counted, everything, _MOST_SOLVED_SIZE if indispensable else _CHEAP_SIZE)
    except TooManyCopies:
        raise TooCostly from None


def _exact_starts(copies: Copies, budget: Budget) -> dict[int, mpq]:
    starts = list(copies.initial)
    if cycle_cutters(copies).any():
        return dict(zip(starts, exact_state_values(copies.query, np.array(starts), budget), strict=True))
    return dict(zip(starts, map(mpq, exact_induction(copies).values[starts]), strict=True))
