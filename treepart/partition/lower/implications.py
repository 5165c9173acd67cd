"""A case as a closure problem over its *literals*, the statements "node v lies below level i".

Node v has a literal for each level from `low[v]` to `high[v]` - 1. They are numbered node by node.
"""

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.jit import subroutine
from treepart.partition.lower.closure import Network
from treepart.partition.lower.priced_window import PricedWindow


@subroutine
def first_literals(case: PricedWindow) -> Ints:
    """The number of each node's first literal, and then the number of all."""
    first_literal = np.zeros(len(case.low) + 1, np.int32)
    for node in range(len(case.low)):
        first_literal[node + 1] = first_literal[node] + case.high[node] - case.low[node]
    return first_literal


@subroutine
def implications(case: PricedWindow, first_literal: Ints) -> Network:
    """An arc leads from each literal to those that it implies directly."""
    graph, low, high = case.graph, case.low, case.high
    most_arcs = 0
    for node in range(len(low)):
        successors = graph.forward_start[node + 1] - graph.forward_start[node]
        predecessors = graph.backward_start[node + 1] - graph.backward_start[node]
        most_arcs += np.int64(high[node] - low[node]) * (successors + predecessors + 1)
    start, heads = np.empty(first_literal[len(low)] + 1, np.int32), np.empty(most_arcs, np.int32)
    arcs = 0
    for node in range(len(low)):
        for level in range(low[node], high[node]):
            literal = first_literal[node] + level - low[node]
            start[literal] = arcs
            for edge in range(graph.forward_start[node], graph.forward_start[node + 1]):
                other = graph.forward[edge]
                if level >= low[other]:
                    heads[arcs] = first_literal[other] + level - low[other]
                    arcs += 1
            for edge in range(graph.backward_start[node], graph.backward_start[node + 1]):
                other = graph.backward[edge]
                if level > low[other]:
                    heads[arcs] = first_literal[other] + level - 1 - low[other]
                    arcs += 1
            if level > low[node]:
                heads[arcs] = literal - 1
                arcs += 1
    start[len(start) - 1] = arcs
    return Network(start, heads)


@subroutine
def set_costs(case: PricedWindow, prices: Ints, cost: Ints) -> int:
    """Price each literal, which moves its node one level down. Returns the cost with all literals false."""
    literal = total = 0
    for node in range(len(case.low)):
        paid = 0
        for level in range(case.low[node], case.high[node] + 1):
            counts = 0 <= level < case.span and level <= case.join[node]
            before, paid = paid, case.weight[node] * prices[level] if counts else 0
            if level == case.low[node]:
                total += paid
            else:
                cost[literal] = paid - before
                literal += 1
    return total


@subroutine
def read_levels(case: PricedWindow, first_literal: Ints, chosen: Mask, levels: Ints) -> None:
    for node in range(len(levels)):
        level = case.low[node]
        for literal in range(first_literal[node], first_literal[node + 1]):
            level += chosen[literal]
        levels[node] = level
