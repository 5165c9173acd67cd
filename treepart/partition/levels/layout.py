"""A level function together with the partition that it gives."""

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

    @property
    def crowding(self) -> tuple[int, int]:
        """The width, and how many blocks have it."""
        return self.width, int((self.loads == self.width).sum())

    def excess_over(self, width: int) -> int:
        """The sum of the squares of what the blocks hold beyond `width`."""
        return int((np.maximum(self.loads - width, 0).astype(np.int64) ** 2).sum())

    def widest_node(self, rng: np.random.Generator) -> int:
        """A random node of a widest block."""
        return int(rng.choice(np.flatnonzero(self.loads[self.block_of] == self.width)))

    @cached_property
    def cumulative_odds(self) -> Floats:
        """For drawing nodes, with a strong preference for wide blocks."""
        return np.cumsum(((self.loads / self.width) ** 4)[self.block_of])
