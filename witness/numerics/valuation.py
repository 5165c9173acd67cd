"""The value of one subsystem: from its graph if possible, then from floats, and exactly where these fail."""

import logging
import math
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, mask_of
from treepart.budget import Budget
from treepart.numbers import nearest_float
from witness.numerics.analysis import GRACE_WORK, Analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.plateaus import is_proven_below
from witness.numerics.rational import RationalSolver, TooCostly, Values
from witness.numerics.tolerances import (
    BASE_ERROR,
    ERROR_PER_CYCLE_STEP,
    HIGHEST_NOISE_FLOOR,
    MOST_REPORTED_ERROR,
)
from witness.question.objective import ExpectedReward
from witness.question.query import Query
from witness.question.threshold import Threshold, meets
from witness.reduce.reduction import build_open_system, build_system
from witness.reduce.relevance import settle
from witness.reduce.system import Reals, System

CHEAP_STATES, _CHEAP_EFFORT = 40_000, 150_000
"""Exact arithmetic within these limits takes a fraction of a second, and ignores the time limit."""
_MODERATE_EFFORT = 3_000_000
"""A few seconds of exact arithmetic, which are spent to improve on floats that may be inaccurate."""
_SOLVER_WORK_PER_EFFORT = 20
"""The exact solver repeats the operations of the floating-point one, so it needs at least this share."""
_SECONDS_PER_EXACT_ENTRY = 5e-6
"""Building an exact system cannot be interrupted, so it is not begun if it would overrun by a second."""


