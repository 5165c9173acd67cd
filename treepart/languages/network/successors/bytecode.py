"""A network as code for the machine."""

from __future__ import annotations

import bisect
from collections.abc import Sequence

import numpy as np

from treepart.arrays import Ints, offsets
from treepart.expressions.exact import UNDEFINED, NumberTable
from treepart.expressions.terms import Term
from treepart.languages.network.description import Assignment, Edge, Network
from treepart.languages.network.states import Layout
from treepart.languages.network.successors import machine as op
from treepart.languages.network.successors.assembler import Assembler
from treepart.languages.network.successors.expansion import UNASSIGNED, Tables


class Bytecode:
    def __init__(self, network: Network, layout: Layout, table: NumberTable) -> None:
        self._network, self._layout = network, layout
        edges = network.edges
        branches = [(edge, branch) for edge in edges for branch in edge.branches]
        assignments = [assignment for _, branch in branches for assignment in branch.assignments]
        levels = sorted({assignment.level for assignment in assignments}) or [0]
        self.assembler = code = Assembler(layout, table, _passed_transients(network, assignments))
        self.num_words = op.QUESTION_WORDS + 3 * layout.num_words
        self.stored: dict[int, int] = {}
        """The variable of the STORE at each address."""
        self._starts: list[int] = []
        self._owners: list[Edge] = []
        guards, lists = self._guards()
        self.tables = Tables(
            guards=guards,
            lists=_integers(lists),
            weighing=_integers([self._weighing(edge) for edge in edges]),
            totals=_integers([-1 if edge.total is None else code.exact_in(edge.total) for edge in edges]),
            branch_start=offsets(_integers([len(edge.branches) for edge in edges])),
            weights=_integers([code.exact_in(branch.weight) for _, branch in branches]),
            updates=_integers(
                [
                    self._update(edge, [a for a in branch.assignments if a.level == level])
                    for edge, branch in branches
                    for level in levels
                ]
            ),
            num_levels=len(levels),
            num_passed=len(code.passed),
            first_varies_fastest=network.first_varies_fastest,
        )

    def edge_at(self, address: int) -> Edge:
        return self._owners[bisect.bisect_right(self._starts, address) - 1]

    def _begin(self, edge: Edge) -> None:
        self._starts.append(len(self.assembler.code))
        self._owners.append(edge)

    def _guards(self) -> tuple[int, list[int]]:
        """A participant without an enabled edge ends its synchronisation at once."""
        network, code = self._network, self.assembler
        entry, lists = 0, list[int]()
        ways = network.numbering or list(enumerate(way.participants for way in network.synchronisations))
        for number, participants in reversed(ways):
            blocked, first = entry, len(lists)
            entry = code.emit(op.FOUND, entry, None, number, first, len(participants))
            for edges in participants:
                lists.append(self.num_words)
                self.num_words += 1 + len(edges)
            for listed, edges in reversed(list(zip(lists[first:], participants, strict=True))):
                entry = code.emit(op.TEST, blocked, entry, listed, -1, 0, 0)
                for edge in reversed(edges):
                    self._begin(network.edges[edge])
                    enable = code.emit(op.ENABLE, entry, None, listed, edge)
                    entry = code.condition(network.edges[edge].guard, enable, entry)
                entry = code.emit(op.CLEAR, entry, None, listed)
        return entry, lists

    def _weighing(self, edge: Edge) -> int:
        self._begin(edge)
        entry = 0 if edge.total is None else self.assembler.exact(edge.total, 0)
        for weight in dict.fromkeys(branch.weight for branch in edge.branches):
            entry = self.assembler.exact(weight, entry)
        return entry

    def _update(self, edge: Edge, assignments: Sequence[Assignment]) -> int:
        """One instruction for each word clears the assigned variables in it, and sets the constant ones."""
        self._begin(edge)
        code, layout, entry = self.assembler, self._layout, 0
        target = op.QUESTION_WORDS + layout.num_words
        changes: dict[int, tuple[int, int]] = {}
        for assignment in reversed(assignments):
            index, value = assignment.variable, assignment.value
            if assignment.is_transient:
                entry = self._passing(assignment, entry) if index in code.passed else entry
                continue
            variable, (word, shift, mask) = layout.variables[index], layout.fields[index]
            masks, bits = changes.get(word, (0, 0))
            if value.is_literal and value.kind != "real" and variable.low <= value.value <= variable.high:
                bits |= value.value - variable.low << shift
            else:
                place = target + word, shift, variable.low, variable.high
                entry = code.emit(op.STORE, entry, None, code.double_in(value), *place)
                self.stored[entry] = index
                entry = code.double(value, entry)
            changes[word] = masks | mask << shift, bits
        for word, change in changes.items():
            entry = code.emit(op.SET, entry, None, target + word, *change, target + layout.num_words + word)
        return entry

    def _passing(self, assignment: Assignment, then: int) -> int:
        """A value that cannot be computed is undefined, so that it harms only the questions that use it."""
        code = self.assembler
        pending, source = len(code.passed) + code.passed[assignment.variable], code.exact_in(assignment.value)
        agrees = code.emit(op.EQUAL, then, None, 0, pending, source)
        is_first = pending, code.constant(UNASSIGNED)
        entry = code.emit(op.EQUAL, code.copy(pending, source, then), agrees, 0, *is_first)
        code.rescue = code.copy(pending, code.constant(UNDEFINED), then)
        entry, code.rescue = code.exact(assignment.value, entry), None
        return entry


def _passed_transients(network: Network, assignments: Sequence[Assignment]) -> list[int]:
    """The transient variables whose assigned values are read, by a later assignment or by a reward."""
    if not any(assignment.is_transient for assignment in assignments):
        return []
    readers: set[Term] = {assignment.value for assignment in assignments}
    readers.update(item.value for structure in network.rewards.values() for item in structure.of_steps)
    return sorted({part.value for term in readers for part in term.parts() if part.operator == "transient"})


def _integers(values: Sequence[int]) -> Ints:
    return np.array(values, np.int64)
