"""One case of the relaxation as the kernels take it, and its solution.

Here the priced levels are numbered 0 to `span` - 1, and -1 and `span` stand for all above and below them.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import kernel, subroutine
from treepart.partition.levels.condensation import Adjacency
from treepart.partition.levels.window import Window

_PRICE_PER_STATE = 8
"""The integer prices sum to this for each state, so that rounding them costs a small part of one state."""
_LEAST_PRICE_SUM = 4096
_PLATEAU = 1.5
"""The first prices fall linearly from this to 0, and are capped at 1, so the nearest third are equal."""


class PricedWindow(NamedTuple):
    """A graph with the least, the greatest and the join level of each node, all from -1 to `span`.

    A join level is at least `low` - 1, and at most `high` and the last priced level.
    """

    graph: Adjacency
    weight: Ints
    low: Ints
    high: Ints
    join: Ints
    first: int
    """The caller's number for the level that is 0 here."""
    span: int

    @classmethod
    def of(cls, window: Window, first: int, span: int) -> "PricedWindow":
        low, high = (np.clip(ends - first, -1, span) for ends in (window.low, window.high))
        join = np.clip(window.join - first, np.maximum(low - 1, -1), np.minimum(high, span - 1))
        return cls(window.dag.adjacency, window.dag.weight, low, high, join, first, span)

    def unsure_levels(self) -> Ints:
        """For each node, the number of priced levels on which it may lie off the spine."""
        return np.minimum(self.high, self.span - 1) - self.join

    def literal_counts(self) -> Ints:
        return self.high - self.low + self.unsure_levels()


class Solution(NamedTuple):
    """The value of a case: `prices` show it to be at least `bound`, and `mix` at most `ceiling`."""

    bound: float
    first: int
    prices: Ints
    ceiling: float
    levels: Ints
    """One int8 row for each level function of the mix."""
    mix: Floats
    work: int
    """The literals and nodes that the solver visited."""
    lumped_share: float
    """The share of the case's literals that were left after lumping."""

    def without_mix(self) -> "Solution":
        """The same bound in little memory."""
        return self._replace(ceiling=np.inf, levels=np.empty((0, 0), np.int8), mix=np.empty(0))


@subroutine
def price_sum(weight: Ints) -> int:
    return _LEAST_PRICE_SUM + _PRICE_PER_STATE * int(weight.sum())


def first_prices(above: int, below: int, weight: Ints) -> Solution:
    """Where to start in a case without a parent. Good prices fall with the distance from the anchor."""
    levels = np.arange(-above, below + 1)
    shape = np.minimum(_PLATEAU * (1 - np.abs(levels) / (1 + np.where(levels < 0, above, below))), 1)
    prices = (shape / shape.sum() * price_sum(weight)).astype(np.int64)
    return Solution(0.0, -above, prices, np.inf, np.empty((0, 0), np.int8), np.empty(0), 0, 1.0)


@kernel
def measure_loads(case: PricedWindow, levels: Ints, counted: Mask, loads: Floats) -> None:
    """Mark the nodes that these levels force into a priced block of the spine, and set each block's load."""
    graph = case.graph
    for level in range(case.span):
        loads[level] = 0
    for node in range(len(levels)):
        level, counted[node] = levels[node], False
        if 0 <= level < case.span:
            is_forced = level <= case.join[node]
            if not is_forced:
                for edge in range(graph.forward_start[node], graph.forward_start[node + 1]):
                    is_forced |= levels[graph.forward[edge]] > level
                for edge in range(graph.backward_start[node], graph.backward_start[node + 1]):
                    is_forced |= counted[graph.backward[edge]] & (levels[graph.backward[edge]] == level)
            counted[node] = is_forced
            loads[level] += case.weight[node] * is_forced
