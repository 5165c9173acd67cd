"""Narrow decompositions from goatd or, on platforms for which it is not built, from elimination orders.

goatd can overrun its budget and cannot be interrupted, so it runs in a child process that reports
each improvement and is killed once it is no longer needed.
"""

from collections.abc import Generator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Ints, offsets
from treepart.budget import Budget
from treepart.children import answers
from treepart.graph import Graph
from treepart.treewidth.decomposition import TreeDecomposition

_CHILD = Path(__file__).with_name("goatd_child.py")
_FALLBACK = Path(__file__).with_name("elimination_child.py")


def narrower_decompositions(
    size: int, edges: Ints, width: int, budget: Budget, seed: int
) -> Generator[TreeDecomposition, None, None]:
    """Yield ever narrower decompositions below `width`, unvalidated, until closed or out of time."""
    request = size, edges.astype(np.intc).tobytes(), width, budget.remaining(), seed
    child, title = (
        (_CHILD, "goatd") if find_spec("goatd") else (_FALLBACK, "the search for a tree decomposition")
    )
    for answer in answers(child, request, budget.expired, title):
        sizes, members, links = (np.frombuffer(part, np.intc) for part in answer)
        yield TreeDecomposition(offsets(sizes), members, _as_tree(len(sizes), links))


def _as_tree(num_bags: int, ends: Ints) -> Ints:
    """Join the trees that the child gives for the components of a graph."""
    forest = Graph.from_edges(num_bags, ends[::2], ends[1::2])
    roots = np.unique(csgraph.connected_components(forest.matrix(), directed=False)[1], return_index=True)[1]
    return np.concatenate([ends.reshape(-1, 2), np.column_stack([roots[:-1], roots[1:]])])
