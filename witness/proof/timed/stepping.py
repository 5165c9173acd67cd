"""A transient value as the series of the vectors P^n v, one product after another.

The series may be left at any n. No later vector exceeds the greatest entry of this one, and if P scales this
one by factors between a and b, then so it does all later ones. These bounds on the rest close long before
the Poisson weights end if the chain settles, and they are what remains if the time runs out.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

from treepart.arrays import Floats
from witness.proof.timed.transient import TRUNCATION, UNDERFLOW, Range, Transient, uniformised
from witness.question.timing import UNIT_ROUNDOFF

_HEADROOM = 1.125
"""That is an eighth more steps than the least, and eight times the rounding error of an exit rate."""
_MOST_STEPS_A_BLOCK, _MOST_NUMBERS_A_BLOCK = 64, 4_000_000
MOST_REMEMBERED_STATES = 4
"""With up to so many watched states, the series is kept for other times, at 8 bytes a state and a step."""
_LEAST_DIVISOR = 1e-200
"""Underflow may have spoilt the digits of a smaller entry."""
_CLOSE_ENOUGH = 1e-10
"""Bounds that are this close are not worth the many steps up to the Poisson weights."""


class _Block(NamedTuple):
    """Some terms of the series at the watched states, and what is known of the vector after them."""

    terms: Floats
    following: Floats
    least: float
    greatest: float
    least_factor: float
    greatest_factor: float


class Series:
    """It does not depend on the time, so that a sweep pays only for its longest."""

    def __init__(self, transient: Transient) -> None:
        self.steps, self._watched = uniformised(transient.rates, _HEADROOM), transient.watched
        self._length = max(1, min(_MOST_STEPS_A_BLOCK, _MOST_NUMBERS_A_BLOCK // len(self._watched)))
        self._known: tuple[list[_Block], int, Floats] = [], 0, transient.vector

    def blocks(self) -> Iterator[_Block]:
        known, count, vector = self._known
        known = known[:count]
        yield from known
        while True:
            block, vector = self._block(vector)
            if len(self._watched) <= MOST_REMEMBERED_STATES:
                known.append(block)
                self._known = known, len(known), vector
            yield block

    def _block(self, vector: Floats) -> tuple[_Block, Floats]:
        matrix, watched, error = self.steps.matrix, self._watched, self.steps.error
        terms = np.empty((self._length, len(watched)))
        for row in terms:
            row[:] = vector[watched]
            before, vector = vector, matrix @ vector
        factors = 0.0, math.inf
        if before.min() > _LEAST_DIVISOR:
            ratios = vector / before
            factors = max(0.0, ratios.min() - 2 * error), ratios.max() + 2 * error
        return _Block(terms, vector[watched], vector.min(), vector.max(), *factors), vector


class Weights:
    """Of the terms: P(N = n), or for an integral P(N > n) / pace.

    N lies between `first` and `stop` but for a probability below 1e-310, by Bernstein's inequality.
    """

    def __init__(self, pace: float, transient: Transient) -> None:
        self.mean, self._pace, self._is_integral = pace * float(transient.time), pace, transient.is_integral
        spread = 38 * math.sqrt(self.mean)
        self.first, self.stop = max(0, int(self.mean - 1.001 * spread)), int(self.mean + spread) + 502

    def between(self, start: int, stop: int) -> Floats:
        weights = np.full(stop - start, self._is_integral / self._pace)
        if stop > self.first:
            positions = np.arange(max(start, self.first), stop) - self.first
            weights[-len(positions) :] = self._tables[0].take(positions, mode="clip")
        return weights

    def rest(self, start: int) -> float:
        """The sum of the weights from `start` on."""
        if start > self.first:
            return self._tables[1].take(start - self.first, mode="clip")
        return (self.mean - start) / self._pace if self._is_integral else 1.0

    def error(self, start: int) -> float:
        """Of the weights up to `start`, and of the rest. The mean was rounded too."""
        roundings = (
            12 * (self.stop - self.first) if start > self.first else 4 * self.mean / (self.mean - start)
        )
        return roundings * UNIT_ROUNDOFF

    def rest_when_shrinking(self, start: int, factor: float, from_above: bool) -> float:
        """A bound on the rest if each weight is multiplied by `factor` <= 1 once more than the one before.

        `start` is at most `first`. One side is the generating function of N, the other Jensen's inequality.
        """
        if factor in (0, 1):
            return self.rest(start) if factor or from_above else 0.0
        with gmpy2.context(precision=200):
            # More steps add to an integral, and take from the value at an instant.
            mean = self.mean * (1 + mpfr(4 * UNIT_ROUNDOFF) * (1 if from_above == self._is_integral else -1))
            logarithm, loss = gmpy2.log(mpfr(factor)), 1 - mpfr(factor)
            is_jensen = from_above == self._is_integral
            left = gmpy2.exp((mean - start) * logarithm if is_jensen else -start * logarithm - mean * loss)
            return max(0.0, float((1 - left) / loss / self._pace if self._is_integral else left))

    @cached_property
    def _tables(self) -> tuple[Floats, Floats]:
        """The weights from `first` on, and their rests. Both end with 0."""
        mode = int(self.mean)
        falling = np.cumprod(np.arange(mode, self.first, -1) / self.mean)[::-1]
        weights = np.concatenate([falling, [1], np.cumprod(self.mean / np.arange(mode + 1, self.stop)), [0]])
        weights /= weights.sum()
        if self._is_integral:
            weights = np.append(_rests(weights)[1:], 0) / self._pace
        return weights, _rests(weights)


def _rests(weights: Floats) -> Floats:
    return np.cumsum(weights[::-1])[::-1]


def most_steps(transient: Transient) -> float:
    """About how many the series takes if the chain does not settle."""
    mean = _HEADROOM * float(transient.rates.leaving.max()) * float(transient.time)
    return mean + 8 * math.sqrt(mean) + _MOST_STEPS_A_BLOCK


def by_stepping(
    transient: Transient, series: Series, should_stop: Callable[[], bool], allowed_steps: float = math.inf
) -> tuple[Range, bool]:
    """Bounds at the watched states, and whether further steps would leave them as they are."""
    weights, error = Weights(series.steps.pace, transient), series.steps.error
    total, done, slack = np.zeros(len(transient.watched)), 0, UNDERFLOW * transient.scale
    for block in series.blocks():
        start, done = done, done + len(block.terms)
        total += weights.between(start, done) @ block.terms
        least, most = (total + rest for rest in _rest(transient, weights, block, done))
        is_early = done <= weights.first
        is_over = bool((most - least <= (_CLOSE_ENOUGH if is_early else TRUNCATION) * least + slack).all())
        # Once all entries shrink by one factor, only rounding keeps the bounds apart.
        is_settled = is_early and block.greatest_factor - block.least_factor < 4.5 * error
        is_over |= is_settled and bool((most - least <= 6 * weights.mean * error * most).all())
        if is_over or done >= allowed_steps or should_stop():
            break
    rounding = (done + 2) * (error + 2 * UNIT_ROUNDOFF) + weights.error(done)
    return Range(least, most).widened(rounding, slack), is_over


def _rest(transient: Transient, weights: Weights, block: _Block, done: int) -> Range:
    rest, size = weights.rest(done), len(block.following)
    found = Range(
        np.full(size, rest * block.least * (not transient.loses_mass)), np.full(size, rest * block.greatest)
    )
    if done > weights.first or not block.least_factor:
        return found
    least = block.following * weights.rest_when_shrinking(done, min(block.least_factor, 1), from_above=False)
    factor = (
        weights.rest_when_shrinking(done, block.greatest_factor, True)
        if block.greatest_factor <= 1
        else math.inf
    )
    return found.narrowed(Range(least, block.following * factor if factor < math.inf else found.most))
