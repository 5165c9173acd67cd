"""The problem of states whose prices add up, on the reduced system. It gets every search."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np
from gmpy2 import lcm, mpq, mpz

from treepart.arrays import Ints
from treepart.budget import Budget
from treepart.numbers import nearest_float
from witness.numerics.analysis import GRACE_WORK, Analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import TooCostly
from witness.proof.certificate import Certificate
from witness.question.query import Query
from witness.question.threshold import meets
from witness.reduce.dominance import dominated_nodes
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.reduce.rewriting import with_restarts_paid
from witness.reduce.system import System
from witness.search.engine.problem import require_witness
from witness.search.problems.flows import FlowProblem, FlowSearch, Meter
from witness.search.problems.forms import Form
from witness.search.problems.states import Trivial
from witness.search.problems.system_meter import SystemMeter
from witness.values.proposals import CHEAP_STATES
from witness.values.valuation import SearchValuation

_MOST_RESTARTING_NODES = 20_000
"""With more nodes on cycles, cutting the restarts is not worth solving the system a second time."""
_MOST_RESTARTING_STEPS = 1e5
"""Cutting the restarts moves every value closer to the threshold, by up to the number of steps on cycles.
With more steps than this, floats could no longer tell the subsystems apart."""
_MOST_UNIT_BITS = 700
"""A finer unit of value than this makes no difference to floats."""
_MOST_TINY_NODES = 16
"""Up to here, trying all subsystems takes less time than building another form of the system."""
_FIRST_NEIGHBOURHOOD = 256
"""In nodes. See `_witness_near_the_start`."""
_FEWEST_NODES_TO_SHRINK, _MOST_SHARE_NEAR = 1000, 0.5
"""Only a large system that shrinks by half is worth building a second time."""
_FEWEST_NODES_TO_COMPARE, _MOST_ENTRIES_TO_COMPARE = 50, 100_000
"""A smaller system is solved at once anyway. A larger one takes seconds, and is beyond the exact searches."""
_COMPARING_SHARE, _SECONDS_AN_ENTRY = 0.1, 2e-5
"""Finding dominated nodes may take this share of the time, and takes about this long without a pause."""


def additive_problem(query: Query, threshold: mpq, strict: bool, budget: Budget) -> AdditiveProblem | Trivial:
    """For a query whose values are finite."""
    if meets(mpq(0), threshold, strict):
        return Trivial(query, threshold, Certificate.empty())
    states = relevant_states(query)
    require_witness(len(states) > 0, threshold)
    return AdditiveProblem(query, states, threshold, strict, budget)


class AdditiveProblem(FlowProblem):
    def __init__(
        self, query: Query, states: Ints, threshold: mpq, strict: bool, budget: Budget, is_first: bool = True
    ) -> None:
        """A tiny problem puts off cutting its restarts until it is narrowed, since it is seldom needed."""
        valuation = SearchValuation(query, states, budget)
        assert valuation.settled.top == 1 or not valuation.settled.is_top.any(), "some values are infinite"
        analysis = valuation.analysis
        first_witness = None if analysis.converged else _witness_near_the_start(analysis, threshold, budget)
        require_witness(first_witness is not None or valuation.meets(threshold, strict), threshold)
        self.is_tight = not strict and first_witness is None and _is_whole_value(valuation, threshold)
        """Whether the threshold is known to be exactly the value of the whole model."""
        is_hasty = is_first and is_tiny(analysis.system)
        self.restarts_paid = not is_hasty and _can_pay_restarts(analysis, threshold)
        """Whether `system` pays the threshold's worth for each return to the initial node."""
        if self.restarts_paid:
            analysis = Analysis(with_restarts_paid(analysis.system, threshold), budget)
        super().__init__(query, threshold, strict, analysis.system)
        self.analysis, self._budget, self.aim = analysis, budget, float(threshold)
        self._evaluator = Evaluator(self.system, budget.expired)
        self._narrowings = [_states_with_restarts] if is_hasty else [_near_states, _undominated_states]
        if first_witness is not None:
            self.first_witness = first_witness
        if strict and len(states) <= CHEAP_STATES and not self.system.on_cycle.any():
            self.aim = nearest_float(_next_possible_value(self.exact_system(), threshold))
        self.is_reliable = analysis.is_reliable and self.aim > analysis.noise_floor
        self.floor = self.aim * (1 - analysis.tolerance) if self.is_reliable else 0.0
        """No subsystem that floats put below this is a witness."""
        self.ceiling = analysis.surely_above(self.aim)
        self.own = Form(analysis, self.floor, self.system.all_nodes)
        if self.is_tight and (np.diff(query.model.choice_start)[states[~query.goal[states]]] <= 1).all():
            self.least_cost = self.cost(self.first_witness)  # a chain can spare nothing of its whole value

    def judge(self, items: Ints) -> bool | None:
        value = self._evaluator.probability(items)
        if value > self.ceiling and (self.system.maximise or not self.analysis.checks_each):
            return True
        if not self._evaluator.accurate:
            raise TooCostly
        is_clear = not self.floor <= value <= self.ceiling and self.analysis.confirms(self._evaluator)
        return value > self.ceiling if is_clear else None

    def meter(self, should_stop: Callable[[], bool] | None = None) -> Meter:
        return SystemMeter(self.system, should_stop)

    def exact_system(self) -> System:
        """`system` in rationals, with the same numbering."""
        system = build_system(self.query, self.system.states, exact=True)
        return with_restarts_paid(system, self.threshold) if self.restarts_paid else system

    @property
    def explicit(self) -> Form:
        return self.own

    @cached_property
    def with_real_goals(self) -> Form:
        """A return to the start does not count as a gain here, so a short cycle is no way to a goal."""
        return self._built(merge=True) if self.restarts_paid else self.own

    @cached_property
    def with_cycles_intact(self) -> Form:
        """Merging the states of a cycle can give it several entries, and then it cannot be folded."""
        return self._built(merge=False) if self.system.on_cycle.any() else self.own

    def _built(self, merge: bool) -> Form:
        system = build_system(self.query, self.system.states, merge=merge)
        analysis, problem_node = Analysis(system, self._budget), np.full(system.num_nodes + 1, -1)
        problem_node[system.node_of] = self.system.node_of
        is_reliable = self.is_reliable and analysis.is_reliable
        floor = float(self.threshold) * (1 - analysis.tolerance) if is_reliable else 0.0
        return Form(analysis, floor, problem_node[:-1])

    def narrowed(self, best: Ints, budget: Budget) -> tuple[AdditiveProblem, Ints] | None:
        while self._narrowings:
            if (states := self._narrowings.pop(0)(self, best, budget)) is not None:
                states = relevant_states(self.query, states)
                smaller = type(self)(self.query, states, self.threshold, self.strict, budget, is_first=False)
                smaller._narrowings = self._narrowings
                return smaller, smaller.nodes_of(self.system.states_of(best))
        return None


