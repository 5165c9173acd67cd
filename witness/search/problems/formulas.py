"""The problem of states under an LTL formula, where all copies of a state in the product share its price."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from witness.proof.certificate import Certificate
from witness.proof.whole_value import MOST_SOLVED_SIZE
from witness.question.copies import Copies
from witness.question.counters import CountedModel, counted_model
from witness.question.query import Query
from witness.question.threshold import meets
from witness.question.unrolling import TooManyCopies, product_of, unroll
from witness.search.engine.problem import Problem, require_witness
from witness.search.problems.copies import MOST_EXPLICIT_SIZE, CopiesProblem
from witness.search.problems.states import Trivial
from witness.search.problems.traps import has_traps
from witness.values.copy_evaluator import CopyEvaluator
from witness.values.formulas import FormulaCertificate, certify_formula
from witness.values.loop_prices import PricedProduct
from witness.values.valuation import whole_valuation

_WORK_OF_A_PRODUCT = 200_000
"""What the Python around making and solving a small product costs, in entries."""


def formula_problem(query: Query, threshold: mpq, strict: bool, budget: Budget) -> Problem:
    counted, nothing = counted_model(query), np.zeros(0, np.int64)
    if meets(mpq(0), threshold, strict):
        return Trivial(query, threshold, FormulaCertificate(nothing, [], nothing, 0.0, [], nothing, nothing))
    product = product_of(counted, np.ones(query.model.num_states, np.bool_), MOST_SOLVED_SIZE)
    whole = whole_valuation(product.copies.query, budget)
    require_witness(whole.meets(threshold, strict), threshold)
    if has_traps(whole.query):
        return InfiniteRewardProblem(
            counted, product.copies.state_of[whole.states], threshold, strict, budget
        )
    evaluator = PricedProduct(product).evaluator()
    assert evaluator is not None
    return FormulaProblem(counted, evaluator, threshold, strict, budget, product.paying_states)


class FormulaProblem(CopiesProblem):
    def __init__(
        self,
        counted: CountedModel,
        evaluator: CopyEvaluator,
        threshold: mpq,
        strict: bool,
        budget: Budget,
        pays: Mask,
    ) -> None:
        super().__init__(counted, evaluator, threshold, strict, budget)
        self.system = replace(self.system, gain=pays[self.system.states][self.system.owner] * 1.0)
        self.least_cost = int(self.depth[pays[self.system.states]].min())
        # Reaching these states at all is a relaxation.
        self.query = replace(self.query, goal=pays)

    def with_evaluator(self, evaluator: CopyEvaluator, budget: Budget) -> CopiesProblem:
        return FormulaProblem(self.counted, evaluator, self.threshold, self.strict, budget, self.query.goal)

    def certify_states(self, states: Ints, give_up: Callable[[int], bool]) -> Certificate | None:
        return certify_formula(self.counted, states, self.threshold, self.strict, give_up)

    @property
    def may_have_single_copies(self) -> bool:
        return self.size <= MOST_EXPLICIT_SIZE

    @cached_property
    def copies(self) -> Copies | None:
        with suppress(TooManyCopies):
            kept = mask_of(self.system.states, self.counted.model.num_states)
            return PricedProduct(product_of(self.counted, kept, MOST_EXPLICIT_SIZE)).copies
        return None


class InfiniteRewardProblem(Problem):
    """For a reward that is infinite from some copies. No flows can be measured, so it has only a test."""

    def __init__(
        self, counted: CountedModel, states: Ints, threshold: mpq, strict: bool, budget: Budget
    ) -> None:
        query, self._states = counted.query, np.unique(states)
        size = len(query.model.targets) + _WORK_OF_A_PRODUCT
        super().__init__(query, threshold, strict, query.prices[self._states], size)
        self._counted, self._budget = counted, budget

    def judge(self, items: Ints) -> bool:
        copies = unroll(self._counted, mask_of(self._states[items], self.query.model.num_states))
        return whole_valuation(copies.query, self._budget).meets(self.threshold, self.strict)

    def certify(self, items: Ints, give_up: Callable[[int], bool]) -> Certificate | None:
        return certify_formula(self._counted, self._states[items], self.threshold, self.strict, give_up)
