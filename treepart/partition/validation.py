"""The test that every partition passes before it leaves the search."""

import numpy as np

from treepart.arrays import Ints
from treepart.errors import CheckError
from treepart.graph import Graph


def validate(graph: Graph, block_of: Ints, parent_of: Ints, kind: str) -> None:
    """Raise CheckError unless the quotient of `graph` is the forest `parent_of`, parents first."""
    count = len(parent_of)
    if len(block_of) != graph.num_vertices or ((block_of < 0) | (block_of >= count)).any():
        raise CheckError("a vertex has no block")
    if not np.bincount(block_of, minlength=count).all():
        raise CheckError("a block is empty")
    if ((parent_of < -1) | (parent_of >= np.arange(count))).any():
        raise CheckError("a block comes before its parent")
    tails, heads = (block_of[ends] for ends in graph.edges())
    crossing = tails != heads
    if (parent_of[heads[crossing]] != tails[crossing]).any():
        raise CheckError("an edge leads to a block that is not a child")
    if ((np.bincount(heads[crossing], minlength=count) > 0) != (parent_of >= 0)).any():
        raise CheckError("no edge joins a block to its parent")
    if kind == "path" and np.bincount(parent_of[parent_of >= 0]).max(initial=0) > 1:
        raise CheckError("a block of a path has two children")
