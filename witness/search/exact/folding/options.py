"""Lists of options, and the compiled step that joins two lists into their undominated pairs.

An option is one way to keep some nodes of a part of the system, and to schedule them. It has a cost, and a
row of numbers that say all that the rest of the system needs to know. The whole value grows with each
number: in step with column 0, and at most by a known importance with the others. So one row covers another if
its lead in column 0 makes up for all that it lacks elsewhere.
"""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import inlined, kernel
from witness.numerics.tolerances import DOMINATION_ROUNDING, LEAST_LEAVING, SMALLEST


class Options(NamedTuple):
    costs: Ints
    """Ascending."""
    rows: Floats


ONE = LOOP = -1


class Products(NamedTuple):
    """How a pair's row is made: each product of a host's and a guest's column is added to a new column.

    The factor ONE is the constant 1. The new column LOOP is mass that returns, and is divided out.
    """

    new_columns: Ints
    host_columns: Ints
    guest_columns: Ints


class Demands(NamedTuple):
    """What an option of the result must offer to be worth keeping."""

    most_cost: int
    least_value: float
    """Of the row weighed by importance, counting only the columns that are still affordable."""
    importance: Floats
    heights: Ints
    """The least further cost at which each column pays anything."""
    allowance: float
    """A row is dropped if another would cover it with this much more in column 0."""


class Skyline(NamedTuple):
    """The options so far whose rows no other row covers, each with its row weighed by importance."""

    options: Ints
    values: Floats


@inlined
def _fill_row(
    rows: Floats, new: int, host: Floats, outer: int, guest: Floats, inner: int, products: Products
) -> float:
    """Compute one pair's row, without its loop. Returns the share of the mass that does not loop."""
    for column in range(rows.shape[1]):
        rows[new, column] = 0.0
    leaving = 1.0
    for term in range(len(products.new_columns)):
        left = 1.0 if products.host_columns[term] == ONE else host[outer, products.host_columns[term]]
        right = 1.0 if products.guest_columns[term] == ONE else guest[inner, products.guest_columns[term]]
        if products.new_columns[term] == LOOP:
            leaving -= left * right
        elif left > 0 and right > 0:
            rows[new, products.new_columns[term]] += max(left * right, SMALLEST)
    return leaving


@inlined
def _covers(rows: Floats, first: int, second: int, importance: Floats, rounding: float, lead: float) -> bool:
    lead += rows[first, 0] * (1 + rounding) - rows[second, 0]
    for column in range(1, len(importance)):
        lack = rows[second, column] - rows[first, column] * (1 + rounding)
        if lack > 0:
            lead -= max(lack * importance[column], SMALLEST)
    return lead >= 0


@inlined
def _is_covered(
    option: int, value: float, rows: Floats, demands: Demands, skyline: Skyline, count: int
) -> bool:
    least = (value - demands.allowance) / (1 + 2 * DOMINATION_ROUNDING)
    for place in range(count - 1, -1, -1):
        if skyline.values[place] >= least and _covers(
            rows, skyline.options[place], option, demands.importance, DOMINATION_ROUNDING, demands.allowance
        ):
            return True
    return False


@inlined
def _admit(
    option: int, value: float, result: Options, importance: Floats, skyline: Skyline, count: int
) -> int:
    """Add an option to the skyline, and return its new size. Those covered at equal cost get the cost -1."""
    kept = 0
    for place in range(count):
        other = skyline.options[place]
        if skyline.values[place] > value or not _covers(result.rows, option, other, importance, 0.0, 0.0):
            skyline.options[kept], skyline.values[kept] = other, skyline.values[place]
            kept += 1
        elif result.costs[other] == result.costs[option]:
            result.costs[other] = -1
    skyline.options[kept], skyline.values[kept] = option, value
    return kept + 1


@kernel
def undominated_pairs(
    host: Options,
    guest: Options,
    products: Products,
    demands: Demands,
    result: Options,
    origins: Ints,
    most_work: Ints,
) -> tuple[int, int]:
    """Fill `result` with the undominated pairs of options, and `origins` with their two indices.

    Pairs are taken by ascending cost, so a pair is dominated if an earlier row covers it. Returns the number
    of rows, some of which have the cost -1 and are to be ignored, and the work done. The number is -1 if
    room, work or accuracy ran out. Another thread can end the join by lowering `most_work[0]`.
    """
    room, width = result.rows.shape
    skyline = Skyline(np.empty(room, np.int64), np.empty(room))
    host_leads = len(host.costs) <= len(guest.costs)
    few, many = (host.costs, guest.costs) if host_leads else (guest.costs, host.costs)
    cursors = np.zeros(len(few), np.int64)
    used = count = work = 0
    cost = few[0] + many[0]
    while cost <= demands.most_cost:
        next_cost = demands.most_cost + 1
        for first in range(len(few)):
            while cursors[first] < len(many) and few[first] + many[cursors[first]] == cost:
                outer, inner = (first, cursors[first]) if host_leads else (cursors[first], first)
                cursors[first] += 1
                if used == room or work > most_work[0]:
                    return -1, work
                leaving = _fill_row(result.rows, used, host.rows, outer, guest.rows, inner, products)
                value = affordable = 0.0
                for column in range(width):
                    if result.rows[used, column] > 0:
                        if leaving < LEAST_LEAVING:
                            return -1, work
                        result.rows[used, column] /= leaving
                        worth = max(result.rows[used, column] * demands.importance[column], SMALLEST)
                        value += worth
                        if cost + demands.heights[column] <= demands.most_cost:
                            affordable += worth
                work += 4 * width
                if affordable < demands.least_value:
                    continue
                work += count * width
                if not _is_covered(used, value, result.rows, demands, skyline, count):
                    result.costs[used], origins[used, 0], origins[used, 1] = cost, outer, inner
                    count = _admit(used, value, result, demands.importance, skyline, count)
                    used += 1
            if cursors[first] < len(many):
                next_cost = min(next_cost, few[first] + many[cursors[first]])
        work += len(few)
        cost = next_cost
    return used, work
