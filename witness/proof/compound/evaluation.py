"""The value of a flat formula in some states. Its operators are bounded ever more closely."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.expressions import states_satisfying
from treepart.expressions.formula import Formula, negated
from treepart.expressions.scope import Scope
from treepart.expressions.terms import COMPARISONS
from treepart.properties.definitions import Meaning
from treepart.properties.fragment import Basic, basic_form
from treepart.properties.tree import Filter, Measurement, Quantifier, is_plain
from witness.proof.compound.arithmetic import computed, exactly
from witness.proof.compound.operators import Certifier, Operator, quantified
from witness.proof.compound.values import Truth, Value, applied, filtered, greatest_ones
from witness.proof.interval import PRECISION
from witness.question.starts import EMPTY_FILTER, states_of_filter

_PRECISIONS = (PRECISION / 8, 1e-12, 0.0)
"""Shares of each operator's value. Differences of close values need the second, and ties the third."""
_OF_NO_STATES = ("forall", "exists", "count", "sum")


class Evaluation:
    """Which operators it asks `certify` about, and in which order, depends only on formula and model.

    So a checker can hand it saved certificates one after another.
    """

    def __init__(self, meaning: Meaning, certify: Certifier) -> None:
        self._meaning, self._model, self._certify = meaning, meaning.model, certify
        self._operators: dict[tuple[Formula, bytes], Operator] = {}
        self._known: dict[tuple[Formula, bytes], Value] = {}
        self._quantified = cache(lambda formula: quantified(meaning, formula))
        self._precision = _PRECISIONS[0]

    def rounds(self) -> Iterator[None]:
        """Within each, `value` asks for closer bounds than before."""
        for precision in _PRECISIONS:
            self._precision = precision
            self._known.clear()
            yield

    def value(self, formula: Formula, states: Ints) -> Value:
        try:
            return self._value(formula, states)
        except RecursionError:
            raise InputError("it is nested too deeply") from None

    def _value(self, formula: Formula, states: Ints) -> Value:
        key = formula, states.tobytes()
        if key not in self._known:
            self._known[key] = self._found(formula, states)
        return self._known[key]

    def _found(self, formula: Formula, states: Ints) -> Value:
        if is_plain(formula):
            return self._plain(formula, states)
        if isinstance(formula, Quantifier):
            return _at(self._quantified(formula), states)
        if isinstance(formula, Filter):
            return self._filter(formula, states)
        if (basic := self._as_one_operator(formula)) is None:
            return applied(formula.operator, [self._value(one, states) for one in formula.operands])
        if not len(states):
            return [] if basic.measurement.bound is None else Truth(states < 0, states < 0)
        key = formula, states.tobytes()
        if key not in self._operators:
            self._operators[key] = Operator(self._meaning, basic, states)
        return self._operators[key].value(self._certify, self._precision)

    def _as_one_operator(self, formula: Formula) -> Basic | None:
        """A query that is compared with a constant has that for its bound, which the graph may decide."""
        if isinstance(formula, Measurement):
            return basic_form(formula)
        if formula.operator in COMPARISONS and any(isinstance(one, Measurement) for one in formula.operands):
            with suppress(InputError):
                basic = basic_form(formula)
                bound = basic.measurement.bound
                return basic if bound and self._meaning.number(bound) >= 0 else None
        return None

    def _plain(self, formula: Formula, states: Ints) -> Value:
        model, scope = self._model, Scope(self._model)
        if scope.is_condition(formula):
            sure = states_satisfying(model, formula)
            possible = ~states_satisfying(model, negated(formula)) if len(model.unexplored) else sure
            return Truth(sure[states], possible[states])
        with suppress(InputError):
            return [exactly(scope.constant(formula))] * len(states)
        if len(model.unexplored) and any(part.word == "deadlock" for part in formula.parts()):
            raise InputError("in a cut model, no number can depend on which states are deadlocks")
        codes, numbers = scope.numbers(formula)
        intervals = [*map(exactly, numbers)]
        return [intervals[code] for code in codes[states].tolist()]

    def _filter(self, formula: Formula, states: Ints) -> Value:
        function, (operand, condition) = formula.operator, formula.operands
        among, is_partial = states_of_filter(self._model, function, condition)
        if not len(among) and not is_partial and function not in _OF_NO_STATES:
            raise InputError(EMPTY_FILTER)
        value = self._value(operand, among)
        if function in ("argmin", "argmax"):
            sure, possible = np.zeros((2, self._model.num_states), np.bool_)
            if isinstance(value, list) and value:
                numbers = value if function == "argmax" else [computed("negate", one) for one in value]
                sure[among], possible[among] = greatest_ones(numbers)
            return _at(Truth(sure & (not is_partial), possible), states)
        if function not in ("first", "state") or is_partial:
            value = filtered(function, value, is_partial)
        return _at(value, 0 * states)


def _at(value: Value, positions: Ints) -> Value:
    if isinstance(value, Truth):
        return Truth(value.sure[positions], value.possible[positions])
    return [value[position] for position in positions.tolist()]
