"""The prices that give the best bound in one case, by column generation.

Give each level a price. The width is at least the priced average of the loads of the spine's blocks, and
the level function that makes this average least is a minimum closure of *literals*, the statements "node v
lies below level i". The next prices come from a game against the level functions met so far. All that
enters the bound is computed in integers.

Here the priced levels are numbered 0 to `span` - 1, and -1 and `span` stand for all above and below them.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import kernel, subroutine
from treepart.partition.levels.condensation import Adjacency
from treepart.partition.lower.closure import Network, cheapest_closure, new_forest
from treepart.partition.lower.matrix_game import solve_game

_PRICE_PER_STATE = 8
"""The integer prices sum to this for each state, so that rounding them costs a small part of one state."""
_LEAST_PRICE_SUM = 4096
_MOST_ROUNDS = 60
"""The flows of one call. A further call goes on where this one stopped."""
_MOST_WORK = 3_000_000
"""Literals times flows in one call: some tenths of a second, after which the caller looks at the clock."""
_STEPS_PER_LITERAL = 200
"""A flow takes a few steps for each literal. One that needs this many is given up, to keep the deadline."""
_PULL = 0.4
"""How far the prices move towards the game's own, which jump about too much to be followed all the way."""
_TOLERANCE = 0.3
"""Once the target is out of reach, this share of the distance to it may stay unproven: a split gains more."""
_PRECISION = 0.01
"""The gap, in states, at which the rounding of the prices stops all progress."""
_WORK_OF_A_CALL = 10_000
"""What the Python code around a call costs, in literals visited."""


class Case(NamedTuple):
    """A graph with the least, the greatest and the join level of each node, all from -1 to `span`."""

    graph: Adjacency
    weight: Ints
    low: Ints
    high: Ints
    join: Ints
    first: int
    """The caller's number for the level that is 0 here."""
    span: int


class Solution(NamedTuple):
    """The value of a case: `prices` show it to be at least `bound`, and `mix` at most `ceiling`."""

    bound: float
    first: int
    prices: Ints
    ceiling: float
    levels: Ints
    """One int8 row for each level function of the mix."""
    mix: Floats
    work: int
    """The literals and nodes that the solver visited."""

    def without_mix(self) -> "Solution":
        """The same bound in little memory."""
        return self._replace(ceiling=np.inf, levels=np.empty((0, 0), np.int8), mix=np.empty(0))


