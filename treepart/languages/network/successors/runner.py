"""The arrays that the loops work on, and what Python does whenever they stop."""

from __future__ import annotations

import math

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.expressions.evaluation import FUNCTIONS
from treepart.expressions.exact import UNDEFINED, NumberTable, calculate
from treepart.expressions.terms import TermError
from treepart.languages.network.description import LARGEST_VALUE, Edge, Network
from treepart.languages.network.states import Layout
from treepart.languages.network.successors import expansion, machine
from treepart.languages.network.successors.assembler import TO_DOUBLE, TO_EXACT
from treepart.languages.network.successors.bytecode import Bytecode
from treepart.languages.network.successors.calling import call
from treepart.languages.network.successors.expansion import DETAIL, DONE, MOST_STEPS, MOVES, Found, Scratch
from treepart.languages.network.successors.hashing import Rows, number_all
from treepart.limits import MAX_COUNT
from treepart.numbers import nearest_float, parse_rational

_FIRST_ROOM = 2**13
"""The states and the steps that there is room for at first."""
_STEPS_OF_A_BATCH = 2**17
"""Enough to make numpy's overhead small, and few enough to keep its arrays in the cache and Ctrl-C quick."""
_PLAIN_STEPS = 2**11
"""How often plain Python looks whether it is time for the machine code."""


class FaultError(Exception):
    """A state has no valid moves. `cause` has a `{}` for the state."""

    def __init__(self, state: int, edge: Edge | None, cause: str) -> None:
        self.state, self.edge, self.cause = state, edge, cause


