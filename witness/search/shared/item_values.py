"""The value of the model that a set of items leaves available."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Mask, mask_of
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.numerics.valuation import Valuation
from witness.proof.induction import cycle_triples, write_cycle_values
from witness.question.cost import Cost
from witness.question.counters import counted_model, is_bounded
from witness.question.objective import Reach, is_probability, measures_of
from witness.question.query import Query
from witness.question.restriction import restricted_query
from witness.question.threshold import meets
from witness.question.unrolling import unroll
from witness.reduce.relevance import relevant_states
from witness.search.outcome import Progress
from witness.search.shared.bounded_values import BoundedValuation
from witness.search.shared.cycle_values import values_from_above
from witness.search.shared.incumbent import Incumbent
from witness.search.shared.item_sweeps import moves_of, reach, sweep


class ItemValues:
    """Sets of items are masks."""

    def __init__(self, query: Query, cost: Cost, budget: Budget) -> None:
        # What the objective does not look at would only slow each restriction down.
        rewards = query.model.rewards if measures_of(query.objective) else {}
        self.query = replace(query, model=replace(query.model, variables={}, rewards=rewards))
        self.cost, self._budget = cost, budget
        self.counted = counted_model(self.query)
        self.moves = moves_of(self.counted, cost)

    def reached(self, kept: Mask) -> Mask:
        """The available, useful states that runs reach with these items."""
        return mask_of(reach(self.moves, kept, False).order, self.query.model.num_states)

    def used_items(self) -> Mask:
        """The items that any useful state or its moves need."""
        states = self.reached(np.ones(len(self.cost.items), np.bool_))
        moves = (states & self.counted.goes_on)[self.cost.move_state]
        return mask_of(self.cost.needed_by(states, moves), len(self.cost.items))

    def restricted(self, kept: Mask) -> Query:
        """The restricted query, exactly as the checker builds it."""
        return restricted_query(self.query, self.cost, np.flatnonzero(kept))

    def reached_part(self, kept: Mask) -> Query:
        """The restricted query without the states that play no part. It is faster to build and to solve."""
        return restricted_query(self.query, self.cost, np.flatnonzero(kept), self.reached(kept))

    def valuation(self, kept: Mask) -> Valuation | BoundedValuation:
        query = self.reached_part(kept)
        if is_bounded(query.objective):
            return BoundedValuation(query, self._budget)
        return Valuation(query, relevant_states(query), self._budget)


class ItemIncumbent(Incumbent):
    def __init__(
        self, values: ItemValues, threshold: mpq, strict: bool, budget: Budget, progress: Progress | None
    ) -> None:
        super().__init__(values.cost.prices, threshold, strict, budget, progress)
        self.values = values
        objective = values.query.objective
        self._needs_a_goal = is_probability(objective) and not meets(mpq(0), threshold, strict)
        self._can_sweep = isinstance(objective, Reach) and threshold > HIGHEST_NOISE_FLOOR

    def is_hopeless(self, kept: Mask) -> bool:
        return self._needs_a_goal and not reach(self.values.moves, kept, True).has_goal

    def passes(self, kept: Mask) -> bool:
        moves = self.values.moves
        verdict = sweep(moves, reach(moves, kept, False), float(self.threshold))[0] if self._can_sweep else 0
        return verdict > 0 if verdict else self.values.valuation(kept).meets(self.threshold, self.strict)

    def cycle_values(self, failing: Mask, budget: Budget) -> list[Any]:
        """What the checker needs to see that a set misses the threshold. May raise TooCostly."""
        values = self.values
        reached = reach(values.moves, failing, False)
        if self._can_sweep:
            verdict, above = sweep(values.moves, reached, float(self.threshold))
            if verdict < 0 or not reached.cuts_cycle.any():
                states = np.flatnonzero(reached.cuts_cycle & (above > 0)).tolist()
                return cycle_triples(((), state, mpq(above[state])) for state in states)
        counted = counted_model(values.restricted(failing))
        useful = counted.last_counts(np.ones(counted.model.num_states, np.bool_))[0]
        if counted.rank_within_layers(useful) is not None:
            return []
        if budget.expired():
            raise TooCostly
        copies = unroll(counted, useful)
        return write_cycle_values(copies, values_from_above(copies, self.threshold, budget))
