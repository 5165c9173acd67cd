"""The prices that give the best bound in one case, by column generation.

Give each level a price. The width is at least the priced average of the loads of the spine's blocks, and
the level function that makes this average least is a minimum closure of the literals. The next prices come
from a game against the level functions met so far. All that enters the bound is computed in integers.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.jit import kernel, subroutine
from treepart.partition.levels.colours import numbered
from treepart.partition.lower.closure import cheapest_closure, new_forest
from treepart.partition.lower.grouping import (
    PRECISION,
    ROUNDS,
    Columns,
    add_columns,
    add_marks,
    contracted,
    level_marks,
)
from treepart.partition.lower.implications import implications, literals_of, read_levels, set_costs
from treepart.partition.lower.matrix_game import solve_game
from treepart.partition.lower.priced_window import PricedWindow, Solution, measure_loads, price_sum

_MOST_FLOWS = 20
"""In one call. A further call goes on where this one stopped."""
_MOST_WORK = 2_000_000
"""Literals times flows in one call: some tenths of a second, after which the caller looks at the clock."""
_UNSURE_EFFORT = 20
"""Each level on which a node may lie off the spine slows a flow down like this many more literals."""
_STEPS_PER_LITERAL = 200
"""A flow takes a few steps for each literal. One that needs this many is given up, to keep the deadline."""
_PULL = 0.85
"""How far the prices move from the best so far towards those that are best for the groups."""
_TOLERANCE = 0.3
"""Once the target is out of reach, this share of the distance to it may stay unproven: a split gains more."""
_WORK_OF_A_CALL = 10_000
"""What the Python code around a call costs, in literals visited."""


class Goal(NamedTuple):
    """When to stop improving a solution."""

    target: float
    """It is good enough once its bound exceeds this, or is clearly unable to."""
    stop: Mask
    """Its one entry ends a flow at once."""
    is_hasty: bool = False
    """Whether to do without any bound, and so without a flow, as soon as a mix stays within the target."""


@subroutine
def _take_over(case: PricedWindow, start: Solution, prices: Ints, levels: Ints) -> None:
    """Move the prices and the level functions of `start` into the case. Its priced levels must lie there."""
    shift = start.first - case.first
    for level in range(case.span):
        prices[level] = start.prices[level - shift] if 0 <= level - shift < len(start.prices) else 0
    for row in range(len(start.mix)):
        for node in range(len(case.low)):
            levels[row, node] = min(max(start.levels[row, node] + shift, case.low[node]), case.high[node])


@subroutine
def _keep_used(columns: Columns, levels: Ints, count: int) -> int:
    """Move those of the first `count` columns that have a share in the mix to the front; count them."""
    (loads, mix), kept = columns, 0
    for row in range(count):
        if mix[row] > 0:
            mix[kept] = mix[row]
            for level in range(loads.shape[1]):
                loads[kept, level] = loads[row, level]
            for node in range(levels.shape[1]):
                levels[kept, node] = levels[row, node]
            kept += 1
    return kept


@subroutine
def _is_reached(goal: Goal, bound: float, ceiling: float) -> bool:
    if bound > goal.target or ceiling - bound < PRECISION:
        return True
    if ceiling > goal.target:
        return False
    return goal.is_hasty or (bound >= 0 and ceiling - bound <= _TOLERANCE * (goal.target - bound))


@kernel
def best_prices(case: PricedWindow, start: Solution, goal: Goal) -> Solution:
    """Improve the solution of this case, or of one that contains it."""
    size, span, known = len(case.low), case.span, len(start.mix)
    table, scale = literals_of(case), price_sum(case.weight)
    first_literal, literals = table.first, len(table.weight)
    network, forest = implications(case, table), new_forest(literals)
    cost, chosen, counted = (
        np.empty(literals, np.int64),
        np.empty(literals, np.bool_),
        np.empty(size, np.bool_),
    )
    most_rows = known + span + 2 + ROUNDS
    levels, prices, reply = np.empty((most_rows, size), np.int8), np.empty(span, np.int64), np.empty(span)
    columns = Columns(np.empty((most_rows, span)), np.empty(most_rows))
    _take_over(case, start, prices, levels)
    marks = level_marks(table)
    for row in range(known):
        measure_loads(case, levels[row], counted, columns.loads[row])
        add_marks(case, first_literal, levels[row], counted, row, marks)
    effort = literals + size
    for node in range(size):
        effort += _UNSURE_EFFORT * (min(case.high[node], span - 1) - case.join[node])
    best, bound, ceiling, flows, groups_before = prices.copy(), -1.0, np.inf, 0, 0
    while flows < min(_MOST_FLOWS, 2 + _MOST_WORK // effort):
        if known:
            group_of, firsts = numbered(marks)
            groups = contracted(table, network, group_of, len(firsts))
            aims = bound if flows else np.inf, goal.target
            added, ceiling = add_columns(groups, columns, known, prices, scale, aims, goal.stop)
            for row in range(len(added)):
                if columns.mix[known + row] > 0:
                    for literal in range(literals):
                        chosen[literal] = added[row, group_of[literal]]
                    read_levels(case, first_literal, chosen, levels[known + row])
            known = _keep_used(columns, levels, known + len(added))
            if _is_reached(goal, bound, ceiling):
                best = best if flows else prices
                break
            pull, groups_before = _PULL if len(firsts) > groups_before else 1.0, len(firsts)
            for level in range(span):
                prices[level] = int(pull * prices[level] + (1 - pull) * best[level] + 0.5)
        total, flows = set_costs(table, prices, cost), flows + 1
        change, steps_left = cheapest_closure(
            network, cost, forest, chosen, _STEPS_PER_LITERAL * literals + 1, goal.stop
        )
        if (total + change) / prices.sum() > bound:
            bound, best = (total + change) / prices.sum(), prices.copy()
        if steps_left == 0:
            break
        read_levels(case, first_literal, chosen, levels[known])
        measure_loads(case, levels[known], counted, columns.loads[known])
        add_marks(case, first_literal, levels[known], counted, len(start.mix) + flows, marks)
        known += 1
        ceiling = solve_game(columns.loads[:known], columns.mix[:known], reply)
        if _is_reached(goal, bound, ceiling):
            break
    known = _keep_used(columns, levels, known)
    work = _WORK_OF_A_CALL + (2 * flows + 2) * (literals + size)
    mix = columns.mix[:known].copy()
    return Solution(max(bound, 0.0), case.first, best, ceiling, levels[:known].copy(), mix, work, 1.0)
