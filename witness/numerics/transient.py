"""Floating-point transients of one subsystem after another, for the searches.

As in the checker, a CTMC becomes a chain of equally fast steps. Here the series is cut at a fixed error, and
small chains are squared as full matrices without more ado.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, owners
from treepart.jit import kernel
from witness.numerics.rational import TooCostly

_HEADROOM = 1.05
"""The pace over the greatest exit rate. The chance of staying then has 20 times the error of that rate."""
_ROUNDINGS_A_STEP = 25
_MOST_SQUARED_STATES = 1000
"""Thirty powers then take 240 MB."""
_PRODUCTS_AN_ENTRY = 20
"""A product of full matrices multiplies this many pairs in the time that a sparse one takes for an entry."""
_WORK_OF_A_CALL = 3000
_WORK_OF_A_CHUNK = 50_000_000
"""In entries: the clock is looked at some twenty times a second."""


class Moves(NamedTuple):
    """The rates among the nodes of a subsystem, in CSR form and without loops."""

    start: Ints
    targets: Ints
    rates: Floats
    leaving: Floats

    def times(self, values: Floats) -> Floats:
        sums = np.bincount(owners(self.start), self.rates * values[self.targets], len(self.leaving))
        return sums.astype(float, copy=False)

    def full(self) -> Floats:
        size = len(self.leaving)
        cells = owners(self.start) * size + self.targets
        return np.bincount(cells, self.rates, size * size).astype(float, copy=False).reshape(size, size)


def work_of(size: int, entries: int, steps: float, passes: int = 1) -> tuple[float, float]:
    """In entries visited: that of the series for each of some passes, and that of squaring once for all."""
    stepping = passes * (_HEADROOM * steps + 7 * math.sqrt(steps) + 20) * (entries + 3 * size)
    squaring = (20 + math.log2(1 + steps)) * (_WORK_OF_A_CALL + size**3 / _PRODUCTS_AN_ENTRY)
    return stepping, squaring if size <= _MOST_SQUARED_STATES else math.inf


class Span:
    """What a span of time makes of values (backward) or of a distribution (forward).

    A result misses at most the share `cut` of the vector's greatest entry, times the time for an integral.
    """

    def __init__(
        self, moves: Moves, time: float, cut: float, should_stop: Callable[[], bool], passes: int = 1
    ) -> None:
        """`passes` is how often it will be used. A use raises TooCostly once `should_stop` says so."""
        fastest, size = float(moves.leaving.max(initial=0)), len(moves.leaving)
        self._pace, self._should_stop = _HEADROOM * fastest or 1 / time, should_stop
        self._step = Moves(
            moves.start, moves.targets, moves.rates / self._pace, 1 - moves.leaving / self._pace
        )
        stepping, squaring = work_of(size, len(moves.rates), fastest * time, passes)
        self.work, self._is_squared = min(stepping, squaring), squaring < stepping
        self._squarings = math.ceil(math.log2(max(1, self._pace * time))) if self._is_squared else 0
        self._weights = _poisson(self._pace * time / 2**self._squarings, cut / 2 ** (self._squarings + 1))
        self._tails = np.append(np.cumsum(self._weights[:0:-1])[::-1], 0) / self._pace
        self.roundings = 2.0**self._squarings * (_ROUNDINGS_A_STEP * len(self._weights) + size) + 1000
        """The relative error of a result, in units of that of a row's rates."""

    def after(self, values: Floats) -> Floats:
        return self._powers[-1] @ values if self._is_squared else self._series(values, False)[0]

    def after_and_during(self, vector: Floats, forward: bool) -> tuple[Floats, Floats]:
        """The vector after the span, and its integral over the span."""
        if not self._is_squared:
            return self._series(vector, forward)
        *earlier, whole = [power.T if forward else power for power in self._powers]
        during = self._series(vector, forward)[1]
        for power in earlier:
            during = during + power @ during
        return whole @ vector, during

    def _series(self, vector: Floats, forward: bool) -> tuple[Floats, Floats]:
        current, spare, after, during = vector.copy(), *np.zeros((3, len(vector)))
        chunk = 2 + _WORK_OF_A_CHUNK // (len(self._step.rates) + 3 * len(vector)) // 2 * 2
        for first in range(0, len(self._weights), chunk):
            if self._should_stop():
                raise TooCostly
            weights, tails = self._weights[first : first + chunk], self._tails[first : first + chunk]
            _add_terms(self._step, forward, weights, tails, current, spare, after, during)
        return after, during

    @cached_property
    def _powers(self) -> list[Floats]:
        """The matrices for the shortest time, for twice that, and so on up to the whole span."""
        step, size = self._step.full(), len(self._step.leaving)
        step.flat[:: size + 1] = self._step.leaving
        powers = [np.zeros((size, size))]
        for weight in self._weights[::-1].tolist():
            powers[0] = step @ powers[0]
            powers[0].flat[:: size + 1] += weight
        for _ in range(self._squarings):
            if self._should_stop():
                raise TooCostly
            powers.append(powers[-1] @ powers[-1])
        return powers


@kernel
def _add_terms(
    step: Moves,
    forward: bool,
    weights: Floats,
    tails: Floats,
    current: Floats,
    spare: Floats,
    after: Floats,
    integral: Floats,
) -> None:
    """After an even number of terms, `current` holds the next. `step.leaving` is the chance of staying."""
    start, targets, chances, staying = step
    for term in range(len(weights)):
        weight, tail = weights[term], tails[term]
        for node in range(len(current)):
            # Numbers below the normal range of doubles would slow every product down many times.
            current[node] = own = current[node] if current[node] > 1e-290 else 0.0
            after[node] += weight * own
            integral[node] += tail * own
            spare[node] = staying[node] * own
        if forward:
            for node in range(len(current)):
                own = current[node]
                for entry in range(np.uint32(start[node]), np.uint32(start[node + 1])):
                    spare[np.uint32(targets[entry])] += chances[entry] * own
        else:
            for node in range(len(current)):
                total = spare[node]
                for entry in range(np.uint32(start[node]), np.uint32(start[node + 1])):
                    total += chances[entry] * current[np.uint32(targets[entry])]
                spare[node] = total
        current, spare = spare, current


def _poisson(mean: float, cut: float) -> Floats:
    """The weights from 0 until all later ones add up to less than `cut`, and one more for an integral."""
    depth, mode = -math.log(cut), int(mean)
    last = int(mean + math.sqrt(2 * depth * mean) + depth) + 2  # by Bernstein's inequality
    falling = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    weights = np.concatenate([falling, [1], np.cumprod(mean / np.arange(mode + 1, last))])
    weights /= weights.sum()
    weights[weights < 1e-290] = 0
    return weights[: np.count_nonzero(np.cumsum(weights[::-1]) > cut / 2) + 2]
