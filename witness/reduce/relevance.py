"""The states that can be part of a minimal witness, and the values that the graph alone settles."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from witness.question.query import Query
from witness.reduce.finite_reward import is_maximised, paying_choices
from witness.reduce.part import Part


def relevant_states(query: Query, among: Ints | None = None) -> Ints:
    """The states of positive value that a run can reach through such states, within `among`."""
    return positive_and_relevant_states(query, among)[1]


def positive_and_relevant_states(query: Query, among: Ints | None = None) -> tuple[Ints, Ints]:
    model = query.model
    allowed = ~query.avoid
    if not query.objective.is_probability:
        allowed &= ~query.goal & ~query.is_unexplored
    if among is not None:
        allowed &= mask_of(among, model.num_states)
    part = Part(query, np.flatnonzero(allowed))
    if not len(part.states):
        return part.states, part.states
    positive = _has_positive_value(part)
    return part.states[positive], part.states[
        part.skeleton.reachable(query.is_initial[part.states], positive)
    ]


def _has_positive_value(part: Part) -> Mask:
    query, skeleton = part.query, part.skeleton
    if query.objective.is_probability:
        return skeleton.unavoidable(part.pays) if query.mode == "min" else skeleton.toward(part.pays) >= 0
    pays = paying_choices(part)
    if not is_maximised(query):
        return skeleton.almost_surely_toward(skeleton.leaves, usable=~pays) < 0
    if query.objective.has_to_end:
        pays = pays | ~skeleton.unavoidable(skeleton.leaves)[skeleton.owner]
    return skeleton.toward(pays) >= 0


@dataclass(frozen=True, eq=False)
class Settled:
    """The relevant states of a subsystem, of which some have the greatest value that there is."""

    states: Ints
    is_top: Mask
    top: mpq
    """The probability 1, or an infinite reward."""
    choices: Ints
    """For each state at the top, a choice of the model that attains this value; -1 at a goal or dead end."""

    @property
    def open_states(self) -> Ints:
        """The states whose values are above 0 and below the top."""
        return self.states[~self.is_top]

    @property
    def top_states(self) -> Ints:
        return self.states[self.is_top]

    def value_at_top(self, query: Query) -> mpq:
        """What the initial states at the top add to the value."""
        is_top = mask_of(self.top_states, query.model.num_states)
        mass = sum((mass for state, mass in query.initial.items() if is_top[state]), mpq(0))
        return math.inf if mass and self.top == math.inf else mass


def settle(query: Query, states: Ints) -> Settled:
    """Find where the subsystem on the relevant `states` has the probability 1, or an infinite reward."""
    is_reward = not query.objective.is_probability
    top = math.inf if is_reward else mpq(1)
    if not len(states) or (is_reward and not query.objective.has_to_end):
        return Settled(states, np.zeros(len(states), np.bool_), top, np.full(len(states), -1))
    part = Part(query, states)
    policy = _policy_for_infinity(part) if is_reward else _policy_for_certainty(part)
    return Settled(states, policy >= 0, top, np.where(policy >= 0, part.in_model(policy), -1))


def _policy_for_certainty(part: Part) -> Ints:
    skeleton = part.skeleton
    if part.query.mode == "max":
        return skeleton.almost_surely_toward(part.pays, usable=~skeleton.leaves)
    # Under Pmin relevant states form no end component, so a run that cannot leave them ends at a goal.
    return np.where(skeleton.toward(skeleton.leaves) < 0, skeleton.choice_start[:-1], -1)


def _policy_for_infinity(part: Part) -> Ints:
    skeleton = part.skeleton
    if not is_maximised(part.query):
        can_stop = skeleton.almost_surely_toward(skeleton.leaves, skeleton.every_choice) >= 0
        return np.where(can_stop, -1, skeleton.choice_start[:-1])
    stays = ~skeleton.leaves & ~skeleton.entering(skeleton.unavoidable(skeleton.leaves))
    return skeleton.toward(stays)
