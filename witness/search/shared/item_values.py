"""The value of the model that a set of items leaves available."""

from __future__ import annotations

import numpy as np

from treepart.arrays import Mask, mask_of
from treepart.budget import Budget
from witness.numerics.valuation import Valuation
from witness.question.cost import Cost
from witness.question.counters import counted_model, is_bounded
from witness.question.query import Query
from witness.question.restriction import restricted_query, without_decoration
from witness.reduce.relevance import relevant_states
from witness.search.shared.item_sweeps import moves_of, reach
from witness.values.bounded import BoundedValuation


class ItemValues:
    """Sets of items are masks."""

    def __init__(self, query: Query, cost: Cost, budget: Budget) -> None:
        self.query, self.cost, self._budget = without_decoration(query), cost, budget
        self.counted = counted_model(self.query)
        self.moves = moves_of(self.counted, cost)

    def reached(self, kept: Mask) -> Mask:
        """The available, useful states that runs reach with these items."""
        return mask_of(reach(self.moves, kept, False).order, self.query.model.num_states)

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
