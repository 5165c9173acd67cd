"""Checking a saved tree decomposition against its model, from the definition."""

import reprlib
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from treepart.arrays import offsets
from treepart.errors import CheckError, InputError
from treepart.graph import Graph
from treepart.model import Model
from treepart.saved import require_same_model
from treepart.treewidth.bags import Bags, validate
from treepart.treewidth.pace import SavedBags
from treepart.width_options import graph_of

FORMAT = "treepart-decomposition"
_OPTIONAL_KEYS = {
    "goal": (str, "text"),
    "width": (int, "a whole number"),
    "lower_bound": (int, "a whole number"),
    "optimal": (bool, "true or false"),
}


class CheckedDecomposition(NamedTuple):
    graph: Graph
    width: int


def saved_names(graph: Graph) -> np.ndarray:
    """What a file calls each vertex: an integer, or else text."""
    if graph.names.dtype != object:
        return graph.names
    return np.array([name if type(name) is int else str(name) for name in graph.names.tolist()], object)


def check_decomposition(model: Model, document: dict[str, Any]) -> CheckedDecomposition:
    """Check that the `bags` and their `parent`s decompose the model, and are as wide as the document says.

    Raises
    ------
    CheckError
        If the decomposition, or a claim about it, is wrong.
    InputError
        If the document is malformed.
    """
    _require_well_formed(document)
    require_same_model(document, model)
    graph = graph_of(model, document.get("goal"))[0]
    validate(graph, bags := _numbered(graph, document["bags"], document["parent"]))
    width, lower, optimal = bags.width, document.get("lower_bound"), document.get("optimal")
    if document.get("width") not in (None, width):
        raise CheckError(f"its width is {width}, not {document['width']} as it says")
    if lower is not None and not 0 <= lower <= width:
        raise CheckError(f"its lower bound {lower} does not lie between 0 and its width {width}")
    if optimal is not None and optimal != (lower == width):
        raise CheckError(f'"optimal" does not go with its width {width} and its lower bound {lower or 0}')
    return CheckedDecomposition(graph, width)


def check_td(model: Model, saved: SavedBags) -> CheckedDecomposition:
    """Check what a `.td` file holds."""
    graph = graph_of(model, saved.goal)[0]
    if saved.num_vertices != graph.num_vertices:
        raise CheckError(f"it is for a graph of {saved.num_vertices} vertices, not of {graph.num_vertices}")
    validate(graph, saved.bags)
    return CheckedDecomposition(graph, saved.bags.width)


def _require_well_formed(document: dict[str, Any]) -> None:
    bags, parent = document.get("bags"), document.get("parent")
    if not isinstance(bags, list) or not all(isinstance(bag, list) for bag in bags):
        raise InputError('"bags" must be a list of lists of states')
    if not set(map(type, chain.from_iterable(bags))) <= {int, str}:
        raise InputError('the states in "bags" must be whole numbers or names')
    if not isinstance(parent, list) or not all(index is None or type(index) is int for index in parent):
        raise InputError('"parent" must be a list of bag indices, with null for the root')
    if len(parent) != len(bags):
        raise InputError(f'"bags" has {len(bags)} entries, but "parent" has {len(parent)}')
    for key, (wanted, description) in _OPTIONAL_KEYS.items():
        if document.get(key) is not None and type(document[key]) is not wanted:
            raise InputError(f'"{key}" must be {description}')


def _numbered(graph: Graph, bags: list[list[Any]], parent: list[int | None]) -> Bags:
    vertex_of = {name: vertex for vertex, name in enumerate(saved_names(graph).tolist())}
    try:
        members = np.fromiter(map(vertex_of.__getitem__, chain.from_iterable(bags)), np.int64)
    except KeyError as error:
        raise CheckError(
            f"a bag holds {reprlib.repr(error.args[0])}, which is no state of the graph"
        ) from None
    links = [(bag, above) for bag, above in enumerate(parent) if above is not None]
    for bag, above in links:
        if not 0 <= above < len(bags):
            raise CheckError(f"the parent of bag {bag} is {reprlib.repr(above)}, which is no bag")
    starts = offsets(np.fromiter(map(len, bags), np.int64))
    return Bags(starts, members, np.array(links, np.int64).reshape(-1, 2))
