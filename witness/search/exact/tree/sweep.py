"""One pass of the tree algorithm over a plan (Algorithm 2 of the paper, one component at a time)."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import RationalSolver, TooCostly, Values
from witness.numerics.tolerances import LEAST_RELAXATION
from witness.reduce.system import Reals, System
from witness.search.exact.tree import front as fronts
from witness.search.exact.tree.front import Front
from witness.search.exact.tree.plan import Decision, Plan, Step

Overflow = Literal["stop", "relax", "beam"]
"""What to do with a front above capacity: give up, keep an upper bound on it, or keep its best points."""

_MOST_ORIGINS = 100_000_000
"""Points remembered over a whole pass, to trace a witness back: a few hundred megabytes."""


@dataclass(frozen=True)
class Limits:
    floor: float
    """Only subsystems that might reach this probability are of interest; 0 for all."""
    size: int
    """Only subsystems smaller than this are of interest."""
    capacity: int
    overflow: Overflow
    traceable: bool = True
    """Whether to remember which nodes lie behind each point."""


class Sweep:
    def __init__(
        self, system: System, analysis: Analysis, plan: Plan, limits: Limits, budget: Budget
    ) -> None:
        self._system, self._analysis, self._plan = system, analysis, plan
        self._limits, self._budget = limits, budget
        self._origins: list[Ints] = []
        self._room = _MOST_ORIGINS
        self._convex = (system.maximise or system.is_chain) and not system.is_exact
        self._convex_due, self._allowance = 0.0, 0.0
        self._chunk = 200 if system.is_exact else max(20_000, limits.capacity)
        self._evaluator = Evaluator(analysis.system)
        self._solver = RationalSolver(system, lambda _: budget.expired()) if system.is_exact else None
        self.overflowed = False

    def run(self) -> Front:
        """The whole subsystems that are left, by size; the one coordinate is their probability.

        Raises TooCostly when the time is up, or on an overflow that is to stop the pass.
        """
        return deque(self.fronts(), maxlen=1)[0]

    def fronts(self) -> Iterator[Front]:
        """The front after each step. The last is the result of `run`."""
        nothing = Front(
            np.zeros(1, np.int64), np.zeros((1, 1), self._system.gain.dtype), np.zeros((1, 2), np.int32)
        )
        open_fronts: dict[int, Front] = {}
        for index, step in enumerate(self._plan.steps):
            left = open_fronts.pop(step.left, nothing)
            if isinstance(step.right, Decision):
                chunks = self._decisions(left, step, step.right)
            else:
                chunks = self._pairings(left, step, open_fronts.pop(step.right))
            front = open_fronts[index] = self._pruned(chunks, step)
            if not len(front):
                yield front
                return
            if self._limits.traceable:
                self._origins.append(front.origins.astype(np.min_scalar_type(front.origins.max())))
                self._room -= len(front)
            yield front

    def nodes(self, point: int) -> Ints:
        """The subsystem behind a point of the final front."""
        nodes: list[int] = []
        pending = [(len(self._plan.steps) - 1, point)]
        while pending:
            index, row = pending.pop()
            step, (left_row, right_row) = self._plan.steps[index], self._origins[index][row]
            if step.left >= 0:
                pending.append((step.left, left_row))
            if isinstance(step.right, Decision):
                nodes.extend(step.right.first + np.flatnonzero(step.right.subsets[right_row]))
            else:
                pending.append((step.right, right_row))
        return np.sort(np.array(nodes, np.int32))

    def _decisions(self, left: Front, step: Step, decision: Decision) -> Iterator[Front]:
        system, first, stop = self._system, decision.first, decision.stop
        gains = left.points.take(decision.source, 1) * decision.scale
        gains += system.gain[system.choice_start[first] : system.choice_start[stop]]
        for rows in self._batches(len(decision.subsets), len(left)):
            subsets = decision.subsets[rows]
            values = np.stack([self._values(subset, first, gains) for subset in subsets])
            yield _combined(left, step, rows, subsets @ system.weight[first:stop], values)

    def _values(self, subset: Mask, first: int, gains: Reals) -> Reals:
        """The component's values with only `subset` kept, for each row of its choices' gains."""
        if len(subset) == 1:
            best = (
                gains
                if gains.shape[1] == 1
                else (np.max if self._system.maximise else np.min)(gains, 1, keepdims=True)
            )
            return best if subset[0] else best * 0
        members, stop = (first + np.flatnonzero(subset)).astype(np.int32), first + len(subset)
        if self._solver is None:
            return self._evaluator.component_values(members, first, stop, gains)
        result = np.zeros((len(gains), len(subset)), object)
        for row, own_gains in enumerate(gains):
            values: Values = {}
            gain = dict(enumerate(own_gains, int(self._system.choice_start[first])))
            self._solver.solve_component(members.tolist(), gain.__getitem__, values)
            result[row] = [values.get(node, 0) for node in range(first, stop)]
        return result

    def _pairings(self, left: Front, step: Step, right: Front) -> Iterator[Front]:
        for rows in self._batches(len(right), len(left)):
            yield _combined(left, step, rows, right.sizes[rows], right.points[rows, None])

    def _batches(self, count: int, points_each: int) -> Iterator[Ints]:
        batch = max(2, self._chunk // points_each)
        for start in range(0, count, batch):
            if self._budget.expired():
                raise TooCostly
            yield np.arange(start, min(count, start + batch), dtype=np.int32)

    def _pruned(self, chunks: Iterator[Front], step: Step) -> Front:
        front = None
        for chunk in chunks:
            chunk = chunk.select(self._can_matter(chunk, step))
            front = chunk if front is None else front + chunk
            if len(front) > 1:
                front = self._within_capacity(fronts.without_strongly_dominated(front), step)
        assert front is not None
        return front

    def _can_matter(self, front: Front, step: Step) -> Mask:
        """Which points are cheap enough to beat the best witness, and can still reach the floor."""
        limits, whole = self._limits, self._analysis.probability * (1 + self._analysis.tolerance)
        largest = limits.size - 1 - self._system.base_cost - step.states_above
        keep = front.sizes <= max(largest, 0)
        if limits.floor > 0:
            points = front.points.astype(float, copy=False)
            keep &= points @ step.forced_flow >= step.full @ step.forced_flow - (whole - limits.floor)
            if step.holds_all_gains:
                keep &= (points * whole >= step.full * limits.floor).any(axis=1)
        return keep

    def _within_capacity(self, front: Front, step: Step) -> Front:
        capacity = self._limits.capacity
        if self._limits.traceable:
            steps_left = len(self._plan.steps) - len(self._origins)
            capacity = max(2, min(capacity, 4 * self._room // (steps_left + 3)))
        # Linear programs are dear, so they run only when the front has grown since the last time.
        self._convex_due *= 0.995
        if self._convex and front.points.shape[1] > 1 and len(front) > min(self._convex_due, capacity):
            front = fronts.without_convexly_dominated(front)
            self._convex_due = 1.3 * len(front)
        if len(front) <= capacity:
            return front
        self.overflowed = True
        if self._limits.overflow == "stop":
            raise TooCostly
        if self._limits.overflow == "beam":
            return fronts.most_promising(front, step.importance, capacity)
        self._allowance = max(self._allowance / 4, LEAST_RELAXATION * self._analysis.probability)
        while len(front) > 0.8 * capacity:
            self._allowance *= 2
            front = fronts.coarsened(front, step.importance, self._allowance)
        return front


def _combined(left: Front, step: Step, rows: Ints, sizes: Ints, values: Reals) -> Front:
    """Pair every point of `left` with each of `rows`, whose values may or may not depend on the point."""
    added = (values.reshape(-1, values.shape[2]) @ step.added).reshape(len(rows), -1, len(step.source))
    points = left.points.take(step.source, 1) * step.scale + added
    origins = np.empty((len(rows), len(left), 2), np.int32)
    origins[:, :, 0], origins[:, :, 1] = np.arange(len(left)), rows[:, None]
    return Front(
        (sizes[:, None] + left.sizes).ravel(), points.reshape(-1, len(step.source)), origins.reshape(-1, 2)
    )
