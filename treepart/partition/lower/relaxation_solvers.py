"""The two compiled solvers of the relaxation: a minimum closure, and a small matrix game.

Unlike the libraries' solvers, these release the GIL, stop after a set amount of work and cost nothing to
set up. Neither is trusted: any flow, with any prices, gives a true bound.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask, offsets
from treepart.jit import kernel, subroutine


class Network(NamedTuple):
    """The arcs at each literal, in CSR form. An arc that enters the literal is listed as ~arc."""

    start: Ints
    other_end: Ints
    arcs: Ints


def network_of(count: int, premises: Ints, conclusions: Ints) -> Network:
    """The network on `count` literals with one arc for each implication."""
    ends, arcs = np.concatenate([premises, conclusions]), np.arange(len(premises), dtype=np.int32)
    order = np.argsort(ends, kind="stable")
    start = offsets(np.bincount(ends, minlength=count)).astype(np.int32)
    return Network(
        start, np.concatenate([conclusions, premises])[order].astype(np.int32), np.r_[arcs, ~arcs][order]
    )


@subroutine
def _relabel_all(network: Network, free: Mask, flow: Ints, excess: Ints, height: Ints, queue: Ints) -> None:
    """Set each height to the residual distance to a deficit, or else to the number of literals."""
    start, other_end, arcs = network
    size, queued = len(free), 0
    for node in range(size):
        height[node] = size
        if free[node] and excess[node] < 0:
            height[node], queue[queued] = 0, node
            queued += 1
    done = 0
    while done < queued:
        node = queue[done]
        done += 1
        for slot in range(start[node], start[node + 1]):
            other = other_end[slot]
            if height[other] == size and free[other] and (arcs[slot] < 0 or flow[arcs[slot]] > 0):
                height[other], queue[queued] = height[node] + 1, other
                queued += 1


@subroutine
def _push_for_a_while(network: Network, flow: Ints, excess: Ints, height: Ints, queue: Ints) -> bool:
    """Push and relabel, first in first out, until the heights are stale. False if nothing could move."""
    start, other_end, arcs = network
    size, done, queued, work = len(height), 0, 0, 3 * len(arcs)
    for node in range(size):
        if excess[node] > 0 and height[node] < size:
            queue[queued] = node
            queued += 1
    while done < queued < len(queue) - size and work > 0:
        node, lowest = queue[done], size
        done += 1
        work -= start[node + 1] - start[node]
        for slot in range(start[node], start[node + 1]):
            other, arc = other_end[slot], arcs[slot]
            room = excess[node] if arc >= 0 else min(excess[node], flow[~arc])
            if room > 0 and height[other] < height[node]:
                if excess[other] <= 0 < excess[other] + room:
                    queue[queued] = other
                    queued += 1
                flow[arc if arc >= 0 else ~arc] += room if arc >= 0 else -room
                excess[node] -= room
                excess[other] += room
                if excess[node] == 0:
                    break
            elif room > 0:
                lowest = min(lowest, height[other] + 1)
        if excess[node] > 0:
            height[node] = lowest
            if lowest < size:
                queue[queued] = node
                queued += 1
    return queued > 0


@subroutine
def _balance(network: Network, free: Mask, cost: Ints, flow: Ints, excess: Ints) -> None:
    """What each free literal gains by being true, once the flow has shifted the costs along the arcs."""
    start, other_end, arcs = network
    for node in range(len(free)):
        excess[node] = 0
        if free[node]:
            excess[node] = -cost[node]
            for slot in range(start[node], start[node + 1]):
                if free[other_end[slot]]:
                    excess[node] += -flow[arcs[slot]] if arcs[slot] >= 0 else flow[~arcs[slot]]


@kernel
def cheapest_closure(network: Network, free: Mask, cost: Ints, flow: Ints, chosen: Mask, rounds: int) -> int:
    """Set `chosen` to a cheap set of free literals that no arc leaves; return a lower bound on any such cost.

    It improves `flow`, which may be any nonnegative one. Unless `rounds` run out, the set meets the bound.
    """
    size = len(free)
    excess, height = np.empty(size, np.int64), np.empty(size, np.int32)
    queue = np.empty(3 * size + 1, np.int32)
    _balance(network, free, cost, flow, excess)
    _relabel_all(network, free, flow, excess, height, queue)
    while rounds > 0 and _push_for_a_while(network, flow, excess, height, queue):
        _relabel_all(network, free, flow, excess, height, queue)
        rounds -= 1
    _balance(network, free, cost, flow, excess)
    bound = 0
    for node in range(size):
        bound -= max(excess[node], 0)
        if free[node]:
            chosen[node] = height[node] == size
    return bound


@subroutine
def _pivot(table: Floats, row: int, column: int) -> None:
    scale = 1 / table[row, column]
    table[row, column] = 1
    for index in range(table.shape[1]):
        table[row, index] *= scale
    for other in range(table.shape[0]):
        if other != row:
            factor, table[other, column] = table[other, column], 0
            for index in range(table.shape[1]):
                table[other, index] -= factor * table[row, index]


@kernel
def solve_game(loads: Floats, mix: Floats, prices: Floats) -> float:
    """Find the `mix` of the rows of `loads` whose greatest entry is least, and the columns' dual `prices`.

    Returns that entry. This is the simplex method on max sum(x) subject to x (loads + 1) <= 1.
    """
    count, levels = loads.shape
    table = np.ones((levels + 1, count + 1))
    label = np.empty(count + levels, np.int64)  # the variables outside the basis, then those in it
    for index in range(count + levels):
        label[index] = index
    for column in range(count):
        table[levels, column] = -1
        for row in range(levels):
            table[row, column] += loads[column, row]
    table[levels, count] = 0
    for _ in range(10 * len(label)):
        column, row, step = 0, -1, np.inf
        for index in range(count):
            if table[levels, index] < table[levels, column]:
                column = index
        for index in range(levels):
            if table[index, column] > 1e-9 and table[index, count] / table[index, column] < step:
                row, step = index, table[index, count] / table[index, column]
        if table[levels, column] > -1e-9 or row < 0:
            break
        _pivot(table, row, column)
        label[column], label[count + row] = label[count + row], label[column]
    for index in range(count + levels):
        variable, basic = label[index], index >= count
        if variable < count:
            mix[variable] = max(table[index - count, count], 0.0) / table[levels, count] if basic else 0.0
        else:
            prices[variable - count] = 0.0 if basic else max(table[levels, index], 0.0) / table[levels, count]
    return 1 / float(table[levels, count]) - 1
