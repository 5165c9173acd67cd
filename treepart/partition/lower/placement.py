"""Where a relaxation is put: its anchor, its spine and the nodes that take part.

The anchor can be one node, or whichever node of a set lies deepest, or highest. That takes one case for each
orbit in the set, but then no node of the set lies beyond the anchor's level, which holds far more of the
graph in place.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import Dag
from treepart.partition.levels.layering import UNREACHED, distances_from, distances_to
from treepart.partition.levels.level_ranges import join_levels, sink_below
from treepart.partition.levels.symmetry import Symmetries
from treepart.partition.levels.window import Window
from treepart.partition.lower.lumping import lumps_of_window

MOST_FRESH_NODES = 60_000
"""The nodes in the window of a new plan. So many take seconds to solve."""
FEW_NODES = 5000
"""Up to this size a flow is quick, even on the whole graph and with levels to spare."""
_TIPS = 8
_CHOICE_WORK = 500_000
"""Nodes times candidates, when choosing a tip: some tens of milliseconds."""
_ALIKE_NODES_AS_ONE = 30
"""Lumping this many nodes takes about as long as solving the relaxation on one."""


class Plan(NamedTuple):
    """The choices that make a placement. Any plan gives a true bound."""

    anchors: tuple[int, ...]
    """No path may join two of them. A tie between two is the earlier one's case."""
    is_deepest: bool = True
    """Always so for a tree: flattening what hangs from the spine can lift a node above the highest."""
    with_orbits: bool = False
    """Whether the set holds the anchors' images under all symmetries too."""
    above: int = 1
    below: int = 1
    """The levels around the anchor that are priced at first. With none below, the anchor is the tip."""
    most_levels: int = 4
    """The priced levels can move and grow to this number, and further once many cases have been split."""
    most_nodes: int = MOST_FRESH_NODES
    """Only this many nodes take part: those nearest to the anchor, in the best partition."""


@dataclass(frozen=True, eq=False)
class Anchoring:
    """The case in which `anchor` is the extreme node of the set. It lies on level 0."""

    anchor: int
    tip: int
    inside: Mask
    window: Window


@dataclass(frozen=True, eq=False)
class Placement:
    """Anchorings that cover all level functions, up to the symmetries."""

    plan: Plan
    anchorings: tuple[Anchoring, ...]
    symmetries: tuple[Ints, ...]


def place(best: Incumbent, plan: Plan, symmetries: Symmetries, rng: np.random.Generator) -> Placement:
    """Carry out a plan."""
    assert plan.is_deepest or best.kind == "path"
    dag = best.dag
    orbit_of: Ints = np.arange(dag.size)
    if plan.with_orbits:
        for anchor in plan.anchors:
            symmetries.explore(anchor)
        orbit_of = symmetries.orbit_of
    anchors = list({orbit_of[anchor]: anchor for anchor in plan.anchors}.values())
    orbits: list[Ints] = [np.flatnonzero(orbit_of == orbit_of[anchor]) for anchor in anchors]
    anchorings = [
        _anchoring(best, anchor, ranges, plan, rng)
        for anchor, ranges in zip(anchors, _ranges(dag, anchors, orbits, plan.is_deepest), strict=True)
    ]
    generators = symmetries.generators(np.concatenate(orbits)) if plan.with_orbits else ()
    return Placement(plan._replace(anchors=tuple(anchors)), tuple(anchorings), generators)


def last_window(best: Incumbent, plan: Plan, colour: Ints, rng: np.random.Generator) -> Window:
    """The window of the plan's last anchor, which is usually its weakest.

    It takes the nodes of one colour for an orbit without proof, so it serves only for estimates.
    """
    orbits: list[Ints] = [np.flatnonzero(colour == colour[anchor]) for anchor in plan.anchors]
    (ranges,) = _ranges(best.dag, plan.anchors, orbits, plan.is_deepest, first=len(orbits) - 1)
    return _anchoring(best, plan.anchors[-1], ranges, plan, rng).window


def _ranges(
    dag: Dag, anchors: Sequence[int], orbits: list[Ints], is_deepest: bool, first: int = 0
) -> Iterator[tuple[Ints, Ints]]:
    """For each anchor from the `first` on, the least and the greatest levels if it is the extreme node."""
    towards, away = (distances_to, distances_from) if is_deepest else (distances_from, distances_to)
    beyond_all = away(dag.graph, np.concatenate(orbits))
    for index in range(first, len(anchors)):
        before, beyond = towards(dag.graph, np.array([anchors[index]])), beyond_all
        if index:  # the nodes of the earlier orbits lie strictly on this side of the anchor
            beyond = np.minimum(beyond, away(dag.graph, np.concatenate(orbits[:index])) - 1)
        yield (-before, beyond) if is_deepest else (-beyond, before)


def _anchoring(
    best: Incumbent, anchor: int, ranges: tuple[Ints, Ints], plan: Plan, rng: np.random.Generator
) -> Anchoring:
    dag, level, (low, high) = best.dag, best.layout.level, ranges
    if plan.below:
        tip, join = _best_spine(best, anchor, low, rng)
    else:  # a deeper tip would only break the symmetry
        tip, join = anchor, join_levels(dag, best.kind, anchor, low)
    # A node is far if it joins the spine only far above the anchor or, less surely, lies on a distant level.
    distance = np.maximum(np.abs(level - level[anchor]), -3 * np.clip(join, -dag.size, 0))
    inside = dag.component == dag.component[anchor]
    distance[~inside] = UNREACHED + 1
    whole = Window(dag, low, high, join)
    if dag.bulk[inside].sum() > plan.most_nodes:
        inside &= _nearest(whole, distance, plan.most_nodes)
    return Anchoring(anchor, tip, inside, whole.part(inside))


def _nearest(whole: Window, distance: Ints, most_nodes: int) -> Mask:
    """The nearest nodes, in whole lumps. A lump counts as little more than one node."""
    lump_of = lumps_of_window(whole)
    if lump_of is None:
        lump_of = np.arange(whole.dag.size)
    size = np.bincount(lump_of)
    bulk, remoteness, play = (
        np.bincount(lump_of, each) / size for each in (whole.dag.bulk, distance, whole.high * 1.0 - whole.low)
    )
    nearest = np.lexsort((play, remoteness))
    counted = np.cumsum((bulk + (size - 1) / _ALIKE_NODES_AS_ONE)[nearest])
    return mask_of(nearest[: 1 + np.searchsorted(counted, most_nodes)], len(size))[lump_of]


def _best_spine(best: Incumbent, anchor: int, low: Ints, rng: np.random.Generator) -> tuple[int, Ints]:
    """Of a few sinks below the anchor, the one whose spine holds most nodes of the wide blocks; its joins."""
    dag, layout = best.dag, best.layout
    count = 1 if best.kind == "path" else min(_TIPS, 1 + _CHOICE_WORK // dag.size)
    tips = sorted({sink_below(dag, anchor, rng) for _ in range(count)})
    offset, worth = (
        layout.level - layout.level[anchor],
        dag.weight * layout.loads[layout.block_of].astype(float),
    )
    spines = ((tip, join_levels(dag, best.kind, tip, low)) for tip in tips)
    return max(spines, key=lambda spine: worth[offset <= spine[1]].sum())
