"""The compiled steps of a round of the ascent: finding the credits, and moving the rates to even them out."""

import math
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import kernel, subroutine
from witness.numerics.tolerances import SMALLEST
from witness.search.lower.credits.adversary import Adversary, learn
from witness.search.lower.credits.decay import TIMES, Chain, Solution, solve_at_all_times
from witness.search.lower.credits.pattern import Pattern
from witness.search.problems.rows import Rows

_RATE_RANGE = 14.0
"""The logarithm of the ratio of the greatest rate to the least. A path's credit goes mostly to its fastest
nodes, and a million leaves room for several clearly separate classes."""
_TIMES = np.append(0, np.geomspace(np.exp(-_RATE_RANGE) / 30, 1, TIMES - 1))
"""From before a path of some 30 of the fastest nodes has decayed, until the slowest nodes have."""
_STEP, _MOST_CHANGE, _MOMENTUM = 0.7, 2.0, 0.7
"""How the logarithm of a rate follows that of its node's credit. Momentum would upset the adversary."""


class Needs(NamedTuple):
    """Edges to needed nodes, with the tails in an order that has needed nodes first."""

    tails: Ints
    heads: Ints
    shares: Floats


class Net(NamedTuple):
    rows: Rows
    pattern: Pattern
    needs: Needs
    decays: Mask
    """A node that is entered only by those that need it has them decay in its stead."""
    excess: float
    """A factor above 1 that covers the rounding errors."""
    rounding_of_a_visit: float
    """Where the adversary may linger for long, every visit can err by this share of the value there."""


class State(NamedTuple):
    kept: Floats
    """The share of each node that a fractional subsystem keeps. A node's rate falls as this rises."""
    velocity: Floats
    adversary: Adversary
    solution: Solution
    chain: Chain
    """These two are those of the latest round."""
    scratch: Floats
    """The nodes' own rates while the credits are found, and then their moved shares."""


@kernel
def find_credits(net: Net, state: State, prices: Floats, dropped: Mask, credit: Floats) -> float:
    """Fill in the credits for the subsystems without the nodes `dropped`, and return the unclaimed value."""
    size, needs, solution = len(prices), net.needs, state.solution
    own_rate = state.scratch
    for node in range(size):
        own_rate[node] = math.exp(_RATE_RANGE * (1 - state.kept[node])) if prices[node] > 0 else 0.0
        state.chain.rate[node] = own_rate[node]
    _fill_chain(net, state.adversary.policy, dropped, state.chain)
    solve_at_all_times(net.pattern, state.chain, _TIMES, solution, credit)
    for node in range(size):
        credit[node] *= net.decays[node]
    # This undoes the passing on of the rates, so that the credits add up to what was lost.
    for edge in range(len(needs.tails) - 1, -1, -1):
        credit[needs.heads[edge]] += needs.shares[edge] * credit[needs.tails[edge]]
    unclaimed = 0.0
    for node in range(size):
        credit[node] = (own_rate[node] * credit[node] + SMALLEST) * net.excess
        unclaimed += state.chain.initial[node] * solution.values[node, TIMES - 1]
        if net.rounding_of_a_visit > 0:
            unclaimed += net.rounding_of_a_visit * solution.visits[node, 0] * solution.values[node, 0]
    return unclaimed * net.excess


@subroutine
def _fill_chain(net: Net, policy: Floats, dropped: Mask, chain: Chain) -> None:
    rows, needs, (probabilities, gain, _, rate) = net.rows, net.needs, chain
    # A path that passes a node may credit what that node needs, so the node takes on their mean rate.
    for edge in range(len(needs.tails)):
        rate[needs.tails[edge]] += needs.shares[edge] * rate[needs.heads[edge]]
    for node in range(len(dropped)):
        rate[node], gain[node] = rate[node] * net.decays[node], 0.0
        for choice in range(rows.choice_start[node], rows.choice_start[node + 1]):
            weight = 0.0 if dropped[node] else policy[choice]
            gain[node] += weight * rows.gain[choice]
            for entry in range(rows.entry_start[choice], rows.entry_start[choice + 1]):
                probabilities[entry] = weight * rows.probabilities[entry]


@kernel
def move_shares(net: Net, state: State, credit: Floats, prices: Floats, value_per_cost: float) -> None:
    """Where the kept shares go if cost is traded for value at this rate. Under min, the adversary learns."""
    moved, has_choices = state.scratch, len(net.rows.gain) > len(prices)
    for node in range(len(prices)):
        moved[node] = state.kept[node]
        if prices[node] > 0:
            pull = math.log(max(credit[node] / prices[node] / value_per_cost, SMALLEST))
            moved[node] += _STEP / _RATE_RANGE * min(max(pull, -_MOST_CHANGE), _MOST_CHANGE)
            moved[node] += 0.0 if has_choices else _MOMENTUM * state.velocity[node]
    if has_choices:
        learn(net.rows, state.solution, state.adversary)


@kernel
def keep_shares(state: State, prices: Floats, shares: Floats, shift: float) -> None:
    for node in range(len(prices)):
        kept = min(max(shares[node] - shift, 0.0), 1.0) if prices[node] > 0 else 1.0
        state.velocity[node], state.kept[node] = kept - state.kept[node], kept


@kernel
def shift_to_cost(shares: Floats, prices: Floats, cost: float) -> float:
    """By how much to lower all shares so that, cut to between 0 and 1, they have this cost."""
    low, high = -2.0, 2.0
    for _ in range(16):
        middle, total = (low + high) / 2, 0.0
        for node in range(len(prices)):
            total += prices[node] * min(1.0, max(0.0, shares[node] - middle))
        low, high = (middle, high) if total > cost else (low, middle)
    return low
