"""Growing the region of a CTMC under a time bound, where mass and value are those of the moment."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Floats, Ints, Mask, offsets
from witness.guided.ensembles import sample
from witness.guided.exploration import RARE, Exploration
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
_SAMPLED_GROWTH = 1.5
"""A round starts no further ensemble once its ensembles have made the region so many times as large."""
_LEVELLED = 0.1
"""Once the rim promises less than this share of the value, it seems to hold at most the promise over it."""
_SHARE_OF_THE_SPARE = 0.05
"""The states that carry least are not built, up to this share of the value above the threshold."""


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
        self._idle: Ints = np.zeros(0, np.int64)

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

        moves = _moves(len(states) + 1, tails, node[targets], rates)
        cut = max(1e-6 * self.latest.value, 1e-100)
        span = span_of(moves, self._time, cut, should_stop, self._steps / self._time)
        values = span.values(np.append(np.zeros(len(states)), 1))
        mass = np.bincount(node[: len(self._initial)] + 1, self._initial, len(states) + 2)[1:].astype(float)
        traffic, value = span.traffic(mass), float(mass @ values)
        self._steps *= 2 if traffic.delay > _MOST_DELAY[value > self._threshold / 3] else 1

        hopeful = traffic.hopeful_stays()
        arriving, promise = (
            np.bincount(targets, rates * one[tails], size).astype(float) * region.is_open[:size]
            for one in (traffic.stays, hopeful)
        )
        carried = traffic.carried(moves)[:-1]
        order, spare = np.argsort(carried), _SHARE_OF_THE_SPARE * (value - self._threshold)
        self._idle = states[order[np.cumsum(carried[order]) < spare]]
        self.latest = Prospects(value, arriving, promise)
        return self.latest

    def _useful(self) -> Mask:
        useful = super()._useful()
        useful[self._idle] = False
        return useful

    def _expand(self, quota: int, should_stop: Callable[[], bool]) -> None:
        (value, mass, promise), end = self.latest, self.region.num_expanded + quota
        if value:
            for _ in range(2):  # a few holes may dwarf the rest of the rim, and rounds are dear
                self._follow(promise, end - self.region.num_expanded, should_stop)
        elif self.has_goals:
            self._dive_from_the_start(quota, should_stop)
        has_levelled = promise.sum() <= _LEVELLED * value
        falls_short = has_levelled and value + promise.sum() / _LEVELLED < self._threshold
        if falls_short:  # only less mass at the rim lowers the bound from above
            self._follow(mass, quota, should_stop)
        if self.has_goals and self._may_lack_a_way(falls_short):
            self._sample(should_stop)

    def _may_lack_a_way(self, falls_short: bool) -> bool:
        """Far from a threshold, a likelier way is never ruled out. Otherwise the latest ensemble decides."""
        value = self.latest.value
        if self._threshold < np.inf and not falls_short:
            return value < RARE * self._threshold
        is_trusted = self._runs >= _TRUSTED_RUNS and self._estimate > RARE * value
        return not is_trusted or value < self._estimate * (0.5 if falls_short else RARE)

    def _sample(self, should_stop: Callable[[], bool]) -> None:
        """Ever larger ensembles, which are cheaper than rounds once they visit mostly known states."""
        region, jumps = self.region, _JUMPS_A_STEP * self._steps
        enough = _SAMPLED_GROWTH * region.num_expanded
        while (runs := max(2 * self._runs, _FEWEST_RUNS)) * _STATES_A_RUN <= region.num_expanded < enough:
            known, self._runs = max(self.latest.value, self._estimate), runs
            self._estimate = sample(
                region, self._initial, self._time, runs, jumps, known, self._rng, should_stop
            )
            if self._estimate > self._threshold or should_stop():
                return


def _moves(size: int, tails: Ints, heads: Ints, rates: Floats) -> Moves:
    """Of entries whose tails ascend. Those with a negative head lose their mass."""
    stays = (heads >= 0) & (rates > 0)
    start = offsets(np.bincount(tails[stays], minlength=size))
    matrix = csr_array((rates[stays], heads[stays], start), (size, size))
    matrix.sum_duplicates()  # several reactions often have one effect
    leaving = np.bincount(tails, rates, size).astype(float)
    return Moves(matrix.indptr.astype(start.dtype), matrix.indices.astype(heads.dtype), matrix.data, leaving)
