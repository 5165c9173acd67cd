"""Good prices and a good mix, from a small network in which literals are true or false in whole groups.

Literals share a group if they speak of one level, and if the level functions met so far put their nodes
equally far from it. The closures of the groups are level functions too, and include all that can be pieced
together from those. So many rounds on the small network take the place of most flows on the large one.
This only guides the search, and proves nothing.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import subroutine
from treepart.partition.lower.closure import NONE, Network, cheapest_closure, new_forest
from treepart.partition.lower.implications import Literals
from treepart.partition.lower.matrix_game import solve_game
from treepart.partition.lower.priced_window import PricedWindow

ROUNDS = 15
"""The most closures of the groups between two flows."""
PRECISION = 0.01
"""The gap, in states, at which the rounding of the prices stops all progress."""
_MARKS = np.random.default_rng(0).integers(1, 2**48, 1024)
"""Sums of these tell the groups apart. If two sums agree by chance, the groups are only coarser."""
_STEPS_PER_GROUP = 1000
_PULL = 0.4
"""How far the prices move towards the game's own, which jump about too much to be followed all the way."""
_TOLERANCE = 0.1
"""The rounds end when the gap is this share of the distance to the target, or to the proven bound."""


class Groups(NamedTuple):
    network: Network
    changes: Floats
    """For each group, what it adds to the load of each level when it becomes true."""
    base: Floats
    """The loads with all groups false."""


class Columns(NamedTuple):
    """The loads of some level functions, and their best mix. All have room for ROUNDS more."""

    loads: Floats
    mix: Floats


@subroutine
def level_marks(literals: Literals) -> Ints:
    """For each literal, a positive number that tells between which blocks it moves its node."""
    marks = np.empty(len(literals.weight), np.int64)
    for literal in range(len(marks)):
        left, entered = np.int64(literals.leaves[literal]), np.int64(literals.enters[literal])
        marks[literal] = _MARKS[-2 - left] + _MARKS[len(_MARKS) // 2 + entered]
    return marks


@subroutine
def add_marks(case: PricedWindow, first: Ints, levels: Ints, counted: Mask, row: int, marks: Ints) -> None:
    """Let the marks also tell where `levels` has each node: two above a literal's level, up to two below."""
    for node in range(len(case.low)):
        level, in_subtree = levels[node], first[node] + case.high[node] - case.low[node]
        for literal in range(first[node], first[node + 1]):
            if literal < in_subtree:
                below = level - (case.low[node] + literal - first[node])
            else:
                below = level + counted[node] - (case.join[node] + 1 + literal - in_subtree)
            if below >= 0:
                marks[literal] += _MARKS[(3 * row + min(below, 2)) % len(_MARKS)]


@subroutine
def contracted(literals: Literals, network: Network, group_of: Ints, count: int) -> Groups:
    changes = np.zeros((count, len(literals.base)))
    for literal in range(len(group_of)):
        if literals.leaves[literal] != NONE:
            changes[group_of[literal], literals.leaves[literal]] -= literals.weight[literal]
        if literals.enters[literal] != NONE:
            changes[group_of[literal], literals.enters[literal]] += literals.weight[literal]
    return Groups(_between_groups(network, group_of, count), changes, literals.base)


@subroutine
def _between_groups(network: Network, group_of: Ints, count: int) -> Network:
    first_member, next_member = np.full(count, -1, np.int32), np.empty(len(group_of), np.int32)
    for literal in range(len(group_of)):
        next_member[literal], first_member[group_of[literal]] = first_member[group_of[literal]], literal
    start, heads = np.empty(count + 1, np.int32), np.empty(len(network.heads), np.int32)
    last_tail, arcs = np.full(count, -1, np.int32), 0
    for group in range(count):
        start[group], last_tail[group], literal = arcs, group, first_member[group]
        while literal >= 0:
            for arc in range(network.start[literal], network.start[literal + 1]):
                head = group_of[network.heads[arc]]
                if last_tail[head] != group:
                    last_tail[head], heads[arcs] = group, head
                    arcs += 1
            literal = next_member[literal]
    start[count] = arcs
    return Network(start, heads)


@subroutine
def add_columns(
    groups: Groups,
    columns: Columns,
    known: int,
    prices: Ints,
    scale: int,
    aims: tuple[float, float],
    stop: Mask,
) -> tuple[Mask, float]:
    """Add columns after the `known` ones, mix them all, and move `prices` to the best for the groups.

    `aims` are the proven bound and the target. Returns each new column's true groups, and the mix's value.
    """
    (count, span), (loads, mix) = groups.changes.shape, columns
    forest, cost, chosen = new_forest(count), np.empty(count, np.int64), np.empty((ROUNDS, count), np.bool_)
    tried, reply = prices.copy(), np.empty(span)
    floor, pull, added = -1.0, _PULL, 0
    ceiling = solve_game(loads[:known], mix[:known], reply)
    while added < ROUNDS:
        for group in range(count):
            total = 0.0
            for level in range(span):
                total += groups.changes[group, level] * tried[level]
            cost[group] = int(total)
        steps = _STEPS_PER_GROUP * count + 1
        if not cheapest_closure(groups.network, cost, forest, chosen[added], steps, stop)[1]:
            break
        value = _measure(groups, chosen[added], tried, loads[known + added])
        added += 1
        if value > floor:
            floor = value
            for level in range(span):
                prices[level] = tried[level]
        before, ceiling = ceiling, solve_game(loads[: known + added], mix[: known + added], reply)
        if ceiling - floor <= max(PRECISION, _TOLERANCE * max(ceiling - aims[0], abs(ceiling - aims[1]))):
            break
        pull = _PULL if ceiling < before - PRECISION else min(2 * pull, 1.0)
        for level in range(span):
            tried[level] = int(pull * reply[level] * scale + (1 - pull) * prices[level] + 0.5)
    return chosen[:added], ceiling


@subroutine
def _measure(groups: Groups, chosen: Mask, prices: Ints, loads: Floats) -> float:
    """Set `loads` to those of a closure, and return their priced average."""
    for level in range(len(loads)):
        loads[level] = groups.base[level]
    for group in range(len(chosen)):
        if chosen[group]:
            for level in range(len(loads)):
                loads[level] += groups.changes[group, level]
    total = paid = 0.0
    for level in range(len(loads)):
        total, paid = total + prices[level], paid + prices[level] * loads[level]
    return paid / total
