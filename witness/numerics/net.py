"""The named tuples that the compiled solvers take."""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import subroutine
from witness.reduce.system import System

BLOCK_BITS = 3
"""Elimination looks for the next entry of a row in blocks of 8 columns, which is one cache line."""
_SPARE_ENTRIES, _ENTRIES_PER_NODE = 2_000_000, 150
"""The room for the factors. A grid of a million nodes needs about 80 entries for each."""


class Net(NamedTuple):
    """The arrays of a `System`."""

    choice_start: Ints
    entry_start: Ints
    targets: Ints
    probabilities: Floats
    exit: Floats
    component: Ints
    maximise: bool
    must_leave: bool
    first_policy: Ints


class Subsystem(NamedTuple):
    """One number for each node or choice of a system. Factors and values are 0 outside the subsystem."""

    factor: Floats
    """1 for a kept node, or the share of its value that it passes on."""
    policy: Floats
    """The probability with which each choice is taken."""
    values: Floats


class Room(NamedTuple):
    """Working memory for one component at a time. It keeps the latest LU factors, which are often reused.

    Row i of the factors has its lower part's columns in `columns[lower[i]:upper[i]]`. Its upper part
    is stored as runs of adjacent columns: `columns[upper[i]:lower[i + 1]]` holds each run's first column
    and length. The numbers of both parts follow each other from `entries[first_entry[i]]` on.
    """

    position: Ints
    """The row of each node in the component at hand; -1 for all other nodes."""
    columns: Ints
    entries: Floats
    lower: Ints
    upper: Ints
    first_entry: Ints
    pivot: Floats
    leaving: Floats
    """The mass that leaves the component from each row, once the rows before it are eliminated."""
    row: Floats
    """The row being eliminated; 0 between rows."""
    is_queued: Mask
    queue: Ints
    """A heap of the blocks of columns in which `row` has entries."""
    members: Ints
    shares: Floats
    """`members` and `shares` record what was factorised: the nodes, and each choice's policy times factor."""
    counters: Ints
    """Indexed by the names below."""


SIZE, ROWS_DONE, WORK, LAST_WORK, FACTORISING_WORK, SWEEPS_WON = range(6)
"""The number of `members`, and how many of their rows are factorised; all work so far, in about nanoseconds,
and the work at which to stop, which another thread may lower; the most work that a factorisation has taken;
and whether sweeps finished before elimination the last time."""
NEVER = 2**62


@subroutine
def is_stopped(room: Room) -> bool:
    return room.counters[WORK] > room.counters[LAST_WORK]


def net_of(system: System) -> Net:
    return Net(
        system.choice_start,
        system.entry_start,
        system.targets,
        system.probabilities,
        system.exit,
        system.component,
        bool(system.maximise),
        bool(system.must_leave and not system.maximise),
        system.first_policy,
    )


def room_for(system: System) -> Room:
    size = int(np.diff(system.component_start).max(initial=1))
    # The operating system provides these pages only once they are written.
    capacity = min(size * size, _SPARE_ENTRIES + _ENTRIES_PER_NODE * size) + size + 2
    blocks = (size >> BLOCK_BITS) + 1
    counters = np.zeros(SWEEPS_WON + 1, np.int64)
    counters[LAST_WORK] = NEVER
    return Room(
        position=np.full(system.num_nodes, -1, np.int32),
        columns=np.empty(capacity, np.int32),
        entries=np.empty(capacity),
        lower=np.zeros(size + 1, np.int64),
        upper=np.zeros(size, np.int64),
        first_entry=np.zeros(size + 1, np.int64),
        pivot=np.zeros(size),
        leaving=np.zeros(size),
        row=np.zeros(blocks << BLOCK_BITS),
        is_queued=np.zeros(blocks, np.bool_),
        queue=np.zeros(blocks, np.int32),
        members=np.zeros(size, np.int32),
        shares=np.zeros(system.num_choices),
        counters=counters,
    )
