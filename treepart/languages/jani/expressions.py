"""The terms that JANI expressions stand for."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from treepart.expressions.jani import INFIX, NAMED_NUMBERS
from treepart.languages.network.folding import Terms
from treepart.languages.network.terms import Term, TermError
from treepart.numbers import parse_rational

_BINARY = INFIX | {name: name for name in ("%", "min", "max", "pow", "log")}
_UNARY = {"¬": "!"} | {name: name for name in ("floor", "ceil", "abs", "sgn", "trc", "sin", "cos", "tan")}
_CHAINS = ("∧", "∨", "+", "*")


class UnsupportedError(Exception):
    """The model uses a part of JANI that a `Network` cannot describe. The argument names that part."""


@dataclass(frozen=True, eq=False)
class Scope:
    """The names and the functions that an expression can use."""

    terms: Terms
    meaning: Callable[[str], Term]
    functions: Mapping[str, Any]
    _calls: dict[tuple[str, tuple[Term, ...]], Term] = field(default_factory=dict)

    def condition(self, expression: Any) -> Term:
        if (term := self.term(expression)).kind != "bool":
            raise TermError("expected a condition, found a number")
        return term

    def number(self, expression: Any) -> Term:
        if (term := self.term(expression)).kind == "bool":
            raise TermError("expected a number, found a condition")
        return term

    def term(self, expression: Any, arguments: Mapping[str, Term] | None = None) -> Term:
        terms = self.terms
        if isinstance(expression, str):
            return (
                arguments[expression] if arguments and expression in arguments else self.meaning(expression)
            )
        if isinstance(expression, bool):
            return terms.truth(expression)
        if isinstance(expression, int):
            return terms.integer(expression)
        if isinstance(expression, Decimal | float):
            return terms.written(str(expression))
        if "constant" in expression:
            return terms.real(parse_rational(repr(NAMED_NUMBERS[expression["constant"]])), is_rounded=True)
        if "distribution" in expression:
            raise UnsupportedError("sampling from a distribution")
        operator = expression["op"]
        if operator in _BINARY:
            return terms.apply(_BINARY[operator], *[self.term(e, arguments) for e in _operands(expression)])
        if operator in _UNARY:
            return terms.apply(_UNARY[operator], self.term(expression["exp"], arguments))
        if operator == "ite":
            condition = self.term(expression["if"], arguments)
            if condition is terms.true or condition is terms.false:  # this is what ends a recursion
                return self.term(expression["then" if condition.value else "else"], arguments)
            then, otherwise = (
                self.term(expression["then"], arguments),
                self.term(expression["else"], arguments),
            )
            return terms.apply("?", condition, then, otherwise)
        if operator == "call":
            return self._call(
                expression["function"], tuple(self.term(e, arguments) for e in expression["args"])
            )
        raise UnsupportedError(f"the operator {operator}")

    def _call(self, name: str, values: tuple[Term, ...]) -> Term:
        if (name, values) not in self._calls:
            if name not in self.functions:
                raise TermError(f"unknown function {name}")
            parameters = [parameter["name"] for parameter in self.functions[name]["parameters"]]
            if len(parameters) != len(values):
                raise TermError(f"{name} takes {len(parameters)} arguments, not {len(values)}")
            arguments = dict(zip(parameters, values, strict=True))
            self._calls[name, values] = self.term(self.functions[name]["body"], arguments)
        return self._calls[name, values]


def _operands(expression: Mapping[str, Any]) -> list[Any]:
    """Left and right; or all operands of a chain such as a ∧ b ∧ c, which may be too long for recursion."""
    operator, rights = expression["op"], [expression["right"]]
    while operator in _CHAINS and isinstance(left := expression["left"], dict) and left.get("op") == operator:
        expression = left
        rights.append(expression["right"])
    return [expression["left"], *reversed(rights)]
