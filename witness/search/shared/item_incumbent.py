"""Whether a set of items passes, by the cheapest test that can tell, and the evidence if it does not."""

from __future__ import annotations

import math
from collections import deque
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof.induction import cycle_triples, write_cycle_values
from witness.question.counters import counted_model
from witness.question.objective import Reach, is_probability
from witness.question.threshold import meets
from witness.question.unrolling import unroll
from witness.search.outcome import Progress
from witness.search.shared.incumbent import Incumbent
from witness.search.shared.item_sweeps import Reached, reach, sweep
from witness.search.shared.item_system import ItemSystem
from witness.search.shared.item_values import ItemValues
from witness.values.bounded import float_verdict
from witness.values.cycles import cycle_cutters, values_from_above

_FIRST_CREDIT = 4
"""Sweeps are given up once they have failed to decide this many more tests than they have decided."""
_REMEMBERED_SETS = 200
"""A set within one that failed fails too, and one that holds a passing set passes. Recent ones tell most."""


class ItemIncumbent(Incumbent):
    def __init__(
        self, values: ItemValues, threshold: mpq, strict: bool, budget: Budget, progress: Progress | None
    ) -> None:
        super().__init__(values.cost.prices, threshold, strict, budget, progress)
        self.values, self._budget = values, budget
        objective = values.query.objective
        self._needs_a_goal = is_probability(objective) and not meets(mpq(0), threshold, strict)
        self._can_sweep = isinstance(objective, Reach) and threshold > HIGHEST_NOISE_FLOOR
        self._credit = _FIRST_CREDIT
        self._passing: deque[int] = deque(maxlen=_REMEMBERED_SETS)
        self._failing: deque[int] = deque(maxlen=_REMEMBERED_SETS)

    def is_hopeless(self, kept: Mask) -> bool:
        return self._needs_a_goal and not reach(self.values.moves, kept, True).has_goal

    def passes(self, kept: Mask, by: str) -> bool:
        reached = reach(self.values.moves, kept, False)
        used, own = _bits(reached.is_used), _bits(kept)
        if any(known & own == known for known in self._passing):
            return True
        if any(known & used == used for known in self._failing):
            return False
        if not self._meets(kept, reached):
            self._failing.appendleft(own)
            return False
        self._passing.appendleft(used)
        self.accept(reached.is_used, by)
        return True

    @cached_property
    def _system(self) -> ItemSystem | None:
        query, cost = self.values.query, self.values.cost
        suits = self._can_sweep and cost.moves.num_choices == query.model.num_choices
        return ItemSystem(query, cost, self._budget) if suits else None

    def _meets(self, kept: Mask, reached: Reached) -> bool:
        if self._can_sweep and self._credit > 0:
            verdict = sweep(self.values.moves, reached, float(self.threshold))[0]
            self._credit += 1 if verdict else -1
            if verdict:
                return verdict > 0
        if self._system is not None:
            answer = float_verdict(*self._system.estimate(kept, reached.order), self.threshold)
            if answer is not None:
                return answer
        return self.values.valuation(kept).meets(self.threshold, self.strict)

    def cycle_values(self, failing: Mask, budget: Budget) -> list[Any]:
        """What the checker needs to see that a set misses the threshold. May raise TooCostly."""
        if not self._can_sweep:
            return self._cycle_values_of_copies(failing, budget)
        reached = reach(self.values.moves, failing, False)
        cutters = np.flatnonzero(reached.cuts_cycle)
        if not len(cutters):
            return []
        if self._credit > 0:
            verdict, above = sweep(self.values.moves, reached, float(self.threshold))
            if verdict < 0:
                return _triples(cutters, list(map(mpq, above[cutters].tolist())))
        if budget.expired():
            raise TooCostly
        system = self._system.restricted(failing, reached.order) if self._system else None
        query = self.values.reached_part(failing)
        return _triples(cutters, values_from_above(query, cutters, self.threshold, budget, system))

    def _cycle_values_of_copies(self, failing: Mask, budget: Budget) -> list[Any]:
        values = self.values
        counted = counted_model(values.restricted(failing))
        useful = counted.last_counts(np.ones(counted.model.num_states, np.bool_))[0]
        if counted.rank_within_layers(useful) is not None:
            return []
        if budget.expired():
            raise TooCostly
        copies = unroll(counted, useful)
        cutters = np.flatnonzero(cycle_cutters(copies))
        pairs = zip(
            cutters.tolist(), values_from_above(copies.query, cutters, self.threshold, budget), strict=True
        )
        return write_cycle_values(copies, {copy: value for copy, value in pairs if value < math.inf})


def _triples(states: Ints, values: list[mpq]) -> list[Any]:
    """The checker sets aside the states of probability 0 by itself."""
    return cycle_triples(((), state, x) for state, x in zip(states.tolist(), values, strict=True) if x > 0)


def _bits(items: Mask) -> int:
    return int.from_bytes(np.packbits(items).tobytes())
