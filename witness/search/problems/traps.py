"""The problem of states for an expected reward that is infinite from some of them. It has only a test."""

from __future__ import annotations

import math

from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.question.query import Query
from witness.question.threshold import meets
from witness.reduce.reduction import build_outline
from witness.reduce.relevance import relevant_states, settle
from witness.search.engine.problem import Problem, require_witness
from witness.search.problems.additive import additive_problem
from witness.search.problems.states import StateProblem
from witness.values.valuation import Valuation, whole_valuation


def has_traps(query: Query) -> bool:
    """Whether some relevant state has an infinite value, so that `build_system` cannot be used."""
    settled = settle(query, relevant_states(query))
    return bool(settled.top > 1 and settled.is_top.any())


def plain_problem(query: Query, threshold: mpq, strict: bool, budget: Budget) -> Problem:
    is_trapped = query.objective.has_to_end and has_traps(query)
    return (TrapProblem if is_trapped else additive_problem)(query, threshold, strict, budget)


class TrapProblem(StateProblem):
    def __init__(self, query: Query, threshold: mpq, strict: bool, budget: Budget) -> None:
        whole = whole_valuation(query, budget)
        require_witness(whole.meets(threshold, strict), threshold)
        super().__init__(query, threshold, strict, build_outline(query, whole.states))
        self._budget, self.is_infinite = budget, whole.settled.value_at_top(query) == math.inf
        if meets(mpq(0), threshold, strict):
            self.first_witness = self.first_witness[:0]

    def judge(self, items: Ints) -> bool:
        states = relevant_states(self.query, self.system.states[items])
        return Valuation(self.query, states, self._budget).meets(self.threshold, self.strict)
