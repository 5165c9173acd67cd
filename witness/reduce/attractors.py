"""The compiled graph searches behind `Skeleton`."""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.jit import kernel

_DETACHED, _ROOT = -1, -2


class Arcs(NamedTuple):
    """The choices of each node and their entries, and for each node the choices with an entry into it."""

    choice_start: Ints
    entry_start: Ints
    targets: Ints
    owner: Ints
    incoming_start: Ints
    incoming: Ints


@kernel
def attract(arcs: Arcs, ends: Mask, usable: Mask, missing: Ints) -> Ints:
    """Attract each node once `missing` of its usable choices are `ends` or enter an attracted node.

    Returns the choice that attracted each node, or -1.
    """
    attracted_by = np.full(len(missing), -1, np.int32)
    is_queued, queue = np.zeros(len(ends), np.bool_), np.empty(len(ends), np.int32)
    queued = 0
    for choice in range(len(ends)):
        if ends[choice] and usable[choice]:
            is_queued[choice], queue[queued] = True, choice
            queued += 1
    for index in range(len(ends)):
        if index == queued:
            break
        node = arcs.owner[queue[index]]
        missing[node] -= 1
        if missing[node] == 0:
            attracted_by[node] = queue[index]
            for entry in range(arcs.incoming_start[node], arcs.incoming_start[node + 1]):
                choice = arcs.incoming[entry]
                if usable[choice] and not is_queued[choice]:
                    is_queued[choice], queue[queued] = True, choice
                    queued += 1
    return attracted_by


@kernel
def remove_risky_choices(arcs: Arcs, ends: Mask, usable: Mask) -> None:
    """Keep only those usable choices after which one of `ends` can still be taken almost surely.

    A node that cannot reach `ends` is lost, and so is each choice that may enter it, which may lose more
    nodes. The other nodes hang in a tree of paths to `ends`. Each round repairs only the branches that a
    lost choice has cut off, so a long line of such rounds does not take quadratic time.
    """
    size = len(arcs.choice_start) - 1
    parent, via = np.full(size, _DETACHED, np.int32), np.full(size, -1, np.int32)
    detached, queue = np.arange(size).astype(np.int32), np.empty(size, np.int32)
    count = size
    while count:
        # Attach what can be attached: first the nodes next to the tree, and then those behind them.
        queued = 0
        for index in range(count):
            node = detached[index]
            for choice in range(arcs.choice_start[node], arcs.choice_start[node + 1]):
                if usable[choice] and parent[node] == _DETACHED:
                    via[node] = choice
                    if ends[choice]:
                        parent[node] = _ROOT
                    for entry in range(arcs.entry_start[choice], arcs.entry_start[choice + 1]):
                        if parent[node] == _DETACHED and parent[arcs.targets[entry]] != _DETACHED:
                            parent[node] = arcs.targets[entry]
            if parent[node] != _DETACHED:
                queue[queued] = node
                queued += 1
        for index in range(size):
            if index == queued:
                break
            for entry in range(arcs.incoming_start[queue[index]], arcs.incoming_start[queue[index] + 1]):
                choice = arcs.incoming[entry]
                source = arcs.owner[choice]
                if usable[choice] and parent[source] == _DETACHED:
                    parent[source], via[source], queue[queued] = queue[index], choice, source
                    queued += 1

        # The rest are lost. Detach the nodes that hang by a choice into them, and all that hang from these.
        lost = 0
        for index in range(count):
            if parent[detached[index]] == _DETACHED:
                queue[lost] = detached[index]
                lost += 1
        count = 0
        for index in range(size):
            if index == lost + count:
                break
            node = queue[index] if index < lost else detached[index - lost]
            for entry in range(arcs.incoming_start[node], arcs.incoming_start[node + 1]):
                choice = arcs.incoming[entry]
                source = arcs.owner[choice]
                if index < lost:
                    usable[choice] = False
                is_cut = parent[source] != _DETACHED if index < lost else parent[source] == node
                if is_cut and via[source] == choice:
                    parent[source], detached[count] = _DETACHED, source
                    count += 1
