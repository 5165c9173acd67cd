"""The plot of a family: its three widths against the parameter, and against the number of states."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from treepart.report import figures, style
from treepart.survey.families import MEASURE_NAMES, Family

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PLOTTED = 24
"""Families. Each plot takes half a second, and two ranges give a family for each value of either."""
_LOOKS = {
    "dppw": (style.ORANGE, "s", 5.5),
    "dtpw": (style.BLUE, "o", 3.5),
    "treewidth": (style.GREEN, "^", 4),
}
"""A colour, a marker and its size. dtpw often equals dppw, and must then show on top of it."""
_WIDEST_LINEAR_RANGE = 20
"""An axis whose values differ by a greater factor is logarithmic."""
_MOST_MARKERS = 40


def paint_family(figure: Figure, family: Family) -> None:
    """A line through the upper bounds, and a band down to the lower ones."""
    figure.set_size_inches(figures.TEXT_WIDTH_INCHES, 2.7)
    by_value, by_states = figure.subplots(1, 2, sharey=True)
    states = np.array([graph.states for graph in family.graphs])
    _paint_widths(by_value, family, np.array(family.numbers), style.shortened(family.constant))
    _paint_widths(by_states, family, states, "states")
    lowest = min(graph.treewidth.lower for graph in family.graphs)
    highest = max(max(graph.dppw.upper, graph.treewidth.upper) for graph in family.graphs)
    if 0 < _WIDEST_LINEAR_RANGE * lowest < highest:
        by_value.set_yscale("log")
        figures.plain_log_ticks(by_value.yaxis, most=7)
    else:
        by_value.set_ylim(0, 1.1 * max(highest, 1))
        figures.whole_ticks(by_value.yaxis, most=6)
    by_value.set_ylabel("width")
    figure.suptitle(style.shortened(family.title, 80), x=0.01, ha="left")
    figure.legend(*by_value.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def _paint_widths(axes: Axes, family: Family, positions: np.ndarray, label: str) -> None:
    order, trends = np.argsort(positions, kind="stable"), family.trends
    for measure, (colour, marker, size) in _LOOKS.items():
        lower, upper = np.array([(each.lower, each.upper) for each in family.bounds(measure)])[order].T
        axes.fill_between(positions[order], lower, upper, color=colour, alpha=0.18, linewidth=0)
        axes.vlines(positions[order], lower, upper, color=colour, alpha=0.5, linewidth=0.6)
        shown, name = (
            marker if len(order) <= _MOST_MARKERS else "",
            f"{MEASURE_NAMES[measure]}: {trends[measure]}",
        )
        axes.plot(positions[order], upper, color=colour, marker=shown, ms=size, linewidth=1, label=name)
    axes.set_xlabel(label)
    if 0 < _WIDEST_LINEAR_RANGE * positions.min() < positions.max():
        axes.set_xscale("log")
        figures.plain_log_ticks(axes.xaxis)
    elif (positions % 1 == 0).all():
        figures.whole_ticks(axes.xaxis, most=5)
