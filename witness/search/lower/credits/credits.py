"""Credits: one number a node, such that no subsystem's value exceeds the credits of its nodes.

A subsystem's value is a sum over the paths within it. Share out each path's value among its nodes in any
way, and a subsystem holds at least the shares of its own paths. The cheapest set of nodes whose credits
reach the threshold then bounds a witness's cost. The best shares give the convex hull of cost against value.

The shares come from letting each node decay at its own rate: a node is credited with what is lost there.
Raising the rates of the nodes with too little credit for their price evens the credits out.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Floats, mask_of
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.tolerances import CREDIT_FLOOR, MOST_CYCLING, SMALLEST
from witness.reduce.system import System
from witness.search.lower.credits import knapsack
from witness.search.lower.credits.adversary import Adversary, follow_preferences
from witness.search.lower.credits.decay import TIMES, Chain, Solution
from witness.search.lower.credits.pattern import Pattern, elimination_pattern
from witness.search.lower.credits.rounds import (
    Needs,
    Net,
    State,
    find_credits,
    keep_shares,
    move_shares,
    shift_to_cost,
)
from witness.search.problems.needs import needing_choices, needs_graph
from witness.search.problems.rows import rows_of

_MOST_NODES = 600_000
"""A node takes 400 bytes."""
NARROW, MIDDLING, WIDE = 14.0, 20.0, 28.0
"""Ranges of the logarithms of the rates. A path's credit goes mostly to its fastest nodes, so a wide range
has room for more classes of nodes and ends tighter. A narrow one settles sooner. At 40, rates oscillate."""
_MARGIN = 0.03
"""Without it, a wide range evens out the credits of a whole witness, and every ripple lowers the bound."""
_DECISIONS_AT_PACE_ONE, _MOST_PACE = 10, 12
"""The adversary's pace follows the decisions that a run takes. At a higher one, it overshoots."""
_TELLING_DECAY = 0.3
"""The adversary heeds the times at which rate times time is at least this for the fastest nodes."""


@dataclass(frozen=True, eq=False)
class Credits:
    """The value of a subsystem is at most `unclaimed` plus the sum of `of_node` over its nodes."""

    of_node: Floats
    unclaimed: float
    prices: Floats
    """0 for the nodes that are taken as kept. These have no credit."""

    @cached_property
    def _knapsack(self) -> knapsack.Knapsack:
        priced, rates = np.flatnonzero(self.prices), self.of_node / np.maximum(self.prices, SMALLEST)
        packed = knapsack.Knapsack(priced[np.argsort(-rates[priced])], rates, *np.empty((2, len(priced) + 1)))
        knapsack.add_up(packed, self.of_node, self.prices)
        return packed

    def least_cost(self, value: float) -> float:
        """No subsystem of this value costs less, the nodes taken as kept aside; infinite if none has it."""
        return knapsack.least_cost(self._knapsack, float(value - self.unclaimed))

    def rate_at(self, cost: float) -> float:
        """The credit per price of the last node that this cost buys."""
        return max(knapsack.rate_at(self._knapsack, self._knapsack.costs, float(cost)), SMALLEST)


def objection_to_credits(analysis: Analysis) -> str | None:
    system = analysis.system
    if system.chooses_scheduler:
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


def widest_range(system: System) -> float:
    """An adversary outruns rates that have far to move."""
    return WIDE if system.is_chain else MIDDLING


def _pace(analysis: Analysis) -> float:
    """The more decisions a run takes, the less each matters, and the faster the adversary has to learn."""
    system = analysis.system
    if system.is_chain:
        return 0.0
    decisions = analysis.likely_flow[(np.diff(system.choice_start) > 1)[system.owner]].sum()
    return float(np.clip(decisions / _DECISIONS_AT_PACE_ONE, 1, _MOST_PACE))


