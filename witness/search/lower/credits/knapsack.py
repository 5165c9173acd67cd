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
