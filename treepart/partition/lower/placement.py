"""Where a relaxation is put: its anchor, its spine, the levels it prices and the nodes that take part.

Any placement gives a true bound. The ones drawn here follow the best partition so far, whose wide blocks
show where the graph is hard.
"""

from dataclasses import dataclass, replace

import numpy as np

from treepart.arrays import Floats, Ints, mask_of
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.level_ranges import (
    join_levels,
    level_ranges,
    node_near,
    sink_below,
    source_above,
)
from treepart.partition.levels.window import Window
from treepart.partition.lower.relaxation import Relaxation

_MAX_EXTENT = 48
_CHOICE_WORK = 500_000
"""Nodes times candidates, when choosing an anchor or a tip."""


@dataclass(frozen=True)
class Placement:
    """The priced levels above and below an anchor, and the further levels whose nodes take part."""

    anchor: int
    tip: int
    above: int
    below: int
    margin: int

    def trimmed(self, prices: Floats) -> "Placement":
        """Without the levels that hardly got a price."""
        priced = np.flatnonzero(prices >= 0.3 * prices.max()) - self.above
        return replace(self, above=max(1 - int(priced[0]), 0), below=max(int(priced[-1]) + 1, 0))


def around(best: Incumbent, anchor: int, rng: np.random.Generator) -> Placement:
    above, below = (int(2 ** rng.uniform(0, 3.3)) for _ in range(2))
    return Placement(anchor, _tip(best, anchor, rng), above, below, int(2 ** rng.uniform(2, 8)))


def fresh(best: Incumbent, rng: np.random.Generator) -> Placement:
    """Near the best ball's anchor, or at a node of a wide block that leaves the others little play."""
    if rng.random() < 0.2:
        return around(best, node_near(best.dag, best.promising_anchor, rng), rng)
    wide = [best.wide_node(rng) for _ in range(32)]

    def play(anchor: int) -> float:
        low, high = level_ranges(best.dag, anchor)
        return float(np.sqrt(high[wide].astype(float) - low[wide]).sum())

    candidates = min(int(2 ** rng.uniform(0, 5)), 1 + _CHOICE_WORK // best.dag.size)
    return around(best, min(wide[:candidates], key=play), rng)


def varied(best: Incumbent, placement: Placement, rng: np.random.Generator) -> Placement:
    if rng.random() < 0.5:
        anchor = node_near(best.dag, placement.anchor, rng)
        return replace(
            placement, anchor=anchor, tip=placement.tip if rng.random() < 0.5 else _tip(best, anchor, rng)
        )
    above, below, margin = (
        round((extent + 1) * 2 ** rng.uniform(-0.6, 1)) - 1
        for extent in (placement.above, placement.below, placement.margin)
    )
    return replace(placement, above=min(above, _MAX_EXTENT), below=min(below, _MAX_EXTENT), margin=margin)


def from_an_end(best: Incumbent, top: bool, rng: np.random.Generator) -> Placement | None:
    """From a source or a sink to beyond the widest blocks, unless that is too far."""
    layout = best.layout
    wide = [layout.widest_node(rng) for _ in range(4)]
    anchor = (source_above if top else sink_below)(best.dag, wide[0], rng)
    extent = int(np.abs(layout.level[wide] - layout.level[anchor]).max()) + 4
    above, below = (0, extent) if top else (extent, 0)
    return Placement(anchor, _tip(best, anchor, rng), above, below, extent) if extent <= _MAX_EXTENT else None


def shrunk(best: Incumbent, placement: Placement, literals: int, rng: np.random.Generator) -> Placement:
    """The placement with fewer levels, so that its relaxation has at most `literals` if that can be."""
    low, high = level_ranges(best.dag, placement.anchor)
    ratio = 2 ** rng.uniform(0, 5)  # of the margin to the priced levels
    while True:
        above, below, margin, nodes = (
            placement.above,
            placement.below,
            placement.margin,
            _nodes(best, placement),
        )
        count = (np.minimum(high[nodes], below + 1) - np.maximum(low[nodes], -above - 1)) @ best.dag.bulk[
            nodes
        ]
        if count <= literals or above + below + margin == 0:
            return placement
        if margin > ratio * (above + below):
            placement = replace(placement, margin=margin * 3 // 4)
        else:
            placement = replace(placement, above=above * 4 // 5, below=below * 4 // 5)


def relax(best: Incumbent, placement: Placement, most_nodes: int) -> Relaxation:
    low, high = level_ranges(best.dag, placement.anchor)
    whole = Window(best.dag, low, high, join_levels(best.dag, best.kind, placement.tip, low))
    window = whole.part(mask_of(_nodes(best, placement)[:most_nodes], best.dag.size))
    return Relaxation(window.shifted(placement.above), placement.above + placement.below + 1)


def _nodes(best: Incumbent, placement: Placement) -> Ints:
    level, component = best.layout.level, best.dag.component
    offset = level - level[placement.anchor]
    near = (-placement.above - placement.margin <= offset) & (offset <= placement.below + placement.margin)
    return np.flatnonzero(near & (component == component[placement.anchor]))


def _tip(best: Incumbent, anchor: int, rng: np.random.Generator) -> int:
    """Of a few sinks below the anchor, the one whose spine holds most of the nodes of the wide blocks."""
    dag, layout = best.dag, best.layout
    tips = sorted({sink_below(dag, anchor, rng) for _ in range(min(8, 1 + _CHOICE_WORK // dag.size))})
    if best.kind == "path" or len(tips) == 1:
        return tips[0]
    low, offset = level_ranges(dag, anchor)[0], layout.level - layout.level[anchor]
    worth = dag.weight * layout.loads[layout.block_of].astype(float)
    return max(tips, key=lambda tip: worth[offset <= join_levels(dag, "tree", tip, low)].sum())
