"""Cutting a stretch of blocks out of a partition, and putting a rearranged one back in."""

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.partition.levels.condensation import Dag
from treepart.partition.levels.layering import UNREACHED
from treepart.partition.levels.layout import Layout
from treepart.partition.levels.window import Window

_SHIFTS = range(-3, 4)
"""Tried around the shift that the nodes at a seam made."""


def branch_around(layout: Layout, node: int, radius: int) -> Mask:
    """The nodes up to `radius` blocks above and below `node`, following the fullest child."""
    top = bottom = layout.block_of[node]
    branch = [top]
    for _ in range(radius):
        if layout.parent_of[top] >= 0:
            branch.append(top := layout.parent_of[top])
        if len(children := np.flatnonzero(layout.parent_of == bottom)):
            branch.append(bottom := children[layout.loads[children].argmax()])
    return mask_of(np.array(branch), len(layout.loads))[layout.block_of]


def pinned(dag: Dag, layout: Layout, stretch: Mask) -> Window:
    """A stretch as a path whose nodes stay on its levels, and in place if they have a neighbour outside."""
    tails, heads = dag.edges
    crossing = stretch[tails] != stretch[heads]
    is_pinned = mask_of(np.concatenate([tails[crossing], heads[crossing]]), dag.size)[stretch]
    level = layout.level[stretch]
    low, high = np.where(is_pinned, level, level.min()), np.where(is_pinned, level, level.max())
    window = Window(dag.induced(stretch), low, high, np.full_like(level, UNREACHED)).tightened(low, high)
    assert window  # the layout's own levels lie within these ranges
    return window


def grafted(dag: Dag, layout: Layout, inside: Mask, level: Ints, exact: tuple[int, int]) -> Ints:
    """A level function with the given levels on the nodes `inside`, and the layout's shape elsewhere.

    Only the levels from the first to the last of `exact` are kept exactly. The parts above and below them are
    shifted to fit, each as a whole, and bent where they must be.
    """
    first, last = exact
    low, high = np.full(dag.size, -UNREACHED, np.int32), np.full(dag.size, UNREACHED, np.int32)
    low[inside] = np.where(level < first, -UNREACHED, np.minimum(level, last + 1))
    high[inside] = np.where(level > last, UNREACHED, np.maximum(level, first - 1))
    ranges = Window(dag, low, high, low).tightened(low, high)
    if ranges is None:  # a path through the other nodes rules these levels out
        return layout.level - layout.level[inside].min() + first
    moves = level - layout.level[inside]

    def shifted_to_fit(end: int, outwards: int) -> Ints:
        """The layout, bent to the ranges, with the shift that leaves the levels beyond `end` most even."""
        near = (level == end) | (level == end - outwards)
        usual = int(np.median(moves[near] if near.any() else moves))
        options = (np.clip(layout.level + usual + shift, ranges.low, ranges.high) for shift in _SHIFTS)
        return min(
            options,
            key=lambda option: (
                np.bincount(np.maximum(outwards * (option - end), 0), dag.weight)[1:] ** 6
            ).sum(),
        )

    above, below = shifted_to_fit(first, -1), shifted_to_fit(last, 1)
    tails, heads = dag.edges
    merged = np.where(above < first, above, below)
    rises = merged[heads] - merged[tails]
    return merged if ((rises == 0) | (rises == 1)).all() else above
