"""The three widths of a graph, each tightened by the others.

A path partition is a tree partition, so dtpw <= dppw. A tree partition gives a tree decomposition,
so tw <= 2 dtpw - 1. And no width grows on a subgraph.
"""

from dataclasses import replace

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from treepart.errors import CheckError
from treepart.graph import Graph
from treepart.partition import Partition, compute
from treepart.survey.records import Bounds, GraphStats
from treepart.treewidth import TreeDecomposition, TreeWidth, bound_treewidth
from treepart.treewidth.decomposition import validate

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
        self.decomposition = TreeDecomposition.one_bag(graph)
        self.lower = {measure: found.lower_bound for measure, found in self.partitions.items()}
        self.lower["treewidth"] = 0
        self._decomposed: Partition | None = None
        self._tighten()

    def bounds(self, measure: str) -> Bounds:
        upper = self.decomposition.width if measure == "treewidth" else self.partitions[measure].width
        if self.lower[measure] > upper:
            raise CheckError(
                f"{measure} has the lower bound {self.lower[measure]} but the upper bound {upper}"
            )
        return Bounds(self.lower[measure], upper)

    def search(self, measure: str, seconds: float, seed: int, threads: int) -> None:
        """Narrow the bounds on one measure. Ctrl-C is raised once what was found has been kept."""
        if measure == "treewidth":
            interrupted = self._search_treewidth(seconds, seed)
        else:
            interrupted = self._search_partition(measure, seconds, seed, threads)
        self._tighten()
        if interrupted:
            raise KeyboardInterrupt

    def exchange_with(self, part: "Widths", keep: Mask) -> None:
        """Take the lower bounds of a subgraph on the vertices `keep`, and give it the upper ones."""
        self.lower = {measure: max(lower, part.lower[measure]) for measure, lower in self.lower.items()}
        for measure, partition in self.partitions.items():
            part._offer_partition(measure, _restricted(partition, part.graph, keep))
        part._offer_decomposition(self.decomposition.restricted(keep))
        self._tighten()
        part._tighten()

    def summary(self) -> GraphStats:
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
            treewidth=self.bounds("treewidth"),
            blocks=tree.num_blocks,
            depth=tree.depth,
            block_sizes=_distribution(tree.block_sizes),
            interface_sizes=_distribution(tree.interface_sizes),
            width_by_depth=tuple(widest.tolist()),
            depth_step=step,
        )

    def _search_treewidth(self, seconds: float, seed: int) -> bool:
        budget, known = Budget(seconds), TreeWidth(self.lower["treewidth"], self.decomposition)
        with budget.stopping_on_interrupt():
            found = bound_treewidth(self.graph, budget, seed=seed, known=known)
        self.lower["treewidth"], self.decomposition = found.lower, found.decomposition
        return budget.interrupted

    def _search_partition(self, measure: str, seconds: float, seed: int, threads: int) -> bool:
        kind, lower = self.partitions[measure].kind, self.lower[measure]
        found = compute(
            self.graph, kind=kind, time_limit=seconds, seed=seed, threads=threads, lower_bound=lower
        )
        self.lower[measure] = max(lower, found.lower_bound)
        self._offer_partition(measure, found)
        return found.interrupted

    def _offer_partition(self, measure: str, partition: Partition) -> None:
        if partition.width < self.partitions[measure].width:
            self.partitions[measure] = partition

    def _offer_decomposition(self, decomposition: TreeDecomposition) -> None:
        if decomposition.width < self.decomposition.width:
            validate(self.graph, decomposition)
            self.decomposition = decomposition

    def _tighten(self) -> None:
        if self.partitions["dppw"].width < self.partitions["dtpw"].width:
            self.partitions["dtpw"] = replace(self.partitions["dppw"], kind="tree")
        if (tree := self.partitions["dtpw"]) is not self._decomposed:
            self._offer_decomposition(
                TreeDecomposition.from_partition(self.graph, tree.block_of, tree.parent_of)
            )
            self._decomposed = tree
        lower = self.lower
        lower["treewidth"] = max(lower["treewidth"], min(1, self.graph.num_edges))
        if self.graph.num_vertices:
            lower["dtpw"] = max(lower["dtpw"], lower["treewidth"] // 2 + 1)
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
