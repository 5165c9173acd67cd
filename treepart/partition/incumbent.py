"""What the threads of a search share: the narrowest partition and the best lower bound so far."""

import threading
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.partition.levels.condensation import Dag
from treepart.partition.levels.layering import blocks_of_levels


@dataclass(frozen=True, eq=False)
class Layout:
    """A level function with its finest partition."""

    level: Ints
    block_of: Ints
    parent_of: Ints
    loads: Ints
    width: int

    @classmethod
    def of(cls, dag: Dag, kind: str, level: Ints) -> "Layout":
        block_of, parent_of = blocks_of_levels(dag, level, kind)
        loads = np.bincount(block_of, dag.weight).astype(np.int32)
        return cls(level.copy(), block_of, parent_of, loads, int(loads.max(initial=0)))

    def widest_node(self, rng: np.random.Generator) -> int:
        """A random node of a widest block."""
        return int(rng.choice(np.flatnonzero(self.loads[self.block_of] == self.width)))

    @cached_property
    def cumulative_odds(self) -> Floats:
        """For drawing nodes, with a strong preference for wide blocks."""
        return np.cumsum(((self.loads / self.width) ** 4)[self.block_of])


class Incumbent:
    """Both bounds on the width. It measures every offer itself, so no search can misreport a width."""

    def __init__(self, dag: Dag, kind: str, level: Ints) -> None:
        self.dag, self.kind = dag, kind
        self.layout = Layout.of(dag, kind, level)
        self.lower, self.argument = int(dag.weight.max(initial=0)), "scc"
        self.promising_anchor = 0
        self._lock = threading.Lock()

    @property
    def upper(self) -> int:
        return self.layout.width

    @property
    def closed(self) -> bool:
        return self.lower >= self.upper

    def offer(self, level: Ints, *, even_if_tied: bool = False) -> None:
        """Keep a level function if it is narrower. One that mends one of many places is worth a tie."""
        layout = Layout.of(self.dag, self.kind, level)
        with self._lock:
            if layout.width < self.upper + even_if_tied:
                self.layout = layout

    def prove(self, lower: int, argument: str) -> None:
        """Record that no partition is narrower than `lower`."""
        with self._lock:
            if lower > self.lower:
                self.lower, self.argument = lower, argument

    def wide_node(self, rng: np.random.Generator) -> int:
        """A random node, most likely from one of the widest blocks."""
        odds = self.layout.cumulative_odds
        return int(np.searchsorted(odds, rng.random() * odds[-1]))
