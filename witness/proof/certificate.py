"""What proves a witness: a lower bound on each kept state's value, and a scheduler that attains them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints


@dataclass(frozen=True, eq=False)
class Certificate:
    states: Ints
    values: list[mpq]
    """An infinite expected reward is `math.inf`."""
    choices: Ints
    """The model's choice that each state takes; -1 for a goal or a dead end."""
    probability: float
    """The value of the witness, which is a probability or an expected reward."""
    proof: Mapping[str, Any] = field(default_factory=dict, kw_only=True)
    """What the checker reads in place of the `values` and `choices`, which then only describe the witness."""

    @classmethod
    def empty(cls, **proof: Any) -> Certificate:
        nothing = np.zeros(0, np.int64)
        return cls(nothing, [], nothing, 0.0, proof=proof)

    def proof_keys(self) -> Mapping[str, Any]:
        return self.proof
