"""Expressions in a form that PRISM and Storm read alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable
from itertools import pairwise
from typing import Any

from treepart.expressions.formula import ATOM, Printed
from treepart.expressions.syntax import PRECEDENCE, Step
from treepart.expressions.terms import COMPARISONS, Term
from treepart.languages.prism.tree import Expression

_ROUNDINGS: dict[str, Callable[[Any], int]] = {
    "floor": math.floor,
    "ceil": math.ceil,
    "round": lambda x: (2 * x + 1) // 2,
}
_AS_FUNCTIONS = {"^": "pow", "%": "mod"}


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
    return not any(a.text in COMPARISONS and b.text == "!" for a, b in pairwise(expression.steps))


def with_numbers(
    steps: Iterable[Step], constants: Container[str], term_of: Callable[[list[Step]], Term]
) -> list[Step]:
    """Put numbers for constant roundings that Storm gets wrong.

    It misreads `floor(pow(8, 0.5))`, and computes `floor(0.29*100)` in rationals, where PRISM gets 28.
    """
    done: list[Step] = []
    starts: list[int] = []
    for step in steps:
        start = starts[-step.arity] if step.arity else len(done)
        starts[len(starts) - step.arity :] = [start]
        done.append(step)
        if not step.arity or step.text not in _ROUNDINGS:
            continue
        if all(part.kind != "name" or part.text in constants for part in done[start:]):
            rounded, operand = term_of(done[start:]), term_of(done[start:-1])
            has_power = operand.kind == "real" and any(
                part.text in ("pow", "^", "log") for part in done[start:]
            )
            if operand.exact is None or not rounded.is_literal:
                continue
            if has_power or _ROUNDINGS[step.text](operand.exact) != rounded.value:
                sign = [Step("operation", "negate", 1)] * (rounded.value < 0)
                done[start:] = [Step("number", str(abs(rounded.value))), *sign]
    return done


def portable_text(steps: Iterable[Step], has_negative_variables: bool) -> str:
    stack: list[Printed] = []
    for kind, text, arity in steps:
        if not arity:
            stack.append(Printed(text))
        elif kind == "function" or text in _AS_FUNCTIONS:
            stack[-arity:] = [_call(_AS_FUNCTIONS.get(text, text), stack[-arity:], has_negative_variables)]
        else:
            stack[-arity:] = [_operation(text, *stack[-arity:])]
    return stack[0].text


def _call(function: str, operands: list[Printed], has_negative_variables: bool) -> Printed:
    first, *others = (operand.text for operand in operands)
    if (
        function == "pow" and operands[0].level == PRECEDENCE["negate"]
    ):  # Storm takes pow(-x, 2) for -pow(x, 2)
        first = f"0{first}"
    if function == "mod" and (has_negative_variables or "-" in first):  # Storm takes mod(-3, 3) for 3
        first = f"mod({first}, {others[0]})"
    return Printed(f"{function}({', '.join([first, *others])})")


def _operation(operator: str, first: Printed, *others: Printed) -> Printed:
    level = PRECEDENCE[operator]
    if not others:
        return Printed(operator.replace("negate", "-") + first.at_least(ATOM), level)
    if operator == "=>":
        return _operation("|", _operation("!", first), *others)
    if operator == "<=>":
        return _operation("=", first, *others)
    if operator == "?":
        return Printed("{} ? {} : {}".format(*(part.at_least(level + 1) for part in (first, *others))), level)
    if operator in COMPARISONS:
        return Printed(operator.join(part.at_least(PRECEDENCE["+"]) for part in (first, *others)), level)
    return Printed(f"{first.at_least(level)} {operator} {others[0].at_least(level + 1)}", level)
