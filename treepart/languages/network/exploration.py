"""From the states that Storm found to the moves between them.

Storm evaluates probabilities in doubles, and rearranges some arithmetic. In rare cases it therefore misses
a step, or takes one whose exact probability is 0. The moves found here are what counts: states that Storm
missed are explored too, and states that cannot be reached are dropped.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from treepart.arrays import Ints, mask_of, offsets
from treepart.languages.network.moves import MoveFinder, Moves
from treepart.languages.network.states import Packed, StateIndex

_STATES_AT_ONCE = 2**16
"""Enough to make numpy's overhead small, and few enough to keep the temporary arrays in the cache."""


@dataclass(frozen=True, eq=False)
class StateSpace:
    states: Packed
    initial: Ints
    num_explored: int
    """The first so many states have their moves. The rest are the rim of a model that was cut."""


def explore(
    finder: MoveFinder, space: StateSpace, max_states: int, progress: Callable[[int], None] | None = None
) -> tuple[StateSpace, Moves]:
    """Find the moves of the explored states, with the numbers of their targets."""
    states, goal, done = space.states, space.num_explored, 0
    is_whole = goal == states.shape[1]
    index = StateIndex(states)
    parts: list[Moves] = []
    while done < goal or not parts:
        stop = min(done + _STATES_AT_ONCE, goal)
        moves = finder.moves(states[:, done:stop])
        targets = index.find(moves.targets)
        if (targets < 0).any():
            states = np.concatenate([states, np.unique(moves.targets[:, targets < 0], axis=1)], axis=1)
            index = StateIndex(states)
            targets = index.find(moves.targets)
            if is_whole and states.shape[1] < max_states:
                goal = states.shape[1]
        parts.append(replace(moves, states=(moves.states + done).astype(np.int32), targets=targets))
        done = stop
        if progress:
            progress(done)
    return StateSpace(states, space.initial, done), Moves.join(parts)


def reachable_part(space: StateSpace, moves: Moves) -> tuple[StateSpace, Moves]:
    size = space.states.shape[1]
    sources = np.repeat(moves.states, np.diff(moves.step_start))
    is_reached = mask_of(space.initial, size)
    is_reached[moves.targets[sources < moves.targets]] = True
    if is_reached.all():  # as it must be if the numbers are those of a breadth-first search
        return space, moves

    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import breadth_first_order

    tails, heads = (
        np.append(sources, np.full(len(space.initial), size)),
        np.append(moves.targets, space.initial),
    )
    graph = coo_array((np.ones(len(tails), np.bool_), (tails, heads)), shape=(size + 1, size + 1)).tocsr()
    is_reached = mask_of(breadth_first_order(graph, size, return_predecessors=False)[1:], size)
    number = offsets(is_reached.astype(np.int8)).astype(np.int32)
    moves = moves.take(np.flatnonzero(is_reached[moves.states]))
    return (
        StateSpace(space.states[:, is_reached], number[space.initial], int(number[space.num_explored])),
        replace(moves, states=number[moves.states], targets=number[moves.targets]),
    )
