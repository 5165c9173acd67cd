"""Compiled solvers for the values and the expected visits of a subsystem.

Components are solved one at a time by policy iteration. Each policy is evaluated by Gaussian
elimination without subtraction (Grassmann, Taksar and Heyman), which keeps its relative accuracy however
rarely a cycle is left. Where elimination would fill in too much, Gauss-Seidel sweeps take over.

A subsystem is an ascending array of nodes with a `factor` for every node: 1 if it is kept, 0 if not,
and in between for a node that passes on only that share. A policy is a weight for every choice.
"""

import heapq
from typing import Any

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel, subroutine

Net = tuple[Ints, Ints, Ints, Floats, Floats, Ints]
"""A system's choice_start, entry_start, targets, probabilities, exit and component."""
Scratch = tuple[Ints, Ints, Floats]
"""Room for each node's position in its component (-1 between uses), and for the factors' entries."""
Factors = tuple[Ints, Ints, Floats]
"""Where each row starts in the scratch room, where its upper part starts, and its pivot."""

_NET = "Tuple((i4[::1], i4[::1], i4[::1], f8[::1], f8[::1], i4[::1]))"
_SCRATCH = "Tuple((i4[::1], i4[::1], f8[::1]))"
_NOISE = 1e-14
_SMALLEST = 1e-300  # underflow must not make an open cycle look closed
_MOST_POLICIES = 500
_MOST_WORK = 1_000_000_000


@subroutine
def _factorise(
    net: Net, scratch: Scratch, members: Ints, factor: Floats, policy: Floats, most_work: int
) -> tuple[bool, Factors]:
    """LU-factorise I - P on `members`. A row of pivot 0 is closed under the policy."""
    choice_start, entry_start, targets, probabilities, exit_mass, _ = net
    position, columns, entries = scratch
    size = len(members)
    start, upper = np.zeros(size + 1, np.int64), np.zeros(size, np.int64)
    pivot, leaving, row = np.zeros(size), np.zeros(size), np.zeros(size)
    seen = np.zeros(size, np.int64)
    queue: list[Any] = [np.int64(0)]
    used = work = 0
    for i in range(size):
        node = members[i]
        queue.clear()
        lost, unassigned = 1 - factor[node], 1.0
        for choice in range(choice_start[node], choice_start[node + 1]):
            share = policy[choice] * factor[node]
            if share > 0:
                unassigned -= policy[choice]
                lost += share * exit_mass[choice]
                for entry in range(entry_start[choice], entry_start[choice + 1]):
                    j = np.int64(position[targets[entry]])
                    if j < 0:
                        lost += share * probabilities[entry]
                    else:
                        if seen[j] != i + 1:
                            seen[j], row[j] = i + 1, 0.0
                            heapq.heappush(queue, j)
                        row[j] += share * probabilities[entry]
        if unassigned > 1e-9:
            lost += unassigned * factor[node]
        upper[i] = used
        while queue:
            j = heapq.heappop(queue)
            if used == len(columns) or work > most_work:
                return False, (start, upper, pivot)
            if j > i:
                columns[used], entries[used] = j, row[j]
                pivot[i] += row[j]
                used += 1
            elif j < i and pivot[j] == 0:
                lost += row[j]
            elif j < i:
                multiple = row[j] / pivot[j]
                columns[used], entries[used] = j, multiple
                used += 1
                upper[i] = used
                lost += max(multiple * leaving[j], _SMALLEST) if leaving[j] > 0 else 0.0
                work += start[j + 1] - upper[j]
                for entry in range(upper[j], start[j + 1]):
                    k = np.int64(columns[entry])
                    if seen[k] != i + 1:
                        seen[k], row[k] = i + 1, 0.0
                        heapq.heappush(queue, k)
                    row[k] += max(multiple * entries[entry], _SMALLEST)
        leaving[i] = lost
        pivot[i] += lost
        start[i + 1] = used
    return True, (start, upper, pivot)


@subroutine
def _substitute(scratch: Scratch, factors: Factors, vector: Floats) -> None:
    _, columns, entries = scratch
    start, upper, pivot = factors
    for i in range(len(vector)):
        for entry in range(start[i], upper[i]):
            vector[i] += entries[entry] * vector[columns[entry]]
    for i in range(len(vector) - 1, -1, -1):
        for entry in range(upper[i], start[i + 1]):
            vector[i] += entries[entry] * vector[columns[entry]]
        vector[i] = vector[i] / pivot[i] if pivot[i] > 0 else 0.0


