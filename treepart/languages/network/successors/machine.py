"""The machine that evaluates guards, weights and updates in one state.

An instruction is its opcode, the address to go to if it succeeds, the address to go to otherwise, and its
operands. Address 0 ends the run, and a negative address stops it and tells the caller where.

Registers hold doubles, as PRISM and Storm compute. An exact number is held as its code in a `NumberTable`.
Whatever the machine cannot compute it *asks* of Python, once for each operation and pair of operands.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.languages.network.description import LARGEST_VALUE
from treepart.languages.network.successors.hashing import Rows, slot_of

TEST, ENABLE, CLEAR, SET, STORE, LOAD, FOUND = range(7)
COPY, ADD, MULTIPLY, EQUAL, LESS, AT_MOST, ASK, MINIMUM, MAXIMUM, DIVIDE, MODULO, FLOOR = range(7, 19)

QUESTION_WORDS = 3
"""`Memory.words` begins with the operation and the operands of the latest question."""


class Memory(NamedTuple):
    code: Ints
    words: Ints
    """The question; the state that is read; the state that is written; the bits of that one which have been
    written; and for each participant the number of its enabled edges, followed by these."""
    registers: Floats
    bits: Ints
    """The registers again, as integers."""
    questions: Rows
    answers: Floats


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
        number = memory.questions.slots[slot_of(memory.questions, words, 0)]
        if number < 0:
            return False
        result = memory.answers[number]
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


SUBROUTINES = run, _calculate
