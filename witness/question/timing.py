"""What a question about time asks of a CTMC: its rates, and the legs into which the bounds cut a run.

A subsystem keeps its exit rates, so a run that leaves it is lost at the moment when it does.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq
from scipy.sparse import csr_array

from treepart.arrays import Floats, Ints, Mask, offsets, owners
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.step_rewards import step_rewards
from witness.question.objective import Reach, TimedReach, TimedReward
from witness.question.query import Query

UNIT_ROUNDOFF = 2.0**-53
ORDINARY = 1e-70, 1e70
"""No product or quotient of four numbers within this range leaves that of doubles."""


@dataclass(frozen=True, eq=False)
class Rates:
    """The rates among some states. Loops are left out, since they do not change where a run is."""

    states: Ints
    matrix: csr_array
    leaving: Floats
    """The rate at which each state is left, also for states that are not among these."""
    rounding: Floats
    """No less than the relative error of any number in a state's row, or of a sum of them."""

    @classmethod
    def of(cls, model: Model) -> Rates:
        assert model.numbers is not None
        size, starts = model.num_states, model.entry_start[model.choice_start]
        rates, tails, roundings = model.numbers.floats(), owners(starts), np.diff(starts) + 2
        if model.stated_exit_rates:
            rates, roundings = (
                model.probabilities * model.exit_rates[owners(model.entry_start)],
                3 * roundings,
            )
        moves = (tails != model.targets) & (rates > 0)
        rates, tails = rates[moves], tails[moves]
        rows = offsets(np.bincount(tails, minlength=size))
        rows = rows.astype(model.targets.dtype) if len(rates) < 2**31 else rows
        matrix = csr_array((rates, model.targets[moves], rows), shape=(size, size))
        return cls(np.arange(size), matrix, matrix @ np.ones(size), roundings * UNIT_ROUNDOFF)

    def within(self, positions: Ints) -> Rates:
        """Those among the ascending `states[positions]`."""
        matrix = self.matrix[positions][:, positions]
        return Rates(self.states[positions], matrix, self.leaving[positions], self.rounding[positions])

    def slowing(self, cap: float) -> Floats:
        """The factor on each state's rates with which none is left faster than at `cap`."""
        return cap / np.maximum(self.leaving, cap)

    def slowed(self, factors: Floats) -> Rates:
        matrix = self.matrix.copy()
        matrix.data *= factors[owners(matrix.indptr)]
        return Rates(self.states, matrix, self.leaving * factors, self.rounding + UNIT_ROUNDOFF)


def exact_rates(model: Model, state: int) -> list[tuple[int, mpq]]:
    """The targets of a state with their rates, loops included."""
    return [
        (target, probability * model.exact_exit_rate(choice))
        for choice in range(model.choice_start[state], model.choice_start[state + 1])
        for target, probability in model.exact_row(choice)
    ]


def reward_rates(model: Model, objective: TimedReward) -> Floats:
    """What each state is worth at an instant, or else what it earns in a unit of time, its steps included.

    Each is within four times the state's `Rates.rounding` of the exact number.
    """
    steps = step_rewards(model, objective.measure)
    in_states = steps.rewards.per_state.floats() if steps.rewards.per_state else np.zeros(model.num_states)
    if objective.is_instant:
        return in_states
    by_steps = replace(steps, rewards=replace(steps.rewards, per_state=None)).expected * model.exit_rates
    return in_states + np.bincount(owners(model.choice_start), by_steps, model.num_states)


def has_ordinary_numbers(query: Query) -> bool:
    """Whether all the rates, rewards and times are 0 or ORDINARY."""
    model, objective = query.model, query.objective
    parts = [
        model.numbers,
        model.stated_exit_rates,
        Numbers.from_rationals(leg.time for leg in legs_of(query)),
    ]
    if isinstance(objective, TimedReward):
        rewards = step_rewards(model, objective.measure).rewards
        parts += [rewards.per_state, rewards.per_choice, rewards.per_entry]
    return not any(
        (((part.rounded < ORDINARY[0]) | (part.rounded > ORDINARY[1]))[part.codes] & part.is_positive()).any()
        for part in parts
        if part
    )


class Leg(NamedTuple):
    """A span of time in which the same states end a run."""

    time: Fraction
    moving: Mask
    """The states at which a run goes on."""
    won: Mask
    """Of the others, those at which it is worth 1. It is lost at the rest."""


def legs_of(query: Query) -> list[Leg]:
    """In the order of time. After the last, a run may go on to a goal if `is_open_ended`."""
    objective = query.objective
    moving, nothing = ~query.avoid & ~query.is_unexplored, query.goal & False
    if isinstance(objective, TimedReward):
        return [Leg(objective.time, moving, nothing)]
    assert isinstance(objective, TimedReach)
    earliest, latest = objective.earliest, objective.latest
    waiting = [] if earliest is None else [Leg(earliest, moving, nothing)]
    if latest is None:
        return waiting
    return [*waiting, Leg(latest - (earliest or 0), moving & ~query.goal, query.goal)]


def is_open_ended(query: Query) -> bool:
    return isinstance(query.objective, TimedReach) and query.objective.latest is None


def may_be_slowed(query: Query) -> bool:
    """Whether a slower chain with the same jumps is worth no more: its runs only come to a goal later."""
    return isinstance(query.objective, TimedReach) and query.objective.earliest is None


def without_time(query: Query) -> Query:
    """The probability of coming to a goal at all; for a reward, to a state that earns."""
    goal = query.goal
    if isinstance(query.objective, TimedReward):
        goal = (reward_rates(query.model, query.objective) > 0) & legs_of(query)[0].moving
    return replace(query, goal=goal, avoid=query.avoid & ~goal, objective=Reach())
