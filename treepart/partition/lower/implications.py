"""A case as a closure problem over its *literals*, which are numbered node by node.

Node v first has a literal "v lies below level i" for each i from `low[v]` to `high[v]` - 1. Then it has one
"v lies in the subtree of the spine's block on level i" for each priced i beyond `join[v]`, up to `high[v]`.
On the levels up to `join[v]`, that says no more than "v lies below level i - 1".
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import inlined, subroutine
from treepart.partition.levels.condensation import degree
from treepart.partition.lower.closure import NONE, Network
from treepart.partition.lower.priced_window import PricedWindow


class Literals(NamedTuple):
    """A literal that becomes true takes its `weight` off one block of the spine, and puts it on another."""

    first: Ints
    """The number of each node's first literal, and then the number of all."""
    weight: Ints
    leaves: Ints
    enters: Ints
    """The levels of the two blocks; NONE for one without a price, or off the spine."""
    base: Floats
    """The loads with all literals false."""


@subroutine
def literals_of(case: PricedWindow) -> Literals:
    low, high, join, last = case.low, case.high, case.join, case.span - 1
    first, base = np.zeros(len(low) + 1, np.int32), np.zeros(case.span)
    for node in range(len(low)):
        first[node + 1] = first[node] + high[node] - low[node] + min(high[node], last) - join[node]
    count = first[len(low)]
    weight, leaves, enters = np.empty(count, np.int32), np.empty(count, np.int8), np.empty(count, np.int8)
    for node in range(len(low)):
        if 0 <= low[node] <= join[node]:
            base[low[node]] += case.weight[node]
        for literal in range(first[node], first[node + 1]):
            level, weight[literal] = low[node] + literal - first[node], case.weight[node]
            if level < high[node]:
                leaves[literal], enters[literal] = level, level + 1 if level < join[node] else NONE
            else:
                leaves[literal], enters[literal] = NONE, join[node] + 1 + level - high[node]
    return Literals(first, weight, leaves, enters, base)


@inlined
def _below(case: PricedWindow, first: Ints, node: int, level: int) -> int:
    """The literal that puts a node below a level; NONE if its range does."""
    return first[node] + level - case.low[node] if level >= case.low[node] else NONE


@inlined
def _in_subtree(case: PricedWindow, first: Ints, node: int, level: int) -> int:
    if level <= case.join[node]:
        return _below(case, first, node, level - 1)
    return first[node] + case.high[node] - case.low[node] + level - case.join[node] - 1


@inlined
def _add(heads: Ints, arcs: int, head: int) -> int:
    heads[arcs] = head
    return arcs + (head != NONE)


@subroutine
def implications(case: PricedWindow, literals: Literals) -> Network:
    """An arc leads from each literal to those that it implies directly."""
    forward_start, forward, backward_start, backward = case.graph
    first, most_arcs = literals.first, np.int64(1)
    for node in range(len(case.low)):
        most_arcs += np.int64(first[node + 1] - first[node]) * (degree(case.graph, node) + 1)
    start, heads, arcs = np.empty(len(literals.weight) + 1, np.int32), np.empty(most_arcs, np.int32), 0
    for node in range(len(case.low)):
        for literal in range(first[node], first[node + 1]):
            start[literal], left, entered = arcs, literals.leaves[literal], literals.enters[literal]
            for other in forward[forward_start[node] : forward_start[node + 1]]:
                if entered == NONE:
                    arcs = _add(heads, arcs, _below(case, first, other, left))
                else:
                    arcs = _add(heads, arcs, _in_subtree(case, first, other, entered))
            if left != NONE:
                for other in backward[backward_start[node] : backward_start[node + 1]]:
                    arcs = _add(heads, arcs, _in_subtree(case, first, other, left))
                arcs = _add(heads, arcs, _in_subtree(case, first, node, left))
            elif entered > case.join[node]:
                arcs = _add(heads, arcs, _below(case, first, node, entered - 1))
    start[len(start) - 1] = arcs
    return Network(start, heads)


@subroutine
def set_costs(literals: Literals, prices: Ints, cost: Ints) -> int:
    """Price each literal. Returns the cost with all of them false."""
    for literal in range(len(cost)):
        left, entered = literals.leaves[literal], literals.enters[literal]
        change = (0 if entered == NONE else prices[entered]) - (0 if left == NONE else prices[left])
        cost[literal] = change * literals.weight[literal]
    total = 0
    for level in range(len(prices)):
        total += int(literals.base[level]) * prices[level]
    return total


@subroutine
def read_levels(case: PricedWindow, first: Ints, chosen: Mask, levels: Ints) -> None:
    for node in range(len(levels)):
        level = case.low[node]
        for literal in range(first[node], first[node] + case.high[node] - case.low[node]):
            level += chosen[literal]
        levels[node] = level
