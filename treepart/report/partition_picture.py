"""Pictures of a partition: its states in their blocks, or the tree of blocks sized by width."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from textwrap import wrap
from typing import TYPE_CHECKING

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.report import figures, graphviz, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from treepart.model import Model
    from treepart.report.partition_view import PartitionView

_MOST_STATES, _MOST_EDGES = 100, 300
_MOST_STATES_WITH_VALUES = 40
_MOST_STACKING_EDGES = 16
# With more edges for each state than this, each block is one row, so that no edge has to go round one.
_DENSE_DEGREE, _LONGEST_ROW = 3, 10
_DEPTHS_IN_A_STRIP, _MOST_STRIPS = 60, 3
_MOST_STEPS = 200
_MOST_VECTOR_SHAPES = 5000
_MOST_LABELLED_DEPTHS = 30
# Bars below this share of the picture's height run together, and would pass for one block.
_THIN_SHARE = 1 / 150


def shows_states(partition: PartitionView) -> bool:
    """Whether the graph is small enough to draw each state."""
    return partition.graph.num_vertices <= _MOST_STATES and partition.graph.num_edges <= _MOST_EDGES


def caption(partition: PartitionView) -> list[str]:
    proof = "optimal" if partition.optimal else f"lower bound {partition.lower_bound:,}"
    states = style.counted(
        partition.graph.num_vertices, "state" if partition.goal is None else "relevant state"
    )
    return [
        f"{partition.kind.capitalize()} partition of width {partition.width:,} ({proof})",
        f"{states} in {style.counted(partition.num_blocks, 'block')}; the widest in orange",
    ]


def states_as_dot(partition: PartitionView, model: Model | None) -> str:
    """Every state and edge, with a frame round each block."""
    labels = _state_labels(partition, model)
    is_dense = partition.graph.num_edges > _DENSE_DEGREE * partition.graph.num_vertices
    in_rows = is_dense and partition.width <= _LONGEST_ROW
    statements = [
        "newrank=true",
        *(["graph [ranksep=0.9, nodesep=0.3]", "edge [penwidth=0.5]"] if in_rows else []),
        'node [shape=box, style="rounded,filled", fillcolor=white]',
        'node [width=0.35, height=0.26, margin="0.06,0.03"]',
    ]
    for block, size in enumerate(partition.block_sizes):
        line, fill = _colours(size == partition.width)
        members = np.flatnonzero(partition.block_of == block)
        statements += [
            f"subgraph cluster_{block} {{",
            f'  graph [label="", style="rounded,filled", color="{line}", fillcolor="{fill}", margin=6]',
            *(f"  {state} [label={labels[state]}]" for state in members),
            *([f"  {{rank=same; {' '.join(map(str, members))}}}"] if in_rows else []),
            "}",
        ]
    statements += [f"{tail} -> {head}" for tail, head in zip(*partition.graph.edges(), strict=True)]
    statements += [] if is_dense else _stacking_edges(partition)
    return graphviz.digraph("partition", caption(partition), statements)


def _state_labels(partition: PartitionView, model: Model | None) -> list[str]:
    names = partition.graph.names.tolist()
    lines = [[style.shortened(name)] for name in names]
    if model is not None and len(names) <= _MOST_STATES_WITH_VALUES:
        for text, state in zip(lines, model.indices_of(names).tolist(), strict=True):
            text += wrap(
                " ".join(style.valuation(model, state, model.variables)), 18, max_lines=3, placeholder=" …"
            )
    return [graphviz.label(text) for text in lines]


def _stacking_edges(partition: PartitionView) -> Iterator[str]:
    """Unseen edges that put a block wholly below its parent. Many of them would stall the layout."""
    edges = set(zip(*partition.graph.edges(), strict=True))
    for block, parent in enumerate(partition.parent_of):
        pairs = list(product(*(np.flatnonzero(partition.block_of == b) for b in (parent, block))))
        if len(pairs) <= _MOST_STACKING_EDGES:
            yield from (
                f"{above} -> {below} [style=invis]" for above, below in pairs if (above, below) not in edges
            )


def blocks_as_dot(partition: PartitionView) -> str:
    """One node for each block, as wide as the block."""
    statements = ["node [shape=box, style=filled, height=0.25]"]
    for block, size in enumerate(partition.block_sizes.tolist()):
        line, fill = _colours(size == partition.width)
        inches = 0.3 + 2 * size / partition.width
        statements.append(f'{block} [label={size}, width={inches:.2f}, color="{line}", fillcolor="{fill}"]')
    statements += [f"{parent} -> {b}" for b, parent in enumerate(partition.parent) if parent is not None]
    return graphviz.digraph("blocks", caption(partition), statements)


def _colours(widest: bool) -> tuple[str, str]:
    return (style.ORANGE, style.PALE_ORANGE) if widest else (style.BLUE, style.PALE_BLUE)


def paint_blocks(figure: Figure, partition: PartitionView) -> None:
    """The tree from left to right, each block a bar as high as its number of states.

    A deep tree is folded into strips. Of a deeper one, the strips show the start, the widest part
    and the end, below the profile of the whole.
    """
    figure.suptitle("\n".join(caption(partition)))
    if partition.num_blocks == 0:
        return
    strips = _strips(partition)
    has_profile = sum(map(len, strips)) < partition.depth
    figure.set_size_inches(figures.TEXT_WIDTH_INCHES, 2.6 + 0.9 * (len(strips) + has_profile))
    panels = list(figure.subplots(len(strips) + has_profile, squeeze=False)[:, 0])
    if has_profile:
        _paint_profile(panels.pop(0), partition, strips)
    for axes, depths in zip(panels, strips, strict=True):
        blocks = np.flatnonzero(np.isin(partition.block_depths, depths))
        shown = blocks if has_profile else np.arange(partition.num_blocks)  # excerpts have their own scales
        centre = _stacked(partition, shown)
        top = float((centre[shown] + partition.block_sizes[shown] / 2).max())
        _paint_bars(axes, partition, blocks, centre, top)
        _paint_links(axes, partition, blocks[np.isin(partition.parent_of[blocks], shown)], centre)
        axes.set(
            xlim=(depths.start - 0.5, depths.stop - 0.5), ylim=(-0.02 * top, 1.02 * top), ylabel="states"
        )
        figures.whole_ticks(axes.xaxis)
        figures.whole_ticks(axes.yaxis, most=4)
    if partition.depth <= _MOST_LABELLED_DEPTHS:
        _paint_sizes(panels[0], partition, np.flatnonzero(partition.block_sizes > top / 16), centre)
    panels[-1].set_xlabel("depth (each bar is a block, as high as its number of states)")


def _strips(partition: PartitionView) -> list[range]:
    """The depths that each strip shows."""
    depth, span = partition.depth, _DEPTHS_IN_A_STRIP
    if depth <= span * _MOST_STRIPS:
        span = -(-depth // -(-depth // span))
        return [range(start, start + span) for start in range(0, depth, span)]
    widest = partition.block_depths[partition.block_sizes == partition.width]
    middle = int(widest[abs(widest - depth // 2).argmin()]) - span // 2
    starts = 0, min(max(middle, span), depth - 2 * span), depth - span
    return [range(start, start + span) for start in starts]


def _stacked(partition: PartitionView, shown: Ints) -> Floats:
    """The middle of each bar. Blocks of one depth follow their parents' order, so no links cross."""
    ordered = shown[np.argsort(partition.block_depths[shown], kind="stable")]
    columns = np.split(ordered, np.flatnonzero(np.diff(partition.block_depths[ordered])) + 1)
    fullest = max(partition.block_sizes[column].sum() for column in columns)
    centre = np.zeros(partition.num_blocks)
    for column in columns:
        column = column[np.argsort(centre[partition.parent_of[column]], kind="stable")]
        sizes = partition.block_sizes[column]
        room = sizes + min(0.08 * fullest, 0.4 * max(sizes.sum(), 0.2 * fullest) / len(column))
        centre[column] = np.cumsum(room) - room / 2 - room.sum() / 2
    return centre - (centre[shown] - partition.block_sizes[shown] / 2).min()


