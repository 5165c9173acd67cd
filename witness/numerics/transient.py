"""Floating-point transients of one subsystem after another, for the searches.

As in the checker, a CTMC becomes a chain of equally fast steps. Here the series is cut at a fixed error, and
small chains are squared as full matrices without more ado.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from treepart.arrays import Floats, Ints, owners
from treepart.jit import kernel
from witness.numerics.instant_jumps import MOST_JUMPS_A_STEP, instant_jumps, without_unlikely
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
_MOMENTS, _HALVINGS = 24, 3
"""The series keeps the values of so many moments, and squaring those of 2^3 slices."""
_MOST_SHORTCUTS_A_STATE = 3
"""Each shortcut past a fast state copies a row, so more would make a step dearer than several plain ones."""


class Moves(NamedTuple):
    """The rates among the nodes of a subsystem, in CSR form."""

    start: Ints
    targets: Ints
    rates: Floats
    leaving: Floats

    def sparse(self) -> csr_array:
        return csr_array((self.rates, self.targets, self.start), (len(self.leaving),) * 2)

    def full(self) -> Floats:
        size = len(self.leaving)
        cells = owners(self.start) * size + self.targets
        return np.bincount(cells, self.rates, size * size).astype(float, copy=False).reshape(size, size)


class Traffic(NamedTuple):
    """What becomes of a distribution in a span. `present` and `later` have a row for each moment."""

    after: Floats
    stays: Floats
    """The expected time in each node."""
    present: Floats
    later: Floats
    """`present` in one node times `later` in another is the value that a rate of 1 between them carries."""
    delay: float = 0.0
    """The share of their time that runs lose because the pace is below the exit rates."""

    def carried(self, moves: Moves) -> Floats:
        """The value that leaves each node, counted at every visit."""
        return np.einsum("ij,ji->j", self.present, moves.sparse() @ self.later.T)

    def hopeful_stays(self) -> Floats:
        """The time in each node, weighted by the node's value at that moment."""
        return np.einsum("ij,ij->j", self.present, self.later)


def work_of(size: int, entries: int, steps: float) -> tuple[float, float]:
    """In entries visited: that of the series, and that of squaring."""
    stepping = (_HEADROOM * steps + 7 * math.sqrt(steps) + 20) * (entries + 3 * size)
    squaring = (20 + math.log2(1 + steps)) * (_WORK_OF_A_CALL + size**3 / _PRODUCTS_AN_ENTRY)
    return stepping, squaring if size <= _MOST_SQUARED_STATES else math.inf


def span_of(
    moves: Moves, time: float, cut: float, should_stop: Callable[[], bool], pace: float = math.inf
) -> Span:
    """Unless it is quicker without, a `pace` limits the steps, and the results are only estimates."""
    size, entries, fastest = len(moves.leaving), len(moves.rates), float(moves.leaving.max(initial=0))
    stepping, squaring = work_of(size, entries, fastest * time)
    if is_worth_pacing(size, entries, fastest * time, pace * time):
        return _Paced(moves, time, cut, should_stop, pace)
    kind = _Squared if squaring < stepping else _Stepped
    return kind(moves, time, cut, should_stop, _HEADROOM * fastest or 1 / time)


def is_worth_pacing(size: int, entries: int, steps: float, paced_steps: float) -> bool:
    return paced_steps < steps and work_of(size, entries, paced_steps)[0] < min(work_of(size, entries, steps))


class Span(ABC):
    """What a span of time makes of values, and then of a distribution. Raises TooCostly once it should stop.

    A value misses at most the share `cut` of the vector's greatest entry, times the time for an integral.
    """

    work: float
    roundings: float
    """The relative error of a value, in units of that of a row's rates."""

    def __init__(self, moves: Moves, should_stop: Callable[[], bool], pace: float) -> None:
        self._pace, self._should_stop = pace, should_stop
        staying = np.maximum(1 - moves.leaving / pace, 0)
        self._step = Moves(moves.start, moves.targets, moves.rates / pace, staying)

    @abstractmethod
    def values(self, vector: Floats, is_integral: bool = False) -> Floats:
        """At the start, if runs are worth `vector` in the end, or earn it in each unit of time."""

    @abstractmethod
    def traffic(self, mass: Floats) -> Traffic:
        """With the latest `values`."""

    def _look_at_the_clock(self) -> None:
        if self._should_stop():
            raise TooCostly


