"""What a witness is to show: which goals are reached, from where, avoiding what, under which schedulers."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.errors import InputError
from treepart.expressions import states_satisfying
from treepart.expressions.formula import Formula
from treepart.model import Model, saved_names
from treepart.step_rewards import StepRewards, step_rewards
from witness.question.automata.automaton import Automaton
from witness.question.objective import (
    BoundedReach,
    CosafeReward,
    CumulativeReward,
    Ltl,
    Objective,
    Reach,
    TotalReward,
)
from witness.question.objective_json import objective_to_json
from witness.question.threshold import read_number
from witness.question.weights import Weight, read_weights

MODES = ("max", "min")
StateSet = str | Iterable[Any]
"""An expression over labels and variables, the states themselves, or one Boolean for each state."""
Initial = Mapping[Any, Any] | str | int | None
"""A distribution over states, one state, "uniform", or None for the model's only initial state."""


@dataclass(frozen=True, eq=False)
class Query:
    model: Model
    goal: Mask
    avoid: Mask
    """Disjoint from `goal`, since a state that is both has reached the goal.

    Under a lower limit the two may overlap: a run that comes to such a state too early ends there.
    """
    initial: dict[int, mpq]
    mode: str
    stated: dict[str, Any]
    """The parts of the question as a saved witness records them."""
    objective: Objective = field(default_factory=Reach)
    weights: Ints | None = None
    """The price of each state of the model, a whole number from 0; None if each costs 1."""
    automaton: Automaton | None = None
    """For an objective with a formula."""

    @property
    def initial_states(self) -> Ints:
        return np.array(list(self.initial), np.int64)

    @property
    def is_initial(self) -> Mask:
        return mask_of(self.initial_states, self.model.num_states)

    @property
    def is_unexplored(self) -> Mask:
        return mask_of(self.model.unexplored, self.model.num_states)

    @property
    def prices(self) -> Ints:
        return np.ones(self.model.num_states, np.int64) if self.weights is None else self.weights

    @property
    def rewards(self) -> StepRewards | None:
        """What the steps earn; None for a probability."""
        return None if self.objective.is_probability else step_rewards(self.model, *self.objective.measures)

    def price_of(self, states: Ints) -> int:
        return len(states) if self.weights is None else int(self.weights[states].sum())

    def within(self, states: Ints) -> Query:
        """The query on a subsystem."""
        kept = mask_of(states, self.model.num_states)
        return replace(self, goal=self.goal & kept, avoid=self.avoid | ~kept)


def final_states(query: Query) -> Mask:
    """The states after which nothing counts any more."""
    return query.avoid if query.objective.has_lower_limit else query.goal | query.avoid


def make_query(
    model: Model,
    goal: StateSet | Formula,
    avoid: StateSet | Formula | None,
    initial: Initial,
    mode: str,
    objective: Objective | None = None,
    weight: Weight | None = None,
) -> Query:
    """Check a query against its model. Without an objective, it asks for the probability of a goal."""
    require_probabilistic(model)
    if not isinstance(mode, str) or mode not in MODES:
        raise InputError(f"the mode must be max or min, not {mode!r}")
    objective = objective or Reach()
    _require_measurable(model, objective)
    goal_mask, stated_goal = read_states(model, goal)
    avoid_mask, stated_avoid = read_states(model, () if avoid is None else avoid)
    if not objective.has_lower_limit:
        avoid_mask &= ~goal_mask
    distribution = read_initial(model, initial)
    weights, stated_weight = (None, None) if weight is None else read_weights(model, weight)
    stated = {
        "goal": stated_goal,
        "avoid": stated_avoid or None,
        "initial": stated_initial(model, initial, distribution),
        "objective": objective_to_json(objective),
        "weight": stated_weight,
    }
    automaton = None
    if isinstance(objective, Ltl | CosafeReward):
        if goal_mask.any() or avoid_mask.any():
            raise InputError("a formula takes the place of the goal and of the states to avoid")
        is_negated = isinstance(objective, Ltl) and mode == "min" and model.kind == "mdp"
        automaton = Automaton(model, objective.formula, is_negated, isinstance(objective, CosafeReward))
    if goal_mask.any() and not objective.has_goals:
        raise InputError(f"a value that is found by {objective.words} has no goal")
    return Query(model, goal_mask, avoid_mask, distribution, mode, stated, objective, weights, automaton)


