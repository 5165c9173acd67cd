"""Compiled values and visits of a chain whose nodes decay, at several times at once.

At time t, a node of rate r passes on the share 1 / (1 + rt) of what enters it. With the diagonal matrix
D(t) = 1 + rt, the values solve (D - P) x = gain and the visits solve y (D - P) = initial. Only the diagonal
depends on the time, so every array has one column a time, and the processor handles them side by side.
"""

from typing import NamedTuple

from treepart.arrays import Floats, Mask
from treepart.jit import inlined, subroutine
from witness.numerics.tolerances import CREDIT_FLOOR
from witness.search.lower.credits.pattern import Pattern

TIMES = 16


class Chain(NamedTuple):
    probabilities: Floats
    """Of the system's entries, each times the weight of its choice."""
    gain: Floats
    initial: Floats
    rate: Floats


class Solution(NamedTuple):
    values: Floats
    visits: Floats
    inverse_pivots: Floats
    slots: Floats


@inlined
def _add(into: Floats, row: int, factors: Floats, slot: int, source: Floats, other: int) -> None:
    for time in range(TIMES):
        into[row, time] += factors[slot, time] * source[other, time]


@inlined
def _load(pattern: Pattern, chain: Chain, times: Floats, solution: Solution, node: int) -> None:
    values, visits, pivots, slots = solution
    rate, gain, initial = chain.rate[node], chain.gain[node], chain.initial[node]
    for time in range(TIMES):
        pivots[node, time] = 1 + rate * times[time]
    for time in range(TIMES):
        values[node, time] = gain
    for time in range(TIMES):
        visits[node, time] = initial
    for entry in range(pattern.entry_start[node], pattern.entry_start[node + 1]):
        slot, target, probability = pattern.slot[entry], pattern.targets[entry], chain.probabilities[entry]
        if slot < 0:
            for time in range(TIMES):
                values[node, time] += probability * values[target, time]
        else:
            for time in range(TIMES):
                slots[slot, time] += probability


@inlined
def _eliminate(pattern: Pattern, solution: Solution, node: int) -> None:
    values, _, pivots, slots = solution
    for time in range(TIMES):
        pivots[node, time] = 1 / pivots[node, time]
    for time in range(TIMES):
        values[node, time] = values[node, time] * pivots[node, time] + CREDIT_FLOOR
    first, stop = pattern.upper_start[node], pattern.upper_start[node + 1]
    for upper in range(first, stop):
        for time in range(TIMES):
            slots[upper, time] *= pivots[node, time]
    update = pattern.update_start[node]
    for lower in range(pattern.lower_start[node], pattern.lower_start[node + 1]):
        tail, slot = pattern.lower_node[lower], pattern.lower_slot[lower]
        _add(values, tail, slots, slot, values, node)
        for upper in range(first, stop):
            if pattern.updated_slot[update] >= 0:
                _add(slots, pattern.updated_slot[update], slots, slot, slots, upper)
            else:
                for time in range(TIMES):
                    pivots[tail, time] -= slots[slot, time] * slots[upper, time]
            update += 1


@inlined
def _pass_visits_on(pattern: Pattern, chain: Chain, solution: Solution, node: int) -> None:
    _, visits, inverse_pivots, slots = solution
    for lower in range(pattern.lower_start[node], pattern.lower_start[node + 1]):
        _add(visits, node, slots, pattern.lower_slot[lower], visits, pattern.lower_node[lower])
    for time in range(TIMES):
        visits[node, time] = visits[node, time] * inverse_pivots[node, time] + CREDIT_FLOOR
    for entry in range(pattern.entry_start[node], pattern.entry_start[node + 1]):
        if pattern.slot[entry] < 0:
            target, probability = pattern.targets[entry], chain.probabilities[entry]
            for time in range(TIMES):
                visits[target, time] += probability * visits[node, time]


@inlined
def lost_at(solution: Solution, times: Floats, node: int) -> float:
    """The value that the node loses from the first time to the last, per rate."""
    total = 0.0
    for time in range(TIMES - 1):
        total += (
            (times[time + 1] - times[time]) * solution.visits[node, time + 1] * solution.values[node, time]
        )
    return total


@inlined
def _are_all(dropped: Mask, first: int, stop: int) -> bool:
    while first < stop and dropped[first]:
        first += 1
    return first == stop


@subroutine
def solve_at_all_times(
    pattern: Pattern, chain: Chain, times: Floats, dropped: Mask, solution: Solution, lost: Floats
) -> None:
    """Fill in the solution, and what each node loses. Components that are `dropped` whole take no time."""
    values, visits, _, slots = solution
    order, starts = pattern.order, pattern.component_start
    for component in range(len(starts) - 1):
        first, stop = starts[component], starts[component + 1]
        if _are_all(dropped, first, stop):
            for node in range(first, stop):
                lost[node] = 0.0
                for time in range(TIMES):
                    values[node, time] = visits[node, time] = 0.0
            continue
        for slot in range(pattern.upper_start[first], pattern.upper_start[stop]):
            for time in range(TIMES):
                slots[slot, time] = 0.0
        for lower in range(pattern.lower_start[first], pattern.lower_start[stop]):
            for time in range(TIMES):
                slots[pattern.lower_slot[lower], time] = 0.0
        for node in range(first, stop):
            _load(pattern, chain, times, solution, node)
        for place in range(first, stop):
            _eliminate(pattern, solution, order[place])
        for place in range(stop - 2, first - 1, -1):
            node = order[place]
            for upper in range(pattern.upper_start[node], pattern.upper_start[node + 1]):
                _add(values, node, slots, upper, values, pattern.upper_node[upper])
    for component in range(len(starts) - 2, -1, -1):
        first, stop = starts[component], starts[component + 1]
        if _are_all(dropped, first, stop):
            continue
        for place in range(first, stop - 1):
            node = order[place]
            for upper in range(pattern.upper_start[node], pattern.upper_start[node + 1]):
                _add(visits, pattern.upper_node[upper], slots, upper, visits, node)
        for place in range(stop - 1, first - 1, -1):
            _pass_visits_on(pattern, chain, solution, order[place])
            lost[order[place]] = lost_at(solution, times, order[place])
