"""Putting new levels for a window into a partition, and mending the seams."""

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.partition.levels.condensation import Dag
from treepart.partition.levels.draws import kernel_seed
from treepart.partition.levels.layering import UNREACHED
from treepart.partition.levels.layout import Layout
from treepart.partition.levels.window import Window
from treepart.partition.upper.annealing_moves import Rule, Subject, Walk, anneal

_SHIFTS = range(-3, 4)
"""Tried around the shift that the nodes at a seam made."""
_TEMPERATURES, _MENDING_WORK = (0.3, 0.2, 0.14, 0.1, 0.05), 400_000
"""Cold enough to keep the shape of the new levels, and the nodes visited at each: some milliseconds."""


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


def mended(dag: Dag, kind: str, level: Ints, region: Mask, width: int, rng: np.random.Generator) -> Layout:
    """Anneal the loads above `width` away, as far as that can be done at once."""
    layouts = [Layout.of(dag, kind, level)]
    if layouts[0].width > width:
        subject = Subject(dag.adjacency, dag.weight, dag.component, kind == "tree")
        walk, record = Walk(level, level.copy(), np.flatnonzero(region).astype(np.int32)), layouts[0].width
        excess = np.arange(2.0 * record + 1) - width
        # Nearly full blocks cost a little too, which keeps room for the excess to flow into.
        cost = np.maximum(excess, 0) ** 2 + 0.3 * 2 ** np.minimum(excess, 0)
        for temperature in _TEMPERATURES:
            rule = Rule(cost, width, temperature, 4, _MENDING_WORK + 4 * dag.size)
            record = anneal(subject, walk, rule, record, kernel_seed(rng))
        layouts += [Layout.of(dag, kind, each) for each in (walk.level, walk.best)]
    return min(layouts, key=lambda layout: layout.excess_over(width))
