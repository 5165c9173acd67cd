"""Checking a saved partition against its model, from the definition and by none of the search's code.

The check proves that the partition is valid and as wide as it says. Its lower bound is only checked
for being consistent with the rest; `treepart.partition.proof` checks the evidence for it.
"""

import reprlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from treepart.arrays import Ints
from treepart.errors import CheckError, InputError
from treepart.graph import Graph
from treepart.model import Model
from treepart.saved import require_same_model

_OPTIONAL_KEYS = {
    "goal": (str, "text"),
    "width": (int, "a whole number"),
    "lower_bound": (int, "a whole number"),
    "depth": (int, "a whole number"),
    "largest_interface": (int, "a whole number"),
    "optimal": (bool, "true or false"),
}


@dataclass(frozen=True, eq=False)
class CheckedPartition:
    """A valid partition of `graph`, numbered as in its file: a parent may come after its child."""

    graph: Graph
    block_of: Ints
    parent_of: Ints
    width: int
    kind: str


def check_partition(model: Model, document: dict[str, Any]) -> CheckedPartition:
    """Check a saved partition.

    Parameters
    ----------
    model
        The model that the partition is said to belong to.
    document
        What `treepart.saved.read_saved` read. Of the partition's keys it needs `blocks` and `parent`.

    Returns
    -------
    CheckedPartition
        With the model's graph, or its relevant part if the document names a goal.

    Raises
    ------
    CheckError
        If the partition, or a claim about it, is wrong.
    InputError
        If the document is malformed.

    Examples
    --------
    >>> import networkx as nx, treepart
    >>> model = treepart.load(nx.DiGraph([(0, 1), (1, 2)]))
    >>> saved = {"format": "treepart-partition", "blocks": [[0, 1], [2]], "parent": [None, 0]}
    >>> check_partition(model, saved).width
    2
    """
    _require_well_formed(document)
    require_same_model(document, model)
    if (goal := document.get("goal")) is None:
        return check_blocks(model.graph, document)
    from treepart.expressions import relevant_graph

    try:
        return check_blocks(relevant_graph(model, goal), document)
    except (CheckError, InputError):
        # The first release computed a goal exactly, even where the model's own conditions are in doubles.
        with suppress(CheckError, InputError):
            return check_blocks(relevant_graph(model, goal, exact=True), document)
        raise


def check_blocks(graph: Graph, document: dict[str, Any]) -> CheckedPartition:
    """Check a well-formed document against the very graph that it partitions."""
    blocks, kind = document["blocks"], document.get("kind", "tree")
    block_of = _place_states(graph, blocks, "model" if document.get("goal") is None else "relevant graph")
    parent_of = _parents(document["parent"])
    depth = _depth(parent_of.tolist())
    largest_interface = _check_edges(graph, block_of, parent_of)
    if kind == "path":
        _check_no_branching(parent_of)
    width = max(map(len, blocks), default=0)
    _check_claims(document, {"width": width, "depth": depth, "largest_interface": largest_interface})
    return CheckedPartition(graph, block_of, parent_of, width, kind)


def _require_well_formed(document: dict[str, Any]) -> None:
    if document.get("format") != "treepart-partition":
        raise InputError('not a partition: "format" must be treepart-partition')
    blocks, parent = document.get("blocks"), document.get("parent")
    if not isinstance(blocks, list) or not all(isinstance(block, list) for block in blocks):
        raise InputError('"blocks" must be a list of lists of states')
    if not all(type(state) in (int, str) for block in blocks for state in block):
        raise InputError('the states in "blocks" must be whole numbers or names')
    if not isinstance(parent, list) or not all(index is None or type(index) is int for index in parent):
        raise InputError('"parent" must be a list of block indices, with null for a root')
    if len(parent) != len(blocks):
        raise InputError(f'"blocks" has {len(blocks)} entries, but "parent" has {len(parent)}')
    if document.get("kind", "tree") not in ("tree", "path"):
        raise InputError('"kind" must be tree or path')
    for key, (wanted, description) in _OPTIONAL_KEYS.items():
        if document.get(key) is not None and type(document[key]) is not wanted:
            raise InputError(f'"{key}" must be {description}')


