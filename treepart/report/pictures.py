"""Pictures of partitions and witnesses, as SVG, PNG, PDF or DOT."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from treepart.arguments import as_path
from treepart.errors import InputError
from treepart.files import PathLike, require_writable, write_atomically
from treepart.report import figures, graphviz, partition_picture, witness_graph
from treepart.report.witness_overview import paint_overview
from treepart.report.witness_view import WitnessView

if TYPE_CHECKING:
    from treepart.model import Model
    from treepart.report.partition_view import PartitionView


def require_drawable(path: PathLike) -> None:
    """Refuse, before any search, a file to which a picture could not be written.

    Raises
    ------
    InputError
        If the suffix is unknown, the file cannot be written, or Graphviz is needed and absent.
    """
    if _format_of(path) != "dot":
        graphviz.require_graphviz()
    require_writable(path)


def draw_partition(partition: PartitionView, path: PathLike, model: Model | None = None) -> None:
    """Draw the states in their blocks or, for a large graph, the tree of blocks.

    Parameters
    ----------
    partition
        What `treepart.compute` returned.
    path
        A file that ends in .svg, .png, .pdf or .dot.
    model
        The partitioned model, to show the values of its variables.

    Examples
    --------
    >>> import networkx as nx, treepart
    >>> path = getfixture("tmp_path") / "blocks.dot"
    >>> draw_partition(treepart.compute(nx.DiGraph(["ab", "ac"])), path)
    >>> path.read_text().count("subgraph")
    3
    """
    write_atomically(path, partition_image(partition, _format_of(path), model))


def draw_witness(view: WitnessView, path: PathLike) -> None:
    """Draw a witness within its model: as a graph or, if it is large, as an overview.

    Parameters
    ----------
    view
        The witness.
    path
        A file that ends in .svg, .png, .pdf or .dot. DOT always holds the graph.

    Examples
    --------
    >>> import numpy as np, treepart
    >>> model = treepart.load(np.array([[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]))
    >>> kept, values, goal = np.array([0, 1]), np.array([0.5, 1]), np.array([False, True, False])
    >>> path = getfixture("tmp_path") / "witness.dot"
    >>> draw_witness(WitnessView(model, kept, values, goal, model.initial, None, "Half"), path)
    >>> "P=0.5" in path.read_text()
    True
    """
    write_atomically(path, witness_image(view, _format_of(path)))


def partition_image(partition: PartitionView, image_format: str, model: Model | None = None) -> bytes:
    source = (
        partition_picture.states_as_dot(partition, model)
        if partition_picture.shows_states(partition)
        else None
    )
    if image_format == "dot":
        return (source or partition_picture.blocks_as_dot(partition)).encode()
    return _image(source, partial(partition_picture.paint_blocks, partition=partition), image_format)


def witness_image(view: WitnessView, image_format: str) -> bytes:
    runs = witness_graph.runs_of(view)
    if image_format == "dot":
        return witness_graph.as_dot(view, runs).encode()
    source = witness_graph.as_dot(view, runs) if witness_graph.is_legible(view, runs) else None
    return _image(source, partial(paint_overview, view=view), image_format)


def _image(source: str | None, overview: figures.Painter, image_format: str) -> bytes:
    """The graph in DOT if there is one and Graphviz lays it out, and else the overview."""
    laid_out = None if source is None else graphviz.render(source, image_format)
    return laid_out or figures.render(overview, image_format)


def _format_of(path: PathLike) -> str:
    suffix = as_path(path).suffix.lower()
    if suffix not in (".svg", ".png", ".pdf", ".dot"):
        raise InputError("the name of a picture must end in .svg, .png, .pdf or .dot", str(path))
    return suffix[1:]
