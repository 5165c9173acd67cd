"""Choosing the node and the level at which a case is split.

A good split rules out the mix that holds the bound down, on both of its sides. Each candidate is tried on
the level functions of that mix: they are moved as little as the side demands, and the candidate is rated by
how much weight that moves and by how far the mix's greatest load rises.
"""

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel, subroutine
from treepart.partition.levels.condensation import Adjacency, Dag
from treepart.partition.levels.level_ranges import extend_join
from treepart.partition.lower.matrix_game import solve_game
from treepart.partition.lower.priced_window import PricedWindow, Solution, measure_loads

_FEWEST_CANDIDATES, _CANDIDATES = 10, 100
"""Rating the most takes about a fifth as long as solving the two sides, unless these are lumped."""
_JOIN_WORTH = 8
"""A state that joins the spine on a priced level counts as much as one that moves this many levels."""
_LEAST_RISE = 1e-3
"""Stands for no rise, so that the other side of the split still counts in the product."""
_NO_ODDS = 1e-9
"""Odds that sum to less are rounding errors: the level functions of the mix agree."""


def choose_split(
    dag: Dag, case: PricedWindow, solution: Solution, rng: np.random.Generator
) -> tuple[int, int] | None:
    """A node, and the caller's level below which it lies on one side; None if no split can help."""
    if not len(solution.mix):
        return None
    mean = solution.mix @ solution.levels
    count = min(_FEWEST_CANDIDATES + round(2 * _CANDIDATES * solution.lumped_share), _CANDIDATES)
    # The nodes on which the mix disagrees most, and among them those that drag most others along.
    nodes = _draw((solution.mix @ np.abs(solution.levels - mean)) ** 2 * dag.pull**1.5, count, rng)
    levels = np.floor(mean[nodes] + rng.uniform(-0.3, 0.3, len(nodes)) * (np.arange(len(nodes)) % 2))
    may_join = bool(case.unsure_levels().any())
    if may_join:
        usual = np.rint(mean)
        links = _draw(_neighbours_that_join(dag, case, usual), count // 2, rng)
        nodes, levels = np.concatenate([nodes, links]), np.concatenate([levels, usual[links] - 1])
    proper = (case.low[nodes] <= levels) & (levels < case.high[nodes])
    if not proper.any():
        return None
    nodes, levels = np.divmod(np.unique((nodes * 256 + levels.astype(int) + 1)[proper]), 256)
    best = int(_rate(case, solution, nodes, levels - 1, may_join).argmax())
    return int(nodes[best]), int(levels[best]) - 1 + case.first


def _draw(odds: Floats, count: int, rng: np.random.Generator) -> Ints:
    cumulative = np.cumsum(odds)
    return np.searchsorted(cumulative, rng.random(count if cumulative[-1] > _NO_ODDS else 0) * cumulative[-1])


def _neighbours_that_join(dag: Dag, case: PricedWindow, level: Floats) -> Floats:
    """For each node, how many neighbours would join the spine if it could not rise above `level`."""
    (tails, heads), join = dag.edges, case.join
    downwards = np.minimum(np.clip(join, level - 1, level), case.span - 1)[tails] > join[heads]
    upwards = level[heads] - 1 > join[tails]
    return np.bincount(np.concatenate([tails[downwards], heads[upwards]]), minlength=dag.size).astype(float)


@subroutine
def _raise_limit(graph: Adjacency, limit: Ints, node: int, level: int, queue: Ints) -> int:
    """Raise `limit` as little as puts `node` on `level`. Lists the nodes that move, and counts them."""
    limit[node], queue[0] = level, node
    first, queued = 0, 1
    while first < queued:
        last = first
        while last < queued:
            for edge in range(graph.forward_start[queue[last]], graph.forward_start[queue[last] + 1]):
                if limit[graph.forward[edge]] < level:
                    limit[graph.forward[edge]], queue[queued] = level, graph.forward[edge]
                    queued += 1
            last += 1
        level -= 1
        for position in range(first, last):
            for edge in range(
                graph.backward_start[queue[position]], graph.backward_start[queue[position] + 1]
            ):
                if limit[graph.backward[edge]] < level:
                    limit[graph.backward[edge]], queue[queued] = level, graph.backward[edge]
                    queued += 1
        first = last
    return queued


@subroutine
def _move_mix(
    case: PricedWindow, side: PricedWindow, solution: Solution, nodes: Ints, loads: Floats
) -> float:
    """Move `nodes` into the ranges of `side` in each row of the mix, and weigh the moves.

    It updates `loads` as if every node lay on the spine.
    """
    change, span, levels, prices = 0.0, case.span, solution.levels, solution.prices
    for row in range(len(solution.mix)):
        moved = 0
        for node in nodes:
            old, weight = levels[row, node], case.weight[node]
            new = min(max(old, side.low[node]), side.high[node])
            moved += weight * abs(new - old)
            if 0 <= old < span:
                loads[row, old] -= weight
            if 0 <= new < span:
                loads[row, new] += weight
                if case.join[node] < new <= side.join[node] and prices[new] > 0:
                    moved += _JOIN_WORTH * weight
        change += solution.mix[row] * moved
    return change


@subroutine
def _measure_mix(case: PricedWindow, mixed: Ints, loads: Floats) -> None:
    """Set `loads` to those of the rows of a mix, once they are moved into the ranges of the case."""
    levels, counted = np.empty(len(case.low), np.int8), np.empty(len(case.low), np.bool_)
    for row in range(len(loads)):
        for node in range(len(levels)):
            levels[node] = min(max(mixed[row, node], case.low[node]), case.high[node])
        measure_loads(case, levels, counted, loads[row])


@kernel
def _rate(case: PricedWindow, solution: Solution, nodes: Ints, levels: Ints, may_join: bool) -> Floats:
    """For each candidate, the product over its two sides of the weight moved and the rise of the load."""
    graph, size, rows, span = case.graph, len(case.low), len(solution.mix), case.span
    backwards = Adjacency(graph.backward_start, graph.backward, graph.forward_start, graph.forward)
    queue, limit, join = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32)
    loads, mix, reply, rating = np.empty((rows, span)), np.empty(rows), np.empty(span), np.empty(len(nodes))
    _measure_mix(case, solution.levels, loads)
    for index in range(len(nodes)):
        rating[index] = 1
        for is_below in range(2):
            # Lowering `high` is raising its negation in the reversed graph.
            for node in range(size):
                limit[node], join[node] = case.low[node] if is_below else -case.high[node], case.join[node]
            level = levels[index] + 1 if is_below else -levels[index]
            count = _raise_limit(graph if is_below else backwards, limit, nodes[index], level, queue)
            if not is_below:
                for node in range(size):
                    limit[node] = -limit[node]
            elif may_join:
                join[nodes[index]] = max(join[nodes[index]], levels[index])
                extend_join(graph, join, limit, 2)
                for node in range(size):
                    if join[node] > case.join[node] and limit[node] == case.low[node]:
                        queue[count] = node
                        count += 1
            low, high = (limit, case.high) if is_below else (case.low, limit)
            side, new_loads = (
                PricedWindow(graph, case.weight, low, high, join, case.first, span),
                loads.copy(),
            )
            moved = _move_mix(case, side, solution, queue[:count], new_loads)
            if may_join:
                _measure_mix(side, solution.levels, new_loads)
            rating[index] *= moved * max(solve_game(new_loads, mix, reply) - solution.ceiling, _LEAST_RISE)
    return rating
