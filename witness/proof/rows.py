"""Some choices of a model, and the exact sign of what each gives beyond its own state's number.

That excess is r + sum of P(t) (z(t) - z(s)) - (1 - sum of P) z(s). It is computed in doubles, together with
a bound on the rounding error, and again in rationals wherever that bound leaves the sign open. Working with
differences keeps the error small where neighbours have nearly equal numbers, and 0 where they are equal.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, Mask, entries_of, mask_of, offsets, owners
from treepart.model import LEAST_SUBTRACTED_DEFICIT, Model, float_deficits
from treepart.numbers import Numbers, parse_rational
from treepart.step_rewards import StepRewards
from witness.proof.vector import Vector

_UNIT_ROUNDOFF = 2.0**-53
_UNDERFLOW = 1e-290
"""Is added to the size of every term that is not 0, so that the error bound covers its underflow."""
_ORDINARY = 1e-100, 1e100
"""Products and quotients of a model's numbers within this range neither overflow nor underflow."""


class Excess(NamedTuple):
    rounded: Floats
    error: Floats
    """No less than the distance from `rounded` to the true excess. It may be infinite, or NaN."""


class Rows:
    """Row i is the choice `choices[i]` of `states[i]`. Entry j leads from `row[j]` to `targets[j]`."""

    def __init__(self, model: Model, choices: Ints, rewards: StepRewards | None = None) -> None:
        self.model, self.choices, self._rewards = model, choices, rewards
        self.states = np.searchsorted(model.choice_start, choices, side="right") - 1
        self.entries = entries_of(model.entry_start, choices)
        self.lengths = model.entry_start[choices + 1] - model.entry_start[choices]
        self.targets, self.row = model.targets[self.entries], owners(offsets(self.lengths))

    @classmethod
    def of_states(cls, model: Model, states: Mask, rewards: StepRewards | None = None) -> Rows:
        return cls(model, entries_of(model.choice_start, np.flatnonzero(states)), rewards)

    def only(self, chosen: Mask) -> Rows:
        return self if chosen.all() else Rows(self.model, self.choices[chosen], self._rewards)

    def entering(self, states: Mask) -> Mask:
        """The rows that may lead to one of `states`."""
        return mask_of(self.row[states[self.targets]], len(self.choices))

    def leaving(self, states: Mask) -> Mask:
        """The rows that may lose mass, or lead to another state than these."""
        return self.loses_mass | self.entering(~states)

    @cached_property
    def loses_mass(self) -> Mask:
        return self.model.loses_mass[self.choices] | (self.lengths == 0)

    @cached_property
    def probabilities(self) -> Floats:
        return self.model.probabilities[self.entries]

    @cached_property
    def earned(self) -> Floats:
        return np.zeros(len(self.choices)) if self._rewards is None else self._rewards.expected[self.choices]

    @cached_property
    def deficits(self) -> Floats:
        """What each row lacks to 1, within a hundred times `rounding` of it."""
        deficits = np.zeros(len(self.choices))
        if len(lossy := np.flatnonzero(self.loses_mass)):
            deficits[lossy] = float_deficits(self.model, self.choices[lossy])
        return deficits

    @cached_property
    def rounding(self) -> Floats:
        """A bound on the relative error of each term of a row, with its part in the sum's error.

        Of a row's k numbers, each is rounded and divided by their rounded sum, which makes k + 2 roundings.
        Adding the terms takes k more. The rest covers the differences, products and rewards, with room for
        the errors of higher order. It is infinite for a row with numbers that doubles cannot be trusted on.
        """
        return np.where(self._is_ordinary(), (2.01 * self.lengths + 16) * _UNIT_ROUNDOFF, np.inf)

    def excess(self, z: Vector) -> Excess:
        """`z` must be finite at all the states and targets."""
        tails = self.states[self.row]
        with np.errstate(all="ignore"):
            difference = z.high[self.targets] - z.high[tails]
            size = abs(difference)
            if z.has_low_digits:
                lower_digits = z.low[self.targets] - z.low[tails]
                difference += lower_digits
                size += abs(lower_digits)
            if z.fractions:
                size += z.doubt[self.targets] + z.doubt[tails]
            rounded = self.earned + self.sums(self.probabilities * difference)
            size = self.earned + self.sums(self.probabilities * size + (size != 0) * _UNDERFLOW)
            if self.loses_mass.any():
                own = z.high[self.states]
                rounded -= self.deficits * own
                lost = np.minimum(self.deficits / LEAST_SUBTRACTED_DEFICIT, 1) * abs(own)
                size += lost + (self.loses_mass & ((own != 0) | (z.low[self.states] != 0))) * _UNDERFLOW
            if self._rewards is not None:
                size += self._rewards.is_positive[self.choices] * _UNDERFLOW
            return Excess(np.where(size == 0, 0, rounded), np.where(size == 0, 0, self.rounding * size))

    def signs(self, z: Vector) -> Floats:
        """The exact sign of each row's excess."""
        rounded, error = self.excess(z)
        signs = np.sign(rounded)
        for row in np.flatnonzero(~(abs(rounded) > error) & (error != 0)).tolist():
            given, own = self.given(row, z), z.at(int(self.states[row]))
            signs[row] = (given > own) - (given < own)
        return signs

    def given(self, row: int, z: Vector) -> mpq:
        """The exact reward of a row, plus the mean of `z` after it."""
        choice = int(self.choices[row])
        earned = mpq(0) if self._rewards is None else self._rewards.exact_expected(choice)
        return sum((mass * z.at(target) for target, mass in self.model.exact_row(choice)), earned)

    def sums(self, terms: Floats) -> Floats:
        """The sum of one term for each entry, row by row."""
        return np.bincount(self.row, terms, len(self.choices)).astype(float, copy=False)

    def _is_ordinary(self) -> Mask:
        model = self.model
        assert model.numbers is not None
        is_ordinary = np.ones(len(self.choices), np.bool_)
        if (is_odd := _is_out_of_range(model.numbers)).any():
            is_ordinary[self.row[is_odd[model.numbers.codes[self.entries]]]] = False
        if self._rewards is not None:
            rewards = self._rewards.rewards
            parts = rewards.per_state, rewards.per_choice, rewards.per_entry, model.stated_exit_rates
            if any(part and _has_positive_out_of_range(part) for part in parts):
                is_ordinary &= ~self._rewards.is_positive[self.choices]
        return is_ordinary


def _is_out_of_range(numbers: Numbers) -> Mask:
    """For each distinct number."""
    return ~((numbers.rounded >= _ORDINARY[0]) & (numbers.rounded <= _ORDINARY[1]))


def _has_positive_out_of_range(numbers: Numbers) -> bool:
    odd = np.flatnonzero(_is_out_of_range(numbers)).tolist()
    return any(parse_rational(numbers.literals[code]) > 0 for code in odd)