@subroutine
def _substitute_transposed(scratch: Scratch, factors: Factors, vector: Floats) -> None:
    _, columns, entries = scratch
    start, upper, pivot = factors
    for i in range(len(vector)):
        vector[i] = vector[i] / pivot[i] if pivot[i] > 0 else 0.0
        for entry in range(upper[i], start[i + 1]):
            vector[columns[entry]] += entries[entry] * vector[i]
    for i in range(len(vector) - 1, -1, -1):
        for entry in range(start[i], upper[i]):
            vector[columns[entry]] += entries[entry] * vector[i]


@subroutine
def _sweep(
    net: Net, position: Ints, members: Ints, factor: Floats, policy: Floats, vector: Floats, most_work: int
) -> bool:
    """Solve x = vector + Px from below, in place; True once the undecided mass is negligible."""
    choice_start, entry_start, targets, probabilities, _, _ = net
    constant, undecided = vector.copy(), np.ones(len(members))
    work = 0
    while work < most_work:
        settled = True
        for i in range(len(members)):
            node = members[i]
            value, rest = constant[i], 0.0
            for choice in range(choice_start[node], choice_start[node + 1]):
                work += 4 * (1 + entry_start[choice + 1] - entry_start[choice])
                for entry in range(entry_start[choice], entry_start[choice + 1]):
                    j = position[targets[entry]]
                    if j >= 0:
                        share = policy[choice] * factor[node] * probabilities[entry]
                        value += share * vector[j]
                        rest += share * undecided[j]
            vector[i], undecided[i] = value, rest
            settled = settled and rest <= 1e-15 * max(value, 1e-30)
        if settled:
            return True
    return False


@subroutine
def _sweep_transposed(
    net: Net, position: Ints, members: Ints, factor: Floats, policy: Floats, vector: Floats, most_work: int
) -> bool:
    """Solve y = vector + yP from below, in place, by pushing mass along until little is left."""
    choice_start, entry_start, targets, probabilities, _, _ = net
    moving = vector.copy()
    vector[:] = 0
    work = 0
    while work < most_work:
        settled = True
        for i in range(len(members)):
            node, mass = members[i], moving[i]
            vector[i] += mass
            moving[i] = 0
            settled = settled and mass <= 1e-16 * vector[i]
            for choice in range(choice_start[node], choice_start[node + 1]):
                work += 4 * (1 + entry_start[choice + 1] - entry_start[choice])
                for entry in range(entry_start[choice], entry_start[choice + 1]):
                    j = position[targets[entry]]
                    if j >= 0:
                        moving[j] += mass * policy[choice] * factor[node] * probabilities[entry]
        if settled:
            return True
    return False


@subroutine
def _solve_linear(
    net: Net,
    scratch: Scratch,
    members: Ints,
    factor: Floats,
    policy: Floats,
    vector: Floats,
    transposed: bool,
) -> bool:
    """Solve in place by elimination or by sweeps, giving both more work in turn until one finishes."""
    work = 100_000 + 500 * len(members)
    while True:
        finished, factors = _factorise(net, scratch, members, factor, policy, work)
        if finished:
            if transposed:
                _substitute_transposed(scratch, factors, vector)
            else:
                _substitute(scratch, factors, vector)
            return True
        swept = vector.copy()
        if transposed:
            finished = _sweep_transposed(net, scratch[0], members, factor, policy, swept, work)
        else:
            finished = _sweep(net, scratch[0], members, factor, policy, swept, work)
        if finished or work == _MOST_WORK:
            for i in range(len(vector)):
                vector[i] = swept[i]
            return finished
        work = min(5 * work, _MOST_WORK)


@subroutine
def _improve(
    net: Net, nodes: Ints, gain: Floats, maximise: bool, factor: Floats, policy: Floats, values: Floats
) -> bool:
    """Give each node in turn its best choice and that choice's value; True if any choice changed."""
    choice_start, entry_start, targets, probabilities, _, _ = net
    sign = 1.0 if maximise else -1.0
    changed = False
    for node in nodes:
        best, best_value, held, held_value = -1, 0.0, -1, 0.0
        for choice in range(choice_start[node], choice_start[node + 1]):
            value = gain[choice]
            for entry in range(entry_start[choice], entry_start[choice + 1]):
                value += probabilities[entry] * values[targets[entry]]
            if best < 0 or sign * value > sign * best_value:
                best, best_value = choice, value
            if policy[choice] == 1:
                held, held_value = choice, value
        # Switching on a tie could close an end component.
        if sign * (best_value - held_value) > _NOISE * held_value:
            policy[held], policy[best], held_value, changed = 0.0, 1.0, best_value, True
        values[node] = factor[node] * held_value
    return changed


