"""Growing the region of a CTMC under a time bound, where mass and value are those of the moment."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from treepart.arrays import Floats, Ints, offsets
from witness.guided.ensembles import sample
from witness.guided.exploration import Exploration
from witness.guided.flows import Prospects
from witness.numerics.transient import Moves, span_of
from witness.question.objective import TimedReach, TimedReward
from witness.question.query import Query

_FIRST_STEPS, _MOST_DELAY = 1000, (0.05, 0.001)
"""A stiff chain is followed in so many steps. These double while runs lose a greater share of their time by
it: the first share far from the threshold, the second close to it."""
_JUMPS_A_STEP = 4
"""A random run may make so many."""
_STATES_A_RUN = 64
"""An ensemble has one run for so many expanded states at most, so that easy questions do without."""
_FEWEST_RUNS, _TRUSTED_RUNS = 16, 64
"""An ensemble of fewer than the second number may well have missed the likeliest way."""
_LEVELLED = 0.1
"""Once the rim promises less than this share of the value, it seems to hold at most the promise over it."""
_RARE = 1e-3
"""A region with under this share of the threshold, or of an ensemble's estimate, may lack the main way."""
_GROWTH, _LEAST_GROWTH, _FIRST_DIVE = 1 / 3, 16, 2000


def exploration_of(query: Query, threshold: float, seed: int) -> Exploration:
    objective = query.objective
    time = objective.latest if isinstance(objective, TimedReach) else None
    time = objective.time if isinstance(objective, TimedReward) else time
    return _InTime(query, threshold, float(time), seed) if time else Exploration(query, threshold)


class _InTime(Exploration):
    def __init__(self, query: Query, threshold: float, time: float, seed: int) -> None:
        super().__init__(query, threshold)
        self._time, self._steps, self._rng = time, _FIRST_STEPS, np.random.default_rng(seed)
        self._runs, self._estimate = 0, 0.0
        """Those of the latest ensemble."""

    def solve(self, should_stop: Callable[[], bool]) -> Prospects:
        region, size = self.region, self.region.size
        states = region.expanded[~region.is_goal[region.expanded]]
        states = states[np.lexsort(region.explorer.packed(states))]  # neighbours then share the cache
        entries, tails = region.entries(states)
        targets = region.table.targets[entries]
        rates = region.table.probabilities[entries] * region.exit_rates[states][tails]
        rates[targets == states[tails]] = 0
        node = np.where(region.is_goal[:size], len(states), -1).astype(np.int32)
        node[states] = np.arange(len(states))

        cut, pace = max(1e-6 * self.latest.value, 1e-100), self._steps / self._time
        span = span_of(
            _moves(len(states) + 1, tails, node[targets], rates), self._time, cut, should_stop, pace
        )
        values = span.values(np.append(np.zeros(len(states)), 1))
        mass = np.bincount(node[: len(self._initial)] + 1, self._initial, len(states) + 2)[1:]
        traffic, value = span.traffic(mass), float(mass @ values)
        self._steps *= 2 if traffic.delay > _MOST_DELAY[value > self._threshold / 3] else 1

        arriving, promise = (
            np.bincount(targets, rates * one[tails], size) * region.is_open[:size]
            for one in (traffic.stays, traffic.hopeful_stays())
        )
        self.latest = Prospects(value, arriving, promise)
        return self.latest

    def grow(self, should_stop: Callable[[], bool]) -> None:
        region, value, mass, promise = self.region, *self.latest[:3]
        before, self._rounds = region.num_expanded, self._rounds + 1
        quota = max(_LEAST_GROWTH, int(_GROWTH * before))
        if value:
            for _ in range(
                2
            ):  # a few holes may dwarf the rest of the rim, and a round is too dear to stop there
                self._follow(promise, before + quota - region.num_expanded, should_stop)
        elif self.has_goals:
            starts = np.flatnonzero(self._initial)[:256]
            allowance = max(3 * quota, _FIRST_DIVE) // len(starts)
            self._dives.run(starts, allowance, self._rounds % 2 == 0, should_stop)
        has_levelled = promise.sum() <= _LEVELLED * value
        falls_short = has_levelled and value + promise.sum() / _LEVELLED < self._threshold
        if falls_short:  # only less mass at the rim lowers the bound from above
            self._follow(mass, quota, should_stop)
        if self.has_goals and (falls_short or value < _RARE * self._threshold):
            is_explained = self._runs >= _TRUSTED_RUNS and value > self._estimate * (
                0.5 if falls_short else _RARE
            )
            if not is_explained:
                self._sample(should_stop)
        if region.num_expanded == before:
            region.expand(np.flatnonzero(region.is_open)[:quota])

    def _sample(self, should_stop: Callable[[], bool]) -> None:
        runs = min(max(2 * self._runs, _FEWEST_RUNS), self.region.num_expanded // _STATES_A_RUN)
        if runs >= _FEWEST_RUNS:
            known, jumps = max(self.latest.value, self._estimate), _JUMPS_A_STEP * self._steps
            self._runs = runs
            self._estimate = sample(
                self.region, self._initial, self._time, runs, jumps, known, self._rng, should_stop
            )


def _moves(size: int, tails: Ints, heads: Ints, rates: Floats) -> Moves:
    """Of entries whose tails ascend. Those with a negative head lose their mass."""
    stays = (heads >= 0) & (rates > 0)
    start = offsets(np.bincount(tails[stays], minlength=size))
    return Moves(start, heads[stays], rates[stays], np.bincount(tails, rates, size).astype(float))
