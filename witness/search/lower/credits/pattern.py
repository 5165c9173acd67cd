"""The steps of Gaussian elimination on a system's cycles, worked out once for all the numbers to come."""

import heapq
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from treepart.arrays import Ints, offsets
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.reduce.system import System

_MOST_UPDATES = 2_000_000
"""Each is made in every round of the bound, and this many take about 20 ms."""


class Pattern(NamedTuple):
    """When a node is eliminated, it has entries to later nodes (upper) and from them (lower).

    Each of these entries has a slot. The upper ones come first, so their slots are their positions.
    """

    order: Ints
    """The nodes by component, and within it in the order of elimination."""
    component_start: Ints
    entry_start: Ints
    """Of each node's entries, whichever choices they belong to."""
    targets: Ints
    slot: Ints
    """Of each entry of the system; -1 if it leaves its component."""
    upper_start: Ints
    upper_node: Ints
    lower_start: Ints
    lower_node: Ints
    lower_slot: Ints
    update_start: Ints
    updated_slot: Ints
    """For each pair of a lower and an upper entry, where their product goes; -1 for the diagonal."""


class TooDense(TooCostly):
    """The components fill in too much."""


_known: WeakKeyDictionary[System, Pattern | None] = WeakKeyDictionary()
"""Several searches ask for the same pattern, which can take a second. None is for one too dense."""


def elimination_pattern(system: System, budget: Budget) -> Pattern:
    """Raises TooDense, or TooCostly if the time runs out."""
    if system not in _known:
        try:
            _known[system] = _worked_out(system, budget)
        except TooDense:
            _known[system] = None
    if (pattern := _known[system]) is None:
        raise TooDense
    return pattern


def _worked_out(system: System, budget: Budget) -> Pattern:
    tails, heads = system.owner[system.entry_choice], system.targets
    inside = np.flatnonzero(system.component[tails] == system.component[heads])
    edges = list(zip(tails[inside].tolist(), heads[inside].tolist(), strict=True))
    eliminated = _eliminate(edges, budget)
    rank, upper_count, lower_count = (np.zeros(system.num_nodes, np.int64) for _ in range(3))
    for position, (node, (before, after)) in enumerate(eliminated.items()):
        rank[node], lower_count[node], upper_count[node] = position, len(before), len(after)
    steps = sorted(eliminated.items())
    upper = [(node, head) for node, (_, after) in steps for head in after]
    lower = [(tail, node) for node, (before, _) in steps for tail in before]
    slot_of = {edge: slot for slot, edge in enumerate(upper + lower)}
    slots = np.full(len(heads), -1)
    slots[inside] = [slot_of[edge] for edge in edges]
    fields = Pattern(
        order=np.lexsort((rank, system.component)),
        component_start=system.component_start,
        entry_start=system.entry_start[system.choice_start],
        targets=heads,
        slot=slots,
        upper_start=offsets(upper_count),
        upper_node=np.array([head for _, head in upper]),
        lower_start=offsets(lower_count),
        lower_node=np.array([tail for tail, _ in lower]),
        lower_slot=len(upper) + np.arange(len(lower)),
        update_start=offsets(upper_count * lower_count),
        updated_slot=np.array(
            [
                slot_of.get((tail, head), -1)
                for _, (before, after) in steps
                for tail in before
                for head in after
            ]
        ),
    )
    return Pattern(*(field.astype(np.int32) for field in fields))


def _eliminate(edges: list[tuple[int, int]], budget: Budget) -> dict[int, tuple[list[int], list[int]]]:
    """Markowitz's rule: eliminate next the node with the fewest pairs of a predecessor and a successor.

    Returns the nodes in that order, each with its predecessors and successors at the time.
    """
    after: dict[int, set[int]] = {tail: set() for tail, _ in edges}
    before: dict[int, set[int]] = {node: set() for node in after}
    for tail, head in edges:
        after[tail].add(head)
        before[head].add(tail)
    queue = sorted((len(before[node]) * len(after[node]), node) for node in after)
    eliminated: dict[int, tuple[list[int], list[int]]] = {}
    updates = 0
    while queue:
        pairs, node = heapq.heappop(queue)
        if node in eliminated or pairs != len(before[node]) * len(after[node]):
            continue
        updates += pairs
        if updates > _MOST_UPDATES:
            raise TooDense
        if budget.expired():
            raise TooCostly
        eliminated[node] = list(before[node]), list(after[node])
        for own, other in ((before, after), (after, before)):
            for neighbour in own[node]:
                other[neighbour] |= other[node]
                other[neighbour] -= {neighbour, node}
        for neighbour in before[node] | after[node]:
            heapq.heappush(queue, (len(before[neighbour]) * len(after[neighbour]), neighbour))
    return eliminated