def _paint_profile(axes: Axes, partition: PartitionView, strips: list[range]) -> None:
    step = -(-partition.depth // _MOST_STEPS)
    widest = np.zeros(-(-partition.depth // step), np.int64)
    np.maximum.at(widest, partition.block_depths // step, partition.block_sizes)
    borders = np.minimum(step * np.arange(len(widest) + 1), partition.depth) - 0.5
    axes.stairs(widest, borders, fill=True, facecolor=style.PALE_BLUE, edgecolor=style.BLUE, linewidth=0.8)
    for depths in strips:
        axes.axvspan(depths.start - 0.5, depths.stop - 0.5, color=style.GREY, alpha=0.25, linewidth=0.8)
    axes.set(ylabel="widest block", xlabel="depth (the grey ranges are enlarged below)", xmargin=0.005)
    figures.whole_ticks(axes.xaxis, most=6)
    figures.whole_ticks(axes.yaxis, most=4)


def _paint_bars(axes: Axes, partition: PartitionView, blocks: Ints, centre: Floats, top: float) -> None:
    from matplotlib.collections import PolyCollection

    sizes = partition.block_sizes[blocks]
    x = partition.block_depths[blocks, None] + np.array([-0.3, 0.3, 0.3, -0.3])
    y = centre[blocks, None] + sizes[:, None] * np.array([-0.5, -0.5, 0.5, 0.5])
    thin = sizes < _THIN_SHARE * top
    colours = np.select([sizes == partition.width, thin], [style.ORANGE, style.SKY_BLUE], style.BLUE).tolist()
    bars = PolyCollection(list(np.stack([x, y], axis=2)), facecolors=colours, edgecolors=colours)
    bars.set(zorder=2, linewidths=0.1, rasterized=len(blocks) > _MOST_VECTOR_SHAPES)
    axes.add_collection(bars)
    if thin.any() and not axes.figure.legends:
        key = axes.plot([], [], "s", color=style.SKY_BLUE)
        axes.figure.legend(key, ["blocks too thin to tell apart"], loc="outside lower right", handletextpad=0)


def _paint_links(axes: Axes, partition: PartitionView, blocks: Ints, centre: Floats) -> None:
    depth, breaks = partition.block_depths[blocks], np.full(len(blocks), np.nan)
    x = np.column_stack([depth - 0.7, depth - 0.3, breaks]).ravel()
    y = np.column_stack([centre[partition.parent_of[blocks]], centre[blocks], breaks]).ravel()
    crowded = len(blocks) > _MOST_VECTOR_SHAPES
    axes.plot(x, y, color=style.PALE_GREY if crowded else style.GREY, lw=0.4, zorder=1, rasterized=crowded)


def _paint_sizes(axes: Axes, partition: PartitionView, blocks: Ints, centre: Floats) -> None:
    for block in blocks:
        size, depth = partition.block_sizes[block], partition.block_depths[block]
        axes.text(
            depth, centre[block], str(size), color="white", size=6, ha="center", va="center", rotation=90
        )
