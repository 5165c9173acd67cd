"""The cheapest set of items known to have a witness, and the test that every other set has to pass."""

from __future__ import annotations

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.question.threshold import Threshold, as_fraction, meets
from witness.reduce.problem import NoWitness
from witness.search.bounds import Bounds
from witness.search.outcome import Progress


@dataclass(frozen=True)
class Estimate:
    """A value in floating point."""

    value: float
    error: float
    """As a share of the value. From 1 on, the value is only known to be no greater than the true one."""

    def verdict(self, threshold: mpq) -> bool | None:
        """Whether the true value is above the threshold or below it; None if floats cannot tell."""
        if math.isnan(self.value) or max(self.value, threshold) < HIGHEST_NOISE_FLOOR:
            return None
        if self.value * (1 - min(self.error, _ERROR_FROM_BELOW)) > threshold:
            return True
        return False if self.error < 1 and self.value * (1 + self.error) < threshold else None


_ERROR_FROM_BELOW = 1e-6
"""An unreliable value errs by being too small. It is too large by less than this share."""


def settled_threshold(
    wanted: Threshold, strict: bool, whole: Estimate, exact_value: Callable[[bool], mpq]
) -> tuple[mpq, float]:
    """The threshold as a number, and the whole model's value. Raises NoWitness if that misses it.

    `exact_value` is told whether it is indispensable, and raises TooCostly if it gives up.
    """
    threshold, exact = wanted.value, None
    if wanted.is_share and threshold > 0:
        is_indispensable = threshold == 1 or whole.error >= 1 or whole.value < HIGHEST_NOISE_FLOOR
        try:
            exact = exact_value(is_indispensable or whole.value == math.inf)
        except TooCostly:
            if is_indispensable:
                raise
        full = mpq(f"{whole.value:.12e}") if exact is None else exact
        threshold = math.inf if full == math.inf else threshold * full
    verdict = True if threshold == 0 and not strict else whole.verdict(threshold)
    if exact is None and verdict is None:
        exact = exact_value(True)
    value = whole.value if exact is None else float(exact)
    if not (verdict if exact is None else meets(exact, threshold, strict)):
        raise NoWitness(value, as_fraction(threshold))
    return threshold, value


class Incumbent(ABC):
    """Judges sets of items, which are masks, and keeps the cheapest that passes. Threads may share it.

    A set that passes does so with more items too.
    """

    def __init__(
        self, prices: Ints, threshold: mpq, strict: bool, budget: Budget, progress: Progress | None
    ) -> None:
        self.prices, self.threshold, self.strict = prices, threshold, strict
        self.best: Mask = np.ones(len(prices), np.bool_)
        self.found_by = "reduction"
        self.bounds = Bounds(self.price(self.best), budget, progress)
        self.bounds.raise_lower(0, "reduction")
        self._lock = threading.RLock()

    @abstractmethod
    def estimate(self, kept: Mask) -> Estimate:
        """The value of a set."""

    @abstractmethod
    def passes_exactly(self, kept: Mask) -> bool:
        """Whether a set meets the threshold, in exact arithmetic. May raise TooCostly."""

    def is_hopeless(self, kept: Mask) -> bool:
        """A quick test that only sets of the value 0 pass."""
        return False

    @property
    def is_settled(self) -> bool:
        return self.bounds.lower >= self.bounds.upper

    def price(self, kept: Mask) -> int:
        return int(self.prices[kept].sum())

    def offer(self, kept: Mask, by: str) -> bool:
        """Whether a set meets the threshold. It becomes the best if it does, and is cheaper."""
        with self._lock:
            if not (self.best & ~kept).any():
                return True
            if self.is_hopeless(kept):
                return False
            verdict = self.estimate(kept).verdict(self.threshold)
            if not (self.passes_exactly(kept) if verdict is None else verdict):
                return False
            self.accept(kept, by)
            return True

    def accept(self, kept: Mask, by: str) -> None:
        """Take note of a set that meets the threshold."""
        with self._lock:
            if self.price(kept) < self.bounds.upper:
                self.best, self.found_by = kept.copy(), by
                self.bounds.lower_upper(self.price(kept))
