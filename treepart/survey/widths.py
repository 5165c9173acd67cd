"""The three widths of a graph, each tightened by the others.

A path partition is a tree partition, so dtpw <= dppw. A tree partition gives a tree decomposition,
so tw <= 2 dtpw - 1. And no width grows on a subgraph.
"""

from dataclasses import replace
from typing import Any

import numpy as np

import treepart.partition.portfolio  # noqa: F401  (loading it later would eat a model's time)
from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from treepart.errors import CheckError
from treepart.graph import Graph
from treepart.partition import Partition, compute
from treepart.survey.records import Bounds, GraphStats
from treepart.treewidth.incumbent import Incumbent
from treepart.treewidth.portfolio import Portfolio

_MOST_DEPTHS = 1000


class Widths:
    """The best bounds so far on the widths of a graph, with what shows each upper one."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        clock = Budget(None)
        self.partitions = {"dtpw": _layering(graph, "tree")}
        self.overhead = clock.elapsed()
        """The seconds that a search spends on this graph, whatever its limit."""
        self.partitions["dppw"] = _layering(graph, "path")
        self.lower = {measure: found.lower_bound for measure, found in self.partitions.items()}
        self.treewidth = Incumbent(graph)
        self._proofs = dict(self.partitions)
        """The partitions that came with the best lower bounds."""
        self._portfolio: Portfolio | None = None
        self._decomposed: Partition | None = None
        self._restricted: Ints | None = None
        self._tighten()

    def bounds(self, measure: str) -> Bounds:
        if measure == "treewidth":
            lower, upper = self.treewidth.lower, self.treewidth.upper
        else:
            lower, upper = self.lower[measure], self.partitions[measure].width
        if lower > upper:
            raise CheckError(f"{measure} has the lower bound {lower} but the upper bound {upper}")
        return Bounds(lower, upper)

    def prepare(self, budget: Budget, seed: int) -> None:
        """Reduce the graph for the searches on tree width, which often settles it."""
        self._portfolio = Portfolio(self.treewidth, seed)
        self._portfolio.prepare(budget)
        self._tighten()

    def search(self, measure: str, seconds: float, seed: int, threads: int) -> None:
        """Narrow the bounds on one measure. Ctrl-C is raised once what was found has been kept."""
        if measure == "treewidth":
            interrupted = self._search_treewidth(seconds, threads)
        else:
            interrupted = self._search_partition(measure, seconds, seed, threads)
        self._tighten()
        if interrupted:
            raise KeyboardInterrupt

    def close(self) -> None:
        if self._portfolio:
            self._portfolio.close()

    def exchange_with(self, part: "Widths", keep: Mask) -> None:
        """Take the lower bounds of a subgraph on the vertices `keep`, and give it the upper ones."""
        self.lower = {measure: max(lower, part.lower[measure]) for measure, lower in self.lower.items()}
        for evidence in part.treewidth.evidence.values():
            if evidence.bound > self.treewidth.lower:
                self.treewidth.prove(evidence.in_supergraph(keep))
        for measure, partition in self.partitions.items():
            part._offer_partition(measure, _restricted(partition, part.graph, keep))
        if (order := self.treewidth.order) is not self._restricted:
            part.treewidth.offer((np.cumsum(keep) - 1)[order[keep[order]]])
            self._restricted = order
        self._tighten()
        part._tighten()

    def summary(self, goal: str | None, fingerprint: str, *, interrupted: bool) -> GraphStats:
        """The figures, with the partitions and the decomposition as `compute` and `decompose` return them."""
        origin: dict[str, Any] = {"goal": goal, "model_fingerprint": fingerprint, "interrupted": interrupted}
        decomposition = self.treewidth.result(goal, fingerprint, interrupted=interrupted)
        graph, tree = self.graph, self.partitions["dtpw"]
        step = max(1, -(-tree.depth // _MOST_DEPTHS))
        widest = np.zeros(-(-tree.depth // step), np.int64)
        np.maximum.at(widest, tree.block_depths // step, tree.block_sizes)
        return GraphStats(
            states=graph.num_vertices,
            edges=graph.num_edges,
            sccs=int(graph.scc.max(initial=-1)) + 1,
            largest_scc=graph.largest_scc,
            dtpw=self.bounds("dtpw"),
            dppw=self.bounds("dppw"),
            treewidth=Bounds(decomposition.lower_bound, decomposition.width),
            blocks=tree.num_blocks,
            depth=tree.depth,
            block_sizes=_distribution(tree.block_sizes),
            interface_sizes=_distribution(tree.interface_sizes),
            width_by_depth=tuple(widest.tolist()),
            depth_step=step,
            tree_partition=self._with_lower_bound("dtpw", origin),
            path_partition=self._with_lower_bound("dppw", origin),
            decomposition=decomposition,
        )

    def _with_lower_bound(self, measure: str, origin: dict[str, Any]) -> Partition:
        """A bound that comes from another measure, or from a subgraph, counts as given."""
        lower, proof = self.lower[measure], self._proofs[measure]
        return replace(
            self.partitions[measure],
            lower_bound=lower,
            lower_bound_by=proof.lower_bound_by if proof.lower_bound == lower else "given",
            lower_bound_evidence=proof.lower_bound_evidence,
            **origin,
        )

    def _search_treewidth(self, seconds: float, threads: int) -> bool:
        assert self._portfolio
        budget = Budget(seconds)
        with budget.stopping_on_interrupt():
            self._portfolio.run(budget, threads)
        return budget.interrupted

    def _search_partition(self, measure: str, seconds: float, seed: int, threads: int) -> bool:
        kind, lower = self.partitions[measure].kind, self.lower[measure]
        found = compute(
            self.graph, kind=kind, time_limit=seconds, seed=seed, threads=threads, lower_bound=lower
        )
        if found.lower_bound > lower:
            self.lower[measure], self._proofs[measure] = found.lower_bound, found
        self._offer_partition(measure, found)
        return found.interrupted

    def _offer_partition(self, measure: str, partition: Partition) -> None:
        if partition.width < self.partitions[measure].width:
            self.partitions[measure] = partition

    def _tighten(self) -> None:
        if self.partitions["dppw"].width < self.partitions["dtpw"].width:
            self.partitions["dtpw"] = replace(self.partitions["dppw"], kind="tree")
        tree, lower = self.partitions["dtpw"], self.lower
        if tree is not self._decomposed and tree.width <= self.treewidth.upper:
            self.treewidth.offer(np.argsort(-tree.block_of, kind="stable"))  # children before their parents
            self._decomposed = tree
        if self.graph.num_vertices:
            lower["dtpw"] = max(lower["dtpw"], self.treewidth.lower // 2 + 1)
        lower["dppw"] = max(lower["dppw"], lower["dtpw"])


def _layering(graph: Graph, kind: str) -> Partition:
    partition = compute(graph, kind=kind, method="fast")
    if partition.interrupted:
        raise KeyboardInterrupt
    return partition


def _restricted(partition: Partition, subgraph: Graph, keep: Mask) -> Partition:
    """The blocks cut down to `keep`. Empty ones go, and their children become roots."""
    sizes = np.bincount(partition.block_of[keep], minlength=partition.num_blocks)
    renumbered = np.append(np.where(sizes > 0, np.cumsum(sizes > 0) - 1, -1), -1)
    return replace(
        partition,
        width=int(sizes.max(initial=0)),
        lower_bound=0,
        graph=subgraph,
        block_of=renumbered[partition.block_of[keep]],
        parent_of=renumbered[partition.parent_of[sizes > 0]],
    )


def _distribution(sizes: Ints) -> tuple[tuple[int, int], ...]:
    distinct, counts = np.unique(sizes, return_counts=True)
    return tuple(zip(distinct.tolist(), counts.tolist(), strict=True))
