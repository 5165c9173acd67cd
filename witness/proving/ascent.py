"""Better and better hints for the checker's credits, for several cases side by side.

Each open node is kept in part, and decays the faster the less of it is kept. A node whose credit is above its
price at the going rate is kept more, which slows it and so evens the credits out. Under min, the scheduler
meanwhile learns by multiplicative weights to serve the slow nodes badly.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Floats, Mask
from witness.proof.size.cases import bounds_of
from witness.proof.size.credits import Crediting, Credits

_HEAD_START, _STAGE_RATIO = 8, 8
"""At the first time, the fastest nodes lose one part in so many. The times grow by this factor."""
_STEP, _MOST_CHANGE, _MOMENTUM = 0.7, 2.0, 0.7
"""How the logarithm of a rate follows that of its node's credit. Momentum would upset the scheduler."""
_LEAST_AIM = 0.85
"""The credits are tuned for at least this share of the greatest cost that is of interest."""
_LEARNING_RATE, _REACTION, _LEAST_PREFERENCE = 0.8, 1.0, -7.0
"""A choice keeps a weight of about a thousandth, from which it can recover in a few rounds."""
_NEVER = -80.0
"""The preference for a choice that is as good as never taken."""
_FIRST_TELLING_STAGE, _MIDDLE_STAGE = 2, 0.3
"""Before the first, hardly any node has decayed. After this share of the stages, the poorest ones have."""
_SAVED_BITS = 0xFFFF0000
_OTHER_ROUNDING = 1e-10
"""Another machine may round otherwise, so this share of the threshold is not relied on."""


def times_for(rate_range: float) -> Floats:
    """The stages for rates whose logarithms go from 0 to about `rate_range`."""
    count = round((rate_range + math.log(_HEAD_START)) / math.log(_STAGE_RATIO))
    return np.append(0, float(_STAGE_RATIO) ** np.arange(-count, 1))


class Round(NamedTuple):
    """The last index is the case."""

    hints: NDArray[np.float32]
    exchange: Floats
    unclaimed: Floats
    bound: Floats
    if_kept: Floats
    if_dropped: Floats
    state: Floats
    carried: Floats
    """An estimate of the value that passes through each vertex in the subsystem that is kept in part."""


