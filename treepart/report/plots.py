"""The plot of the smallest witness against the threshold."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Protocol

from treepart.arguments import as_path
from treepart.errors import InputError
from treepart.files import PathLike, require_writable, write_atomically
from treepart.report import figures, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MARKERS = 80


class CurvePoint(Protocol):
    """The best value found at a cost, and whether it is proven the best."""

    @property
    def cost(self) -> int: ...
    @property
    def value(self) -> float: ...
    @property
    def optimal(self) -> bool: ...


def require_plottable(path: PathLike) -> None:
    """Refuse, before any search, a file to which a plot could not be written."""
    _format_of(path)
    require_writable(path)


def plot_curve(points: Sequence[CurvePoint], path: PathLike, *, paid_for: str = "states") -> None:
    """Plot the cost of the cheapest witness found at every threshold.

    Parameters
    ----------
    points
        In order of increasing value. An infinite one is drawn as a line that goes on.
    path
        A file that ends in .svg, .png or .pdf.
    paid_for
        What the cost counts, such as states, commands or weight.

    Examples
    --------
    >>> from types import SimpleNamespace
    >>> path = getfixture("tmp_path") / "curve.pdf"
    >>> plot_curve([SimpleNamespace(cost=3, value=0.5, optimal=True)], path)
    >>> path.read_bytes()[:4]
    b'%PDF'
    """
    write_plot(path, partial(_paint_curve, points=points, paid_for=paid_for))


def write_plot(path: PathLike, paint: figures.Painter) -> None:
    require_plottable(path)
    write_atomically(path, figures.render(paint, _format_of(path)))


def _paint_curve(figure: Figure, points: Sequence[CurvePoint], paid_for: str) -> None:
    figure.set_size_inches(4.4, 3)
    axes = figure.subplots()
    values, sizes = [float(point.value) for point in points], [point.cost for point in points]
    beyond = 1.2 * max(filter(math.isfinite, values), default=0) or 1.0
    borders = [0.0, *(min(value, beyond) for value in values)]
    if math.inf in values:
        axes.annotate(
            "→ ∞", (beyond, sizes[values.index(math.inf)]), (1, 0), textcoords="offset points", va="center"
        )
    if points:
        axes.stairs(sizes, borders, baseline=None, color=style.PALE_GREY, linewidth=0.7)
    for optimal, name, colour in (
        (True, "proven minimal", style.BLUE),
        (False, "smallest found", style.ORANGE),
    ):
        steps = [(borders[i], borders[i + 1], p.cost) for i, p in enumerate(points) if p.optimal == optimal]
        if steps:
            starts, ends, heights = zip(*steps, strict=True)
            axes.hlines(heights, starts, ends, colour, linewidth=1.3, capstyle="round")
            size = 4 if len(points) <= _MOST_MARKERS else 1.3
            finite_ends = [end if end < beyond else math.nan for end in ends]
            axes.plot(
                finite_ends,
                heights,
                "o",
                color=colour,
                mfc=colour if optimal else "white",
                ms=size,
                label=name,
            )
    if points:
        halfway = sizes[bisect_left(borders[1:], borders[-1] / 2)]
        rises_early = halfway > 0.7 * sizes[-1]  # then the curve passes through the upper left corner
        scale = 1 if len(points) <= _MOST_MARKERS else 3
        axes.legend(loc="lower right" if rises_early else "upper left", markerscale=scale)
    axes.set(xlabel="threshold", ylabel=f"{paid_for} in the witness", xlim=(0, None), ylim=(0, None))
    axes.locator_params("x", nbins=5)
    axes.xaxis.set_major_formatter("{x:g}")
    figures.whole_ticks(axes.yaxis, most=6)


def _format_of(path: PathLike) -> str:
    suffix = as_path(path).suffix.lower()
    if suffix not in (".svg", ".png", ".pdf"):
        raise InputError("the name of a plot must end in .svg, .png or .pdf", str(path))
    return suffix[1:]
