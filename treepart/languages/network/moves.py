"""The moves of a network's states: which commands are enabled, and where they lead with which weight."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from treepart.arrays import Ints, entries_of, offsets, owners
from treepart.errors import InputError
from treepart.expressions.evaluation import Frame, Passed
from treepart.expressions.exact import ZERO, NumberTable
from treepart.languages.network.description import Edge, Network
from treepart.languages.network.rewards import Earnings
from treepart.languages.network.starts import initial_states
from treepart.languages.network.states import Layout, Packed
from treepart.languages.network.successors.expansion import LOOP, MOVES, UNASSIGNED
from treepart.languages.network.successors.runner import FaultError, Runner
from treepart.limits import MAX_COUNT

_STATES_AT_ONCE = 2**12, 2**17
"""The least and the most states that a batch is offered."""
_STEPS_SHOWN = 3, 6
"""How many of the first and of the last steps of a long run an error shows."""
_MOST_STATES_FOR_A_RUN = 500_000
"""The search for a shortest run to a faulty state ends at so many states, after about a second."""


@dataclass(frozen=True, eq=False)
class Moves:
    """All moves of some states, state by state. A state without any has a loop that takes no edge.

    Move m has the steps `step_start[m]:step_start[m + 1]`, each with a positive weight, and takes the edges
    `edges[edge_start[m]:edge_start[m + 1]]`. Weights and rewards are codes into a `NumberTable`.
    """

    states: Ints
    actions: Ints
    edge_start: Ints
    edges: Ints
    step_start: Ints
    targets: Ints
    weights: Ints
    earned: tuple[Ints, ...]
    """For each reward structure that pays for steps, what each step earns."""

    def take(self, moves: Ints) -> Moves:
        steps = entries_of(self.step_start, moves)
        return Moves(
            self.states[moves],
            self.actions[moves],
            offsets(np.diff(self.edge_start)[moves]),
            self.edges[entries_of(self.edge_start, moves)],
            offsets(np.diff(self.step_start)[moves]),
            self.targets[steps],
            self.weights[steps],
            tuple(codes[steps] for codes in self.earned),
        )


class Explorer:
    """Numbers the states of a network as it meets them, and finds the moves of any that it has numbered."""

    def __init__(self, network: Network) -> None:
        self.network, self.layout, self.table = network, Layout(network.variables), NumberTable()
        self.earnings = Earnings(network, self.table)
        self._runner, self._is_breadth_first = Runner(network, self.layout, self.table), False
        ways = [way.action for way in network.synchronisations]
        self.action_names = list(dict.fromkeys(["", *(e.action for e in network.edges), *filter(None, ways)]))
        self._action_code = code = {name: code for code, name in enumerate(self.action_names)}
        self._edge_actions = np.array([code[edge.action] for edge in network.edges], np.int32)
        self._way_actions = np.array([-1 if name is None else code[name] for name in (*ways, "")], np.int32)

    @property
    def num_states(self) -> int:
        return int(self._runner.states.size[0])

    def number(self, states: Packed) -> Ints:
        """The numbers of states. Those that are new are taken for the initial ones by `breadth_first`."""
        return self._runner.number(states.T)

    def packed(self, numbers: Ints | None = None) -> Packed:
        """The states with these numbers, or all."""
        rows = self._runner.states.words.reshape(-1, self.layout.num_words)[: self.num_states]
        return (rows if numbers is None else rows.take(numbers, axis=0)).T.astype(np.int64, order="C")

    def moves_of(self, chosen: Ints) -> Iterator[Moves]:
        """The moves of distinct states, in batches."""
        chosen = np.ascontiguousarray(chosen, np.int64)
        while len(chosen):
            chosen = chosen[self._expand(chosen, MAX_COUNT) :]
            yield self._found_moves()

    def breadth_first(self, max_states: int, report: Callable[[int], None]) -> Iterator[Moves]:
        """The moves of all states in the order of their numbers, while fewer than `max_states` are known."""
        done, (least, most), self._is_breadth_first = 0, _STATES_AT_ONCE, True
        while done < self.num_states < max_states:
            size = min(max(least, 4 * self.num_states), most)
            done += self._expand(np.arange(done, done + size, dtype=np.int64), min(max_states, MAX_COUNT))
            report(self.num_states)
            yield self._found_moves()

    def error_in(self, state: int, cause: str, edge: Edge | None = None) -> InputError:
        """An error with the state in place of the `{}` of its cause, and with a run that leads there.

        If the search for a shortest run meets a fault that is nearer to the start, it raises that.
        """
        shown = self.layout.describe(self.packed(np.array([state])), 0)
        run = self._run_to(state) if self._is_breadth_first else self._searched_run_to(state)
        cause = ". ".join(filter(None, [shown.join(cause.rsplit("{}", 1)), run]))
        return self.network.error(edge, cause) if edge else InputError(cause, self.network.source)

    def _expand(self, chosen: Ints, max_states: int) -> int:
        try:
            return self._runner.expand(chosen, max_states)
        except FaultError as fault:
            raise self.error_in(fault.state, fault.cause, fault.edge) from None

    def _found_moves(self) -> Moves:
        found = self._runner.found
        count = found.counts[MOVES]
        states, places = found.states[:count].copy(), found.places[:count]
        edge_start, step_start = found.edge_start[: count + 1].copy(), found.step_start[: count + 1].copy()
        edges, targets = found.edges[: edge_start[-1]].copy(), found.targets[: step_start[-1]].copy()
        actions = self._way_actions.take(places >> 32, mode="clip")
        actions[actions < 0] = self._edge_actions[edges[edge_start[:-1][actions < 0]]]
        weights = self._products(found.factors, found.factor_start[: len(targets) + 1])
        earned = self._earned(states, actions, step_start, targets)
        moves = Moves(states, actions, edge_start, edges, step_start, targets, weights, earned)
        opens_state = states[1:] != states[:-1]
        if (opens_state | (places[1:] >= places[:-1])).all():
            return moves
        return moves.take(np.lexsort((places, offsets(opens_state))))

    def _products(self, factors: Ints, starts: Ints) -> Ints:
        products, lengths = factors[starts[:-1]], np.diff(starts)
        for place in range(1, lengths.max(initial=0)):
            rows = np.flatnonzero(lengths > place)
            products[rows] = self.table.apply("*", products[rows], factors[starts[rows] + place])
        return products

    def _earned(self, states: Ints, actions: Ints, step_start: Ints, targets: Ints) -> tuple[Ints, ...]:
        """The loop of a deadlock earns nothing."""
        if not self.earnings.paying_for_steps:
            return ()
        found, transients, move = self._runner.found, self._runner.passed, owners(step_start)
        steps = np.flatnonzero((found.places[: len(states)] >> 32 != LOOP)[move])
        move, passed = move[steps], {}
        for place, transient in enumerate(transients):
            codes = found.passed[steps * len(transients) + place]
            passed[transient] = Passed(codes, self.table.floats(np.where(codes == UNASSIGNED, ZERO, codes)))
        before = Frame(self.layout, self.packed(states[move]))
        after = Frame(self.layout, self.packed(targets[steps]), passed)
        earned = []
        for codes in self.earnings.of_steps(before, after, actions[move], self._action_code):
            earned.append(np.full(len(targets), ZERO, np.int32))
            earned[-1][steps] = codes
        return tuple(earned)

    def _searched_run_to(self, state: int) -> str | None:
        """States that were chosen one by one may have been found by a detour, or not by any run."""
        other, wanted = Explorer(self.network), self.packed(np.array([state]))
        num_starts = len(other.number(starts := initial_states(self.network, other.layout, MAX_COUNT)))
        for _ in other.breadth_first(num_starts + _MOST_STATES_FOR_A_RUN, lambda _: None):
            if len(places := np.flatnonzero((other.packed() == wanted).all(axis=0))):
                return other._run_to(int(places[0]))
        first = self.packed(np.array(self._found_by(state)[-1:]))
        return self._run_to(state, "A run") if (starts == first).all(axis=0).any() else None

    def _found_by(self, state: int) -> list[int]:
        """The state, the one from which it was first reached, and so on."""
        run, parents = [state], self._runner.found.parents.data
        while parents[run[-1]] >= 0:
            run.append(parents[run[-1]])
        return run

    def _run_to(self, state: int, title: str = "A shortest run") -> str:
        """The steps by which a state was found. Each is shown as its commands, and what they change."""
        run = self._found_by(state)
        steps, (first, last) = list(pairwise(reversed(run))), _STEPS_SHOWN
        if not steps:
            return "This is an initial state"
        is_long = len(steps) > first + last
        shown = [self._step(*step) for step in (steps[:first] + steps[-last:] if is_long else steps)]
        shown[first:first] = ["..."] * is_long
        start = self.layout.describe(self.packed(np.array(run[-1:])), 0)
        length = "1 step" if len(steps) == 1 else f"{len(steps):,} steps"
        return f"{title} to it, of {length}: {start} {' '.join(shown)}"

    def _step(self, source: int, target: int) -> str:
        (moves,) = self.moves_of(np.array([source]))
        move = owners(moves.step_start)[(moves.targets == target).argmax()]
        edges = moves.edges[moves.edge_start[move] : moves.edge_start[move + 1]]
        commands = " ".join(self.network.edges[edge].command.name for edge in edges)
        return f"-[{commands}]-> {self.layout.describe(self.packed(np.array([target, source])), 0, unlike=1)}"
