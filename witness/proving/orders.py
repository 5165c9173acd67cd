"""An order for the checker's tree algorithm, found while running it: the cheapest node goes next."""

from __future__ import annotations

import heapq
import math

from witness.proof.size.network import GAIN, Network
from witness.proof.size.tables import START, Elimination

_GROWTH_AN_EDGE = 2.0
"""The logarithm of the factor by which each further edge of a table is expected to multiply its options."""


def eliminate_all(elimination: Elimination, network: Network) -> list[int]:
    """Returns the order that was taken."""
    efforts = {node: _effort(elimination, node) for node in range(len(network.prices))}
    queue, order = sorted((effort, node) for node, effort in efforts.items()), []
    while queue:
        effort, node = heapq.heappop(queue)
        if efforts.get(node) != effort:
            continue
        del efforts[node]
        order.append(node)
        for end in {end for tail, _, target in elimination.eliminate(node) for end in (tail, target)}:
            if end not in (START, GAIN):
                efforts[end] = _effort(elimination, end)
                heapq.heappush(queue, (efforts[end], end))
    return order


def _effort(elimination: Elimination, node: int) -> float:
    tables = elimination.tables_at[node]
    edges = set(elimination.fixed_at[node]).union(*(table.edges for table in tables))
    entering = [(tail, choice) for tail, choice, target in edges if target == node != tail]
    targets = {target for tail, _, target in edges if tail == node != target}
    if len(entering) * len(targets) > 64:
        return _GROWTH_AN_EDGE * len(entering) * len(targets)
    after = {edge for edge in edges if node not in (edge[0], edge[2])}
    after.update((tail, choice, target) for tail, choice in entering for target in targets)
    return sum(math.log(len(table.costs)) for table in tables) + _GROWTH_AN_EDGE * len(after)
