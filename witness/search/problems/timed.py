"""The problem of states under time bounds. docs/methods/time.md explains the flows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq
from scipy.sparse import csr_array

from treepart.arrays import Floats, Ints, Mask, entries_of, mask_of, offsets, owners
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.instant_jumps import paces_below
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.numerics.transient import Moves, Span, is_worth_pacing, span_of, work_of
from witness.proof.certificate import Certificate
from witness.proof.timed.pacing import by_pacing
from witness.proof.timed.transient import Transient
from witness.proof.whole_value import from_each
from witness.question import timing
from witness.question.objective import TimedReward
from witness.question.query import Query
from witness.question.threshold import meets
from witness.question.timing import Rates
from witness.reduce.reduction import build_outline, build_system
from witness.reduce.relevance import relevant_states
from witness.search.engine.problem import require_witness
from witness.search.problems.flows import Flow, FlowProblem, Meter, best_prefix
from witness.search.problems.states import Trivial
from witness.values.bounded import float_verdict
from witness.values.timed_witness import TimedValuation

_TRUNCATION = 1e-11
"""The share of the threshold that a series may miss."""
_MOST_MARGIN = 1e-5
"""Where floats have a greater error, a heuristic aims only a few times this share above the threshold."""
_SECONDS_AN_ENTRY = 1e-9
_CALL_WORK = 100_000
"""What the Python around one evaluation costs, in entries."""
_QUICK_SECONDS = 0.02
"""Where a test of all the states takes longer, the first witness is grown from the busiest ones."""
_GRACE_SECONDS = 1.0
"""An evaluation that takes no longer is finished even after the time limit."""
_TESTS_IN_TIME, _MOST_SECONDS_A_TEST = 100, 5.0
"""A stiff chain is followed at a lower pace unless the time allows for so many tests of all the states."""
_LEAST_GAIN = 0.03
"""A pace is high enough if the next adds less than this share of the value that lies above the threshold."""
_PACED_ERROR = 3e-7
"""The share by which the checker's bound at a pace may be lower than the same bound here."""
_MOST_INVERTED_NODES = 500
_HOPE = 0.5
"""Peeling tries only the nodes whose loss seems to fit, so the estimates err on the low side."""


def timed_problem(query: Query, threshold: mpq, strict: bool, budget: Budget) -> TimedProblem | Trivial:
    if meets(mpq(0), threshold, strict):
        return Trivial(query, threshold, Certificate.empty(time_proof={"attempts": []}))
    states = _relevant_states(query)
    require_witness(len(states) > 0, threshold)
    if not timing.has_ordinary_numbers(query):
        raise TooCostly
    problem = TimedProblem(query, states, threshold, strict, budget)
    if not problem.start():
        require_witness(TimedValuation(query, budget).meets(threshold, strict), threshold)
    return problem


def _relevant_states(query: Query) -> Ints:
    """Those on a way from a start to a goal, or to a state that earns."""
    pays, size = timing.without_time(query).goal, query.model.num_states
    graph = query.model.graph.without_edges_from(~timing.legs_of(query)[0].moving)
    starts = mask_of(np.array(list(query.initial), np.int64), size)
    return np.flatnonzero(graph.reachable(starts) & graph.reverse.reachable(pays))


