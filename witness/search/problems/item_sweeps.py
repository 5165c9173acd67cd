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
from witness.numerics.tolerances import BASE_ERROR, SMALLEST
from witness.question.cost import Cost
from witness.question.counters import CountedModel

_GRID = 2.0**16
"""The vector from above has 16 significant bits. It exceeds the truth by about this share for each step."""
_UNSEEN, _ON_PATH, _DONE = range(3)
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
    """For the entries of these states: whether their move is available."""
    cuts_cycle: Mask
    """States without which no cycle is left."""
    is_used: Mask
    """The items that these states and their available moves need. The value depends on no others."""
    has_goal: bool


def moves_of(counted: CountedModel, cost: Cost) -> Moves:
    query, moves = counted.query, cost.moves
    model, size = query.model, query.model.num_states
    choice_start, entry_start, probabilities = model.choice_start, model.entry_start, model.probabilities
    if model.kind != "mdp":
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
        probabilities=np.maximum(probabilities, SMALLEST),
        deficit=np.maximum(1 - sums - BASE_ERROR, 0.0),
        move_of=owners(moves.entry_start),
        move_need_start=cost.move_needs.indptr.astype(np.int32),
        move_needs=cost.move_needs.indices.astype(np.int32),
        state_need_start=cost.state_needs.indptr.astype(np.int32),
        state_needs=cost.state_needs.indices.astype(np.int32),
        is_useful=counted.last_counts(np.ones(size, np.bool_))[0],
        is_goal=counted.goal,
        goes_on=counted.goes_on,
        starts=query.initial_states,
        start_mass=np.array(list(map(float, query.initial.values()))),
        maximise=query.mode == "max",
    )


@kernel
def reach(moves: Moves, kept: Mask, stops_at_goal: bool) -> Reached:
    """What runs reach with the `kept` items. If the search `stops_at_goal`, only `has_goal` is of use."""
    size = len(moves.is_goal)
    status, cuts_cycle = np.zeros(size, np.int8), np.zeros(size, np.bool_)
    order, path, next_entry = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int64)
    is_taken, is_used = np.empty(len(moves.targets), np.bool_), np.zeros(len(kept), np.bool_)
    finished, has_goal = 0, False
    for root in moves.starts:
        depth, entered = 0, np.int64(root if status[root] == _UNSEEN else -1)
        while entered >= 0 or depth:
            if entered >= 0:
                is_present = bool(moves.is_useful[entered])
                for need in range(moves.state_need_start[entered], moves.state_need_start[entered + 1]):
                    is_present = is_present and kept[moves.state_needs[need]]
                if is_present:
                    has_goal = has_goal or moves.is_goal[entered]
                    if has_goal and stops_at_goal:
                        return Reached(order[:0], is_taken, cuts_cycle, is_used, True)
                    path[depth], next_entry[depth] = entered, moves.entry_start[moves.choice_start[entered]]
                    depth += 1
                status[entered], entered = _ON_PATH if is_present else _DONE, np.int64(-1)
                continue
            state = path[depth - 1]
            stop = moves.entry_start[moves.choice_start[state + 1]] if moves.goes_on[state] else 0
            for entry in range(next_entry[depth - 1], stop):
                move, target, is_paid = moves.move_of[entry], moves.targets[entry], True
                for need in range(moves.move_need_start[move], moves.move_need_start[move + 1]):
                    is_paid = is_paid and kept[moves.move_needs[need]]
                is_taken[entry] = is_paid
                if is_paid and status[target] == _ON_PATH:
                    cuts_cycle[target] = True
                if is_paid and status[target] == _UNSEEN:
                    entered, next_entry[depth - 1] = np.int64(target), entry + 1
                    break
            if entered < 0:
                order[finished], status[state] = state, _DONE
                finished, depth = finished + 1, depth - 1
    if not stops_at_goal:
        _mark_used(moves, order[:finished], is_taken, is_used)
    return Reached(order[:finished], is_taken, cuts_cycle, is_used, has_goal)


@subroutine
def _mark_used(moves: Moves, states: Ints, is_taken: Mask, is_used: Mask) -> None:
    for state in states:
        for need in range(moves.state_need_start[state], moves.state_need_start[state + 1]):
            is_used[moves.state_needs[need]] = True
        stop = moves.entry_start[moves.choice_start[state + 1]] if moves.goes_on[state] else 0
        for entry in range(moves.entry_start[moves.choice_start[state]], stop):
            if is_taken[entry]:
                move = moves.move_of[entry]
                for need in range(moves.move_need_start[move], moves.move_need_start[move + 1]):
                    is_used[moves.move_needs[need]] = True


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
        is_at_rest = _sweep_once(moves, reached, below, above)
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
def _sweep_once(moves: Moves, reached: Reached, below: Floats, above: Floats) -> bool:
    """Update both vectors in place. True if the one from above already satisfied x >= Px + b.

    The excess of Px over x is summed from differences, so it is exactly 0 within an end component.
    """
    is_at_rest = True
    for state in reached.order:
        if not moves.goes_on[state]:
            continue
        first, own = moves.choice_start[state], above[state]
        best_value = best_excess = 0.0
        for choice in range(first, moves.choice_start[state + 1]):
            value, excess, rounding = 0.0, -moves.deficit[choice] * own, 0.0
            for entry in range(moves.entry_start[choice], moves.entry_start[choice + 1]):
                probability, difference = moves.probabilities[entry], -own
                if reached.is_taken[entry]:
                    value += probability * below[moves.targets[entry]]
                    difference += above[moves.targets[entry]]
                excess += probability * difference
                if difference != 0:
                    rounding += BASE_ERROR * probability * abs(difference) + SMALLEST
            if choice == first or (value > best_value) == moves.maximise:
                best_value = value
            if choice == first or (excess + rounding > best_excess) == moves.maximise:
                best_excess = excess + rounding
        below[state] = best_value
        if best_excess > 0:
            above[state], is_at_rest = _raised(own, best_excess), False
    return is_at_rest


@subroutine
def _raised(value: float, excess: float) -> float:
    """The first point of the grid from about `value + excess` on that is greater than `value`."""
    mantissa, exponent = math.frexp(max((value + excess) * (1 - 4 * BASE_ERROR), value * (1 + BASE_ERROR)))
    return math.ldexp(math.ceil(mantissa * _GRID) / _GRID, exponent)
