"""Random runs of a CTMC that are split as they near the goal, and thinned out elsewhere: a weighted ensemble.

The states that they visit are expanded. A solution of the region sees only the ways that the region has
already, and favours short ones, since runs soon leave a small region. These runs lose no mass, so they
find the ways that are likeliest in the whole model, however long those are.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import kernel
from witness.guided.region import Region, Table

_SLICES = 64
"""The runs are split and thinned out so many times."""
_SHARE_OF_THE_VALUE = 0.01
"""Runs that together are less likely than this share of the value add little to it, and are not split."""


def sample(
    region: Region,
    initial: Floats,
    time: float,
    size: int,
    most_jumps: int,
    value: float,
    rng: np.random.Generator,
    should_stop: Callable[[], bool],
) -> float:
    """Let `size` runs go on for the time, and return their estimate of the chance of a goal.

    `value` is what is known of that. A run that would make over `most_jumps` waits, since it may be stiff.
    """
    states, weights = _resampled(np.arange(len(initial)), initial, initial, size, rng)
    estimate = 0.0
    for _ in range(_SLICES):
        left, jumps = np.full(size, time / _SLICES), np.full(size, 1 + most_jumps // _SLICES)
        waiting, luck = np.arange(size), rng.integers(2**63, size=size, dtype=np.uint64)
        while len(waiting):
            if should_stop():
                return estimate
            _walk(region.table, region.exit_rates, region.is_goal, waiting, states, left, jumps, luck)
            waiting = waiting[region.is_open[states[waiting]]]
            region.expand(np.unique(states[waiting]))
        estimate += float(weights @ region.is_goal[states])
        goes_on = ~region.is_goal[states] & (region.table.stop[states] > 0) & (weights > 0)
        if not goes_on.any():
            break
        states, weights = states[goes_on], weights[goes_on]
        # Each tenfold step down in the chance of being so near the goal gets as many runs as any other.
        level = np.unique(region.distance[states], return_inverse=True)[1]
        nearer = np.cumsum(np.bincount(level, weights))[level] + _SHARE_OF_THE_VALUE * max(value, estimate)
        order = np.argsort(level, kind="stable")
        states, weights = _resampled(states[order], weights[order], (weights / nearer)[order], size, rng)
    return estimate


def _resampled(
    states: Ints, weights: Floats, shares: Floats, size: int, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """So many runs, by evenly spaced draws from the shares, with weights that keep every mean."""
    copies = shares * (size / shares.sum())
    drawn = np.searchsorted(np.cumsum(copies), np.arange(size) + rng.random(), side="right")
    drawn = np.minimum(drawn, np.flatnonzero(copies)[-1])
    return states[drawn], weights[drawn] / copies[drawn]


@kernel
def _walk(
    table: Table,
    exit_rates: Floats,
    is_goal: Mask,
    runs: Ints,
    states: Ints,
    left: Floats,
    jumps: Ints,
    luck: Ints,
) -> None:
    """Move each of the `runs` until its time is up, or it comes to a goal or a state that is not expanded."""
    first, stop, entry_start, targets, probabilities = table
    for run in runs:
        state = states[run]
        while stop[state] > 0 and not is_goal[state] and jumps[run] > 0:
            luck[run] = bits = luck[run] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            left[run] += np.log((bits >> np.uint64(40)) / 2.0**24 + 2.0**-25) / exit_rates[state]
            if left[run] <= 0:
                break
            luck[run] = bits = bits * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
            entry, rest = entry_start[first[state]], (bits >> np.uint64(24)) / 2.0**40
            while rest >= probabilities[entry] and entry + 1 < entry_start[stop[state]]:
                entry, rest = entry + 1, rest - probabilities[entry]
            state = targets[entry]
            jumps[run] -= 1
        states[run] = state
