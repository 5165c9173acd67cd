"""Plots of a survey: the widths against tree width, and the shape of each model's partition."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.report import figures, style
from treepart.survey.records import GraphStats, ModelRecord, SurveyRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = {"whole": style.BLUE, "relevant": style.ORANGE}
_FAMILY_COLOURS = style.BLUE, style.ORANGE, style.GREEN, "#cc79a7", "#e69f00", "#000000"
_MARKERS = "os^Dv"
_MOST_FAMILIES = 18
_MOST_SINGLE_SIZES = 12
_MOST_STEPS = 64


def paint_widths(figure: Figure, survey: SurveyRecord) -> None:
    """dtpw and dppw against tree width: a mark at the upper bounds, and lines to the lower ones."""
    graphs = [graph for model in survey for graph in model.graphs.values()]
    limits = 0.75, 1.6 * max([6, *(max(graph.dppw.upper, graph.treewidth.upper) for graph in graphs)])
    kinds = ["whole", "relevant"] if any(model.relevant for model in survey) else ["whole"]
    looks = _family_looks(survey)
    figure.set_size_inches(figures.TEXT_WIDTH_INCHES, 1.1 + 2.6 * len(kinds))
    panels = figure.subplots(len(kinds), 2, squeeze=False, gridspec_kw={"hspace": 0.06, "wspace": 0.04})
    for kind, row in zip(kinds, panels, strict=True):
        for axes, measure in zip(row, ("dtpw", "dppw"), strict=True):
            _paint_frame(axes, limits)
            axes.set(xlabel="tree width", ylabel=measure, title=f"{kind} graphs")
            for model in survey:
                if (graph := model.graphs.get(kind)) and graph.edges:
                    _paint_interval(axes, graph, measure, looks.get(_family(model), _look(0)))
    _paint_legend(figure, looks, any(graph.scc_explains_gap for graph in graphs))


def _family(model: ModelRecord) -> str:
    """A name without its parameters: brp for brp-16-2 and for brp.N=16."""
    return re.sub(r"\.\w+=.*|[-_. ]*[0-9].*", "", model.name) or model.name


def _family_looks(survey: SurveyRecord) -> dict[str, dict[str, Any]]:
    """A mark for each family, or none if they are too many to tell apart."""
    families = dict.fromkeys(_family(model) for model in survey if model.graphs)
    return {} if len(families) > _MOST_FAMILIES else {name: _look(i) for i, name in enumerate(families)}


def _look(index: int) -> dict[str, Any]:
    # The lengths of the two cycles are coprime, so no pair repeats.
    colour, marker = _FAMILY_COLOURS[index % len(_FAMILY_COLOURS)], _MARKERS[index % len(_MARKERS)]
    return {"color": colour, "marker": marker, "markersize": 4, "markeredgewidth": 0.8, "linestyle": "none"}


def _paint_frame(axes: Axes, limits: tuple[float, float]) -> None:
    widths = np.geomspace(*limits, 100)
    axes.fill_between(widths, limits[0], (widths + 1) / 2, color="#f0f0f0", linewidth=0)
    axes.text(
        0.97, 0.03, "ruled out by\ntw ≤ 2 dtpw − 1", transform=axes.transAxes, ha="right", color=style.GREY
    )
    axes.set(xscale="log", yscale="log", xlim=limits, ylim=limits)
    figures.plain_log_ticks(axes.xaxis, most=9)
    figures.plain_log_ticks(axes.yaxis, most=9)


def _paint_interval(axes: Axes, graph: GraphStats, measure: str, look: dict[str, Any]) -> None:
    x, y = graph.treewidth, getattr(graph, measure)
    corner = [x.lower, x.upper, x.upper], [y.upper, y.upper, y.lower]
    axes.plot(*corner, color=look["color"], linewidth=0.6, alpha=0.7)
    axes.plot(x.upper, y.upper, zorder=3, mfc="white" if graph.scc_explains_gap else look["color"], **look)


def _paint_legend(figure: Figure, looks: dict[str, dict[str, Any]], has_hollow_marks: bool) -> None:
    from matplotlib.lines import Line2D

    keys = [(style.shortened(name, 18), look) for name, look in looks.items()]
    keys.append(("to the lower bound", {"color": style.GREY, "linewidth": 0.6}))
    if has_hollow_marks:
        keys.append(("hollow: a large SCC", _look(0) | {"color": style.GREY, "mfc": "white"}))
    handles, labels = [Line2D([], [], **look) for _, look in keys], [label for label, _ in keys]
    figure.legend(handles, labels, loc="outside lower center", ncols=5, columnspacing=1, handletextpad=0.3)


def paint_shape(figure: Figure, model: ModelRecord) -> None:
    """The widest block at each depth, and how block and interface sizes are distributed."""
    figure.set_size_inches(figures.TEXT_WIDTH_INCHES, 1.95)
    profile, blocks, interfaces = figure.subplots(1, 3, width_ratios=[2, 1, 1])
    graphs = {name: graph for name, graph in model.graphs.items() if graph.states}
    for name, graph in graphs.items():
        borders = np.minimum(graph.depth_step * np.arange(len(graph.width_by_depth) + 1), graph.depth) - 0.5
        widths, borders = _thinned(np.array(graph.width_by_depth), borders)
        area: dict[str, Any] = {"fill": True, "facecolor": style.PALE_BLUE} if name == "whole" else {}
        profile.stairs(widths, borders, edgecolor=_COLOURS[name], linewidth=0.9, label=name, **area)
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
    figures.whole_ticks(axes.xaxis, most=5 if largest < 100 else 3)
    figures.plain_log_ticks(axes.yaxis)