class TimedProblem(FlowProblem):
    """Its `system` is only the model's graph on the relevant states. The values come from the rates."""

    def __init__(self, query: Query, states: Ints, threshold: mpq, strict: bool, budget: Budget) -> None:
        legs, untimed, objective = timing.legs_of(query), timing.without_time(query), query.objective
        system = build_outline(replace(untimed, goal=~legs[0].moving), states)
        self.rates, self._budget = Rates.of(query.model).within(states), budget
        self.legs = [timing.Leg(leg.time, leg.moving[states], leg.won[states]) for leg in legs]
        self.is_integral = isinstance(objective, TimedReward) and not objective.is_instant
        is_reward = isinstance(objective, TimedReward)
        self.rewards = (
            timing.reward_rates(query.model, objective)[states]
            if isinstance(objective, TimedReward)
            else 0.0 * states
        )
        self.pace = math.inf
        """If it is finite, the values of stiff subsystems are only bounds from below."""
        system = replace(system, gain=untimed.goal[states] * 1.0)
        super().__init__(query, threshold, strict, system)
        self.least_depth = int(self.depth[system.gain > 0].min())
        self.aim = max(float(threshold), HIGHEST_NOISE_FLOOR)
        top = self.rewards.max() * (float(legs[0].time) if self.is_integral else 1) if is_reward else 1
        self.cut = min(max(_TRUNCATION * self.aim / (top or 1), 1e-270), _TRUNCATION)
        self.truncation = max(self.cut * top / self.aim, _TRUNCATION)
        self._judging = _TimedMeter(self, budget.expired)

    def start(self) -> bool:
        """Choose the pace and the first witness. Returns whether floats have shown that to be one."""
        everything, meter = self.system.all_nodes, self._judging
        verdict = float_verdict(self._value_at_a_good_pace(), meter.error, self.threshold)
        self.ceiling = self.aim * (1 + 3 * min(meter.error, _MOST_MARGIN))
        self.is_reliable = False  # no tie is worth a try: the values are not rational
        if verdict and self._seconds(everything) > _QUICK_SECONDS:
            self.first_witness = best_prefix(meter, meter.flow().carried(), self.ceiling, Budget(None))
        return bool(verdict)

    def _value_at_a_good_pace(self) -> float:
        """Of all the states. The pace rises until they meet the threshold, and then while that pays."""
        everything, last_pace, last = self.system.all_nodes, math.inf, 0.0
        allowed = max(min(self._budget.remaining() / _TESTS_IN_TIME, _MOST_SECONDS_A_TEST), _GRACE_SECONDS)
        paces: list[float] = []
        if timing.may_be_slowed(self.query) and self._seconds(everything) > allowed:
            fastest = self.rates.leaving[self.legs[0].moving].max(initial=0)
            paces = paces_below(float(fastest), float(self.legs[0].time))
        for self.pace in [*paces, math.inf]:
            is_met = last > self.aim * (1 + 3 * _PACED_ERROR)
            if is_met and self._seconds(everything) > 3 * allowed:
                break
            value = self._judging.value(everything)
            if is_met and value - last < _LEAST_GAIN * (value - self.aim):
                break
            last_pace, last = self.pace, value
        self.pace = last_pace
        return last

    @cached_property
    def eventually(self) -> Analysis:
        """The chain without time, for the runs that go on after the last leg."""
        untimed = from_each(timing.without_time(self.query), self.system.states)
        return Analysis(
            build_system(untimed, relevant_states(untimed, self.system.states), merge=False), self._budget
        )

    @property
    def gains_only_early(self) -> bool:
        """Whether all that counts is how much a run gains up to a time."""
        return bool(self.legs[0].time) and (self.is_integral or timing.may_be_slowed(self.query))

    def share_of_the_time_used(self, nodes: Ints) -> float:
        """The mean time at which these gain their value, over the bound, if it `gains_only_early`."""
        meter = _TimedMeter(self, self._budget.expired)
        value = meter.value(nodes)
        stays = meter.spans()[0][0].traffic(self.system.initial[nodes]).hopeful_stays()
        return (
            float(stays @ self.legs[0].moving[nodes]) / (value * float(self.legs[0].time)) if value else 0.5
        )

    def judge(self, items: Ints) -> bool | None:
        verdict = float_verdict(self._judging.value(items), self._judging.error, self.threshold)
        if verdict is False and self._judging.is_paced:
            raise TooCostly
        return verdict

    def meter(self, should_stop: Callable[[], bool] | None = None) -> Meter:
        return _TimedMeter(self, should_stop or self._budget.expired)

    def certify(self, items: Ints, give_up: Callable[[int], bool]) -> Certificate | None:
        meter = _TimedMeter(self, lambda: False)
        meter.value(items)
        states, pace = self.system.states[items], self.pace if meter.is_paced else None
        # A witness whose test has ended in time deserves its certificate, which takes little longer.
        grace = 5 * self.seconds_to_certify(items)
        budget = self._budget if self._budget.remaining() > grace else Budget(grace)
        return TimedValuation(self.query.within(states), budget, pace).certificate(
            states, meter.at_first, self.threshold, self.strict
        )

    @property
    def seconds_a_test(self) -> float:
        return self._seconds(self.first_witness)

    def seconds_to_certify(self, items: Ints) -> float:
        return 4 * self._seconds(items)

    def _seconds(self, nodes: Ints) -> float:
        entries, work = int(np.diff(self.rates.matrix.indptr)[nodes].sum()), float(_CALL_WORK)
        for leg in self.legs:
            steps = self.rates.leaving[nodes[leg.moving[nodes]]].max(initial=0) * float(leg.time)
            paced = work_of(len(nodes), entries, min(self.pace * float(leg.time), 1e300))[0]
            work += min(*work_of(len(nodes), entries, steps), 2 * paced)
        return _SECONDS_AN_ENTRY * work