@subroutine
def _solve_component(
    net: Net,
    scratch: Scratch,
    members: Ints,
    gain: Floats,
    maximise: bool,
    factor: Floats,
    policy: Floats,
    values: Floats,
) -> bool:
    choice_start, entry_start, targets, probabilities, _, _ = net
    position = scratch[0]
    has_choice = False
    for i in range(len(members)):
        position[members[i]] = i
        has_choice = has_choice or choice_start[members[i] + 1] - choice_start[members[i]] > 1
    vector = np.empty(len(members))
    accurate = False
    for _ in range(_MOST_POLICIES):
        for i in range(len(members)):
            node, total = members[i], 0.0
            for choice in range(choice_start[node], choice_start[node + 1]):
                if policy[choice] == 1:
                    total = gain[choice]
                    for entry in range(entry_start[choice], entry_start[choice + 1]):
                        if position[targets[entry]] < 0:
                            total += probabilities[entry] * values[targets[entry]]
            vector[i] = factor[node] * total
        solved = _solve_linear(net, scratch, members, factor, policy, vector, False)
        for i in range(len(members)):
            values[members[i]] = vector[i]
        if not (has_choice and _improve(net, members, gain, maximise, factor, policy, values)):
            accurate = solved
            break
        backwards = members[::-1].copy()
        for _ in range(4):  # far cheaper than another elimination, and spreads the news further
            _improve(net, backwards, gain, maximise, factor, policy, values)
            _improve(net, members, gain, maximise, factor, policy, values)
        if not solved:
            break
    for node in members:
        position[node] = -1
    return accurate


@kernel(f"b1({_NET}, {_SCRATCH}, i4[::1], f8[::1], b1, f8[::1], f8[::1], f8[::1])")
def solve_values(
    net: Net,
    scratch: Scratch,
    nodes: Ints,
    gain: Floats,
    maximise: bool,
    factor: Floats,
    policy: Floats,
    values: Floats,
) -> bool:
    """Fill in the values of `nodes`, improving a deterministic policy; False if they are inaccurate."""
    component = net[5]
    accurate = True
    done = first = 0
    while first < len(nodes):
        stop = first + 1
        while stop < len(nodes) and component[nodes[stop]] == component[nodes[first]]:
            stop += 1
        if stop - first > 1:
            _improve(net, nodes[done:first], gain, maximise, factor, policy, values)
            members = nodes[first:stop]
            accurate &= _solve_component(net, scratch, members, gain, maximise, factor, policy, values)
            done = stop
        first = stop
    _improve(net, nodes[done:], gain, maximise, factor, policy, values)
    return accurate


@kernel(f"b1({_NET}, {_SCRATCH}, i4[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def solve_visits(
    net: Net, scratch: Scratch, nodes: Ints, initial: Floats, factor: Floats, policy: Floats, visits: Floats
) -> bool:
    """Fill in how often the policy is expected to visit each of `nodes`; False if that is inaccurate."""
    choice_start, entry_start, targets, probabilities, _, component = net
    position = scratch[0]
    for node in nodes:
        visits[node] = initial[node]
    accurate = True
    stop = len(nodes)
    while stop > 0:
        first = stop - 1
        while first > 0 and component[nodes[first - 1]] == component[nodes[first]]:
            first -= 1
        if stop - first > 1:
            members, vector = nodes[first:stop], np.empty(stop - first)
            for i in range(len(members)):
                position[members[i]], vector[i] = i, visits[members[i]]
            accurate &= _solve_linear(net, scratch, members, factor, policy, vector, True)
            for i in range(len(members)):
                position[members[i]], visits[members[i]] = -1, vector[i]
        for i in range(first, stop):
            node = nodes[i]
            for choice in range(choice_start[node], choice_start[node + 1]):
                flow = visits[node] * factor[node] * policy[choice]
                for entry in range(entry_start[choice], entry_start[choice + 1]):
                    target = targets[entry]
                    if factor[target] > 0 and component[target] != component[node]:
                        visits[target] += flow * probabilities[entry]
        stop = first
    return accurate


@kernel(f"f8[:, ::1]({_NET}, {_SCRATCH}, i4[::1], i8, i8, f8[:, ::1], b1, UniTuple(f8[::1], 4))")
def solve_for_each_gain(
    net: Net,
    scratch: Scratch,
    members: Ints,
    first: int,
    stop: int,
    gains: Floats,
    maximise: bool,
    buffers: tuple[Any, ...],
) -> Floats:
    """The values of the component first..stop-1 when only `members` are kept, for each row of `gains`.

    The buffers are a gain, a factor, a policy and a value array; factors and values must be 0.
    """
    gain, factor, policy, values = buffers
    first_choice = net[0][first]
    result = np.zeros((len(gains), stop - first))
    for node in members:
        factor[node] = 1
    for row in range(len(gains)):
        for column in range(gains.shape[1]):
            gain[first_choice + column] = gains[row, column]
        _solve_component(net, scratch, members, gain, maximise, factor, policy, values)
        for node in members:
            result[row, node - first] = values[node]
    for node in members:
        factor[node] = values[node] = 0
    return result
