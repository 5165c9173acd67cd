"""What the threads of a search share: the narrowest partition and the best lower bound so far."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.partition.evidence import Evidence, SccEvidence
from treepart.partition.levels.condensation import Dag
from treepart.partition.levels.layout import Layout


@dataclass
class Gains:
    """By how many states each bound has moved."""

    upper: int = 0
    lower: int = 0
    share: float = 0.0
    """Of the gap between the bounds, on a logarithmic scale."""


class Incumbent:
    """Both bounds on the width. It measures every offer itself, so no search can misreport a width."""

    def __init__(self, dag: Dag, kind: str, level: Ints) -> None:
        self.dag, self.kind = dag, kind
        self.layout = Layout.of(dag, kind, level)
        self.lower, self.argument = int(dag.weight.max(initial=0)), "scc"
        self.evidence: Evidence = SccEvidence(self.lower, int(dag.weight.argmax()) if dag.size else None)
        """For the best bound that a checker can confirm, which may be less than `lower`."""
        self.promising_anchor = 0
        self.stop = np.zeros(1, np.bool_)
        """Tells the kernels of long steps that the search is over."""
        self._gains: dict[int, Gains] = {}
        self._lock = threading.Lock()

    @property
    def upper(self) -> int:
        return self.layout.width

    @property
    def closed(self) -> bool:
        return self.lower >= self.upper

    def offer(self, level: Ints, *, if_less_crowded: bool = False) -> None:
        """Keep a level function if it is narrower or, on request, has no more blocks of the same width."""
        layout = Layout.of(self.dag, self.kind, level)
        with self._lock:
            if layout.width < self.upper or (if_less_crowded and layout.crowding <= self.layout.crowding):
                self._note_move(self.upper, layout.width)
                self.layout = layout

    def offer_component(self, inside: Mask, level: Ints) -> None:
        """Offer new levels for one weakly connected component."""
        merged = self.layout.level.copy()
        merged[inside] = level
        self.offer(merged, if_less_crowded=True)

    def prove(self, lower: int, argument: str, evidence: Evidence | None = None) -> None:
        """Record that no partition is narrower than `lower`."""
        with self._lock:
            if lower > self.lower:
                self._note_move(self.lower, lower)
                self.lower, self.argument = lower, argument
            if evidence and evidence.bound > self.evidence.bound:
                self.evidence = evidence

    def take_gains(self) -> Gains:
        """What this thread has gained since it last asked."""
        return self._gains.pop(threading.get_ident(), Gains())

    def _note_move(self, old: int, new: int) -> None:
        gains = self._gains.setdefault(threading.get_ident(), Gains())
        gains.upper += max(old - new, 0)
        gains.lower += max(new - old, 0)
        if 0 < self.lower < self.upper:
            gains.share += abs(math.log(new / old)) / math.log(self.upper / self.lower)

    def wide_node(self, rng: np.random.Generator) -> int:
        """A random node, most likely from one of the widest blocks."""
        odds = self.layout.cumulative_odds
        return int(np.searchsorted(odds, rng.random() * odds[-1]))
