"""A partition as users get it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from treepart.arguments import as_flag
from treepart.arrays import Ints, mask_of, offsets
from treepart.files import PathLike
from treepart.graph import Graph
from treepart.saved import envelope

ARGUMENTS = {
    "scc": "the largest strongly connected component",
    "given": "the bound that the caller gave",
    "ball": "counting the states within a few levels of one state",
    "relaxation": "a linear relaxation, with case splits",
    "window": "a component solved exactly by CP-SAT",
    "exhaustive": "an exhaustive search",
}
"""The arguments that prove lower bounds, with their descriptions."""


@dataclass(frozen=True, eq=False, repr=False)
class Partition:
    """A directed tree or path partition, with a proven lower bound on the width of all of its kind.

    Every edge stays in its block or leads to a child of it. Parents come before their children,
    and each weakly connected component of the graph has its own root.

    Attributes
    ----------
    kind
        "tree" or "path".
    width
        The number of states in the largest block.
    lower_bound
        No partition of this kind is narrower.
    lower_bound_by
        The argument that proves it: "scc", "ball", "relaxation", "window", "exhaustive" or "given".
    graph
        The graph that is partitioned: the model's, or its relevant part if there is a `goal`.
    block_of, parent_of
        The block of each vertex of `graph`, and the parent of each block, -1 for a root.
    goal
        The goal expression, if any.
    interrupted
        Whether Ctrl-C ended the search.
    model_fingerprint
        What ties the saved partition to its model.
    lower_bound_evidence
        What `treepart check --lower-bound` verifies. Its "bound" is less than `lower_bound` where that rests
        on CP-SAT, on the exhaustive search or on the caller.

    Examples
    --------
    >>> import networkx as nx, treepart
    >>> partition = treepart.compute(nx.DiGraph(["ab", "ac", "bd", "cd"]))
    >>> partition.blocks, partition.parent, partition.optimal
    ([['a'], ['b', 'c'], ['d']], [None, 0, 1], True)
    """

    kind: str
    width: int
    lower_bound: int
    lower_bound_by: str
    graph: Graph
    block_of: Ints
    parent_of: Ints
    goal: str | None = None
    interrupted: bool = False
    model_fingerprint: str | None = None
    lower_bound_evidence: dict[str, Any] | None = None

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no partition of this kind is narrower."""
        return self.width == self.lower_bound

    @cached_property
    def blocks(self) -> list[list[Any]]:
        """The states of each block, by the names that the user gave them."""
        names = self.graph.names[np.argsort(self.block_of, kind="stable")].tolist()
        return [names[start:stop] for start, stop in pairwise(offsets(self.block_sizes).tolist())]

    @cached_property
    def parent(self) -> list[int | None]:
        """The index of each block's parent; None for a root."""
        return [None if parent < 0 else parent for parent in self.parent_of.tolist()]

    @property
    def num_blocks(self) -> int:
        return len(self.parent_of)

    @property
    def num_roots(self) -> int:
        return int((self.parent_of < 0).sum())

    @cached_property
    def block_sizes(self) -> Ints:
        return np.bincount(self.block_of, minlength=self.num_blocks)

    @cached_property
    def block_depths(self) -> Ints:
        """The number of blocks above each block."""
        depths = (self.parent_of >= 0).astype(np.int32)
        above = np.where(self.parent_of >= 0, self.parent_of, np.arange(self.num_blocks, dtype=np.int32))
        while (further := depths[above]).any():  # pointer doubling
            depths, above = depths + further, above[above]
        return depths

    @cached_property
    def interface_sizes(self) -> Ints:
        """For each block, how many of its states an edge from the parent block enters."""
        tails, heads = self.graph.edges()
        entered = mask_of(heads[self.block_of[tails] != self.block_of[heads]], self.graph.num_vertices)
        return np.bincount(self.block_of[entered], minlength=self.num_blocks)

    @property
    def depth(self) -> int:
        """The number of blocks on the longest branch."""
        return int(self.block_depths.max(initial=-1)) + 1

    @property
    def largest_interface(self) -> int:
        return int(self.interface_sizes.max(initial=0))

    def to_networkx(self) -> Any:
        """The forest of blocks as a `networkx.DiGraph`, with an edge from each block to each of its children.

        Its nodes are the indices of `blocks`. The attribute "states" of each is a frozenset of its states.

        Examples
        --------
        >>> import networkx as nx, treepart
        >>> tree = treepart.compute(nx.DiGraph(["ab", "ac", "bd", "cd"])).to_networkx()
        >>> list(tree.edges), sorted(tree.nodes[1]["states"])
        ([(0, 1), (1, 2)], ['b', 'c'])
        """
        import networkx as nx

        forest = nx.DiGraph()
        forest.add_nodes_from(
            (index, {"states": frozenset(block)}) for index, block in enumerate(self.blocks)
        )
        forest.add_edges_from(
            (parent, index) for index, parent in enumerate(self.parent) if parent is not None
        )
        return forest

    def check(self, source: Any = None, *, lower_bound: bool = False) -> int:
        """Check the partition as `treepart check` does, with none of the search's code.

        Parameters
        ----------
        source
            Anything that `treepart.load` takes. The default is the graph that was partitioned.
        lower_bound
            Whether to check the evidence for the lower bound too.

        Returns
        -------
        int
            The lower bound that was confirmed; 0 unless it was asked for.

        Raises
        ------
        CheckError
            If it is no partition of the source, or the evidence is false.
        """
        from treepart.formats import load
        from treepart.partition.check import check_blocks, check_partition
        from treepart.partition.proof.check import checked_lower_bound

        wanted, document = as_flag("lower_bound", lower_bound), self.to_json()
        checked = (
            check_blocks(self.graph, document) if source is None else check_partition(load(source), document)
        )
        return checked_lower_bound(checked, document)[0] if wanted else 0

    def to_json(self) -> dict[str, Any]:
        """The object that `treepart compute -o` saves. Names other than integers become text."""
        version = 2 if (self.lower_bound_evidence or {}).get("flattened") else 1
        document = envelope("treepart-partition", self.model_fingerprint or "", version)
        if self.model_fingerprint is None:
            del document["model_fingerprint"]
        blocks = self.blocks
        if self.graph.names.dtype == object:
            blocks = [[name if type(name) is int else str(name) for name in block] for block in blocks]
        return document | {
            "kind": self.kind,
            "goal": self.goal,
            "width": self.width,
            "lower_bound": self.lower_bound,
            "lower_bound_by": self.lower_bound_by,
            "optimal": self.optimal,
            "interrupted": self.interrupted,
            "depth": self.depth,
            "largest_interface": self.largest_interface,
            "blocks": blocks,
            "parent": self.parent,
            "lower_bound_evidence": self.lower_bound_evidence,
        }

    def __repr__(self) -> str:
        proof = "optimal" if self.optimal else f"lower bound {self.lower_bound}"
        blocks = f"{self.num_blocks} block{'' if self.num_blocks == 1 else 's'}"
        return f"<Partition: {self.kind} of width {self.width} ({proof}), {blocks}>"

    def draw(self, path: PathLike) -> None:
        """Draw the partition, as `.svg`, `.png`, `.pdf` or `.dot`."""
        from treepart.report.pictures import draw_partition

        draw_partition(self, path)

    def _repr_html_(self) -> str:
        from treepart.report.notebook import partition_html

        return partition_html(self)
