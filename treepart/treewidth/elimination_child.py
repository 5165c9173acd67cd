"""The program that finds tree decompositions where goatd is not installed. It imports no numpy.

It eliminates, again and again, a vertex of least degree: the vertex and its neighbours become a bag, and the
neighbours become a clique. Ties are broken at random, and many orders are tried.
"""

import heapq
import random
import time
from array import array
from itertools import chain

from treepart.children import await_request

_PATIENCE = 200
"""The orders that are tried in a row without a narrower result. Later ones hardly ever give one."""


def decompose(
    size: int, edges: list[tuple[int, int]], width_to_beat: int, rng: random.Random
) -> tuple[list[list[int]], list[tuple[int, int]]] | None:
    """The bags and the links of one order, with a tree for each component; None once it is too wide."""
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for u, v in edges:
        neighbours[u].add(v)
        neighbours[v].add(u)
    queue = [(len(neighbours[vertex]), rng.random(), vertex) for vertex in range(size)]
    heapq.heapify(queue)
    bags, bag_of = list[list[int]](), dict[int, int]()
    while queue:
        degree, _, vertex = heapq.heappop(queue)
        if vertex in bag_of or degree != len(neighbours[vertex]):  # an outdated entry
            continue
        if degree >= width_to_beat:
            return None
        bag_of[vertex] = len(bags)
        bags.append([vertex, *neighbours[vertex]])
        for other in neighbours[vertex]:
            neighbours[other] |= neighbours[vertex]
            neighbours[other] -= {other, vertex}
            heapq.heappush(queue, (len(neighbours[other]), rng.random(), other))
    # The neighbour that goes first has all the others in its bag.
    return bags, [(index, min(map(bag_of.__getitem__, bag[1:]))) for index, bag in enumerate(bags) if bag[1:]]


def main() -> None:
    (size, packed_edges, width, seconds, seed), send = await_request()
    deadline, rng, ends = time.monotonic() + seconds, random.Random(seed), array("i", packed_edges)
    edges, failures = list(zip(ends[::2], ends[1::2], strict=True)), 0
    while failures < _PATIENCE and time.monotonic() < deadline:
        failures += 1
        if found := decompose(size, edges, width, rng):
            bags, links = found
            width, failures = max(map(len, bags)) - 1, 0
            parts = map(len, bags), chain.from_iterable(bags), chain.from_iterable(links)
            send([array("i", part).tobytes() for part in parts])


if __name__ == "__main__":
    main()
