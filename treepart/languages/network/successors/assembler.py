"""From terms to the machine's instructions.

Code is written backwards: each method takes the address to go on at, and returns the address to begin at.
Every term has a register for its double and one for its exact number.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from treepart.expressions.exact import OPERATIONS, NumberTable
from treepart.expressions.terms import Term, TermError
from treepart.languages.network.description import LARGEST_VALUE
from treepart.languages.network.states import Layout, allowed_range
from treepart.languages.network.successors import machine as op
from treepart.languages.network.successors.expansion import UNASSIGNED

_ARITHMETIC = {"+": op.ADD, "*": op.MULTIPLY, "min": op.MINIMUM, "max": op.MAXIMUM, "/": op.DIVIDE}
_COMPARISONS = {"=": op.EQUAL, "!=": op.EQUAL, "<": op.LESS, ">": op.LESS, "<=": op.AT_MOST, ">=": op.AT_MOST}

_MOST_INSTRUCTIONS = 5_000_000
"""Each use of a formula is written out, so a short program can take gigabytes of code."""

TO_EXACT, TO_DOUBLE = "to exact", "to double"
_ESTIMATED = {
    (TO_EXACT, False, 1): op.AS_EXACT,
    ("+", True, 2): op.SUM,
    ("*", True, 2): op.PRODUCT,
    ("/", True, 2): op.QUOTIENT,
    ("negate", True, 1): op.NEGATIVE,
}


class Assembler:
    def __init__(self, layout: Layout, table: NumberTable, passed: Sequence[int]) -> None:
        self._layout, self._table = layout, table
        self.passed = {transient: place for place, transient in enumerate(passed)}
        self.code = [0]
        self.registers = [0.0] * (2 * len(passed))
        self.operations = dict(_ESTIMATED)
        """The number of each operation that is asked for: its name, whether it takes codes, and its arity."""
        self.rescue: int | None = None
        """Where arithmetic goes if it fails. With None, it stops the machine."""
        self._num_instructions = 0
        self._register_of: dict[Hashable, int] = {}
        self._magnitudes: dict[Term, float] = {}

    def emit(self, opcode: int, then: int, otherwise: int | None, *operands: int) -> int:
        """Add an instruction. Without `otherwise`, the machine stops at it if it does not succeed."""
        address, self._num_instructions = len(self.code), self._num_instructions + 1
        if self._num_instructions > _MOST_INSTRUCTIONS:
            raise TermError(f"with its formulas written out, it has over {_MOST_INSTRUCTIONS:,} operations")
        self.code += (opcode, then, -address if otherwise is None else otherwise, *operands)
        return address

    def copy(self, result: int, source: int, then: int) -> int:
        return self.emit(op.COPY, then, None, result, source, source)

    def constant(self, value: float) -> int:
        return self._register(value, value)

    def double_in(self, term: Term) -> int:
        """The register in which `double` leaves the term's value."""
        return self.constant(term.value) if term.is_literal else self._register(term)

    def exact_in(self, term: Term) -> int:
        """The register in which `exact` leaves the code of the term's value."""
        if term.is_literal:
            return self.constant(int(term.value) if term.kind == "bool" else self._table.literal_code(term))
        return self._register((term,))

    def condition(self, term: Term, yes: int, no: int) -> int:
        operator, operands = term.operator, term.operands
        if term.is_literal:
            return yes if term.value else no
        if operator == "!":
            return self.condition(operands[0], no, yes)
        if operator == "&" or allowed_range(term, self._layout.variables):
            return self._conjunction(operands if operator == "&" else [term], yes, no)
        if operator == "|":
            for operand in reversed(operands):
                no = self.condition(operand, yes, no)
            return no
        if operator == "?":
            return self._cases(term, lambda value: self.condition(value, yes, no))
        if operator not in _COMPARISONS:
            return self.double(term, self.emit(op.EQUAL, no, yes, 0, self.double_in(term), self.constant(0)))
        left, right = map(self.double_in, operands[::-1] if operator[0] == ">" else operands)
        outcomes = (no, yes) if operator == "!=" else (yes, no)
        compare = self.emit(_COMPARISONS[operator], *outcomes, 0, left, right)
        return self.double(operands[0], self.double(operands[1], compare))

    def double(self, term: Term, then: int) -> int:
        """Compute a term as PRISM does. A condition counts as 0 or 1."""
        operator, result = term.operator, self.double_in(term)
        if term.is_literal:
            return then
        if operator == "variable":
            word, shift, mask = self._layout.fields[term.value]
            low = self._layout.variables[term.value].low
            return self.emit(op.LOAD, then, None, result, op.QUESTION_WORDS + word, shift, mask, low)
        if operator == "transient":
            return self.exact(term, self._ask(TO_DOUBLE, True, result, [self.exact_in(term)], then))
        if term.kind == "bool":
            return self.condition(term, *(self.copy(result, self.constant(k), then) for k in (1, 0)))
        if operator == "?":
            return self._cases(term, lambda v: self.double(v, self.copy(result, self.double_in(v), then)))
        entry = self._operation(term, result, [self.double_in(operand) for operand in term.operands], then)
        for operand in reversed(term.operands):
            entry = self.double(operand, entry)
        return entry

    def exact(self, term: Term, then: int) -> int:
        """Compute a term as `NumberTable.evaluate` does."""
        operator, result = term.operator, self.exact_in(term)
        if term.is_literal:
            return then
        if operator == "transient":
            default, register = term.operands[0], self.passed[term.value]
            unassigned = self.exact(default, self.copy(result, self.exact_in(default), then))
            assigned = self.copy(result, register, then)
            return self.emit(op.EQUAL, unassigned, assigned, 0, register, self.constant(UNASSIGNED))
        if operator == "?":
            return self._cases(term, lambda v: self.exact(v, self.copy(result, self.exact_in(v), then)))
        if operator not in OPERATIONS or self._magnitude(term) < LARGEST_VALUE:
            return self.double(term, self._ask(TO_EXACT, False, result, [self.double_in(term)], then))
        sources = [self.exact_in(operand) for operand in term.operands]
        for step in _from_the_last(result, sources):
            then = self._ask(operator, True, result, step, then)
        for operand in reversed(term.operands):
            then = self.exact(operand, then)
        return then

    def _operation(self, term: Term, result: int, sources: list[int], then: int) -> int:
        operator, first = term.operator, sources[0]
        if operator == "negate":
            return self.emit(op.MULTIPLY, then, None, result, first, self.constant(-1))
        if operator == "ceil":
            then = self.emit(op.MULTIPLY, then, None, result, result, self.constant(-1))
            then = self.emit(op.FLOOR, then, self.rescue, result, result, result)
            return self.emit(op.MULTIPLY, then, None, result, first, self.constant(-1))
        if operator in ("floor", "mod"):
            opcode = op.FLOOR if operator == "floor" else op.MODULO
            return self.emit(opcode, then, self.rescue, result, first, sources[-1])
        if operator not in _ARITHMETIC:
            return self._ask(operator, False, result, sources, then)
        for step in _from_the_last(result, sources):
            if self._magnitude(term) >= LARGEST_VALUE:  # this refuses an integer that a double may round
                then = self.emit(op.FLOOR, then, self.rescue, result, result, result)
            then = self.emit(_ARITHMETIC[operator], then, None, result, *step)
        return then

    def _ask(self, name: str, takes_codes: bool, result: int, sources: Sequence[int], then: int) -> int:
        number = self.operations.setdefault((name, takes_codes, len(sources)), len(self.operations))
        return self.emit(op.ASK, then, None, result, sources[0], sources[-1], number)

    def _cases(self, term: Term, code_of: Callable[[Term], int]) -> int:
        entry = code_of(term.operands[-1])
        for condition, value in zip(term.operands[-3::-2], term.operands[-2::-2], strict=True):
            entry = self.condition(condition, code_of(value), entry)
        return entry

    def _conjunction(self, conjuncts: Sequence[Term], yes: int, no: int) -> int:
        """Tests of the packed state come first, and a single one checks all the values wanted in a word."""
        wanted: dict[int, tuple[int, int]] = {}
        ranges = []
        for conjunct in reversed(conjuncts):
            if (allowed := allowed_range(conjunct, self._layout.variables)) is None:
                yes = self.condition(conjunct, yes, no)
                continue
            index, least, most = allowed
            if least > most:
                return no
            (word, shift, mask), low = self._layout.fields[index], self._layout.variables[index].low
            test = word, mask << shift, least - low << shift, most - low << shift
            masks, bits = wanted.get(word, (0, 0))
            if least == most and not masks & test[1]:
                wanted[word] = masks | test[1], bits | test[2]
            else:
                ranges.append(test)
        for word, *test_of_word in (*ranges, *((w, m, bits, bits) for w, (m, bits) in wanted.items())):
            yes = self.emit(op.TEST, yes, no, op.QUESTION_WORDS + word, *test_of_word)
        return yes

    def _magnitude(self, term: Term) -> float:
        """A bound on the absolute value of a term of integers, and NaN for any other term."""
        if term not in self._magnitudes:
            self._magnitudes[term] = self._bound(term) if term.kind == "int" else math.nan
        return self._magnitudes[term]

    def _bound(self, term: Term) -> float:
        operator, operands = term.operator, term.operands
        if term.is_literal:
            return float(abs(term.value))
        if operator == "variable":
            variable = self._layout.variables[term.value]
            return float(max(-variable.low, variable.high))
        if operator in ("floor", "ceil"):
            return LARGEST_VALUE - 1
        if operator in ("pow", "transient"):
            return math.nan
        bounds = [self._magnitude(operand) for operand in operands if operand.kind != "bool"]
        return math.prod(bounds) if operator == "*" else bounds[1] if operator == "mod" else sum(bounds)

    def _register(self, key: Any, value: float = 0.0) -> int:
        if key not in self._register_of:
            self._register_of[key] = len(self.registers)
            self.registers.append(value)
        return self._register_of[key]


def _from_the_last(result: int, sources: list[int]) -> list[list[int]]:
    """The operands of the steps that fold a chain from the left into `result`, the last step first."""
    return [*([result, source] for source in sources[:1:-1]), sources[:2]]
