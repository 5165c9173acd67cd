"""The one quantity that all time bounds come down to, and the chain of steps that stands for a CTMC.

For the generator Q of some states and a vector v >= 0, it is exp(Qt) v, or the integral of that up to t.
With a pace q above all exit rates, P = I + Q/q has no negative entry, and exp(Qt) is the mean of P^N, where N
has the Poisson distribution of mean qt. Nothing is subtracted, so the relative errors only add up.
"""

from __future__ import annotations

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from treepart.arrays import Floats, Ints
from witness.question.timing import UNIT_ROUNDOFF, Rates

UNDERFLOW = 1e-280
"""More than all that underflow can take from a result, as a share of `Transient.scale`."""
TRUNCATION = 1e-12
"""A series is cut off once the rest is known to within this share of its sum."""


class Range(NamedTuple):
    """A lower and an upper bound for each of some states. The upper one is 0 only if the number is."""

    least: Floats
    most: Floats

    def narrowed(self, other: Range) -> Range:
        return Range(np.maximum(self.least, other.least), np.minimum(self.most, other.most))

    def widened(self, error: float, slack: float = 0.0) -> Range:
        """Allow for a relative error, which may be too large to leave a bound, and for an absolute one."""
        if not error < 0.1:
            return Range(np.zeros(len(self.least)), np.full(len(self.least), np.inf))
        error = error * (1.01 + 2 * error) + 4 * UNIT_ROUNDOFF  # with the terms of higher order
        return Range(np.maximum(self.least * (1 - error) - slack, 0), (self.most + slack) * (1 + error))


class Transient(NamedTuple):
    rates: Rates
    vector: Floats
    """Its greatest entry is 1."""
    time: Fraction
    is_integral: bool
    watched: Ints
    """The positions at which the result is wanted."""
    loses_mass: bool

    @property
    def scale(self) -> float:
        """What no entry of the result exceeds."""
        return float(self.time) if self.is_integral else 1.0


class Steps(NamedTuple):
    matrix: csr_array
    pace: float
    error: float
    """No less than the relative error that one product with the matrix adds, to first order."""


def uniformised(rates: Rates, headroom: float) -> Steps:
    """The pace is `headroom` times the greatest exit rate. The more, the more accurate is 1 - rate/pace."""
    pace = headroom * float(rates.leaving.max()) or 1.0
    shares = rates.leaving / pace
    entries = (rates.rounding + 2 * UNIT_ROUNDOFF) * np.maximum(1, shares / (1 - shares))
    error = entries + (np.diff(rates.matrix.indptr) + 3) * UNIT_ROUNDOFF
    matrix = csr_array(rates.matrix / pace + diags_array(1 - shares))
    return Steps(matrix, pace, float(error.max()))
