"""Proofs by cases: on which network, for how long, and how much of the tree can be checked in time."""

from __future__ import annotations

import math

import numpy as np

from treepart.budget import Budget, clock
from treepart.numbers import nearest_float
from witness.proof.size.cases import check_cases, most_steps
from witness.proof.size.check import SizeProof
from witness.proof.size.credits import Crediting
from witness.proof.size.vertices import Vertices
from witness.proving.ascent import times_for
from witness.proving.branching import Branching
from witness.proving.horizon import carried_values, horizon_at
from witness.proving.task import GivingUp, Task

_RATE_RANGE, _RATE_RANGE_UNDER_MIN = 22, 14
"""The logarithm of the ratio of the greatest rate to the least. More is tighter, and slower to settle."""
_MOST_CHOOSING_NODES = 12
"""Under max, the cases grow exponentially with the nodes that have a choice."""
_STATES_A_COST, _LEAST_SAVING = 4, 8
"""The horizon starts beyond so many states for each unit of cost, if the model has so many times more."""
_WIDENING = 4
"""Where a horizon has let in a subsystem that is too cheap, the next takes in states so much poorer."""
_GRACE_SECONDS = 1.0
"""For checking cases after the time limit, or Ctrl-C."""


class ByCases:
    def __init__(self, task: Task, preparing: Budget) -> None:
        self._task, self._is_hopeless = task, False
        self._tree: _Tree | None = None
        values, query, inside = task.bounding.values, task.bounding.query, _STATES_A_COST * task.cost
        is_large_chain = (
            query.model.num_states > _LEAST_SAVING * inside and np.diff(query.model.choice_start).max() == 1
        )
        self._carried = carried_values(query, values, preparing) if values and is_large_chain else None
        self._least_carried = 0.0 if self._carried is None else np.sort(self._carried)[-inside]

    def work(self, budget: Budget) -> None:
        """Go on with the tree. It is confirmed once it is complete, or the task's time is nearly up."""
        task = self._task
        while not self._is_hopeless and task.best.bound < task.cost and not budget.expired():
            if self._tree is None:
                self._is_hopeless = True  # unless a tree comes of it
                self._tree, self._is_hopeless = self._planted(), False
            tree = self._tree
            if (
                tree.branching.is_over
                or task.budget.remaining() <= tree.seconds_a_step * tree.branching.num_steps
            ):
                self._is_hopeless = not (tree.horizon and tree.branching.is_stuck)
                self._least_carried /= _WIDENING
                self.confirm()
                task.cost = task.cost if tree.horizon else tree.branching.least_cost
            else:
                tree.grow()

    def confirm(self) -> None:
        if self._tree is not None:
            self._tree.confirm()
            self._tree = None

    def _planted(self) -> _Tree:
        """Move the horizon until none of its states carries enough to pay for itself."""
        query = self._task.bounding.query
        while True:
            horizon = [] if self._carried is None else horizon_at(query, self._carried, self._least_carried)
            tree = _Tree(self._task, horizon)
            worth = self._least_carried * tree.branching.exchange
            is_closed = tree.branching.bound == self._task.cost
            if not tree.horizon or 0 < worth <= 1 or is_closed or self._task.budget.expired():
                return tree
            tree.confirm()
            self._least_carried /= max(2, 1.3 * worth) if worth else _WIDENING


class _Tree:
    def __init__(self, task: Task, horizon: list[int | str]) -> None:
        network = task.bounding.network(horizon, task.watch) if horizon else task.network
        choosing = sum(len(rows) > 1 for rows in network.choices)
        if not network.is_min and choosing > _MOST_CHOOSING_NODES:
            raise GivingUp
        task.watch()
        times = times_for(_RATE_RANGE_UNDER_MIN if network.is_min and choosing else _RATE_RANGE)
        if not most_steps(crediting := Crediting(Vertices(network), times, task.watch)):
            raise GivingUp
        self._task, self.horizon, self._seconds = task, horizon, 0.0
        self._least_value = network.least_value(task.threshold, task.strict)
        self.branching = Branching(crediting, nearest_float(self._least_value), task.cost)
        self.grow()

    @property
    def seconds_a_step(self) -> float:
        """For checking it, which takes one round of the ascent."""
        return self._seconds / self.branching.num_rounds

    def grow(self) -> None:
        start = clock()
        self.branching.advance(self._task.budget.expired)
        self._seconds += clock() - start
        self._task.report(max(self.branching.bound, self._task.best.bound))

    def confirm(self) -> None:
        """Have the checker confirm the greatest bound for which it has the time."""
        task, branching = self._task, self.branching
        seconds = task.budget.remaining() + _GRACE_SECONDS
        most = max(1, seconds / self.seconds_a_step) if self._seconds else math.inf
        bound, stride = branching.bound, 1
        while branching.num_steps_for(bound) > most:
            bound, stride = bound - stride, 2 * stride
        if bound > task.best.bound:
            steps, times = branching.steps_for(bound), branching.crediting.times.tolist()
            check_cases(branching.crediting, steps, self._least_value, bound)
            task.offer(bound, "branching", SizeProof(horizon=self.horizon, times=times, cases=steps))
