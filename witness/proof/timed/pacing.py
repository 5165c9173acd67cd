"""A lower bound on an integral in few steps, at a pace q that some exit rates exceed.

P = I + Q/q then has negative entries, and its powers are of no use. But let 0 <= z_{n+1} <= P z_n + v/q,
until the sequence ends with zeros. Then u(t) = sum of P(N = n) z_n has u' <= Qu + v, so it stays below the
integral of exp(Qt) v if it starts below. The choice of the z_n decides only how close it comes.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from scipy.sparse import csr_array, diags_array

from treepart.arrays import Floats, Ints
from witness.numerics.instant_jumps import MOST_JUMPS_A_STEP, instant_jumps
from witness.proof.timed.stepping import Weights
from witness.proof.timed.transient import UNDERFLOW, Range, Transient
from witness.question.timing import UNIT_ROUNDOFF, Rates

_MOST_OVER_THE_PACE = 1e6
"""Faster states are slowed down to this multiple of the pace, since their rows magnify rounding by it."""
_MARGIN, _LEAST_TERM = 1e-12, 1e-280
"""Each term stays this share below where it could be, so that rounding never lifts it too high.
Smaller terms get the margin of the least, since underflow has spoilt their digits."""
_OPENING_FACTOR, _OPENING_STEPS = 64, 16
"""A fast state that earns has its value almost at once. So some steps at a higher pace come first."""
_TRUNCATION = 1e-9
_STEPS_A_BLOCK = 16
"""The clock is looked at once in so many steps."""
_NEGLIGIBLE_WEIGHT = 1e-18
"""Before the mode, such a term adds nothing to the later ones, which are greater."""


def by_pacing(transient: Transient, pace: float, should_stop: Callable[[], bool]) -> Floats:
    """Lower bounds at all states, where `timing.may_be_slowed`. The watched ones decide when to end."""
    if not transient.vector.any():
        return transient.vector
    factors = transient.rates.slowing(_MOST_OVER_THE_PACE * pace)
    slowed = transient._replace(rates=transient.rates.slowed(factors), vector=transient.vector * factors)
    least, opening = np.zeros(len(factors)), Fraction(0)
    if (slowed.vector[slowed.rates.leaving > pace] > 0).any():
        opening = min(Fraction(_OPENING_STEPS / _OPENING_FACTOR / pace), slowed.time / 2)
        earning = slowed._replace(time=opening, watched=np.array([slowed.vector.argmax()]))
        least = _later(least, earning, _OPENING_FACTOR * pace, should_stop)
    least = _later(least, slowed._replace(time=slowed.time - opening), pace, should_stop)
    return np.maximum(least - UNDERFLOW * transient.scale, 0)


def _later(values: Floats, transient: Transient, pace: float, should_stop: Callable[[], bool]) -> Floats:
    """Lower bounds when the transient's time has been added to that for which `values` are some."""
    steps = _Steps(transient.rates, transient.vector, pace)
    weights, watched = Weights(pace, transient._replace(is_integral=False)), steps.place[transient.watched]
    total, term, done = np.zeros(len(values)), values[steps.order] * pace, 0  # in units that avoid underflow
    while done < weights.stop and not should_stop():
        for weight in weights.between(done, done + _STEPS_A_BLOCK).tolist():
            limit = steps.limit_after(term)
            if not limit.min() >= 0:  # not even zeros may follow this term, so it is left out
                done = weights.stop
                break
            if weight > _NEGLIGIBLE_WEIGHT or done > weights.mean:
                total += weight * term
            term, done = steps.following(term, limit), done + 1
        wanted = _TRUNCATION * total[watched].min(initial=np.inf)
        if done > weights.mean and weights.rest(done) * term.max() <= wanted:
            break
    least = total[steps.place] / pace
    return Range(least, least).widened((done + 4) * UNIT_ROUNDOFF + weights.error(done)).least


class _Steps:
    """State s has the position `place[s]`. Those that start the longest rows of instant jumps come first."""

    def __init__(self, rates: Rates, vector: Floats, pace: float) -> None:
        jumps = instant_jumps(rates.matrix, rates.leaving, pace)
        depths = _depths(jumps)
        self.order = order = np.argsort(-depths, kind="stable")
        self.place, rates, jumps = np.argsort(order), rates.within(order), jumps[order][:, order]
        self._sweeps = [jumps[: np.count_nonzero(depths > depth)] for depth in range(depths.max())]
        self._slowing, shares = rates.slowing(pace) * (1 - _MARGIN), rates.leaving / pace
        # Each entry is lowered by more than its own error and its share of that of a sum.
        error = 2 * (rates.rounding + (np.diff(rates.matrix.indptr) + 8) * UNIT_ROUNDOFF)
        staying = diags_array(1 - shares - error * (1 + shares))
        self._matrix = csr_array(diags_array((1 - error) / pace) @ rates.matrix + staying)
        self._vector = vector[order] * (1 - error)

    def limit_after(self, term: Floats) -> Floats:
        """No more than Pz + v, but for underflow. The terms are q times those above."""
        limit = self._matrix @ term
        limit += self._vector
        return limit

    def following(self, term: Floats, limit: Floats) -> Floats:
        """A fast state gains what it would if slowed down to the pace, and most of its successors' gain.

        So it stays just below their mean. Any higher, its next limit would be far lower.
        """
        room = limit - term
        gain = room * self._slowing
        gain -= _MARGIN * (term + _LEAST_TERM)
        np.maximum(gain, 0, out=gain)
        own = gain[: self._sweeps[0].shape[0]].copy() if self._sweeps else gain
        for jumps in self._sweeps:
            rows = jumps.shape[0]
            np.minimum(jumps @ gain + own[:rows], room[:rows], out=gain[:rows])
        gain += term
        return np.minimum(np.maximum(gain, 0, out=gain), limit, out=gain)


def _depths(jumps: csr_array) -> Ints:
    """The most jumps in a row from each state, up to those that a step allows."""
    goes_on, depths = np.ones(jumps.shape[0], np.bool_), np.zeros(jumps.shape[0], np.int64)
    for _ in range(MOST_JUMPS_A_STEP):
        goes_on = jumps @ goes_on > 0
        depths += goes_on
    return depths
