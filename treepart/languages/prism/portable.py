"""Expressions in a form that PRISM and Storm read alike."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

from treepart.expressions.syntax import PRECEDENCE, Step
from treepart.languages.prism.tree import Expression

_ATOM = max(PRECEDENCE.values()) + 1
_COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
_AS_FUNCTIONS = {"^": "pow", "%": "mod"}


class _Printed(NamedTuple):
    text: str
    level: int = _ATOM

    def at_least(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


def is_portable(expression: Expression, has_negative_variables: bool) -> bool:
    """Storm lacks `<=>` and `func`, groups `=>` and `^` differently, and binds `!` tighter than `=`."""
    words = [token.text for token in expression.tokens]
    pairs = set(pairwise(words))
    if not {"=>", "<=>", "^", "%", "func"}.isdisjoint(words) or not pairs.isdisjoint(
        [("!", "!"), ("-", "-")]
    ):
        return False
    operators = [step.text for step in expression.steps if step.arity]
    if "mod" in operators and (has_negative_variables or "-" in words):
        return False
    if "pow" in operators and "negate" in operators:
        return False
    return not any(a.text in _COMPARISONS and b.text == "!" for a, b in pairwise(expression.steps))


def portable_text(steps: Iterable[Step], has_negative_variables: bool) -> str:
    stack: list[_Printed] = []
    for kind, text, arity in steps:
        if not arity:
            stack.append(_Printed(text))
        elif kind == "function" or text in _AS_FUNCTIONS:
            stack[-arity:] = [_call(_AS_FUNCTIONS.get(text, text), stack[-arity:], has_negative_variables)]
        else:
            stack[-arity:] = [_operation(text, *stack[-arity:])]
    return stack[0].text


def _call(function: str, operands: list[_Printed], has_negative_variables: bool) -> _Printed:
    first, *others = (operand.text for operand in operands)
    if (
        function == "pow" and operands[0].level == PRECEDENCE["negate"]
    ):  # Storm takes pow(-x, 2) for -pow(x, 2)
        first = f"0{first}"
    if function == "mod" and (has_negative_variables or "-" in first):  # Storm takes mod(-3, 3) for 3
        first = f"mod({first}, {others[0]})"
    return _Printed(f"{function}({', '.join([first, *others])})")


def _operation(operator: str, first: _Printed, *others: _Printed) -> _Printed:
    level = PRECEDENCE[operator]
    if not others:
        return _Printed(operator.replace("negate", "-") + first.at_least(_ATOM), level)
    if operator == "=>":
        return _operation("|", _operation("!", first), *others)
    if operator == "<=>":
        return _operation("=", first, *others)
    if operator == "?":
        return _Printed(
            "{} ? {} : {}".format(*(part.at_least(level + 1) for part in (first, *others))), level
        )
    if operator in _COMPARISONS:
        return _Printed(operator.join(part.at_least(PRECEDENCE["+"]) for part in (first, *others)), level)
    return _Printed(f"{first.at_least(level)} {operator} {others[0].at_least(level + 1)}", level)
