"""Making terms: checking their types, reducing them to few operators, and computing their constant parts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from gmpy2 import mpq

from treepart.expressions.evaluation import LARGEST_INTEGER, Columns, evaluate
from treepart.expressions.exact import DECISIONS, OPERATIONS, calculate
from treepart.expressions.terms import COMPARISONS, Kind, Term, TermError
from treepart.numbers import nearest_float, parse_rational

MOST_PARTS = 1_000_000
"""Of one term, written out. Each formula can double the one before it, and the time to evaluate it."""

_CONNECTIVES = ("!", "&", "|", "=>", "<=>")
_ROUNDINGS = ("floor", "ceil")
_ALWAYS_REAL = ("/", "log", "sin", "cos")
_CHAINS = ("&", "|", "+", "*", "min", "max")
_PLAIN = {name: (OPERATIONS | DECISIONS)[name] for name in ("negate", "+", "*", *COMPARISONS)}
_ONE_STATE = Columns().frame(1)


class Terms:
    """Makes the terms of one model.

    PRISM computes constants in doubles, so that `floor(0.29 * 100)` is 28. JANI's are real numbers, which
    `exact_constants` asks for. Either way, a literal also keeps its exact value for probabilities.
    """

    def __init__(self, *, exact_constants: bool = False) -> None:
        self._exact_constants = exact_constants
        self._made: dict[tuple[Any, ...], Term] = {}
        self.true, self.false = Term("literal", "bool", value=True), Term("literal", "bool", value=False)
        self.zero, self.one = self.integer(0), self.integer(1)

    def truth(self, value: bool) -> Term:
        return self.true if value else self.false

    def integer(self, value: int) -> Term:
        if abs(value) >= LARGEST_INTEGER:
            return self.real(mpq(value))
        return self._term("literal", "int", value=value, exact=mpq(value))

    def real(self, value: mpq, *, is_rounded: bool = False) -> Term:
        return self._term("literal", "real", value=nearest_float(value), exact=value, is_rounded=is_rounded)

    def written(self, text: str) -> Term:
        """The literal `true` or `false`, an integer, a decimal or a fraction."""
        if text in ("true", "false"):
            return self.truth(text == "true")
        try:
            value = parse_rational(text)
        except ValueError as error:
            raise TermError(f"bad number {text[:40]}: {error}") from None
        return self.integer(int(value)) if text.lstrip("-").isdigit() else self.real(value)

    def irrational(self, value: float) -> Term:
        return self.real(parse_rational(repr(value)), is_rounded=True)

    def variable(self, index: int, is_bool: bool, *, is_real: bool = False) -> Term:
        return self._term("variable", "bool" if is_bool else "real" if is_real else "int", value=index)

    def transient(self, index: int, kind: Kind, otherwise: Term) -> Term:
        return self._term("transient", kind, (otherwise,), value=index)

    def as_declared(self, value: Term, declared: str) -> Term:
        """Hold the value of a constant to its type: bool, int, or any name for the reals."""
        if (value.kind == "bool") != (declared == "bool"):
            raise TermError("expected a condition" if declared == "bool" else "expected a number")
        if not value.is_literal:
            if any(part.operator == "variable" for part in value.parts()):
                raise TermError("this must be constant, but it depends on a variable")
            evaluate(value, _ONE_STATE)  # raises the fault that kept it from being computed
        if declared == "int" and value.kind == "real":
            if not (abs(value.value) < LARGEST_INTEGER and value.value == int(value.value)):
                raise TermError(f"expected an integer, found {value.value}")
            return self.integer(int(value.value))
        if declared not in ("int", "bool") and value.kind == "int":
            return self.real(value.exact)
        return value

    def apply(self, operator: str, *operands: Term) -> Term:
        _check_types(operator, operands)
        if operator in _DERIVED:
            return _DERIVED[operator](self, *operands)
        if operator == "?":
            return self._choice(*operands)
        if operator in _CHAINS:
            operands = self._chained(operator, operands)
            if len(operands) == 1:
                return operands[0]
        term = self._term(operator, _kind(operator, operands), operands)
        return self._folded(term) if all(operand.is_literal for operand in operands) else term

    def _choice(self, condition: Term, then: Term, otherwise: Term) -> Term:
        if condition.is_literal or then is otherwise:
            return then if condition.value is True else otherwise
        rest = otherwise.operands if otherwise.operator == "?" else (otherwise,)
        return self._term("?", then.kind if then.kind == otherwise.kind else "real", (condition, then, *rest))

    def _chained(self, operator: str, operands: Sequence[Term]) -> tuple[Term, ...]:
        """One long list of operands, so that no depth limit applies. Sums of doubles keep their order."""
        is_logic = operator in ("&", "|")
        chain: list[Term] = []
        for operand in operands:
            chain += (
                operand.operands if operand.operator == operator and (is_logic or not chain) else [operand]
            )
        if not is_logic:
            return tuple(chain)
        neutral, decisive = (self.true, self.false) if operator == "&" else (self.false, self.true)
        if decisive in chain:
            return (decisive,)
        return tuple(operand for operand in chain if operand is not neutral) or (neutral,)

    def _folded(self, term: Term) -> Term:
        exact_operands = [operand.exact for operand in term.operands]
        if self._exact_constants and term.operator in DECISIONS:
            result = calculate(term.operator, exact_operands)[0]
            if result is not None and term.kind == "bool":
                return self.truth(bool(result))
            if result is not None:
                return self.integer(int(result)) if result.denominator == 1 else self.real(result)
        try:
            value = _in_doubles(term)
        except TermError:
            return term  # it is a fault only if some state needs its value
        if term.kind == "bool":
            return self.truth(value)
        if term.operator not in OPERATIONS:
            return (
                self.written(repr(value))
                if math.isfinite(value)
                else self._term("literal", "real", value=value)
            )
        exact, is_rounded = calculate(term.operator, exact_operands)
        is_rounded |= any(operand.is_rounded for operand in term.operands)
        if exact is not None and isinstance(value, int):
            return self.integer(int(exact))
        if exact is not None and self._exact_constants:
            return self.real(exact, is_rounded=is_rounded)
        return self._term("literal", "real", value=float(value), exact=exact, is_rounded=is_rounded)

    def _term(
        self,
        operator: str,
        kind: Kind,
        operands: tuple[Term, ...] = (),
        *,
        value: Any = None,
        exact: mpq | None = None,
        is_rounded: bool = False,
    ) -> Term:
        key = operator, kind, operands, value, exact, is_rounded
        if key not in self._made:
            has_safe_divisor = operator == "mod" and operands[1].is_literal and operands[1].value > 0
            may_fail = operator in _ROUNDINGS or (operator == "mod" and not has_safe_divisor)
            may_fail = may_fail or any(operand.may_fail for operand in operands)
            if (size := 1 + sum(operand.size for operand in operands)) > MOST_PARTS:
                raise TermError(f"with its formulas written out, an expression has over {MOST_PARTS:,} parts")
            self._made[key] = Term(operator, kind, operands, value, exact, may_fail, is_rounded, size)
        return self._made[key]


def _in_doubles(term: Term) -> Any:
    """The value of an operation on literals. Where Python computes as numpy does, it is far quicker."""
    if term.operator in _PLAIN and len(term.operands) <= 2:
        return _PLAIN[term.operator](*(operand.value for operand in term.operands))
    return evaluate(term, _ONE_STATE)[0].item()


def _check_types(operator: str, operands: Sequence[Term]) -> None:
    are_conditions = [operand.kind == "bool" for operand in operands]
    if operator == "?":
        if not are_conditions[0]:
            raise TermError("? needs a condition, not a number")
        if are_conditions[1] != are_conditions[2]:
            raise TermError("the two branches of ? : must both be numbers or both be conditions")
    elif operator in ("=", "!="):
        if are_conditions[0] != are_conditions[1]:
            raise TermError(f"{operator} compares a number with a condition")
    elif operator in _CONNECTIVES:
        if not all(are_conditions):
            raise TermError(f"{operator} needs a condition, not a number")
    elif any(are_conditions):
        raise TermError(f"{operator.replace('negate', '-')} needs a number, not a condition")


def _kind(operator: str, operands: Sequence[Term]) -> Kind:
    if operator in _CONNECTIVES or operator in COMPARISONS:
        return "bool"
    if operator in _ROUNDINGS:
        return "int"
    is_real = operator in _ALWAYS_REAL or any(operand.kind == "real" for operand in operands)
    return "real" if is_real else "int"


def _by_sign(terms: Terms, number: Term, negative: Term, otherwise: Term) -> Term:
    return terms.apply("?", terms.apply("<", number, terms.zero), negative, otherwise)


_DERIVED: dict[str, Callable[..., Term]] = {
    "=>": lambda terms, a, b: terms.apply("|", terms.apply("!", a), b),
    "<=>": lambda terms, a, b: terms.apply("=", a, b),
    "-": lambda terms, a, b: terms.apply("+", a, terms.apply("negate", b)),
    "^": lambda terms, a, b: terms.apply("pow", a, b),
    "%": lambda terms, a, b: terms.apply("mod", a, b),
    "abs": lambda terms, a: terms.apply("max", a, terms.apply("negate", a)),
    "round": lambda terms, a: terms.apply("floor", terms.apply("+", a, terms.real(mpq(1, 2)))),
    "trc": lambda terms, a: _by_sign(terms, a, terms.apply("ceil", a), terms.apply("floor", a)),
    "sgn": lambda terms, a: _by_sign(
        terms, a, terms.integer(-1), _by_sign(terms, terms.apply("negate", a), terms.one, terms.zero)
    ),
    "tan": lambda terms, a: terms.apply("/", terms.apply("sin", a), terms.apply("cos", a)),
}
