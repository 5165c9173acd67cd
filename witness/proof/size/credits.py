"""Credits: one number a vertex, such that no subsystem's value exceeds its credits plus what is unclaimed.

Let each vertex pass on less and less of what enters it, in a few stages. What a path loses from one stage to
the next is split among its vertices, and each is credited with its parts. The rest is unclaimed.

A subsystem's value is a sum over the paths within it, and holds all their parts. Only bounds from above on
the values and the visits are needed. These are guessed, and then confirmed by one inequality each.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Floats, Mask
from witness.proof.size.guessing import Guesser
from witness.proof.size.vertices import Vertices

_FLOOR = 1e-120
"""Is added to each gain and each initial mass, and outweighs every underflow."""
_GUESSING_SLACK = 1e-13
"""The guesses gain this share at each step, beyond the rounding, to outweigh their own errors."""


class Credits(NamedTuple):
    """The last index is the case. If a guess has failed, all its credits are 0 and infinity is unclaimed."""

    of_vertex: Floats
    unclaimed: Floats
    passing: Floats
    values: Floats
    arrivals: Floats
    """For each vertex and stage: the share that it passes on, the value of that, and the mass that enters."""


class Crediting:
    """The times ascend from 0 to at most 1. At time t, a vertex of rate r passes on 1 / (1 + rt)."""

    def __init__(self, vertices: Vertices, times: Floats, watch: Callable[[], None] = lambda: None) -> None:
        self.times = times
        self.vertices, self._transposed = vertices, vertices.matrix.T.tocsr()
        self._shared = vertices.sharing.T.tocsr()
        longest = max(np.diff(matrix.indptr).max() for matrix in (vertices.matrix, self._transposed))
        self._rounding = 1 + (int(longest) + 8) * 2.0**-52
        """Outweighs the roundings of one row's sum."""
        self._slack = self._rounding**2 + _GUESSING_SLACK
        self._guesser = Guesser(vertices.matrix * self._slack, watch)
        self.size = self._guesser.size * len(times)
        """How many numbers the credits of one case take."""

    def credits(self, hints: Floats, is_open: Mask, dropped: Mask) -> Credits:
        """A hint is the rate of a node, or under min the weight of a choice in a randomised scheduler."""
        vertices = self.vertices
        own_rates = hints * (is_open & (vertices.prices > 0)[:, None])
        rates = vertices.sharing @ own_rates
        passing = self._weights(hints, dropped)[:, None, :] / (1 + rates[:, None, :] * self.times[:, None])
        flat = passing.reshape(vertices.size, -1)
        gain, initial = vertices.gain + _FLOOR, vertices.initial + _FLOOR
        guesses = self._guesser.solved(flat, gain * self._slack, initial * self._slack)
        values, holds = self._confirmed(guesses[0], flat, vertices.matrix, gain)
        arrivals, holds_too = self._confirmed(guesses[1], flat, self._transposed, initial)
        values, arrivals = values.reshape(passing.shape), arrivals.reshape(passing.shape)
        lost = np.einsum("vkc,vkc,vkc->vc", passing[:, :-1] - passing[:, 1:], arrivals[:, 1:], values[:, :-1])
        of_vertex = own_rates * (self._shared @ (lost / np.where(rates > 0, rates, 1)))
        unclaimed = vertices.initial @ (passing[:, -1] * values[:, -1])
        is_sound = (holds & holds_too).reshape(len(self.times), -1).all(axis=0) & np.isfinite(of_vertex).all(
            axis=0
        )
        excess = self._rounding**2 + (2 * vertices.size + 64) * 2.0**-52
        of_vertex = np.where(is_sound & is_open, of_vertex * excess, 0)
        unclaimed = np.where(is_sound, unclaimed * excess + _FLOOR, np.inf)
        return Credits(of_vertex, unclaimed, passing, values, arrivals)

    def _weights(self, hints: Floats, dropped: Mask) -> Floats:
        """Under max, the paths of all schedulers count. Under min, a node's weights sum to at least 1."""
        vertices, weights = self.vertices, np.ones(hints.shape)
        if vertices.is_min and len(vertices.owners):
            own, total = hints[vertices.num_nodes :], (vertices.choices @ hints)[vertices.owners]
            weights[vertices.num_nodes :] = np.where(total > 0, own / total * self._rounding, 1)
        return weights * ~dropped

    def _confirmed(
        self, guess: Floats, passing: Floats, matrix: csr_array, given: Floats
    ) -> tuple[Floats, Mask]:
        """A guess z >= passing (given + matrix z) is at least the least solution. Returns the bracket."""
        np.maximum(guess, 0, out=guess)
        bracket = matrix @ guess
        bracket += given[:, None]
        least = passing * bracket
        least *= self._rounding
        return bracket, (least <= guess).all(axis=0)
