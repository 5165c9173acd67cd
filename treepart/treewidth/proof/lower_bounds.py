"""Checking the evidence for a lower bound on tree width. docs/methods/treewidth.md has the proofs.

Each piece names a minor, whose tree width is at most the graph's, and an argument about it.
"""

from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Ints
from treepart.errors import CheckError
from treepart.graph import Graph
from treepart.partition.proof import fields
from treepart.treewidth.proof.feasible_sets import is_wider_than

ARGUMENTS = {
    "degree": "the least degree of a minor",
    "flow": "the load of spanning trees in a minor",
    "exhaustive": "an exhaustive search of a small minor",
}
_MOST_ARC_VISITS, _ARCS_IN_A_CALL = 3 * 10**10, 50_000
"""Making the trees again may take some minutes. Each costs at least as much as the second number."""
_LONGEST = 2**20
"""Of a vertex, so that every distance is exact in a double."""


def checked_lower_bound(graph: Graph, width: int, document: dict[str, Any]) -> tuple[int, str]:
    """The greatest lower bound that the checker can confirm, and a sentence that says so.

    Raises
    ------
    CheckError
        If the evidence does not prove what the document says that it does.
    InputError
        If the evidence is malformed.
    """
    confirmed, argument, unfinished = min(graph.num_edges, 1), "degree", 0
    has_evidence = document.get("lower_bound_evidence") is not None
    for evidence in fields.records(document, "lower_bound_evidence") if has_evidence else ():
        name, bound = (
            fields.one_of(evidence, "argument", tuple(ARGUMENTS)),
            fields.whole_number(evidence, "bound", 0),
        )
        holds = _CHECKS[name](_minor(graph, evidence), bound, evidence)
        if holds is None:
            unfinished = max(unfinished, bound)
        elif not holds:
            raise CheckError(f"{ARGUMENTS[name]} does not prove its lower bound {bound}")
        elif bound > confirmed:
            confirmed, argument = bound, name
    claimed, sentence = (
        document.get("lower_bound"),
        f"lower bound {confirmed} confirmed (by {ARGUMENTS[argument]})",
    )
    if confirmed == width:
        return confirmed, f"{sentence}, so the decomposition is optimal"
    if claimed is None or confirmed >= claimed:
        return confirmed, sentence if has_evidence else f"{sentence}: the file has no evidence for more"
    if has_evidence and unfinished < claimed:
        raise CheckError(
            f"its lower bound is {claimed}, but its evidence is only for {max(confirmed, unfinished)}"
        )
    rest = "checking the rest would take too long" if has_evidence else "the file has no evidence for more"
    return confirmed, f"{sentence}, of the {claimed} claimed: {rest}"


def _minor(graph: Graph, evidence: dict[str, Any]) -> Graph:
    """The graph with each branch set contracted and all else deleted, with both directions of every edge."""
    sets, size = evidence.get("branch_sets"), graph.num_vertices
    if not isinstance(sets, list) or not sets or not all(isinstance(one, list) and one for one in sets):
        raise fields.malformed("branch_sets", "a list of lists of vertices, none of them empty")
    members = fields.whole_numbers({"branch_sets": list(chain.from_iterable(sets))}, "branch_sets", size - 1)
    if np.bincount(members).max() > 1:
        raise CheckError("two branch sets of a minor share a vertex")
    branch_of = np.full(size, -1)
    branch_of[members] = np.repeat(np.arange(len(sets)), list(map(len, sets)))
    tails, heads = graph.edges()
    one, other = branch_of[tails], branch_of[heads]
    within, between = (one == other) & (one >= 0), (one >= 0) & (other >= 0)
    if _components(Graph.from_edges(size, tails[within], heads[within])) != size - len(members) + len(sets):
        raise CheckError("a branch set of a minor is not connected")
    one, other = one[between], other[between]
    return Graph.from_edges(len(sets), np.concatenate([one, other]), np.concatenate([other, one]))


def _components(graph: Graph) -> int:
    return int(csgraph.connected_components(graph.matrix(), directed=False)[0])


def _by_degree(minor: Graph, bound: int, _: dict[str, Any]) -> bool:
    """Some leaf's bag holds a vertex with all its neighbours."""
    return bool(np.diff(minor.indptr).min() >= bound)


def _by_exhaustion(minor: Graph, bound: int, _: dict[str, Any]) -> bool | None:
    return _components(minor) == 1 and is_wider_than(minor, bound - 1)


def _by_flow(minor: Graph, bound: int, evidence: dict[str, Any]) -> bool | None:
    """Some bag leaves no component with over half of the vertices. In every spanning tree, the subtrees below
    that bag's vertices then hold half of them. So the bag has over `bound` vertices, if the `bound` busiest
    do not carry that load."""
    size, half = minor.num_vertices, (minor.num_vertices + 1) // 2
    roots, units = fields.whole_numbers(evidence, "roots", size - 1), fields.whole_numbers(evidence, "units")
    lengths = fields.whole_numbers(evidence, "lengths", _LONGEST)
    if len(units) != len(roots) or not units.all():
        raise fields.malformed("units", "a number above 0 for each root")
    if not len(lengths) or not lengths.all():
        raise fields.malformed("lengths", "a list of numbers above 0")
    if size < 2 or _components(minor) > 1:
        return False
    if len(roots) * (minor.num_edges + _ARCS_IN_A_CALL) > _MOST_ARC_VISITS:
        return None
    loads = np.zeros(size, np.int64)
    for root, unit in zip(roots.tolist(), units.tolist(), strict=True):
        parent = _tree(minor, root, lengths[np.minimum(loads // unit, len(lengths) - 1)])
        loads += np.minimum(_subtree_sizes(parent), half)
    return int(np.sort(loads)[::-1][:bound].sum()) < len(roots) * half


def _tree(minor: Graph, root: int, lengths: Ints) -> Ints:
    """Each vertex's parent: its neighbour nearest to the root, and of several the first. The root's is -1."""
    size = minor.num_vertices
    weights = csr_array((lengths.astype(float)[minor.indices], minor.indices, minor.indptr), (size, size))
    nearest_first = np.argsort(csgraph.dijkstra(weights, indices=root), kind="stable")
    rank = np.empty(size, np.int32)
    rank[nearest_first] = np.arange(size)
    parent = nearest_first[np.minimum.reduceat(rank[minor.indices], minor.indptr[:-1])]
    parent[root] = -1
    return parent


def _subtree_sizes(parent: Ints) -> Ints:
    """After round i, each vertex has counted its descendants less than 2^i steps down."""
    sizes, above = np.ones(len(parent), np.int64), parent
    while (deep := above >= 0).any():
        sizes = sizes + np.bincount(above[deep], sizes[deep], len(parent)).astype(np.int64)
        above = np.where(deep, above[above], -1)
    return sizes


_CHECKS = {"degree": _by_degree, "flow": _by_flow, "exhaustive": _by_exhaustion}
