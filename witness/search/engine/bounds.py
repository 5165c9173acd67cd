"""The lower and the upper bound on a cost, as several searches tighten them."""

import logging
import threading

from treepart.budget import Budget
from witness.search.outcome import Evidence, Progress

_NO_CLAIM = 0, Evidence("reduction")


class Bounds:
    """Stops its `budget`, a part of the given one, once the bounds meet. Threads may share it.

    A lower bound above a known witness is a bug in the search that claimed it. The user is warned,
    and all that this search has claimed, or goes on to claim, is ignored.
    """

    contradictions_fail = False
    """Set by the tests, in which such a bug is to raise an error."""

    def __init__(self, upper: int, budget: Budget, progress: Progress | None = None) -> None:
        self.upper, self.budget, self._progress = upper, budget.part(None), progress
        self.lower, self.evidence = _NO_CLAIM
        self._claims: dict[str, tuple[int, Evidence]] = {}
        self._discredited: set[str] = set()
        self._lock = threading.RLock()
        if upper == 0:
            self.budget.stop()

    def raise_lower(self, bound: int, evidence: Evidence) -> int:
        """Record a proof that no witness costs less than `bound`. Returns by how much that gains."""
        with self._lock:
            source, before = evidence.source, self.lower
            if source not in self._discredited and bound > self._claims.get(source, _NO_CLAIM)[0]:
                self._claims.pop(source, None)  # of equal claims, the earliest gets the credit
                self._claims[source] = bound, evidence
                if bound > self.lower:
                    self._update()
            return max(0, self.lower - before)

    def lower_upper(self, cost: int) -> None:
        """Record that there is a witness of this cost."""
        with self._lock:
            if cost < self.upper:
                self.upper = cost
                self._update()

    def _update(self) -> None:
        for name, (bound, _) in list(self._claims.items()):
            if bound > self.upper:
                self._discredit(name, bound)
        self.lower, self.evidence = max(self._claims.values(), key=lambda claim: claim[0], default=_NO_CLAIM)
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
