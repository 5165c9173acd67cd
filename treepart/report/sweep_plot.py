"""The plot of a sweep: each property's value, and its witness's cost, against a constant."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from treepart.report import figures, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = style.BLUE, style.GREEN, "#cc79a7", "#e69f00", "#56b4e9", "#000000"
_MOST_MARKERS = 60
"""Points on a line. More markers would merge into a band."""
_MOST_PANELS = 12
"""Properties in one figure, which is then as tall as three pages."""
_LOG_SPAN = 1000
"""Values that differ by more than this factor get a logarithmic axis, where the small ones stay visible."""


@dataclass(frozen=True)
class Sample:
    """A property at one point. Numbers that it lacks are NaN."""

    constants: Mapping[str, str]
    """The swept ones."""
    low: float
    high: float
    """Above `low` if the property has a range of values, or is undecided."""
    bound: float
    is_violated: bool
    cost: float
    least_cost: float


@dataclass(frozen=True)
class Panel:
    """A property at all points."""

    title: str
    samples: Sequence[Sample]
    paid_for: str


def paint_sweep(figure: Figure, panels: Sequence[Panel]) -> None:
    """A row for each property. The constant with most values runs along it, and the others make lines."""
    shown, samples = panels[:_MOST_PANELS], panels[0].samples
    values = {name: dict.fromkeys(one.constants[name] for one in samples) for name in samples[0].constants}
    along = max(reversed(values), key=lambda name: len(values[name]))
    has_costs = any(not math.isnan(one.cost) for panel in shown for one in panel.samples)
    figure.set_size_inches(figures.TEXT_WIDTH_INCHES if has_costs else 4.4, 0.6 + 2.2 * len(shown))
    grid = figure.subplots(len(shown), 1 + has_costs, squeeze=False)
    positions = _positions(list(values[along]))
    for panel, row in zip(shown, grid, strict=True):
        _paint_panel(row, panel, along, positions)
    if len(shown) < len(panels):
        figure.suptitle(f"the first {len(shown)} of {len(panels)} properties")
    _paint_legend(figure, figure.axes)


def _positions(values: list[str]) -> Mapping[str, float]:
    """Where each value lies on the axis. Truth values are merely counted."""
    try:
        return {value: float(Fraction(value)) for value in values}
    except (ValueError, ArithmeticError):
        return {value: index for index, value in enumerate(values)}


def _paint_panel(row: Sequence[Axes], panel: Panel, along: str, positions: Mapping[str, float]) -> None:
    lines: dict[str, list[Sample]] = {}
    for sample in sorted(panel.samples, key=lambda one: positions[one.constants[along]]):
        others = (f"{name}={value}" for name, value in sample.constants.items() if name != along)
        lines.setdefault(", ".join(others), []).append(sample)
    for (name, samples), (colour, is_named) in zip(lines.items(), _colours(len(lines)), strict=True):
        x = np.array([positions[one.constants[along]] for one in samples])
        look = {"color": colour, "linewidth": 1.1, "markersize": 3.5 if len(x) <= _MOST_MARKERS else 1.2}
        _paint_values(row[0], x, samples, look, style.shortened(name) if is_named else "")
        for axes in row[1:]:
            _paint_costs(axes, x, samples, look)
    _scale_values(row[0], np.array([(one.low, one.high, one.bound) for one in panel.samples]))
    row[0].set_title(style.shortened(panel.title, 72 if len(row) > 1 else 46), loc="left")
    for axes in row:
        _label_axis(axes, along, positions)
    for axes in row[1:]:
        axes.set_visible(any(not math.isnan(one.cost) for one in panel.samples))
        axes.set(ylabel=f"{panel.paid_for} in the witness", ylim=(0, 1.08 * axes.get_ylim()[1]))
        figures.whole_ticks(axes.yaxis, most=5)


def _colours(count: int) -> list[tuple[Any, bool]]:
    """A colour for each line, and whether the legend names it. Of many lines, it names a few."""
    if count <= len(_COLOURS):
        return [(colour, True) for colour in _COLOURS[:count]]
    from matplotlib import colormaps

    named = set(np.linspace(0, count - 1, len(_COLOURS)).round().tolist())
    return [(colormaps["viridis"](0.9 * index / (count - 1)), index in named) for index in range(count)]


def _paint_values(axes: Axes, x: Any, samples: Sequence[Sample], look: dict[str, Any], name: str) -> None:
    low, high, bound = np.array([(one.low, one.high, one.bound) for one in samples]).T
    axes.plot(x, low, "o-", label=name, **look)
    if (high > low).any():
        axes.plot(x, high, "o-", **look)
        axes.fill_between(x, low, high, color=look["color"], alpha=0.15, linewidth=0)
    if not np.isnan(bound).all():
        axes.plot(x, bound, "--", color=style.GREY, linewidth=0.8, zorder=1, label="bound")
    if (violated := np.array([one.is_violated for one in samples])).any():
        ring = {"mfc": "none", "color": style.ORANGE, "ms": 2 * look["markersize"], "mew": 0.9}
        axes.plot(x[violated], low[violated], "o", label="violated", **ring)
    edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False, "markersize": 4}
    if (endless := np.isinf(high)).any():
        axes.plot(x[endless], np.ones(endless.sum()), "^", color=look["color"], label="infinite", **edge)
    if (missing := np.isnan(low)).any():
        axes.plot(x[missing], np.zeros(missing.sum()), "x", color=style.GREY, label="no answer", **edge)


def _paint_costs(axes: Axes, x: Any, samples: Sequence[Sample], look: dict[str, Any]) -> None:
    cost, least = np.array([(one.cost, one.least_cost) for one in samples]).T
    axes.plot(x, cost, "o-", **look)
    if (is_open := least < cost).any():
        axes.vlines(x[is_open], least[is_open], cost[is_open], look["color"], linewidth=0.6)
        axes.plot(x[is_open], cost[is_open], "o", mfc="white", label="not proven minimal", **look)


def _scale_values(axes: Axes, numbers: Any) -> None:
    positive = numbers[np.isfinite(numbers) & (numbers > 0)]
    axes.set_ylabel("value")
    if positive.size and positive.max() > _LOG_SPAN * positive.min() and not (numbers <= 0).any():
        axes.set_yscale("log")
        figures.plain_log_ticks(axes.yaxis)
    else:
        axes.ticklabel_format(axis="y", useOffset=False, style="plain")
        axes.yaxis.set_major_formatter("{x:.10g}")


def _label_axis(axes: Axes, name: str, positions: Mapping[str, float]) -> None:
    first, last = min(positions.values()), max(positions.values())
    margin = 0.04 * (last - first) or 0.1 * abs(first) or 1
    axes.set(xlabel=style.shortened(name), xlim=(first - margin, last + margin))
    if len(positions) <= 2 or all(isinstance(position, int) for position in positions.values()):
        axes.set_xticks(list(positions.values()), [style.shortened(value, 12) for value in positions])
    elif all(position == round(position) for position in positions.values()):
        figures.whole_ticks(axes.xaxis, most=6)
    else:
        axes.locator_params("x", nbins=5)
        axes.xaxis.set_major_formatter("{x:.10g}")


def _paint_legend(figure: Figure, all_axes: Sequence[Axes]) -> None:
    keys = {line.get_label(): line for axes in all_axes for line in axes.get_lines()}
    names = [str(name) for name in keys if not str(name).startswith("_child")]
    names.sort(key=lambda name: "=" not in name)
    if names:
        handles = [keys[name] for name in names]
        figure.legend(handles, names, loc="outside lower center", ncols=4, columnspacing=1.2)
