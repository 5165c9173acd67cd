"""A part of the graph, cut out together with what the whole graph says about its levels.

Every partition of the graph is also one of the part, so a lower bound for a window holds for the whole.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.jit import kernel
from treepart.partition.levels.condensation import Adjacency, Dag
from treepart.partition.levels.level_ranges import extended_join


@dataclass(frozen=True, eq=False)
class Window:
    """Nodes with the least and the greatest level of each, and its join level on one spine."""

    dag: Dag
    low: Ints
    high: Ints
    join: Ints

    def part(self, keep: Mask) -> Window:
        if keep.all():
            return self
        return Window(self.dag.induced(keep), self.low[keep], self.high[keep], self.join[keep])

    def tightened(self, low: Ints, high: Ints) -> Window | None:
        """The window with only the level functions from `low` to `high`; None if there is none."""
        low, high = np.maximum(self.low, low).astype(np.int32), np.minimum(self.high, high).astype(np.int32)
        if not _tighten(self.dag.adjacency, low, high):
            return None
        return Window(self.dag, low, high, extended_join(self.dag, self.join, low))


@kernel
def _tighten(graph: Adjacency, low: Ints, high: Ints) -> bool:
    """Raise `low` and lower `high` to the nearest level functions; False if they cross."""
    start, successors, size = graph.forward_start, graph.forward, len(low)
    changed = True
    while changed:
        changed = False
        for step in range(2 * size):
            tail = min(step, 2 * size - 1 - step)  # down the graph, then up again
            for edge in range(start[tail], start[tail + 1]):
                head = successors[edge]
                if not (0 <= low[head] - low[tail] <= 1 and 0 <= high[head] - high[tail] <= 1):
                    low[tail], low[head] = max(low[tail], low[head] - 1), max(low[head], low[tail])
                    high[tail], high[head] = min(high[tail], high[head]), min(high[head], high[tail] + 1)
                    changed = True
            if low[tail] > high[tail]:
                return False
    return True
