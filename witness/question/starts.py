"""The states on whose values a property's answer rests, as its filter and its conditions single them out."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.errors import InputError
from treepart.expressions import states_satisfying
from treepart.expressions.formula import TRUE, Formula, applied, negated
from treepart.expressions.scope import Scope
from treepart.model import Model
from treepart.properties.fragment import Basic, Context, NotBasic

EMPTY_FILTER = "no state satisfies its filter"


@dataclass(frozen=True, eq=False)
class Starts:
    """States of which one is to be the start: that of the greatest value, or that of the least."""

    states: Ints
    greatest: bool
    is_chosen: bool = True
    """False if nothing asked for either, so that a query has a range of values."""
    is_partial: bool = False
    """Whether the unexplored part of a cut model may hold further ones. The greatest value is then known only
    from below, and the least only from above."""


@dataclass(frozen=True)
class Settled:
    """A verdict that no value bears on, as when no state satisfies a premise."""

    holds: bool
    reason: str


@dataclass(frozen=True, eq=False)
class Selection:
    states: Ints
    pick: str | None = None
    """Whether the max, the min or the avg of their values counts; None for the range of a query."""
    is_negated: bool = False
    """Whether the property says the opposite of its bound about that value."""
    is_partial: bool = False


def initial_states(model: Model) -> Ints:
    if not len(model.initial):
        raise InputError("no state is initial: name one with --initial STATE", model.source)
    return model.initial


def select(model: Model, basic: Basic, given: Ints | None) -> Selection | Settled:
    """States that the user has `given` take the place of the initial ones, and of those of the filter."""
    # As in PRISM, the whole formula has to hold in every initial state.
    tops = given if given is not None else model.initial if len(model.initial) else np.zeros(1, np.int64)
    outer = _through(model, basic.outer, mask_of(tops, model.num_states), is_universal=True)
    inner = _within_filter(model, basic, given)
    if isinstance(outer, Settled):
        return outer
    if isinstance(inner, Settled):
        return replace(inner, holds=inner.holds != outer.is_negated)
    return replace(inner, is_negated=inner.is_negated != outer.is_negated)


def undecidable(model: Model) -> InputError:
    return InputError(
        f"it cannot be decided: building stopped at {model.num_states:,} states, and the rest of the model "
        "may hold further states of its filter. Raise --max-states"
    )


def states_of_filter(
    model: Model, function: str, condition: Formula, matters: Formula = TRUE
) -> tuple[Ints, bool]:
    """The states that a filter takes, and whether one that was not built could be among those that matter."""
    states: Ints = np.flatnonzero(states_satisfying(model, condition))
    if function == "state" and len(states) > 1:
        raise InputError(f"the filter state needs exactly one state, but {len(states)} satisfy this one")
    is_partial = _is_in_doubt(model, condition).any() or (
        bool(len(model.unexplored))
        and not (function == "state" and len(states))
        and not Scope(model).is_only_initial(applied("&", condition, matters))  # those are all built
    )
    if function == "first":
        states = states[:0] if is_partial else _in_prisms_order(model, states)[:1]
    return states, bool(is_partial)


def _is_in_doubt(model: Model, condition: Formula) -> Mask:
    """The unexplored states in which the condition depends on whether they are deadlocks."""
    if not len(model.unexplored):
        return np.zeros(model.num_states, np.bool_)
    return ~states_satisfying(model, condition) & ~states_satisfying(model, negated(condition))


def _in_prisms_order(model: Model, states: Ints) -> Ints:
    """PRISM sorts the states of a program by their variables. A file of states has an order of its own."""
    if model.program is None or not model.variables:
        return states
    return states[np.lexsort([column[states] for column in model.variables.values()][::-1])]


def _within_filter(model: Model, basic: Basic, given: Ints | None) -> Selection | Settled:
    function, relation, is_partial = basic.function, basic.measurement.relation, False
    if function is None or given is not None:
        if function is not None:
            states_satisfying(model, basic.states)  # refuses a faulty condition
        members = initial_states(model) if given is None else given
    else:
        members, is_partial = states_of_filter(model, function, basic.states, _where_it_matters(basic))
        if not len(members) and function not in ("forall", "exists"):
            raise undecidable(model) if is_partial else InputError(EMPTY_FILTER)
    states = mask_of(members, model.num_states)
    if relation is None or function in ("min", "max", "avg"):
        pick = function if function in ("min", "max", "avg") else None
        return Selection(np.flatnonzero(states), pick, is_partial=is_partial)
    is_universal = function != "exists"
    found = _through(model, basic.inner, states, is_universal)
    if isinstance(found, Selection):
        is_upper = ("<" in relation) != found.is_negated
        return replace(found, pick="max" if is_upper == is_universal else "min", is_partial=is_partial)
    if is_partial and found.holds == is_universal:  # one further state could overturn it
        raise undecidable(model)
    return found


def _through(model: Model, context: Context, states: Mask, is_universal: bool) -> Selection | Settled:
    """Whether all states, or some, satisfy a formula: settled, or left to those where its part counts."""
    if context == Context() and states.any():
        return Selection(np.flatnonzero(states))
    if any((states & _is_in_doubt(model, condition)).any() for condition in context):
        raise InputError('it cannot be decided: whether "deadlock" holds is not known in an unexplored state')
    if_true, if_false = (states_satisfying(model, condition) for condition in context)
    decisive = states & (if_true == if_false) & (if_true != is_universal)
    if decisive.any():
        state = model.names[decisive.argmax()]
        return Settled(not is_universal, f"in state {state}, its conditions decide it, whatever the value")
    relevant = states & (if_true != if_false)
    if not relevant.any():
        has_states = states.any()
        return Settled(
            is_universal, "its conditions decide it, whatever the value" if has_states else EMPTY_FILTER
        )
    if if_true[relevant].any() and if_false[relevant].any():
        raise NotBasic  # the bound must hold in some states, and fail in others
    return Selection(np.flatnonzero(relevant), is_negated=bool(if_false[relevant].any()))


def _where_it_matters(basic: Basic) -> Formula:
    """The states that could bear on the filter's result."""
    if basic.function == "first":
        return TRUE
    return applied("|", *basic.inner) if basic.function == "exists" else negated(applied("&", *basic.inner))
