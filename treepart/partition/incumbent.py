"""What the threads of a search share: the narrowest partition and the best lower bound so far."""

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.partition.evidence import Evidence, SccEvidence
from treepart.partition.levels.condensation import Dag
from treepart.partition.levels.layout import Layout
from treepart.partition.turns import SharedBounds


class Incumbent(SharedBounds):
    """Both bounds on the width. It measures every offer itself, so no search can misreport a width."""

    def __init__(self, dag: Dag, kind: str, level: Ints) -> None:
        self.dag, self.kind = dag, kind
        self.layout = Layout.of(dag, kind, level)
        super().__init__(int(dag.weight.max(initial=0)), self.layout.width)
        self.argument = "scc"
        self.evidence: Evidence = SccEvidence(self.lower, int(dag.weight.argmax()) if dag.size else None)
        """For the best bound that a checker can confirm, which may be less than `lower`."""
        self.promising_anchor = 0

    def offer(self, level: Ints, *, if_less_crowded: bool = False) -> None:
        """Keep a level function if it is narrower or, on request, has no more blocks of the same width."""
        layout = Layout.of(self.dag, self.kind, level)
        with self._lock:
            if layout.width < self.upper or (if_less_crowded and layout.crowding <= self.layout.crowding):
                self.layout = layout
                self._narrow(self.lower, layout.width)

    def offer_component(self, inside: Mask, level: Ints) -> None:
        """Offer new levels for one weakly connected component."""
        merged = self.layout.level.copy()
        merged[inside] = level
        self.offer(merged, if_less_crowded=True)

    def prove(self, lower: int, argument: str, evidence: Evidence | None = None) -> None:
        """Record that no partition is narrower than `lower`."""
        with self._lock:
            if lower > self.lower:
                self.argument = argument
                self._narrow(lower, self.upper)
            if evidence and evidence.bound > self.evidence.bound:
                self.evidence = evidence

    def wide_node(self, rng: np.random.Generator) -> int:
        """A random node, most likely from one of the widest blocks."""
        odds = self.layout.cumulative_odds
        return int(np.searchsorted(odds, rng.random() * odds[-1]))
