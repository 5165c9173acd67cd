"""Proofs by the checker's tree algorithm, whose order is found while it runs: the cheapest node goes next."""

from __future__ import annotations

import heapq
import math
from contextlib import suppress

from treepart.budget import Budget
from witness.proof.size.check import SizeProof
from witness.proof.size.network import GAIN, Network
from witness.proof.size.tables import START, Elimination, TooCoarse
from witness.proving.task import GivingUp, Task

_FOR_AN_EDGE, _FOR_A_FURTHER_EDGE, _FOR_SEVERAL_ENTRANCES = 1.0, 2.0, 8.0
"""What a table's shape adds to the logarithm of its expected options. A node with several entrances ties
their tables together, so it waits until those with one have been folded."""
_FOR_A_LOSS = 1000.0
"""Under min, a node's choices are only bounded while they lead to other nodes, so these go first."""
_MOST_LISTED_EDGES = 64
"""A node that would make more is not looked at closely, since its turn comes late in any case."""


class ByTables:
    def __init__(self, task: Task) -> None:
        self._task, self._kinds_left = task, [False, True]
        """Whether each pass that is still to be made is exact."""

    def work(self, budget: Budget, most_work: float = math.inf) -> None:
        """A pass in doubles, and one in rationals if that leaves a gap, as a tie with the threshold does."""
        task = self._task

        def watch(work: int) -> None:
            if work > most_work or budget.expired():
                raise GivingUp

        while self._kinds_left and task.best.bound < task.cost:
            exact = self._kinds_left[0]
            with suppress(TooCoarse):
                elimination = Elimination(task.network, task.cost, exact, watch)
                proof = SizeProof(order=_eliminate_all(elimination, task.network), exact=exact)
                task.offer(elimination.least_cost(task.threshold, task.strict), "tree", proof)
            self._kinds_left.pop(0)


def _eliminate_all(elimination: Elimination, network: Network) -> list[int]:
    """Returns the order that was taken. Of equals, the later node goes first, as it lies nearer the gains."""
    efforts = {node: _effort(elimination, network, node) for node in range(len(network.prices))}
    queue, order = sorted((effort, -node, node) for node, effort in efforts.items()), []
    while queue:
        effort, _, node = heapq.heappop(queue)
        if efforts.get(node) != effort:
            continue
        del efforts[node]
        order.append(node)
        for end in {end for tail, _, target in elimination.eliminate(node) for end in (tail, target)}:
            if end not in (START, GAIN):
                efforts[end] = _effort(elimination, network, end)
                heapq.heappush(queue, (efforts[end], -end, end))
    return order


def _effort(elimination: Elimination, network: Network, node: int) -> float:
    tables = elimination.tables_at[node]
    edges = set(elimination.fixed_at[node]).union(*(table.edges for table in tables))
    entering = [(tail, choice) for tail, choice, target in edges if target == node != tail]
    targets = {target for tail, _, target in edges if tail == node != target}
    others = {edge for edge in edges if node not in (edge[0], edge[2])}
    if (count := len(entering) * len(targets)) <= _MOST_LISTED_EDGES:
        count = len(others.union((tail, choice, target) for tail, choice in entering for target in targets))
    is_lossy = network.is_min and len(network.choices[node]) > 1 and targets != {GAIN}
    return (
        sum(math.log(len(table.costs)) for table in tables)
        + _FOR_AN_EDGE * count
        + _FOR_A_FURTHER_EDGE * (count - len(edges))
        + _FOR_SEVERAL_ENTRANCES * (len(entering) > 1)
        + _FOR_A_LOSS * is_lossy
    )
