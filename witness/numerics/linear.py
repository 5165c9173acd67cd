"""Solving the linear system of one policy on one component, by elimination or by Gauss-Seidel sweeps.

Elimination is slow where the factors fill in, and sweeps are slow where the component is rarely left. So
the two take turns, with more work each time, until one of them finishes.
"""

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import subroutine
from witness.numerics.elimination import factorise, select_matrix, substitute, substitute_transposed
from witness.numerics.net import FACTORISING_WORK, SWEEPS_WON, WORK, Net, Room, Subsystem, is_stopped
from witness.numerics.tolerances import SMALLEST_SWEPT, SWEEP_RESIDUE

SOLVED, CLOSED, UNFINISHED = range(3)
"""CLOSED is solved too, but the policy never leaves some nodes, and these have been given the value 0."""

MOST_WORK = 8_000_000_000
"""The longest turn of either method, about ten seconds. It is enough to eliminate a grid of 500,000 nodes."""
_FIRST_WORK, _FIRST_WORK_PER_NODE = 100_000, 500
"""The first turn, in which nearly every component of a protocol's model is eliminated."""
WORK_PER_SWEPT_ENTRY = 4


@subroutine
def solve_linear(
    net: Net, room: Room, subsystem: Subsystem, members: Ints, vector: Floats, transposed: bool
) -> int:
    """Solve x = vector + Px, or y = vector + yP, in place. An unfinished result is too small, if anything."""
    counters = room.counters
    select_matrix(net, room, subsystem, members)
    turn, eliminating = _FIRST_WORK + _FIRST_WORK_PER_NODE * len(members), 0
    while True:
        # The method that won on the latest subsystem is likely to win again.
        allowed = turn // 8 if counters[SWEEPS_WON] else max(turn, 2 * counters[FACTORISING_WORK])
        eliminating -= counters[WORK]
        is_factorised = factorise(net, room, subsystem, allowed)
        eliminating += counters[WORK]
        if is_factorised:
            counters[SWEEPS_WON], counters[FACTORISING_WORK] = 0, max(counters[FACTORISING_WORK], eliminating)
            if transposed:
                substitute_transposed(room, vector)
            else:
                substitute(room, vector)
            for i in range(len(members)):
                if room.pivot[i] == 0:
                    return CLOSED
            return SOLVED
        allowed = turn if counters[SWEEPS_WON] or turn == MOST_WORK else turn // 4
        swept = vector.copy()
        if transposed:
            is_swept = _sweep_transposed(net, room, members, swept, allowed)
        else:
            is_swept = _sweep(net, room, members, swept, allowed)
        if is_swept or turn == MOST_WORK or is_stopped(room):
            counters[SWEEPS_WON] |= is_swept
            for i in range(len(vector)):
                vector[i] = swept[i]
            return SOLVED if is_swept else UNFINISHED
        turn = min(4 * turn, MOST_WORK)


@subroutine
def _sweep(net: Net, room: Room, members: Ints, vector: Floats, most_work: int) -> bool:
    """Solve x = vector + Px from below. True once the mass that is still undecided is negligible."""
    choice_start, entry_start, targets = net.choice_start, net.entry_start, net.targets
    constant, undecided = vector.copy(), np.ones(len(members))
    last_work = room.counters[WORK] + most_work
    while room.counters[WORK] < last_work:
        work, greatest, worst_ratio = 0, 0.0, 0.0
        for i in range(len(members)):
            node = members[i]
            value, rest = constant[i], 0.0
            for choice in range(choice_start[node], choice_start[node + 1]):
                work += 1
                if room.shares[choice] > 0:
                    work += entry_start[choice + 1] - entry_start[choice]
                    for entry in range(entry_start[choice], entry_start[choice + 1]):
                        j = room.position[targets[entry]]
                        if j >= 0:
                            share = room.shares[choice] * net.probabilities[entry]
                            value += share * vector[j]
                            rest += share * undecided[j]
            vector[i], undecided[i] = value, rest
            greatest = max(greatest, abs(value))
            worst_ratio = max(worst_ratio, rest / max(abs(value), SMALLEST_SWEPT))
        room.counters[WORK] += WORK_PER_SWEPT_ENTRY * work
        # The undecided mass can earn at most the greatest value.
        if worst_ratio * max(greatest, SMALLEST_SWEPT) <= SWEEP_RESIDUE:
            return True
        if is_stopped(room):
            break
    return False


@subroutine
def _sweep_transposed(net: Net, room: Room, members: Ints, vector: Floats, most_work: int) -> bool:
    """Solve y = vector + yP from below, by pushing mass along. True once little is left."""
    choice_start, entry_start, targets = net.choice_start, net.entry_start, net.targets
    moving = vector.copy()
    vector[:] = 0
    last_work = room.counters[WORK] + most_work
    while room.counters[WORK] < last_work:
        work, is_settled = 0, True
        for i in range(len(members) - 1, -1, -1):
            node, mass = members[i], moving[i]
            vector[i] += mass
            moving[i] = 0
            is_settled = is_settled and mass <= SWEEP_RESIDUE / 10 * vector[i]
            for choice in range(choice_start[node], choice_start[node + 1]):
                work += 1
                if room.shares[choice] > 0:
                    work += entry_start[choice + 1] - entry_start[choice]
                    for entry in range(entry_start[choice], entry_start[choice + 1]):
                        j = room.position[targets[entry]]
                        if j >= 0:
                            moving[j] += mass * room.shares[choice] * net.probabilities[entry]
        room.counters[WORK] += WORK_PER_SWEPT_ENTRY * work
        if is_settled:
            return True
        if is_stopped(room):
            break
    return False
