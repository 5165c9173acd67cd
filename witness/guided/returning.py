"""Under max, a scheduler that keeps returning to the states that it has met.

Where many processes can move, following the values lets each of them move a little, and the states multiply.
This scheduler takes the choice that sends least mass to states that are new to it. So it stays with one
process until that has done something for good, and its states add up over the processes.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from treepart.arrays import Floats, Ints, entries_of, offsets, owners
from witness.guided.flows import best_of, raise_values, sweeps_over
from witness.guided.region import Region, with_room

_LEAST_BATCHES, _STATES_A_BATCH = 100, 64
"""A turn has so many batches, or one for so many states of its allowance. Each costs about a millisecond."""
_LOSS = 2
"""Mass that can no longer come to a goal counts so many times that which goes to a new state."""


class Returning:
    def __init__(self, region: Region, initial: Floats) -> None:
        self._region, self._waiting = region, np.flatnonzero(initial)
        self._weights = initial[self._waiting]
        """For each waiting state, the probability of the runs by which it was met, up to a factor."""
        self._age, self._first, self._stop = np.zeros((3, region.size), np.int64)
        """`_age` is the batch in which a state was met, or 0. The others hold its choice, as in a `Table`."""
        self._age[self._waiting] = self._batch = 1
        self._order = np.zeros(0, np.int64)

    def run(self, allowance: int, should_stop: Callable[[], bool]) -> None:
        """Choose in about so many further states, the likeliest first, and raise the region's values."""
        region, chosen = self._region, [self._order]
        for _ in range(max(_LEAST_BATCHES, allowance // _STATES_A_BATCH)):
            taken = best_of(self._weights, allowance)
            if not len(taken) or should_stop():
                break
            states, weights = self._waiting[taken], self._weights[taken] / self._weights[taken[0]]
            self._weights = np.delete(self._weights, taken) / self._weights[taken[0]]
            self._waiting, allowance = np.delete(self._waiting, taken), allowance - len(taken)
            region.expand(states)
            goes_on = (region.table.stop[states] > 0) & ~region.is_goal[states]
            self._choose(states[goes_on], weights[goes_on])
            chosen.append(states[goes_on])
        self._order = np.concatenate(chosen)
        own = region.table._replace(first=self._first, stop=self._stop)
        sweeps = sweeps_over(len(self._order) * region.num_entries / region.num_choices)
        raise_values(own, self._order, True, sweeps, region.values, region.policy)

    def _choose(self, states: Ints, weights: Floats) -> None:
        region, table = self._region, self._region.table
        self._age, self._first, self._stop = (
            with_room(one, region.size) for one in (self._age, self._first, self._stop)
        )
        starts = offsets(table.stop[states] - table.first[states])
        place = owners(starts)
        choices = np.arange(len(place)) + (table.first[states] - starts[:-1])[place]
        entries = entries_of(table.entry_start, choices)
        row = np.arange(len(choices)).repeat(table.entry_start[choices + 1] - table.entry_start[choices])
        tails, heads, masses = states[place[row]], table.targets[entries], table.probabilities[entries]
        is_alive = region.is_open[heads] | (table.stop[heads] > 0)
        is_new = is_alive & (self._age[heads] == 0)
        is_lost = ~is_alive & ~region.is_goal[heads]
        # A choice that only goes back would close a cycle which leads nowhere.
        is_nearer = region.distance[heads] < region.distance[tails]
        advances = is_new | (self._age[heads] > self._age[tails]) | (is_nearer & ~is_lost)
        distance, cost, advance = (
            np.bincount(row, masses * one, len(choices))
            for one in (region.distance[heads], is_new + _LOSS * is_lost, advances)
        )
        best = np.lexsort((distance, cost, advance == 0, place))[starts[:-1]]
        self._first[states], self._stop[states] = choices[best], choices[best] + 1
        opening = is_new & np.isin(row, best)
        new, same = np.unique(heads[opening], return_inverse=True)
        arriving = np.bincount(same, (weights[place[row]] * masses)[opening])
        self._age[new] = self._batch = self._batch + 1
        self._waiting, self._weights = np.append(self._waiting, new), np.append(self._weights, arriving)
