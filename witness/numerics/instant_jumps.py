"""Which jumps of a stiff CTMC take no step, when it is followed at a pace below its greatest exit rates.

Nothing has to trust this choice: `proof/timed/pacing.py` tests every step that it makes with it.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Floats, owners

MOST_JUMPS_A_STEP = 4
"""A run that makes more fast jumps in a row is delayed by a step."""
LEAST_CHANCE = 1e-3
"""Less likely jumps take a step all the same. They delay few runs, and would make every step dearer."""
_SPARE_TIME = 1.25
"""A fast state takes this many times its mean time. With 1, a value that grows ever faster would lag."""
_FEWEST_STEPS, _FACTOR = 600, 3
_LEAST_SAVING = 6
"""A step at a pace costs two plain ones, and a first guess of the pace may be too low."""


def instant_jumps(matrix: csr_array, leaving: Floats, pace: float) -> csr_array:
    """The chance of each jump, times that of making it at once and not with the next step."""
    fast = np.maximum(leaving, pace)
    jumps = matrix.copy()
    jumps.data *= (np.maximum(1 - _SPARE_TIME * pace / fast, 0) / fast)[owners(matrix.indptr)]
    return without_unlikely(jumps)


def without_unlikely(chances: csr_array) -> csr_array:
    chances.data[chances.data < LEAST_CHANCE] = 0
    chances.eliminate_zeros()
    return chances


def paces_below(rate: float, time: float) -> list[float]:
    """The ascending paces that are worth a try for a chain with this greatest exit rate."""
    paces, steps = [], float(_FEWEST_STEPS)
    while steps * _LEAST_SAVING < rate * time:
        paces.append(float(f"{steps / time:.2g}"))
        steps *= _FACTOR
    return paces
