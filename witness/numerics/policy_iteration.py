"""The values and the expected visits of a subsystem, one strongly connected component at a time.

A node on no cycle takes its best choice at once. A larger component is solved by policy iteration, starting
from the policy of the previous subsystem. The nodes of a subsystem are given in ascending order.
"""

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel, subroutine
from witness.numerics.linear import CLOSED, MOST_WORK, UNFINISHED, WORK_PER_SWEPT_ENTRY, solve_linear
from witness.numerics.net import SWEEPS_WON, WORK, Net, Room, Subsystem, is_stopped
from witness.numerics.tolerances import POLICY_NOISE, STUBBORN_POLICY_NOISE

_MOST_POLICIES = 500
"""Policy iteration rarely needs more than a few dozen, so beyond this it is going round in circles."""
_PATIENT_POLICIES = 10
"""After this many policies, rounding errors are suspected of causing the switches."""
_SWEEPS_PER_POLICY = 4
"""Sweeps in both directions are far cheaper than another elimination, and carry a gain further."""


@kernel
def solve_values(net: Net, room: Room, subsystem: Subsystem, nodes: Ints, gain: Floats) -> bool:
    """Fill in the values of `nodes` and their best policy. If False, the values are only lower bounds."""
    component = net.component
    accurate = True
    done = first = 0
    while first < len(nodes):
        stop = first + 1
        while stop < len(nodes) and component[nodes[stop]] == component[nodes[first]]:
            stop += 1
        if stop - first > 1:
            _improve(net, subsystem, nodes[done:first], gain, 0.0)
            accurate &= _solve_component(net, room, subsystem, nodes[first:stop], gain)
            done = stop
        first = stop
    _improve(net, subsystem, nodes[done:], gain, 0.0)
    return accurate


@kernel
def solve_visits(
    net: Net, room: Room, subsystem: Subsystem, nodes: Ints, initial: Floats, visits: Floats
) -> bool:
    """Fill in the expected visits to `nodes` under the policy. If False, these are only lower bounds."""
    choice_start, entry_start, component = net.choice_start, net.entry_start, net.component
    factor, policy = subsystem.factor, subsystem.policy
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
                room.position[members[i]], vector[i] = i, visits[members[i]]
            accurate &= solve_linear(net, room, subsystem, members, vector, True) != UNFINISHED
            for i in range(len(members)):
                room.position[members[i]], visits[members[i]] = -1, vector[i]
        for i in range(first, stop):
            node = nodes[i]
            for choice in range(choice_start[node], choice_start[node + 1]):
                flow = visits[node] * factor[node] * policy[choice]
                if flow > 0:
                    for entry in range(entry_start[choice], entry_start[choice + 1]):
                        target = net.targets[entry]
                        if factor[target] > 0 and component[target] != component[node]:
                            visits[target] += flow * net.probabilities[entry]
        stop = first
    return accurate


@kernel
def solve_for_each_gain(
    net: Net, room: Room, subsystem: Subsystem, members: Ints, first: int, gains: Floats, result: Floats
) -> None:
    """Solve the component that starts at node `first`, cut down to `members`, for each row of `gains`.

    A row of `gains` covers the component's choices, and a row of `result` its nodes.
    """
    gain, first_choice = np.empty(len(subsystem.policy)), net.choice_start[first]
    for node in members:
        subsystem.factor[node] = 1
    for row in range(len(gains)):
        for column in range(gains.shape[1]):
            gain[first_choice + column] = gains[row, column]
        _solve_component(net, room, subsystem, members, gain)
        for node in members:
            result[row, node - first] = subsystem.values[node]
    for node in members:
        subsystem.factor[node] = subsystem.values[node] = 0


