"""The best witness and the best lower bound so far, shared by all searches."""

import threading
from dataclasses import dataclass

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import TooCostly
from witness.proof.certificate import Certificate, certify
from witness.reduce.problem import Problem
from witness.search.bounds import Bounds
from witness.search.outcome import Progress

_GRACE_EFFORT = 1_000_000
"""How much exact arithmetic a certificate may take even after the time limit."""


@dataclass(eq=False)
class Candidate:
    nodes: Ints
    cost: int
    method: str
    certificate: Certificate | None = None


class Incumbent:
    """Stops the budget once the bounds meet. Only near-ties are certified before the search ends."""

    def __init__(self, problem: Problem, budget: Budget, progress: Progress | None = None) -> None:
        self.problem = problem
        self._time_limit = budget
        self._evaluator = Evaluator(problem.system)
        self._lock = threading.RLock()
        everything = problem.system.all_nodes
        self._candidates = [Candidate(everything, problem.system.cost(everything), "reduction")]
        self._bounds = Bounds(self.best.cost, budget, progress)
        self.budget = self._bounds.budget
        self.met_tie = False
        """Whether floats have proposed a subsystem that then missed the threshold by a hair."""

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
        """The floating-point probability that a heuristic should reach."""
        problem = self.problem
        return problem.ceiling if self.met_tie or not problem.is_reliable else problem.aim * (1 - 1e-13)

    def offer(self, nodes: Ints, method: str) -> bool:
        """Keep the subsystem if it is the smallest witness so far; False if it is smaller but none."""
        with self._lock:
            candidate = Candidate(nodes, self.problem.system.cost(nodes), method)
            if candidate.cost >= self.best.cost:
                return True
            probability = self._evaluator.probability(nodes)
            if probability < self.problem.floor:
                return False
            if probability <= self.problem.ceiling and not self._certify(candidate):
                self.met_tie = True
                return False
            self._candidates.append(candidate)
            self._bounds.lower_upper(candidate.cost)
            return True

    def raise_lower(self, bound: int, method: str) -> None:
        self._bounds.raise_lower(bound, method)

    def certified(self) -> tuple[Certificate, str]:
        """The smallest candidate that can be certified, and the method that found it."""
        for candidate in reversed(self._candidates):
            if candidate.certificate is not None or self._certify(candidate):
                assert candidate.certificate is not None
                self._bounds.lower_upper(len(candidate.certificate.states))
                return candidate.certificate, candidate.method
        raise TooCostly

    def _certify(self, candidate: Candidate) -> bool:
        problem = self.problem
        try:
            candidate.certificate = certify(
                problem.query,
                problem.system.states_of(candidate.nodes),
                problem.threshold,
                problem.strict,
                lambda effort: effort > _GRACE_EFFORT and self._time_limit.expired(),
            )
        except TooCostly:
            return False
        return candidate.certificate is not None
