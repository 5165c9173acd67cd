"""The problem of states under an objective with bounds, where all copies of a state share its price."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.errors import InputError
from witness.numerics.analysis import Analysis
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof.certificate import Certificate
from witness.question.copies import Copies
from witness.question.counters import CountedModel
from witness.question.objective import Reach
from witness.question.query import Query
from witness.question.threshold import meets
from witness.question.unrolling import MOST_DEPTH, TOO_DEEP, TooManyCopies, unroll
from witness.reduce.reduction import build_outline, build_system
from witness.reduce.relevance import relevant_states
from witness.search.engine.problem import require_witness
from witness.search.problems.flows import Flow, FlowProblem, Meter
from witness.search.problems.forms import Form
from witness.search.problems.states import Trivial
from witness.values.bounded import BoundedValuation, certify_bounded, float_verdict
from witness.values.copy_evaluator import CopyEvaluator

MOST_EXPLICIT_SIZE = 1_500_000
"""The entries up to which other searches get the copies as a model; setting that up takes seconds."""
TESTS_TO_UNROLL = 200
"""Setting up the copies as a model takes about as long as this many tests."""
_CALL_WORK = 20_000
"""What the Python around one evaluation costs, in entries. A smaller evaluator is not worth shrinking."""
_MOST_OVERSTATEMENT = 10
"""An evaluator's size overstates the copies' entries by less than this factor."""
_MOST_MARGIN = 1e-6
"""Where floats have no known error, a heuristic aims above the threshold by a few times this share."""


def copies_problem(query: Query, threshold: mpq, strict: bool, budget: Budget) -> CopiesProblem | Trivial:
    whole = BoundedValuation(query, budget)
    require_witness(whole.meets(threshold, strict), threshold)
    if whole.evaluator is None or meets(mpq(0), threshold, strict):
        return Trivial(query, threshold, Certificate.empty(cycle_values=[]))
    if whole.evaluator.depth > MOST_DEPTH:
        raise InputError(TOO_DEEP, query.model.source)
    return CopiesProblem(whole.counted, whole.evaluator, threshold, strict, budget)


class CopiesProblem(FlowProblem):
    """Its `system` is only the model's graph on the evaluator's states. The values come from the copies."""

    def __init__(
        self, counted: CountedModel, evaluator: CopyEvaluator, threshold: mpq, strict: bool, budget: Budget
    ) -> None:
        query, states = counted.query, evaluator.states
        system = build_outline(
            replace(query, model=counted.model, goal=~counted.goes_on, objective=Reach()), states
        )
        system = replace(system, gain=_pays(counted)[states][system.owner] * 1.0)
        super().__init__(query, threshold, strict, system, evaluator.size)
        self.counted, self._budget, self._whole = counted, budget, evaluator
        self.aim, error = max(float(threshold), HIGHEST_NOISE_FLOOR), evaluator.error
        self.ceiling = self.aim * (1 + 3 * min(error, _MOST_MARGIN))
        self.is_reliable = error < 1 and threshold > HIGHEST_NOISE_FLOOR
        self._of_thread = {threading.get_ident(): evaluator}
        self._judging = _CopyMeter(self)

    def evaluator(self) -> CopyEvaluator:
        """This thread's own evaluator of all the states. One may take hundreds of megabytes."""
        if (thread := threading.get_ident()) not in self._of_thread:
            self._of_thread[thread] = self.evaluator_of(self.system.all_nodes)
        return self._of_thread[thread]

    def evaluator_of(self, nodes: Ints) -> CopyEvaluator:
        return self._whole.within(nodes)

    def judge(self, items: Ints) -> bool | None:
        return float_verdict(self._judging.value(items), self._judging.error, self.threshold)

    def meter(self, should_stop: Callable[[], bool] | None = None) -> Meter:
        return _CopyMeter(self)

    def certify(self, items: Ints, give_up: Callable[[int], bool]) -> Certificate | None:
        """Leaves out the states that play no part, if floats can tell which."""
        self._judging.value(items)
        useful = items[self._judging.flow().carried(items) > 0]
        for nodes in [useful] * (len(useful) < len(items)) + [items]:
            if certificate := self.certify_states(self.system.states[nodes], give_up):
                return certificate
        return None

    def certify_states(self, states: Ints, give_up: Callable[[int], bool]) -> Certificate | None:
        return certify_bounded(self.counted, states, self.threshold, self.strict, self._budget)

    def narrowed(self, best: Ints, budget: Budget) -> tuple[CopiesProblem, Ints] | None:
        near = np.union1d(self.nodes_on_cheap_paths(self.cost(best), on_cycle=True), best)
        if len(near) == self.system.num_nodes:
            return None
        return self.with_evaluator(self.evaluator_of(near), budget), np.searchsorted(near, best).astype(
            np.int32
        )

    def with_evaluator(self, evaluator: CopyEvaluator, budget: Budget) -> CopiesProblem:
        return CopiesProblem(self.counted, evaluator, self.threshold, self.strict, budget)

    @property
    def may_have_single_copies(self) -> bool:
        """A quick sign that it is worth listing the copies to see."""
        return self.size <= _MOST_OVERSTATEMENT * (self.system.num_choices + len(self.system.targets))

    @cached_property
    def copies(self) -> Copies | None:
        """None if they are too many to search."""
        if self.size <= _MOST_OVERSTATEMENT * MOST_EXPLICIT_SIZE:
            with suppress(TooManyCopies):
                kept = mask_of(self.system.states, self.counted.model.num_states)
                return unroll(self.counted, kept, MOST_EXPLICIT_SIZE)
        return None

    @cached_property
    def explicit(self) -> Form | None:
        if self.copies is None:
            return None
        system = build_system(self.copies.query, relevant_states(self.copies.query), merge=False)
        analysis, item = Analysis(system, self._budget), np.empty(system.num_nodes, np.int32)
        item[system.node_of] = np.searchsorted(self.system.states, self.copies.state_of[system.states])
        return Form(analysis, self.aim * (1 - analysis.tolerance) if self.is_reliable else 0.0, item)


