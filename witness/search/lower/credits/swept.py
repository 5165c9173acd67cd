"""Credits on cycles that are too dense to eliminate, by Gauss-Seidel sweeps.

The rates move slowly, so a few sweeps a round are enough to steer them. A bound needs values and visits that
are nowhere too small. So each update is raised by a small share, and the sweeps go on until no number grows
by more than that share. Every number is then at least its right-hand side, and so at least the truth.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, offsets
from treepart.budget import Budget
from treepart.jit import kernel
from witness.numerics.analysis import Analysis
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import CREDIT_FLOOR
from witness.reduce.system import System
from witness.search.lower.credits.credits import NARROW, CreditAscent, Credits
from witness.search.lower.credits.decay import TIMES, Solution, lost_at
from witness.search.lower.credits.pattern import Pattern, TooDense
from witness.search.lower.credits.rounds import fill_chain, share_out

_MOST_WORK = 1e9
"""Entries times steps on cycles. At this size a bound takes ten seconds, and the ascent needs ten."""
_STEPS_A_SWEEP, _FEWEST_SWEEPS = 70, 3
"""An estimate takes one sweep for this many steps on cycles. With fewer, it lags too far behind the rates."""
_RAISE = 3e-4
"""The share by which all the steps of a run together raise a value. The bound loses about twice this."""
_COOLING = 0.85
"""Each bound slows a fast adversary by this factor. Otherwise it and the rates keep chasing each other."""
_SWEEPS_A_CALL, _MOST_CALLS = 10, 100
"""For a bound, in sweeps of an estimate, and in such calls. The time limit is looked at between calls."""


class _Direction(NamedTuple):
    """Whose numbers make up each node's own: its successors' values, or its predecessors' visits."""

    start: Ints
    others: Ints
    entries: Ints
    is_downward: bool


def _direction(start: Ints, others: Ints, entries: Ints, is_downward: bool) -> _Direction:
    return _Direction(start.astype(np.int32), others.astype(np.int32), entries.astype(np.int32), is_downward)


def ascent_for(analysis: Analysis, budget: Budget, rate_range: float = NARROW) -> CreditAscent:
    """By elimination if possible. Raises TooCostly if sweeps would be too slow as well."""
    try:
        return CreditAscent(analysis, budget, rate_range)
    except TooDense:
        if len(analysis.system.targets) * analysis.cycling > _MOST_WORK or analysis.trapped.any():
            raise
    return SweptAscent(analysis, budget, rate_range)


class SweptAscent(CreditAscent):
    _FIRST_DECAY = 2.0
    """While hardly anything decays, the sweeps lag far behind, and would mislead the adversary."""
    estimates_a_bound = 40

    def __init__(self, analysis: Analysis, budget: Budget, rate_range: float = NARROW) -> None:
        super().__init__(analysis, budget, rate_range)
        system, self._budget = analysis.system, budget
        entries, incoming = np.arange(len(system.targets)), np.argsort(system.targets, kind="stable")
        tails, counts = (
            system.owner[system.entry_choice],
            np.bincount(system.targets, minlength=system.num_nodes),
        )
        self._up = _direction(system.entry_start[system.choice_start], system.targets, entries, False)
        self._down = _direction(offsets(counts), tails[incoming], incoming, True)
        self._component_start, self._raise = system.component_start, 1 + _RAISE / (1 + analysis.cycling)
        self._sweeps = max(_FEWEST_SWEEPS, math.ceil(analysis.cycling / _STEPS_A_SWEEP))
        self.state.solution.values[:], self.state.solution.visits[:] = analysis.values[:, None], 0
        self._swept(system.weight.astype(np.float64), _SWEEPS_A_CALL * self._sweeps)

    def _pattern(self, system: System, budget: Budget) -> Pattern:
        return Pattern(*[np.zeros(0, np.int32)] * len(Pattern._fields))

    def credits(self, prices: Floats) -> Credits:
        self.net = self.net._replace(pace=max(_COOLING * self.net.pace, min(self.net.pace, 1.0)))
        for _ in range(_MOST_CALLS):
            credits, is_settled = self._swept(prices, _SWEEPS_A_CALL * self._sweeps)
            if is_settled:
                return credits
            if self._budget.expired():
                break
        raise TooCostly

    def estimate(self, prices: Floats) -> Credits:
        """Much of its error is a common factor, which shows in the sum of the credits."""
        credits, _ = self._swept(prices, self._sweeps)
        values = self.state.solution.values
        lost = self.state.chain.initial @ (values[:, 0] - values[:, -1])
        return replace(credits, of_node=credits.of_node * max(lost / credits.of_node.sum(), CREDIT_FLOOR))

    def _swept(self, prices: Floats, sweeps: int) -> tuple[Credits, bool]:
        net, state, credit = self.net, self.state, np.empty(len(prices))
        (probabilities, gain, initial, rate), solution = state.chain, state.solution
        fill_chain(net, state, prices, self._nothing)
        common = self._component_start, probabilities, rate, net.times, self._raise, sweeps
        is_settled = _sweep(self._up, gain, solution.values, *common)
        is_settled &= _sweep(self._down, initial, solution.visits, *common)
        _fill_losses(solution, net.times, credit)
        return Credits(credit, share_out(net, state, credit), prices), is_settled


@kernel
def _sweep(
    direction: _Direction,
    constant: Floats,
    numbers: Floats,
    starts: Ints,
    probabilities: Floats,
    rate: Floats,
    times: Floats,
    factor: float,
    most_sweeps: int,
) -> bool:
    """Sweep each component in turn, raising by `factor`. True if no number is below its right-hand side."""
    total, is_settled = np.empty(TIMES), True
    for step in range(len(starts) - 1):
        component = len(starts) - 2 - step if direction.is_downward else step
        first, stop, grown = starts[component], starts[component + 1], 0
        raised = factor if stop - first > 1 else 1.0
        for _ in range(most_sweeps if stop - first > 1 else 1):
            grown = 0
            for place in range(first, stop):
                node = first + stop - 1 - place if direction.is_downward else place
                own = constant[node] + CREDIT_FLOOR
                for time in range(TIMES):
                    total[time] = own
                for edge in range(direction.start[node], direction.start[node + 1]):
                    other, probability = direction.others[edge], probabilities[direction.entries[edge]]
                    for time in range(TIMES):
                        total[time] += probability * numbers[other, time]
                own = rate[node]
                for time in range(TIMES if own > 0 else 0):
                    total[time] /= 1 + own * times[time]
                for time in range(TIMES):
                    grown += total[time] > numbers[node, time]
                    numbers[node, time] = total[time] * raised
            if not grown:
                break
        is_settled &= stop - first == 1 or not grown
    return is_settled


@kernel
def _fill_losses(solution: Solution, times: Floats, lost: Floats) -> None:
    for node in range(len(lost)):
        lost[node] = lost_at(solution, times, node)
