"""The compiled work on one case of the branch and bound: its bound, what that decides, and the next split."""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import kernel, subroutine
from witness.numerics.tolerances import CREDIT_FLOOR
from witness.search.exact.branching.implications import Implications, close, price_of_keeping
from witness.search.lower.credits.rounds import (
    Net,
    State,
    find_credits,
    keep_shares,
    moved_shares,
    shift_to_cost,
)

NO_SPLIT, PUT_OFF = -1, -2
"""In place of the node to decide next: all are decided, or the case has not been solved to the end."""
_GAIN = 0.02
"""A round counts as a gain if it closes this share of the gap."""
_LEAST_AIM = 0.75
"""The credits are tuned for at least this share of the greatest cost of interest."""
_MIDDLE_TIME = 9
"""By this time the poor nodes have decayed, and the others have not."""
_VISITS_FLOOR = CREDIT_FLOOR**0.5
"""Visits below this may stem from the floor that is added to each."""


class Task(NamedTuple):
    weight: Ints
    implications: Implications
    may_probe: Mask
    """The nodes whose visits are the probability of reaching them, and are accurate."""
    floor: float


class Case(NamedTuple):
    """The subsystems that keep the nodes `paid` and none of those `dropped`."""

    paid: Mask
    dropped: Mask


class Effort(NamedTuple):
    most_cost: float
    """Only subsystems that cost at most this are of interest."""
    enough: float
    """With a greater bound, the case can wait."""
    most_rounds: int
    patience: int
    """The rounds that may go by without a gain."""


class _Knapsack(NamedTuple):
    """The priced nodes by falling credit per price."""

    order: Ints
    credit: Floats
    prices: Floats


@kernel
def bound_case(net: Net, state: State, task: Task, case: Case, effort: Effort) -> tuple[float, int]:
    """A bound on the cost of the case's witnesses, and the node to decide next.

    It also decides, in `case`, all that holds for the witnesses of interest. The bound is infinite if there
    are none.
    """
    size = len(task.weight)
    prices, credit, best, idle, turn = np.empty(size), np.empty(size), 0.0, 0, 0
    while close(task.implications, case.paid, case.dropped):
        paid, is_open = 0.0, False
        for node in range(size):
            paid += task.weight[node] * case.paid[node]
            prices[node] = 0 if case.paid[node] or case.dropped[node] else task.weight[node]
            is_open |= prices[node] > 0
        lacking = task.floor - find_credits(net, state, prices, case.dropped, credit)
        knapsack = _ranked(credit, prices)
        rest, rate = _least_cost(knapsack, lacking)
        room = effort.most_cost - paid - rest
        if room < 0:
            break
        idle = 0 if paid + rest > best + _GAIN * (effort.most_cost - best) else idle + 1
        best, turn = max(best, paid + rest), turn + 1
        has_decided = _decide_the_obvious(net, state, task, case, knapsack, (rate, room))
        if not is_open or turn >= effort.most_rounds or (idle >= effort.patience and not has_decided):
            return best, _split(state, task, prices)
        if best > effort.enough:
            return best, PUT_OFF
        aim = max(best - paid + 0.5, _LEAST_AIM * (effort.most_cost - paid))
        shares = moved_shares(net, state, credit, prices, _rate_at(knapsack, aim))
        keep_shares(state, prices, shares, shift_to_cost(shares, prices, aim))
    return np.inf, NO_SPLIT


@subroutine
def _ranked(credit: Floats, prices: Floats) -> _Knapsack:
    priced = np.flatnonzero(prices)
    keys = np.empty(len(priced))
    for index in range(len(priced)):
        keys[index] = -credit[priced[index]] / prices[priced[index]]
    order = np.argsort(keys)
    for index in range(len(priced)):
        order[index] = priced[order[index]]
    return _Knapsack(order, credit, prices)


@subroutine
def _least_cost(knapsack: _Knapsack, lacking: float) -> tuple[float, float]:
    """What it costs to collect this credit in fractions, and the credit per price of the last one."""
    order, credit, prices = knapsack
    if lacking <= 0:
        return 0.0, np.inf
    cost = collected = 0.0
    for node in order:
        if collected + credit[node] >= lacking:
            return cost + prices[node] * ((lacking - collected) / credit[node]), credit[node] / prices[node]
        cost, collected = cost + prices[node], collected + credit[node]
    return np.inf, np.inf


@subroutine
def _rate_at(knapsack: _Knapsack, cost: float) -> float:
    """The credit per price of the last node that this cost buys."""
    rate = 1.0
    for node in knapsack.order:
        rate, cost = knapsack.credit[node] / knapsack.prices[node], cost - knapsack.prices[node]
        if cost <= 0:
            break
    return rate


@subroutine
def _decide_the_obvious(
    net: Net, state: State, task: Task, case: Case, knapsack: _Knapsack, margin: tuple[float, float]
) -> bool:
    """Decide each node of which one side misses the threshold or is too dear. False if there is none.

    `margin` has the knapsack's last credit per price, and what may be spent beyond its cost.
    """
    (rate, room), values, visits = margin, state.solution.values, state.solution.visits
    whole, has_decided = 0.0, False
    for node in range(len(net.initial)):
        whole += net.initial[node] * values[node, 0]
    spare = whole * net.excess**2 - task.floor
    for node in knapsack.order:
        surplus = knapsack.credit[node] / rate - knapsack.prices[node]
        carried = (visits[node, 0] - _VISITS_FLOOR) * values[node, 0] / net.excess**2
        if surplus > room or (task.may_probe[node] and carried > spare):
            case.paid[node] = has_decided = True
        if -surplus > room:
            case.dropped[node] = has_decided = True
    return has_decided


@subroutine
def _split(state: State, task: Task, prices: Floats) -> int:
    """A node that carries much, which makes dropping it dear, and of which much is still unpaid."""
    unpaid, chosen, most = price_of_keeping(task.implications, prices), NO_SPLIT, -1.0
    for node in range(len(prices)):
        if prices[node] > 0:
            carried = state.solution.visits[node, _MIDDLE_TIME] * state.solution.values[node, _MIDDLE_TIME]
            score = carried * unpaid[node] ** 0.6 * (1.05 - state.kept[node])
            if not score <= most:
                chosen, most = node, score
    return chosen
