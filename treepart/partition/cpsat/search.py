"""CP-SAT on the component of a widest block: the one search that can decide any graph.

Each try gets more time than the last, so without a time limit the bounds meet in the end.
"""

from collections.abc import Iterator

import numpy as np

from treepart.arrays import Ints
from treepart.budget import Budget
from treepart.partition.cpsat.level_model import Answer, LevelModel
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.layout import Layout
from treepart.partition.levels.level_ranges import join_levels, level_ranges, sink_below
from treepart.partition.levels.window import Window

_FIRST_SECONDS = 1.5
"""Enough for most components of a few hundred nodes. Later tries get more."""
_VARIABLES_PER_SECOND = 25_000
"""A larger model is not built: CP-SAT would spend its time reading it, and be slow to stop."""
_SPINES_AT_ONCE = 3
"""Each spine makes the model larger, and each new solve starts afresh."""
_MAX_COUNTED = 20_000
"""Counting the states between two nodes takes memory in the square of the window's states."""


def solve_components(best: Incumbent, rng: np.random.Generator, budget: Budget) -> Iterator[None]:
    """Move both bounds, one try a step."""
    seconds = _FIRST_SECONDS
    while True:
        allowed = budget.part(seconds)
        solve_component(best, rng, allowed)
        seconds += allowed.elapsed() / 2
        yield


def solve_component(best: Incumbent, rng: np.random.Generator, budget: Budget) -> None:
    """Look for the narrowest partition of a widest block's component, unless it is too large for the time."""
    dag, kind, least, most = best.dag, best.kind, best.lower, best.upper - 1
    if least > most:
        return
    inside = dag.component == dag.component[best.layout.widest_node(rng)]
    anchor = int(inside.argmax())  # a source
    low, high = level_ranges(dag, anchor)
    join = join_levels(dag, kind, sink_below(dag, anchor, rng), low)
    window = _within_counts(Window(dag, low, high, join).part(inside), most)
    if window is None:
        best.prove(most + 1, "window")
        return
    limit = budget.remaining() * _VARIABLES_PER_SECOND
    if _spine_size(window, window.join) > limit:
        return
    model = LevelModel(window, least, most)
    while True:
        answer = model.solve(int(rng.integers(2**31)), budget)
        best.prove(answer.bound, "window")
        if answer.level is None:
            return
        best.offer_component(inside, answer.level)
        if not answer.complete or not (joins := _overloaded_spines(window, kind, answer, rng)):
            return
        for join in joins:
            if budget.expired() or model.num_variables + _spine_size(window, join) > 2 * limit:
                return
            model.add_spine(join)


def _within_counts(window: Window, width: int) -> Window | None:
    """Use that the states on the paths from node 0 to another lie on one branch, `width` to a block."""
    dag = window.dag
    if dag.weight.sum() > _MAX_COUNTED:
        return window
    graph, low = dag.graph, window.low.copy()
    states_above, first_bit = {0: 0}, 0  # sets of states, as the bits of integers
    for node, weight in enumerate(dag.weight.tolist()):
        if node in states_above:
            states = states_above.pop(node) | ((1 << weight) - 1) << first_bit
            first_bit += weight
            low[node] = (states.bit_count() - 1) // width
            for successor in graph.indices[graph.indptr[node] : graph.indptr[node + 1]].tolist():
                states_above[successor] = states_above.get(successor, 0) | states
    return window.tightened(low, window.high)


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