def _pays(counted: CountedModel) -> Mask:
    """The states at which a run can gain anything, or more of them. Without goals, any state may earn."""
    return counted.goal if counted.goal.any() else counted.goes_on


class _Window(NamedTuple):
    """Some of the nodes, with an evaluator that is as much faster as they are fewer."""

    nodes: Ints
    evaluator: CopyEvaluator


class _CopyMeter(Meter):
    def __init__(self, problem: CopiesProblem) -> None:
        self.system, self._problem, self._work = problem.system, problem, 0
        self._windows: list[_Window] = []
        """Each lies within the one before."""

    @property
    def work(self) -> int:
        return self._work

    @property
    def error(self) -> float:
        return self._latest.evaluator.error

    def value(self, nodes: Ints, factor: Floats | float = 1.0) -> float:
        shares = np.zeros(self.system.num_nodes)
        shares[nodes] = factor
        self._latest = window = self._window_around(nodes)
        self._work += _CALL_WORK + window.evaluator.size
        return window.evaluator.value(shares[window.nodes])

    def flow(self, sharpness: float = 0.0, spread: float = 0.0) -> Flow:
        nodes, evaluator = self._latest
        self._work += _CALL_WORK + evaluator.size
        found, (visits, values) = evaluator.flows(), np.zeros((2, self.system.num_nodes))
        visits[nodes], values[nodes] = (
            found.visits,
            found.carried / np.where(found.visits > 0, found.visits, 1),
        )
        return Flow(self.system.uniform_policy, visits, values)

    def losses(self, nodes: Ints, flow: Flow) -> Floats:
        """A run that comes back to a state is lost only once when the state is dropped."""
        return flow.values[nodes] * np.minimum(flow.visits[nodes], 1)

    def _window_around(self, nodes: Ints) -> _Window:
        windows, problem = self._windows, self._problem
        while windows and not mask_of(windows[-1].nodes, self.system.num_nodes)[nodes].all():
            windows.pop()
        count, size = (len(windows[-1].nodes), windows[-1].evaluator.size) if windows else (0, problem.size)
        if size > _CALL_WORK and 0 < len(nodes) < (count or self.system.num_nodes) / 2:
            outer = windows[-1] if windows else None
            inner = (
                outer.evaluator.within(np.searchsorted(outer.nodes, nodes))
                if outer
                else problem.evaluator_of(nodes)
            )
            windows.append(_Window(nodes, inner))
        return windows[-1] if windows else _Window(self.system.all_nodes, problem.evaluator())
