"""Certificates for the operators within a formula, each from all the states in which it is needed."""

from __future__ import annotations

from collections.abc import Callable

from treepart.budget import Budget
from witness.proof.rim import WholeModel
from witness.proof.whole_value import Proven, Subject
from witness.values.cut_model import ModelValue


class OperatorValues:
    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._values: dict[Subject, ModelValue] = {}

    def certify(self, subject: Subject, suffices: Callable[[Proven], bool]) -> WholeModel:
        if subject not in self._values:
            self._values[subject] = ModelValue(subject)
        self._values[subject].tighten(suffices, self._budget)
        return self._values[subject].proven

    @property
    def proofs(self) -> tuple[WholeModel, ...]:
        """In the order in which they were first asked for."""
        return tuple(value.proven for value in self._values.values())
