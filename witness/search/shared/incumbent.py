"""The cheapest set of items known to have a witness, and the test that every other set has to pass."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from witness.search.bounds import Bounds
from witness.search.outcome import Progress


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
        self._lock = threading.RLock()

    @abstractmethod
    def passes(self, kept: Mask, by: str) -> bool:
        """Whether a set meets the threshold; if so, `accept` it or a part of it. May raise TooCostly."""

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
            return not self.is_hopeless(kept) and self.passes(kept, by)

    def accept(self, kept: Mask, by: str) -> None:
        """Take note of a set that meets the threshold."""
        with self._lock:
            if self.price(kept) < self.bounds.upper:
                self.best, self.found_by = kept.copy(), by
                self.bounds.lower_upper(self.price(kept))