class _Leg(NamedTuple):
    """A leg of the latest subsystem, with the values at its end."""

    time: float
    moves: Moves
    values: Floats


class _TimedMeter(Meter):
    def __init__(self, problem: TimedProblem, should_stop: Callable[[], bool]) -> None:
        self.system, self._problem, self._should_stop = problem.system, problem, should_stop
        self._work, self._position = 0, np.full(problem.system.num_nodes, -1, np.int32)
        self._eventually = _Eventually(problem, should_stop) if timing.is_open_ended(problem.query) else None
        self._legs: list[_Leg] = []
        self._spans: list[tuple[Span, Floats]] = []
        self.error, self.is_paced = 0.0, False
        """Of the latest value: the share by which it may be wrong, and whether it is only a lower bound."""

    @property
    def work(self) -> int:
        return self._work

    def value(self, nodes: Ints, factor: Floats | float = 1.0) -> float:
        problem, factors = self._problem, np.broadcast_to(factor, len(nodes))
        self._nodes, self._legs, self._spans, self._grace = nodes, [], [], Budget(_GRACE_SECONDS)
        self._earned = values = problem.rewards[nodes] * factors
        self.error, self.is_paced = 2 * problem.truncation * len(problem.legs), False
        if self._eventually is not None:
            values = self._eventually.values(nodes, factors)
            self.error += self._eventually.error
        values = 0 * values if problem.is_integral else values
        for leg in reversed(problem.legs):
            moving = leg.moving[nodes]
            values = np.where(moving, values, leg.won[nodes] * factors)
            if leg.time and len(nodes):
                self._legs.insert(0, own := _Leg(float(leg.time), self._moves(moving, factors), values))
                values = self._before(own)
        self.at_first = values
        self._work += _CALL_WORK // 4
        return float(self.system.initial[nodes] @ values)

    def flow(self, sharpness: float = 0.0, spread: float = 0.0) -> Flow:
        """A state carries the value that leaves it, each time it is left, and what it holds in the end."""
        problem, nodes = self._problem, self._nodes
        self._grace = Budget(3 * _GRACE_SECONDS)
        mass, (visits, carried) = self.system.initial[nodes], np.zeros((2, len(nodes)))
        earned, at_last = self._earned * problem.is_integral, self.at_first
        for leg, (span, at_first) in zip(self._legs, self.spans(), strict=True):
            traffic = span.traffic(mass * (at_first > 0))
            self._work += int(span.work) // 4
            mass, visits = traffic.after, visits + traffic.stays * leg.moves.leaving
            carried += traffic.carried(leg.moves) + traffic.stays * earned
            at_last = leg.values
            if leg is not self._legs[-1]:  # the runs that are lost here must not go on in the next leg
                mass = mass * (at_last > 0)
        if self._eventually is None:
            visits, carried = visits + mass, carried + mass * at_last
        else:
            onward = self._eventually.visits(mass * (at_last > 0))
            visits, carried = visits + onward, carried + onward * self._eventually.latest
        all_visits, all_values = np.zeros((2, self.system.num_nodes))
        all_visits[nodes], all_values[nodes] = visits, carried / np.where(visits > 0, visits, 1)
        return Flow(self.system.uniform_policy, all_visits, all_values)

    def losses(self, nodes: Ints, flow: Flow) -> Floats:
        """A run that comes back to a state is lost only once when the state is dropped."""
        returns = np.ones(self.system.num_nodes)
        if self._legs:
            returns[self._nodes] = _visits_of_a_visitor(max(self._legs, key=lambda leg: leg.time))
        return _HOPE * flow.carried(nodes) / np.maximum(returns[nodes], flow.visits[nodes])

    def spans(self) -> list[tuple[Span, Floats]]:
        """One for each leg of the latest subsystem, with the values at its start."""
        return [self._span(self._legs[0])] if self.is_paced else self._spans

    def _before(self, leg: _Leg) -> Floats:
        """The values at the start of a leg."""
        problem, moves = self._problem, leg.moves
        rounding, steps = problem.rates.rounding[self._nodes], moves.leaving.max() * leg.time
        if not is_worth_pacing(len(rounding), len(moves.rates), steps, problem.pace * leg.time):
            self._spans.insert(0, self._span(leg))
            span, values = self._spans[0]
            self.error += span.roundings * (rounding.max() + 2 * timing.UNIT_ROUNDOFF)
            return values
        # Only the checker's own method tells what it will confirm.
        rates = Rates(self._nodes, moves.sparse(), moves.leaving, rounding)
        starts = np.flatnonzero(self.system.initial[self._nodes] * moves.leaving)
        gains = Transient(rates, rates.matrix @ leg.values, problem.legs[0].time, True, starts, True)
        self.error, self.is_paced = _PACED_ERROR, True
        self._work += int(work_of(len(rounding), len(moves.rates), problem.pace * leg.time)[0]) // 2
        values = by_pacing(gains, problem.pace, self._is_late) + leg.values
        if self._is_late():
            raise TooCostly
        return values

    def _span(self, leg: _Leg) -> tuple[Span, Floats]:
        problem = self._problem
        span = span_of(leg.moves, leg.time, problem.cut, self._is_late, problem.pace)
        self._work += int(span.work) // 4
        return span, span.values(self._earned if problem.is_integral else leg.values, problem.is_integral)

    def _is_late(self) -> bool:
        return self._grace.expired() and self._should_stop()

    def _moves(self, moving: Mask, factors: Floats) -> Moves:
        """Those among the latest nodes. One that is not `moving` stays where it is."""
        rates, nodes, position = self._problem.rates, self._nodes, self._position
        matrix, leaving = rates.matrix, rates.leaving[nodes] * moving
        position[nodes] = np.arange(len(nodes))
        entries = entries_of(matrix.indptr, nodes)
        targets = position[matrix.indices[entries]]
        position[nodes] = -1
        rows = np.repeat(np.arange(len(nodes)), matrix.indptr[nodes + 1] - matrix.indptr[nodes])
        stays = (targets >= 0) & moving[rows]
        rows = rows[stays]
        start = offsets(np.bincount(rows, minlength=len(nodes)))
        return Moves(start, targets[stays], matrix.data[entries[stays]] * factors[rows], leaving)


