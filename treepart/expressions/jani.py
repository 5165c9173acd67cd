"""JANI's expressions: as the terms of a model, or as formulas for properties and for people to read."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Generic, Protocol, TypeVar

from treepart.errors import InputError
from treepart.expressions.formula import FALSE, TRUE, Formula, applied
from treepart.expressions.syntax import NAME
from treepart.expressions.terms import Term, TermError

INFIX = {"∧": "&", "∨": "|", "⇒": "=>", "≠": "!=", "≤": "<=", "≥": ">="} | {s: s for s in "=<>+-*/"}
"""PRISM's spelling of each operator that stands between `left` and `right`."""

_NAMED_NUMBERS = {"e": math.e, "π": math.pi}
_BINARY = INFIX | {name: name for name in ("min", "max", "pow", "log")}
_UNARY = {"¬": "!"} | {name: name for name in ("floor", "ceil", "abs", "sgn", "trc", "sin", "cos", "tan")}
_CHAINS = ("∧", "∨", "+", "*")

Node = TypeVar("Node")


class UnsupportedError(Exception):
    """The model uses a part of JANI that a `Network` cannot describe. The argument names that part."""


class Maker(Protocol[Node]):
    """`folding.Terms`, or `Formulas`."""

    def truth(self, value: bool) -> Node: ...

    def written(self, text: str) -> Node: ...

    def irrational(self, value: float) -> Node: ...

    def apply(self, operator: str, *operands: Node) -> Node: ...


class Formulas:
    """Makes formulas, which keep their names and are not computed."""

    def truth(self, value: bool) -> Formula:
        return TRUE if value else FALSE

    def written(self, text: str) -> Formula:
        return Formula("number", word=text)

    def irrational(self, value: float) -> Formula:
        return self.written(repr(value))

    def apply(self, operator: str, *operands: Formula) -> Formula:
        return applied(operator, *operands)

    def name(self, word: str) -> Formula:
        return Formula("name", word=word)


@dataclass(frozen=True, eq=False)
class Translator(Generic[Node]):
    """Translates the expressions that can use certain names and functions."""

    terms: Maker[Node]
    meaning: Callable[[str], Node]
    functions: Mapping[str, Any]
    _calls: dict[tuple[str, tuple[Node, ...]], Node] = field(default_factory=dict, kw_only=True)

    def term(self, expression: Any, arguments: Mapping[str, Node] | None = None) -> Node:
        terms = self.terms
        if isinstance(expression, str):
            return (
                arguments[expression] if arguments and expression in arguments else self.meaning(expression)
            )
        if isinstance(expression, bool):
            return terms.truth(expression)
        if isinstance(expression, int | Decimal | float):
            return terms.written(str(expression))
        if "constant" in expression:
            return terms.irrational(_NAMED_NUMBERS[expression["constant"]])
        if "distribution" in expression:
            raise UnsupportedError("sampling from a distribution")
        operator = expression["op"]
        if operator in _BINARY:
            return terms.apply(_BINARY[operator], *[self.term(e, arguments) for e in _operands(expression)])
        if operator in _UNARY:
            return terms.apply(_UNARY[operator], self.term(expression["exp"], arguments))
        if operator == "%":  # the remainder is Euclid's, so the divisor's sign does not matter
            number, divisor = (self.term(e, arguments) for e in _operands(expression))
            is_positive = isinstance(expression["right"], int) and expression["right"] > 0
            return terms.apply("mod", number, divisor if is_positive else terms.apply("abs", divisor))
        if operator == "ite":
            return self._choice(expression, arguments)
        if operator == "call":
            return self._call(
                expression["function"], tuple(self.term(e, arguments) for e in expression["args"])
            )
        return self.other(expression)

    def other(self, expression: Mapping[str, Any]) -> Node:
        """An operator that is not one of the core language."""
        raise UnsupportedError(f"the operator {expression['op']}")

    def _choice(self, expression: Mapping[str, Any], arguments: Mapping[str, Node] | None) -> Node:
        condition = self.term(expression["if"], arguments)
        for value, branch in ((True, "then"), (False, "else")):
            if condition is self.terms.truth(value):  # this is what ends a recursion
                return self.term(expression[branch], arguments)
        then, otherwise = self.term(expression["then"], arguments), self.term(expression["else"], arguments)
        return self.terms.apply("?", condition, then, otherwise)

    def _call(self, name: str, values: tuple[Node, ...]) -> Node:
        if (name, values) not in self._calls:
            if name not in self.functions:
                raise TermError(f"unknown function {name}")
            parameters = [parameter["name"] for parameter in self.functions[name]["parameters"]]
            if len(parameters) != len(values):
                raise TermError(f"{name} takes {len(parameters)} arguments, not {len(values)}")
            arguments = dict(zip(parameters, values, strict=True))
            self._calls[name, values] = self.term(self.functions[name]["body"], arguments)
        return self._calls[name, values]


class Scope(Translator[Term]):
    """Translates into the terms of a model, whose types are known."""

    def condition(self, expression: Any) -> Term:
        if (term := self.term(expression)).kind != "bool":
            raise TermError("expected a condition, found a number")
        return term

    def number(self, expression: Any) -> Term:
        if (term := self.term(expression)).kind == "bool":
            raise TermError("expected a number, found a condition")
        return term


class Writer(Translator[Formula]):
    """Translates into formulas over the global names of a document."""

    def __init__(self, document: Mapping[str, Any]) -> None:
        listed = document.get("functions")
        functions = [one for one in listed if isinstance(one, dict)] if isinstance(listed, list) else []
        super().__init__(maker := Formulas(), maker.name, {str(one.get("name")): one for one in functions})

    def formula(self, expression: Any) -> Formula:
        """As `term`, but whatever is wrong raises an InputError."""
        try:
            return self.term(expression)
        except UnsupportedError as error:
            raise InputError(f"{error} is not supported in a property or a condition") from None
        except TermError as error:
            raise InputError(str(error)) from None
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"it is not well-formed JANI, near {error}") from None
        except RecursionError:
            raise InputError("it is nested too deeply, or calls a recursive function") from None


def in_prism_syntax(expression: Any, document: Mapping[str, Any]) -> str:
    """An expression over the global names of a JANI document, as `states_satisfying` takes it.

    >>> in_prism_syntax({"op": "≤", "left": "x-pos", "right": {"op": "%", "left": "n", "right": 2}}, {})
    '"x-pos"<=mod(n, 2)'
    """
    return Writer(document).formula(expression).text


def spelled_name(name: str) -> str:
    return name if re.fullmatch(NAME, name) else f'"{name}"'


def _operands(expression: Mapping[str, Any]) -> list[Any]:
    """Left and right; or all operands of a chain such as a ∧ b ∧ c, which may be too long for recursion."""
    operator, rights = expression["op"], [expression["right"]]
    while operator in _CHAINS and isinstance(left := expression["left"], dict) and left.get("op") == operator:
        expression = left
        rights.append(expression["right"])
    return [expression["left"], *reversed(rights)]
