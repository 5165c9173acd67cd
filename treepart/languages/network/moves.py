"""The moves of many states at once: which commands are enabled, and where they lead with which weight."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints, entries_of, offsets, owners
from treepart.expressions.evaluation import Frame, Passed, evaluate, positions_where
from treepart.expressions.exact import ONE, UNDEFINED, ZERO, NumberTable
from treepart.expressions.terms import Term, TermError
from treepart.languages.network.description import Assignment, Edge, Network, Synchronisation
from treepart.languages.network.rewards import Earnings
from treepart.languages.network.states import Layout, Packed
from treepart.model import ROW_TOLERANCE

_VARIES = -1  # in place of the code of a weight that depends on the state


@dataclass(frozen=True, eq=False)
class Moves:
    """Move m has the steps `step_start[m]:step_start[m + 1]`, each with a positive weight, and takes the
    edges `edges[edge_start[m]:edge_start[m + 1]]`. Weights and rewards are codes into a `NumberTable`.
    """

    states: Ints
    actions: Ints
    edge_start: Ints
    edges: Ints
    step_start: Ints
    targets: NDArray[Any]
    """Packed states at first, and their numbers later."""
    weights: Ints
    earned: tuple[Ints, ...]
    """For each reward structure that pays for steps, what each step earns."""

    @classmethod
    def join(cls, parts: Sequence[Moves]) -> Moves:
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.states for part in parts]),
            np.concatenate([part.actions for part in parts]),
            offsets(np.concatenate([np.diff(part.edge_start) for part in parts])),
            np.concatenate([part.edges for part in parts]),
            offsets(np.concatenate([np.diff(part.step_start) for part in parts])),
            np.concatenate([part.targets for part in parts], axis=-1),
            np.concatenate([part.weights for part in parts]),
            tuple(map(np.concatenate, zip(*(part.earned for part in parts), strict=True))),
        )

    def take(self, moves: Ints) -> Moves:
        steps = entries_of(self.step_start, moves)
        return Moves(
            self.states[moves],
            self.actions[moves],
            offsets(np.diff(self.edge_start)[moves]),
            self.edges[entries_of(self.edge_start, moves)],
            offsets(np.diff(self.step_start)[moves]),
            self.targets.take(steps, axis=-1),
            self.weights[steps],
            tuple(codes[steps] for codes in self.earned),
        )


class _Branches(NamedTuple):
    """The branches of positive weight that one participant offers in each of some moves, in CSR form."""

    start: Ints
    branches: Ints
    weights: Ints


class MoveFinder:
    """Finds the moves of a network's states. The branches of all edges are numbered in one sequence."""

    def __init__(self, network: Network) -> None:
        self.network, self.layout, self.table = network, Layout(network.variables), NumberTable()
        self.earnings = Earnings(network, self.table)
        self.has_divided_moves = False
        """Whether `assembly` had to divide moves by their sums."""
        names = [edge.action for edge in network.edges] + [s.action or "" for s in network.synchronisations]
        self.action_names = list(dict.fromkeys(["", *names]))
        self._action_code = {name: code for code, name in enumerate(self.action_names)}
        self._edge_actions = np.array([self._action_code[edge.action] for edge in network.edges], np.int32)
        self._branches = [(edge, branch) for edge in network.edges for branch in edge.branches]
        self._branch_start = offsets(np.array([len(edge.branches) for edge in network.edges], np.int64))
        weights = [branch.weight for _, branch in self._branches]
        self._weights = np.array(
            [self.table.literal_code(w) if w.is_literal else _VARIES for w in weights], np.int32
        )

    def moves(self, states: Packed) -> Moves:
        """The moves of `states`, state by state. A state without any gets a loop that takes no edge."""
        frame = Frame(self.layout, states)
        known: dict[Term, Ints] = {}
        enabled = []
        for edge in self.network.edges:
            with self._blaming(edge):
                enabled.append(positions_where(edge.guard, frame, known))
        parts = []
        for synchronisation in self.network.synchronisations:
            sources, edges = _combinations(synchronisation, enabled, len(frame))
            if len(sources):
                parts.append(self._taken(synchronisation, frame, sources, edges))
        is_stuck = np.ones(len(frame), np.bool_)
        for part in parts:
            is_stuck[part.states] = False
        if is_stuck.any() or not parts:
            parts.append(self._loops(states, np.flatnonzero(is_stuck)))
        moves = Moves.join(parts)
        return moves if len(parts) == 1 else moves.take(np.argsort(moves.states, kind="stable"))

    def _loops(self, states: Packed, stuck: Ints) -> Moves:
        zeros = np.zeros(len(stuck), np.int32)
        return Moves(
            states=stuck,
            actions=zeros,
            edge_start=offsets(zeros),
            edges=zeros[:0],
            step_start=np.arange(len(stuck) + 1),
            targets=states.take(stuck, axis=1),
            weights=zeros + ONE,
            earned=tuple(zeros + ZERO for _ in self.earnings.paying_for_steps),
        )

    def _taken(
        self, synchronisation: Synchronisation, frame: Frame, sources: Ints, edges: list[Ints]
    ) -> Moves:
        """Carry out moves, given their states and the edge of each participant."""
        at_sources = frame.at(sources)
        first, *others = (self._offered(at_sources, taken) for taken in edges)
        move, branches, weights = owners(first.start), [first.branches], first.weights
        for offered in others:  # each step so far goes on with each branch of the next participant
            earlier = owners(offsets(np.diff(offered.start)[move]))
            places = entries_of(offered.start, move)
            move = move[earlier]
            branches = [*(column[earlier] for column in branches), offered.branches[places]]
            weights = self.table.apply("*", weights[earlier], offered.weights[places])
        before = at_sources.at(move)
        after = self._updated(before, branches)
        actions = self._edge_actions[edges[0]]
        if synchronisation.action is not None:
            actions[:] = self._action_code[synchronisation.action]
        earned = self.earnings.of_steps(
            Frame(self.layout, before.states, after.passed), actions[move], self._action_code
        )
        counts = np.bincount(move, minlength=len(sources))
        edge_start = np.arange(len(sources) + 1) * len(edges)
        moves = Moves(
            sources,
            actions,
            edge_start,
            np.stack(edges, 1).ravel(),
            offsets(counts),
            after.states,
            weights,
            earned,
        )
        return moves if counts.all() else moves.take(np.flatnonzero(counts))  # rates of 0 make no move

    def _offered(self, frame: Frame, edges: Ints) -> _Branches:
        branches = entries_of(self._branch_start, edges).astype(np.int32)
        move = owners(offsets(np.diff(self._branch_start)[edges]))
        weights = self._weights[branches]
        varying = np.flatnonzero(weights == _VARIES)
        for branch, positions in _grouped(branches[varying]):
            edge, (weight, _) = self._branches[branch]
            with self._blaming(edge):
                weights[varying[positions]] = self.table.evaluate(weight, frame.at(move[varying[positions]]))
        self._check_weights(frame, edges, move, weights)
        positive = weights != ZERO
        start = offsets(np.bincount(move[positive], minlength=len(edges)))
        return _Branches(start, branches[positive], weights[positive])

    def _check_weights(self, frame: Frame, edges: Ints, move: Ints, weights: Ints) -> None:
        network = self.network
        if (faulty := self.table.is_faulty(weights)).any():
            culprit, fault = move[faulty.argmax()], self.table.fault(weights[faulty.argmax()])
            cause = f"a {'rate' if network.model_type == 'ctmc' else 'probability'} is {fault}"
        elif network.model_type in ("dtmc", "mdp", "pomdp"):
            sums = np.bincount(move, self.table.floats(weights), len(edges))
            culprit = np.abs(sums - 1).argmax()
            if abs(sums[culprit] - 1) <= ROW_TOLERANCE:
                return
            cause = f"the probabilities sum to {sums[culprit]:.10g}"
        else:
            return
        raise network.error(network.edges[edges[culprit]], f"{cause} in the state {frame.describe(culprit)}")

    def _updated(self, before: Frame, branches: list[Ints]) -> Frame:
        """The state after each step, given the branch of each participant."""
        levels: dict[int, list[tuple[Edge, Ints, Assignment]]] = {}
        for column in branches:
            for branch, positions in _grouped(column):
                edge, (_, assignments) = self._branches[branch]
                for assignment in assignments:
                    levels.setdefault(assignment.level, []).append((edge, positions, assignment))
        frame = before
        for _, work in sorted(levels.items()):
            if len(branches) > 1:
                self._refuse_double_writes(before, work)
            states = frame.states.copy()
            passed = {k: Passed(codes.copy(), values.copy()) for k, (codes, values) in frame.passed.items()}
            for edge, positions, assignment in work:
                if assignment.is_transient:
                    self._pass(frame, positions, assignment, passed)
                else:
                    with self._blaming(edge):
                        values = self._new_values(frame, positions, assignment)
                    self.layout.write(states, positions, assignment.variable, values)
            frame = Frame(self.layout, states, passed)
        return frame

    def _new_values(self, frame: Frame, positions: Ints, assignment: Assignment) -> Any:
        variable, term = self.network.variables[assignment.variable], assignment.value
        if term.is_literal and term.kind != "real" and variable.low <= term.value <= variable.high:
            return int(term.value)
        values = evaluate(term, frame.at(positions))
        fits = (values >= variable.low) & (values <= variable.high)
        if values.dtype.kind == "f":
            fits &= values == np.floor(values)
        if not fits.all():
            raise TermError(
                f"{variable.name} gets the out-of-bounds value {values[fits.argmin()]} "
                f"in the state {frame.describe(positions[fits.argmin()])}; "
                f"it takes the integers {variable.low}..{variable.high}"
            )
        return values.astype(np.int64, copy=False)

    def _pass(self, frame: Frame, positions: Ints, assignment: Assignment, passed: dict[int, Passed]) -> None:
        if assignment.variable not in passed:
            passed[assignment.variable] = Passed(np.full(len(frame), -1, np.int32), np.zeros(len(frame)))
        try:
            codes = self.table.evaluate(assignment.value, frame.at(positions))
        except TermError:  # a faulty reward harms only the questions that use it
            codes = np.full(len(positions), UNDEFINED)
        passed[assignment.variable].codes[positions] = codes
        passed[assignment.variable].values[positions] = self.table.floats(codes)

    def _refuse_double_writes(self, frame: Frame, work: list[tuple[Edge, Ints, Assignment]]) -> None:
        writers: dict[int, list[tuple[Edge, Ints]]] = {}
        for edge, positions, assignment in work:
            if not assignment.is_transient and self.network.variables[assignment.variable].module is None:
                writers.setdefault(assignment.variable, []).append((edge, positions))
        for variable, writes in writers.items():
            is_written = np.zeros(len(frame), np.bool_)
            for edge, positions in writes:
                if is_written[positions].any():
                    name = self.network.variables[variable].name
                    raise self.network.error(
                        edge, f"it sets {name}, and so does a command that it synchronises with"
                    )
                is_written[positions] = True

    @contextmanager
    def _blaming(self, edge: Edge) -> Iterator[None]:
        try:
            yield
        except TermError as error:
            raise self.network.error(edge, str(error)) from None


