"""The cheapest witness so far, with the bounds and the facts that all searches share.

Searches propose and the incumbent decides: it tests every offer itself, so that no search can misreport an
upper bound.
"""

import threading
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.proof.certificate import Certificate
from witness.search.engine.bounds import Bounds
from witness.search.engine.problem import Problem
from witness.search.outcome import Decomposition, Evidence, Progress

MOST_SECONDS_AT_THE_END = 1.0
"""A witness that takes longer to certify is certified when it is found, so that Ctrl-C need not wait."""
_GRACE_EFFORT = 1_000_000
"""How much exact arithmetic a certificate may take even after the time limit: about a second."""


@dataclass(eq=False)
class Candidate:
    problem: Problem
    items: Ints
    cost: int
    source: str
    certificate: Certificate | None = None


class Incumbent:
    """Stops its `budget` once the bounds meet. Threads may share it."""

    def __init__(self, problem: Problem, budget: Budget, progress: Progress | None = None) -> None:
        self._time_limit, self.lock = budget, threading.RLock()
        self._candidates: list[Candidate] = []
        self._start(problem, problem.first_witness, "reduction", None)
        self.bounds = Bounds(self.best.cost, budget, progress)
        self.budget = self.bounds.budget
        self.met_tie = False
        """Whether floats have proposed a set that then missed the threshold by a hair."""
        self.decomposition: Decomposition | None = None
        """The partition that a search has followed last."""
        self.bounds.raise_lower(problem.least_cost, Evidence("reduction"))

    def _start(self, problem: Problem, items: Ints, source: str, certificate: Certificate | None) -> None:
        self.problem = problem
        self._candidates.append(Candidate(problem, items, problem.cost(items), source, certificate))
        self.indispensable: Mask = np.zeros(len(problem.prices), np.bool_)
        """Items that some cheapest witness is known to keep, all of them."""
        self.carried: Floats | None = None
        """An estimate of the most value that can pass through each item, once a search has made one."""

    def narrow(self) -> bool:
        """Go on with a smaller problem, if there is one. No search may be under way."""
        best = self.best
        if smaller := self.problem.narrowed(best.items, self._time_limit):
            self._start(*smaller, best.source, best.certificate)
            self.bounds.lower_upper(self.best.cost)
        return smaller is not None

    @property
    def best(self) -> Candidate:
        return self._candidates[-1]

    @property
    def lower(self) -> int:
        return self.bounds.lower

    def offer(self, items: Ints, source: str) -> bool:
        """Keep the set if it is a witness that is cheaper than the best.

        Returns False if it is cheaper, but not shown to be a witness. One that is not cheaper is ignored.
        """
        with suppress(TooCostly):
            return self.problem.cost(items) >= self.best.cost or self.passes(items, source)
        return False

    def passes(self, items: Ints, source: str) -> bool:
        """Test a set, and keep it if it passes and is cheaper than the best. May raise TooCostly."""
        with self.lock:
            problem = self.problem
            verdict = problem.judge(items)
            if verdict is False:
                return False
            items = problem.used(items)
            candidate = Candidate(problem, items, problem.cost(items), source)
            try:
                if verdict is None and not self._certify(candidate):
                    return False
            finally:
                self.met_tie |= verdict is None and candidate.certificate is None
            if candidate.cost < self.best.cost and self._is_in_time(candidate):
                self._candidates.append(candidate)
                self.bounds.lower_upper(candidate.cost)
            return True

    def secure(self) -> None:
        """Certify the best witness now, so that there is an answer at once whenever the search is stopped."""
        with self.lock, suppress(TooCostly):
            self._certify(self.best)

    def certified(self) -> tuple[Certificate, str]:
        """The cheapest candidate that can be certified, and its source."""
        for candidate in reversed(self._candidates):
            with suppress(TooCostly):
                if certificate := self._certify(candidate):
                    return certificate, candidate.source
        raise TooCostly

    def _is_in_time(self, candidate: Candidate) -> bool:
        """Whether a candidate's certificate is at hand, or can wait for the end."""
        seconds = candidate.problem.seconds_to_certify(candidate.items)
        if candidate.certificate is not None or seconds < MOST_SECONDS_AT_THE_END:
            return True
        if seconds > self._time_limit.remaining():
            return self.best.certificate is None  # then it is still the quickest way to an answer
        return self._certify(candidate) is not None

    def _certify(self, candidate: Candidate) -> Certificate | None:
        if candidate.certificate is None:
            has_fallback = any(other.certificate is not None for other in self._candidates)
            is_large = candidate.problem.seconds_to_certify(candidate.items) >= MOST_SECONDS_AT_THE_END
            grace = -1 if has_fallback and is_large else _GRACE_EFFORT
            candidate.certificate = candidate.problem.certify(
                candidate.items, lambda effort: effort > grace and self._time_limit.expired()
            )
        return candidate.certificate