def equal_prices(first: int, span: int, weight: Ints) -> Solution:
    """Where to start in a case that has no parent."""
    prices = np.full(span, (_LEAST_PRICE_SUM + _PRICE_PER_STATE * int(weight.sum())) // span, np.int64)
    return Solution(0.0, first, prices, np.inf, np.empty((0, 0), np.int8), np.empty(0), 0)


@subroutine
def _network(case: Case, first_literal: Ints) -> Network:
    """The implications among the literals. Node v has one for each level from `low[v]` to `high[v]` - 1."""
    graph, low, high = case.graph, case.low, case.high
    most_arcs = 0
    for node in range(len(low)):
        successors = graph.forward_start[node + 1] - graph.forward_start[node]
        predecessors = graph.backward_start[node + 1] - graph.backward_start[node]
        most_arcs += np.int64(high[node] - low[node]) * (successors + predecessors + 1)
    start, heads = np.empty(first_literal[len(low)] + 1, np.int32), np.empty(most_arcs, np.int32)
    arcs = 0
    for node in range(len(low)):
        for level in range(low[node], high[node]):
            literal = first_literal[node] + level - low[node]
            start[literal] = arcs
            for edge in range(graph.forward_start[node], graph.forward_start[node + 1]):
                other = graph.forward[edge]
                if level >= low[other]:
                    heads[arcs] = first_literal[other] + level - low[other]
                    arcs += 1
            for edge in range(graph.backward_start[node], graph.backward_start[node + 1]):
                other = graph.backward[edge]
                if level > low[other]:
                    heads[arcs] = first_literal[other] + level - 1 - low[other]
                    arcs += 1
            if level > low[node]:
                heads[arcs] = literal - 1
                arcs += 1
    start[len(start) - 1] = arcs
    return Network(start, heads)


@subroutine
def _set_costs(case: Case, prices: Ints, cost: Ints) -> int:
    """Price each literal, which moves its node one level down. Returns the cost with all literals false."""
    literal = total = 0
    for node in range(len(case.low)):
        paid = 0
        for level in range(case.low[node], case.high[node] + 1):
            counts = 0 <= level < case.span and level <= case.join[node]
            before, paid = paid, case.weight[node] * prices[level] if counts else 0
            if level == case.low[node]:
                total += paid
            else:
                cost[literal] = paid - before
                literal += 1
    return total


@subroutine
def _read_levels(case: Case, first_literal: Ints, chosen: Mask, levels: Ints) -> None:
    for node in range(len(levels)):
        level = case.low[node]
        for literal in range(first_literal[node], first_literal[node + 1]):
            level += chosen[literal]
        levels[node] = level


@subroutine
def measure_loads(case: Case, levels: Ints, loads: Floats) -> None:
    """Set `loads` to the load of the spine on each priced level."""
    for level in range(case.span):
        loads[level] = 0
    for node in range(len(levels)):
        if 0 <= levels[node] < case.span and levels[node] <= case.join[node]:
            loads[levels[node]] += case.weight[node]


@subroutine
def _used_rows(levels: Ints, mix: Floats) -> tuple[Ints, Floats]:
    count = 0
    for row in range(len(mix)):
        if mix[row] > 0:
            mix[count] = mix[row]
            for node in range(levels.shape[1]):
                levels[count, node] = levels[row, node]
            count += 1
    return levels[:count].copy(), mix[:count].copy()


@subroutine
def _take_over(case: Case, start: Solution, prices: Ints, levels: Ints, loads: Floats) -> None:
    """Move the prices and the level functions of `start` into the case. Its priced levels must lie there."""
    shift = start.first - case.first
    for level in range(case.span):
        prices[level] = start.prices[level - shift] if 0 <= level - shift < len(start.prices) else 0
    for row in range(len(start.mix)):
        for node in range(len(case.low)):
            levels[row, node] = min(max(start.levels[row, node] + shift, case.low[node]), case.high[node])
        measure_loads(case, levels[row], loads[row])


@kernel
def best_prices(case: Case, start: Solution, target: float) -> Solution:
    """Improve the solution of this case, or of one that contains it.

    It stops once the bound exceeds `target`, or is clearly unable to.
    """
    size, span, known = len(case.low), case.span, len(start.mix)
    first_literal = np.empty(size + 1, np.int32)
    first_literal[0] = 0
    for node in range(size):
        first_literal[node + 1] = first_literal[node] + case.high[node] - case.low[node]
    literals = int(first_literal[size])
    network, forest = _network(case, first_literal), new_forest(literals)
    cost, chosen = np.empty(literals, np.int64), np.empty(literals, np.bool_)
    rounds = min(_MOST_ROUNDS, 2 + _MOST_WORK // (literals + size))
    levels, loads = np.empty((known + rounds, size), np.int8), np.empty((known + rounds, span))
    mix, reply, prices = np.empty(known + rounds), np.empty(span), np.empty(span, np.int64)
    _take_over(case, start, prices, levels, loads)
    scale = _LEAST_PRICE_SUM + _PRICE_PER_STATE * case.weight.sum()
    best, bound, ceiling, pull, flows = prices.copy(), -1.0, np.inf, _PULL, 0
    for flows in range(1, rounds + 1):  # noqa: B007
        total, price_sum = _set_costs(case, prices, cost), 0
        change, steps_left = cheapest_closure(
            network, cost, forest, chosen, _STEPS_PER_LITERAL * literals + 1
        )
        for level in range(span):
            price_sum += prices[level]
        if (total + change) / price_sum > bound:
            bound, best = (total + change) / price_sum, prices.copy()
        if steps_left == 0:
            break
        _read_levels(case, first_literal, chosen, levels[known])
        measure_loads(case, levels[known], loads[known])
        known += 1
        before, ceiling = ceiling, solve_game(loads[:known], mix[:known], reply)
        is_out_of_reach = ceiling <= target and ceiling - bound <= _TOLERANCE * (target - bound)
        if bound > target or is_out_of_reach or (pull == 1 and ceiling - bound < _PRECISION):
            break
        pull = _PULL if ceiling < before - _PRECISION else min(2 * pull, 1.0)
        for level in range(span):
            prices[level] = int(pull * reply[level] * scale + (1 - pull) * best[level] + 0.5)
    used_levels, used_mix = _used_rows(levels, mix[: known if ceiling < np.inf else 0])
    work = _WORK_OF_A_CALL + (flows + 2) * (literals + size)
    return Solution(bound, case.first, best, ceiling, used_levels, used_mix, work)
