"""Two exact numbers that a value is proven to lie between."""

from __future__ import annotations

import math
from typing import NamedTuple

from gmpy2 import mpq

from treepart.numbers import nearest_float
from witness.question.threshold import meets

PRECISION = 1e-6
"""A value counts as known once its bounds are this close, relative to the lower one."""


class Interval(NamedTuple):
    lower: mpq
    upper: mpq
    """Either may be `math.inf`."""

    def meets(self, threshold: mpq, strict: bool) -> bool | None:
        """Whether the value meets the threshold; None if the bounds do not tell."""
        if meets(self.lower, threshold, strict):
            return True
        return None if meets(self.upper, threshold, strict) else False

    def is_within(self, share: float = PRECISION) -> bool:
        # The last percent is left for rounding the bounds to doubles.
        return self.lower == self.upper or self.upper <= self.lower * (1 + mpq(0.99 * share))

    def reported(self) -> float:
        """The middle of close bounds, which a checker accepts for the lower one; and else that one."""
        return rounded((self.lower + self.upper) / 2 if self.is_within() else self.lower)

    def complemented(self, wanted: bool) -> Interval:
        """The bounds on 1 minus the value, if that is wanted."""
        return Interval(1 - self.upper, 1 - self.lower) if wanted else self

    def as_floats(self) -> tuple[float, float]:
        """Rounded outwards."""
        lower, upper = rounded(self.lower), rounded(self.upper)
        return (
            math.nextafter(lower, -math.inf) if lower > self.lower else lower,
            math.nextafter(upper, math.inf) if upper < self.upper else upper,
        )


def rounded(number: mpq) -> float:
    return float(number) if number in (-math.inf, math.inf) else nearest_float(mpq(number))
