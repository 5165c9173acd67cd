"""What a formula means in a model whose states are built."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from treepart.arrays import Ints, Mask, mask_of
from treepart.errors import InputError, listed
from treepart.expressions.evaluation import Columns, Frame, evaluate
from treepart.expressions.exact import NumberTable
from treepart.expressions.folding import Terms
from treepart.expressions.formula import Formula, parse_formula
from treepart.expressions.syntax import MAX_NESTING, NAME
from treepart.expressions.terms import Term, TermError
from treepart.model import Model

_NAMES_SHOWN = 40
_FRACTION = re.compile(r"-?[0-9]+/[1-9][0-9]*")


class Scope:
    """Turns formulas into terms over a model's variables, constants, formulas and labels, and evaluates them.

    In a PRISM-language model, conditions are computed in doubles, so that they agree with its guards and
    labels. In any other, and with `exact`, they are computed in rationals.
    """

    def __init__(self, model: Model, *, exact: bool = False) -> None:
        self._model = model
        self._is_exact = exact or model.program is None or model.program.language != "prism"
        self._terms, self._table = Terms(exact_constants=self._is_exact), NumberTable()
        self._columns = Columns()
        self._names = {"true": self._terms.true, "false": self._terms.false}
        self._labels: dict[str, Term] = {}
        self._depth = 0

    def states(self, condition: Formula) -> Mask:
        """Where a condition holds. An unexplored state counts only if it does, be it a deadlock or not."""
        with _as_input_errors():
            term = self._term(condition)
            if term.kind != "bool":
                raise TermError("this is a number, not a condition")
            mask = evaluate(term, self._frame(self._columns))
            if len(self._model.unexplored) and "deadlock" in self._labels:
                columns, index = Columns(self._columns), self._labels["deadlock"].value
                columns[index] = columns[index] | mask_of(self._model.unexplored, len(mask))
                mask &= evaluate(term, self._frame(columns))
        return mask

    def numbers(self, formula: Formula) -> tuple[Ints, list[mpq | None]]:
        """For each state, an index into a list of exact numbers, in which None is undefined."""
        with _as_input_errors():
            term = self._term(formula)
            if term.kind == "bool":
                raise TermError("this is a condition, not a number; write condition ? 1 : 0")
            return self._table.evaluate(term, self._frame(self._columns)), self._table.values

    def constant(self, formula: Formula, declared: str = "double") -> mpq | float | bool:
        """The value of a formula that depends on no state. A number is exact, or else an infinity or NaN."""
        with _as_input_errors():
            term = self._term(formula)
            if any(part.operator == "variable" for part in term.parts()):
                raise TermError("expected a value that does not depend on the state")
            term = self._terms.as_declared(term, declared)
        if term.exact is None and term.kind != "bool" and math.isfinite(term.value):
            return mpq(repr(term.value))  # an infinity arose on the way, as in min(1/0, 2)
        return term.value if term.exact is None else term.exact

    def is_condition(self, formula: Formula) -> bool:
        """Whether it is a condition rather than a number. Raises InputError if it is neither."""
        with _as_input_errors():
            return self._term(formula).kind == "bool"

    def is_only_initial(self, condition: Formula) -> bool:
        """Whether the condition's form shows that no state but an initial one satisfies it."""
        others = Scope(self._model)
        others._labels["init"] = others._terms.false
        with _as_input_errors():
            return others._term(condition) is others._terms.false

    def _frame(self, columns: Columns) -> Frame:
        frame = columns.frame(self._model.num_states)
        return replace(frame, compare=self._table.compare) if self._is_exact else frame

    def _term(self, formula: Formula) -> Term:
        return formula.fold(self._resolved)

    def _resolved(self, part: Formula, operands: list[Term]) -> Term:
        if operands:
            return self._terms.apply(part.operator, *operands)
        if part.operator == "number":
            return self._terms.written(part.word)
        if part.operator == "label" and not self._is_quoted_name(part.word):
            return self._label(part.word)
        if part.word not in self._names:
            self._names[part.word] = self._named(part.word)
        return self._names[part.word]

    def _is_quoted_name(self, name: str) -> bool:
        """JANI allows names such as `x-pos`, which can only be written in quotes."""
        is_known = name in self._model.variables or name in self._model.definitions
        return is_known and not re.fullmatch(NAME, name)

    def _named(self, name: str) -> Term:
        model = self._model
        if name in model.variables:
            return self._column(model.variables[name])
        if name in model.definitions:
            return self._defined(name, model.definitions[name])
        if name == "state" and name not in model.labels and model.names.dtype.kind in "iu":
            return self._column(model.names)
        return self._label(name)

    def _defined(self, name: str, text: str) -> Term:
        if _FRACTION.fullmatch(text):  # a constant: in doubles, dividing its two parts could miss its value
            return self._terms.written(text)
        self._depth += 1
        if self._depth > MAX_NESTING // 2:
            raise TermError(f"the formula {name} is circular, or nested more than {MAX_NESTING // 2} deep")
        term = self._term(parse_formula(text))
        self._depth -= 1
        return term

    def _column(self, values: NDArray[Any]) -> Term:
        kind = values.dtype.kind
        self._columns.append(values.astype(np.int64, copy=False) if kind in "iu" else values)
        return self._terms.variable(len(self._columns) - 1, kind == "b", is_real=kind == "f")

    def _label(self, name: str) -> Term:
        if name not in self._labels:
            self._labels[name] = self._column(self._labelled(name))
        return self._labels[name]

    def _labelled(self, name: str) -> Mask:
        model = self._model
        if name in model.labels:
            return mask_of(model.labels[name], model.num_states)
        if name == "init":
            return mask_of(model.initial, model.num_states)
        if name == "deadlock":
            is_stuck = np.diff(model.entry_start[model.choice_start]) == 0
            return is_stuck & ~mask_of(model.unexplored, model.num_states)
        raise TermError(self._unknown(name))

    def _unknown(self, name: str) -> str:
        model = self._model
        if name in model.variables or name in model.definitions:
            return f'"{name}" is not a label; write it without quotes'
        groups = {
            "labels": list(dict.fromkeys(["init", *model.labels])),
            "variables": list(model.variables),
            "constants and formulas": list(model.definitions),
        }
        close = get_close_matches(name[:100], [known for names in groups.values() for known in names], 1)
        parts = [f"unknown name {name[:100]}" + (f" (did you mean {close[0]}?)" if close else "")]
        parts += [f"{title}: {listed(names, _NAMES_SHOWN)}" for title, names in groups.items() if names]
        if not model.variables:
            parts.append("there are no variables" if model.labels else "no .lab or .sta file was found")
        return "; ".join(parts)


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except TermError as error:
        raise InputError(str(error)) from None
    except RecursionError:
        raise InputError("it is nested too deeply") from None
