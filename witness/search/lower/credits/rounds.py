"""The compiled steps of a round of the ascent: finding the credits, and moving the rates to even them out."""

import math
from typing import NamedTuple

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import kernel
from witness.numerics.tolerances import SMALLEST
from witness.search.lower.credits.adversary import Adversary, learn
from witness.search.lower.credits.decay import TIMES, Chain, Solution, solve_at_all_times
from witness.search.lower.credits.pattern import Pattern
from witness.search.problems.rows import Rows

_STEP, _MOST_CHANGE, _MOMENTUM = 0.7, 2.0, 0.7
"""How the logarithm of a rate follows that of its node's credit. Momentum would upset the adversary."""
_LEAST_PULLED = math.exp(-_MOST_CHANGE)
_SHIFT_PRECISION = 5e-5
"""A shift that is off by this much changes all rates alike, by about a thousandth."""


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
    rate_range: float
    """The logarithm of the ratio of the greatest rate to the least."""
    times: Floats
    first_telling_time: int
    """Before it even the fastest nodes have hardly decayed, so the values say nothing about the rates."""
    margin: float
    """A node that is kept whole is steered to this share more credit per price than one that is not kept."""
    pace: float
    """A factor on how fast the adversary learns."""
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
    fill_chain(net, state, prices, dropped)
    solve_at_all_times(net.pattern, state.chain, net.times, dropped, state.solution, credit)
    return share_out(net, state, credit)


@kernel
def fill_chain(net: Net, state: State, prices: Floats, dropped: Mask) -> None:
    """Set the chain from the kept shares and the adversary's policy."""
    rows, needs, own_rate, (probabilities, gain, _, rate) = net.rows, net.needs, state.scratch, state.chain
    fastest = math.exp(net.rate_range)
    for node in range(len(prices)):
        own = fastest * (prices[node] > 0)
        if own > 0 and state.kept[node] > 0:
            own = math.exp(net.rate_range * (1 - state.kept[node]))
        rate[node] = own_rate[node] = own
    # A path that passes a node may credit what that node needs, so the node takes on their mean rate.
    for edge in range(len(needs.tails)):
        rate[needs.tails[edge]] += needs.shares[edge] * rate[needs.heads[edge]]
    for node in range(len(dropped)):
        rate[node], gain[node] = rate[node] * net.decays[node], 0.0
        for choice in range(rows.choice_start[node], rows.choice_start[node + 1]):
            weight = 0.0 if dropped[node] else state.adversary.policy[choice]
            gain[node] += weight * rows.gain[choice]
            for entry in range(rows.entry_start[choice], rows.entry_start[choice + 1]):
                probabilities[entry] = weight * rows.probabilities[entry]


@kernel
def share_out(net: Net, state: State, credit: Floats) -> float:
    """Turn what each node loses per rate into its credit, and return the unclaimed value."""
    needs, solution, own_rate = net.needs, state.solution, state.scratch
    for node in range(len(credit)):
        credit[node] *= net.decays[node]
    # This undoes the passing on of the rates, so that the credits add up to what was lost.
    for edge in range(len(needs.tails) - 1, -1, -1):
        credit[needs.heads[edge]] += needs.shares[edge] * credit[needs.tails[edge]]
    unclaimed = 0.0
    for node in range(len(credit)):
        credit[node] = (own_rate[node] * credit[node] + SMALLEST) * net.excess
        if state.chain.initial[node] > 0:
            unclaimed += state.chain.initial[node] * solution.values[node, TIMES - 1]
        if net.rounding_of_a_visit > 0:
            unclaimed += net.rounding_of_a_visit * solution.visits[node, 0] * solution.values[node, 0]
    return unclaimed * net.excess


@kernel
def move_shares(net: Net, state: State, credit: Floats, prices: Floats, value_per_cost: float) -> None:
    """Where the kept shares go if cost is traded for value at this rate. Under min, the adversary learns."""
    moved, has_choices = state.scratch, len(net.rows.gain) > len(prices)
    for node in range(len(prices)):
        moved[node] = state.kept[node]
        if prices[node] > 0:
            ratio = credit[node] / (prices[node] * value_per_cost)
            pull = min(math.log(ratio), _MOST_CHANGE) if ratio > _LEAST_PULLED else -_MOST_CHANGE
            moved[node] += _STEP / net.rate_range * (pull - net.margin * (state.kept[node] - 0.5))
            moved[node] += 0.0 if has_choices else _MOMENTUM * state.velocity[node]
    if has_choices:
        learn(net.rows, state.solution, state.adversary, net.pace, net.first_telling_time)


@kernel
def keep_shares(state: State, prices: Floats, shares: Floats, shift: float) -> None:
    for node in range(len(prices)):
        kept = min(max(shares[node] - shift, 0.0), 1.0) if prices[node] > 0 else 1.0
        state.velocity[node], state.kept[node] = kept - state.kept[node], kept


@kernel
def shift_to_cost(shares: Floats, prices: Floats, cost: float) -> float:
    """By how much to lower all shares so that, cut to between 0 and 1, they have this cost."""
    low, high, shift = -2.0, 2.0, 0.0
    for _ in range(16):  # Newton's method, or halving where that overshoots
        total = slope = 0.0
        for node in range(len(prices)):
            total += prices[node] * min(1.0, max(0.0, shares[node] - shift))
            slope += prices[node] * (0 < shares[node] - shift < 1)
        if abs(total - cost) <= _SHIFT_PRECISION * slope:
            break
        low, high = (shift, high) if total > cost else (low, shift)
        shift += (total - cost) / max(slope, _SHIFT_PRECISION)
        shift = shift if low < shift < high else (low + high) / 2
    return shift
