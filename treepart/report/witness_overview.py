"""A witness too large to draw state by state, laid out by distance from the initial state."""

from __future__ import annotations

from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Floats, Ints
from treepart.errors import printable
from treepart.report import figures, style
from treepart.report.witness_view import WitnessView

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# More columns, rows or variables than these could not be told apart at the width of a page.
_MOST_COLUMNS, _MOST_ROWS = 160, 24
_MOST_VARIABLES = 20


def paint_overview(figure: Figure, view: WitnessView) -> None:
    """The kept states among the model's, their values, and those of their variables."""
    column, borders = _columns(view)
    variety = {name: len(np.unique(values[view.states])) for name, values in view.varying.items()}
    names = sorted(variety, key=lambda name: -variety[name])[:_MOST_VARIABLES]
    heights = [1.3, 1.1, *(0.45 if variety[name] > 3 else 0.25 for name in names)]
    figure.set_size_inches(figures.TEXT_WIDTH_INCHES, 1.1 + sum(heights) + 0.08 * len(names))
    counts, values, *strips = panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    _paint_counts(counts, view, column, borders)
    _paint_values(values, view, column, borders)
    for axes, name in zip(strips, names, strict=True):
        _paint_variable(axes, view, name, column, borders)
        axes.set_ylabel(style.shortened(name, 14), rotation=0, ha="right", va="center")
    omitted = len(view.varying) - len(names)
    remark = f" ({style.counted(omitted, 'more variable')} not shown)" if omitted else ""
    panels[-1].set(xlabel=f"distance from the initial state{remark}", xlim=(borders[0], borders[-1]))
    figures.whole_ticks(panels[-1].xaxis)
    figure.align_ylabels()
    figure.suptitle(fill(printable(view.title), 85, max_lines=3, placeholder=" …"))


def _columns(view: WitnessView) -> tuple[Ints, Floats]:
    """The column of each state, -1 if it is unreachable, and the columns' borders."""
    graph = view.model.graph.without_edges_from(view.absorbing)
    distance = csgraph.dijkstra(graph.matrix(), indices=view.initial, unweighted=True, min_only=True)
    steps = np.where(np.isfinite(distance), distance, -1).astype(np.int64)
    if view.sink is not None:
        steps[view.sink] = -1
    span = int(steps.max()) // _MOST_COLUMNS + 1
    return steps // span, span * np.arange(steps.max() // span + 2) - 0.5


def _paint_counts(axes: Axes, view: WitnessView, column: Ints, borders: Floats) -> None:
    groups = [
        ("reachable", column >= 0, style.PALE_GREY),
        ("witness", (column >= 0) & view.kept, style.BLUE),
        ("goals kept", (column >= 0) & view.kept & view.goal, style.GREEN),
    ]
    for name, members, colour in groups[: 2 if view.is_reward else 3]:
        counts = np.bincount(column[members], minlength=len(borders) - 1)
        axes.stairs(counts, borders, fill=True, color=colour, label=f"{name} ({members.sum():,})")
    if view.model.num_states > 8 * len(view.states):
        axes.set_yscale("log")
        axes.set_ylim(bottom=0.6)
        figures.plain_log_ticks(axes.yaxis)
    else:
        figures.whole_ticks(axes.yaxis, most=4)
    span = round(borders[1] - borders[0])
    axes.set_ylabel("states" if span == 1 else f"states in\n{span:,} steps")
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 0.98), borderaxespad=0)


def _paint_values(axes: Axes, view: WitnessView, column: Ints, borders: Floats) -> None:
    placed, is_infinite = column[view.states] >= 0, np.isinf(view.values)
    shown = placed & (view.values > 0) & ~is_infinite
    middles = (borders[:-1] + borders[1:]) / 2
    # Dots that would coincide are drawn once.
    dots = np.unique([middles[column[view.states[shown]]], np.log10(view.values[shown]).round(2)], axis=1)
    axes.plot(dots[0], 10 ** dots[1], ".", color=style.BLUE, markersize=2.5, rasterized=dots.size > 10_000)
    if (endless := np.unique(column[view.states[placed & is_infinite]])).size:
        at_top = axes.get_xaxis_transform()
        axes.plot(
            middles[endless],
            np.ones(len(endless)),
            "^",
            color=style.ORANGE,
            ms=3,
            transform=at_top,
            clip_on=False,
            label="infinite",
        )
        axes.legend(loc="lower right")
    if not dots.size:
        axes.set_yticks([])
    elif (dots[1].max() if view.is_reward else 0) - dots[1].min() > 1:
        axes.set_yscale("log")
        figures.plain_log_ticks(axes.yaxis)
    axes.set_ylabel("expected\nreward" if view.is_reward else "probability\nof a goal")


def _paint_variable(axes: Axes, view: WitnessView, name: str, column: Ints, borders: Floats) -> None:
    """Mark the values that the model's states, and the kept ones, take in each column."""
    from matplotlib.colors import ListedColormap

    distinct, examples, rank = np.unique(view.varying[name], return_index=True, return_inverse=True)
    num_rows = min(len(distinct), _MOST_ROWS)
    row = rank * num_rows // len(distinct)
    cells = np.zeros((num_rows, len(borders) - 1), np.int8)
    for shade, members in enumerate([column >= 0, (column >= 0) & view.kept], 1):
        cells[row[members], column[members]] = shade
    shades = ListedColormap(["white", style.PALE_GREY, style.BLUE])
    box = borders[0], borders[-1], -0.5, num_rows - 0.5
    axes.imshow(
        cells, shades, vmin=0, vmax=2, aspect="auto", interpolation="none", origin="lower", extent=box
    )
    ends = style.shown_columns(view.model, examples[[0, -1]])[name]
    axes.set_yticks([0, num_rows - 1], [style.value_text(value) for value in ends], size=7)
