"""What a region is worth, and what each state on its rim may add: the mass that comes there, times the value
of the state that it comes from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel
from witness.guided.region import Region, Table

_LEAST_SWEEPS, _MOST_SWEEPS, _SWEPT_ENTRIES = 30, 3000, 100_000_000
"""A round sweeps about so many entries for the values, and for the mass. The next goes on from there."""
LEAST_PROMISE = 1e-3
"""A state with less than this share of the greatest promise waits, so that the region stays small."""
_SETTLED = 1e-4
"""Sweeps end when no value grows by this share, or this share of the value is still on its way."""
_SPREAD = 0.02
"""Under max, the share of the runs that try the other choices, where the best one may fail."""
_TIE = 0.05
"""Under min, choices within this share of the least value count as the adversary's."""


class Prospects(NamedTuple):
    value: float
    mass: Floats
    """That which comes to each open state."""
    promise: Floats
    """For each state that is worth nothing, what may be gained there; 0 if no state before it has a value."""


def prospects(region: Region, initial: Floats, mode: str) -> Prospects:
    """Without time. `initial` has the mass of each of the first states."""
    order = region.expanded[~region.is_goal[region.expanded]]
    useful, is_max = (
        order[region.useful()[order]],
        mode == "max" and region.explorer.network.model_type == "mdp",
    )
    sweeps = sweeps_over(region.num_entries * (len(useful) + 1) / (len(order) + 1))
    raise_values(region.table, useful, is_max, sweeps, region.values, region.policy)
    order = useful if is_max else order
    sweeps = sweeps_over(region.num_entries)
    mass, promise, hope = np.zeros((3, region.size))
    mass[: len(initial)] = initial
    value = float(initial @ region.values[: len(initial)])
    _send_mass(region.table, order, is_max, sweeps, region.values, region.policy, value, mass, promise, hope)
    return Prospects(value, mass * region.is_open[: region.size], promise)


def sweeps_over(entries: float) -> int:
    return int(np.clip(_SWEPT_ENTRIES / (entries + 1), _LEAST_SWEEPS, _MOST_SWEEPS))


def best_of(scores: Floats, count: int) -> Ints:
    """The positions of up to so many of the greatest scores, the greatest first."""
    candidates = np.flatnonzero(scores > LEAST_PROMISE * scores.max(initial=0))
    return candidates[np.argsort(-scores[candidates], kind="stable")[: max(count, 0)]]


@kernel
def raise_values(table: Table, order: Ints, is_max: bool, sweeps: int, values: Floats, policy: Ints) -> None:
    """A choice is taken only for a greater value, so that the policy never stays on a cycle."""
    first, stop, entry_start, targets, probabilities = table
    for _ in range(sweeps):
        is_settled = True
        for position in range(len(order) - 1, -1, -1):
            state = order[position]
            best, chosen = -1.0 if is_max else 2.0, 0
            for choice in range(first[state], stop[state]):
                given = 0.0
                for entry in range(entry_start[choice], entry_start[choice + 1]):
                    given += probabilities[entry] * values[targets[entry]]
                if (given > best) == is_max:
                    best, chosen = given, choice
            if best > values[state] * (1 + 1e-12):
                is_settled = is_settled and best < values[state] * (1 + _SETTLED)
                values[state], policy[state] = best, chosen
        if is_settled:
            return


@kernel
def _send_mass(
    table: Table,
    order: Ints,
    is_max: bool,
    sweeps: int,
    values: Floats,
    policy: Ints,
    value: float,
    mass: Floats,
    promise: Floats,
    hope: Floats,
) -> None:
    """Under max, mass stays at a state of the value 0. Otherwise it goes on, with the `hope` it came with."""
    first, stop, entry_start, targets, probabilities = table
    weights = np.zeros(len(entry_start))
    for state in order:
        count, own = stop[state] - first[state], values[state]
        for choice in range(first[state], stop[state]):
            given = 0.0
            for entry in range(entry_start[choice], entry_start[choice + 1]):
                given += probabilities[entry] * values[targets[entry]]
            spread = _SPREAD * (1 - own)
            best = spread / count + (1 - spread) * (choice == policy[state])
            weights[choice] = best * (own > 0) if is_max else given <= own * (1 + _TIE) or count == 1
        total = 0.0
        for choice in range(first[state], stop[state]):
            total += weights[choice]
        for choice in range(first[state], stop[state]):
            weights[choice] = weights[choice] / total if total else (not is_max) / count
    for _ in range(sweeps):
        moved = 0.0
        for state in order:
            sent, worth = mass[state], values[state] if values[state] > 0 else hope[state]
            mass[state] = 0
            moved += sent * (worth if value else 1)
            for choice in range(first[state], stop[state] if sent > 1e-250 else 0):
                for entry in range(entry_start[choice], entry_start[choice + 1] if weights[choice] else 0):
                    target, arriving = targets[entry], sent * weights[choice] * probabilities[entry]
                    mass[target] += arriving
                    if not values[target]:
                        promise[target] += arriving * worth
                        hope[target] = max(hope[target], 0.9 * worth)
        if moved <= _SETTLED * (value if value else 1e-3):
            return
