"""Sparse Gaussian elimination without subtraction, after Grassmann, Taksar and Heyman.

It factorises I - P, where P is the matrix of a policy on the members of one component. A pivot is found as
the sum of all that leaves its row, not as 1 minus what stays. So every result keeps its relative accuracy,
however rarely a cycle is left. A pivot of 0 belongs to a set of nodes that the policy never leaves.
"""

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import subroutine
from witness.numerics.net import BLOCK_BITS, LAST_WORK, ROWS_DONE, SIZE, WORK, Net, Room, Subsystem
from witness.numerics.tolerances import SMALLEST, UNASSIGNED_SHARE


@subroutine
def select_matrix(net: Net, room: Room, subsystem: Subsystem, members: Ints) -> None:
    """Prepare to factorise the matrix on `members`, keeping the rows done if it is the same as before."""
    choice_start, policy, factor = net.choice_start, subsystem.policy, subsystem.factor
    recorded, shares = room.members, room.shares
    unchanged = room.counters[ROWS_DONE] if room.counters[SIZE] == len(members) else 0
    for i in range(len(members)):
        node = members[i]
        if recorded[i] != node:
            recorded[i], unchanged = node, 0
        for choice in range(choice_start[node], choice_start[node + 1]):
            if shares[choice] != policy[choice] * factor[node]:
                shares[choice], unchanged = policy[choice] * factor[node], min(unchanged, i)
    room.counters[SIZE], room.counters[ROWS_DONE] = len(members), unchanged


@subroutine
def factorise(net: Net, room: Room, subsystem: Subsystem, most_work: int) -> bool:
    """Go on with the selected matrix. False if the work or the room runs out, or if it is stopped."""
    choice_start, entry_start, targets = net.choice_start, net.entry_start, net.targets
    columns, entries, lower, upper = room.columns, room.entries, room.lower, room.upper
    row, pivot, leaving, first_entry = room.row, room.pivot, room.leaving, room.first_entry
    queue, is_queued, counters = room.queue, room.is_queued, room.counters
    size, last_work = counters[SIZE], counters[WORK] + most_work
    for i in range(counters[ROWS_DONE], size):
        next_column, next_entry = lower[i], first_entry[i]
        has_room = max(next_column + 2, next_entry) + size <= len(entries)
        if not has_room or counters[WORK] > min(last_work, counters[LAST_WORK]):
            return False

        # Scatter the node's row, and note the mass that leaves the component at once.
        node, queued, work = room.members[i], 0, 20
        lost, unassigned = 1 - subsystem.factor[node], 1.0
        for choice in range(choice_start[node], choice_start[node + 1]):
            share = room.shares[choice]
            if share > 0:
                unassigned -= subsystem.policy[choice]
                lost += share * net.exit[choice]
                for entry in range(entry_start[choice], entry_start[choice + 1]):
                    j, mass = room.position[targets[entry]], max(share * net.probabilities[entry], SMALLEST)
                    if j < 0:
                        lost += mass
                    else:
                        row[j] += mass
                        if not is_queued[j >> BLOCK_BITS]:
                            is_queued[j >> BLOCK_BITS] = True
                            queued = _push(queue, queued, j >> BLOCK_BITS)
        if unassigned > UNASSIGNED_SHARE:
            lost += unassigned * subsystem.factor[node]

        # Visit its entries from left to right: eliminate those before the diagonal, and store the others.
        upper[i], onward, run_end = next_column, 0.0, -1
        while queued:
            block = np.int64(queue[0])
            queued = _pop(queue, queued)
            for j in range(block << BLOCK_BITS, (block + 1) << BLOCK_BITS):
                mass = row[j]
                if mass == 0:
                    continue
                row[j] = 0
                if j > i:
                    if j != run_end:
                        columns[next_column], columns[next_column + 1] = j, 0
                        next_column += 2
                    columns[next_column - 1] += 1
                    entries[next_entry], run_end = mass, j + 1
                    next_entry += 1
                    onward += mass
                elif j < i and pivot[j] == 0:
                    lost += mass
                elif j < i:
                    multiple = mass / pivot[j]
                    columns[next_column], entries[next_entry] = j, multiple
                    next_column += 1
                    next_entry += 1
                    upper[i] = next_column
                    lost += max(multiple * leaving[j], SMALLEST) if leaving[j] > 0 else 0.0
                    source = first_entry[j] + upper[j] - lower[j]
                    for run in range(upper[j], lower[j + 1], 2):
                        first, length = columns[run], columns[run + 1]
                        _add_multiple(row, first, multiple, entries, source, length)
                        source += length
                        work += 8 + (length >> 1)
                        for other in range(first >> BLOCK_BITS, ((first + length - 1) >> BLOCK_BITS) + 1):
                            if not is_queued[other]:
                                is_queued[other] = True
                                queued = _push(queue, queued, other)
            is_queued[block] = False
        leaving[i], pivot[i] = lost, lost + onward
        lower[i + 1], first_entry[i + 1] = next_column, next_entry
        counters[ROWS_DONE] = i + 1
        counters[WORK] += work
    return True


@subroutine
def _add_multiple(
    row: Floats, first: int, multiple: float, entries: Floats, source: int, length: int
) -> None:
    # Unsigned indices need no test for a negative sign, which lets the compiler use vector instructions.
    for offset in range(length):
        row[np.uint64(first + offset)] += max(multiple * entries[np.uint64(source + offset)], SMALLEST)


@subroutine
def _push(heap: Ints, size: int, item: int) -> int:
    hole = size
    while hole > 0 and heap[(hole - 1) >> 1] > item:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole] = item
    return size + 1


@subroutine
def _pop(heap: Ints, size: int) -> int:
    size -= 1
    item, hole, child = heap[size], 0, 1
    while child < size:
        if child + 1 < size and heap[child + 1] < heap[child]:
            child += 1
        if heap[child] >= item:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = item
    return size


@subroutine
def substitute(room: Room, vector: Floats) -> None:
    """Solve x = vector + Px in place, by the finished factors."""
    columns, entries, lower, upper = room.columns, room.entries, room.lower, room.upper
    for i in range(len(vector)):
        total, shift = vector[i], room.first_entry[i] - lower[i]
        for column in range(lower[i], upper[i]):
            total += entries[column + shift] * vector[columns[column]]
        vector[i] = total
    for i in range(len(vector) - 1, -1, -1):
        total, entry = vector[i], room.first_entry[i] + upper[i] - lower[i]
        for run in range(upper[i], lower[i + 1], 2):
            for j in range(columns[run], columns[run] + columns[run + 1]):
                total += entries[entry] * vector[j]
                entry += 1
        vector[i] = total / room.pivot[i] if room.pivot[i] > 0 else 0.0


@subroutine
def substitute_transposed(room: Room, vector: Floats) -> None:
    """Solve y = vector + yP in place, by the finished factors."""
    columns, entries, lower, upper = room.columns, room.entries, room.lower, room.upper
    for i in range(len(vector)):
        mass = vector[i] = vector[i] / room.pivot[i] if room.pivot[i] > 0 else 0.0
        entry = room.first_entry[i] + upper[i] - lower[i]
        for run in range(upper[i], lower[i + 1], 2):
            for j in range(columns[run], columns[run] + columns[run + 1]):
                vector[j] += entries[entry] * mass
                entry += 1
    for i in range(len(vector) - 1, -1, -1):
        mass, shift = vector[i], room.first_entry[i] - lower[i]
        for column in range(lower[i], upper[i]):
            vector[columns[column]] += entries[column + shift] * mass
