"""The compiled work on one case of the branch and bound: its bound, what that decides, and the next split."""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import kernel, subroutine
from witness.numerics.tolerances import CREDIT_FLOOR
from witness.search.exact.branching.detours import drop_dear_detours
from witness.search.exact.branching.implications import Implications, close, price_of_keeping
from witness.search.lower.credits.decay import TIMES
from witness.search.lower.credits.knapsack import last_key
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
_LEAST_DECAY = 0.135
"""Splits are judged at a time when the nodes in doubt lose at most this share, and poorer ones far more."""
_VISITS_FLOOR = CREDIT_FLOOR**0.5
"""Visits below this may stem from the floor that is added to each."""


class Room(NamedTuple):
    """Working memory."""

    prices: Floats
    credit: Floats
    rates: Floats
    depth: Floats
    height: Floats
    order: Ints


def room_for(size: int) -> Room:
    prices, credit, rates, depth, height = np.zeros((5, size + 1))
    return Room(prices[:-1], credit[:-1], rates, depth, height, np.zeros(size, np.int32))


class Task(NamedTuple):
    weight: Ints
    implications: Implications
    may_probe: Mask
    """The nodes whose visits are the probability of reaching them, and are accurate."""
    floor: float
    focus: float
    """The greater this is, the more a split prefers the nodes that the fractional subsystem keeps in part."""
    room: Room


class Decisions(NamedTuple):
    """The subsystems that keep the nodes `paid` and none of those `dropped`."""

    paid: Mask
    dropped: Mask


class Effort(NamedTuple):
    known: float
    """A bound that the case has from its parent."""
    most_cost: float
    """Only subsystems that cost at most this are of interest."""
    enough: float
    """With a greater bound, the case can wait."""
    most_rounds: int
    patience: int
    """The rounds that may go by without a gain."""
    drift: float
    """All kept shares may stray by this much together. Shifting them back makes the credits ripple."""


@kernel
def bound_case(net: Net, state: State, task: Task, case: Decisions, effort: Effort) -> tuple[float, int]:
    """A bound on the cost of the case's witnesses, and the node to decide next.

    It also decides, in `case`, all that holds for the witnesses of interest. The bound is infinite if there
    are none.
    """
    room, best, idle, turn = task.room, 0.0, 0, 0
    prices, credit = room.prices, room.credit
    while close(task.implications, case.paid, case.dropped):
        paid = 0.0
        for node in range(len(prices)):
            paid += task.weight[node] * case.paid[node]
            prices[node] = 0 if case.paid[node] or case.dropped[node] else task.weight[node]
        lacking = task.floor - find_credits(net, state, prices, case.dropped, credit)
        count, total = 0, 0.0
        for node in range(len(prices)):
            if prices[node] > 0:
                room.rates[node], room.order[count] = credit[node] / prices[node], node
                count, total = count + 1, total + credit[node]
        if total < lacking:
            break
        rate = last_key(room.rates, room.order, count, credit, lacking) if lacking > 0 else np.inf
        bound = paid + _least_cost(room, lacking, rate)
        if bound > effort.most_cost:
            break
        idle = 0 if bound > best + _GAIN * (effort.most_cost - best) else idle + 1
        best, turn = max(best, bound), turn + 1
        has_decided = _decide_the_obvious(net, state, task, case, rate, effort.most_cost - bound)
        unpaid = max(best, effort.known) - paid
        if not count or turn >= effort.most_rounds or (idle >= effort.patience and not has_decided):
            if not _drop_detours(net, state, task, case, rate, effort.most_cost - bound):
                break
            return best, _split(net, state, task, last_key(state.kept, room.order, count, prices, unpaid))
        if best > effort.enough:
            return best, PUT_OFF
        aim = max(unpaid + 0.5, _LEAST_AIM * (effort.most_cost - paid))
        move_shares(net, state, credit, prices, last_key(room.rates, room.order, count, prices, aim))
        shift = shift_to_cost(state.scratch, prices, aim)
        keep_shares(state, prices, state.scratch, shift - min(max(shift, -effort.drift), effort.drift))
    return np.inf, NO_SPLIT


@subroutine
def _least_cost(room: Room, lacking: float, rate: float) -> float:
    """What the nodes cost that collect this much credit. It is a lower bound at any rate."""
    cost = 0.0
    for node in range(len(room.prices)):
        if room.prices[node] > 0 and room.rates[node] > rate:
            cost, lacking = cost + room.prices[node], lacking - room.credit[node]
    return cost + lacking / rate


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
def _drop_detours(net: Net, state: State, task: Task, case: Decisions, rate: float, spare: float) -> bool:
    """False if that contradicts the case."""
    prices, credit, waste, depth, height, _ = task.room
    for node in range(len(prices)):
        waste[node] = np.inf if case.dropped[node] else max(0.0, prices[node] - credit[node] / rate)
    drop_dear_detours(net.pattern, state.chain, waste, spare, depth, height, case.dropped)
    is_consistent = close(task.implications, case.paid, case.dropped)
    for node in range(len(prices)):
        prices[node] *= not (case.paid[node] or case.dropped[node])
    return is_consistent


@subroutine
def _split(net: Net, state: State, task: Task, level: float) -> int:
    """A node that carries much, which makes dropping it dear, and of which much is still unpaid.

    The bound's worth of nodes are kept down to the share `level`, so those near it are the ones in doubt.
    """
    prices, unpaid, chosen, most, time = task.room.prices, task.room.credit, NO_SPLIT, -1.0, 0
    price_of_keeping(task.implications, prices, unpaid, task.room.depth)
    while time < TIMES - 1 and net.times[time + 1] * np.exp(net.rate_range * (1 - level)) < _LEAST_DECAY:
        time += 1
    for node in range(len(prices)):
        if prices[node] > 0:
            carried = state.solution.visits[node, time] * state.solution.values[node, time]
            score = carried * unpaid[node] ** 0.6 / (1 + (task.focus * (state.kept[node] - level)) ** 2) ** 2
            if not score <= most:
                chosen, most = node, score
    return chosen
