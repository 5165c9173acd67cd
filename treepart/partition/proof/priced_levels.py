"""The bound that prices on a run of levels prove, in integers.

No block is wider than the width, so the width is at least the priced average of the loads of one branch.
Write x(v, i) = 1 if node v lies on level i or deeper. The priced load is then linear in x, and each
implication "x(a) <= x(b)" between two of these holds for all partitions. So for any flow f >= 0 along the
implications, adding f * (x(a) - x(b)) to the priced load can only lower it. What results is a sum with one
term for each x, and is at least the sum of its negative coefficients.
"""

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from treepart.arrays import Ints, Mask
from treepart.partition.proof.components import Components
from treepart.partition.proof.lumps import lumped

_FEWEST_TO_LUMP = 30_000
"""Nodes times levels. A smaller flow takes less time than looking for alike nodes."""


def proven_width(graph: Components, low: Ints, high: Ints, first: int, prices: Ints, counted: Mask) -> int:
    """A width that no partition beats whose levels lie from `low` to `high`.

    `prices[k]` is that of level `first` + k, and `counted[v, k]` says that node v is in the branch's block
    if it lies on that level.
    """
    levels = first + np.arange(len(prices) + 1)
    # Going from level i - 1 to level i, a node pays the price of the one and gets that of the other back.
    cost = np.diff(graph.weight[:, None] * prices * counted, axis=1, prepend=0, append=0)
    if cost.size >= _FEWEST_TO_LUMP:
        low, high = (np.clip(ends, first - 1, levels[-1]) for ends in (low, high))
        graph, lump_of, firsts = lumped(graph, low < high, np.column_stack([low, high, cost]))
        cost, low, high = cost[firsts] * np.bincount(lump_of)[:, None], low[firsts], high[firsts]
    is_true = levels <= low[:, None]
    is_open = ~is_true & (levels <= high[:, None])
    number = np.where(is_open, np.cumsum(is_open).reshape(is_open.shape) - 1, -1)
    implications = [
        (number[:, 1:], number[:, :-1]),
        (number[graph.tails], number[graph.heads]),
        (number[graph.heads, 1:], number[graph.tails, :-1]),
    ]
    premises, conclusions = (
        np.concatenate([end.ravel() for end in ends]) for ends in zip(*implications, strict=True)
    )
    both_open = (premises >= 0) & (conclusions >= 0)
    premises, conclusions, coefficients = premises[both_open], conclusions[both_open], cost[is_open]
    flow = np.maximum(_good_flow(premises, conclusions, coefficients), 0)
    np.add.at(coefficients, premises, flow)
    np.subtract.at(coefficients, conclusions, flow)
    total = int(cost[is_true].sum()) + int(np.minimum(coefficients, 0).sum())
    return -(-total // int(prices.sum()))


def _good_flow(premises: Ints, conclusions: Ints, coefficients: Ints) -> Ints:
    """A maximum flow from the negative coefficients to the positive ones. A wrong one only proves less."""
    source, sink = len(coefficients), len(coefficients) + 1
    negative, positive = np.flatnonzero(coefficients < 0), np.flatnonzero(coefficients > 0)
    if not (len(premises) and len(negative) and len(positive)):
        return np.zeros(len(premises), np.int64)
    tails = np.concatenate([premises, np.full(len(negative), source), positive])
    heads = np.concatenate([conclusions, negative, np.full(len(positive), sink)])
    unlimited = np.full(len(premises), -coefficients[negative].sum())
    solver = SimpleMaxFlow()
    arcs = solver.add_arcs_with_capacity(
        tails, heads, np.concatenate([unlimited, -coefficients[negative], coefficients[positive]])
    )
    solver.solve(source, sink)
    return solver.flows(arcs[: len(premises)])
