"""Bounds on a value under limits, by induction in doubles over the layers of counts, the last one first.

Only the layers that a step can still lead to are kept, so a limit on steps needs two vectors. Nothing is
subtracted, so the relative errors add up along a path, and have a bound that is known beforehand. A
probability near 1 is bounded more closely by the same induction on the runs that fail.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Floats, Ints, Mask, mask_of
from witness.proof.attraction import rounds
from witness.proof.rows import Rows
from witness.proof.vector import Vector
from witness.question.counters import CountedModel, Counts

MOST_LAYERS = 10_000_000
"""Each takes at least ten microseconds, and adds to the rounding error."""
MOST_WORK = 100_000_000_000
"""The entries of all layers together: a few minutes."""
_MOST_KEPT_NUMBERS = 200_000_000
"""The layers that are kept at one time then take 1.6 GB."""
_WORK_OF_A_PRODUCT = 5000
"""What a call into scipy costs, in entries."""
_MOST_SQUARED_STATES = 150
"""In a chain this small, a power of the dense matrix is faster than one step after another."""
_NEAR_ONE = 1e7
"""Within this many times its error of 1, a probability says too little about the runs that fail."""
_TIE = 1e-14
"""Choices whose values differ by less than this share may differ only by rounding."""
_UNDERFLOW = 1e-290
"""More than all the underflow of MOST_WORK products."""


class Interrupted(Exception):
    """The time ran out."""


class _Level(NamedTuple):
    """States whose steps within a layer lead only to earlier levels."""

    states: Ints
    rows: Ints | slice
    first_row: Ints
    """Of each state, among `rows`."""
    staying: list[tuple[int, csr_array]]
    """For each increment that adds to no upper limit, the entries of `rows` that have it."""


class Layers:
    """The induction on the states that runs may come to."""

    def __init__(self, counted: CountedModel) -> None:
        self._counted, model, query = counted, counted.model, counted.query
        reached = model.graph.without_edges_from(~counted.goes_on).reachable(query.is_initial)
        self.states, rewards = np.flatnonzero(reached), counted.rewards
        self._is_reward = rewards is not None
        self._rows = rows = Rows.of_states(model, reached & counted.goes_on, rewards)
        self._pays = (
            np.zeros(len(rows.choices), np.bool_) if rewards is None else rewards.is_positive[rows.choices]
        )
        position = np.cumsum(reached) - 1
        self._owner, self._targets = position[rows.states], position[rows.targets]
        self._increment_of = counted.increment_of[rows.entries]
        self._goals = np.flatnonzero(counted.goal[self.states])
        self._sizes = [counter.top + 1 for counter in counted.counters]
        limited = [index for index, counter in enumerate(counted.counters) if counter.most is not None]
        self._stays = np.array([not any(added[i] for i in limited) for added in counted.increments], np.bool_)

    @property
    def size(self) -> int:
        """The states and the entries of all layers, which is no less than those of the copies."""
        return math.prod(self._sizes) * (len(self.states) + len(self._targets))

    @property
    def work(self) -> float:
        """About the entries that one induction visits; infinite if there is none, or it would not fit."""
        layers, increments = math.prod(self._sizes), np.unique(self._increment_of).tolist()
        if layers > MOST_LAYERS or self._levels is None or not self._rows.rounding.max(initial=0) < 1:
            return math.inf
        if self._reach(increments) * len(self.states) > _MOST_KEPT_NUMBERS:
            return math.inf
        calls = len(increments) + sum(1 + len(level.staying) for level in self._levels)
        return self.size + layers * calls * _WORK_OF_A_PRODUCT

    def bounds(self, should_stop: Callable[[], bool]) -> tuple[Vector, Vector]:
        """From below and from above, for each of the query's initial states."""
        assert self._levels is not None
        depth = math.prod(self._sizes) * len(self._levels)
        # A power of a dense matrix adds a term for each state. Deficits are a hundred times less accurate.
        rounding = self._rows.rounding.max(initial=0) + self._is_squared * len(self.states) * 2.0**-53
        error = math.expm1(2 * (depth + 100) * rounding)
        least, most = self._widened(error, should_stop, near_one=False)
        is_near_one = (least > max(0.5, 1 - _NEAR_ONE * error)) & (not self._is_reward)
        least_failing, most_failing = self._widened(error, should_stop, True) if is_near_one.any() else (0, 0)
        starts = self._counted.query.initial_states
        lower, upper = (
            Vector.of_sums(np.where(is_near_one, 1.0, direct), np.where(is_near_one, -failing, 0.0)).moved(
                np.arange(len(starts)), starts, self._counted.model.num_states
            )
            for direct, failing in ((least, most_failing), (most, least_failing))
        )
        return lower, upper

    def choices(
        self, should_stop: Callable[[], bool], near_one: bool
    ) -> Iterator[tuple[Counts, Floats, Ints]]:
        """For each layer, the last first: its counts, and each state's value and best choice, or -1.

        Where choices tie, that of the later layer is kept. It is -1 as long as all of them have tied.
        """
        row = np.full(len(self.states), -1)
        for counts, values, given in self._induction(should_stop, near_one, signs_only=False):
            is_best = np.append(abs(given - values[self._owner]) <= _TIE * values[self._owner], False)
            matters = mask_of(self._owner[~is_best[:-1]], len(row)) & ~is_best[row]
            better = np.flatnonzero(is_best[:-1] & matters[self._owner])[::-1]
            row[self._owner[better]] = better
            chosen = np.append(self._counted.model_choice[self._rows.choices], -1)[row]
            chosen[self._goals if self._counted.accepts(counts) else []] = -1
            yield counts, values, chosen

    def _widened(
        self, error: float, should_stop: Callable[[], bool], near_one: bool
    ) -> tuple[Floats, Floats]:
        starts = np.searchsorted(self.states, list(self._counted.query.initial))
        values = self._first_layer(should_stop, near_one, signs_only=False)[starts]
        # What a power of the matrix loses to underflow is multiplied by the rewards.
        slack = _UNDERFLOW * (self._rows.earned.max(initial=1) if self._is_squared else 1)
        least, most = np.maximum(values * (1 - error) - slack, 0), values * (1 + error) + slack
        if not values.all():
            most *= self._first_layer(should_stop, near_one, signs_only=True)[starts]
        return least, most if self._is_reward else np.minimum(most, 1)

    def _first_layer(self, should_stop: Callable[[], bool], near_one: bool, signs_only: bool) -> Floats:
        if self._is_squared and not signs_only:
            return self._by_squaring(near_one)
        values = np.full(len(self.states), float(near_one))
        for _, latest, _ in self._induction(should_stop, near_one, signs_only):
            # Where every layer is the same function of the next, one repetition means that all are equal.
            if self._is_uniform and np.array_equal(latest, values):
                break
            values = latest
        return values

    def _induction(
        self, should_stop: Callable[[], bool], near_one: bool, signs_only: bool
    ) -> Iterator[tuple[Counts, Floats, Floats]]:
        """Each layer's counts, values, and what each row gives.

        With `near_one`, a run is worth 1 if it fails. With `signs_only`, each positive number becomes 1.
        """
        counted, rows = self._counted, self._rows
        assert self._levels is not None
        best = np.maximum if (counted.query.mode == "max") != near_one else np.minimum
        if signs_only:
            constant = (rows.loses_mass if near_one else self._pays) * 1.0
        else:
            constant = rows.deficits if near_one else rows.earned
        lost = np.full(len(self.states), float(near_one))
        moving = self._matrices(~self._stays[self._increment_of])
        kept: dict[Counts | None, Floats] = {None: lost}
        order: deque[Counts] = deque()
        reach = self._reach(np.unique(self._increment_of).tolist())
        for counts in itertools.product(*(range(size - 1, -1, -1) for size in self._sizes)):
            if should_stop():
                raise Interrupted
            values = kept[counts] = lost.copy()
            goals = self._goals if counted.accepts(counts) else self._goals[:0]
            values[goals] = not near_one
            given: Floats = np.multiply(constant, counts[0] >= counted.first_earning_count)
            for increment, matrix in moving:
                given += matrix @ kept[counted.advanced(counts, increment)]
            for level in self._levels:
                for increment, matrix in level.staying:
                    given[level.rows] += matrix @ kept[counted.advanced(counts, increment)]
                found = best.reduceat(given[level.rows], level.first_row)
                values[level.states] = found > 0 if signs_only else found
                values[goals] = not near_one
            yield counts, values, given
            order.append(counts)
            if len(order) >= reach:
                del kept[order.popleft()]

    def _by_squaring(self, near_one: bool) -> Floats:
        size, rows = len(self.states), self._rows
        step = np.zeros((size + 1, size + 1))
        step[self._owner[rows.row], self._targets] = rows.probabilities
        step[:size, size], step[size, size] = near_one, 1
        step[self._goals, size] = not near_one
        step[self._owner, size] = rows.deficits if near_one else rows.earned
        lost, idle_steps = np.append(np.full(size, float(near_one)), 1), self._counted.first_earning_count
        values = np.linalg.matrix_power(step, max(self._sizes[0], 0) - idle_steps) @ lost
        return np.linalg.matrix_power(step[:size, :size], idle_steps) @ values[:size]

    @cached_property
    def _is_uniform(self) -> bool:
        counted = self._counted
        is_one_step = all(counted.increments[one] == (1,) for one in np.unique(self._increment_of).tolist())
        return len(self._sizes) == 1 and is_one_step and counted.counters[0].least == 0

    @cached_property
    def _is_squared(self) -> bool:
        size, is_chain = len(self.states), len(np.unique(self._owner)) == len(self._owner)
        return self._is_uniform and is_chain and size <= _MOST_SQUARED_STATES and self._sizes[0] > size

    def _reach(self, increments: list[int]) -> int:
        """How many layers, in their order, lie from one up to the furthest that a step from it leads to."""
        strides = [math.prod(self._sizes[index + 1 :]) for index in range(len(self._sizes))]
        steps = (self._counted.increments[increment] for increment in increments)
        jumps = (
            sum(min(a, size) * s for a, size, s in zip(step, self._sizes, strides, strict=True))
            for step in steps
        )
        return 1 + min(max(jumps, default=0), math.prod(self._sizes))

    @cached_property
    def _levels(self) -> list[_Level] | None:
        """None if the steps within a layer form a cycle."""
        size, stays = len(self.states), self._stays[self._increment_of]
        moves = mask_of(self._owner, size)
        waits = stays & moves[self._targets]
        tails, heads = self._owner[self._rows.row[waits]], self._targets[waits]
        # Each edge is a row of its own, and each state has one more row, which waits for nothing.
        owner = np.append(tails, np.flatnonzero(moves))
        ends = np.arange(len(owner)) >= len(tails)
        level_of = np.full(size, -1)
        for level, found in enumerate(
            rounds(owner, np.arange(len(tails)), heads, ends, np.bincount(owner, minlength=size))
        ):
            level_of[owner[found]] = level
        if (level_of[moves] < 0).any():
            return None
        order = np.argsort(level_of[self._owner], kind="stable")
        groups = (
            np.split(order, np.flatnonzero(np.diff(level_of[self._owner[order]])) + 1) if len(order) else []
        )
        staying = self._matrices(stays)
        levels = []
        for rows in groups:
            states, first_row = np.unique(self._owner[rows], return_index=True)
            own = [(increment, part) for increment, matrix in staying if (part := matrix[rows]).nnz]
            levels.append(_Level(states, rows if len(groups) > 1 else slice(None), first_row, own))
        return levels

    def _matrices(self, entries: Mask) -> list[tuple[int, csr_array]]:
        """For each increment among these entries, their probabilities by row and target."""
        rows, matrices = self._rows, []
        for increment in np.unique(self._increment_of[entries]).tolist():
            own = entries & (self._increment_of == increment)
            numbers = rows.probabilities[own], (rows.row[own], self._targets[own])
            matrices.append((increment, csr_array(numbers, shape=(len(rows.choices), len(self.states)))))
        return matrices
