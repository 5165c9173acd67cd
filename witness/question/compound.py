"""Formulas that no single witness answers: combinations of operators, `E` and `A`, and plain expressions."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.expressions.formula import FALSE, TRUE, Formula
from treepart.expressions.scope import Scope
from treepart.model import Model
from treepart.properties.definitions import Meaning
from treepart.properties.fragment import Basic, basic_form
from treepart.properties.tree import Filter, Measurement, Quantifier, Temporal, is_plain
from witness.question.claim import claim_of, formula_text, mode_of, objective_of
from witness.question.objective import Ltl, Objective
from witness.question.query import Initial, Query, make_query, read_initial
from witness.question.starts import initial_states
from witness.question.weights import Weight

_A_NUMBER = Formula("number", word="1")
_OF_CONDITIONS = ("forall", "exists", "count")
_OF_ANYTHING = ("first", "state")
_TO_CONDITIONS = ("forall", "exists", "argmin", "argmax")
_PERIODIC = ("sin", "cos", "tan")


@dataclass(frozen=True, eq=False)
class Compound:
    formula: Formula
    """Flat, and with its definitions written out."""
    is_condition: bool
    states: Ints
    """A condition has to hold in all of them. A number has the range of its values in them."""
    pick: str | None = None
    """max or min, if the user wants only that end of the range."""


def compound_of(meaning: Meaning, formula: Formula, initial: Initial) -> Compound:
    """Raises InputError for a formula that has no meaning in the model."""
    model, is_range = meaning.model, isinstance(formula, Filter) and formula.operator == "range"
    kind = is_condition(meaning, replace(formula, operator="min") if is_range else formula)
    has_filter = any(isinstance(part, Filter) for part in formula.parts())
    if initial is None or (isinstance(initial, str) and initial in ("max", "min")):
        # Without initial states, a filter still has its value, which is the same everywhere.
        is_anywhere = isinstance(formula, Filter) and not formula.operator.startswith("arg")
        return Compound(
            formula, kind, np.zeros(1, np.int64) if is_anywhere else initial_states(model), initial
        )
    given = read_initial(model, initial)
    if has_filter or list(given.values()) != [1]:
        raise InputError("in a combination of operators, --initial takes one state, and replaces no filter's")
    return Compound(formula, kind, np.array(list(given), np.int64))


def is_condition(meaning: Meaning, formula: Formula) -> bool:
    """Whether a flat formula is a condition or a number. Raises InputError if it is neither."""
    scope = Scope(meaning.model)

    def kind_of(part: Formula) -> bool:
        for path in (one for one in part.parts() if isinstance(one, Temporal)):
            raise InputError(f"{path.operator} must stand within an operator, as in P=? [ F done ]")
        return scope.is_condition(part)

    def stand_in(part: Formula, operands: list[Formula]) -> Formula:
        """A plain formula of the same type."""
        if isinstance(part, Measurement):
            basic = basic_form(part)
            query_of(meaning, basic, any_start(meaning.model))
            return _A_NUMBER if claim_of(meaning, basic, is_negated=False) is None else TRUE
        if isinstance(part, Quantifier):
            anywhere(meaning.model, Ltl(formula_text(meaning, part.operands[0])))
            return TRUE
        if isinstance(part, Filter):
            return TRUE if _gives_condition(part.operator, *map(kind_of, operands)) else _A_NUMBER
        if part.operator in _PERIODIC and not is_plain(part):
            raise InputError(f"{part.operator} of an operator is not supported")
        return replace(part, operands=tuple(operands)) if operands else part

    return kind_of(formula.fold(stand_in))


def query_of(meaning: Meaning, basic: Basic, initial: Initial, weight: Weight | None = None) -> Query:
    model, path = meaning.model, basic.path
    objective, mode = objective_of(meaning, basic), mode_of(model, basic)
    return make_query(model, path.goal or FALSE, path.avoid, initial, mode, objective, weight)


def anywhere(model: Model, objective: Objective | None = None) -> Query:
    """A query without a goal, from the first state."""
    return make_query(model, FALSE, None, any_start(model), "max", objective)


def with_labels(model: Model, labels: Mapping[str, Ints]) -> Model:
    """The model with further labels. Unlike `replace`, a copy keeps the graph and all else that is cached."""
    labelled = copy.copy(model)
    vars(labelled)["labels"] = {**model.labels, **labels}
    return labelled


def _gives_condition(function: str, is_of_condition: bool, has_states: bool) -> bool:
    if function == "range":
        raise InputError("the filter range gives no single value, so it must stand on its own")
    if not has_states:
        raise InputError("the states of a filter must be a condition, not a number")
    if function in _OF_ANYTHING:
        return is_of_condition
    if function in _OF_CONDITIONS and not is_of_condition:
        raise InputError(f"the filter {function} needs a bound, not a query")
    if function not in _OF_CONDITIONS and is_of_condition:
        raise InputError(f"the filter {function} needs a query, not a bound")
    return function in _TO_CONDITIONS


def any_start(model: Model) -> Initial:
    """For a query whose start does not matter, or is chosen later."""
    return {model.names[:1].tolist()[0]: 1}
