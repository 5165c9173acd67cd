"""Whether a subsystem meets a threshold, for the searches: by its graph if possible, then by floats whose
error is proven, and by certificates where these do not tell."""

import math
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, mask_of
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.rational import RationalSolver, TooCostly
from witness.numerics.tolerances import BASE_ERROR
from witness.proof.whole_value import Subject
from witness.question.query import Query
from witness.question.threshold import meets
from witness.reduce.finite_reward import FiniteReward
from witness.reduce.reduction import build_open_system, build_system
from witness.reduce.relevance import relevant_states, settle
from witness.values.proposals import giving_up
from witness.values.whole import WholeValue


class Valuation:
    """The subsystem on the relevant `states`. Floats solve only those that the graph leaves open."""

    def __init__(self, query: Query, states: Ints, budget: Budget) -> None:
        self.query, self.states, self._budget = query, states, budget
        self.settled = settle(query, states)
        self._at_top = self.settled.value_at_top(query)
        is_open = self._at_top < math.inf and np.isin(self.settled.open_states, list(query.initial)).any()
        self._exact = None if is_open else self._at_top
        self._outside_analysis = self._at_top

    @cached_property
    def analysis(self) -> Analysis:
        """The floating-point solution, which exists only if some state is open."""
        return Analysis(build_open_system(self.query, self.settled), self._budget)

    def meets(self, threshold: mpq, strict: bool) -> bool:
        """Raises TooCostly if that cannot be proven either way in time."""
        if self._exact is not None:
            return meets(self._exact, threshold, strict)
        if threshold <= self._at_top or threshold >= self.settled.top:  # the open states lie in between
            return threshold <= self._at_top
        analysis, outside = self.analysis, float(self._outside_analysis)
        if math.inf > outside + analysis.probability > analysis.surely_above(float(threshold)):
            # These are values that some scheduler attains, or that sweeps from below have reached.
            is_lower_bound = not analysis.converged or (analysis.system.maximise and analysis.is_attained)
            if is_lower_bound or analysis.is_reliable:
                return True
        elif analysis.upper_bound() < float(threshold) - outside * (1 + BASE_ERROR):
            return False
        return self._certainly_meets(threshold, strict)

    def _certainly_meets(self, threshold: mpq, strict: bool) -> bool:
        if isinstance(self.query.objective, FiniteReward):  # only its system says what a stand-in is worth
            if self.analysis.fills_in:
                raise TooCostly
            system = build_system(self.query, self.states, exact=True)
            values = RationalSolver(system, giving_up(self._budget)).values()
            self._exact = sum(system.initial[node] * values[node] for node in values)
            return meets(self._exact, threshold, strict)
        whole = WholeValue(Subject(self.query.within(self.states), None))
        verdict = whole.proven_to_meet(threshold, strict, self._budget)
        lower, upper = whole.proven.interval
        self._exact = lower if lower == upper else None
        return verdict


def whole_valuation(query: Query, budget: Budget) -> Valuation:
    return Valuation(query, relevant_states(query), budget)


class SearchValuation(Valuation):
    """The same, on the reduced system that the searches need anyway."""

    def __init__(self, query: Query, states: Ints, budget: Budget) -> None:
        super().__init__(query, states, budget)
        self._outside_analysis = mpq(0)

    @cached_property
    def analysis(self) -> Analysis:
        system = build_system(self.query, self.states)
        if self.settled.top == math.inf:
            return Analysis(system, self._budget)
        open_nodes = system.node_of[~self.settled.is_top]
        return Analysis(system, self._budget, certain=~mask_of(open_nodes, system.num_nodes))
