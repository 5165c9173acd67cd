"""Searches from states that are worth nothing, each for a way to a goal or to a state that has a value.

They are best-first, by novelty and then by the goal's distance. A state is novel if it is the first at its
distance to give some variable its value, or failing that, some two variables theirs. This needs to know
nothing about the commands, and crosses the plateaus on which the distance says nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from heapq import heappop, heappush

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel
from witness.guided.region import Region

_SEEN_BITS = 25
"""The values that have been seen are hashed into 2^25 bytes. A collision makes a state look less novel."""
_STEPS_A_DOUBLING, _BATCH = 32, 64
"""A search that has expanded so many states takes one more at a time, until all take a batch together.
A batch costs about a millisecond, however small it is."""


class Dives:
    """They run side by side. A state belongs to the first that meets it."""

    def __init__(self, region: Region) -> None:
        self._region, self._seen = region, np.zeros(2**_SEEN_BITS, np.uint8)
        self._fields = np.array(region.explorer.layout.fields, np.int64).reshape(-1, 3)
        self._round = 0

    def run(self, sources: Ints, allowance: int, goes_deep: bool, should_stop: Callable[[], bool]) -> int:
        """Each search expands about its allowance. Returns how many have found a way.

        Among equals, a search takes the newest state if it `goes_deep`, and else the oldest.
        """
        region, self._round = self._region, self._round % 255 + 1
        is_met = np.zeros(region.size, np.bool_)
        is_met[sources] = True
        queues = {search: [(0, 0.0, 0, source)] for search, source in enumerate(sources.tolist())}
        spent, count = [0] * len(sources), 0
        has_found = np.zeros(len(sources), np.bool_)
        while queues and not should_stop():
            taken = []
            for search, queue in queues.items():
                width = min(1 + spent[search] // _STEPS_A_DOUBLING, len(queue), 1 + _BATCH // len(queues))
                taken += [(heappop(queue)[-1], search) for _ in range(width)]
                spent[search] += width
            states, searches = np.array(taken).T
            region.expand(states)
            is_met = is_met if len(is_met) >= region.size else np.pad(is_met, (0, region.size))
            entries, position = region.entries(states)
            targets = region.table.targets[entries]
            has_found[searches[position[region.values[targets] > 0]]] = True
            is_done = has_found | (np.array(spent) >= allowance)
            goes_on = region.is_open[targets] | (region.table.stop[targets] > 0)
            fresh = np.flatnonzero(goes_on & ~is_met[targets] & ~is_done[searches[position]])
            targets, first = np.unique(targets[fresh], return_index=True)
            position, is_met[targets] = position[fresh[first]], True
            ranks = self._novelty(targets, states[position], searches[position])
            order = np.arange(count, count := count + len(targets)) * (-1 if goes_deep else 1)
            keys = zip(
                ranks.tolist(),
                region.distance[targets].tolist(),
                order.tolist(),
                targets.tolist(),
                strict=True,
            )
            for search, key in zip(searches[position].tolist(), keys, strict=True):
                heappush(queues[search], key)
            queues = {search: queue for search, queue in queues.items() if queue and not is_done[search]}
        region.failures[sources[~has_found]] += 1
        return int(has_found.sum())

    def _novelty(self, states: Ints, parents: Ints, searches: Ints) -> Ints:
        explorer, ranks = self._region.explorer, np.zeros(len(states), np.int64)
        kinds: Floats = np.minimum(self._region.distance[states], 2**20)
        salts = searches.astype(np.int64) << 21 | kinds.astype(np.int64)
        _rank(
            explorer.packed(states),
            explorer.packed(parents),
            self._fields,
            salts,
            self._seen,
            self._round,
            ranks,
        )
        return ranks


@kernel
def _rank(
    states: Ints, parents: Ints, fields: Ints, salts: Ints, seen: Ints, stamp: int, ranks: Ints
) -> None:
    """0 for a new value of one variable, 1 for a new pair, and else 2. Only variables that changed count."""
    facts, changed = np.zeros(len(fields), np.uint64), np.zeros(len(fields), np.int64)
    for index in range(len(ranks)):
        count, ranks[index] = 0, 2
        for variable in range(len(fields)):
            word, shift, mask = fields[variable, 0], fields[variable, 1], fields[variable, 2]
            value = states[word, index] >> shift & mask
            fact = np.uint64(value * len(fields) + variable + 1) * np.uint64(0x9E3779B97F4A7C15)
            facts[variable] = (fact ^ fact >> np.uint64(29)) * np.uint64(0xBF58476D1CE4E5B9)
            if value != parents[word, index] >> shift & mask:
                changed[count], count = variable, count + 1
        salt = np.uint64(salts[index]) * np.uint64(0x94D049BB133111EB)
        for own in changed[:count]:
            for other in range(len(fields)):
                slot = (facts[own] + facts[other] + salt) >> np.uint64(64 - _SEEN_BITS)
                if seen[slot] != stamp:
                    seen[slot], ranks[index] = stamp, min(ranks[index], 0 if other == own else 1)
