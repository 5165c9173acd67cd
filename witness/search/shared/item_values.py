"""The value of the model that a set of items leaves available."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.jit import kernel
from witness.numerics.valuation import Valuation
from witness.question.cost import Cost
from witness.question.counters import counted_model, is_bounded
from witness.question.objective import is_probability, measures_of
from witness.question.query import Query
from witness.question.restriction import restricted_query
from witness.question.threshold import meets
from witness.reduce.relevance import relevant_states
from witness.search.outcome import Progress
from witness.search.shared.bounded_values import BoundedValuation
from witness.search.shared.incumbent import Incumbent


class _Moves(NamedTuple):
    move_start: Ints
    entry_start: Ints
    targets: Ints
    goes_on: Mask
    starts: Ints


class ItemValues:
    """Sets of items are masks."""

    def __init__(self, query: Query, cost: Cost, budget: Budget) -> None:
        # What the objective does not look at would only slow each restriction down.
        rewards = query.model.rewards if measures_of(query.objective) else {}
        self.query = replace(query, model=replace(query.model, variables={}, rewards=rewards))
        self.cost, self._budget = cost, budget
        self.counted = counted_model(self.query)
        moves, size = cost.moves, query.model.num_states
        self._useful = self.counted.last_counts(np.ones(size, np.bool_))[0]
        self._moves = _Moves(
            move_start=moves.choice_start.astype(np.int64),
            entry_start=moves.entry_start.astype(np.int64),
            targets=moves.targets.astype(np.int32),
            goes_on=self.counted.goes_on,
            starts=np.array(list(query.initial), np.int64),
        )

    def reached(self, kept: Mask, until: Mask | None = None) -> Mask:
        """The useful states that runs reach with these items, or those found `until` one of some states."""
        items = np.flatnonzero(kept)
        states, moves = self.cost.available_states(items) & self._useful, self.cost.available_moves(items)
        return _reached(self._moves, states, moves, np.zeros_like(states) if until is None else until)

    def used_items(self) -> Mask:
        """The items that any useful state or its moves need."""
        states = self.reached(np.ones(len(self.cost.items), np.bool_))
        moves = (states & self.counted.goes_on)[self.cost.move_state]
        return mask_of(self.cost.needed_by(states, moves), len(self.cost.items))

    def without(self, items: Ints) -> Query:
        """The query with all other items, exactly as the checker restricts it."""
        return restricted_query(self.query, self.cost, np.setdiff1d(np.arange(len(self.cost.items)), items))

    def valuation(self, kept: Mask) -> Valuation | BoundedValuation:
        query = restricted_query(self.query, self.cost, np.flatnonzero(kept), self.reached(kept))
        if is_bounded(query.objective):
            return BoundedValuation(query, self._budget)
        return Valuation(query, relevant_states(query), self._budget)


class ItemIncumbent(Incumbent):
    def __init__(
        self, values: ItemValues, threshold: mpq, strict: bool, budget: Budget, progress: Progress | None
    ) -> None:
        super().__init__(values.cost.prices, threshold, strict, budget, progress)
        self.values = values
        self._needs_a_goal = is_probability(values.query.objective) and not meets(mpq(0), threshold, strict)

    def passes(self, kept: Mask) -> bool:
        return self.values.valuation(kept).meets(self.threshold, self.strict)

    def is_hopeless(self, kept: Mask) -> bool:
        goal = self.values.counted.goal
        return self._needs_a_goal and not (self.values.reached(kept, until=goal) & goal).any()


@kernel
def _reached(moves: _Moves, has_state: Mask, has_move: Mask, until: Mask) -> Mask:
    reached = np.zeros(len(has_state), np.bool_)
    stack, top = np.empty(len(has_state), np.int64), 0
    for state in moves.starts:
        if has_state[state]:
            reached[state], stack[top] = True, state
            top += 1
    while top:
        top -= 1
        state = stack[top]
        if until[state]:
            break
        for move in range(moves.move_start[state], moves.move_start[state + 1] * moves.goes_on[state]):
            for entry in range(moves.entry_start[move], moves.entry_start[move + 1] * has_move[move]):
                target = moves.targets[entry]
                if has_state[target] and not reached[target]:
                    reached[target], stack[top] = True, target
                    top += 1
    return reached
