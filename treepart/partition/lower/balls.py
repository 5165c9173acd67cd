"""Lower bounds by counting: if k consecutive blocks must hold N states, one of them holds N / k.

The nodes counted are those whose whole range of levels around an anchor lies on the spine and within the
k levels. They include the anchor's ancestors within a distance and, for paths, its descendants.
"""

from collections.abc import Iterator

import numpy as np

from treepart.arrays import Ints
from treepart.jit import kernel
from treepart.partition.evidence import BallEvidence
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import Dag
from treepart.partition.levels.level_ranges import join_levels, level_ranges, node_near, sink_below
from treepart.partition.levels.window import Window

_MAX_ANCHORS = 3000
"""Later anchors hardly ever give a better ball."""
_RADIUS = 1024
"""Ranges that end farther from the anchor are not counted, so the table of ranges stays small."""


def count_balls(best: Incumbent, rng: np.random.Generator) -> Iterator[None]:
    """Try one anchor a step: in and below the wide blocks, and near the best anchor so far."""
    dag, record, favourite = best.dag, 0, 0
    for step in range(min(2 * dag.size, _MAX_ANCHORS)):
        if step < 2 or step % 2:
            anchor = best.wide_node(rng)
            anchor = sink_below(dag, anchor, rng) if step % 8 == 1 else anchor
        else:
            anchor = node_near(dag, favourite, rng)
        ball = best_ball(dag, best.kind, anchor, sink_below(dag, anchor, rng))
        if ball.bound >= record:
            record, favourite = ball.bound, anchor
            best.prove(ball.bound, "ball", ball)
            best.promising_anchor = anchor
        yield


def best_ball(dag: Dag, kind: str, anchor: int, tip: int) -> BallEvidence:
    """The ball with the best bound around `anchor`, on the spine to `tip` in the same component."""
    low, high = level_ranges(dag, anchor)
    bound, above, below = densest_run(Window(dag, low, high, join_levels(dag, kind, tip, low)))
    return BallEvidence(bound, anchor, tip, -above, below)


def densest_run(window: Window) -> tuple[int, int, int]:
    """The best bound, and how many levels above and below the anchor give it."""
    radius = min(_RADIUS, 8 + 2 * int(window.dag.size**0.5))
    low, high = np.minimum(window.low, 0), np.maximum(window.high, 0)
    return _densest_run(window.dag.weight, low, high, window.join, radius)


@kernel
def _densest_run(weight: Ints, low: Ints, high: Ints, join: Ints, radius: int) -> tuple[int, int, int]:
    within = np.zeros((radius, radius), np.int32)  # by the levels above, and the levels below, the anchor
    for node in range(len(weight)):
        if -radius < low[node] and high[node] < radius and high[node] <= join[node]:
            within[-low[node], high[node]] += weight[node]
    best = best_above = best_below = 0
    for above in range(radius):
        row = 0
        for below in range(radius):
            row += within[above, below]
            within[above, below] = row + (within[above - 1, below] if above else 0)
            if within[above, below] > best * (above + below + 1):
                best = -(-within[above, below] // (above + below + 1))
                best_above, best_below = above, below
    return best, best_above, best_below
