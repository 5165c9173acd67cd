"""The best bounds so far on a graph's tree width, and the core that the searches work on."""

import numpy as np

from treepart.arrays import Ints
from treepart.graph import Graph
from treepart.partition.turns import SharedBounds
from treepart.treewidth.bags import validate
from treepart.treewidth.contraction import Contractions, contract_greedily, contract_safely
from treepart.treewidth.elimination import Elimination
from treepart.treewidth.evidence import Evidence
from treepart.treewidth.proof.lower_bounds import ARGUMENTS
from treepart.treewidth.result import TreeDecomposition
from treepart.treewidth.undirected import Minor, undirected

_SAMPLE = 3000
"""Vertices that are contracted for a first lower bound, which says which reductions are safe."""
_AMPLE_DEGREE = 8
"""Once reductions are safe up to this degree, a higher bound allows hardly any more."""
_FINISHING_SECONDS = 2.5e-6
"""What making and validating the bags takes for each vertex, and for each four edges."""


class Incumbent(SharedBounds):
    """An elimination order, and evidence of a lower bound. Several threads may offer either."""

    def __init__(self, graph: Graph) -> None:
        self.directed, self.graph = graph, undirected(graph.num_vertices, *graph.edges())
        self.order: Ints = np.arange(graph.num_vertices)
        super().__init__(0, graph.num_vertices - 1 if graph.num_edges else 0)
        self.evidence: dict[str, Evidence] = {}
        """The best for each argument."""
        self.core = Minor.whole(self.graph)
        """What the safe reductions leave."""
        self.best_of_core: Elimination | None = None
        self._removed, self._in_core, self._removal_width = self.order[:0], self.order, 0
        if graph.num_edges:
            self.prove(Evidence(1, "degree", self._an_edge(), {}))

    def reduce(self, rng: np.random.Generator) -> None:
        """Shrink the core by safe reductions, in turn with the lower bounds that make them safe."""
        safe_degree = 0
        while self.core.graph.num_vertices and safe_degree < _AMPLE_DEGREE and not self.stop[0]:
            busiest = int(np.diff(self.core.graph.indptr).argmax())
            self.prove_by_degree(contract_greedily(self.core.around(busiest, _SAMPLE), rng, self.stop))
            if self.lower == safe_degree:
                break
            safe_degree = self.lower
            steps = contract_safely(self.core, safe_degree, self.stop)
            if count := len(steps.gone):
                self._removed = np.concatenate([self._removed, self._in_core[steps.gone]])
                self._removal_width = max(self._removal_width, int(steps.degrees.max()))
                self.core, self._in_core = steps.minor_after(count), self._in_core[steps.left_after(count)]

    def offer(self, order: Ints) -> None:
        """Take an order of the whole graph, if it is narrower."""
        self._take(order, Elimination.of(self.graph, order).width)

    def offer_for_core(self, elimination: Elimination) -> None:
        if self.best_of_core is None or elimination.rank <= self.best_of_core.rank:
            self.best_of_core = elimination
        if (width := max(elimination.width, self._removal_width)) < self.upper:
            self._take(np.concatenate([self._removed, self._in_core[elimination.order]]), width)

    def prove(self, evidence: Evidence) -> None:
        with self._lock:
            known = self.evidence.get(evidence.argument)
            if evidence.bound > (known.bound if known else 0):
                self.evidence[evidence.argument] = evidence
                self._narrow(max(self.lower, evidence.bound), self.upper)

    def prove_by_degree(self, steps: Contractions) -> None:
        """Greedy contractions take a vertex of least degree, and no minor's exceeds the tree width."""
        if (bound := int(steps.degrees.max(initial=0))) > self.evidence["degree"].bound:
            self.prove(
                Evidence(bound, "degree", steps.minor_after(int(steps.degrees.argmax())).branch_of, {})
            )

    @property
    def finishing_seconds(self) -> float:
        """About what `result` takes."""
        return _FINISHING_SECONDS * (self.graph.num_vertices + self.graph.num_edges / 8)

    def result(self, goal: str | None, fingerprint: str | None, *, interrupted: bool) -> TreeDecomposition:
        """The best decomposition, validated however late it is."""
        bags = Elimination.of(self.graph, self.order).bags()
        validate(self.directed, bags)
        if self.lower > bags.width:
            raise AssertionError(f"the lower bound {self.lower} is false: there is a width of {bags.width}")
        # Degrees are checked at once, so they stay beside an argument that a checker might give up on.
        kept = [self.evidence[name] for name in ARGUMENTS if name in self.evidence]
        strongest = max(kept, key=lambda evidence: evidence.bound, default=None)
        evidence = kept[:1] if strongest is None or strongest is kept[0] else [strongest, kept[0]]
        return TreeDecomposition(self.directed, bags, tuple(evidence), goal, interrupted, fingerprint)

    def _take(self, order: Ints, width: int) -> None:
        with self._lock:
            if width < self.upper:
                self.order = order
                self._narrow(self.lower, width)

    def _an_edge(self) -> Ints:
        head = self.graph.indices[0]
        branch_of = np.full(self.graph.num_vertices, -1, np.int32)
        branch_of[[head, self.graph.indices[self.graph.indptr[head]]]] = 0, 1
        return branch_of