def _combinations(
    synchronisation: Synchronisation, enabled: list[Ints], size: int
) -> tuple[Ints, list[Ints]]:
    """Every way to pick an enabled edge of each participant: the states, ascending, and the edges picked."""
    sources: Ints = np.arange(size)
    picked: list[Ints] = []
    for participant in synchronisation.participants:
        states = np.concatenate([sources[:0], *(enabled[edge] for edge in participant)])
        edges = np.repeat(np.array(participant, np.int32), [len(enabled[edge]) for edge in participant])
        order = np.argsort(states, kind="stable")
        if not picked:
            sources, picked = states[order], [edges[order]]
        else:
            counts = np.bincount(states, minlength=size)
            earlier = owners(offsets(counts[sources]))
            picked = [
                *(column[earlier] for column in picked),
                edges[order][entries_of(offsets(counts), sources)],
            ]
            sources = sources[earlier]
        if not len(sources):
            break
    return sources, picked


def _grouped(values: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct value with its positions."""
    if len(values):
        is_small = values.max() < 2**16  # numpy sorts 16 bits by radix, which is several times faster
        order = np.argsort(values.astype(np.uint16) if is_small else values, kind="stable")
        ordered = values[order]
        cuts = [0, *(np.flatnonzero(ordered[1:] != ordered[:-1]) + 1).tolist(), len(values)]
        for start, stop in pairwise(cuts):
            yield int(ordered[start]), order[start:stop]
