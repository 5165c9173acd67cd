"""Explicit probabilistic models in CSR form."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from treepart.arrays import Floats, Ints, owners
from treepart.errors import InputError
from treepart.graph import Graph
from treepart.numbers import Numbers
from treepart.program import Program
from treepart.rewards import Rewards

PROBABILISTIC_TYPES = ("dtmc", "ctmc", "mdp")


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A model as `treepart.load` read it.

    State s has the choices `choice_start[s]:choice_start[s + 1]`, and choice c the entries
    `entry_start[c]:entry_start[c + 1]` of `targets` and `numbers`. The targets of a choice are distinct
    and ascending, and their numbers positive. A state may lack choices, and a choice entries.
    """

    model_type: str
    """dtmc, ctmc or mdp; or a type that only has a graph: idtmc, imdp, pomdp, lts, ma, graph, ..."""
    choice_start: Ints
    entry_start: Ints
    targets: Ints
    numbers: Numbers | None
    """Probabilities or rates as written; None where the type only has a graph."""
    names: NDArray[Any]
    """What the user's file calls each state."""
    initial: Ints
    num_transitions: int
    """As written: zero entries and duplicates count."""
    labels: Mapping[str, Ints] = field(default_factory=dict)
    variables: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    actions: Sequence[str] | None = None
    """The name of each choice, empty where it has none."""
    source: str = "<model>"
    definitions: Mapping[str, str] = field(default_factory=dict)
    """The constants and formulas of a PRISM-language or JANI model, as expressions."""
    rewards: Mapping[str, Rewards] = field(default_factory=dict)
    """The reward structures in the order of the file; one without a name has the name ""."""
    program: Program | None = None
    unexplored: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The states at which building was cut off. Their choices are unknown, so they have none here."""

    @property
    def kind(self) -> str:
        """dtmc, ctmc, mdp or other."""
        return self.model_type if self.model_type in PROBABILISTIC_TYPES else "other"

    @property
    def num_states(self) -> int:
        return len(self.choice_start) - 1

    @property
    def num_choices(self) -> int:
        return len(self.entry_start) - 1

    @cached_property
    def graph(self) -> Graph:
        """The underlying digraph."""
        tails = owners(self.entry_start[self.choice_start])
        return Graph.from_edges(self.num_states, tails, self.targets, self.names)

    @cached_property
    def probabilities(self) -> Floats:
        """The probability of each entry: `exact_row`, rounded."""
        assert self.numbers is not None
        values = self.numbers.floats()
        choice = owners(self.entry_start)
        total = np.bincount(choice, values, self.num_choices)
        divisor = np.where(total > 0, total, 1.0) if self.model_type == "ctmc" else np.maximum(total, 1.0)
        return values / divisor[choice]

    def exact_row(self, choice: int) -> list[tuple[int, mpq]]:
        """The targets of a choice with their exact probabilities.

        Rates, and rows that rounding left above 1, are divided by their sum.
        """
        assert self.numbers is not None
        start, stop = self.entry_start[choice : choice + 2].tolist()
        values = self.numbers.exact(start, stop)
        total = sum(values)
        if total > 1 or self.model_type == "ctmc":
            values = [value / total for value in values]
        return list(zip(self.targets[start:stop].tolist(), values, strict=True))

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the graph and its state names, which tells saved results' models apart."""
        digest = hashlib.sha256()
        for part in (self.graph.indptr, self.graph.indices):
            digest.update(part.astype("<i4").tobytes())
        if self.names.dtype.kind in "iu":
            digest.update(self.names.astype("<i8").tobytes())
        else:
            digest.update("\0".join(map(str, self.names)).encode(errors="backslashreplace"))
        return digest.hexdigest()[:32]

    def indices_of(self, names: Iterable[Any]) -> Ints:
        """The positions of the states that the user calls `names`."""
        position = self._position_by_name
        try:
            return np.array([position[name] for name in names], np.int64)
        except KeyError as error:
            raise InputError(f"there is no state {error.args[0]!r}", self.source) from None

    @cached_property
    def _position_by_name(self) -> dict[Any, int]:
        return {name: index for index, name in enumerate(self.names.tolist())}

    def __repr__(self) -> str:
        size = f"{self.num_states} states, {self.num_transitions} transitions"
        return f"<Model {self.source!r}: {self.model_type}, {size}>"
