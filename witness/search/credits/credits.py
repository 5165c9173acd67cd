"""Credits: one number a node, such that no subsystem's value exceeds the credits of its nodes.

A subsystem's value is a sum over the paths within it. Share out each path's value among its nodes in any
way, and a subsystem holds at least the shares of its own paths. The cheapest set of nodes whose credits
reach the threshold then bounds a witness's cost. The best shares give the convex hull of cost against value.

The shares come from letting each node decay at its own rate: a node is credited with what is lost there.
Raising the rates of the nodes with too little credit for their price evens the credits out.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, mask_of
from treepart.budget import Budget
from treepart.jit import kernel
from witness.numerics.analysis import Analysis
from witness.numerics.tolerances import CREDIT_FLOOR, MOST_CYCLING, SMALLEST
from witness.search.credits.adversary import Adversary
from witness.search.credits.decay import TIMES, Chain, Solution, solve_at_all_times
from witness.search.credits.pattern import elimination_pattern
from witness.search.needs import needing_choices, needs_graph

_MOST_NODES = 600_000
"""A node takes 400 bytes."""
_RATE_RANGE = 14.0
"""The logarithm of the ratio of the greatest rate to the least. A path's credit goes mostly to its fastest
nodes, and a million leaves room for several clearly separate classes."""
_TIMES = np.append(0, np.geomspace(np.exp(-_RATE_RANGE) / 30, 1, TIMES - 1))
"""From before a path of some 30 of the fastest nodes has decayed, until the slowest nodes have."""
_STEP, _MOST_CHANGE, _MOMENTUM = 0.7, 2.0, 0.7
"""How the logarithm of a rate follows that of its node's credit. Momentum would upset the adversary."""


@dataclass(frozen=True, eq=False)
class Credits:
    """The value of a subsystem is at most `unclaimed` plus the sum of `of_node` over its nodes."""

    of_node: Floats
    unclaimed: float
    prices: Floats
    """0 for the nodes that are taken as kept. These have no credit."""

    @cached_property
    def _ranking(self) -> tuple[Floats, Floats]:
        """The total price and credit of the first 0, 1, 2, ... nodes, by falling credit per price."""
        priced = np.flatnonzero(self.prices)
        order = priced[np.argsort(-self.of_node[priced] / self.prices[priced])]
        return np.append(0, self.prices[order].cumsum()), np.append(0, self.of_node[order].cumsum())

    def least_costs(self, values: Floats) -> Floats:
        """No subsystem of each value costs less, the nodes taken as kept aside; infinite if none has it."""
        costs, credits = self._ranking
        lacking = np.maximum(values - self.unclaimed, 0)
        enough = np.searchsorted(credits, lacking)
        after, before = np.minimum(enough, len(costs) - 1), np.maximum(enough - 1, 0)
        share = (lacking - credits[before]) / np.maximum(credits[after] - credits[before], SMALLEST)
        between = costs[before] + np.minimum(share, 1) * (costs[after] - costs[before])
        return np.where(enough < len(costs), between, np.inf)

    def least_cost(self, value: float) -> float:
        return float(self.least_costs(np.array([value]))[0])

    def rate_at(self, cost: float) -> float:
        """The credit per price of the last node that this cost buys."""
        costs, credits = self._ranking
        last = min(max(int(np.searchsorted(costs, cost)), 1), len(costs) - 1)
        if len(costs) == 1:
            return 1.0
        return max(float((credits[last] - credits[last - 1]) / (costs[last] - costs[last - 1])), SMALLEST)


class _Needs(NamedTuple):
    """Edges to needed nodes, with the tails in an order that has needed nodes first."""

    tails: Ints
    heads: Ints
    shares: Floats


def objection_to_credits(analysis: Analysis) -> str | None:
    system = analysis.system
    if system.maximise and not system.is_chain:
        return "under max, the paths depend on the subsystem"
    if system.num_nodes > _MOST_NODES:
        return f"it has over {_MOST_NODES:,} nodes"
    if (
        not analysis.is_reliable
        or analysis.probability < CREDIT_FLOOR**0.5
        or analysis.cycling > MOST_CYCLING
    ):
        return "floating point is too coarse for it"
    if analysis.trapped.any() and not (
        system.must_leave and system.gain[analysis.trapped[system.owner]].all()
    ):
        return "a scheduler can stay in it for ever at no cost"
    return None


