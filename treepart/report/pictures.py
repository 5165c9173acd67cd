"""Pictures of partitions and witnesses, as SVG, PNG, PDF or DOT."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from treepart.errors import InputError
from treepart.files import PathLike, require_writable, write_atomically
from treepart.report import figures, graphviz, partition_picture, witness_graph
from treepart.report.witness_overview import paint_overview
from treepart.report.witness_view import WitnessView

if TYPE_CHECKING:
    from treepart.model import Model
    from treepart.partition import Partition

__all__ = ["WitnessView", "draw_partition", "draw_witness", "require_drawable"]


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


def draw_partition(partition: Partition, path: PathLike, model: Model | None = None) -> None:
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


def partition_image(partition: Partition, image_format: str, model: Model | None = None) -> bytes:
    small = partition_picture.shows_states(partition)
    if small and (image_format == "dot" or graphviz.is_installed() or partition.num_blocks == 0):
        return _laid_out(partition_picture.states_as_dot(partition, model), image_format)
    if image_format == "dot":
        return partition_picture.blocks_as_dot(partition).encode()
    return figures.render(partial(partition_picture.paint_blocks, partition=partition), image_format)


def witness_image(view: WitnessView, image_format: str) -> bytes:
    runs = witness_graph.runs_of(view)
    if image_format == "dot" or (witness_graph.is_legible(view, runs) and graphviz.is_installed()):
        return _laid_out(witness_graph.as_dot(view, runs), image_format)
    return figures.render(partial(paint_overview, view=view), image_format)


def _laid_out(source: str, image_format: str) -> bytes:
    return source.encode() if image_format == "dot" else graphviz.render(source, image_format)


def _format_of(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".svg", ".png", ".pdf", ".dot"):
        raise InputError("the name of a picture must end in .svg, .png, .pdf or .dot", str(path))
    return suffix[1:]
