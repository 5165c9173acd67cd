"""A system's choices as a kernel takes them."""

from typing import NamedTuple

from treepart.arrays import Floats, Ints
from witness.reduce.system import System


class Rows(NamedTuple):
    """See `System` for the fields."""

    choice_start: Ints
    entry_start: Ints
    targets: Ints
    probabilities: Floats
    gain: Floats


def rows_of(system: System) -> Rows:
    return Rows(system.choice_start, system.entry_start, system.targets, system.probabilities, system.gain)
