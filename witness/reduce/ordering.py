"""An order of each strongly connected component's nodes in which Gaussian elimination stays sparse.

Small components are ordered by approximate minimum degree (COLAMD). Large ones are first tried with George's
nested dissection, which takes a predictable time and is much better on grids. A large component that
has no small separators will be solved by sweeps, and is ordered by the distance to a gain.
"""

import numpy as np
from scipy.sparse import csc_array, csgraph, eye_array
from scipy.sparse.linalg import spilu

from treepart.arrays import Ints, Mask
from treepart.graph import Graph
from treepart.jit import kernel, subroutine

_LARGEST_UNORDERED = 32
"""Up to this size, even full factors are cheap."""
_LEAST_DISSECTED = 3000
"""Below this size, minimum degree is as good as dissection."""
_SEPARATOR_SCALE = 2.5
"""Dissection is used if no separator exceeds this times the square root of the size, as in planar graphs."""
_MOST_MINIMUM_DEGREE_EDGES = 400_000
"""COLAMD cannot be interrupted, and beyond this it can take more than a second."""
_LARGEST_LEAF = 8


def elimination_rank(graph: Graph, paying: Ints) -> Ints:
    """A key by which to sort the vertices within each strongly connected component."""
    rank = np.zeros(graph.num_vertices, np.int64)
    sizes = np.bincount(graph.scc)
    if sizes.max() <= _LARGEST_UNORDERED:
        return rank
    tails, heads = graph.edges()
    inside = graph.scc[tails] == graph.scc[heads]
    tails, heads = tails[inside], heads[inside]
    edges = np.bincount(graph.scc[tails], minlength=len(sizes))
    by_degree = (sizes > _LARGEST_UNORDERED) & (edges <= _MOST_MINIMUM_DEGREE_EDGES)
    by_distance = edges > _MOST_MINIMUM_DEGREE_EDGES
    if sizes.max() >= _LEAST_DISSECTED:
        ends = np.stack((tails, heads))[:, (sizes >= _LEAST_DISSECTED)[graph.scc][tails]]
        undirected = Graph.from_edges(graph.num_vertices, ends.ravel(), ends[::-1].ravel())
        for component in np.flatnonzero(sizes >= _LEAST_DISSECTED).tolist():
            members = np.flatnonzero(graph.scc == component).astype(np.int32)
            widest = int(_SEPARATOR_SCALE * len(members) ** 0.5)
            if _dissect(undirected.indptr, undirected.indices, members, widest):
                rank[members] = np.arange(len(members))
                by_degree[component] = by_distance[component] = False
        del ends, undirected
    # COLAMD takes a hundred bytes an edge, so it gets only so many components at a time.
    turns = np.where(by_degree, np.cumsum(edges * by_degree) // _MOST_MINIMUM_DEGREE_EDGES, -1)
    for turn in np.unique(turns[by_degree]).tolist():
        chosen = turns[graph.scc] == turn
        own = chosen[tails]
        rank[chosen] = _minimum_degree_rank(Graph.from_edges(len(chosen), tails[own], heads[own]), chosen)
    if by_distance.any() and len(paying):
        distance = csgraph.dijkstra(graph.reverse.matrix(), indices=paying, unweighted=True, min_only=True)
        chosen = by_distance[graph.scc] & np.isfinite(distance)
        rank[chosen] = distance[chosen]
    return rank


def _minimum_degree_rank(graph: Graph, chosen: Mask) -> Ints:
    pattern = graph.subgraph(chosen).matrix()
    dominant = csc_array(pattern + eye_array(pattern.shape[0]) * (4.0 * pattern.nnz))
    # A factorisation that drops everything costs little more than its column ordering.
    return spilu(dominant, drop_tol=1.0, fill_factor=1, diag_pivot_thresh=0).perm_c


@kernel
def _dissect(start: Ints, neighbours: Ints, order: Ints, widest: int) -> bool:
    """Sort a connected set in place, so that each separator follows the pieces that it separates.

    Each separator is one level of a breadth-first search. False if one is larger than `widest`.
    """
    level, queue = np.zeros(len(start) - 1, np.int32), np.empty(len(order), np.int32)
    pieces = [(0, len(order))]
    for _ in range(len(order)):
        if not pieces:
            break
        first, stop = pieces.pop()
        size = stop - first
        # A piece lists its vertices in search order, so its last one is far from its first.
        for _ in range(2 if size == len(order) else 1):
            for index in range(first, stop):
                level[order[index]] = -1
            _search(start, neighbours, order[stop - 1], level, queue, 0)
            for index in range(size):
                order[first + index] = queue[index]
        begin, end = _narrowest_level(order[first:stop], level)
        if end - begin > widest:
            return False
        for index in range(size):
            level[queue[index]] = 0 if begin <= index < end else -1
        count = 0
        for index in range(first, stop):
            if level[order[index]] < 0:
                reached = _search(start, neighbours, order[index], level, queue, count)
                if reached - count > _LARGEST_LEAF:
                    pieces.append((first + count, first + reached))
                count = reached
        for index in range(begin, end):
            queue[count + index - begin] = order[first + index]
        for index in range(size):
            order[first + index] = queue[index]
    return True


@subroutine
def _search(start: Ints, neighbours: Ints, root: int, level: Ints, queue: Ints, count: int) -> int:
    """Append to `queue[:count]` what `root` reaches through vertices of level -1; returns the new count."""
    level[root], queue[count] = 0, root
    end = count + 1
    for index in range(count, len(queue)):
        if index == end:
            break
        vertex = queue[index]
        for edge in range(start[vertex], start[vertex + 1]):
            if level[neighbours[edge]] < 0:
                level[neighbours[edge]], queue[end] = level[vertex] + 1, neighbours[edge]
                end += 1
    return end


@subroutine
def _narrowest_level(order: Ints, level: Ints) -> tuple[int, int]:
    """The range in `order` of the level that is smallest for the number of pairs that it separates."""
    best, best_score, begin = (0, len(order)), 0.0, 0
    for end in range(1, len(order)):
        if level[order[end]] != level[order[begin]]:
            score = float(begin) * (len(order) - end) / (end - begin)
            if score > best_score:
                best, best_score = (begin, end), score
            begin = end
    return best
