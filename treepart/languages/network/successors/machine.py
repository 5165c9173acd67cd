"""The machine that evaluates guards, weights and updates in one state.

An instruction is its opcode, the address to go to if it succeeds, the address to go to otherwise, and its
operands. Address 0 ends the run, and a negative address stops it and tells the caller where.

Registers hold doubles, as PRISM and Storm compute. An exact number is held as its code in a `NumberTable`.
Whatever the machine cannot compute it *asks* of Python, once for each operation and pair of operands. Where
doubles show that the answer is not 0, it goes on with a provisional code, and Python answers many at once.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.languages.network.description import LARGEST_VALUE
from treepart.languages.network.successors.hashing import Rows, number_of, slot_of

TEST, ENABLE, CLEAR, SET, STORE, LOAD, FOUND = range(7)
COPY, ADD, MULTIPLY, EQUAL, LESS, AT_MOST, ASK, MINIMUM, MAXIMUM, DIVIDE, MODULO, FLOOR = range(7, 19)

QUESTION_WORDS = 3
"""`Memory.words` begins with the operation and the operands of the latest question."""

AS_EXACT, SUM, PRODUCT, QUOTIENT, NEGATIVE = range(5)
"""The first operations that are asked for. Their results can be estimated."""

_ROUNDING = 2.0**-52
_LARGEST_ERROR = 1e-13
"""The relative error of an estimate must stay well below the slack in the tolerance of a row's sum."""
_TINY, _HUGE = 1e-100, 1e100
"""Between these, no operation on two numbers overflows or underflows."""


class Memory(NamedTuple):
    code: Ints
    words: Ints
    """The question; the state that is read; the state that is written; the bits of that one which have been
    written; and for each participant the number of its enabled edges, followed by these."""
    registers: Floats
    bits: Ints
    """The registers again, as integers."""
    answered: Rows
    answers: Floats
    pending: Rows
    """The open questions. The k-th has the provisional code `num_codes[0] + k`."""
    errors: Floats
    """For each of them, a bound on the relative error of its estimate."""
    num_codes: Ints
    floats: Floats
    """For each code, its nearest double or its estimate; NaN if it is undefined or beyond doubles."""


def run(memory: Memory, at: int) -> int:
    """Execute from an address until the next address is not positive, and return that."""
    code, words, registers = memory.code, memory.words, memory.registers
    while at > 0:
        opcode, first, succeeds = code[at], code[at + 3], True
        if opcode == TEST:  # word, mask, least, most
            succeeds = code[at + 5] <= words[first] & code[at + 4] <= code[at + 6]
        elif opcode >= COPY:  # result, left, right
            succeeds = _calculate(memory, at)
        elif opcode == SET:  # word, mask, bits, word of written bits
            mask, written = code[at + 4], code[at + 6]
            succeeds = words[written] & mask == 0
            if succeeds:
                words[first] = words[first] & ~mask | code[at + 5]
                words[written] |= mask
        elif opcode == CLEAR:  # list
            words[first] = 0
        elif opcode == ENABLE:  # list, edge
            words[first] += 1
            words[first + words[first]] = code[at + 4]
        elif opcode == LOAD:  # register, word, shift, mask, low
            registers[first] = (words[code[at + 4]] >> code[at + 5] & code[at + 6]) + code[at + 7]
        elif opcode == STORE:  # register, word, shift, low, high
            value = registers[first]
            succeeds = code[at + 6] <= value <= code[at + 7] and value == int(value)
            if succeeds:
                words[code[at + 4]] |= int(value) - code[at + 6] << code[at + 5]
        else:  # FOUND
            succeeds = False
        at = code[at + 1] if succeeds else code[at + 2]
    return at


def _calculate(memory: Memory, at: int) -> bool:
    code, registers = memory.code, memory.registers
    opcode, left, right = code[at], registers[code[at + 4]], registers[code[at + 5]]
    if opcode == COPY:
        result = left
    elif opcode == ADD:
        result = left + right
    elif opcode == MULTIPLY:
        result = left * right
    elif opcode <= AT_MOST:
        return bool(left == right if opcode == EQUAL else left < right if opcode == LESS else left <= right)
    elif opcode == ASK:  # the fourth operand is the operation
        words = memory.words
        words[0], words[1], words[2] = code[at + 6], memory.bits[code[at + 4]], memory.bits[code[at + 5]]
        number = memory.answered.slots[slot_of(memory.answered, words, 0)]
        result = memory.answers[number] if number >= 0 else _provisional(memory, left, right)
        if number < 0 and result < 0:
            return False
    elif opcode == MINIMUM:
        result = left if left < right or math.isnan(left) else right
    elif opcode == MAXIMUM:
        result = left if left > right or math.isnan(left) else right
    elif opcode == DIVIDE:
        result = left / right if right != 0 else left * np.inf
    elif not abs(left) < LARGEST_VALUE or (opcode == MODULO and not right > 0):
        return False
    else:
        result = left % right if opcode == MODULO else float(math.floor(left))
    registers[code[at + 3]] = result
    return True


def _provisional(memory: Memory, left: float, right: float) -> float:
    """Leave the latest question open, and give its provisional code; or -1 if it cannot wait."""
    operation, first, number = (
        memory.words[0],
        memory.num_codes[0],
        number_of(memory.pending, memory.words, 0),
    )
    if operation > NEGATIVE or number + 1 == len(memory.errors):
        return -1.0
    a, b, error_of_a, error_of_b = left, left, _ROUNDING, _ROUNDING
    if operation != AS_EXACT:
        a, b = memory.floats[int(left)], memory.floats[int(right)]
        error_of_a = memory.errors[int(left) - first] if left >= first else _ROUNDING
        error_of_b = memory.errors[int(right) - first] if right >= first else _ROUNDING
    if not (_TINY < abs(a) < _HUGE and _TINY < abs(b) < _HUGE) or (operation == SUM and a == -b):
        return -1.0
    estimate, error = -a if operation == NEGATIVE else a, error_of_a
    if operation == SUM:
        estimate, error = a + b, (abs(a) * error_of_a + abs(b) * error_of_b) / abs(a + b) + _ROUNDING
    elif PRODUCT <= operation <= QUOTIENT:
        estimate, error = a * b if operation == PRODUCT else a / b, error_of_a + error_of_b + _ROUNDING
    memory.floats[first + number], memory.errors[number] = estimate, error
    return float(first + number) if error < _LARGEST_ERROR else -1.0


INLINED, SUBROUTINES = (run, _calculate), (_provisional,)
