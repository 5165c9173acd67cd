"""Merging the nodes that the priced levels cannot tell apart, which makes the flow far smaller.

The nodes of a lump have the same ranges and costs. Any two of them also have equally many successors, and
equally many predecessors, in each lump. So the mean of x over each lump obeys all implications between the
lumps, and has the same priced load. The flow's bound holds for such fractions too.
"""

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Ints, Mask
from treepart.partition.proof.components import Components

_MOST_ROUNDS = 8
_MOST_LAYERS = 2000
"""Each layer takes a step of Python in each round."""


def lumped(graph: Components, is_free: Mask, facts: Ints) -> tuple[Components, Ints, Ints]:
    """The graph of the lumps, each node's lump, and one node of each lump.

    Nodes share a lump only if their rows of `facts` are equal. Edges of nodes that are not free are left out,
    since they imply nothing. Where no lumps are found, each node is one.
    """
    counts = is_free[graph.tails] & is_free[graph.heads]
    tails, heads, size = graph.tails[counts], graph.heads[counts], graph.size
    successors = csr_array((np.ones(len(tails), np.uint64), (tails, heads)), shape=(size, size))
    predecessors = successors.T.tocsr()
    layers = _layers(successors, predecessors)
    steps = [(layer, predecessors[layer]) for layer in layers]
    steps += [(layer, successors[layer]) for layer in reversed(layers)]
    sign: Ints = np.zeros(size, np.uint64)
    for column in facts.T:
        sign = _mixed(sign + column.astype(np.uint64))
    for _ in range(_MOST_ROUNDS if layers else 0):
        for layer, neighbours in steps:
            sign[layer] = _mixed(3 * sign[layer] + neighbours @ sign)
        _, firsts, lump_of = np.unique(sign, return_index=True, return_inverse=True)
        if are_lumps(tails, heads, facts, lump_of, firsts):
            edges = np.unique(lump_of[tails] * size + lump_of[heads])
            weight = np.bincount(lump_of, graph.weight).astype(np.int64)
            return Components(weight, *np.divmod(edges, size)), lump_of, firsts
    return graph, np.arange(size), np.arange(size)


def are_lumps(tails: Ints, heads: Ints, facts: Ints, lump_of: Ints, firsts: Ints) -> bool:
    """Whether each node agrees with its lump's first. The signs above only suggest it, and this decides."""
    model, shape = firsts[lump_of], (len(lump_of), len(firsts))
    tallies = (
        csr_array((np.ones(len(nodes), np.int64), (nodes, lump_of[others])), shape=shape)
        for nodes, others in ((tails, heads), (heads, tails))
    )
    return np.array_equal(facts, facts[model]) and not any((tally != tally[model]).nnz for tally in tallies)


def _layers(successors: csr_array, predecessors: csr_array) -> list[Ints]:
    """The nodes by the longest path that leads to them; nothing if there are too many layers."""
    waiting, layers = np.diff(predecessors.indptr), list[Ints]()
    layer = np.flatnonzero(waiting == 0)
    while len(layer):
        if len(layers) == _MOST_LAYERS:
            return []
        layers.append(layer)
        reached, edges = np.unique(successors[layer].indices, return_counts=True)
        waiting[reached] -= edges
        layer = reached[waiting[reached] == 0]
    return layers


def _mixed(numbers: Ints) -> Ints:
    """A hash of each unsigned 64-bit number. The products wrap round."""
    numbers = (numbers ^ (numbers >> 32)) * np.uint64(0x9E3779B97F4A7C15) + 1
    return (numbers ^ (numbers >> 29)) * np.uint64(0xD6E8FEB86659FD93)
