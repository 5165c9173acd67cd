"""The least that the engine needs of a problem: items with prices, and a monotone test of a set of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.proof.certificate import Certificate
from witness.question.no_witness import NoWitness
from witness.question.query import Query
from witness.question.threshold import as_fraction

_SECONDS_A_TEST, _SECONDS_AN_ENTRY = 6e-5, 1e-8


def require_witness(exists: bool, threshold: mpq) -> None:
    """Making a problem raises NoWitness if the whole model falls short, or TooCostly if that is unclear."""
    if not exists:
        raise NoWitness(0.0, as_fraction(threshold))


class Problem(ABC):
    """A set of items is their numbers, ascending. One that passes does so with more items too."""

    base_cost = 0
    """The price of what every witness has, beside its items."""
    least_cost = 0
    """A lower bound that is plain from the start."""

    def __init__(self, query: Query, threshold: mpq, strict: bool, prices: Ints, size: int) -> None:
        """`size` is the number of entries that a test of all the items visits."""
        self.query, self.threshold, self.strict = query, threshold, strict
        self.prices, self.size = prices, size
        self.first_witness: Ints = np.arange(len(prices), dtype=np.int32)

    def cost(self, items: Ints) -> int:
        return self.base_cost + int(self.prices[items].sum())

    @property
    def seconds_a_test(self) -> float:
        """A rough estimate, by which the schedule paces the searches."""
        return _SECONDS_A_TEST + _SECONDS_AN_ENTRY * self.size

    @abstractmethod
    def judge(self, items: Ints) -> bool | None:
        """Whether a set passes; None for a near-tie, which only its certificate can decide.

        False is proven. Raises TooCostly if the time runs out. One thread calls this at a time.
        """

    def is_hopeless(self, kept: Mask) -> bool:
        """A quick test that only sets of the value 0 pass."""
        return False

    def used(self, items: Ints) -> Ints:
        """A part of the set that has the same value."""
        return items

    def certify(self, items: Ints, give_up: Callable[[int], bool]) -> Certificate | None:
        """As `witness.proof.certificate.certify`. A problem without near-ties need not have this."""
        raise TooCostly

    def seconds_to_certify(self, items: Ints) -> float:
        return 0.0

    def narrowed(self, best: Ints, budget: Budget) -> tuple[Problem, Ints] | None:
        """A smaller problem of the same least cost, with the witness `best` in it; None if none pays."""
        return None
