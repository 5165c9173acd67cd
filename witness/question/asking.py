"""From a user's arguments, and perhaps a property, to the whole question."""

from __future__ import annotations

import logging
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.expressions import states_satisfying
from treepart.model import Model
from treepart.properties import Formula, Property, PropertySource
from witness.question.claim import Claim, bounding, claim_of, mode_of, objective_of
from witness.question.cost import Cost, make_cost
from witness.question.objective import is_probability
from witness.question.query import MODES, Initial, Query, make_query, require_probabilistic
from witness.question.request import Request
from witness.question.threshold import Threshold, read_threshold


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
class Question:
    query: Query
    """If there are `starts`, it starts in any of them until the deciding one is known."""
    wanted: Threshold | None
    """None if only the whole model's value is asked for."""
    strict: bool = False
    starts: Starts | None = None
    cost: Cost | None = None
    """None if the states are paid for."""
    stated: Property | None = None
    claim: Claim | None = None
    """None unless the answer is a verdict on the property."""
    is_verdict: bool = False
    """Whether the property's own bound is to be decided, rather than a threshold in its place."""
    settled: Settled | None = None
    """If there is one, it is the whole answer, and `wanted` and `claim` are None."""

    @property
    def is_complemented(self) -> bool:
        """Whether the property's value is 1 minus the query's."""
        return bool(self.stated and self.stated.formula and self.stated.formula.path.complemented)

    def property_value(self, query_value: float) -> float:
        return 1 - query_value if self.is_complemented else query_value

    def without_threshold(self) -> Question:
        return replace(self, wanted=None, strict=False, claim=None, is_verdict=False, settled=None)


def single_question(model: Model, source: PropertySource, request: Request) -> Question:
    """The question of the request's goal, or else of the one property that is chosen or that exists."""
    if request.goal is not None and source.is_empty:
        return goal_question(model, request)
    chosen = source.chosen(model)
    if not chosen:
        raise InputError("a witness needs a goal and a threshold, or a property")
    if len(chosen) > 1:
        raise InputError(f"there are {len(chosen)} properties: choose one by its name or its number")
    return property_question(model, chosen[0], request)


def goal_question(model: Model, request: Request) -> Question:
    """The question whether the request's goal is reached."""
    assert request.goal is not None
    wanted = None if request.threshold is None else read_threshold(request.threshold)
    initial, starts = request.initial, None
    if _is_extreme(initial):
        initial, starts = _among(model, _initial_states(model), greatest=initial == "max")
    mode = "max" if request.mode is None else request.mode
    query = make_query(model, request.goal, request.avoid, initial, mode, weight=request.weight)
    return Question(query, wanted, bool(request.strict), starts, cost_of(model, request))


def property_question(model: Model, stated: Property, request: Request) -> Question:
    """The question that a property asks. Errors name the property and its place."""
    require_probabilistic(model)
    if any(argument is not None for argument in (request.goal, request.avoid, request.mode)):
        raise InputError("a property takes the place of the goal, the states to avoid and the mode")
    if stated.formula is None:
        raise stated.error(str(stated.refusal))
    cost = cost_of(model, request)
    try:
        return replace(_formula_question(model, stated, stated.formula, request), cost=cost)
    except InputError as error:
        raise stated.error(error.cause if error.line is None else str(error)) from None


def why_unanswerable(model: Model, stated: Property) -> str | None:
    """Why a property cannot be asked of a model; None if it can."""
    try:
        property_question(model, stated, Request())
    except InputError as error:
        return stated.cause_of(error)
    return None


def cost_of(model: Model, request: Request) -> Cost | None:
    return None if request.minimize == "states" else make_cost(model, request.minimize, request.items)


def _formula_question(model: Model, stated: Property, formula: Formula, request: Request) -> Question:
    objective, claim = objective_of(model, formula), claim_of(model, formula)
    if claim is not None and request.keeps_bounds:
        request = replace(request, threshold=None, strict=False)
    wanted = None
    if request.threshold is not None:
        wanted = read_threshold(request.threshold, is_probability(objective))
    if claim is not None and (wanted is not None or request.strict):
        if wanted is None or (stated.name is None and stated.number is None):
            raise InputError("it has a bound, which cannot be combined with --threshold or --strict")
        logging.getLogger("treepart").info("the threshold takes the place of the property's bound")
        claim = None
    is_verdict = claim is not None
    if wanted is not None and formula.path.complemented:
        claim = _safety_claim(wanted, request.strict)
    initial, starts = _start(model, formula, claim, request.initial)
    path = formula.path
    goal = "false" if path.goal is None else path.goal
    query = make_query(model, goal, path.avoid, initial, mode_of(model, formula), objective, request.weight)
    if claim is None:
        return Question(query, wanted, bool(request.strict), starts, stated=stated)
    if is_verdict and len(query.initial) > 1 and request.initial is not None:
        logging.getLogger("treepart").info("the verdict is on the average over the starts, not on each")
    return Question(
        query, claim.threshold, claim.strict, starts, stated=stated, claim=claim, is_verdict=is_verdict
    )


def _safety_claim(wanted: Threshold, strict: bool) -> Claim:
    """No subsystem is evidence that the rest of a model is safe, so the threshold is taken for a bound."""
    if wanted.is_share:
        raise InputError(
            "a witness for G, W or R shows how likely it is to fail, so a share of its value has none; "
            "give a number, or ask for a share of the F or U formula that breaks it"
        )
    return bounding(">" if strict else ">=", wanted.value, complemented=True)


def _start(
    model: Model, formula: Formula, claim: Claim | None, initial: Initial
) -> tuple[Any, Starts | None]:
    """The user's choice comes first, then the filter's; otherwise a bound has to hold in every start."""
    if initial is not None and not _is_extreme(initial):
        return initial, None
    condition, pick = (formula.filter.states, formula.filter.pick) if formula.filter else (None, None)
    states = (
        _initial_states(model) if condition is None else np.flatnonzero(states_satisfying(model, condition))
    )
    if not len(states):
        raise InputError("no state satisfies its filter")
    chosen = initial or pick
    if chosen == "average":
        return dict.fromkeys(model.names[states].tolist(), Fraction(1, len(states))), None
    if chosen == "only" and len(states) > 1:
        raise InputError(f"its filter needs exactly one state, but {len(states)} satisfy it")
    if chosen in MODES:
        return _among(model, states, greatest=(chosen == "max") != formula.path.complemented)
    if claim is not None:
        return _among(model, states, greatest=claim.refuted_by_witness)
    return _among(model, states, greatest=formula.path.complemented, is_chosen=False)


def _is_extreme(initial: Initial) -> bool:
    return isinstance(initial, str) and initial in MODES


def _initial_states(model: Model) -> Ints:
    require_probabilistic(model)
    if not len(model.initial):
        raise InputError("no state is initial: name one with --initial STATE", model.source)
    return model.initial


def _among(model: Model, states: Ints, greatest: bool, is_chosen: bool = True) -> tuple[Any, Starts | None]:
    """A start for the query, and the starts to choose from later if there are several."""
    if len(states) == 1 and np.array_equal(states, model.initial):
        return None, None
    first = model.names[states[:1]].tolist()[0]
    return first, Starts(states, greatest, is_chosen) if len(states) > 1 else None