class _Stepped(Span):
    """By Horner's rule, so that on the way it passes the values that are left after each number of steps."""

    def __init__(
        self, moves: Moves, time: float, cut: float, should_stop: Callable[[], bool], pace: float
    ) -> None:
        super().__init__(moves, should_stop, pace)
        self._weights, self._tails = _poisson(pace, time, cut / 2)
        size, terms = len(moves.leaving), len(self._weights)
        self._work_a_term, self._terms_a_moment = len(moves.rates) + 3 * size, -(-terms // _MOMENTS)
        self.work, self.roundings = terms * self._work_a_term, _ROUNDINGS_A_STEP * terms + size + 1000

    def values(self, vector: Floats, is_integral: bool = False) -> Floats:
        weights, width = self._tails if is_integral else self._weights, self._terms_a_moment
        pair, self._later = np.zeros((2, len(vector))), np.zeros((-(-len(weights) // width), len(vector)))
        for first, stop in self._chunks(is_backward=True):
            _step_back(self._step, first, stop, weights, vector, pair, width, self._later)
        return pair[0]

    def traffic(self, mass: Floats) -> Traffic:
        pair, sums, present = np.stack([mass, mass]), np.zeros((2, len(mass))), np.zeros_like(self._later)
        weights, width = np.stack([self._weights, self._tails]), self._terms_a_moment
        for first, stop in self._chunks(is_backward=False):
            _step_forth(self._step, first, stop, weights, sums, pair, width, present)
        present /= self._pace
        return Traffic(sums[0], sums[1], present, self._later)

    def _chunks(self, is_backward: bool) -> Iterator[tuple[int, int]]:
        terms, length = len(self._weights), 1 + _WORK_OF_A_CHUNK // (1 + self._work_a_term)
        for first in range(0, terms, length)[:: -1 if is_backward else 1]:
            self._look_at_the_clock()
            yield first, min(first + length, terms)


class _Paced(_Stepped):
    """A state faster than the pace takes a step just often enough for its mean time, and else none."""

    def __init__(
        self, moves: Moves, time: float, cut: float, should_stop: Callable[[], bool], pace: float
    ) -> None:
        rates, self._slowing = moves.sparse(), pace / np.maximum(moves.leaving, pace)
        jumps, leaving = instant_jumps(rates, moves.leaving, pace), moves.leaving * self._slowing
        self._shortcuts = csr_array(rates.shape)
        for _ in range(MOST_JUMPS_A_STEP):
            longer = without_unlikely(jumps + jumps @ self._shortcuts)
            if longer.nnz > _MOST_SHORTCUTS_A_STATE * len(leaving):
                break
            self._shortcuts = longer
        rates = diags_array(self._slowing) @ rates
        rates = csr_array(rates + self._shortcuts @ (rates - diags_array(leaving)))
        start, targets = rates.indptr.astype(moves.start.dtype), rates.indices.astype(moves.targets.dtype)
        super().__init__(
            Moves(start, targets, np.maximum(rates.data, 0), leaving), time, cut, should_stop, pace
        )

    def values(self, vector: Floats, is_integral: bool = False) -> Floats:
        """Only for a `vector` that is 0 at the fast states, which at once have the value after them."""
        return super().values(vector + self._shortcuts @ vector, is_integral)

    def traffic(self, mass: Floats) -> Traffic:
        traffic, is_moving = super().traffic(mass), self._step.leaving < 1

        def time_spent() -> float:
            """By the runs that gain something, or else by all."""
            return float(traffic.hopeful_stays() @ is_moving or traffic.stays @ is_moving)

        on_the_clock = time_spent()
        for row in traffic.stays, *traffic.present:
            row[:] = (row + row @ self._shortcuts) * self._slowing
        return traffic._replace(delay=1 - time_spent() / on_the_clock if on_the_clock else 0.0)


class _Squared(Span):
    def __init__(
        self, moves: Moves, time: float, cut: float, should_stop: Callable[[], bool], pace: float
    ) -> None:
        super().__init__(moves, should_stop, pace)
        size, squarings = len(moves.leaving), max(_HALVINGS, math.ceil(math.log2(max(1, pace * time))))
        weights, self._tails = _poisson(pace, time / 2**squarings, cut / 2 ** (squarings + 1))
        self.work = work_of(size, len(moves.rates), pace * time)[1]
        self.roundings = 2.0**squarings * (_ROUNDINGS_A_STEP * len(weights) + size) + 1000
        self._full = self._step.full()
        self._full.flat[:: size + 1] += self._step.leaving
        self._powers = [_horner(self._full, weights, np.identity(size))]
        """The matrices for the shortest time, for twice that, and so on up to a slice."""
        for _ in range(squarings - _HALVINGS):
            self._look_at_the_clock()
            self._powers.append(self._powers[-1] @ self._powers[-1])

    def values(self, vector: Floats, is_integral: bool = False) -> Floats:
        gained = self._during_a_slice(vector, is_forward=False) if is_integral else 0
        self._at_the_ends = ends = [vector * (not is_integral)]
        for _ in range(2**_HALVINGS):
            ends.append(self._powers[-1] @ ends[-1] + gained)
        return ends[-1]

    def traffic(self, mass: Floats) -> Traffic:
        masses, ends = [mass], np.array(self._at_the_ends[::-1])
        for _ in range(2**_HALVINGS):
            masses.append(masses[-1] @ self._powers[-1])
        present = self._during_a_slice(np.array(masses[:-1]).T, is_forward=True).T
        return Traffic(masses[-1], present.sum(axis=0), present, (ends[:-1] + ends[1:]) / 2)

    def _during_a_slice(self, vectors: Floats, is_forward: bool) -> Floats:
        step, *powers = (one.T if is_forward else one for one in (self._full, *self._powers[:-1]))
        during = _horner(step, self._tails, vectors)
        for power in powers:
            during = during + power @ during
        return during


def _horner(step: Floats, weights: Floats, vectors: Floats) -> Floats:
    total = np.zeros_like(vectors)
    for weight in weights[::-1].tolist():
        total = step @ total + weight * vectors
    return total


@kernel
def _step_back(
    step: Moves,
    first: int,
    stop: int,
    weights: Floats,
    vector: Floats,
    pair: Floats,
    width: int,
    later: Floats,
) -> None:
    """`pair[term % 2]` gets the values after `term` steps. `step.leaving` is the chance of staying."""
    start, targets, chances, staying = step
    for term in range(stop - 1, first - 1, -1):
        weight, old, new = weights[term], pair[1 - term % 2], pair[term % 2]
        if term % width == width // 2:
            for node in range(len(old)):
                later[term // width, node] = old[node]
        for node in range(len(old)):
            total = weight * vector[node] + staying[node] * old[node]
            for entry in range(np.uint32(start[node]), np.uint32(start[node + 1])):
                total += chances[entry] * old[np.uint32(targets[entry])]
            # Numbers below the normal range of doubles would slow every product down many times.
            new[node] = total if total > 1e-290 else 0.0


@kernel
def _step_forth(
    step: Moves,
    first: int,
    stop: int,
    weights: Floats,
    sums: Floats,
    pair: Floats,
    width: int,
    present: Floats,
) -> None:
    """`pair[term % 2]` has the mass after `term` steps. It is added up under two rows of weights."""
    start, targets, chances, staying = step
    for term in range(first, stop):
        old, new, moment = pair[term % 2], pair[1 - term % 2], present[term // width]
        weight, tail, after, stays = weights[0, term], weights[1, term], sums[0], sums[1]
        for node in range(len(old)):
            old[node] = own = old[node] if old[node] > 1e-250 else 0.0
            after[node] += weight * own
            stays[node] += tail * own
            moment[node] += own
            new[node] = staying[node] * own
        for node in range(len(old)):
            own = old[node]
            if own:
                for entry in range(np.uint32(start[node]), np.uint32(start[node + 1])):
                    new[np.uint32(targets[entry])] += chances[entry] * own


def _poisson(pace: float, time: float, cut: float) -> tuple[Floats, Floats]:
    """The weights of the terms at the end of the time and in an integral, until the rest is below `cut`."""
    mean, depth = pace * time, -math.log(cut)
    mode, last = int(mean), int(mean + math.sqrt(2 * depth * mean) + depth) + 2  # by Bernstein's inequality
    falling = np.cumprod(np.arange(mode, 0, -1) / mean)[::-1]
    weights = np.concatenate([falling, [1], np.cumprod(mean / np.arange(mode + 1, last))])
    weights /= weights.sum()
    weights[weights < 1e-290] = 0
    weights = weights[: np.count_nonzero(np.cumsum(weights[::-1]) > cut / 2) + 2]
    return weights, np.append(np.cumsum(weights[:0:-1])[::-1], 0) / pace