class Valuation:
    """The values of the subsystem on the relevant `states`. Whatever needs a long solve can raise TooCostly.

    Floats solve only the states that the graph leaves open.
    """

    def __init__(self, query: Query, states: Ints, budget: Budget) -> None:
        self.query, self.states, self._budget = query, states, budget
        self.settled = settle(query, states)
        self._exact_values: Values | None = None
        self._exact_initial: Reals = np.zeros(0, object)
        self._failed_effort = 0.0

    @cached_property
    def analysis(self) -> Analysis:
        """The floating-point solution, which exists only if some state is open."""
        return Analysis(self._system(exact=False), self._budget)

    def _system(self, exact: bool) -> System:
        return build_open_system(self.query, self.settled, exact=exact)

    def _value_outside_system(self) -> mpq:
        return self.settled.value_at_top(self.query)

    @cached_property
    def _settled_value(self) -> mpq | None:
        """The value from the initial distribution, if the graph decides it."""
        at_top = self.settled.value_at_top(self.query)
        is_open = np.isin(self.settled.open_states, list(self.query.initial))
        return at_top if at_top == math.inf or not is_open.any() else None

    @property
    def is_settled(self) -> bool:
        return self._settled_value is not None

    def estimate(self) -> float:
        """The value from the initial distribution, as closely as it is known so far."""
        if self._settled_value is not None or self._exact_values is not None:
            return nearest_float(self.exact()) if self.exact() < math.inf else math.inf
        value = float(self._value_outside_system()) + self.analysis.probability
        return value if self._is_reward else min(value, 1.0)

    def exact(self) -> mpq:
        """The value from the initial distribution."""
        if self._settled_value is not None:
            return self._settled_value
        values, system = self._solve_exactly(math.inf), self.analysis.system
        starts = np.flatnonzero(system.initial).tolist()
        return sum(
            (self._exact_initial[node] * values[node] for node in starts), self._value_outside_system()
        )

    def refine(self) -> None:
        """Make `estimate` and `floats` accurate, as far as a moderate effort can."""
        analysis = self.analysis
        least = analysis.values[analysis.system.initial > 0].min()
        # Under Pmax floats give a lower bound, and 1 is an upper bound.
        is_nearly_certain = (
            not self._is_reward and analysis.system.maximise and least > 1 - MOST_REPORTED_ERROR
        )
        if is_nearly_certain and analysis.is_attained:
            return
        if not analysis.is_attained and (analysis.system.on_cycle.any() or not analysis.converged):
            self._solve_exactly(math.inf)
        elif not analysis.is_attained:  # too small for floats, which matters only for a share of it
            self._try_exactly(_MODERATE_EFFORT)
        elif analysis.tolerance > MOST_REPORTED_ERROR + analysis.rounding and not (
            self._try_exactly(_CHEAP_EFFORT) or self._is_confirmed() or self._try_exactly(_MODERATE_EFFORT)
        ):
            logging.getLogger("treepart").warning(
                "schedulers can linger for too long to confirm the whole model's value: it is that of "
                "one scheduler, and the true one may be %s",
                "greater" if analysis.system.maximise else "smaller",
            )

    def _is_confirmed(self) -> bool:
        """Whether a bound from the other side comes close to the value of the scheduler that floats found."""
        analysis, system = self.analysis, self.analysis.system
        if analysis.tolerance < 1e-4 or system.is_chain:
            return True
        if system.maximise:
            return is_proven_below(analysis, analysis.probability * (1 + 1e-4), self._budget)
        # A loss at every step outweighs all that policy iteration overlooks, so this is a lower bound.
        evaluator = Evaluator(system)
        evaluator.stop_when(self._budget.expired, but_not_before=GRACE_WORK)
        lower = evaluator.probability(system.all_nodes, 1 - ERROR_PER_CYCLE_STEP)
        return lower >= analysis.probability * (1 - 1e-4)

    def solve_with_moderate_effort(self) -> None:
        """Find the exact values now, or raise TooCostly within a few seconds."""
        if not self._try_exactly(_MODERATE_EFFORT):
            raise TooCostly

    def threshold(self, wanted: Threshold) -> mpq:
        """The threshold as a number. A share is taken of the exact value if that is cheap, and for 100%."""
        if not wanted.is_share or wanted.value == 0:
            return wanted.value
        if self._settled_value is None and wanted.value < 1 and not self._try_exactly(_CHEAP_EFFORT):
            if not self.analysis.is_reliable:
                self.refine()
            if self._exact_values is None and self.estimate() > HIGHEST_NOISE_FLOOR:
                return wanted.value * mpq(f"{self.estimate():.12e}")
        return math.inf if self.exact() == math.inf else wanted.value * self.exact()

    def meets(self, threshold: mpq, strict: bool) -> bool:
        """Whether the value meets the threshold. False is proven; True may still need a certificate."""
        if self._settled_value is None and self._exact_values is None:
            if threshold <= self._value_outside_system():  # and the open states add something
                return True
            if threshold >= (math.inf if self._is_reward else sum(self.query.initial.values())):
                return False
            analysis, outside = self.analysis, float(self._value_outside_system())
            if math.inf > self.estimate() > analysis.surely_above(float(threshold)):
                is_lower_bound = not analysis.converged or (analysis.system.maximise and analysis.is_attained)
                if is_lower_bound or analysis.is_reliable or not self._try_exactly(_MODERATE_EFFORT):
                    return True
            elif self._is_proven_below(float(threshold) - outside * (1 + BASE_ERROR)):
                return False
        return meets(self.exact(), threshold, strict)

    def _is_proven_below(self, bound: float) -> bool:
        analysis = self.analysis
        if analysis.upper_bound() < bound:
            return True
        # Exact arithmetic is better where it is cheap, since it also corrects the reported value.
        if analysis.is_reliable or analysis.probability >= bound or self._try_exactly(_CHEAP_EFFORT):
            return False
        return is_proven_below(analysis, bound, self._budget)

    def is_exactly(self, value: mpq) -> bool:
        """Whether this is known to be the value, without further work."""
        is_known = self._settled_value is not None or self._exact_values is not None
        return is_known and self.exact() == value

    def floats(self, states: Ints) -> Floats:
        """The value from each of `states`, which is 0 for one that is not relevant."""
        values = np.zeros(self.query.model.num_states)
        values[self.settled.top_states] = float(self.settled.top)
        if self._exact_values is not None:
            return np.array([x if x == math.inf else nearest_float(x) for x in self.exact_each(states)])
        if np.isin(states, self.settled.open_states).any():
            found = self.analysis.values[self.analysis.system.node_of]
            values[self.settled.open_states] = found if self._is_reward else np.minimum(found, 1)
        return values[states]

    def exact_each(self, states: Ints) -> list[mpq]:
        """The exact value from each of `states`."""
        size = self.query.model.num_states
        is_top, node = mask_of(self.settled.top_states, size), np.full(size, -1)
        values = {-1: mpq(0)}
        if mask_of(self.settled.open_states, size)[states].any():
            node[self.settled.open_states] = self.analysis.system.node_of
            values |= self._solve_exactly(math.inf)
        return [self.settled.top if is_top[state] else values[node[state]] for state in states.tolist()]

    @property
    def _is_reward(self) -> bool:
        return isinstance(self.query.objective, ExpectedReward)

    def _try_exactly(self, most_effort: float) -> bool:
        is_large = (
            len(self.states) > CHEAP_STATES
            or self.analysis.solver_work > _SOLVER_WORK_PER_EFFORT * most_effort
        )
        if self._exact_values is None and not is_large and most_effort > self._failed_effort:
            try:
                self._solve_exactly(most_effort)
            except TooCostly:
                self._failed_effort = most_effort
        return self._exact_values is not None

    def _solve_exactly(self, most_effort: float) -> Values:
        if self._exact_values is None:
            analysis, budget = self.analysis, self._budget
            seconds = len(analysis.system.targets) * _SECONDS_PER_EXACT_ENTRY
            if analysis.fills_in or budget.remaining() + 1 < seconds:
                raise TooCostly
            system = self._system(exact=True)
            solver = RationalSolver(
                system, lambda effort: effort > _CHEAP_EFFORT and (effort > most_effort or budget.expired())
            )
            solver.policy = np.flatnonzero(analysis.policy).tolist()
            known = dict.fromkeys(np.flatnonzero(analysis.certain).tolist(), mpq(1))
            self._exact_values, self._exact_initial = solver.values(known), system.initial
        return self._exact_values


class SearchValuation(Valuation):
    """The value from the initial distribution, found on the reduced system that the searches need anyway."""

    @cached_property
    def analysis(self) -> Analysis:
        system = self._system(exact=False)
        if self._is_reward:
            return Analysis(system, self._budget)
        open_nodes = system.node_of[~self.settled.is_top]
        return Analysis(system, self._budget, certain=~mask_of(open_nodes, system.num_nodes))

    def _system(self, exact: bool) -> System:
        return build_system(self.query, self.states, exact=exact)

    def _value_outside_system(self) -> mpq:
        return mpq(0)
