"""The problem of states for a total reward. Unless idle states are pooled, it is that of an expected one."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.proof.certificate import Certificate
from witness.proof.rim import reachable_states
from witness.question.objective import TotalReward
from witness.question.query import Query
from witness.question.threshold import meets
from witness.question.total import Idling
from witness.reduce.finite_reward import FiniteReward
from witness.reduce.reduction import build_outline
from witness.reduce.relevance import relevant_states
from witness.search.engine.problem import Problem, require_witness
from witness.search.problems.additive import AdditiveProblem, additive_problem
from witness.search.problems.states import StateProblem
from witness.search.problems.traps import has_traps, plain_problem
from witness.values.objectives import query_meets
from witness.values.proposals import giving_up
from witness.values.total import certify_total


def total_problem(query: Query, threshold: mpq, strict: bool, budget: Budget) -> Problem:
    idling = Idling(query)
    if meets(mpq(0), threshold, strict):
        return additive_problem(idling.unpooled, threshold, strict, budget)
    if not idling.has_pools:
        return plain_problem(idling.unpooled, threshold, strict, budget)
    require_witness(query_meets(idling.pooled, budget, threshold, strict), threshold)
    if has_traps(idling.pooled):
        return _InfiniteTotal(query, idling.unpooled, threshold, strict, budget)
    # No end component earns, and this objective counts staying in one as 0.
    finite = replace(idling.unpooled, objective=FiniteReward(query.objective.measures[0]))
    return _FiniteTotal(finite, relevant_states(finite), threshold, strict, budget)


class _Total(StateProblem):
    def certify(self, items: Ints, give_up: Callable[[int], bool]) -> Certificate | None:
        total = replace(self.query, objective=TotalReward(*self.query.objective.measures))
        return certify_total(total, self.system.states_of(items), self.threshold, self.strict, give_up)


class _FiniteTotal(_Total, AdditiveProblem):
    """It gets every search."""


class _InfiniteTotal(_Total):
    """It has only a test, since which states idle depends on which are kept."""

    def __init__(self, query: Query, unpooled: Query, threshold: mpq, strict: bool, budget: Budget) -> None:
        ends = unpooled.goal | query.avoid | query.is_unexplored
        states = np.flatnonzero(reachable_states(unpooled) & ~ends)
        super().__init__(query, threshold, strict, build_outline(unpooled, states))
        self._budget = budget
        with suppress(TooCostly):
            if (first := self.certify(self.first_witness, giving_up(budget))) is not None:
                self.first_witness = self.nodes_of(first.states)

    def judge(self, items: Ints) -> bool:
        kept = self.query.within(self.system.states[items])
        return query_meets(kept, self._budget, self.threshold, self.strict)
