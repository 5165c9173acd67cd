"""Plots of a survey: the widths against tree width, and the shape of each model's partition."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.report import figures, style
from treepart.survey.results import GraphStats, ModelStats, Survey

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = {"whole": style.BLUE, "relevant": style.ORANGE}
_MARKERS = {"whole": "o", "relevant": "^"}
_MOST_SINGLE_SIZES = 12
_MOST_STEPS = 120


def paint_widths(figure: Figure, survey: Survey) -> None:
    """dtpw and dppw against tree width: a mark at the upper bounds, and bars down to the lower ones."""
    from matplotlib.lines import Line2D

    graphs = [(name, graph) for model in survey for name, graph in model.graphs.items() if graph.edges]
    limits = 0.75, 1.5 * max([6, *(max(g.dppw.upper, g.treewidth.upper) for _, g in graphs)])
    figure.set_size_inches(figures.TEXT_WIDTH_INCHES, 3.55)
    for axes, measure in zip(figure.subplots(1, 2), ("dtpw", "dppw"), strict=True):
        _paint_floor(axes, limits)
        for name, graph in graphs:
            _paint_interval(axes, name, graph, measure)
        axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits, xlabel="tree width", ylabel=measure)
        figures.plain_log_ticks(axes.xaxis)
        figures.plain_log_ticks(axes.yaxis)
    keys = {f"{name} graph": _look(name, hollow=False) for name, _ in graphs}
    if any(graph.scc_explains_gap for _, graph in graphs):
        keys["hollow: wide because of one SCC"] = _look("whole", hollow=True) | {"color": style.GREY}
    handles = [Line2D([], [], label=label, **look) for label, look in keys.items()]
    handles.append(Line2D([], [], color=style.GREY, linewidth=0.6, label="down to the lower bound"))
    figure.legend(
        handles=handles, loc="outside lower center", ncols=4, columnspacing=1, handletextpad=0.3, fontsize=8
    )


def _look(graph_name: str, hollow: bool) -> dict[str, Any]:
    look = {"marker": _MARKERS[graph_name], "color": _COLOURS[graph_name], "linestyle": "none"}
    return look | {"markersize": 4, "markeredgewidth": 0.8} | ({"markerfacecolor": "white"} if hollow else {})


def _paint_floor(axes: Axes, limits: tuple[float, float]) -> None:
    widths = np.geomspace(*limits, 100)
    axes.fill_between(widths, limits[0], (widths + 1) / 2, color="#f0f0f0", linewidth=0)
    axes.text(
        0.97, 0.03, "impossible:\ntw ≤ 2 dtpw − 1", transform=axes.transAxes, ha="right", color=style.GREY
    )


def _paint_interval(axes: Axes, graph_name: str, graph: GraphStats, measure: str) -> None:
    x, y = graph.treewidth, getattr(graph, measure)
    corner = [x.lower, x.upper, x.upper], [y.upper, y.upper, y.lower]
    axes.plot(*corner, color=_COLOURS[graph_name], linewidth=0.6, alpha=0.6)
    axes.plot(x.upper, y.upper, zorder=3, **_look(graph_name, graph.scc_explains_gap))


def paint_shape(figure: Figure, model: ModelStats) -> None:
    """The widest block at each depth, and how block and interface sizes are distributed."""
    figure.set_size_inches(figures.TEXT_WIDTH_INCHES, 1.95)
    profile, blocks, interfaces = figure.subplots(1, 3, width_ratios=[2, 1, 1])
    graphs = {name: graph for name, graph in model.graphs.items() if graph.states}
    for name, graph in graphs.items():
        borders = np.minimum(graph.depth_step * np.arange(len(graph.width_by_depth) + 1), graph.depth) - 0.5
        widths, borders = _thinned(np.array(graph.width_by_depth), borders)
        profile.stairs(widths, borders, fill=True, color=_COLOURS[name], alpha=0.15, linewidth=0)
        line = "solid" if name == "whole" else (0, (3, 1))
        profile.stairs(widths, borders, color=_COLOURS[name], linestyle=line, linewidth=0.9, label=name)
    profile.set(xlabel="depth", ylabel="widest block", xmargin=0.01)
    figures.whole_ticks(profile.xaxis, most=5)
    figures.whole_ticks(profile.yaxis, most=4)
    _paint_sizes(blocks, {name: graph.block_sizes for name, graph in graphs.items()}, "block size")
    _paint_sizes(
        interfaces, {name: graph.interface_sizes for name, graph in graphs.items()}, "interface size"
    )
    figure.suptitle(style.shortened(model.name, 50), x=0.01, ha="left")
    if len(graphs) > 1:
        figure.legend(loc="upper right", ncols=2, borderaxespad=0)


def _thinned(widths: Ints, borders: Floats) -> tuple[Ints, Floats]:
    """Merge neighbouring depths, keeping their widest block, until the steps can be told apart."""
    starts = np.arange(0, len(widths), -(-len(widths) // _MOST_STEPS))
    return np.maximum.reduceat(widths, starts), np.append(borders[starts], borders[-1])


def _paint_sizes(axes: Axes, sizes: dict[str, tuple[tuple[int, int], ...]], label: str) -> None:
    """A histogram on a logarithmic scale, since a few large blocks matter more than many small ones."""
    largest = max((pairs[-1][0] for pairs in sizes.values()), default=1)
    span = largest // _MOST_SINGLE_SIZES + 1
    for index, (name, pairs) in enumerate(sizes.items()):
        size, count = np.array(pairs).T
        heights = np.bincount(size // span, count)
        (bins,), width = np.nonzero(heights), 0.8 * span / len(sizes)
        middles = span * bins + (span - 1) / 2 + (index - (len(sizes) - 1) / 2) * width
        axes.bar(middles, heights[bins], width, color=_COLOURS[name], linewidth=0)
    axes.set(xlabel=label, ylabel="blocks", yscale="log")
    axes.set_ylim(0.6, max(axes.get_ylim()[1], 2.5))
    figures.whole_ticks(axes.xaxis, most=3)
    figures.plain_log_ticks(axes.yaxis)
