"""Expressions whose names are resolved: constants are values, and formulas are written out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from gmpy2 import mpq

Kind = Literal["bool", "int", "real"]
COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")


@dataclass(frozen=True, eq=False, slots=True)
class Term:
    """A node of an expression. `folding.Terms` makes them, and gives equal terms one object.

    The leaves are `literal` and `variable`. A `transient` is what the current step has assigned to a JANI
    transient variable, or else its one operand. `&`, `|`, `+`, `*`, `min` and `max` take any number of
    operands, and `?` takes conditions and values in turn, and then the value if no condition holds.
    """

    operator: str
    kind: Kind
    operands: tuple[Term, ...] = ()
    value: Any = None
    """For a literal, its value as PRISM computes it, in doubles. For a variable, its index."""
    exact: mpq | None = None
    """For a numeric literal, its rational value, unless it is infinite or NaN."""
    may_fail: bool = False
    """Whether evaluation can fail, as `mod(x, y)` can, so that it must be kept from unneeded states."""
    is_rounded: bool = False
    """Whether `exact` only approximates an irrational number."""
    size: int = 1
    """The number of its parts, if a shared one counts each time that it is used."""

    @property
    def is_literal(self) -> bool:
        return self.operator == "literal"

    def parts(self) -> Iterator[Term]:
        """This term and all the terms within it, each once."""
        seen, pending = {self}, [self]
        while pending:
            term = pending.pop()
            yield term
            pending += [operand for operand in dict.fromkeys(term.operands) if operand not in seen]
            seen.update(term.operands)


class TermError(Exception):
    """A term is ill-typed, or has no value. Whoever knows its place turns this into an `InputError`."""
