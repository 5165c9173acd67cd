"""What a witness is to show: which goals are reached, from where, avoiding what, under which schedulers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.errors import InputError
from treepart.expressions import states_satisfying
from treepart.model import Model
from witness.question.objective import Objective, Reach
from witness.question.threshold import read_number

MODES = ("max", "min")
StateSet = str | Iterable[Any]
"""An expression over labels and variables, or the states themselves."""
Initial = Mapping[Any, Any] | str | int | None
"""A distribution over states, one state, "uniform", or None for the model's only initial state."""


@dataclass(frozen=True, eq=False)
class Query:
    model: Model
    goal: Mask
    avoid: Mask
    """Disjoint from `goal`: a state that is both has reached the goal."""
    initial: dict[int, mpq]
    mode: str
    stated: dict[str, Any]
    """The goal, the states to avoid and the initial distribution, as a saved witness records them."""
    objective: Objective = field(default_factory=Reach)
    weights: Ints | None = None
    """The price of each state of the model, a whole number from 0; None if each costs 1."""


def make_query(model: Model, goal: StateSet, avoid: StateSet | None, initial: Initial, mode: str) -> Query:
    """Check a query against its model."""
    if model.kind == "other":
        raise InputError(
            f"a witness needs a DTMC, a CTMC or an MDP, and this is of type {model.model_type}: "
            "it does not fix one probability for each transition under a fully informed scheduler. "
            "info, compute and stats work on its graph",
            model.source,
        )
    if mode not in MODES:
        raise InputError(f"the mode must be max or min, not {mode!r}")
    goal_mask, stated_goal = _states(model, goal)
    avoid_mask, stated_avoid = _states(model, () if avoid is None else avoid)
    distribution = _distribution(model, initial)
    stated_initial: Any = initial
    if initial is not None and initial != "uniform":
        names = model.names[list(distribution)].tolist()
        stated_initial = [[name, str(mass)] for name, mass in zip(names, distribution.values(), strict=True)]
    stated = {"goal": stated_goal, "avoid": stated_avoid or None, "initial": stated_initial}
    return Query(model, goal_mask, avoid_mask & ~goal_mask, distribution, mode, stated)


def _states(model: Model, states: StateSet) -> tuple[Mask, str | list[Any]]:
    if isinstance(states, str):
        return states_satisfying(model, states), states
    if not isinstance(states, Iterable):
        raise InputError(f"expected an expression or a collection of states, not {states!r}")
    if isinstance(states, np.ndarray) and states.dtype == np.bool_:
        if states.shape != (model.num_states,):
            raise InputError(f"a mask of states needs {model.num_states} entries, not {states.size}")
        states = model.names[states].tolist()
    mask = mask_of(model.indices_of(states), model.num_states)
    return mask, model.names[mask].tolist()


def _distribution(model: Model, initial: Initial) -> dict[int, mpq]:
    if initial is None or initial == "uniform":
        states = model.initial.tolist()
        if not states:
            raise InputError("no state is initial: name one with --initial STATE", model.source)
        if initial is None and len(states) > 1:
            listed = ", ".join(map(str, model.names[states[:8]])) + (", ..." if len(states) > 8 else "")
            raise InputError(
                f"{len(states)} states are initial ({listed}): choose --initial STATE or --initial uniform",
                model.source,
            )
        return dict.fromkeys(states, mpq(1, len(states)))
    given = initial if isinstance(initial, Mapping) else {initial: 1}
    masses = [read_number(mass) for mass in given.values()]
    if None in masses:
        raise InputError("the initial distribution must give each state a number from 0 to 1")
    total = sum(mpq(mass) for mass in masses)
    if total > 1 + mpq(1, 10**9):
        raise InputError(f"the initial distribution sums to {float(total)}, which is above 1")
    states = model.indices_of(given).tolist()
    return {state: mass / max(total, 1) for state, mass in zip(states, masses, strict=True) if mass}
