"""The states that a guided exploration has met, with the moves of those that it has expanded, in floats."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Floats, Ints, Mask, entries_of, owners
from treepart.expressions.evaluation import Frame, evaluate
from treepart.expressions.terms import Term
from treepart.graph import Graph
from treepart.languages.goal_distance import distances
from treepart.languages.network.moves import Explorer, Moves


class Target(NamedTuple):
    goal: Term
    goal_in_deadlocks: Term
    """The same if the state is a deadlock, which shows only when it is expanded."""
    avoid: Term | None
    ends_at_goals: bool


class Table(NamedTuple):
    """State s has the choices `first[s]:stop[s]`, and choice c the entries `entry_start[c:c + 2]`."""

    first: Ints
    stop: Ints
    entry_start: Ints
    targets: Ints
    probabilities: Floats


class Region:
    """The arrays over states are longer than `size`, and are replaced as the region grows."""

    def __init__(self, explorer: Explorer, target: Target) -> None:
        self.explorer, self._target = explorer, target
        self.size = self.num_choices = self.num_entries = self.num_expanded = 0
        first, stop, entry_start = np.zeros((3, 1), np.int64)
        self.table = Table(first, stop, entry_start, np.zeros(0, np.int32), np.zeros(0))
        self.distance, self.exit_rates, self.failures, self.values = np.zeros((4, 0))
        """`values` are the probabilities of a goal if the rim is lost, from below. `failures` counts the
        searches from a state that have found no way to a goal."""
        self.is_open: Mask = np.zeros(0, np.bool_)
        """The rim: states that are not expanded, although runs go on there."""
        self.is_goal: Mask = np.zeros(0, np.bool_)
        self.policy, self._order = np.zeros((2, 0), np.int64)
        self._meet_new_states()

    @property
    def expanded(self) -> Ints:
        """In the order in which they were."""
        return self._order[: self.num_expanded]

    def expand(self, states: Ints) -> None:
        """Those of the distinct `states` that are open."""
        for moves in self.explorer.moves_of(states[self.is_open[states]]):
            self._meet_new_states()
            self._add(moves)

    def entries(self, states: Ints) -> tuple[Ints, Ints]:
        """The entries of all the choices of `states`, each with the position of its state among them."""
        table = self.table
        ends = np.stack([table.entry_start[table.first[states]], table.entry_start[table.stop[states]]], 1)
        counts = ends[:, 1] - ends[:, 0]
        return entries_of(ends.ravel(), 2 * np.arange(len(states))), np.arange(len(states)).repeat(counts)

    def useful(self) -> Mask:
        """The states from which a goal can be reached."""
        entries, position = self.entries(self.expanded)
        backward = Graph.from_edges(self.size, self.table.targets[entries], self.expanded[position])
        return backward.reachable(self.is_goal[: self.size])

    def _meet_new_states(self) -> None:
        new, target = np.arange(self.size, self.explorer.num_states), self._target
        self.size += len(new)
        for name in (
            "distance",
            "exit_rates",
            "failures",
            "values",
            "is_open",
            "is_goal",
            "policy",
            "_order",
        ):
            setattr(self, name, with_room(getattr(self, name), self.size))
        first, stop = (with_room(part, self.size) for part in self.table[:2])
        self.table = self.table._replace(first=first, stop=stop)
        frame = Frame(self.explorer.layout, self.explorer.packed(new))
        self.distance[new] = distances(target.goal, frame)
        self.values[new] = self.is_goal[new] = (self.distance[new] == 0) & target.ends_at_goals
        self.is_open[new] = ~self.is_goal[new] & (target.avoid is None or ~evaluate(target.avoid, frame))

    def _add(self, moves: Moves) -> None:
        explorer, target = self.explorer, self._target
        first_move = np.flatnonzero(np.diff(moves.states, prepend=-1, append=-1))
        states, is_mdp = moves.states[first_move[:-1]], explorer.network.model_type == "mdp"
        first_choice = first_move if is_mdp else np.arange(len(first_move))
        starts = moves.step_start if is_mdp else moves.step_start[first_move]
        weights = explorer.table.floats(moves.weights)
        totals = np.add.reduceat(weights, starts[:-1])
        choices, entries = self.num_choices, self.num_entries
        self.num_choices, self.num_entries = choices + len(totals), entries + len(weights)
        self.table = table = self.table._replace(
            entry_start=with_room(self.table.entry_start, self.num_choices + 1),
            targets=with_room(self.table.targets, self.num_entries),
            probabilities=with_room(self.table.probabilities, self.num_entries),
        )
        table.first[states], table.stop[states] = choices + first_choice[:-1], choices + first_choice[1:]
        table.entry_start[choices : self.num_choices + 1] = entries + starts.astype(np.int64)
        table.targets[entries : self.num_entries] = moves.targets
        table.probabilities[entries : self.num_entries] = weights / totals[owners(starts)]
        self.exit_rates[states], self.is_open[states] = totals[first_choice[:-1]], False
        self.policy[states] = table.first[states]
        self._order[self.num_expanded : self.num_expanded + len(states)] = states
        self.num_expanded += len(states)
        stuck = moves.states[np.diff(moves.edge_start) == 0]
        if len(stuck) and target.ends_at_goals:
            frame = Frame(explorer.layout, explorer.packed(stuck))
            self.values[stuck] = self.is_goal[stuck] = evaluate(target.goal_in_deadlocks, frame)


def with_room(array: NDArray[Any], size: int) -> NDArray[Any]:
    return array if size <= len(array) else np.pad(array, (0, size + size // 2 - len(array)))
