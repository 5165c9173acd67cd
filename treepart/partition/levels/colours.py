"""Colour refinement: telling nodes apart by the colours of their ancestors and descendants.

Colours are 64-bit hashes, so equal ones are only a sign that two nodes are alike. Whoever relies on that
has to verify it.
"""

import numpy as np

from treepart.arrays import Ints
from treepart.jit import kernel, subroutine
from treepart.partition.levels.condensation import Adjacency

ABSENT = 0
"""A node of this colour keeps it, and has no effect on the others."""


@subroutine
def scrambled(number: int) -> np.int64:
    """A 64-bit hash. The products wrap round."""
    bits = (np.int64(number) + 1) * 0x2545F4914F6CDD1D
    bits = (bits ^ (bits >> 31)) * 0x5851F42D4C957F2D
    return bits ^ (bits >> 29)


@kernel
def refined(graph: Adjacency, old: Ints, sweeps: int) -> Ints:
    """Finer colours. One sweep carries a colour down the whole graph and up again."""
    colour = old.copy()
    for _ in range(sweeps):
        for node in range(len(colour)):
            if colour[node] != ABSENT:
                for edge in range(graph.backward_start[node], graph.backward_start[node + 1]):
                    colour[node] += colour[graph.backward[edge]] >> 1
                colour[node] = scrambled(colour[node])
        for node in range(len(colour) - 1, -1, -1):
            if colour[node] != ABSENT:
                for edge in range(graph.forward_start[node], graph.forward_start[node + 1]):
                    colour[node] += colour[graph.forward[edge]] >> 1
                colour[node] = scrambled(colour[node])
    return colour


@kernel
def numbered(colour: Ints) -> tuple[Ints, Ints]:
    """A number for each node's colour, or -1 if it is absent; and the first node of each number."""
    slots = 2
    while slots < 2 * len(colour):
        slots *= 2
    table = np.full(slots, -1, np.int32)
    number, firsts, count = np.full(len(colour), -1, np.int32), np.empty(len(colour), np.int32), 0
    for node in range(len(colour)):
        if colour[node] != ABSENT:
            slot = colour[node] & (slots - 1)
            while table[slot] >= 0 and colour[firsts[table[slot]]] != colour[node]:
                slot = (slot + 1) & (slots - 1)
            if table[slot] < 0:
                table[slot], firsts[count] = count, node
                count += 1
            number[node] = table[slot]
    return number, firsts[:count]