class AdditiveSearch(FlowSearch):
    solves = AdditiveProblem
    problem: AdditiveProblem


def _is_whole_value(valuation: SearchValuation, threshold: mpq) -> bool:
    """For a threshold that is known to be met."""
    with suppress(TooCostly):
        return not valuation.meets(threshold, strict=True)
    return False


def is_tiny(system: System) -> bool:
    return system.num_nodes <= _MOST_TINY_NODES


def _states_with_restarts(problem: AdditiveProblem, best: Ints, budget: Budget) -> Ints | None:
    return problem.system.states if _can_pay_restarts(problem.analysis, problem.threshold) else None


def _near_states(problem: AdditiveProblem, best: Ints, budget: Budget) -> Ints | None:
    """Leaves out the nodes that are too far away for a witness as cheap as the best."""
    system = problem.system
    if system.num_nodes < _FEWEST_NODES_TO_SHRINK:
        return None
    near = np.union1d(problem.nodes_on_cheap_paths(problem.cost(best), system.on_cycle), best)
    return None if len(near) > _MOST_SHARE_NEAR * system.num_nodes else system.states_of(near)


def _undominated_states(problem: AdditiveProblem, best: Ints, budget: Budget) -> Ints | None:
    own, budget = problem.system, budget.part(_COMPARING_SHARE * budget.remaining())
    if not own.chooses_scheduler or own.num_nodes < _FEWEST_NODES_TO_COMPARE:
        return None
    if len(own.targets) > min(_MOST_ENTRIES_TO_COMPARE, budget.remaining() / _SECONDS_AN_ENTRY):
        return None
    system = build_system(problem.query, own.states, exact=True)
    in_best = np.isin(system.all_nodes, system.node_of[np.isin(own.states, own.states_of(best))])
    dominated = dominated_nodes(system, in_best, budget.expired)
    return system.states_of(system.all_nodes[~dominated]) if dominated.any() else None


def _witness_near_the_start(analysis: Analysis, threshold: mpq, budget: Budget) -> Ints | None:
    """A witness for a system that could not be solved, among ever more of the nodes nearest to the start.

    A small part of a system is easier to solve: it fills in less, and is left sooner.
    """
    system = analysis.system
    evaluator, nearest = Evaluator(system), np.argsort(analysis.depth, kind="stable")
    evaluator.stop_when(budget.expired, but_not_before=GRACE_WORK / 3)
    size = _FIRST_NEIGHBOURHOOD
    while size < system.num_nodes and evaluator.accurate:
        nodes = np.sort(nearest[:size]).astype(np.int32)
        if evaluator.probability(nodes) > analysis.surely_above(float(threshold)):
            return nodes
        size *= 2
    return None


def _can_pay_restarts(analysis: Analysis, threshold: mpq) -> bool:
    starts = np.flatnonzero(analysis.system.initial)
    if len(starts) != 1 or not analysis.system.on_cycle[starts[0]]:
        return False
    if analysis.system.on_cycle.sum() > _MOST_RESTARTING_NODES or float(threshold) <= analysis.noise_floor:
        return False
    return analysis.is_reliable and not analysis.trapped.any() and analysis.cycling < _MOST_RESTARTING_STEPS


def _next_possible_value(system: System, threshold: mpq) -> mpq:
    """The least value above `threshold` that a subsystem of an acyclic system could have.

    All their values are multiples of one unit. If that is coarse, floats can tell a tie from the next value.
    If it is very fine, the result is the threshold itself.
    """
    denominators = [mpz(1)] * system.num_nodes
    for choice, node in enumerate(system.owner.tolist()):
        common = lcm(denominators[node], system.gain[choice].denominator)
        for entry in range(system.entry_start[choice], system.entry_start[choice + 1]):
            common = lcm(
                common, system.probabilities[entry].denominator * denominators[system.targets[entry]]
            )
        if common.bit_length() > _MOST_UNIT_BITS:
            return threshold
        denominators[node] = common
    starts = np.flatnonzero(system.initial > 0).tolist()
    common = lcm(*(system.initial[node].denominator * denominators[node] for node in starts))
    return mpq(threshold * common // 1 + 1, common)
