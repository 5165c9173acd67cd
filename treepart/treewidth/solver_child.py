"""The program that orders a whole graph for `treepart.treewidth.solvers`. It starts without numpy."""

import heapq
import queue
import random
import time
from array import array
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from treepart.children import connect_to_parent

_MOST_NEIGHBOURS = 300
"""Beyond this least degree, one elimination in plain Python takes milliseconds."""


def by_metis(starts: Sequence[int], adjacent: Sequence[int], seed: int, imbalance: int) -> Sequence[int]:
    import pymetis

    options = pymetis.Options(seed=seed, ufactor=imbalance)
    both_ways: Any = pymetis.nested_dissection(pymetis.CSRAdjacency(starts, adjacent), options=options)
    return both_ways[0]


def by_goatd(
    starts: Sequence[int], adjacent: Sequence[int], seed: int, method: str, seconds: float
) -> Sequence[int]:
    import goatd

    size = len(starts) - 1
    edges = [(u, v) for u in range(size) for v in adjacent[starts[u] : starts[u + 1]] if u < v]
    options: dict[str, Any] = {
        "budget_ms": int(1000 * seconds) + 1,
        "seed": None if method == "flowcutter" else seed,
    }
    try:
        found = goatd.decompose(goatd.Graph(size, edges), order=method, **options)
    except goatd.Error:  # too large for this method; another may still do
        return []
    return order_of_bags(found.bags, found.edges)


def order_of_bags(bags: list[list[int]], links: list[tuple[int, int]]) -> list[int]:
    """A vertex goes when the topmost of its bags does, and children go before their parents."""
    linked: list[list[int]] = [[] for _ in bags]
    for one, other in links:
        linked[one].append(other)
        linked[other].append(one)
    seen, stack, top_down = set[int](), list(range(len(bags))), dict[int, None]()
    while stack:
        if (bag := stack.pop()) not in seen:
            seen.add(bag)
            top_down |= dict.fromkeys(bags[bag])
            stack += linked[bag]
    return list(reversed(top_down))


def by_least_degree(
    starts: Sequence[int], adjacent: Sequence[int], seed: int, seconds: float
) -> Sequence[int]:
    """What is left when the time is up, or the graph has grown dense, follows by its numbers."""
    rng, deadline, order = random.Random(seed), time.monotonic() + seconds, []
    neighbours = {u: set(adjacent[starts[u] : starts[u + 1]]) for u in range(len(starts) - 1)}
    waiting = sorted((len(around), rng.random(), vertex) for vertex, around in neighbours.items())
    while waiting and waiting[0][0] <= _MOST_NEIGHBOURS and time.monotonic() < deadline:
        degree, _, vertex = heapq.heappop(waiting)
        if vertex in neighbours and degree == len(neighbours[vertex]):  # else the entry is outdated
            order.append(vertex)
            for other in (clique := neighbours.pop(vertex)):
                neighbours[other] |= clique
                neighbours[other] -= {other, vertex}
                heapq.heappush(waiting, (len(neighbours[other]), rng.random(), other))
    return [*order, *reversed(neighbours)]


def main() -> None:
    """The first message names the libraries, and the second is the graph. The others ask for orders."""
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    send = connect_to_parent(requests.put)
    for library in requests.get():
        import_module(library)
    send(b"")
    starts, adjacent = (array("q", part) for part in requests.get())
    methods: dict[str, Any] = {"pymetis": by_metis, "goatd": by_goatd, "plain": by_least_degree}
    while True:
        name, *arguments = requests.get()
        send(array("i", methods[name](starts, adjacent, *arguments)).tobytes())


if __name__ == "__main__":
    main()
