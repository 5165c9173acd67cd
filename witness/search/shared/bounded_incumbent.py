"""The cheapest witness known under an objective with bounds."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.errors import CheckError
from witness.numerics.cheapest_paths import cheapest_paths
from witness.question.counters import CountedModel
from witness.question.unrolling import Copies, TooManyCopies, unroll
from witness.search.outcome import Progress
from witness.search.shared.incumbent import Incumbent
from witness.values.bounded import BoundedCertificate, certify_bounded, float_verdict
from witness.values.copy_evaluator import CopyEvaluator

_MOST_SEARCHED_SIZE = 1_500_000
"""The size of the copies up to which other searches get them as a model; setting that up takes seconds."""
_SMALL_SIZE = 200_000
"""An evaluator up to this size evaluates a subsystem faster than it makes a smaller evaluator."""


class BoundedIncumbent(Incumbent):
    """Its items are the evaluator's states."""

    def __init__(
        self,
        counted: CountedModel,
        evaluator: CopyEvaluator,
        threshold: mpq,
        strict: bool,
        budget: Budget,
        progress: Progress | None,
    ) -> None:
        weights, self.states = counted.query.weights, evaluator.states
        prices = np.ones(len(self.states), np.int64) if weights is None else weights[self.states]
        super().__init__(prices, threshold, strict, budget, progress)
        self.counted, self.evaluator, self._budget = counted, evaluator, budget
        self.is_item = mask_of(self.states, counted.model.num_states)
        self.graph = counted.model.graph.without_edges_from(~counted.goes_on).subgraph(self.is_item)
        self._latest: BoundedCertificate | None = None

    @cached_property
    def distance(self) -> Ints:
        """The price of the cheapest path from an initial state up to and including each item."""
        starts = self.items_of(np.array(list(self.counted.query.initial), np.int64))
        return cheapest_paths(self.graph, np.flatnonzero(starts), self.prices)[0]

    def affordable_states(self) -> Mask:
        """The model's states that can play a part in a witness which costs no more than the best."""
        is_near = self.distance <= self.bounds.upper
        if len(goals := np.flatnonzero(self.counted.goal[self.states])):
            is_near &= cheapest_paths(self.graph.reverse, goals, self.prices)[0] <= self.bounds.upper
        return mask_of(self.states[is_near], len(self.is_item))

    @cached_property
    def copies(self) -> Copies | None:
        """The copies of the states that were affordable at first use; None if they are too many to search."""
        with suppress(TooManyCopies):
            return unroll(self.counted, self.affordable_states(), _MOST_SEARCHED_SIZE)
        return None

    def items_of(self, states: Ints) -> Mask:
        return mask_of(states, len(self.is_item))[self.states]

    def passes(self, kept: Mask, by: str) -> bool:
        evaluator, factor = self.evaluator, kept
        if evaluator.size > _SMALL_SIZE and 0 < kept.sum() < len(kept) / 2:
            evaluator, factor = evaluator.within(np.flatnonzero(kept)), kept[kept]
        verdict = float_verdict(evaluator.value(factor), evaluator.error, self.threshold)
        if verdict is None:
            verdict = self._certificate(kept) is not None
        if verdict:
            self.accept(kept, by)
        return verdict

    def certified(self) -> BoundedCertificate:
        """The certificate of the best witness, without the states that play no part in it."""
        self.evaluator.value(self.best)
        for kept in (self.best & (self.evaluator.flows().carried > 0), self.best):
            if certificate := self._certificate(kept):
                self.accept(kept, self.found_by)
                return certificate
        raise CheckError("the witness that floating point found has no certificate; please report this fault")

    def _certificate(self, kept: Mask) -> BoundedCertificate | None:
        states = self.states[kept]
        if self._latest is not None and np.array_equal(self._latest.states, states):
            return self._latest
        certificate = certify_bounded(self.counted, states, self.threshold, self.strict, self._budget)
        self._latest = certificate or self._latest
        return certificate
