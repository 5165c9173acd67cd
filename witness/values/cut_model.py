"""The value of a model that may have been cut: that of its explored part, and of the best case beyond it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from gmpy2 import mpq

from treepart.budget import Budget
from witness.proof.rim import WholeModel, best_case_of
from witness.proof.whole_value import Proven, Subject
from witness.values.whole import WholeValue


class ModelValue:
    def __init__(self, subject: Subject, is_complemented: bool = False) -> None:
        self.explored = WholeValue(subject, is_complemented)
        best_case = best_case_of(subject)
        self._best_case = None if best_case is None else WholeValue(best_case, is_complemented)
        self._bounded_case = self._best_case if subject.query.objective.is_probability else None

    @property
    def proven(self) -> WholeModel:
        return WholeModel(self.explored.proven, self._best_case.proven if self._best_case else None)

    def meets(self, threshold: mpq, strict: bool, budget: Budget) -> bool | None:
        if self.explored.meets(threshold, strict, budget) is not True and self._bounded_case:
            self._bounded_case.meets(threshold, strict, budget)
        return self.proven.meets(threshold, strict)

    def tighten(self, suffices: Callable[[Proven], bool], budget: Budget) -> None:
        """Tighten each of the two until its own bounds pass a test."""
        for value in filter(None, (self.explored, self._bounded_case)):
            value.tighten(partial(lambda own: suffices(own.proven), value), budget)

    def pin_down(self, budget: Budget) -> bool:
        """Tighten both, and say whether the value of the explored part is known."""
        is_known = self.explored.pin_down(budget)
        if self._bounded_case:
            self._bounded_case.pin_down(budget)
        return is_known
