"""Checking a saved partition's lower bound from its evidence. docs/methods/partitions.md has the proofs."""

from typing import Any

import numpy as np

from treepart.arrays import Ints
from treepart.errors import CheckError
from treepart.partition.check import CheckedPartition
from treepart.partition.proof import fields
from treepart.partition.proof.components import Components, Spine

_WITH_EVIDENCE = {
    "scc": "the largest strongly connected component",
    "ball": "counting the states within a few levels of one state",
    "relaxation": "a linear relaxation, with case splits",
}
_WITHOUT_EVIDENCE = {"window": "CP-SAT", "exhaustive": "an exhaustive search", "given": "the caller's word"}


def checked_lower_bound(checked: CheckedPartition, document: dict[str, Any]) -> tuple[int, str]:
    """The greatest lower bound on the width that the checker can confirm, and a sentence that says so.

    Parameters
    ----------
    checked
        What `check_partition` returned for the document.
    document
        The saved partition. Without evidence, only the largest strongly connected component is confirmed.

    Raises
    ------
    CheckError
        If the evidence does not prove what the document says that it does.
    InputError
        If the evidence is malformed.

    Examples
    --------
    >>> import networkx as nx, treepart
    >>> from treepart.partition.check import check_partition
    >>> model = treepart.load(nx.DiGraph(["ad", "bd", "cd"]))
    >>> saved = treepart.compute(model).to_json()
    >>> checked_lower_bound(check_partition(model, saved), saved)[0]
    2
    """
    graph, node_of = Components.of(checked.graph)
    confirmed, argument = int(graph.weight.max(initial=0)), "scc"
    evidence = document.get("lower_bound_evidence")
    if evidence is not None:
        bound, its_argument = _check_evidence(graph, node_of, checked.kind == "tree", evidence)
        if bound > confirmed:
            confirmed, argument = bound, its_argument
    claimed, claimed_by = document.get("lower_bound") or 0, str(document.get("lower_bound_by"))
    reason = _WITH_EVIDENCE[argument]
    if confirmed >= claimed:
        optimal = ", so the partition is optimal" if confirmed == checked.width else ""
        return confirmed, f"lower bound {confirmed} confirmed (by {reason}){optimal}"
    if claimed_by == "scc" or (evidence is not None and claimed_by in _WITH_EVIDENCE):
        raise CheckError(f"its lower bound is {claimed}, but its evidence proves only {confirmed}")
    rest = "the file has no evidence for more"
    if claimed_by in _WITHOUT_EVIDENCE:
        rest = f"the rest relies on {_WITHOUT_EVIDENCE[claimed_by]}, which leaves no evidence"
    return confirmed, f"lower bound {confirmed} confirmed (by {reason}), of the {claimed} claimed: {rest}"


def _check_evidence(graph: Components, node_of: Ints, is_tree: bool, evidence: Any) -> tuple[int, str]:
    """The bound that the evidence proves, and its argument."""
    argument = fields.one_of(evidence, "argument", tuple(_WITH_EVIDENCE))
    bound = fields.whole_number(evidence, "bound", 0)
    if argument == "relaxation":
        from treepart.partition.proof.cases import check_cases  # OR-Tools is slow to import

        check_cases(graph, node_of, is_tree, evidence, bound)
    elif bound:
        if argument == "scc":
            proven = int(graph.weight[node_of[fields.whole_number(evidence, "state", 0, len(node_of) - 1)]])
        else:
            proven = _ball_bound(graph, node_of, is_tree, evidence)
        if proven < bound:
            raise CheckError(f"the evidence for its lower bound {bound} proves only {proven}")
    return bound, argument


def _ball_bound(graph: Components, node_of: Ints, is_tree: bool, evidence: dict[str, Any]) -> int:
    """If k blocks of one branch must hold N states between them, one of them holds N / k."""
    anchor, tip = (
        int(node_of[fields.whole_number(evidence, key, 0, len(node_of) - 1)]) for key in ("anchor", "tip")
    )
    first = fields.whole_number(evidence, "first_level")
    last = fields.whole_number(evidence, "last_level", least=first)
    low, high = -graph.most_levels_above(anchor), graph.most_levels_below(anchor)
    spine, within = Spine(graph, is_tree, tip, low), (first <= low) & (high <= last)
    # A node that is on the spine at its greatest level is so at all the others too.
    counted = within & spine.on_level(last)
    for level in np.unique(high[within & ~counted]).tolist():
        counted |= within & (high == level) & spine.on_level(level)
    return -(-int(graph.weight[counted].sum()) // (last - first + 1))
