"""From a user's arguments, and perhaps a property, to the whole question."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Protocol

import numpy as np

from treepart.errors import InputError
from treepart.expressions.formula import Formula
from treepart.expressions.scope import Scope
from treepart.model import Model
from treepart.properties import Property, PropertySource
from treepart.properties.definitions import Meaning
from treepart.properties.fragment import Basic, Context, NotBasic, basic_form
from treepart.properties.nesting import flattened
from treepart.properties.stormpy_objects import with_labels_for_conditions
from witness.question.claim import Claim, bounding, claim_of
from witness.question.compound import (
    Compound,
    any_start,
    anywhere,
    compound_of,
    is_condition,
    query_of,
    with_labels,
)
from witness.question.cost import Cost, make_cost
from witness.question.query import (
    MODES,
    Initial,
    Query,
    make_query,
    read_initial,
    require_probabilistic,
    stated_initial,
)
from witness.question.request import Request
from witness.question.starts import Selection, Settled, Starts, initial_states, select, undecidable
from witness.question.threshold import Threshold, read_threshold


class _Savable(Protocol):
    def to_json(self) -> dict[str, Any]: ...


class _Verdict(_Savable, Protocol):
    """The part of an `Answer` that a witness of the opposite shows."""

    @property
    def value(self) -> float | None: ...

    @property
    def value_bounds(self) -> tuple[float, float] | None: ...

    @property
    def _question(self) -> Question | None: ...


@dataclass(frozen=True, eq=False)
class Nested:
    """A property whose nested operators are still to be decided, as `flattened` gives it."""

    formula: Formula
    labels: Mapping[str, Formula]
    request: Request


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
    is_complemented: bool = False
    """Whether the property's value is 1 minus the query's."""
    given_initial: Any = None
    """The start that the user gave beside a property, as JSON: a word, or pairs of a state and its mass."""
    nested: Nested | None = None
    """If there is one, the rest is provisional: `with_decided_labels` gives the real question."""
    compound: Compound | None = None
    """If there is one, it is all that is asked, and the query only holds the model."""
    operator_proofs: tuple[_Savable, ...] | None = None
    """For either of these, the certificates of its operators, once they have been found."""
    opposed: _Verdict | None = None
    """The answer "no" that a witness for this question explains."""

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
        require_probabilistic(model)
        initial, starts = _among(model, Starts(initial_states(model), greatest=initial == "max"))
    mode = "max" if request.mode is None else request.mode
    query = make_query(model, request.goal, request.avoid, initial, mode, weight=request.weight)
    return Question(query, wanted, bool(request.strict), starts, cost_of(model, request))


def property_question(model: Model, stated: Property, request: Request) -> Question:
    """The question that a property asks. Errors name the property and its place."""
    require_probabilistic(model)
    request.require_room_for_a_property()
    cost = cost_of(model, request)
    try:
        question = _formula_question(model, stated, request)
    except InputError as error:
        raise stated.error(error.cause if error.line is None else str(error)) from None
    initial = request.initial
    if initial is not None and not _is_extreme(initial):
        initial = stated_initial(model, initial, read_initial(model, initial))
    return replace(question, cost=cost, given_initial=initial)


def with_decided_labels(question: Question, model: Model) -> Question:
    """The real question, given the model with a label for each of the nested formulas."""
    stated, nested = question.stated, question.nested
    assert stated is not None and nested is not None
    flat = _flat_question(Meaning(model, stated.definitions), stated, nested.formula, nested.request)
    if question.wanted is None and not question.is_verdict:
        flat = flat.without_threshold()
    return replace(flat, cost=question.cost, given_initial=question.given_initial)


def why_unanswerable(model: Model, stated: Property) -> str | None:
    """Why a property cannot be asked of a model; None if it can."""
    try:
        property_question(model, stated, Request())
    except InputError as error:
        return stated.cause_of(error)
    return None


def cost_of(model: Model, request: Request) -> Cost | None:
    return None if request.minimize == "states" else make_cost(model, request.minimize, request.items)


def _formula_question(model: Model, stated: Property, request: Request) -> Question:
    if (formula := with_labels_for_conditions(stated, model.labels)) is None:
        raise InputError(str(stated.refusal))
    meaning = Meaning(model, stated.definitions)
    taken = {
        *model.labels,
        *model.variables,
        *model.definitions,
        *(one.name[1:-1] for one in stated.definitions),
    }
    formula, labels = flattened(meaning.written_out(formula), taken)
    if not labels:
        return _flat_question(meaning, stated, formula, request)
    meaning = Meaning(with_labels(model, dict.fromkeys(labels, np.zeros(0, np.int64))), stated.definitions)
    for label in labels.values():
        if not is_condition(meaning, label):
            raise InputError(f"{label.text[:80]} is a number, not a condition")
    if (basic := _basic(meaning, formula)) is None:
        question = _compound_question(meaning, stated, formula, request)
    else:
        wanted, is_verdict = _threshold(stated, basic, request)
        query = query_of(meaning, basic, any_start(model), request.weight)
        question = Question(query, wanted, stated=stated, is_verdict=is_verdict)
    return replace(question, nested=Nested(formula, labels, request))


def _flat_question(meaning: Meaning, stated: Property, formula: Formula, request: Request) -> Question:
    with suppress(NotBasic):
        if (basic := _basic(meaning, formula)) is not None:
            return _basic_question(meaning, stated, basic, request)
    return _compound_question(meaning, stated, formula, request)


def _basic(meaning: Meaning, formula: Formula) -> Basic | None:
    """None also where only the model tells: as for `P=? [ F a ] > x`, or `P>0 [ F a ] ? x : y`."""
    try:
        basic = basic_form(formula)
    except NotBasic:
        return None
    conditions = [one for context in (basic.inner, basic.outer) if context != Context() for one in context]
    with suppress(InputError):  # if it is a fault, it is found again
        if basic.is_compared and basic.measurement.bound is not None:
            meaning.number(basic.measurement.bound)
        if all(Scope(meaning.model).is_condition(one) for one in conditions):
            return basic
    return None


def _compound_question(meaning: Meaning, stated: Property, formula: Formula, request: Request) -> Question:
    compound = compound_of(meaning, formula, request.initial)
    if not request.keeps_bounds and (request.threshold is not None or request.strict):
        raise InputError("a formula of this form has no witness, so it takes no --threshold or --strict")
    query = anywhere(meaning.model)
    return Question(query, None, stated=stated, is_verdict=compound.is_condition, compound=compound)


def _basic_question(meaning: Meaning, stated: Property, basic: Basic, request: Request) -> Question:
    model, path = meaning.model, basic.path
    wanted, is_verdict = _threshold(stated, basic, request)
    selection = _selection(model, basic, request.initial, is_verdict)
    claim = claim_of(meaning, basic, isinstance(selection, Selection) and selection.is_negated)
    if not is_verdict:
        claim = _safety_claim(wanted, request.strict) if wanted is not None and path.complemented else None
    if isinstance(selection, Settled):
        initial, starts = any_start(model), None
    elif selection.is_partial and (selection.pick == "avg" or not (claim or wanted)):
        raise undecidable(model)
    else:
        initial, starts = _start(model, selection, claim, path.complemented, request.initial)
    query = query_of(meaning, basic, initial, request.weight)
    question = Question(query, wanted, starts=starts, stated=stated, is_complemented=path.complemented)
    if isinstance(selection, Settled):
        return replace(question, settled=selection)
    if claim is None:
        return replace(question, strict=bool(request.strict))
    return replace(question, wanted=claim.threshold, strict=claim.strict, claim=claim, is_verdict=is_verdict)


def _threshold(stated: Property, basic: Basic, request: Request) -> tuple[Threshold | None, bool]:
    """The user's threshold if it applies, and whether the property's own bound is to be decided instead."""
    has_bound = basic.measurement.bound is not None
    if has_bound and (request.keeps_bounds or (request.threshold is None and not request.strict)):
        return None, True
    if has_bound:
        if request.threshold is None or (stated.name is None and stated.number is None):
            raise InputError("it has a bound, which cannot be combined with --threshold or --strict")
        logging.getLogger("treepart").info("the threshold takes the place of the property's bound")
    if request.threshold is None:
        return None, False
    return read_threshold(request.threshold, is_probability=basic.measurement.operator == "P"), False


def _selection(model: Model, basic: Basic, initial: Initial, is_verdict: bool) -> Selection | Settled:
    given = None
    if initial is not None and not _is_extreme(initial):
        given = np.array(list(read_initial(model, initial)), np.int64)
    selection = select(model, basic, given)
    if given is not None and len(given) > 1 and is_verdict:
        if isinstance(selection, Settled) or len(selection.states) < len(given):
            raise InputError("its conditions decide it in some of the starts, so they cannot be averaged")
        logging.getLogger("treepart").info("the verdict is on the average over the starts, not on each")
    if is_verdict:
        return selection
    if isinstance(selection, Settled):
        raise InputError(f"a threshold has no value to apply to: {selection.reason}")
    return replace(selection, pick=None) if basic.function in (None, "range") else selection


def _safety_claim(wanted: Threshold, strict: bool) -> Claim:
    """No subsystem is evidence that the rest of a model is safe, so the threshold is taken for a bound."""
    if wanted.is_share:
        raise InputError(
            "a witness for G, W or R shows how likely it is to fail, so a share of its value has none; "
            "give a number, or ask for a share of the F or U formula that breaks it"
        )
    return bounding(">" if strict else ">=", wanted.value, complemented=True)


def _start(
    model: Model, selection: Selection, claim: Claim | None, is_complemented: bool, initial: Initial
) -> tuple[Any, Starts | None]:
    """The user's choice comes first, and then the property's. A query starts where its value is least."""
    if initial is not None and not _is_extreme(initial):
        return initial, None
    states, pick = selection.states, initial or selection.pick
    if pick == "avg":
        return dict.fromkeys(model.names[states].tolist(), Fraction(1, len(states))), None
    greatest = (pick == "max") != is_complemented
    return _among(
        model, Starts(states, greatest, pick is not None or claim is not None, selection.is_partial)
    )


def _is_extreme(initial: Initial) -> bool:
    return isinstance(initial, str) and initial in MODES


def _among(model: Model, starts: Starts) -> tuple[Any, Starts | None]:
    """A start for the query, and the starts to choose from later if there are several."""
    is_only_one = len(starts.states) == 1 and not starts.is_partial
    if is_only_one and np.array_equal(starts.states, model.initial):
        return None, None
    return model.names[starts.states[:1]].tolist()[0], None if is_only_one else starts
