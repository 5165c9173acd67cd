"""The cheapest witness so far, with the bounds and the facts that all searches share.

Searches propose and the incumbent decides: it measures every offer itself, so that no search can misreport an
upper bound.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.budget import Budget
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import TIE_ALLOWANCE
from witness.proof.certificate import Certificate, certify
from witness.reduce.reduction import price_of
from witness.search.bounds import Bounds
from witness.search.forms import Forms
from witness.search.outcome import Progress, Settings
from witness.search.problem import Problem

_GRACE_EFFORT = 1_000_000
"""How much exact arithmetic a certificate may take even after the time limit: about a second."""
_SECONDS_A_STATE = 2e-5, 6e-6
"""What certifying takes, on cycles and off them."""
_MOST_SECONDS_AT_THE_END = 1.0

Helper = TypeVar("Helper")


@dataclass(eq=False)
class Candidate:
    nodes: Ints
    cost: int
    method: str
    certificate: Certificate | None = None


class Incumbent:
    """Stops its `budget` once the bounds meet. Only near-ties are certified before the search ends."""

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        progress: Progress | None = None,
        first: Candidate | None = None,
    ) -> None:
        self.problem, self._time_limit = problem, budget
        system = problem.system
        self._evaluator = Evaluator(system, budget.expired)
        self._lock = threading.RLock()
        nodes = system.all_nodes if problem.first_witness is None else problem.first_witness
        self._candidates = [first or Candidate(nodes, system.cost(nodes), "reduction")]
        self._shared: dict[object, Any] = {}
        self._bounds = Bounds(self.best.cost, budget, progress)
        self.budget = self._bounds.budget
        self.forms = Forms(problem, budget)
        self.met_tie = False
        """Whether floats have proposed a subsystem that then missed the threshold by a hair."""
        self.indispensable: Mask = np.zeros(system.num_nodes, np.bool_)
        """Nodes that some cheapest witness is known to keep, all of them."""
        self.carried: Floats | None = None
        """An estimate of the most value that can pass through each node, once a search has made one."""

    @property
    def best(self) -> Candidate:
        return self._candidates[-1]

    @property
    def lower(self) -> int:
        return self._bounds.lower

    @property
    def lower_method(self) -> str:
        return self._bounds.lower_by

    @property
    def target(self) -> float:
        """The floating-point value that a heuristic should reach. It tries for a tie until one has failed."""
        problem = self.problem
        return (
            problem.ceiling if self.met_tie or not problem.is_reliable else problem.aim * (1 - TIE_ALLOWANCE)
        )

    def offer(self, nodes: Ints, method: str) -> bool:
        """Keep the subsystem if it is a witness that is cheaper than the best.

        Returns False if it is cheaper but not a witness. One that is not cheaper is ignored unexamined.
        """
        with self._lock:
            candidate = Candidate(nodes, self.problem.system.cost(nodes), method)
            if candidate.cost >= self.best.cost:
                return True
            value = self._evaluator.probability(nodes)
            if value < self.problem.floor or (value <= self.problem.ceiling and not self._evaluator.accurate):
                return False
            if value <= self.problem.ceiling and not self._certify(candidate):
                self.met_tie = True
                return False
            if candidate.certificate is None and not self._certify_if_large(candidate):
                return False
            self._candidates.append(candidate)
            self._bounds.lower_upper(candidate.cost)
            return True

    def seconds_to_certify(self, nodes: Ints) -> float:
        return float(self._seconds_for_each(nodes).sum())

    def quick_to_certify(self, nodes: Ints) -> Ints:
        """As many of the first `nodes` as could still be certified after the time limit."""
        return nodes[np.cumsum(self._seconds_for_each(nodes)) < _MOST_SECONDS_AT_THE_END]

    def _seconds_for_each(self, nodes: Ints) -> Floats:
        system = self.problem.system
        return np.where(system.on_cycle[nodes], *_SECONDS_A_STATE) * system.state_count[nodes].astype(float)

    def secure(self) -> None:
        """Certify the best witness now, so that there is an answer at once whenever the search is stopped."""
        with self._lock:
            if self.best.certificate is None:
                self._certify(self.best)

    def _certify_if_large(self, candidate: Candidate) -> bool:
        """Certifying a large witness at the end would overrun the time limit, or keep Ctrl-C waiting."""
        seconds = self.seconds_to_certify(candidate.nodes)
        if seconds < _MOST_SECONDS_AT_THE_END:
            return True
        if seconds > self._time_limit.remaining():
            return self.best.certificate is None  # then it is still the quickest way to an answer
        return self._certify(candidate)

    def shared(self, kind: Callable[["Incumbent", Settings], Helper], settings: Settings) -> Helper:
        """The one object of this kind that several searches work with."""
        with self._lock:
            if kind not in self._shared:
                self._shared[kind] = kind(self, settings)
            return self._shared[kind]

    def raise_lower(self, bound: int, method: str) -> None:
        self._bounds.raise_lower(bound, method)

    def certified(self) -> tuple[Certificate, str]:
        """The cheapest candidate that can be certified, and the method that found it."""
        for candidate in reversed(self._candidates):
            if candidate.certificate is not None or self._certify(candidate):
                assert candidate.certificate is not None
                # Certifying drops the states that play no part.
                self._bounds.lower_upper(price_of(self.problem.query, candidate.certificate.states))
                return candidate.certificate, candidate.method
        raise TooCostly

    def _certify(self, candidate: Candidate) -> bool:
        problem = self.problem
        has_fallback = any(other.certificate is not None for other in self._candidates)
        is_large = self.seconds_to_certify(candidate.nodes) >= _MOST_SECONDS_AT_THE_END
        grace = -1 if has_fallback and is_large else _GRACE_EFFORT
        with suppress(TooCostly):
            candidate.certificate = certify(
                problem.query,
                problem.system.states_of(candidate.nodes),
                problem.threshold,
                problem.strict,
                lambda effort: effort > grace and self._time_limit.expired(),
            )
        return candidate.certificate is not None
