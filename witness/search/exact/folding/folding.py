"""Folding nodes into their only predecessors, for as long as the lists of options stay short.

A loop that arises is divided out. These are the transformations T2 and T1 of Hecht and Ullman, which remove
every cycle that has one entry. What is left is a small network of nodes that each have a list of options.
"""

import heapq

import numpy as np

from witness.numerics.tolerances import MOST_RELIABLE_ERROR, SMALLEST
from witness.search.exact.folding.joining import Joiner
from witness.search.exact.folding.network import Folded
from witness.search.exact.folding.options import LOOP, ONE, Demands

_FEW_PAIRS, _PAIRS_PER_NODE = 500, 3
"""With exits, the options multiply. A fold pays if it has fewer pairs than the sweep's list will have
options, and that list grows with the system."""
_MOST_EXITS = 64
"""Every fold copies all of a node's columns, so a wider node is better left to the other sweep."""
_ON_CYCLES = 10
"""The sweep cannot follow a cycle, so folding one may take this many times more."""


class Folding:
    def __init__(
        self,
        nodes: list[Folded],
        joiner: Joiner,
        most_cost: int,
        least_values: list[float],
        most_pairs: int | None,
    ) -> None:
        """Without `most_pairs`, it folds as far as pays before a sweep."""
        self._nodes, self._joiner = nodes, joiner
        self._most_cost, self._least_values = most_cost, least_values
        self._most_pairs = most_pairs or _FEW_PAIRS + _PAIRS_PER_NODE * len(nodes)
        self._queue: list[tuple[int, int]] = []

    def run(self) -> None:
        """Fold in place. A node that has been folded away has no predecessors.

        If this raises TooCostly, the folds so far stand.
        """
        for number in range(len(self._nodes)):
            self._enqueue(number)
        while self._queue:
            effort, number = heapq.heappop(self._queue)
            if effort == self._effort(number):
                self._fold(number)

    def _effort(self, number: int) -> int | None:
        """An estimate of the work, so that small parts are folded first; None if the node is to stay."""
        guest = self._nodes[number]
        if len(guest.predecessors) != 1:
            return None
        (host_number,) = guest.predecessors
        host = self._nodes[host_number]
        if not host.predecessors or len(host.exits) > _MOST_EXITS:  # the root has no predecessors
            return None
        exits = len({*host.exits, *guest.exits} - {number, host_number})
        pairs = len(host.part.options.costs) * (1 + len(guest.part.options.costs))
        on_cycle = host.component == guest.component
        is_worthwhile = exits == 0 or pairs <= self._most_pairs * (_ON_CYCLES if on_cycle else 1)
        return (1 + pairs) << 2 * min(exits, 30) if is_worthwhile else None

    def _enqueue(self, number: int) -> None:
        if (effort := self._effort(number)) is not None:
            heapq.heappush(self._queue, (effort, number))

    def _fold(self, number: int) -> None:
        nodes, guest = self._nodes, self._nodes[number]
        (host_number,) = guest.predecessors
        host = nodes[host_number]
        exits = [
            node for node in dict.fromkeys(host.exits + guest.exits) if node not in (number, host_number)
        ]
        column = {node: place for place, node in enumerate(exits, 1)} | {host_number: LOOP}
        into_guest = 1 + host.exits.index(number)
        products = [(0, 0, ONE), (0, into_guest, 0)]
        products += [(column[node], old, ONE) for old, node in enumerate(host.exits, 1) if node != number]
        products += [(column[node], into_guest, old) for old, node in enumerate(guest.exits, 1)]
        host.part = self._joiner.join(host.part, guest.part, products, self._demands(host_number, exits))
        host.exits, guest.part = exits, host.part  # frees the guest's options
        guest.predecessors.clear()
        for node in guest.exits:
            nodes[node].predecessors.discard(number)
            if node != host_number:
                nodes[node].predecessors.add(host_number)
        for node in (host_number, *exits):
            self._enqueue(node)

    def _demands(self, number: int, exits: list[int]) -> Demands:
        host, targets = self._nodes[number], [self._nodes[node] for node in exits]
        # The way on from an exit that can return to the host may be paid for already.
        heights = [0 if target.component == host.component else target.height for target in targets]
        return Demands(
            self._most_cost - host.cost_before,
            max(self._least_values[number], SMALLEST),
            np.array([1.0, *(target.full_value * (1 + MOST_RELIABLE_ERROR) for target in targets)]),
            np.array([0, *heights]),
            0.0,
        )
