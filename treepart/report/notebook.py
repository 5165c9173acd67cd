"""How results look in a notebook."""

from treepart.report import markup
from treepart.report.partition_picture import caption
from treepart.report.partition_view import PartitionView
from treepart.report.pictures import partition_image, witness_image
from treepart.report.witness_view import WitnessView


def partition_html(partition: PartitionView) -> str:
    """A partition's summary and picture."""
    shape = f"depth {partition.depth:,}, largest interface {partition.largest_interface:,}"
    summary = f"{caption(partition)[0]}: {shape}"
    return _card(summary, partition_image(partition, "svg") if partition.num_blocks else None)


def witness_html(view: WitnessView) -> str:
    """A witness's title and picture."""
    return _card(view.title, witness_image(view, "svg") if len(view.states) else None)


def _card(summary: str, svg: bytes | None) -> str:
    picture = "" if svg is None else markup.image(svg, summary)
    return without_formulas(
        f'<p>{markup.text(summary)}</p><div style="max-height:40em;overflow:auto">{picture}</div>'
    )


def without_formulas(content: str) -> str:
    """Keep MathJax from reading the dollar signs in a name."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'
