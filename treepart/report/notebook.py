"""How results look in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from treepart.report import html_table, markup
from treepart.report.page import shape_figure
from treepart.report.partition_picture import caption
from treepart.report.pictures import WitnessView, partition_image, witness_image

if TYPE_CHECKING:
    from treepart.partition import Partition
    from treepart.survey import ModelStats, Survey


def partition_html(partition: Partition) -> str:
    """A partition's summary and picture."""
    shape = f"depth {partition.depth:,}, largest interface {partition.largest_interface:,}"
    summary = f"{caption(partition)[0]}: {shape}"
    return _card(summary, partition_image(partition, "svg") if partition.num_blocks else None)


def witness_html(view: WitnessView) -> str:
    """A witness's title and picture."""
    return _card(view.title, witness_image(view, "svg") if len(view.states) else None)


def model_html(model: ModelStats) -> str:
    """A model's rows, plots and verdict."""
    plots = shape_figure(model) if model.graphs else ""
    return _without_formulas(html_table.table([model]) + plots + html_table.remarks(model))


def survey_html(survey: Survey) -> str:
    """A survey's table."""
    return _without_formulas(html_table.table(survey.models))


def _card(summary: str, svg: bytes | None) -> str:
    picture = "" if svg is None else markup.image(svg, summary)
    return _without_formulas(
        f'<p>{markup.text(summary)}</p><div style="max-height:40em;overflow:auto">{picture}</div>'
    )


def _without_formulas(content: str) -> str:
    """Keep MathJax from reading the dollar signs in a name."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
