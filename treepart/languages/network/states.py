"""States packed into machine words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints, compact
from treepart.expressions.terms import Term
from treepart.languages.network.description import Variable

Packed = NDArray[np.int64]
"""One column for each state, and one row for each word."""

WORD_BITS = 63  # the sign bit stays clear, so that shifts need no care
_MIRRORED = {"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Field(NamedTuple):
    word: int
    shift: int
    mask: int


class Layout:
    """Where each variable lies in a packed state."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = variables
        self.fields: list[Field] = []
        word = used = 0
        for variable in variables:
            bits = (variable.high - variable.low).bit_length()
            if used + bits > WORD_BITS:
                word, used = word + 1, 0
            self.fields.append(Field(word, used, 2**bits - 1))
            used += bits
        self.num_words = word + 1

    def pack(self, columns: Iterable[NDArray[Any]], num_states: int) -> Packed:
        """Pack the values of all variables, given in their order."""
        states = np.zeros((self.num_words, num_states), np.int64)
        for column, variable, field in zip(columns, self.variables, self.fields, strict=True):
            states[field.word] |= (column.astype(np.int64) - variable.low) << field.shift
        return states

    def read(self, states: Packed, index: int) -> NDArray[Any]:
        (word, shift, mask), variable = self.fields[index], self.variables[index]
        if variable.is_bool:
            return states[word] & (1 << shift) != 0
        values = states[word] >> shift
        values &= mask
        if variable.low:
            values += variable.low
        return values

    def write(self, states: Packed, index: int, values: Ints) -> None:
        word, shift, mask = self.fields[index]
        states[word] = states[word] & ~(mask << shift) | (values - self.variables[index].low) << shift

    def describe(self, states: Packed, position: int | np.integer, unlike: int | None = None) -> str:
        """One state, for a message; or only the variables in which it differs from that at `unlike`."""
        pair = states[:, [int(position), unlike or 0]]
        values = ((variable.name, *self.read(pair, k)) for k, variable in enumerate(self.variables))
        text = ", ".join(f"{name}={str(a).lower()}" for name, a, b in values if unlike is None or a != b)
        return f"({text})" if len(text) <= 200 else f"({text[:200].rpartition(', ')[0]}, ...)"


class Valuations(Mapping[str, NDArray[Any]]):
    """Each variable's value in all states. A column is unpacked when it is first used, since together they
    can take more memory than the rest of a model."""

    def __init__(self, layout: Layout, states: Packed, derived: Mapping[str, NDArray[Any]]) -> None:
        self._layout, self._states = layout, states
        self._columns: dict[str, int | NDArray[Any]] = {v.name: k for k, v in enumerate(layout.variables)}
        self._columns |= {name: _stored(values) for name, values in derived.items()}

    def __getitem__(self, name: str) -> NDArray[Any]:
        if isinstance(column := self._columns[name], int):
            column = self._columns[name] = _stored(self._layout.read(self._states, column))
        return column

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return repr(dict(self))


def _stored(values: NDArray[Any]) -> NDArray[Any]:
    return compact(values) if values.dtype.kind == "i" else values


def allowed_range(condition: Term, variables: Sequence[Variable]) -> tuple[int, int, int] | None:
    """If all that a condition says is that one variable lies in a range: its index, and the two ends."""
    operator, operands = condition.operator, condition.operands
    if operator == "variable":
        return condition.value, 1, 1
    if operator == "!" and operands[0].operator == "variable":
        return operands[0].value, 0, 0
    if operator not in _MIRRORED:
        return None
    subject, bound = operands
    if subject.is_literal:
        subject, bound, operator = bound, subject, _MIRRORED[operator]
    if subject.operator != "variable" or not bound.is_literal or not math.isfinite(bound.value):
        return None
    least, most = variables[subject.value].low, variables[subject.value].high
    if operator[0] != "<":
        least = max(least, math.floor(bound.value) + 1 if operator == ">" else math.ceil(bound.value))
    if operator[0] != ">":
        most = min(most, math.ceil(bound.value) - 1 if operator == "<" else math.floor(bound.value))
    return subject.value, least, most
