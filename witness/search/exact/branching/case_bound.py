"""The compiled work on one case of the branch and bound: its bound, what that decides, and the next split."""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import inlined, kernel, subroutine
from witness.numerics.tolerances import CREDIT_FLOOR
from witness.search.exact.branching.implications import Implications, close, price_of_keeping
from witness.search.lower.credits.knapsack import Knapsack, add_up, least_cost, rate_at
from witness.search.lower.credits.rounds import (
    Net,
    State,
    find_credits,
    keep_shares,
    move_shares,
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


class Room(NamedTuple):
    """Working memory."""

    prices: Floats
    credit: Floats
    rates: Floats
    costs: Floats
    credits: Floats
    order: Ints
    merged: Ints


def room_for(size: int) -> Room:
    prices, credit, rates, costs, credits = np.zeros((5, size + 1))
    return Room(prices[:-1], credit[:-1], rates, costs, credits, *np.zeros((2, size), np.int64))


class Task(NamedTuple):
    weight: Ints
    implications: Implications
    may_probe: Mask
    """The nodes whose visits are the probability of reaching them, and are accurate."""
    floor: float
    room: Room


class Decisions(NamedTuple):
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


@kernel
def bound_case(net: Net, state: State, task: Task, case: Decisions, effort: Effort) -> tuple[float, int]:
    """A bound on the cost of the case's witnesses, and the node to decide next.

    It also decides, in `case`, all that holds for the witnesses of interest. The bound is infinite if there
    are none.
    """
    prices, credit, best, idle, turn = task.room.prices, task.room.credit, 0.0, 0, 0
    while close(task.implications, case.paid, case.dropped):
        paid = 0.0
        for node in range(len(prices)):
            paid += task.weight[node] * case.paid[node]
            prices[node] = 0 if case.paid[node] or case.dropped[node] else task.weight[node]
        lacking = task.floor - find_credits(net, state, prices, case.dropped, credit)
        knapsack = _packed(task.room)
        bound = paid + least_cost(knapsack, lacking)
        if bound > effort.most_cost:
            break
        idle = 0 if bound > best + _GAIN * (effort.most_cost - best) else idle + 1
        best, turn = max(best, bound), turn + 1
        rate = rate_at(knapsack, knapsack.credits, lacking) if lacking > 0 else np.inf
        has_decided = _decide_the_obvious(net, state, task, case, rate, effort.most_cost - bound)
        if (
            not len(knapsack.order)
            or turn >= effort.most_rounds
            or (idle >= effort.patience and not has_decided)
        ):
            return best, _split(state, task)
        if best > effort.enough:
            return best, PUT_OFF
        aim = max(best - paid + 0.5, _LEAST_AIM * (effort.most_cost - paid))
        move_shares(net, state, credit, prices, rate_at(knapsack, knapsack.costs, aim))
        keep_shares(state, prices, state.scratch, shift_to_cost(state.scratch, prices, aim))
    return np.inf, NO_SPLIT


@inlined
def _packed(room: Room) -> Knapsack:
    """Ranks the nodes by merge sort, which compiles several times sooner than numpy's sort."""
    prices, credit, rates, costs, credits, order, merged = room
    count, width = 0, 1
    for node in range(len(prices)):
        if prices[node] > 0:
            rates[node], order[count], count = credit[node] / prices[node], node, count + 1
    while width < count:
        for first in range(0, count, 2 * width):
            left, middle, stop = first, min(first + width, count), min(first + 2 * width, count)
            right = middle
            for place in range(first, stop):
                if right == stop or (left < middle and rates[order[left]] >= rates[order[right]]):
                    merged[place], left = order[left], left + 1
                else:
                    merged[place], right = order[right], right + 1
        order, merged, width = merged, order, 2 * width
    knapsack = Knapsack(order[:count], rates, costs, credits)
    add_up(knapsack, credit, prices)
    return knapsack


@subroutine
def _decide_the_obvious(
    net: Net, state: State, task: Task, case: Decisions, rate: float, room: float
) -> bool:
    """Decide each node of which one side misses the threshold or is too dear. False if there is none.

    `rate` is the knapsack's last credit per price, and `room` what may be spent beyond its cost.
    """
    values, visits, prices = state.solution.values, state.solution.visits, task.room.prices
    whole, has_decided = 0.0, False
    for node in range(len(prices)):
        whole += state.chain.initial[node] * values[node, 0]
    spare = whole * net.excess**2 - task.floor
    for node in range(len(prices)):
        if prices[node] == 0:
            continue
        surplus = task.room.credit[node] / rate - prices[node]
        carried = (visits[node, 0] - _VISITS_FLOOR) * values[node, 0] / net.excess**2
        if surplus > room or (task.may_probe[node] and carried > spare):
            case.paid[node] = has_decided = True
        if -surplus > room:
            case.dropped[node] = has_decided = True
    return has_decided


@subroutine
def _split(state: State, task: Task) -> int:
    """A node that carries much, which makes dropping it dear, and of which much is still unpaid."""
    prices, unpaid, chosen, most = task.room.prices, task.room.credit, NO_SPLIT, -1.0
    price_of_keeping(task.implications, prices, unpaid, task.room.costs)
    for node in range(len(prices)):
        if prices[node] > 0:
            carried = state.solution.visits[node, _MIDDLE_TIME] * state.solution.values[node, _MIDDLE_TIME]
            score = carried * unpaid[node] ** 0.6 * (1.05 - state.kept[node])
            if not score <= most:
                chosen, most = node, score
    return chosen