def _place_states(graph: Graph, blocks: list[list[Any]], graph_name: str) -> Ints:
    names = [name if type(name) is int else str(name) for name in graph.names.tolist()]
    vertex_of = {name: vertex for vertex, name in enumerate(names)}
    block_of = [-1] * len(names)
    for index, block in enumerate(blocks):
        if not block:
            raise CheckError(f"block {index} is empty")
        for state in block:
            vertex = vertex_of.get(state)
            if vertex is None:
                raise CheckError(f"block {index} holds {reprlib.repr(state)}, no state of the {graph_name}")
            if block_of[vertex] >= 0:
                raise CheckError(
                    f"state {state!r} is repeated: in block {block_of[vertex]} and block {index}"
                )
            block_of[vertex] = index
    if missing := block_of.count(-1):
        others = f", and so are {missing - 1} more" if missing > 1 else ""
        raise CheckError(f"state {names[block_of.index(-1)]!r} is missing from the blocks{others}")
    return np.array(block_of, np.int32)


def _parents(parent: list[int | None]) -> Ints:
    for block, index in enumerate(parent):
        if index is not None and not 0 <= index < len(parent):
            raise CheckError(f"the parent of block {block} is {reprlib.repr(index)}, which is no block")
    return np.array([-1 if index is None else index for index in parent], np.int32)


def _depth(parent_of: list[int]) -> int:
    """The number of blocks on the longest branch; a cycle is refused."""
    unseen, on_trail = 0, -1
    depth = [unseen] * len(parent_of)
    for block in range(len(parent_of)):
        trail = []
        while block >= 0 and depth[block] == unseen:
            depth[block] = on_trail
            trail.append(block)
            block = parent_of[block]
        if block >= 0 and depth[block] == on_trail:
            raise CheckError(f"the parents form a cycle through block {block}")
        for steps, below in enumerate(reversed(trail), 1 + (depth[block] if block >= 0 else 0)):
            depth[below] = steps
    return max(depth, default=0)


def _check_edges(graph: Graph, block_of: Ints, parent_of: Ints) -> int:
    """Refuse an edge that goes neither within a block nor to a child; return the largest interface."""
    tails, heads = graph.edges()
    descends = parent_of[block_of[heads]] == block_of[tails]
    offending = np.flatnonzero(~descends & (block_of[tails] != block_of[heads]))
    if len(offending):
        ends = [tails[offending[0]], heads[offending[0]]]
        (tail, head), (above, below) = graph.names[ends].tolist(), block_of[ends]
        raise CheckError(
            f"the edge {tail!r} -> {head!r} leads from block {above} to block {below}, which is not its child"
        )
    return int(np.bincount(block_of[np.unique(heads[descends])]).max(initial=0))


def _check_no_branching(parent_of: Ints) -> None:
    children = np.bincount(parent_of[parent_of >= 0])
    if children.max(initial=0) > 1:
        raise CheckError(f"it is not a path: block {children.argmax()} has {children.max()} children")


def _check_claims(document: dict[str, Any], facts: dict[str, int]) -> None:
    for key, fact in facts.items():
        if document.get(key) not in (None, fact):
            raise CheckError(f"its {key.replace('_', ' ')} is {fact}, not {document[key]} as it says")
    width, lower, optimal = facts["width"], document.get("lower_bound"), document.get("optimal")
    if lower is not None and not 0 <= lower <= width:
        raise CheckError(f"its lower bound {lower} does not lie between 0 and its width {width}")
    if optimal and lower != width:
        raise CheckError(f"it says it is optimal, but gives no lower bound equal to its width {width}")
    if optimal is False and lower == width:
        raise CheckError(f"it says it is not optimal, but its lower bound equals its width {width}")
