"""States packed into machine words, and finding a state's number from its words."""

from __future__ import annotations

import random
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints
from treepart.languages.network.description import Variable

Packed = NDArray[np.int64]
"""One column for each state, and one row for each word."""

WORD_BITS = 63  # the sign bit stays clear, so that shifts need no care
_DIGEST_ATTEMPTS = 4  # among ten million states, two share a digest once in 300,000 attempts


class _Field(NamedTuple):
    word: int
    shift: int
    mask: int


class Layout:
    """Where each variable lies in a packed state."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables = variables
        self._fields: list[_Field] = []
        word = used = 0
        for variable in variables:
            bits = (variable.high - variable.low).bit_length()
            if used + bits > WORD_BITS:
                word, used = word + 1, 0
            self._fields.append(_Field(word, used, 2**bits - 1))
            used += bits
        self.num_words = word + 1

    def pack(self, columns: Iterable[NDArray[Any]], num_states: int) -> Packed:
        """Pack the values of all variables, given in their order."""
        states = np.zeros((self.num_words, num_states), np.int64)
        for column, variable, field in zip(columns, self.variables, self._fields, strict=True):
            states[field.word] |= (column.astype(np.int64) - variable.low) << field.shift
        return states

    def read(self, states: Packed, index: int) -> NDArray[Any]:
        (word, shift, mask), variable = self._fields[index], self.variables[index]
        if variable.is_bool:
            return states[word] & (1 << shift) != 0
        values = states[word] >> shift
        values &= mask
        if variable.low:
            values += variable.low
        return values

    def write(self, states: Packed, positions: Ints, index: int, values: Any) -> None:
        word, shift, mask = self._fields[index]
        row = states[word]
        row[positions] = row[positions] & ~(mask << shift) | (values - self.variables[index].low) << shift

    def describe(self, states: Packed, position: int | np.integer) -> str:
        """One state, for a message."""
        state = states[:, [int(position)]]
        values = (f"{v.name}={str(self.read(state, k)[0]).lower()}" for k, v in enumerate(self.variables))
        text = ", ".join(values)
        return f"({text})" if len(text) <= 200 else f"({text[:200].rpartition(', ')[0]}, ...)"


class StateIndex:
    """The numbers of distinct packed states."""

    def __init__(self, states: Packed) -> None:
        self._states = states
        for seed in range(_DIGEST_ATTEMPTS):
            chance = random.Random(seed)
            self._factors = [chance.getrandbits(WORD_BITS) | 1 for _ in states]
            digests = self._digests(states)
            self._order = np.argsort(digests).astype(np.int32)
            self._sorted = digests[self._order]
            if (self._sorted[1:] != self._sorted[:-1]).all():
                return
        raise ValueError("the states are not distinct")

    def find(self, states: Packed) -> Ints:
        """The number of each state, or -1 if it is unknown."""
        places = np.searchsorted(self._sorted, self._digests(states))
        numbers = self._order[np.minimum(places, len(self._order) - 1)]
        for known, wanted in zip(self._states, states, strict=True):
            numbers[known[numbers] != wanted] = -1
        return numbers

    def _digests(self, states: Packed) -> Ints:
        digests = states[0]
        for word, factor in zip(states[1:], self._factors[1:], strict=True):
            digests = digests * factor
            digests = (digests ^ (digests >> 29)) + word
        return digests