class CreditAscent:
    """Improves the credits round by round. Making one raises TooCostly if the cycles are too dense."""

    _FIRST_DECAY = 1 / 30
    """The fastest rate times the first time after 0: a path of 30 such nodes has not yet decayed."""
    estimates_a_bound = 0
    """How many rounds of `estimate` are worth taking between two of `credits`."""

    def __init__(self, analysis: Analysis, budget: Budget, rate_range: float = NARROW) -> None:
        system, size = analysis.system, analysis.system.num_nodes
        pattern, needs = self._pattern(system, budget), needs_graph(system)
        tails, heads = needs.edges()
        order = np.argsort(needs.scc[tails], kind="stable")
        entered_freely = system.targets[~needing_choices(system)[system.entry_choice]]
        times = np.append(0, np.geomspace(self._FIRST_DECAY * np.exp(-rate_range), 1, TIMES - 1))
        self.net = Net(
            rows_of(system),
            pattern,
            Needs(tails[order], heads[order], 1 / np.diff(needs.indptr)[tails[order]]),
            decays=mask_of(entered_freely, size) | (system.initial > 0),
            rate_range=rate_range,
            times=times,
            first_telling_time=int(np.searchsorted(times, _TELLING_DECAY * np.exp(-rate_range))),
            margin=_MARGIN * (rate_range == WIDE),
            pace=_pace(analysis),
            excess=float(1 + analysis.tolerance * (1 + analysis.cycling)),
            rounding_of_a_visit=float(analysis.rounding * analysis.trapped.any()),
        )
        slots = len(pattern.upper_node) + len(pattern.lower_node)
        solution = Solution(*(np.empty((rows, TIMES)) for rows in [size] * 3 + [slots]))
        adversary = Adversary(
            np.zeros(system.num_choices), system.uniform_policy.copy(), np.empty(system.num_choices)
        )
        chain = Chain(np.empty(len(system.targets)), np.empty(size), system.initial, np.empty(size))
        self.state = State(np.full(size, 0.5), np.zeros(size), adversary, solution, chain, np.empty(size))
        self._is_chain, self._nothing = system.is_chain, np.zeros(size, np.bool_)

    def _pattern(self, system: System, budget: Budget) -> Pattern:
        return elimination_pattern(system, budget)

    @property
    def kept(self) -> Floats:
        return self.state.kept

    def restart(self, share: float) -> None:
        self.state.kept[:], self.state.velocity[:] = share, 0

    def saved(self) -> NDArray[Any]:
        """Enough to go on from, in little memory."""
        parts = (self.kept,) if self._is_chain else (self.kept, self.state.adversary.preference)
        return np.concatenate(parts, dtype=np.float32)

    def restore(self, saved: NDArray[Any]) -> None:
        kept, velocity, adversary = self.state[:3]
        kept[:], velocity[:] = saved[: len(kept)], 0
        if not self._is_chain:
            adversary.preference[:] = saved[len(kept) :]
            follow_preferences(self.net.rows, adversary)

    def credits(self, prices: Floats) -> Credits:
        """The credits at the present rates. A node of price 0 is taken as kept, and gets none."""
        credit = np.empty(len(prices))
        return Credits(credit, find_credits(self.net, self.state, prices, self._nothing, credit), prices)

    def estimate(self, prices: Floats) -> Credits:
        """Credits that are good enough to improve on, but may prove nothing."""
        return self.credits(prices)

    def improve_for_cost(self, credits: Credits, cost: float) -> None:
        """Move the rates so as to lower the most credit that `cost` can buy."""
        moved = self._moved(credits, credits.rate_at(cost))
        keep_shares(self.state, credits.prices, moved, shift_to_cost(moved, credits.prices, float(cost)))

    def improve_for_rate(self, credits: Credits, value_per_cost: float) -> None:
        """Move towards the subsystem that is best when cost is traded for value at this rate."""
        keep_shares(self.state, credits.prices, self._moved(credits, value_per_cost), 0.0)

    def improve_the_richest(self, credits: Credits) -> None:
        """Move the rates so as to lower the greatest credit per price, and leave nothing unclaimed."""
        moved = self._moved(credits, credits.rate_at(0) / 2)
        keep_shares(self.state, credits.prices, moved, float(moved[credits.prices > 0].max(initial=0)) - 0.5)

    def _moved(self, credits: Credits, value_per_cost: float) -> Floats:
        move_shares(self.net, self.state, credits.of_node, credits.prices, float(value_per_cost))
        return self.state.scratch