@subroutine
def _solve_component(net: Net, room: Room, subsystem: Subsystem, members: Ints, gain: Floats) -> bool:
    has_choice = False
    for i in range(len(members)):
        room.position[members[i]], subsystem.values[members[i]] = i, 0.0
        has_choice = has_choice or net.choice_start[members[i] + 1] - net.choice_start[members[i]] > 1
    if net.must_leave and room.counters[SWEEPS_WON]:  # sweeps would not notice a policy that never leaves
        _take_first_policy(net, subsystem, members)
    accurate = False
    for count in range(_MOST_POLICIES):
        outcome = _evaluate_policy(net, room, subsystem, members, gain)
        if outcome == CLOSED and net.must_leave:
            _take_first_policy(net, subsystem, members)
            continue
        noise = POLICY_NOISE if count < _PATIENT_POLICIES else STUBBORN_POLICY_NOISE
        if not (has_choice and _improve(net, subsystem, members, gain, noise)):
            accurate = outcome != UNFINISHED
            break
        backwards = members[::-1].copy()
        for _ in range(_SWEEPS_PER_POLICY):
            changed = _improve(net, subsystem, backwards, gain, noise)
            if not (_improve(net, subsystem, members, gain, noise) or changed):
                break
        room.counters[WORK] += 2 * _SWEEPS_PER_POLICY * _work_of_a_sweep(net, members)
        if outcome == UNFINISHED or is_stopped(room):
            break
    if has_choice and not accurate and not net.maximise:
        _iterate_from_zero(net, room, subsystem, members, gain)
    for node in members:
        room.position[node] = -1
    return accurate


@subroutine
def _evaluate_policy(net: Net, room: Room, subsystem: Subsystem, members: Ints, gain: Floats) -> int:
    values, vector = subsystem.values, np.empty(len(members))
    for i in range(len(members)):
        node, total = members[i], 0.0
        for choice in range(net.choice_start[node], net.choice_start[node + 1]):
            if subsystem.policy[choice] == 1:
                total = gain[choice]
                for entry in range(net.entry_start[choice], net.entry_start[choice + 1]):
                    if room.position[net.targets[entry]] < 0:
                        total += net.probabilities[entry] * values[net.targets[entry]]
        vector[i] = subsystem.factor[node] * total
    outcome = solve_linear(net, room, subsystem, members, vector, False)
    keeps_earlier_bound = outcome == UNFINISHED and net.maximise
    for i in range(len(members)):
        values[members[i]] = max(vector[i], values[members[i]]) if keeps_earlier_bound else vector[i]
    return outcome


@subroutine
def _improve(net: Net, subsystem: Subsystem, nodes: Ints, gain: Floats, noise: float) -> bool:
    """Give each node in turn its best choice and that choice's value. True if any choice changed."""
    choice_start, entry_start, targets = net.choice_start, net.entry_start, net.targets
    probabilities, policy, values = net.probabilities, subsystem.policy, subsystem.values
    sign = 1.0 if net.maximise else -1.0
    changed = False
    for node in nodes:
        best, best_value, held, held_value = -1, 0.0, -1, 0.0
        for choice in range(choice_start[node], choice_start[node + 1]):
            value = gain[choice]
            for entry in range(entry_start[choice], entry_start[choice + 1]):
                value += probabilities[np.uint64(entry)] * values[np.uint64(targets[np.uint64(entry)])]
            if best < 0 or sign * value > sign * best_value:
                best, best_value = choice, value
            if policy[choice] == 1:
                held, held_value = choice, value
        # Switching on a tie could close an end component.
        if sign * (best_value - held_value) > noise * abs(held_value):
            policy[held], policy[best], held_value, changed = 0.0, 1.0, best_value, True
        values[node] = subsystem.factor[node] * held_value
    return changed


@subroutine
def _take_first_policy(net: Net, subsystem: Subsystem, members: Ints) -> None:
    for node in members:
        for choice in range(net.choice_start[node], net.choice_start[node + 1]):
            subsystem.policy[choice] = 1.0 if choice == net.first_policy[node] else 0.0


@subroutine
def _iterate_from_zero(net: Net, room: Room, subsystem: Subsystem, members: Ints, gain: Floats) -> None:
    """Value iteration, whose values stay below the least ones. Those of a policy lie above them."""
    for node in members:
        subsystem.values[node] = 0
    work = _work_of_a_sweep(net, members)
    for _ in range(1 + MOST_WORK // 4 // work):
        _improve(net, subsystem, members, gain, POLICY_NOISE)
        room.counters[WORK] += work
        if is_stopped(room):
            break


@subroutine
def _work_of_a_sweep(net: Net, members: Ints) -> int:
    entries = len(members)
    for node in members:
        entries += net.entry_start[net.choice_start[node + 1]] - net.entry_start[net.choice_start[node]]
    return WORK_PER_SWEPT_ENTRY * entries