class CreditAscent:
    """Improves the credits round by round. Making one raises TooCostly if the cycles are too dense."""

    def __init__(self, analysis: Analysis, budget: Budget) -> None:
        system = self._system = analysis.system
        self._pattern = elimination_pattern(system, budget)
        slots = len(self._pattern.upper_node) + len(self._pattern.lower_node)
        self._solution = Solution(*(np.empty((rows, TIMES)) for rows in [system.num_nodes] * 3 + [slots]))
        self._adversary, self._starts = Adversary(system), np.flatnonzero(system.initial)
        self._rounding, self._has_traps = analysis.rounding, analysis.trapped.any()
        self._excess = 1 + analysis.tolerance * (1 + analysis.cycling)
        needs = needs_graph(system)
        tails, heads = needs.edges()
        order = np.argsort(needs.scc[tails], kind="stable")
        self._needs = _Needs(tails[order], heads[order], 1 / np.diff(needs.indptr)[tails[order]])
        # A node that is entered only by those that need it has them decay in its stead.
        entered_freely = system.targets[~needing_choices(system)[system.entry_choice]]
        self._decays = mask_of(entered_freely, system.num_nodes) | (system.initial > 0)
        self.restart(0.5)

    def restart(self, share: float) -> None:
        self.kept = np.full(self._system.num_nodes, share)
        """The share of each node that a fractional subsystem keeps. A node's rate falls as this rises."""
        self._velocity = np.zeros(self._system.num_nodes)

    def credits(self, prices: Floats) -> Credits:
        """The credits at the present rates. A node of price 0 is taken as kept, and gets none."""
        system, policy = self._system, self._adversary.policy
        own_rate = np.where(prices > 0, np.exp(_RATE_RANGE * (1 - self.kept)), 0)
        chain = Chain(
            system.probabilities * policy[system.entry_choice],
            np.add.reduceat(policy * system.gain, system.choice_start[:-1]),
            system.initial,
            _with_needed_rates(self._needs, own_rate) * self._decays,
        )
        lost = np.empty(system.num_nodes)
        solve_at_all_times(self._pattern, chain, _TIMES, self._solution, lost)
        credit = own_rate * _passed_to_needed(self._needs, lost * self._decays) + SMALLEST
        unclaimed = float(system.initial[self._starts] @ self._solution.values[self._starts, -1])
        if self._has_traps:
            # The adversary may linger for long, and every visit can err by a rounding of the value there.
            unclaimed += self._rounding * float(self._solution.visits[:, 0] @ self._solution.values[:, 0])
        return Credits(credit * self._excess, unclaimed * self._excess, prices)

    def improve_for_cost(self, credits: Credits, cost: float) -> None:
        """Move the rates so as to lower the most credit that `cost` can buy."""
        moved = self._moved(credits, credits.rate_at(cost))
        self._keep(credits, moved - _shift_to_cost(moved, credits.prices, cost))

    def improve_for_rate(self, credits: Credits, value_per_cost: float) -> None:
        """Move towards the subsystem that is best when cost is traded for value at this rate."""
        self._keep(credits, self._moved(credits, value_per_cost))

    def improve_the_richest(self, credits: Credits) -> None:
        """Move the rates so as to lower the greatest credit per price, and leave nothing unclaimed."""
        moved = self._moved(credits, credits.rate_at(0) / 2)
        self._keep(credits, moved - moved[credits.prices > 0].max(initial=0) + 0.5)

    def _moved(self, credits: Credits, value_per_cost: float) -> Floats:
        pull = np.log(credits.of_node / np.maximum(credits.prices, SMALLEST) / value_per_cost)
        moved = self.kept + _STEP / _RATE_RANGE * np.clip(pull, -_MOST_CHANGE, _MOST_CHANGE)
        if self._system.is_chain:
            return moved + _MOMENTUM * self._velocity
        self._adversary.learn(self._solution)
        return moved

    def _keep(self, credits: Credits, shares: Floats) -> None:
        kept = np.where(credits.prices > 0, np.clip(shares, 0, 1), 1)
        self._velocity, self.kept = kept - self.kept, kept


@kernel
def _with_needed_rates(needs: _Needs, own_rate: Floats) -> Floats:
    """A path that passes a node may credit what that node needs, so the node takes on their mean rate."""
    rate = own_rate.copy()
    for edge in range(len(needs.tails)):
        rate[needs.tails[edge]] += needs.shares[edge] * rate[needs.heads[edge]]
    return rate


@kernel
def _passed_to_needed(needs: _Needs, lost: Floats) -> Floats:
    """The transpose of `_with_needed_rates`, so that the credits add up to what was lost."""
    for edge in range(len(needs.tails) - 1, -1, -1):
        lost[needs.heads[edge]] += needs.shares[edge] * lost[needs.tails[edge]]
    return lost


@kernel
def _shift_to_cost(shares: Floats, prices: Floats, cost: float) -> float:
    """By how much to lower all shares so that, cut to between 0 and 1, they have this cost."""
    low, high = -2.0, 2.0
    for _ in range(18):
        middle, total = (low + high) / 2, 0.0
        for node in range(len(shares)):
            total += prices[node] * min(1.0, max(0.0, shares[node] - middle))
        low, high = (middle, high) if total > cost else (low, middle)
    return low