class Ascent:
    """A column of `state` has the share that is kept of each node, and the preference for each choice."""

    def __init__(
        self, crediting: Crediting, least_value: float, state: Floats, kept: Mask, dropped: Mask
    ) -> None:
        self._crediting, self._vertices = crediting, crediting.vertices
        self._least_value = least_value * (1 - _OTHER_ROUNDING)
        self._range = -math.log(crediting.times[1] * _HEAD_START)
        self.state, self.kept, self.dropped = state, kept, dropped
        self._pull = np.zeros(state.shape)
        """A node's latest move, and what the scheduler adds to a preference in view of the latest values."""
        self.has_scheduler = self._vertices.is_min and len(self._vertices.owners) > 0

    def narrow(self, cases: Mask) -> None:
        self.state, self._pull = self.state[:, cases], self._pull[:, cases]
        self.kept, self.dropped = self.kept[:, cases], self.dropped[:, cases]

    def round(self, ceiling: int) -> Round:
        """Bound the cases by the present hints, and then improve these."""
        vertices, is_open = self._vertices, ~(self.kept | self.dropped)
        prices, paid = vertices.prices[:, None] * is_open, vertices.paid + vertices.prices @ self.kept
        hints = self._hints(prices)
        credits = self._crediting.credits(hints.astype(float), is_open, self.dropped)
        knapsack = _Knapsack(credits.of_vertex, prices)
        exchange = knapsack.exchange_for(self._least_value - credits.unclaimed, ceiling)
        bounds = bounds_of(vertices, self.kept, self.dropped, credits, exchange, self._least_value)
        aim = np.maximum(bounds.of_case - paid + 0.5, _LEAST_AIM * (ceiling - paid))
        self._move(knapsack.worth / knapsack.worth_at(aim), prices, aim)
        if self.has_scheduler:
            self._learn(credits, ~prices.any(axis=0))
        carried = np.prod([part[:, int(_MIDDLE_STAGE * part.shape[1])] for part in credits[2:]], axis=0)
        return Round(hints, exchange, credits.unclaimed, *bounds, self.state.copy(), carried)

    def _hints(self, prices: Floats) -> NDArray[np.float32]:
        nodes = self._vertices.num_nodes
        hints = np.exp(self._range * (1 - self.state.clip(0, 1))) * (prices > 0)
        if self.has_scheduler:
            hints[nodes:] = np.exp(self.state[nodes:] + _REACTION * self._pull[nodes:])
        return (hints.astype(np.float32).view(np.uint32) & _SAVED_BITS).view(np.float32)

    def _move(self, richness: Floats, prices: Floats, aim: Floats) -> None:
        nodes = slice(self._vertices.num_nodes)
        shares, prices = self.state[nodes], prices[nodes]
        change = np.log(np.clip(richness[nodes], math.exp(-_MOST_CHANGE), math.exp(_MOST_CHANGE)))
        moved = shares + change * (_STEP / self._range)
        if not self.has_scheduler:
            moved += _MOMENTUM * self._pull[nodes]
        # All shares are shifted alike, until they cost what is aimed at.
        shift, stride = np.zeros(len(aim)), 0.25
        for _ in range(9):
            cost = np.einsum("vc,vc->c", prices, (moved - shift).clip(0, 1))
            shift, stride = shift + np.where(cost > aim, stride, -stride), stride / 2
        moved = np.where(prices > 0, (moved - shift).clip(0, 1), self.kept[nodes])
        self._pull[nodes], self.state[nodes] = moved - shares, moved

    def _learn(self, credits: Credits, is_decided: Mask) -> None:
        """Where no node is left to decide, this is a step of policy iteration."""
        vertices, late = self._vertices, slice(_FIRST_TELLING_STAGE, None)
        choices, owners = slice(vertices.num_nodes, None), vertices.owners
        visits = credits.arrivals[owners, late] * credits.passing[owners, late]
        scores = np.einsum("vkc,vkc->vc", visits, credits.values[choices, late]) + 1e-300
        firsts, own = np.unique(owners, return_index=True, return_inverse=True)[1:]
        means = np.add.reduceat(credits.passing[choices, 0] * scores, firsts)[own]
        self._pull[choices] = np.nan_to_num(1 - np.minimum(scores / means, 2))
        preferences = self.state[choices] + _LEARNING_RATE * self._pull[choices]
        preferences -= np.maximum.reduceat(preferences, firsts)[own]
        is_least = scores <= np.minimum.reduceat(scores, firsts)[own] * (1 + _OTHER_ROUNDING)
        self.state[choices] = np.where(
            is_decided, _NEVER * ~is_least, np.maximum(preferences, _LEAST_PREFERENCE)
        )
        self._pull[choices] *= ~is_decided


class _Knapsack:
    """For each case, its open nodes by falling worth, which is the credit per price."""

    def __init__(self, credits: Floats, prices: Floats) -> None:
        self.worth = np.where(prices > 0, np.maximum(credits / prices, 1e-280), 0)
        order, self._cases = np.argsort(-self.worth.T, axis=1), np.arange(prices.shape[1])
        self._sorted, in_order = (part.T[self._cases[:, None], order] for part in (self.worth, prices))
        self._costs, self._credits = in_order.cumsum(axis=1), (in_order * self._sorted).cumsum(axis=1)

    def worth_at(self, cost: Floats) -> Floats:
        return self._last_worth(self._costs, cost)

    def exchange_for(self, lacking: Floats, ceiling: int) -> Floats:
        """The best rate, or if all credits together fall short, one that is high enough."""
        short = lacking - self._credits[:, -1]
        exchange = np.where(short > 0, 2 * ceiling / short, 1 / self._last_worth(self._credits, lacking))
        return np.where(lacking > 0, np.minimum(exchange, 1e290), 0)

    def _last_worth(self, totals: Floats, amount: Floats) -> Floats:
        place = (totals < np.minimum(amount, totals[:, -1])[:, None]).sum(axis=1)
        return np.maximum(self._sorted[self._cases, place], 1e-280)
