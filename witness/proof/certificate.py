"""What proves a witness: a lower bound on each kept state's value, and a scheduler that attains them."""

from dataclasses import dataclass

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
