"""matplotlib figures in one style, fit for print, without touching pyplot's global state."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

Painter = Callable[["Figure"], None]

TEXT_WIDTH_INCHES = 6.3

_STYLE: dict[str, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "figure.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "legend.frameon": False,
    "savefig.dpi": 200,
    "text.parse_math": False,  # names from files are never formulas
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "treepart",
}
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


def render(paint: Painter, image_format: str) -> bytes:
    """Let `paint` fill a figure, and give it as svg, png or pdf."""
    import matplotlib.style
    from matplotlib.figure import Figure

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(layout="constrained")
        paint(figure)
        image = io.BytesIO()
        figure.savefig(image, format=image_format, metadata=_UNDATED[image_format])
    return image.getvalue()


def whole_ticks(axis: Axis, most: int = 8) -> None:
    """Mark whole numbers only."""
    from matplotlib.ticker import MaxNLocator

    axis.set_major_locator(MaxNLocator(most, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    axis.set_major_formatter("{x:,.0f}")


def plain_log_ticks(axis: Axis, most: int = 5) -> None:
    """Label a logarithmic axis with ordinary numbers. Call it once the limits are set."""
    from matplotlib.ticker import LogLocator, NullLocator

    low, high = axis.get_view_interval()
    choices = (1, 2, 3, 4, 6), (1, 2, 5)
    in_a_decade = next((marks for marks in choices if len(marks) * math.log10(high / low) < most), (1,))
    axis.set_major_locator(LogLocator(subs=in_a_decade, numticks=most + 1))
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1 else f"{value:g}")
    axis.set_minor_locator(NullLocator())
