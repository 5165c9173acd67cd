"""Conditions on states that belong to no model yet, and a guess at how far a state is from meeting one."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from treepart.arrays import Floats
from treepart.expressions.evaluation import Frame, evaluate
from treepart.expressions.formula import Formula, parse_formula
from treepart.expressions.scope import Scope
from treepart.expressions.terms import COMPARISONS, Term, TermError
from treepart.languages.network.description import Network
from treepart.model import Model


class NetworkScope(Scope):
    """Gives terms over a network's packed states. `model` is any cut of it."""

    def __init__(self, model: Model, network: Network, is_deadlock: bool = False) -> None:
        super().__init__(model)
        variable, false = self._terms.variable, self._terms.false
        self._names |= {one.name: variable(k, one.is_bool) for k, one in enumerate(network.variables)}
        self._names |= network.derived_variables
        self._labels |= {"init": false, "deadlock": self._terms.true if is_deadlock else false}
        self._labels |= network.labels

    def condition(self, text: str) -> Term:
        """Raises TermError for one that only a built model can tell."""
        is_label = text in self._labels and text not in self._names
        return self._term(Formula("label", word=text) if is_label else parse_formula(text))

    def _column(self, values: Any) -> Term:
        raise TermError("it depends on more than the variables of a state")


def distances(condition: Term, states: Frame) -> Floats:
    """0 where it holds. Else |a - b| for a comparison, a sum for `&` and the least for `|`."""

    @functools.cache
    def distance(term: Term, wanted: bool) -> Floats:
        operator, operands = term.operator, term.operands
        if operator == "!":
            return distance(operands[0], not wanted)
        if operator in ("&", "|") and not term.may_fail:
            combine = np.add if (operator == "&") == wanted else np.minimum
            return functools.reduce(combine, (distance(operand, wanted) for operand in operands))
        misses = (evaluate(term, states) != wanted) * 1.0
        if operator in COMPARISONS and operands[0].kind != "bool":
            gaps = abs(evaluate(operands[0], states) * 1.0 - evaluate(operands[1], states))
            is_strict = operator != "=" and (operator in ("<", ">")) == wanted
            misses *= np.maximum(np.nan_to_num(gaps, posinf=1) + is_strict, 1)
        return misses

    return distance(condition, True)
