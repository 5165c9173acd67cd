"""The fractional knapsack: the least price at which nodes, or parts of them, collect some credit."""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel, subroutine


class Knapsack(NamedTuple):
    order: Ints
    """The priced nodes by falling credit per price."""
    rates: Floats
    """Each node's credit per price."""
    costs: Floats
    credits: Floats
    """The total price and credit of the first 0, 1, 2, ... nodes of the order."""


@kernel
def add_up(knapsack: Knapsack, credit: Floats, prices: Floats) -> None:
    """Fill in the totals."""
    order, _, costs, credits = knapsack
    costs[0] = credits[0] = 0.0
    for place in range(len(order)):
        costs[place + 1] = costs[place] + prices[order[place]]
        credits[place + 1] = credits[place] + credit[order[place]]


@subroutine
def _last_needed(knapsack: Knapsack, totals: Floats, amount: float) -> int:
    """The place in the order at which the costs or the credits come to `amount`, or else the last."""
    low, high = 0, len(knapsack.order) - 1
    while low < high:
        middle = (low + high) // 2
        if totals[middle + 1] >= amount:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def rate_at(knapsack: Knapsack, totals: Floats, amount: float) -> float:
    """The credit per price of that last node."""
    return (
        knapsack.rates[knapsack.order[_last_needed(knapsack, totals, amount)]] if len(knapsack.order) else 1.0
    )


@kernel
def least_cost(knapsack: Knapsack, lacking: float) -> float:
    """Infinite if all the nodes have less credit."""
    order, rates, costs, credits = knapsack
    if lacking <= 0:
        return 0.0
    if credits[len(order)] < lacking:
        return np.inf
    place = _last_needed(knapsack, credits, lacking)
    return min(costs[place] + (lacking - credits[place]) / rates[order[place]], costs[place + 1])


@subroutine
def last_key(keys: Floats, order: Ints, count: int, amounts: Floats, wanted: float) -> float:
    """Going down the keys, the one at which the `amounts` come to `wanted`; or else the least.

    This is quickselect, which shuffles the first `count` nodes of `order`. Sorting them takes far longer.
    """
    low, high, pivot = 0, count, 1.0
    while low < high:
        pivot, greater, place, less = keys[order[(low + high) // 2]], low, low, high
        above = level = 0.0
        while place < less:
            node = order[place]
            if keys[node] > pivot:
                order[place], order[greater], above = order[greater], node, above + amounts[node]
                greater, place = greater + 1, place + 1
            elif keys[node] < pivot:
                order[place], order[less - 1], less = order[less - 1], node, less - 1
            else:
                level, place = level + amounts[node], place + 1
        if above >= wanted:
            high = greater
        elif above + level >= wanted:
            break
        else:
            low, wanted = less, wanted - above - level
    return pivot
