"""What a search is told beside its question, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gmpy2 import mpq

    from treepart.arrays import Ints
    from witness.proof.certificate import Certificate

Progress = Callable[[int, int], None]
"""Is called with the lower and the upper bound on the cost."""


@dataclass(frozen=True, eq=False)
class GivenPartition:
    """A partition that the user supplies for the tree algorithm."""

    block_of: Ints
    """For each state of the model; -1 where the partition leaves it out."""
    parent_of: Ints
    source: str | None


@dataclass(frozen=True, eq=False)
class Settings:
    method: str = "auto"
    partition: GivenPartition | None = None
    seed: int = 0
    threads: int = 1
    progress: Progress | None = None
    prove: bool = False


@dataclass(frozen=True)
class Decomposition:
    """The partition that a search followed."""

    width: int
    largest_interface: int


@dataclass(frozen=True, eq=False)
class Demand:
    """Every set that passes has one of these items."""

    items: Ints
    is_by_graph: bool
    """Whether the other items reach no goal at all, which is cheap to prove."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """Why a lower bound holds: the argument, and whatever a checker would need to follow it."""

    source: str
    """A key of `SOURCES`."""
    demands: Sequence[Demand] = ()
    """No cheaper set meets them all."""


@dataclass(frozen=True, eq=False)
class Outcome:
    certificate: Certificate
    threshold: mpq
    lower_bound: int
    """No witness costs less."""
    method: str
    """The method asked for, or the one that `auto` relied on."""
    found_by: str
    bound_by: str
    decomposition: Decomposition | None = None
