"""Whether a subsystem meets a threshold under time bounds, with the proof."""

from __future__ import annotations

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from witness.proof.certificate import Certificate
from witness.proof.timed.bounds import Attempt
from witness.question import timing
from witness.question.query import Query
from witness.values.closing import ClosingValuation
from witness.values.timed import TimedValue
from witness.values.whole import eventual_values


class TimedValuation(ClosingValuation):
    """With a `pace` it can only say yes."""

    def __init__(self, query: Query, budget: Budget, pace: float | None = None) -> None:
        super().__init__(
            TimedValue(query, eventual_values, None if pace is None else [Attempt(pace=pace)]), budget
        )
        self._query = query

    def certificate(self, states: Ints, values: Floats, threshold: mpq, strict: bool) -> Certificate | None:
        """None if the query, which keeps only `states`, misses the threshold. `values` are at time 0."""
        # Rough bounds may decide, but give no value to report.
        any(bounds.interval.is_within() for bounds in self.value.tightened(self.budget))
        if not self.meets(threshold, strict):
            return None
        bounds, starts = self.value.bounds, self._query.model.choice_start
        goes_on = timing.legs_of(self._query)[0].moving[states] & (starts[states + 1] > starts[states])
        return Certificate(
            states,
            [mpq(f"{value:.10g}") for value in np.nan_to_num(values, posinf=0).tolist()],
            np.where(goes_on, starts[states], -1),
            bounds.interval.reported(),
            proof={"time_proof": bounds.to_json(states) | {"upper": None}},
        )
