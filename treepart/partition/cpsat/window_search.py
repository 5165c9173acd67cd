"""CP-SAT on windows around the widest blocks.

The width of a window on its own is a lower bound for the whole graph. A window that is a whole component
gives that component's optimum. Each round allows more time for it, so without a time limit the bounds
meet in the end. With its border held in place, a window can also be rearranged to be narrower.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.graph import Graph
from treepart.partition.cpsat.level_model import Answer, LevelModel
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.layering import UNREACHED
from treepart.partition.levels.layout import Layout
from treepart.partition.levels.level_ranges import join_levels, level_ranges, sink_below
from treepart.partition.levels.stretches import branch_around, pinned
from treepart.partition.levels.window import Window

_NARROWING_SECONDS = 0.2
"""A window that CP-SAT can narrow at all, it narrows quickly."""
_TURNS_PER_ROUND = 4
"""One try at the whole component and three at windows, which each get a quarter of its time."""
_FIRST_SECONDS = 1.5
"""Enough for most components of a few hundred nodes. Later rounds get more."""
_VARIABLES_PER_SECOND = 25_000
"""A larger model is not built: CP-SAT would spend its time reading it, and be slow to stop."""
_SPINES_AT_ONCE = 3
"""Each spine makes the model larger, and each new solve starts afresh."""
_MAX_COUNTED = 20_000
"""Counting the states between two nodes takes memory in the square of the window's states."""


def solve_windows(best: Incumbent, rng: np.random.Generator, budget: Budget) -> Iterator[None]:
    """Raise the lower bound: in each round by a whole component, if it is small enough, then by windows."""
    blocks, seconds = 8, _FIRST_SECONDS
    for turn in itertools.count():
        layout, clock = best.layout, Budget(None)
        anchor = layout.widest_node(rng)
        if turn % _TURNS_PER_ROUND == 0:
            component = best.dag.component == best.dag.component[anchor]
            solve_window(best, component, int(component.argmax()), seconds, rng, budget)
        elif solve_window(best, _blocks_around(layout, anchor, blocks), anchor, seconds / 4, rng, budget):
            blocks = min(blocks * 3 // 2, best.dag.size)
        else:
            blocks = max(blocks * 4 // 5, 3)
        seconds += clock.elapsed() / 2
        yield


def solve_window(
    best: Incumbent, inside: Mask, anchor: int, seconds: float, rng: np.random.Generator, budget: Budget
) -> bool:
    """Bound the width by the nodes `inside`, all in the anchor's component. True if CP-SAT finished."""
    dag, kind, least, most, budget = best.dag, best.kind, best.lower, best.upper - 1, budget.part(seconds)
    if least > most:
        return True
    low, high = level_ranges(dag, anchor)
    around = Window(dag, low, high, join_levels(dag, kind, sink_below(dag, anchor, rng), low)).part(inside)
    window = _within_counts(around, int(inside[:anchor].sum()), most)
    if window is None:
        best.prove(most + 1, "window")
        return True
    limit = budget.remaining() * _VARIABLES_PER_SECOND
    if _spine_size(window, window.join) > limit:
        return False
    model, whole = LevelModel(window, least, most), np.array_equal(inside, high < UNREACHED)
    while True:
        answer = model.solve(int(rng.integers(2**31)), budget)
        best.prove(answer.bound, "window")
        if answer.level is None:
            return answer.complete
        if whole:
            _offer(best, inside, answer.level)
        if not answer.complete:
            return False
        if not (joins := _overloaded_spines(window, kind, answer, rng)):
            return True
        for join in joins:
            if budget.expired() or model.num_variables + _spine_size(window, join) > 2 * limit:
                return False
            model.add_spine(join)


def narrow_windows(best: Incumbent, rng: np.random.Generator, budget: Budget) -> Iterator[None]:
    """Lower the upper bound by rearranging a few blocks of one branch, one window a step."""
    radius = 2
    while True:
        layout = best.layout
        inside = branch_around(layout, layout.widest_node(rng), radius)
        window = pinned(best.dag, layout, inside)
        solved = False
        if (window.high - window.low).sum() <= _NARROWING_SECONDS * _VARIABLES_PER_SECOND:
            model = LevelModel(window, layout.width - 1, layout.width - 1)
            answer = model.solve(int(rng.integers(2**31)), budget.part(_NARROWING_SECONDS))
            solved = answer.complete
            if answer.level is not None and best.layout is layout:
                _offer(best, inside, answer.level, layout)
        radius = min(radius + 1, 64) if solved else max(radius - 1, 1)
        yield


def _offer(best: Incumbent, inside: Mask, level: Ints, layout: Layout | None = None) -> None:
    merged = (layout or best.layout).level.copy()
    merged[inside] = level
    best.offer(merged, if_less_crowded=True)


def _blocks_around(layout: Layout, node: int, count: int) -> Mask:
    """The nodes of the `count` blocks that are nearest to that of `node`."""
    children = np.flatnonzero(layout.parent_of >= 0)
    forest = Graph.from_edges(len(layout.loads), layout.parent_of[children], children).matrix()
    nearest = csgraph.breadth_first_order(forest, layout.block_of[node], False, return_predecessors=False)
    return mask_of(nearest[:count], len(layout.loads))[layout.block_of]


def _within_counts(window: Window, anchor: int, width: int) -> Window | None:
    """Use that the states on paths between a node and the anchor lie on one branch, `width` to a block."""
    dag = window.dag
    if dag.weight.sum() > _MAX_COUNTED:
        return window
    below = _states_between(dag.graph, dag.weight, anchor, range(anchor, dag.size))
    above = _states_between(dag.graph.reverse, dag.weight, anchor, range(anchor, -1, -1))
    low, high = (below - 1) // width, -((above - 1) // width)
    return window.tightened(np.where(below > 0, low, window.low), np.where(above > 0, high, window.high))


def _states_between(graph: Graph, weight: Ints, source: int, order: range) -> Ints:
    """For each node, the number of states on the paths from `source` to it."""
    states, first_bit = {source: 0}, 0
    counts = np.zeros(len(weight), np.int32)
    for node in order:
        if node in states:
            bits = states.pop(node) | ((1 << int(weight[node])) - 1) << first_bit
            first_bit += int(weight[node])
            counts[node] = bits.bit_count()
            for successor in graph.indices[graph.indptr[node] : graph.indptr[node + 1]].tolist():
                states[successor] = states.get(successor, 0) | bits
    return counts


def _spine_size(window: Window, join: Ints) -> int:
    """About how many variables the levels and one spine are worth, with the passes over each level."""
    dag, top = window.dag, window.low.min()
    unsure = window.high - np.clip(join, top, window.high)
    passes = int(window.high.max() - top + 1) * (dag.size + dag.graph.num_edges + 2000) // 500
    return int((window.high - window.low + 2 * unsure) @ dag.bulk) + passes


def _overloaded_spines(window: Window, kind: str, answer: Answer, rng: np.random.Generator) -> list[Ints]:
    """The join levels of spines through a few blocks that are wider than the model believed."""
    assert answer.level is not None
    if kind == "path":
        return []
    layout = Layout.of(window.dag, kind, answer.level)
    widest = np.argsort(-layout.loads)[:_SPINES_AT_ONCE]
    members = (
        int(np.argmax(layout.block_of == block)) for block in widest if layout.loads[block] > answer.bound
    )
    tips = {sink_below(window.dag, node, rng) for node in members}
    return [join_levels(window.dag, kind, tip, window.low) for tip in sorted(tips)]
