"""Bounds on a large model by Gauss-Seidel sweeps over its own arrays, one component after another.

Three systems are solved side by side: the model's, one that loses a small share at each step, and one that
gains it. Once they have settled, the last two are backed with room for rounding. This needs no reduction and
no elimination, so it is much the fastest way where there are no cycles, or runs soon leave them.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Floats, Ints, Mask, mask_of, offsets
from treepart.budget import Budget
from treepart.jit import kernel
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import SMALLEST_CERTIFIED
from witness.question.query import Query

_SHARE, _SHARE_AN_ENTRY = 1e-14, 1e-15
_SETTLED = 1e-15
"""A component is done once no sweep changes a value by more than this share."""
_MOST_SWEEPS = 100
"""A component that needs more is left to elimination. So is an end component, whose gains never settle."""
_ENTRIES_A_TURN, _TURNS_OF_GRACE = 10_000_000, 20
"""The clock is read after each turn, of a tenth of a second, but not during the first few."""
_GIVEN_UP = -1


class _Rows(NamedTuple):
    choice_start: Ints
    entry_start: Ints
    targets: Ints
    probabilities: Floats
    loses_mass: Mask
    rewards: Floats
    """Empty for a probability."""
    maximise: bool


def swept_values(query: Query, open_states: Ints, values: Floats, budget: Budget) -> None:
    """Fill in the rows of the `open_states`: the lower bound, the estimate and the upper bound.

    Raises TooCostly if sweeps do not suit the model.
    """
    model, rewards = query.model, query.rewards
    rows = _Rows(
        model.choice_start.astype(np.int64, copy=False),
        model.entry_start.astype(np.int64, copy=False),
        model.targets.astype(np.int32, copy=False),
        model.probabilities,
        model.loses_mass,
        np.zeros(0) if rewards is None else rewards.expected,
        query.mode == "max",
    )
    component = _components(rows, open_states)
    # Builders number the states breadth first, so that most steps lead to later ones.
    order = open_states[::-1][np.argsort(component[open_states[::-1]], kind="stable")].astype(np.int32)
    values[open_states] = first = sweeps = turns = 0
    while first < len(order):
        first, sweeps = _sweep(rows, order, component, values, first, sweeps)
        turns += 1
        if first == _GIVEN_UP or (turns > _TURNS_OF_GRACE and budget.expired()):
            raise TooCostly


def _components(rows: _Rows, open_states: Ints) -> Ints:
    """scipy numbers strong components successors first."""
    size = len(rows.choice_start) - 1
    is_open, counts = mask_of(open_states, size), np.diff(rows.entry_start[rows.choice_start])
    heads = rows.targets[np.repeat(is_open, counts)]
    graph = csr_array((np.ones(len(heads)), heads, offsets(counts * is_open).astype(np.int32)), (size, size))
    graph.sum_duplicates()  # with repeated edges, scipy's search may never end
    return csgraph.connected_components(graph, connection="strong")[1]


@kernel
def _sweep(
    rows: _Rows, order: Ints, component: Ints, values: Floats, first: int, sweeps: int
) -> tuple[int, int]:
    """Go on with the component at `order[first]`, which has had `sweeps`. Returns both for the next turn."""
    work = 0
    while first < len(order) and work < _ENTRIES_A_TURN:
        stop, is_settled = first, True
        while stop < len(order) and component[order[stop]] == component[order[first]]:
            state, is_first = order[stop], True
            lower = estimate = upper = 0.0
            for choice in range(rows.choice_start[state], rows.choice_start[state + 1]):
                least = middle = most = rows.rewards[choice] if len(rows.rewards) else 0.0
                leaving, loop, share = 0.0, 0.0, _SHARE
                for entry in range(rows.entry_start[choice], rows.entry_start[choice + 1]):
                    target, mass = rows.targets[entry], rows.probabilities[entry]
                    work, share = work + 1, share + _SHARE_AN_ENTRY
                    if target == state:
                        loop = mass
                    else:
                        leaving += mass
                        least, middle = least + mass * values[target, 0], middle + mass * values[target, 1]
                        most += mass * values[target, 2]
                if loop > 0:  # the choice is repeated until it leaves
                    leaving = 1 - loop if rows.loses_mass[choice] else leaving
                    if leaving == 0:
                        continue
                    least, middle, most = least / leaving, middle / leaving, most / leaving
                least, most = (
                    least * (1 - share) - SMALLEST_CERTIFIED,
                    most * (1 + share) + SMALLEST_CERTIFIED,
                )
                if is_first:
                    lower, estimate, upper, is_first = least, middle, most, False
                elif rows.maximise:
                    lower, estimate, upper = max(lower, least), max(estimate, middle), max(upper, most)
                else:
                    lower, estimate, upper = min(lower, least), min(estimate, middle), min(upper, most)
            is_settled = is_settled and upper <= values[state, 2] * (1 + _SETTLED)
            values[state, 0], values[state, 1], values[state, 2] = max(lower, 0.0), estimate, upper
            stop += 1
        first, sweeps = (stop, 0) if is_settled or stop - first == 1 else (first, sweeps + 1)
        if sweeps > _MOST_SWEEPS:
            return _GIVEN_UP, 0
    return first, sweeps
