"""Answering the machine's questions, in exact arithmetic or as the evaluation of terms would."""

from __future__ import annotations

import math

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.expressions.evaluation import FUNCTIONS
from treepart.expressions.exact import UNDEFINED, NumberTable, calculate
from treepart.languages.network.successors.arrays import grown, no_rows, numbered, with_room
from treepart.languages.network.successors.assembler import TO_DOUBLE, TO_EXACT
from treepart.languages.network.successors.bytecode import Bytecode
from treepart.languages.network.successors.machine import QUESTION_WORDS, Memory
from treepart.numbers import nearest_float, parse_rational

_MOST_PENDING = 2**10
"""How many questions may stay open. Their table is emptied after each round of answers."""


class Answerer:
    """Keeps the machine's memory, which grows with the answers."""

    def __init__(self, bytecode: Bytecode, table: NumberTable) -> None:
        self._table, self._operations = table, list(bytecode.assembler.operations)
        registers = np.array([*bytecode.assembler.registers, 0], np.float64)
        self.memory = Memory(
            code=np.array(bytecode.assembler.code, np.int64),
            words=np.zeros(bytecode.num_words, np.int64),
            registers=registers,
            bits=registers.view(np.int64),
            answered=no_rows(QUESTION_WORDS, 1),
            answers=np.zeros(1),
            pending=no_rows(QUESTION_WORDS, _MOST_PENDING),
            errors=np.zeros(_MOST_PENDING),
            num_codes=np.zeros(1, np.int64),
            floats=np.zeros(0),
        )
        self._round_new_numbers()

    def answer(self, *results: Ints) -> None:
        """Answer the open questions, and replace their provisional codes in the `results`."""
        memory = self.memory
        first, questions = int(memory.num_codes[0]), memory.pending.words.reshape(-1, QUESTION_WORDS)
        questions = questions[: memory.pending.size[0]]
        pairs = questions.view(np.float64)[:, 1:]
        answers, operands = list[float](), pairs.tolist()
        for operation, pair in zip(questions[:, 0].tolist(), operands, strict=True):
            name, takes_codes, arity = self._operations[operation]
            if takes_codes:
                pair[:] = (code if code < first else answers[int(code) - first] for code in pair)
            answers.append(self._result(name, takes_codes, pair[:arity]))
        pairs[:] = operands
        answered = with_room(memory.answered, memory.answered.size[0] + len(answers))
        self.memory = memory._replace(
            answered=answered, answers=grown(memory.answers, len(answered.slots) // 2)
        )
        numbers = numbered(answered, questions)
        self.memory.answers[numbers] = answers
        for codes in results:
            places = np.flatnonzero(codes >= first)
            codes[places] = self.memory.answers[numbers[codes[places] - first]]
        memory.pending.size[0], memory.pending.slots[:] = 0, -1
        self._round_new_numbers()

    def _result(self, name: str, takes_codes: bool, operands: list[float]) -> float:
        table, first = self._table, operands[0]
        if name == TO_DOUBLE:
            return math.nan if (value := table.values[int(first)]) is None else nearest_float(value)
        if takes_codes:
            result, is_rounded = calculate(name, [table.values[int(code)] for code in operands])
            table.has_rounded |= is_rounded
            return table.code(result)
        if name == TO_EXACT:
            if not math.isfinite(first):
                return UNDEFINED
            return table.code(mpq(int(first)) if first.is_integer() else parse_rational(repr(first)))
        with np.errstate(all="ignore"):
            return float(FUNCTIONS[name](*operands))

    def _round_new_numbers(self) -> None:
        values, done = self._table.values, self.memory.num_codes[0]
        if len(values) + _MOST_PENDING > len(self.memory.floats):
            self.memory = self.memory._replace(
                floats=grown(self.memory.floats, 2 * len(values) + _MOST_PENDING)
            )
        self.memory.floats[done : len(values)] = list(map(_rounded, values[done:]))
        self.memory.num_codes[0] = len(values)


def _rounded(value: mpq | None) -> float:
    """A negative number must not pass for a weight of 0."""
    if value is None:
        return math.nan
    rounded = nearest_float(value)
    return math.nan if math.isinf(rounded) or (rounded == 0 and value < 0) else rounded
