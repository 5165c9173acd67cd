"""The bound that prices on a run of levels prove, in integers.

No block is wider than the width, so the width is at least the priced average of the loads of one branch.
Write x(v, i) = 1 if node v lies on level i or deeper, and y(v, i) = 1 if it lies in the subtree of the
branch's block on level i. In flattened levels, that block holds the nodes with y(v, i) - x(v, i + 1) = 1. So
the priced load is linear, and each implication "a <= b" between two of these variables holds for all
partitions. For any flow f >= 0 along the implications, adding f * (a - b) to the priced load can only lower
it. What results has one term for each variable, and is at least the sum of its negative coefficients.
"""

import numpy as np
from ortools.graph.python.max_flow import SimpleMaxFlow

from treepart.arrays import Ints, Mask
from treepart.partition.proof.components import Components
from treepart.partition.proof.lumps import lumped

_TRUE, _FALSE = -2, -1
_FEWEST_TO_LUMP = 30_000
"""Nodes times levels. A smaller flow takes less time than looking for alike nodes."""


def proven_width(
    graph: Components, low: Ints, high: Ints, first: int, prices: Ints, joined: Mask, *, is_flat: bool
) -> int:
    """A width that no partition beats whose levels lie from `low` to `high`.

    `prices[k]` is that of level i = `first` + k, and `joined[v, k]` says that y(v, i) = x(v, i). Unless the
    levels are flattened, only such nodes count.
    """
    levels = first + np.arange(len(prices) + 1)
    low, high = (np.clip(ends, first - 1, levels[-1])[:, None] for ends in (low, high))
    is_true = levels <= low
    is_open = ~is_true & (levels <= high)
    is_unsure = is_flat & ~joined & (levels[:-1] <= high) & ~is_true[:, 1:]
    if is_true.size >= _FEWEST_TO_LUMP:
        facts = np.column_stack([graph.weight, low, high, joined])
        graph, _, firsts = lumped(graph, is_open.sum(axis=1) + is_unsure.sum(axis=1) > 0, facts)
        is_true, is_open, is_unsure, joined = (each[firsts] for each in (is_true, is_open, is_unsure, joined))
    # The open variables are numbered from 0, and the last two numbers stand for true and false.
    x = np.where(is_true, _TRUE, _FALSE)
    x[is_open] = np.arange(is_open.sum())
    y = x[:, :-1].copy()
    y[is_unsure] = is_open.sum() + np.arange(is_unsure.sum())
    cost = np.zeros(is_open.sum() + is_unsure.sum() + 2, np.int64)
    paid = graph.weight[:, None] * prices * (joined | is_unsure)
    np.add.at(cost, y, paid)
    np.subtract.at(cost, x[:, 1:], paid)
    tails, heads, has_y = graph.tails, graph.heads, is_unsure[graph.tails] | is_unsure[graph.heads]
    implications = [
        (x[:, 1:], y),
        (y[is_unsure], x[:, :-1][is_unsure]),
        (x[tails], x[heads]),
        (y[tails][has_y], y[heads][has_y]),
        (x[heads, 1:], y[tails]),
    ]
    premises, conclusions = (
        np.concatenate([end.ravel() for end in ends]) for ends in zip(*implications, strict=True)
    )
    both_open = (premises >= 0) & (conclusions >= 0)
    premises, conclusions, coefficients = premises[both_open], conclusions[both_open], cost[:_TRUE]
    flow = np.maximum(_good_flow(premises, conclusions, coefficients), 0)
    np.add.at(coefficients, premises, flow)
    np.subtract.at(coefficients, conclusions, flow)
    total = int(cost[_TRUE]) + int(np.minimum(coefficients, 0).sum())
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
