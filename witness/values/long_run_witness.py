"""Whether a subsystem meets a threshold on a long-run value, with the proof."""

from __future__ import annotations

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.proof.certificate import Certificate
from witness.proof.interval import rounded
from witness.question.query import Query
from witness.values.closing import ClosingValuation
from witness.values.long_run import LongRunValue
from witness.values.whole import WholeValue


class LongRunValuation(ClosingValuation):
    value: LongRunValue

    def __init__(self, query: Query, budget: Budget, whole: LongRunValue | None = None) -> None:
        super().__init__(LongRunValue(query, WholeValue, whole), budget)
        self._query = query
        next(self.value.tightened(budget))

    def certify(self, states: Ints, threshold: mpq, strict: bool, budget: Budget) -> Certificate | None:
        """Prove that the ascending `states`, which runs all reach, are a witness. May raise TooCostly."""
        part = LongRunValuation(self._query.within(states), budget, self.value)
        if not part.meets(threshold, strict):
            return None
        bounds, starts = part.value.bounds, self._query.model.choice_start
        return Certificate(
            states,
            [mpq(f"{rounded(value):.10g}") for value in bounds.values(0, states.tolist())],
            np.where(starts[states + 1] > starts[states], starts[states], -1),
            bounds.interval.reported(),
            proof={"long_run_proof": bounds.from_one_side(0).to_json()},
        )
