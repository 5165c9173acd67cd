"""Quick tests of a set of items, which work on the whole model and build no restricted one.

A depth-first search finds what runs can reach. Sweeps then raise two vectors from 0 towards the probabilities
of reaching a goal. One stays below them. The other is rounded up to a coarse grid, so it comes to rest after
finitely many steps, and then x >= Px + b shows that it is above them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask, owners
from treepart.jit import kernel, subroutine
from witness.numerics.tolerances import BASE_ERROR, NOISE_FLOOR
from witness.question.cost import Cost
from witness.question.counters import CountedModel

_GRID = 2.0**16
"""The vector from above has 16 significant bits. It exceeds the truth by about this share for each step."""
_MOST_SWEEPS = 60
"""Where these do not decide, the cycles are slow enough for elimination to be faster."""


class Moves(NamedTuple):
    """The model with the move behind each entry. A chain's choice has the entries of all its moves."""

    choice_start: Ints
    entry_start: Ints
    targets: Ints
    probabilities: Floats
    deficit: Floats
    """At most what each choice's probabilities lack to 1."""
    move_of: Ints
    move_need_start: Ints
    move_needs: Ints
    state_need_start: Ints
    state_needs: Ints
    is_useful: Mask
    is_goal: Mask
    goes_on: Mask
    starts: Ints
    start_mass: Floats
    maximise: bool


class Reached(NamedTuple):
    order: Ints
    """The available, useful states that runs reach. Off cycles, each comes after its successors."""
    is_taken: Mask
    """For the entries of these states: whether the move and the target are available and useful."""
    cuts_cycle: Mask
    """States without which no cycle is left."""
    has_goal: bool


def moves_of(counted: CountedModel, cost: Cost) -> Moves:
    query, moves = counted.query, cost.moves
    model, size = query.model, query.model.num_states
    choice_start, entry_start, probabilities = model.choice_start, model.entry_start, model.probabilities
    if moves is not model:
        assert moves.numbers is not None
        entry_start = np.append(
            moves.entry_start[moves.choice_start[owners(choice_start)]], len(moves.targets)
        )
        totals = np.bincount(owners(entry_start), moves.numbers.floats(), model.num_choices)
        totals = np.where(model.loses_mass, 1.0, totals)
        probabilities = moves.numbers.floats() / totals[owners(entry_start)]
    sums = np.bincount(owners(entry_start), probabilities, model.num_choices)
    return Moves(
        choice_start=choice_start.astype(np.int64),
        entry_start=entry_start.astype(np.int64),
        targets=moves.targets.astype(np.int32),
        probabilities=np.maximum(probabilities, NOISE_FLOOR),
        deficit=np.maximum(1 - sums - BASE_ERROR, 0.0),
        move_of=owners(moves.entry_start),
        move_need_start=cost.move_needs.indptr.astype(np.int32),
        move_needs=cost.move_needs.indices.astype(np.int32),
        state_need_start=cost.state_needs.indptr.astype(np.int32),
        state_needs=cost.state_needs.indices.astype(np.int32),
        is_useful=counted.last_counts(np.ones(size, np.bool_))[0],
        is_goal=counted.goal,
        goes_on=counted.goes_on,
        starts=np.array(list(query.initial), np.int64),
        start_mass=np.array(list(map(float, query.initial.values()))),
        maximise=query.mode == "max",
    )


