"""The lower and the upper bound on a cost, as several searches tighten them."""

import logging
import threading

from treepart.budget import Budget
from witness.search.outcome import Progress


class Bounds:
    """Stops its `budget`, a part of the given one, once the bounds meet. Threads may share it.

    A lower bound above a known witness is a bug in the search that claimed it. The user is warned,
    and all that this search has claimed, or goes on to claim, is ignored.
    """

    contradictions_fail = False
    """Set by the tests, in which such a bug is to raise an error."""

    def __init__(self, upper: int, budget: Budget, progress: Progress | None = None) -> None:
        self.upper, self.budget, self._progress = upper, budget.part(None), progress
        self._claims = {"reduction": 0}
        self._discredited: set[str] = set()
        self._lock = threading.RLock()
        self.lower, self.lower_by = 0, "reduction"
        if upper == 0:
            self.budget.stop()

    def raise_lower(self, bound: int, by: str) -> None:
        """Record that the search named `by` has proven that no witness costs less than `bound`."""
        with self._lock:
            if by not in self._discredited and bound > self._claims.get(by, 0):
                self._claims.pop(by, None)  # of equal claims, the earliest gets the credit
                self._claims[by] = bound
                if bound > self.lower:
                    self._update()

    def lower_upper(self, cost: int) -> None:
        """Record that there is a witness of this cost."""
        with self._lock:
            if cost < self.upper:
                self.upper = cost
                self._update()

    def _update(self) -> None:
        for name, bound in list(self._claims.items()):
            if bound > self.upper:
                self._discredit(name, bound)
        self.lower_by, self.lower = max(
            self._claims.items(), key=lambda claim: claim[1], default=("reduction", 0)
        )
        if self._progress is not None:
            self._progress(self.lower, self.upper)
        if self.lower == self.upper:
            self.budget.stop()

    def _discredit(self, name: str, bound: int) -> None:
        fault = f"the search '{name}' claimed the lower bound {bound}, but a witness costs {self.upper}"
        if self.contradictions_fail:
            raise AssertionError(fault)
        logging.getLogger("treepart").warning(
            "%s. Its bounds are ignored. This is a fault in treepart: please report it", fault
        )
        self._discredited.add(name)
        del self._claims[name]
