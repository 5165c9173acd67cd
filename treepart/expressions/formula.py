"""Formulas as they are written, before any name has a meaning. `treepart.properties` adds their operators."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from treepart.errors import InputError
from treepart.expressions.syntax import NAME, PRECEDENCE, Step, check_call, parse
from treepart.expressions.terms import Term

Result = TypeVar("Result")

LONGEST_TEXT = 2_000_000
"""In characters. Written out, each definition can double the length of the one before it."""

ATOM = max(PRECEDENCE.values()) + 1
TEMPORAL_OPERATORS = ("X", "F", "G", "U", "W", "R")

_CHAINS = ("&", "|", "+", "*")
_NAME = re.compile(NAME)


class Printed(NamedTuple):
    text: str
    level: int = ATOM
    """The precedence of its outermost operator."""

    def at_least(self, level: int) -> str:
        return self.text if self.level >= level else f"({self.text})"


@dataclass(frozen=True, eq=False, repr=False)
class Formula:
    """An operator or a function with its operands; or a `number`, a `name` or a `label` with its `word`."""

    operator: str
    operands: tuple[Formula, ...] = ()
    word: str = ""

    def fold(self, combine: Callable[[Formula, list[Result]], Result]) -> Result:
        """Combine each part with the results of its operands. A shared part counts once, at any depth."""
        results: dict[Formula, Result] = {}
        for part in self.parts():
            results[part] = combine(part, [results[operand] for operand in part.operands])
        return results[self]

    def parts(self) -> Iterator[Formula]:
        """This formula and those within it, each once, from left to right and after its operands."""
        seen, pending = {self}, [(self, iter(self.operands))]
        while pending:
            operand = next(pending[-1][1], None)
            if operand is None:
                yield pending.pop()[0]
            elif operand not in seen:
                seen.add(operand)
                pending.append((operand, iter(operand.operands)))

    @cached_property
    def text(self) -> str:
        """The formula in PRISM's syntax."""
        return self.fold(_printed_within_limit).text

    def printed(self, operands: Sequence[Printed]) -> Printed:
        operator = self.operator
        if not operands:
            return self._printed_word()
        if operator not in PRECEDENCE:
            return Printed(f"{operator}({', '.join(operand.text for operand in operands)})")
        level, (first, *others) = PRECEDENCE[operator], operands
        if not others:
            return Printed(operator.replace("negate", "-") + first.at_least(ATOM), level)
        if operator == "?":
            then, otherwise = others
            return Printed(
                f"{first.at_least(level + 1)} ? {then.at_least(level + 1)} : {otherwise.text}", level
            )
        texts = [first.at_least(level + (operator in ("=>", "^"))), *(x.at_least(level + 1) for x in others)]
        return Printed((operator if level > PRECEDENCE["!"] else f" {operator} ").join(texts), level)

    def _printed_word(self) -> Printed:
        word = self.word
        if self.operator == "number":
            return Printed(word, PRECEDENCE["/"] if "/" in word or word.startswith("-") else ATOM)
        if self.operator == "label" or not _NAME.fullmatch(word):
            return Printed(f'"{word}"')
        return Printed(f"({word})" if word in TEMPORAL_OPERATORS else word)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickled as a flat list, since a long sum is too deep for pickle's recursion."""
        position = {part: number for number, part in enumerate(self.parts())}
        rows = [
            (type(part), vars(part) | {"operands": [position[x] for x in part.operands]}) for part in position
        ]
        return _unpickled, (rows,)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.text}>"


def _unpickled(rows: list[tuple[type[Formula], dict[str, Any]]]) -> Formula:
    parts: list[Formula] = []
    for kind, fields in rows:
        parts.append(object.__new__(kind))
        vars(parts[-1]).update(fields, operands=tuple(parts[number] for number in fields["operands"]))
    return parts[-1]


def _printed_within_limit(formula: Formula, operands: list[Printed]) -> Printed:
    if sum(len(operand.text) for operand in operands) > LONGEST_TEXT:
        raise InputError(f"written out, it has over {LONGEST_TEXT:,} characters")
    return formula.printed(operands)


TRUE, FALSE = Formula("name", word="true"), Formula("name", word="false")
INITIAL = Formula("label", word="init")


def applied(operator: str, first: Formula, *others: Formula) -> Formula:
    """An operation. A chain such as a & b & c becomes one node, however long it is."""
    is_chain = operator == first.operator and operator in _CHAINS and type(first) is Formula
    return Formula(operator, (*first.operands, *others) if is_chain else (first, *others))


def negated(formula: Formula) -> Formula:
    return formula.operands[0] if formula.operator == "!" else applied("!", formula)


def formula_of(steps: Iterable[Step], made: Sequence[Formula] = ()) -> Formula:
    """The tree of an expression. A step of kind `made` stands for the formula at that position of `made`."""
    stack: list[Formula] = []
    for kind, text, arity in steps:
        if kind == "function":
            check_call(text, arity, with_those_of_jani=True)
        if arity:
            stack[-arity:] = [applied(text, *stack[-arity:])]
        else:
            stack.append(made[int(text)] if kind == "made" else Formula(kind, word=text))
    return stack[0]


def parse_formula(text: str) -> Formula:
    """An expression without the operators of properties.

    >>> parse_formula('((x) = 1 & !"up") & (y < 2*(N+1))').text
    'x=1 & !"up" & y<2*(N+1)'
    """
    return formula_of(parse(text))


def term_text(term: Term, names: Sequence[str]) -> str:
    """A term in PRISM's syntax, given the name of each variable."""
    formulas: dict[Term, Formula] = {}

    def written(part: Term) -> Formula:
        if part.operator == "variable":
            return Formula("name", word=names[part.value])
        if part.is_literal and part.kind == "bool":
            return TRUE if part.value else FALSE
        if part.is_literal:
            zero = Formula("number", word="0")
            return applied("/", zero, zero) if part.exact is None else Formula("number", word=str(part.exact))
        if part not in formulas:
            operands = [written(operand) for operand in part.operands]
            while part.operator == "?" and len(operands) > 3:
                operands[-3:] = [applied("?", *operands[-3:])]
            formulas[part] = applied(part.operator, *operands)
        return formulas[part]

    return written(term).text
