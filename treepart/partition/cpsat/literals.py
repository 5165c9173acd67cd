"""Level functions as truth values: the literal (v, i) says that node v lies on level i or below it.

Along an edge u -> v, (u, i) implies (v, i), and (v, i + 1) implies (u, i). These implications alone
make the literals a level function, and node v lies on level i when (v, i) holds and (v, i + 1) does not.
"""

from dataclasses import dataclass

import numpy as np

from treepart.arrays import Ints, entries_of, offsets
from treepart.graph import Graph

TRUE, FALSE = 0, 1


@dataclass(frozen=True, eq=False)
class Literals:
    """The numbers of the literals that the ranges `low` to `high` leave open, after TRUE and FALSE."""

    low: Ints
    high: Ints
    start: Ints

    @classmethod
    def between(cls, low: Ints, high: Ints) -> "Literals":
        return cls(low, high, offsets(high - low))

    @property
    def count(self) -> int:
        return int(self.start[-1]) + 2

    def at_least(self, nodes: Ints, levels: Ints | int) -> Ints:
        """The literals that put `nodes` on `levels` or below."""
        steps = levels - self.low[nodes]
        return np.where(
            steps <= 0, TRUE, np.where(levels > self.high[nodes], FALSE, self.start[nodes] + steps + 1)
        )

    def implications(self, graph: Graph) -> tuple[Ints, Ints]:
        """Premises and conclusions. Both ends of the ranges must be level functions of `graph`."""
        tails, heads = graph.edges()
        premises, conclusions = (
            np.concatenate(parts)
            for parts in zip(self._along(tails, heads, 0), self._along(heads, tails, -1), strict=True)
        )
        return premises[conclusions != TRUE], conclusions[conclusions != TRUE]

    def levels(self, truth: Ints) -> Ints:
        """The level function that an assignment of all literals stands for."""
        held = offsets(truth[2:])
        return (self.low + np.diff(held[self.start])).astype(np.int32)

    def _along(self, sources: Ints, targets: Ints, shift: int) -> tuple[Ints, Ints]:
        counts = (self.high - self.low)[sources]
        premises = entries_of(self.start, sources)
        levels = premises + np.repeat((self.low - self.start[:-1])[sources] + 1 + shift, counts)
        return premises + 2, self.at_least(np.repeat(targets, counts), levels)
