"""The problem of items that states and choices share: a test by the cheapest means, and why a set fails."""

from __future__ import annotations

from collections import deque
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof.induction import cycle_triples
from witness.question.cost import Cost
from witness.question.counters import counted_model
from witness.question.query import Query
from witness.question.restriction import restricted_query, without_decoration
from witness.question.threshold import meets
from witness.search.engine.problem import Problem, require_witness
from witness.search.problems.item_sweeps import Reached, moves_of, reach, sweep
from witness.search.problems.item_system import ItemSystem
from witness.values.bounded import float_verdict
from witness.values.cycles import values_from_above
from witness.values.objectives import proof_of_missing, query_meets

_FIRST_CREDIT = 4
"""Sweeps are given up once they have failed to decide this many more tests than they have decided."""
_REMEMBERED_SETS = 200
"""A set within one that failed fails too, and one that holds a passing set passes. Recent ones tell most."""


class ItemProblem(Problem):
    def __init__(self, query: Query, cost: Cost, threshold: mpq, strict: bool, budget: Budget) -> None:
        self.query, self.shared_cost, self._budget = without_decoration(query), cost, budget
        self.counted = counted_model(self.query)
        self._moves = moves_of(self.counted, cost)
        whole = self.reached_part(np.ones(len(cost.items), np.bool_))
        require_witness(query_meets(whole, budget, threshold, strict), threshold)
        super().__init__(self.query, threshold, strict, cost.prices, len(self._moves.targets))
        self.first_witness = self.used(self.first_witness)
        self._needs_a_goal = query.objective.is_probability and not meets(mpq(0), threshold, strict)
        self._can_sweep = self._needs_a_goal and query.objective.is_plain and threshold > HIGHEST_NOISE_FLOOR
        self._credit = _FIRST_CREDIT
        self._passing = deque([_bits(mask_of(self.first_witness, len(self.prices)))], _REMEMBERED_SETS)
        self._failing: deque[int] = deque(maxlen=_REMEMBERED_SETS)

    def is_hopeless(self, kept: Mask) -> bool:
        return self._needs_a_goal and not reach(self._moves, kept, True).has_goal

    def used(self, items: Ints) -> Ints:
        return np.flatnonzero(reach(self._moves, mask_of(items, len(self.prices)), False).is_used)

    def judge(self, items: Ints) -> bool:
        kept = mask_of(items, len(self.prices))
        own = _bits(kept)
        if any(known & own == known for known in self._passing):
            return True
        reached = reach(self._moves, kept, False)
        used = _bits(reached.is_used)
        if (self._needs_a_goal and not reached.has_goal) or any(
            known & used == used for known in self._failing
        ):
            return False
        passes = self._meets(kept, reached)
        (self._passing if passes else self._failing).appendleft(used if passes else own)
        return passes

    def restricted(self, kept: Mask) -> Query:
        """The restricted query, exactly as the checker builds it."""
        return restricted_query(self.query, self.shared_cost, np.flatnonzero(kept))

    def reached_part(self, kept: Mask) -> Query:
        """The restricted query without the states that play no part. It is faster to build and to solve."""
        reached = mask_of(reach(self._moves, kept, False).order, self.query.model.num_states)
        return restricted_query(self.query, self.shared_cost, np.flatnonzero(kept), reached)

    @cached_property
    def _system(self) -> ItemSystem | None:
        query, cost = self.query, self.shared_cost
        suits = self._can_sweep and cost.moves.num_choices == query.model.num_choices
        return ItemSystem(query, cost, self._budget) if suits else None

    def _meets(self, kept: Mask, reached: Reached) -> bool:
        if self._can_sweep and self._credit > 0:
            verdict = sweep(self._moves, reached, float(self.threshold))[0]
            self._credit += 1 if verdict else -1
            if verdict:
                return verdict > 0
        if self._system is not None:
            answer = float_verdict(*self._system.estimate(kept, reached.order), self.threshold)
            if answer is not None:
                return answer
        return query_meets(self.reached_part(kept), self._budget, self.threshold, self.strict)

    def proof_of_missing(self, failing: Mask, budget: Budget) -> dict[str, Any]:
        """What the checker needs to see that a set misses the threshold. May raise TooCostly."""
        if self._can_sweep:
            return {"cycle_values": self._cycle_values(failing, budget)}
        return proof_of_missing(self.restricted(failing), budget, self.threshold, self.strict)

    def _cycle_values(self, failing: Mask, budget: Budget) -> list[Any]:
        reached = reach(self._moves, failing, False)
        cutters = np.flatnonzero(reached.cuts_cycle)
        if not len(cutters):
            return []
        if self._credit > 0:
            verdict, above = sweep(self._moves, reached, float(self.threshold))
            if verdict < 0:
                return _triples(cutters, list(map(mpq, above[cutters].tolist())))
        if budget.expired():
            raise TooCostly
        query = self.reached_part(failing)
        return _triples(
            cutters, values_from_above(query, cutters, self.threshold, budget, strict=self.strict)
        )


def _triples(states: Ints, values: list[mpq]) -> list[Any]:
    """The checker sets aside the states of probability 0 by itself."""
    return cycle_triples(((), state, x) for state, x in zip(states.tolist(), values, strict=True) if x > 0)


def _bits(items: Mask) -> int:
    return int.from_bytes(np.packbits(items).tobytes())