def starting_in(query: Query, state: int) -> Query:
    """The same query from the state at the given position."""
    initial = [[saved_names(query.model, [state])[0], "1"]]
    return replace(query, initial={state: mpq(1)}, stated=query.stated | {"initial": initial})


def require_probabilistic(model: Model) -> None:
    if model.kind == "other":
        raise InputError(
            f"a witness needs a DTMC, a CTMC or an MDP, and this is of type {model.model_type}: "
            "it does not fix one probability for each transition under a fully informed scheduler. "
            "info, compute and stats work on its graph",
            model.source,
        )


def require_chain(model: Model) -> None:
    if model.kind == "mdp":
        raise InputError(
            "steady-state properties (S, LRA) are supported only in DTMCs and CTMCs, not in MDPs"
        )


def read_states(model: Model, states: StateSet | Formula) -> tuple[Mask, str | list[Any]]:
    """The mask of a set of states, and the set as a saved witness records it."""
    if isinstance(states, str | Formula):
        return states_satisfying(model, states), states if isinstance(states, str) else states.text
    if not isinstance(states, Iterable) or isinstance(states, Mapping):
        raise InputError(f"expected an expression or a collection of states, not {states!r:.60}")
    mask = mask_of(model.indices_of(states), model.num_states)
    return mask, saved_names(model, mask)


def _require_measurable(model: Model, objective: Objective) -> None:
    """Refuse missing rewards, and questions on a CTMC that its embedded chain does not decide."""
    if objective.is_timed and model.kind != "ctmc":
        raise InputError("only a CTMC has continuous time")
    if objective.family == "long-run":
        require_chain(model)
    for measure in objective.measures:
        earned = step_rewards(model, measure)
        if model.kind == "ctmc" and isinstance(objective, CumulativeReward):
            raise InputError("the reward of a number of steps of a CTMC is not supported")
        is_total = model.kind == "ctmc" and isinstance(objective, TotalReward)
        if is_total and (earned.is_positive & (np.diff(model.entry_start) == 0)).any():
            raise InputError("a total reward is not supported where a state earns and lists only rates of 0")
        if isinstance(objective, BoundedReach):
            earned.require_determined_by_runs()


def stated_initial(model: Model, initial: Initial, distribution: dict[int, mpq]) -> Any:
    """A start as a saved witness records it."""
    if initial is None or _is_uniform(initial):
        return initial
    names = saved_names(model, list(distribution))
    return [[name, str(mass)] for name, mass in zip(names, distribution.values(), strict=True)]


def _is_uniform(initial: Initial) -> bool:
    return isinstance(initial, str) and initial == "uniform"


def read_initial(model: Model, initial: Initial) -> dict[int, mpq]:
    """The probability of each start, by its position."""
    if initial is None or _is_uniform(initial):
        states = model.initial.tolist()
        if not states:
            raise InputError("no state is initial: name one with --initial STATE", model.source)
        if initial is None and len(states) > 1:
            listed = ", ".join(map(str, model.names[states[:8]])) + (", ..." if len(states) > 8 else "")
            raise InputError(
                f"{len(states)} states are initial ({listed}): choose one with --initial STATE, the one of "
                "greatest or least value with --initial max or min, or all with --initial uniform",
                model.source,
            )
        return dict.fromkeys(states, mpq(1, len(states)))
    if not isinstance(initial, Mapping | Hashable) or isinstance(initial, bool | np.bool_):
        raise InputError(f"the start must be a state or map states to probabilities, not {initial!r:.60}")
    given = initial if isinstance(initial, Mapping) else [initial]
    masses = [read_number(mass) for mass in given.values()] if isinstance(given, Mapping) else [mpq(1)]
    if None in masses:
        raise InputError("the initial distribution must give each state a number from 0 to 1")
    total = sum(mpq(mass) for mass in masses)
    if total > 1 + mpq(1, 10**9):
        raise InputError(f"the initial distribution sums to {float(total)}, which is above 1")
    states = model.indices_of(given).tolist()
    return {state: mass / max(total, 1) for state, mass in zip(states, masses, strict=True) if mass}