class Runner:
    def __init__(self, network: Network, layout: Layout, table: NumberTable) -> None:
        self._network, self._layout, self._table = network, layout, table
        self._bytecode = bytecode = Bytecode(network, layout, table)
        self.passed = list(bytecode.assembler.passed)
        """The transient variables of `Found.passed`."""
        self._operations = list(bytecode.assembler.operations)
        registers = np.array([*bytecode.assembler.registers, 0], np.float64)
        self._memory = machine.Memory(
            code=np.array(bytecode.assembler.code, np.int64),
            words=np.zeros(bytecode.num_words, np.int64),
            registers=registers,
            bits=registers.view(np.int64),
            questions=_no_rows(machine.QUESTION_WORDS, 2**8),
            answers=np.empty(2**8),
        )
        self._most_edges = max(len(way.participants) for way in network.synchronisations)
        lengths = self._most_edges + 1, *[len(bytecode.tables.weights)] * 2, self._most_edges
        start, branches, weights, picked = (np.zeros(length, np.int64) for length in lengths)
        self._scratch, self._num_floats = Scratch(start, branches, weights, picked, np.empty(0)), 0
        self._update_floats()
        self.states = _no_rows(layout.num_words, _FIRST_ROOM)
        empty = np.zeros(1, np.int32)
        self.found = Found(np.zeros(3, np.int64), empty, np.zeros(1, np.int64), *[empty] * 8)
        self._make_room(_FIRST_ROOM, _FIRST_ROOM)

    def number(self, rows: Ints) -> Ints:
        """The number of each packed state, given as a row. New ones get the next numbers, and no parent."""
        known = self.states.size[0]
        self._make_room(0, known + len(rows))
        self.found.parents[known : known + len(rows)] = -1
        return _numbered(self.states, rows)

    def expand(self, chosen: Ints, max_states: int) -> int:
        """Fill `found` with the moves of a batch of states from the start of `chosen`, and tell how many."""
        counts, stop, steps = self.found.counts, 0, 0
        counts[:] = 0
        while True:
            limit = (
                min(steps + _PLAIN_STEPS, _STEPS_OF_A_BATCH) if call.plain_seconds > 0 else _STEPS_OF_A_BATCH
            )
            arrays = self._bytecode.tables, self._memory, self._scratch, self.states, self.found
            lacking = int(counts[DETAIL]) - steps if stop == expansion.NO_ROOM else 0
            batch = expansion.Batch(chosen, int(max_states), limit, stop != 0)
            stop = call(expansion.expand, *arrays, batch, steps=lacking)
            steps = int(self.found.step_start[counts[MOVES]])
            if stop:
                self._handle(stop, int(chosen[counts[DONE]]), steps)
            elif steps < limit or steps >= _STEPS_OF_A_BATCH:
                return int(counts[DONE])

    def _handle(self, stop: int, state: int, steps: int) -> None:
        detail = int(self.found.counts[DETAIL])
        if stop == expansion.NO_ROOM:
            if detail - steps > MOST_STEPS:
                cause = (
                    f"the state {{}} has over {MOST_STEPS:,} transitions, which is the limit for one state"
                )
                raise FaultError(state, None, cause)
            self._make_room(detail, int(self.states.size[0]) + detail - steps)
        elif stop == expansion.BAD_WEIGHTS:
            raise FaultError(
                state, self._network.edges[detail], f"{self._weight_fault(detail)} in the state {{}}"
            )
        elif self._memory.code[-stop] != machine.ASK:
            raise FaultError(state, self._bytecode.edge_at(-stop), self._fault_at(-stop))
        else:
            try:
                self._answer()
            except TermError as error:
                raise FaultError(state, self._bytecode.edge_at(-stop), f"{error} in the state {{}}") from None

    def _make_room(self, steps: int, states: int) -> None:
        found = self.found
        if steps > len(found.targets):
            size, most = 2 * steps, self._most_edges
            lengths = dict.fromkeys(("states", "places", "targets"), size)
            lengths |= dict.fromkeys(("edge_start", "step_start", "factor_start"), size + 1)
            lengths |= {"edges": (size + 1) * most, "factors": size * most, "passed": size * len(self.passed)}
            found = found._replace(**{key: _grown(getattr(found, key), n) for key, n in lengths.items()})
        if states > len(found.parents):
            if states > MAX_COUNT:
                raise MemoryError
            self.states = _with_room(self.states, states)
            found = found._replace(parents=_grown(found.parents, len(self.states.slots) // 2))
        self.found = found

    def _answer(self) -> None:
        memory = self._memory
        question = memory.words[: machine.QUESTION_WORDS]
        name, is_exact, arity = self._operations[question[0]]
        answer = self._result(name, is_exact, question.view(np.float64)[1 : 1 + arity].tolist())
        if (known := memory.questions.size[0]) == len(memory.answers):
            questions = _with_room(memory.questions, 4 * known)
            answers = _grown(memory.answers, len(questions.slots) // 2)
            self._memory = memory = memory._replace(questions=questions, answers=answers)
        _numbered(memory.questions, question[np.newaxis])
        memory.answers[known] = answer
        self._update_floats()

    def _result(self, name: str, is_exact: bool, operands: list[float]) -> float:
        table, first = self._table, operands[0]
        if is_exact:
            result, is_rounded = calculate(name, [table.values[int(code)] for code in operands])
            table.has_rounded |= is_rounded
            return table.code(result)
        if name == TO_DOUBLE:
            return math.nan if (value := table.values[int(first)]) is None else nearest_float(value)
        if name == TO_EXACT:
            if not math.isfinite(first):
                return UNDEFINED
            return table.code(mpq(int(first)) if first.is_integer() else parse_rational(repr(first)))
        with np.errstate(all="ignore"):
            return float(FUNCTIONS[name](*operands))

    def _update_floats(self) -> None:
        values = self._table.values
        if len(values) > len(self._scratch.floats):
            self._scratch = self._scratch._replace(floats=_grown(self._scratch.floats, 4 * len(values)))
        for code in range(self._num_floats, len(values)):
            rounded = math.nan if (value := values[code]) is None or value < 0 else nearest_float(value)
            self._scratch.floats[code] = rounded if rounded < math.inf else math.nan
        self._num_floats = len(values)

    def _weight_fault(self, edge: int) -> str:
        tables, registers, floats = self._bytecode.tables, self._memory.registers, self._scratch.floats
        weights = registers[tables.weights[tables.branch_start[edge] : tables.branch_start[edge + 1]]].astype(
            int
        )
        total = int(registers[tables.totals[edge]])
        if tables.totals[edge] >= 0 and math.isnan(floats[total]):
            return f"its weight is {self._table.fault(total)}"
        for code in weights[np.isnan(floats[weights])]:
            what = "rate" if self._network.model_type == "ctmc" else "probability"
            return f"a {what} is {self._table.fault(code)}"
        return f"the probabilities sum to {floats[weights].sum() / floats[total]:.10g}"

    def _fault_at(self, address: int) -> str:
        memory, layout = self._memory, self._layout
        opcode, _, _, first, second, third, fourth = np.append(memory.code, [0] * 2)[address : address + 7]
        if opcode == machine.STORE:
            variable = layout.variables[self._bytecode.subjects[address].variable]
            return (
                f"{variable.name} gets the out-of-bounds value {memory.registers[first]:.16g} "
                f"in the state {{}}; it takes the integers {variable.low}..{variable.high}"
            )
        if opcode == machine.MODULO and not memory.registers[third] > 0:
            return "the divisor of mod is not positive in the state {}"
        if opcode in (machine.MODULO, machine.FLOOR):
            return f"an integer is undefined, or beyond {LARGEST_VALUE:.1g}, in the state {{}}"
        name = "a transient variable"
        if opcode == machine.SET:
            word, twice = first - machine.QUESTION_WORDS - layout.num_words, second & memory.words[fourth]
            fields = zip(layout.variables, layout.fields, strict=True)
            name = next(v.name for v, f in fields if f.word == word and twice >> f.shift & f.mask)
        return f"it sets {name}, and so does a command that it synchronises with, in the state {{}}"


def _no_rows(width: int, room: int) -> Rows:
    """Half of the slots stay free. `room` is a power of two."""
    return Rows(
        width, np.empty(room * width, np.int64), np.full(2 * room, -1, np.int32), np.zeros(1, np.int64)
    )


def _with_room(rows: Rows, room: int) -> Rows:
    if 2 * room <= len(rows.slots):
        return rows
    larger = _no_rows(rows.width, 1 << int(room - 1).bit_length())
    _numbered(larger, rows.words.reshape(-1, rows.width)[: rows.size[0]])
    return larger


def _numbered(rows: Rows, wanted: Ints) -> Ints:
    numbers = np.empty(len(wanted), np.int32)
    call(number_all, rows, np.ascontiguousarray(wanted).ravel(), numbers, steps=len(wanted))
    return numbers


def _grown(array: np.ndarray, length: int) -> np.ndarray:
    larger = np.zeros(max(length, len(array)), array.dtype)
    larger[: len(array)] = array
    return larger
