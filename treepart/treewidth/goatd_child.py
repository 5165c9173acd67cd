"""The program that runs goatd for `treepart.treewidth.upper_bound`. It starts without importing numpy.

It decomposes the whole graph in several ways, and *windows* of the best result: subtrees around a
widest bag. Once the vertices that a window shares with each bag outside it are made a clique, any
decomposition of the window's vertices fits in its place.
"""

import heapq
import random
import time
from array import array
from itertools import chain, combinations, count
from typing import Any

import goatd

from treepart.children import Send, await_request

Edge = tuple[int, int]

# The portfolio takes twice its budget, and its answer must still be sent.
_PORTFOLIO_SHARE = 0.42
_SHORTEST_SECONDS = 0.01
# A window has this many times the vertices of the widest bag. Which size helps differs from graph to graph.
_WINDOW_SIZES_IN_BAGS = (1.5, 2, 2, 3, 4, 6)
# Short runs with other seeds are worth their time only while they take some milliseconds.
_MOST_SHORT_RUNS, _EDGES_IN_SHORT_RUNS = 12, 20_000
# The cliques round a window grow with the square of the width.
_WIDEST_FOR_WINDOWS = 1000
# After this many windows in a row without a gain, the whole graph gets another turn.
_WINDOW_PATIENCE = 25


class _Search:
    """The narrowest decomposition so far. It is sent whenever it beats the caller's."""

    def __init__(
        self,
        size: int,
        edges: list[Edge],
        width_to_beat: int,
        deadline: float,
        seed: int,
        send: Send,
    ) -> None:
        self.send = send
        self.graph, self.edges = goatd.Graph(size, edges), edges
        self.bags, self.links, self.width = [list(range(size))], list[Edge](), size - 1
        self.width_to_beat, self.deadline, self.random = width_to_beat, deadline, random.Random(seed)
        self.portfolio_seeds = count(seed)

    def run(self) -> None:
        """Quick methods come first, since they often meet the lower bound."""
        self.decompose_whole(order="mindegree", budget_ms=self.milliseconds(0.6))
        self.decompose_whole(order="minfill", budget_ms=self.milliseconds(0.1))
        self.try_several_seeds()
        self.decompose_whole(order="flowcutter", budget_ms=self.milliseconds(0.3))
        seconds = 0.1 + len(self.edges) / 50_000
        while self.has_time():
            failures = 0
            while failures < _WINDOW_PATIENCE and self.width <= _WIDEST_FOR_WINDOWS and self.has_time():
                failures = 0 if self.narrow_a_window() else failures + 1
            self.decompose_whole(budget_ms=self.milliseconds(_PORTFOLIO_SHARE, most_seconds=seconds))
            self.try_several_seeds()
            seconds *= 2

    def try_several_seeds(self) -> None:
        """On a small graph, the portfolio's result depends more on its seed than on its budget."""
        for _ in range(
            min(  # Short runs with other seeds are worth their time only while they take some milliseconds.
                _MOST_SHORT_RUNS, _EDGES_IN_SHORT_RUNS // (len(self.edges) + 1)
            )
        ):
            self.decompose_whole(budget_ms=self.milliseconds(0.05, most_seconds=0.02))

    def has_time(self) -> bool:
        return self.deadline - time.monotonic() > _SHORTEST_SECONDS

    def milliseconds(self, share: float, most_seconds: float = 60) -> int:
        return max(1, int(1000 * min(share * (self.deadline - time.monotonic()), most_seconds)))

    def decompose_whole(self, **options: Any) -> None:
        seed = None if "order" in options else next(self.portfolio_seeds)
        try:
            found = goatd.decompose(self.graph, seed=seed, **options)
        except goatd.Error:  # too large for this method; another may still do
            return
        if found.treewidth < self.width:
            self.adopt(found.bags, found.edges)

    def narrow_a_window(self) -> bool:
        inside, vertices, border = self.pick_window()
        index = {vertex: position for position, vertex in enumerate(vertices)}
        shared = {bag: sorted(index[v] for v in self.bags[bag] if v in index) for bag in border}
        edges = {(index[u], index[v]) for u, v in self.edges if u in index and v in index}
        edges.update(chain.from_iterable(combinations(clique, 2) for clique in shared.values()))
        window, budget = goatd.Graph(len(vertices), list(edges)), max(30, len(vertices) // 10)
        found = goatd.decompose(window, budget_ms=budget, seed=self.random.getrandbits(32))
        if found.treewidth >= self.width:
            return False
        new_bags = [set(bag) for bag in found.bags]
        outside = [bag for bag in range(len(self.bags)) if bag not in inside]
        number = {bag: position for position, bag in enumerate(outside, len(new_bags))}
        links = found.edges + [(number[a], number[b]) for a, b in self.links if a in number and b in number]
        for bag, clique in shared.items():
            links.append((number[bag], next(i for i, new in enumerate(new_bags) if new.issuperset(clique))))
        self.adopt([[vertices[v] for v in bag] for bag in new_bags] + [self.bags[b] for b in outside], links)
        return True

    def pick_window(self) -> tuple[set[int], list[int], list[int]]:
        """A subtree grown across the largest overlaps: its bags, its vertices, and the bags next to it."""
        neighbours: list[list[int]] = [[] for _ in self.bags]
        for a, b in self.links:
            neighbours[a].append(b)
            neighbours[b].append(a)
        widest = self.random.choice([i for i, bag in enumerate(self.bags) if len(bag) > self.width])
        size = (self.width + 1) * self.random.choice(_WINDOW_SIZES_IN_BAGS)
        inside, vertices, border = set[int](), set[int](), [(0, widest)]
        while border and len(vertices) < size:
            inside.add(bag := heapq.heappop(border)[1])
            vertices.update(self.bags[bag])
            for other in neighbours[bag]:
                if other not in inside:
                    heapq.heappush(border, (-len(vertices.intersection(self.bags[other])), other))
        return inside, sorted(vertices), [bag for _, bag in border]

    def adopt(self, bags: list[list[int]], links: list[Edge]) -> None:
        self.bags, self.links, self.width = bags, links, max(map(len, bags)) - 1
        if self.width < self.width_to_beat:
            self.width_to_beat = self.width
            parts = map(len, bags), chain.from_iterable(bags), chain.from_iterable(links)
            self.send([array("i", part).tobytes() for part in parts])


def main() -> None:
    (size, packed_edges, width, seconds, seed), send = await_request()
    deadline = time.monotonic() + seconds
    ends = array("i", packed_edges)
    _Search(size, list(zip(ends[::2], ends[1::2], strict=True)), width, deadline, seed, send).run()


if __name__ == "__main__":
    main()
