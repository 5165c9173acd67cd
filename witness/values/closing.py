"""Values whose bounds close in by attempts of their own, and not by one vector from each side."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from gmpy2 import mpq

from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.proof.whole_value import Proven, Subject


class ClosingValue(ABC):
    bounds: Any
    """What is proven so far, for each of the query's initial states."""
    is_rational = True

    @abstractmethod
    def tightened(self, budget: Budget) -> Iterator[Any]:
        """Closer bounds after each attempt. One that was cut short is made again under a later budget."""

    @abstractmethod
    def proven(self, subject: Subject) -> Proven:
        """The `bounds`, as those of a whole model."""

    @abstractmethod
    def proof_from_above(self) -> dict[str, Any]:
        """The keys that a demand of a proof of minimality gets."""

    def exact_if_cheap(self, subject: Subject) -> Proven | None:
        """Bounds that are exact if quick attempts suffice for that."""
        return None

    def obstacle(self) -> str | None:
        """What keeps the bounds apart, if that is the model."""
        return None


class ClosingValuation:
    """As `Valuation`, for such a value."""

    def __init__(self, value: ClosingValue, budget: Budget) -> None:
        self.value, self.budget = value, budget

    def meets(self, threshold: mpq, strict: bool) -> bool:
        """Raises TooCostly if that cannot be proven either way in time."""
        attempts = self.value.tightened(self.budget)
        while (verdict := self.value.bounds.meets(threshold, strict)) is None:
            if next(attempts, None) is None:
                raise TooCostly
        return verdict

    def proof_of_missing(self, threshold: mpq, strict: bool) -> dict[str, Any]:
        if self.meets(threshold, strict):
            raise TooCostly
        return self.value.proof_from_above()
