"""Whether a subsystem meets a threshold on a long-run value, with the proof."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, mask_of
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.proof.certificate import Certificate
from witness.proof.interval import rounded
from witness.proof.long_run import LongRunBounds
from witness.question.query import Query
from witness.question.timing import within
from witness.values.deciding import decided
from witness.values.long_run import LongRunValue
from witness.values.whole import WholeValue

_REPORTED_GAP = 1e-9
"""Between bounds this close, their middle is reported, which a checker accepts for the lower one."""


@dataclass(frozen=True, eq=False)
class LongRunCertificate(Certificate):
    """Its `values` only describe the witness."""

    long_run_proof: dict[str, Any] = field(default_factory=dict)


class LongRunValuation:
    """As `Valuation`, for a long-run value."""

    def __init__(self, query: Query, budget: Budget, whole: LongRunValue | None = None) -> None:
        self._query, self._budget = query, budget
        self._value = LongRunValue(query, WholeValue, whole)
        next(self._value.tightened(budget))

    @property
    def bounds(self) -> LongRunBounds:
        return self._value.bounds

    def meets(self, threshold: mpq, strict: bool) -> bool:
        """Raises TooCostly if that cannot be proven either way in time."""
        attempts = self._value.tightened(self._budget)
        return decided(lambda: self.bounds.interval.meets(threshold, strict), attempts)

    def proof_of_missing(self, threshold: mpq, strict: bool) -> dict[str, Any]:
        if self.meets(threshold, strict):
            raise TooCostly
        return self.bounds.from_one_side(1).to_json()

    def certify(self, states: Ints, threshold: mpq, strict: bool, budget: Budget) -> Certificate | None:
        """Prove that the ascending `states`, which runs all reach, are a witness. May raise TooCostly."""
        query, starts = self._query, self._query.model.choice_start
        part = LongRunValuation(within(query, mask_of(states, len(query.avoid))), budget, self._value)
        if not part.meets(threshold, strict):
            return None
        lower, upper = interval = part.bounds.interval
        return LongRunCertificate(
            states,
            [mpq(f"{rounded(value):.10g}") for value in part.bounds.values(0, states.tolist())],
            np.where(starts[states + 1] > starts[states], starts[states], -1),
            rounded((lower + upper) / 2 if interval.is_within(_REPORTED_GAP) else lower),
            part.bounds.from_one_side(0).to_json(),
        )
