"""What the searches keep about a lower bound, and its JSON form, which `treepart.partition.proof` checks.

The searches speak of the nodes of the condensation. The JSON form speaks of states, by their positions in
the partitioned graph, and names a node by its first state.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from treepart.arrays import Ints, Mask


@dataclass(frozen=True, eq=False)
class StateNames:
    """Translates nodes into states, given the node of each state."""

    node_of: Ints

    @cached_property
    def first_state(self) -> Ints:
        return np.unique(self.node_of, return_index=True)[1]

    def state(self, node: int) -> int:
        return int(self.first_state[node])

    def runs(self, nodes: Mask) -> list[int]:
        """The states of the nodes, as the start and the end of each run of consecutive ones."""
        return np.flatnonzero(np.diff(nodes[self.node_of], prepend=False, append=False)).tolist()


class Evidence(Protocol):
    """The reason why no partition is narrower than `bound`."""

    @property
    def bound(self) -> int: ...

    def to_json(self, names: StateNames) -> dict[str, Any]: ...


class SccEvidence(NamedTuple):
    """A strongly connected component of `bound` states; None in a graph without states."""

    bound: int
    node: int | None

    def to_json(self, names: StateNames) -> dict[str, Any]:
        state = None if self.node is None else names.state(self.node)
        return {"argument": "scc", "bound": self.bound, "state": state}


class BallEvidence(NamedTuple):
    """Levels around an anchor, on the spine to a tip, that must hold too many states for a smaller width."""

    bound: int
    anchor: int
    tip: int
    first_level: int
    last_level: int

    def to_json(self, names: StateNames) -> dict[str, Any]:
        states = {"anchor": names.state(self.anchor), "tip": names.state(self.tip)}
        return {"argument": "ball"} | self._asdict() | states
