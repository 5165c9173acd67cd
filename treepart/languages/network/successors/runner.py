"""The arrays that the loops work on, and what Python does whenever they stop."""

from __future__ import annotations

import numpy as np

from treepart.arrays import Ints
from treepart.expressions.exact import ONE, NumberTable
from treepart.languages.network.description import LARGEST_VALUE, Edge, Network
from treepart.languages.network.states import Layout
from treepart.languages.network.successors import expansion, machine
from treepart.languages.network.successors.answering import Answerer
from treepart.languages.network.successors.arrays import grown, no_rows, numbered, with_room
from treepart.languages.network.successors.bytecode import Bytecode
from treepart.languages.network.successors.calling import call
from treepart.languages.network.successors.expansion import DETAIL, DONE, MOST_STEPS, MOVES, Found, Scratch
from treepart.limits import MAX_COUNT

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
        self._answerer = Answerer(bytecode, table)
        self._most_edges = max(len(way.participants) for way in network.synchronisations)
        lengths = self._most_edges + 1, *[len(bytecode.tables.weights)] * 2, self._most_edges
        self._scratch = Scratch(*(np.zeros(length, np.int64) for length in lengths))
        self.states = no_rows(layout.num_words, _FIRST_ROOM)
        empty = np.zeros(0, np.int32)
        self.found = Found(np.zeros(3, np.int64), empty, np.zeros(0, np.int64), *[empty] * 8)
        self._make_room(_FIRST_ROOM, _FIRST_ROOM)

    def number(self, rows: Ints) -> Ints:
        """The number of each packed state, given as a row. New ones get the next numbers, and no parent."""
        known = self.states.size[0]
        self._make_room(0, known + len(rows))
        self.found.parents[known : known + len(rows)] = -1
        return numbered(self.states, rows)

    def expand(self, chosen: Ints, max_states: int) -> int:
        """Fill `found` with the moves of a batch of states from the start of `chosen`, and tell how many."""
        counts, stop, steps, lacking = self.found.counts, 0, 0, 0
        counts[:] = 0
        while True:
            limit = (
                min(steps + _PLAIN_STEPS, _STEPS_OF_A_BATCH) if call.plain_seconds > 0 else _STEPS_OF_A_BATCH
            )
            found, memory = self.found, self._answerer.memory
            arrays = self._bytecode.tables, memory, self._scratch, self.states, found
            batch = expansion.Batch(chosen, int(max_states), limit, stop != 0)
            stop = call(expansion.expand, *arrays, batch, steps=lacking)
            earlier, steps, lacking = steps, int(found.step_start[counts[MOVES]]), 0
            if memory.pending.size[0]:  # whatever stopped the machine stops it again, with the true codes
                factors = found.factors[found.factor_start[earlier] : found.factor_start[steps]]
                self._answerer.answer(
                    factors, found.passed[earlier * len(self.passed) : steps * len(self.passed)]
                )
            elif stop == expansion.NO_ROOM and (lacking := int(counts[DETAIL]) - steps) <= MOST_STEPS:
                self._make_room(steps + lacking, int(self.states.size[0]) + lacking)
            elif stop:
                raise self._fault(stop, int(chosen[counts[DONE]]))
            if not stop and (steps < limit or steps >= _STEPS_OF_A_BATCH):
                return int(counts[DONE])

    def _make_room(self, steps: int, states: int) -> None:
        found = self.found
        if steps > len(found.targets):
            size, most = 2 * steps, self._most_edges
            lengths = dict.fromkeys(("states", "places", "targets"), size)
            lengths |= dict.fromkeys(("edge_start", "step_start", "factor_start"), size + 1)
            lengths |= {"edges": (size + 1) * most, "factors": size * most, "passed": size * len(self.passed)}
            found = found._replace(**{key: grown(getattr(found, key), n) for key, n in lengths.items()})
        if states > len(found.parents):
            if states > MAX_COUNT:
                raise MemoryError
            self.states = with_room(self.states, states)
            found = found._replace(parents=grown(found.parents, len(self.states.slots) // 2))
        self.found = found

    def _fault(self, stop: int, state: int) -> FaultError:
        if stop == expansion.NO_ROOM:
            cause = f"a state may have at most {MOST_STEPS:,} transitions, and there are more in {{}}"
            return FaultError(state, None, cause)
        if stop == expansion.BAD_WEIGHTS:
            edge = int(self.found.counts[DETAIL])
            return FaultError(
                state, self._network.edges[edge], f"{self._weight_fault(edge)} in the state {{}}"
            )
        return FaultError(state, self._bytecode.edge_at(-stop), self._fault_at(-stop))

    def _weight_fault(self, edge: int) -> str:
        tables, memory = self._bytecode.tables, self._answerer.memory
        registers, floats = memory.registers, memory.floats
        branches = slice(*tables.branch_start[edge : edge + 2])
        weights = registers[tables.weights[branches]].astype(int)
        total = int(registers[tables.totals[edge]]) if tables.totals[edge] >= 0 else ONE
        if not floats[total] >= 0:
            return f"its weight is {self._table.fault(total)}"
        for code in weights[~(floats[weights] >= 0)]:
            what = "rate" if self._network.model_type == "ctmc" else "probability"
            return f"a {what} is {self._table.fault(code)}"
        return f"the probabilities sum to {floats[weights].sum() / floats[total]:.10g}"

    def _fault_at(self, address: int) -> str:
        memory, layout = self._answerer.memory, self._layout
        opcode, _, _, first, second, third, fourth = np.append(memory.code, [0] * 2)[address : address + 7]
        if opcode == machine.STORE:
            variable = layout.variables[self._bytecode.stored[address]]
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
