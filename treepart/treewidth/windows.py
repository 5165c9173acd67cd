"""Narrowing a decomposition by ordering a *window* anew: the vertices of the bags around a widest one.

Once all other vertices are eliminated, each component of them has left a clique in the window. On that small
graph, greedy orders are tried with random ties, and given up as soon as they are too wide.
"""

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import inlined, kernel, subroutine
from treepart.treewidth.bits import WORD, count, lowest
from treepart.treewidth.elimination import Elimination
from treepart.treewidth.exact import decide

_NONE = -1
_EXACT_WORK = 2_000_000
"""What the exact search may spend on a window that is small enough for it: a few milliseconds."""
_FADING = (0.0, 0.1, 0.5)
"""How much smaller, in vertices, a bag counts for each step that it is away. More makes a window rounder."""
_NOISES, _DEGREE_WEIGHTS = (0.05, 0.3, 1.0), (0.0, 0.0, 0.1, 1.0)
"""Each order draws one of each, since graphs differ in which does best."""
_TRIES_PER_ARC, _MOST_TRIES = 2, 8
"""Cutting a window out takes a pass over the whole graph, so a small one gets several tries to repay that."""


def reordered(
    elimination: Elimination, size: int, rng: np.random.Generator, stop: Mask
) -> Elimination | None:
    """Try once for an order that is no wider, from a window of at most `size` vertices."""
    graph, width = elimination.graph, elimination.width
    rooted = Elimination.of(graph, elimination.rooted_at(elimination.widest(rng))[0])
    closeness = _closeness(rooted.parent, rooted.sizes, width + 1, 1 - rng.choice(_FADING) / (width + 1))
    size = min(size, int(np.count_nonzero(closeness)))
    parts = np.split(np.argsort(closeness, kind="stable"), [graph.num_vertices - size])
    outside, window = (rooted.order[np.sort(part)] for part in parts)
    rows = _torso(graph.indptr, graph.indices, rooted.order, rooted.parent, window)
    order = _order_within(rows, width, graph.num_edges, rng, stop)
    return None if order is None else Elimination.of(graph, np.concatenate([outside, window[order]]))


def _order_within(rows: Ints, width: int, arcs: int, rng: np.random.Generator, stop: Mask) -> Ints | None:
    """Below the width, or else at it: a different order may make way for a later gain."""
    size = len(rows)
    tries = min(_TRIES_PER_ARC * arcs // (size * width), _MOST_TRIES)
    if size <= WORD:
        decision = decide(rows[:, 0], width - 1, _EXACT_WORK, stop)
        if decision.order:
            return np.array(decision.order)
        tries = 0 if decision.too_wide else tries
    for widest in [*[width - 1] * tries, width]:
        noise = np.exp(rng.choice(_NOISES) * rng.random(size))
        order = _greedy_order(rows.copy(), noise, float(rng.choice(_DEGREE_WEIGHTS)), widest, stop)
        if len(order) == size:
            return order
    return None


@kernel
def _closeness(parent: Ints, sizes: Ints, largest: int, decay: float) -> Floats:
    """The size of the least bag on the way down from the last one, which fades with each step."""
    closeness = np.zeros(len(parent))
    for node in range(len(parent) - 1, -1, -1):
        if node >= len(parent) - largest:
            closeness[node] = largest + 1
        elif parent[node] != _NONE:
            closeness[node] = min(closeness[parent[node]] * decay, sizes[node])
    return closeness


@inlined
def _add(row: Ints, member: int) -> None:
    row[member // WORD] |= 1 << (int(member) % WORD)


@inlined
def _remove(row: Ints, member: int) -> None:
    row[member // WORD] &= ~(1 << (int(member) % WORD))


@kernel
def _torso(indptr: Ints, indices: Ints, order: Ints, parent: Ints, window: Ints) -> Ints:
    """The neighbours of each vertex of the window, as bits, once the subtrees below it are eliminated."""
    size, words = len(window), (len(window) - 1) // WORD + 1
    index, subtrees = np.full(len(order), _NONE, np.int32), 0  # from `size` on, it numbers the subtrees
    for member in range(size):
        index[window[member]] = member
    for node in range(len(order) - 1, -1, -1):
        if index[order[node]] == _NONE:
            if parent[node] != _NONE and index[order[parent[node]]] >= size:
                index[order[node]] = index[order[parent[node]]]
            elif parent[node] != _NONE:
                index[order[node]], subtrees = size + 1 + subtrees, subtrees + 1
            else:
                index[order[node]] = size  # another component of the graph
    rows = np.zeros((size + 1 + subtrees, words), np.int64)
    for member in range(size):
        for arc in range(indptr[window[member]], indptr[window[member] + 1]):
            _add(rows[index[indices[arc]]], member)
    for member in range(size):
        for arc in range(indptr[window[member]], indptr[window[member] + 1]):
            if index[indices[arc]] >= size:
                for word in range(words):
                    rows[member, word] |= rows[index[indices[arc]], word]
        _remove(rows[member], member)
    return rows[:size]


@subroutine
def _missing_edges(rows: Ints, vertex: int, clique: Ints) -> int:
    """Twice the number of edges that the vertex's neighbours lack. Those in `clique` have all among them."""
    missing = 0
    for place in range(rows.shape[1]):
        others = rows[vertex, place] & ~clique[place]
        while others:
            other = place * WORD + lowest(others)
            others &= others - 1
            for word in range(rows.shape[1]):
                strangers = rows[vertex, word] & ~rows[other, word]
                missing += count(strangers) + count(strangers & clique[word])
            missing -= 1
    return missing


@kernel
def _greedy_order(rows: Ints, noise: Floats, degree_weight: float, widest: int, stop: Mask) -> Ints:
    """Eliminate what adds the fewest edges, times its noise. The order is cut off where it gets too wide."""
    size, words = rows.shape
    order, degree, missing = np.empty(size, np.int32), np.empty(size, np.int64), np.empty(size, np.int64)
    changed, clique, score = np.empty(size, np.int32), np.zeros(words, np.int64), np.empty(size)
    for vertex in range(size):
        changed[vertex] = vertex
    num_changed, adds_edges = size, True
    for step in range(size):
        for vertex in changed[:num_changed]:
            if adds_edges:
                degree[vertex], missing[vertex] = 0, _NONE
                for word in range(words):
                    degree[vertex] += count(rows[vertex, word])
            else:  # it has only lost a neighbour, to which those beyond the clique were strangers
                if missing[vertex] != _NONE:
                    missing[vertex] = max(0, missing[vertex] - 2 * (degree[vertex] - num_changed))
                degree[vertex] -= 1
            if degree[vertex] > widest or stop[0]:
                score[vertex] = np.inf
                continue
            if missing[vertex] == _NONE:
                missing[vertex] = _missing_edges(rows, vertex, clique)
            penalty = degree_weight * degree[vertex] * degree[vertex] if missing[vertex] else 0.0
            score[vertex] = noise[vertex] * (missing[vertex] + penalty)
        best, least = 0, np.inf
        for vertex in range(size):
            if score[vertex] < least:
                best, least = vertex, score[vertex]
        if least == np.inf:
            return order[:step]
        order[step], score[best], num_changed, adds_edges = best, np.inf, 0, least > 0
        for place in range(words):
            clique[place] = members = rows[best, place]
            while members:
                changed[num_changed], num_changed = place * WORD + lowest(members), num_changed + 1
                members &= members - 1
        for vertex in changed[:num_changed]:
            for word in range(words if adds_edges else 0):
                rows[vertex, word] |= clique[word]
            _remove(rows[vertex], vertex)
            _remove(rows[vertex], best)
    return order