def _visits_of_a_visitor(leg: _Leg) -> Floats:
    """About how often a run comes to a state in a leg, if it does at all. It has half the time left."""
    moves, size = leg.moves, len(leg.values)
    ending = moves.leaving * (1 + 1e-12) + 2 / leg.time
    if size <= _MOST_INVERTED_NODES:
        return np.maximum(np.linalg.inv(np.identity(size) - moves.full() / ending[:, None]).diagonal(), 1)
    # Only the returns after two jumps are counted.
    jumps = csr_array((moves.rates / ending[owners(moves.start)], moves.targets, moves.start), (size, size))
    return 1 / (1 - jumps.multiply(jumps.T) @ np.ones(size))


class _Eventually:
    """The probability of coming to a goal at all, within one subsystem after another."""

    def __init__(self, problem: TimedProblem, should_stop: Callable[[], bool]) -> None:
        self._analysis, system = problem.eventually, problem.eventually.system
        self._evaluator = Evaluator(replace(system, initial=system.initial.copy()), should_stop)
        self._node_of = np.full(problem.system.num_nodes, -1)
        self._node_of[np.searchsorted(problem.system.states, system.states)] = system.node_of

    @property
    def error(self) -> float:
        return self._analysis.tolerance if self._analysis.is_reliable and self._evaluator.accurate else 1.0

    def values(self, nodes: Ints, factors: Floats) -> Floats:
        self._own = own = self._node_of[nodes]
        order = np.argsort(own)[np.count_nonzero(own < 0) :]
        self._evaluator.probability(own[order], factors[order])
        self.latest = np.where(own >= 0, self._evaluator.values[own], 0)
        return self.latest

    def visits(self, mass: Floats) -> Floats:
        own, initial = self._own, self._evaluator.system.initial
        initial[:] = 0
        initial[own[own >= 0]] = mass[own >= 0]
        return np.where(own >= 0, self._evaluator.visits()[own], 0)
