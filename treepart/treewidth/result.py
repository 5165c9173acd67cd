"""A tree decomposition as users get it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from treepart.arguments import as_flag, as_path
from treepart.files import PathLike, write_atomically
from treepart.graph import Graph
from treepart.saved import envelope
from treepart.treewidth import pace
from treepart.treewidth.bags import Bags, validate
from treepart.treewidth.evidence import Evidence
from treepart.treewidth.proof.check import FORMAT, check_decomposition, saved_names
from treepart.treewidth.proof.lower_bounds import checked_lower_bound
from treepart.treewidth.reading import undirected_edges_welcome


@dataclass(frozen=True, eq=False, repr=False)
class TreeDecomposition:
    """A tree of bags of vertices, with a proven lower bound on the width of any.

    Every vertex, and both ends of every edge, lie in some bag, and the bags of a vertex form a subtree. Bag 0
    is the root, and parents come before their children.

    Attributes
    ----------
    graph
        The graph that is decomposed: the model's, or its relevant part if there is a `goal`.
    goal
        The goal expression, if any.
    interrupted
        Whether Ctrl-C ended the search.
    model_fingerprint
        What ties the saved decomposition to its model.

    Examples
    --------
    >>> import networkx as nx, treepart
    >>> found = treepart.decompose(nx.Graph(["ab", "bc", "ca", "cd"]))
    >>> found.width, sorted(found.bags), found.parent, found.check(lower_bound=True)
    (2, [['a', 'b', 'c'], ['c', 'd']], [None, 0], 2)
    """

    graph: Graph
    _bags: Bags
    _evidence: tuple[Evidence, ...]
    goal: str | None = None
    interrupted: bool = False
    model_fingerprint: str | None = None

    @property
    def width(self) -> int:
        """The size of the largest bag, less one."""
        return self._bags.width

    @property
    def lower_bound(self) -> int:
        """No tree decomposition of the graph is narrower."""
        return self._evidence[0].bound if self._evidence else 0

    @property
    def lower_bound_by(self) -> str:
        """The argument that proves it, about a minor of the graph: "degree", "flow" or "exhaustive"."""
        return self._evidence[0].argument if self._evidence else "degree"

    @property
    def optimal(self) -> bool:
        """Whether it is proven that the width is the graph's tree width."""
        return self.width == self.lower_bound

    @property
    def num_bags(self) -> int:
        return self._bags.num_bags

    @cached_property
    def bags(self) -> list[list[Any]]:
        """The states of each bag, by the names that the user gave them."""
        return self._by_bag(self.graph.names)

    @cached_property
    def parent(self) -> list[int | None]:
        """The index of each bag's parent; None for the root."""
        return [None, *self._bags.parent_of[1:].tolist()]

    def to_networkx(self) -> Any:
        """The tree as a `networkx.Graph` whose nodes are the bags, as frozensets of the user's own vertices.

        That is the form that networkx's own `treewidth_min_degree` returns.
        """
        import networkx as nx

        bags, tree = list(map(frozenset, self.bags)), nx.Graph()
        tree.add_nodes_from(bags)
        tree.add_edges_from((bags[one], bags[other]) for one, other in self._bags.links.tolist())
        return tree

    def check(self, source: Any = None, *, lower_bound: bool = False) -> int:
        """Check the decomposition as `treepart check` does, with none of the search's code.

        Parameters
        ----------
        source
            Anything that `treepart.load` takes. The default is the graph that was decomposed.
        lower_bound
            Whether to check the evidence for the lower bound too.

        Returns
        -------
        int
            The lower bound that was confirmed; 0 unless it was asked for.

        Raises
        ------
        CheckError
            If it is no tree decomposition of the source, or the evidence is false.
        """
        from treepart.formats import load

        graph, wanted = self.graph, as_flag("lower_bound", lower_bound)
        if source is None:
            validate(graph, self._bags)
        else:
            with undirected_edges_welcome():
                graph = check_decomposition(load(source), self.to_json()).graph
        return checked_lower_bound(graph, self.width, self._claims())[0] if wanted else 0

    def to_json(self) -> dict[str, Any]:
        """The object that `treepart treewidth --json` prints. Names other than integers become text."""
        document = envelope(FORMAT, self.model_fingerprint or "")
        if self.model_fingerprint is None:
            del document["model_fingerprint"]
        facts = {key: getattr(self, key) for key in ("goal", "width", "optimal", "interrupted")}
        return (
            document
            | facts
            | self._claims()
            | {"bags": self._by_bag(saved_names(self.graph)), "parent": self.parent}
        )

    def to_td(self) -> str:
        """The decomposition in the format of the PACE challenge. Vertex i + 1 is the graph's i-th."""
        return pace.decomposition_text(self.graph, self._bags, self.goal)

    def draw(self, path: PathLike) -> None:
        """Draw the tree of bags, or its part around a widest one, as `.svg`, `.png`, `.pdf` or `.dot`."""
        from treepart.treewidth.picture import image

        proof = "optimal" if self.optimal else f"lower bound {self.lower_bound}"
        caption = f"Tree decomposition of width {self.width} ({proof})"
        write_atomically(path, image(self.graph, self._bags, caption, as_path(path)))

    def __repr__(self) -> str:
        proof = "optimal" if self.optimal else f"lower bound {self.lower_bound}"
        bags = f"{self.num_bags} bag{'' if self.num_bags == 1 else 's'}"
        return f"<TreeDecomposition: width {self.width} ({proof}), {bags}>"

    def _by_bag(self, names: np.ndarray) -> list[list[Any]]:
        members = names[self._bags.members].tolist()
        return [members[start:stop] for start, stop in pairwise(self._bags.bag_start.tolist())]

    def _claims(self) -> dict[str, Any]:
        return {
            "lower_bound": self.lower_bound,
            "lower_bound_by": self.lower_bound_by,
            "lower_bound_evidence": [evidence.to_json() for evidence in self._evidence],
        }
