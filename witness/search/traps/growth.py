"""Branch and bound over the states, for the rewards that no finite stand-in captures exactly.

A subsystem grows from the initial states: each state at its rim is kept or banned. A branch ends when even
all the states that it can still afford to reach are no witness. This relies only on the value being monotone,
so it is right for any traps, but it takes exponential time.
"""

from collections.abc import Callable

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from witness.numerics.cheapest_paths import cheapest_paths
from witness.numerics.rational import TooCostly
from witness.reduce.part import Part
from witness.search.bounds import Bounds

NAME = "enumeration"


class Growth:
    """`is_witness` and `offer` take states of the model. `offer` lowers the upper bound if it can."""

    def __init__(
        self, part: Part, bounds: Bounds, is_witness: Callable[[Ints], bool], offer: Callable[[Ints], bool]
    ) -> None:
        self._part, self._bounds, self._is_witness, self._offer = part, bounds, is_witness, offer
        self._graph = part.skeleton.graph(part.skeleton.every_choice)
        self._starts = np.flatnonzero(part.initial(exact=False))

    def bound_by_depth(self) -> None:
        """Find by bisection how far from the start a witness must reach. It costs at least that distance."""
        depth = cheapest_paths(self._graph, self._starts, self._part.prices)[0]
        radii = np.unique(np.append(depth[depth < self._bounds.upper], self._bounds.upper))
        low, high = 0, len(radii) - 1
        while low < high and not self._bounds.budget.expired():
            middle = (low + high) // 2
            if self._is_witness(self._part.states[depth <= radii[middle]]):
                high = middle
            else:
                low = middle + 1
        self._bounds.raise_lower(int(radii[low]), NAME)

    def run(self) -> None:
        nothing = np.zeros(len(self._part.states), np.bool_)
        branches = [(nothing, nothing)]
        while branches:
            if self._bounds.budget.expired():
                return
            branches += self._children(*branches.pop())
        self._bounds.raise_lower(self._bounds.upper, NAME)

    def _children(self, kept: Mask, banned: Mask) -> list[tuple[Mask, Mask]]:
        states, prices = self._part.states, self._part.prices
        spare = self._bounds.upper - 1 - int(prices[kept].sum())
        still_to_pay = np.where(banned, max(0, spare) + 1, np.where(kept, 0, prices))
        distance, before = cheapest_paths(self._graph, self._starts, still_to_pay)
        affordable = distance <= spare
        if not self._is_witness(states[affordable]):
            return []
        if prices[affordable].sum() < self._bounds.upper:
            # Look again with the new upper bound, at which less is affordable.
            if not self._offer(states[affordable]):
                raise TooCostly
            return [(kept, banned)]
        rim = np.flatnonzero(affordable & ~kept & np.append(kept, True)[before])
        chosen = mask_of(rim[:1], len(states))
        return [(kept, banned | chosen), (kept | chosen, banned)]