@kernel
def reach(moves: Moves, kept: Mask, stops_at_goal: bool) -> Reached:
    size = len(moves.is_goal)
    is_seen, is_on_path, cuts_cycle = (
        np.zeros(size, np.bool_),
        np.zeros(size, np.bool_),
        np.zeros(size, np.bool_),
    )
    order, path, next_entry = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int64)
    is_taken = np.empty(len(moves.targets), np.bool_)
    finished, has_goal = 0, False
    for root in moves.starts:
        if is_seen[root] or not _is_present(moves, kept, root):
            continue
        depth, entered = 0, np.int64(root)
        while entered >= 0 or depth:
            if entered >= 0:
                has_goal = has_goal or moves.is_goal[entered]
                if has_goal and stops_at_goal:
                    return Reached(order[:0], is_taken, cuts_cycle, True)
                is_seen[entered] = is_on_path[entered] = True
                path[depth], next_entry[depth] = entered, moves.entry_start[moves.choice_start[entered]]
                depth, entered = depth + 1, np.int64(-1)
            state = path[depth - 1]
            stop = moves.entry_start[moves.choice_start[state + 1]] if moves.goes_on[state] else 0
            for entry in range(next_entry[depth - 1], stop):
                target = moves.targets[entry]
                is_paid = _is_paid(moves.move_need_start, moves.move_needs, kept, moves.move_of[entry])
                is_taken[entry] = is_paid and (is_seen[target] or _is_present(moves, kept, target))
                cuts_cycle[target] |= is_taken[entry] and is_on_path[target]
                if is_taken[entry] and not is_seen[target]:
                    entered, next_entry[depth - 1] = np.int64(target), entry + 1
                    break
            if entered < 0:
                order[finished], is_on_path[state] = state, False
                finished, depth = finished + 1, depth - 1
    return Reached(order[:finished], is_taken, cuts_cycle, has_goal)


@subroutine
def _is_present(moves: Moves, kept: Mask, state: int) -> bool:
    return bool(moves.is_useful[state]) and _is_paid(moves.state_need_start, moves.state_needs, kept, state)


@subroutine
def _is_paid(need_start: Ints, needs: Ints, kept: Mask, row: int) -> bool:
    position = need_start[row]
    while position < need_start[row + 1] and kept[needs[position]]:
        position += 1
    return bool(position == need_start[row + 1])


@kernel
def sweep(moves: Moves, reached: Reached, threshold: float) -> tuple[int, Floats]:
    """1 if the probability is clearly above the threshold, -1 if clearly below, and 0 if sweeps do not tell.

    With -1 comes a vector that proves it.
    """
    below, above = np.zeros(len(moves.is_goal)), np.zeros(len(moves.is_goal))
    for state in reached.order:
        below[state] = above[state] = 1.0 if moves.is_goal[state] else 0.0
    margin = BASE_ERROR * (1 + len(reached.order))
    for _ in range(_MOST_SWEEPS):
        is_at_rest = True
        for state in reached.order:
            if moves.goes_on[state]:
                below[state], excess = _step(moves, reached.is_taken, below, above, state)
                if excess > 0:
                    above[state], is_at_rest = _raised(above[state], excess), False
        least = most = 0.0
        for index in range(len(moves.starts)):
            least += moves.start_mass[index] * below[moves.starts[index]]
            most += moves.start_mass[index] * above[moves.starts[index]]
        if least > threshold * (1 + margin):
            return 1, above
        if is_at_rest:
            return (-1 if most < threshold * (1 - margin) else 0), above
    return 0, above


@subroutine
def _step(moves: Moves, is_taken: Mask, below: Floats, above: Floats, state: int) -> tuple[float, float]:
    """A state's next value from below, and a bound on how far Px exceeds x there for the vector from above.

    The excess is summed from differences, so it is exactly 0 where all successors have the state's own value.
    """
    first = moves.choice_start[state]
    best_value = best_excess = 0.0
    for choice in range(first, moves.choice_start[state + 1]):
        value, excess, magnitude = 0.0, -moves.deficit[choice] * above[state], 0.0
        for entry in range(moves.entry_start[choice], moves.entry_start[choice + 1]):
            onward = 0.0
            if is_taken[entry]:
                value += moves.probabilities[entry] * below[moves.targets[entry]]
                onward = above[moves.targets[entry]]
            difference = moves.probabilities[entry] * (onward - above[state])
            excess += difference
            magnitude += max(abs(difference), NOISE_FLOOR) if onward != above[state] else 0.0
        excess += BASE_ERROR * magnitude
        if choice == first or (value > best_value) == moves.maximise:
            best_value = value
        if choice == first or (excess > best_excess) == moves.maximise:
            best_excess = excess
    return best_value, best_excess


@subroutine
def _raised(value: float, excess: float) -> float:
    """The point of the grid at about `value + excess`, or the next one above; at least the next after `value`."""
    mantissa, exponent = math.frexp(max((value + excess) * (1 - 4 * BASE_ERROR), value * (1 + BASE_ERROR)))
    return math.ldexp(math.ceil(mantissa * _GRID) / _GRID, exponent)
