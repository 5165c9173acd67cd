"""Solving the relaxation once for all nodes that it cannot tell apart.

The nodes of a *lump* have the same weight, range and join level, and equally many successors and
predecessors in each lump. Averaging a fractional level function over each lump keeps all implications and
the priced load. So the graph of the lumps has the same relaxation, and on a model of interchangeable
processes it is far smaller.
"""

import numpy as np

from treepart.arrays import Ints, entries_of
from treepart.graph import Graph
from treepart.jit import kernel, subroutine
from treepart.partition.levels.colours import ABSENT, numbered, refined
from treepart.partition.levels.condensation import Adjacency, adjacency
from treepart.partition.levels.window import Window
from treepart.partition.lower.priced_window import PricedWindow, Solution
from treepart.partition.lower.prices import Goal, best_prices

_FEWEST_LITERALS = 3000
"""A smaller case is solved in about the time that lumping it takes."""
_MOST_SHARE = 0.85
"""With more lumps than this share of the nodes, lumping does not pay."""
_MOST_SWEEPS = 12
"""Colours settle in two or three, unless the graph zigzags."""
_FAR = 500
"""No level so far from the anchor gets a price."""
_WORK_OF_A_NODE = 2
"""What lumping costs, in literals visited."""


def best_prices_by_lumps(case: PricedWindow, start: Solution, goal: Goal, most_literals: int) -> Solution:
    """Like `best_prices`, and faster where many nodes are alike. It gives up on too many literals."""
    literals = int(case.literal_counts().sum())
    smaller, lump_of = (lumped(case) if literals >= _FEWEST_LITERALS else None) or (case, None)
    if (fewer := int(smaller.literal_counts().sum())) > most_literals:
        return start.without_mix()._replace(bound=0.0, work=literals, lumped_share=1.0)
    if lump_of is None:
        return best_prices(case, start, goal)
    start = start._replace(levels=_deepest_in_each(start.levels, lump_of, len(smaller.low)))
    solution = best_prices(smaller, start, goal)
    return solution._replace(
        levels=solution.levels.take(lump_of, axis=1),
        work=solution.work + _WORK_OF_A_NODE * len(lump_of),
        lumped_share=fewer / literals,
    )


def lumped(case: PricedWindow) -> tuple[PricedWindow, Ints] | None:
    """The case with a node for each lump, and the lump of each node; None if it would not be much smaller.

    The nodes without a literal imply nothing, so those of each level form one lump without edges.
    """
    graph, is_free = case.graph, case.literal_counts() > 0
    kind = _kinds(case.weight, case.low, case.high, case.join)
    found = _lumps(graph, np.where(is_free, kind, ABSENT), _MOST_SHARE * len(kind))
    if found is None:
        return None
    lump_of, firsts = found
    fixed_levels = np.arange(-1, case.span + 1, dtype=np.int32)
    size = len(firsts) + len(fixed_levels)
    heads = lump_of[graph.forward[entries_of(graph.forward_start, firsts)]]
    tails = np.repeat(np.arange(len(firsts)), graph.forward_start[firsts + 1] - graph.forward_start[firsts])
    lump_of = np.where(is_free, lump_of, len(firsts) + 1 + case.low)
    weight = np.bincount(lump_of, case.weight, size).astype(np.int32)
    low, high, join = (np.append(levels[firsts], fixed_levels) for levels in (case.low, case.high, case.join))
    join[-1] = case.span - 1
    edges = adjacency(Graph.from_edges(size, tails[heads >= 0], heads[heads >= 0]))
    return PricedWindow(edges, weight, low, high, join, case.first, case.span), lump_of


def lumps_of_window(window: Window) -> Ints | None:
    """The lump of each node, on whatever levels near the anchor are priced; None if few nodes are alike."""
    dag = window.dag
    ranges = (np.clip(levels, -_FAR, _FAR) for levels in (window.low, window.high, window.join))
    found = _lumps(dag.adjacency, _kinds(dag.weight, *ranges), _MOST_SHARE * dag.size)
    return None if found is None else found[0]


def _kinds(weight: Ints, low: Ints, high: Ints, join: Ints) -> Ints:
    """A positive number that tells all four. The levels must be within `_FAR` of 0."""
    kind = weight.astype(np.int64)
    for levels in low, high, join:
        kind = kind * (2 * _FAR + 1) + levels + _FAR
    return kind


def _lumps(graph: Adjacency, kind: Ints, most: float) -> tuple[Ints, Ints] | None:
    """Each node's lump, and each lump's first node; None if there are more than `most`.

    Only nodes of one `kind` share a lump. Those of the kind ABSENT get -1, and their edges do not count.
    """
    colour = kind
    for _ in range(_MOST_SWEEPS):
        colour = refined(graph, colour, 1)
        lump_of, firsts = numbered(colour)
        if len(firsts) > most:
            return None
        if _are_alike(graph, kind, lump_of, firsts):
            return lump_of, firsts
    return None


@subroutine
def _have_like_neighbours(start: Ints, ends: Ints, lump_of: Ints, one: int, other: int, tally: Ints) -> bool:
    """`tally` has a zero for each lump and a last entry for absent nodes. It is kept so if they have."""
    for edge in range(start[one], start[one + 1]):
        tally[lump_of[ends[edge]]] += 1
    for edge in range(start[other], start[other + 1]):
        tally[lump_of[ends[edge]]] -= 1
    tally[-1] = 0
    for turn in range(2):
        node = other if turn else one
        for edge in range(start[node], start[node + 1]):
            if tally[lump_of[ends[edge]]]:
                return False
    return True


@kernel
def _are_alike(graph: Adjacency, kind: Ints, lump_of: Ints, firsts: Ints) -> bool:
    """Whether each node has the kind of its lump's first, and as many neighbours in each lump."""
    tally = np.zeros(len(firsts) + 1, np.int32)
    for node in range(len(kind)):
        if lump_of[node] < 0:
            if kind[node] != ABSENT:
                return False
            continue
        first = int(firsts[lump_of[node]])
        if first != node and not (
            kind[node] == kind[first]
            and _have_like_neighbours(graph.forward_start, graph.forward, lump_of, node, first, tally)
            and _have_like_neighbours(graph.backward_start, graph.backward, lump_of, node, first, tally)
        ):
            return False
    return True


@kernel
def _deepest_in_each(levels: Ints, lump_of: Ints, count: int) -> Ints:
    """For each level function, the greatest level in each lump. That is a level function of the lumps."""
    deepest = np.full((len(levels), count), -1, np.int8)
    for row in range(len(levels)):
        for node in range(len(lump_of)):
            deepest[row, lump_of[node]] = max(deepest[row, lump_of[node]], levels[row, node])
    return deepest
