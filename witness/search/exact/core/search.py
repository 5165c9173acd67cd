"""Growing a core, and solving it.

The nodes that give much value for their price often form a narrow core. A subsystem's value is that of its
paths within the core, which folding bounds exactly for every cost, plus that of the other paths, which are
credited to their nodes outside. The core grows until the outside is too poor to matter.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import COST_ROUNDING
from witness.search.engine.incumbent import Incumbent
from witness.search.engine.search import Steps
from witness.search.exact.core.regions import balanced_trunk, regions
from witness.search.exact.core.totals import best_sums, least_outside_costs
from witness.search.exact.folding.frontier import Frontier, frontier, objection_to_folding
from witness.search.lower.credits.credits import CreditAscent, Credits, objection_to_credits
from witness.search.outcome import Decomposition
from witness.search.problems.additive import AdditiveSearch
from witness.search.problems.forms import Form

_ROUNDS = 30
"""Of the credit ascent, which has nearly settled by then."""
_POORER, _MOST_CORES = 0.7, 12
"""Each core takes in the nodes that give this share of the value per price that the last one asked for."""
_ALLOWANCE = 0.01
"""A region's values may be too high by this share of what one more state gives."""
_WORK_OF_A_REGION = 1_500_000_000
"""A second or two."""
_FIRST_RATE, _SHORTEST_STEP = 1.15, 0.93
"""The first core is a little larger than a witness. Steps are halved twice before the search gives up."""

_Solved = list[tuple[Frontier, Ints]]
"""The frontier of each region, with the number that each of its nodes has in the whole."""


class CoreSearch(AdditiveSearch):
    source = "core"

    def objection(self) -> str | None:
        if not self.system.is_chain:
            return "it is not a chain"
        return objection_to_credits(self.problem.analysis) or self.objection_to_floats()

    def steps(self) -> Steps:
        form = self.problem.with_cycles_intact.without_poor_nodes(self.incumbent.best.cost, self.budget)
        if form.floor and not objection_to_credits(form.analysis):
            for core, solved, outside in _Cores(form, self.incumbent, self.budget).solved_in_turn():
                self._conclude(form, core, solved, outside)
                yield None

    def _conclude(self, form: Form, core: Mask, solved: _Solved, outside: Credits) -> None:
        incumbent, system, to_beat = self.incumbent, form.system, self.incumbent.best.cost
        sums = best_sums([found for found, _ in solved], to_beat - 1 - system.base_cost)
        lacking = form.floor - sums.ceilings * (1 + 2 * form.analysis.tolerance)
        for index in np.flatnonzero(lacking <= 0)[:1].tolist():
            chosen = zip(solved, sums.options[index].tolist(), strict=True)
            kept = [nodes[found.part.nodes(option)] for (found, nodes), option in chosen if option >= 0]
            self.offer(form.in_problem(np.concatenate([system.all_nodes[:0], *kept])))
        least = (sums.costs + least_outside_costs(system, core, outside, lacking)).min()
        bound = min(system.base_cost + least * (1 - COST_ROUNDING), to_beat)
        if bound > incumbent.lower:
            width = int(np.bincount(system.component, system.state_count * core).max())
            incumbent.decomposition = Decomposition(width, max(found.interface for found, _ in solved))
        self.raise_lower(bound)


class _Cores:
    """Whatever runs out of time here raises TooCostly."""

    def __init__(self, form: Form, incumbent: Incumbent, budget: Budget) -> None:
        self._form, self._system, self._incumbent, self._budget = form, form.system, incumbent, budget
        self._evaluator, self._ascent = Evaluator(form.system), CreditAscent(form.analysis, budget)
        self._core = np.zeros(form.system.num_nodes, np.bool_)
        cost = incumbent.best.cost
        self._marginal_rate = self._settled(0.5, partial(self._ascent.improve_for_cost, cost=cost)).rate_at(
            cost
        )

    def solved_in_turn(self) -> Iterator[tuple[Mask, _Solved, Credits]]:
        """Ever larger cores that could be solved, each with the credits of the paths that leave it."""
        rate, step, is_narrow = self._marginal_rate * _FIRST_RATE, _POORER, True
        for _ in range(_MOST_CORES):
            smaller = self._core
            if self._grow(rate * step):
                core = self._core
                solved = self._solved(core, core) if is_narrow else None
                is_narrow = solved is not None
                if solved := solved or self._solved_in_pieces(core):
                    yield core, solved, self._outside_credits()
                else:  # too wide: go back, and take a shorter step
                    self._core, step = smaller, math.sqrt(step)
                    if step > _SHORTEST_STEP:
                        return
                    continue
            rate *= step

    def _solved_in_pieces(self, core: Mask) -> _Solved | None:
        return self._solved(core, balanced_trunk(self._evaluator, core))

    def _grow(self, rate: float) -> bool:
        """Take in the nodes that give this much value for their price; False if there are none."""
        system, evaluator = self._system, self._evaluator
        self._settled(0.5, partial(self._ascent.improve_for_rate, value_per_cost=rate))
        new = (self._ascent.kept > 0.5) & ~self._core
        while True:
            evaluator.probability(system.all_nodes[new | self._core])
            poor = new & (evaluator.visits() * evaluator.values <= rate * system.weight)
            if not poor.any():
                self._core = self._core | new
                return bool(new.any())
            new &= ~poor

    def _outside_credits(self) -> Credits:
        credits = self._settled(0.25, self._ascent.improve_the_richest)
        # The core's own paths never decay, so all their value is among the unclaimed.
        own = self._evaluator.probability(self._system.all_nodes[self._core])
        return replace(credits, unclaimed=credits.unclaimed - own * (1 - self._form.analysis.tolerance))

    def _settled(self, first_share: float, improve: Callable[[Credits], None]) -> Credits:
        self._ascent.restart(first_share)
        for _ in range(_ROUNDS):
            if self._budget.expired():
                raise TooCostly
            credits = self._ascent.credits(np.where(self._core, 0.0, self._system.weight))
            improve(credits)
        return credits

    def _solved(self, core: Mask, trunk: Mask) -> _Solved | None:
        """None if a region is too wide."""
        most_cost = self._incumbent.best.cost - 1 - self._system.base_cost
        allowance, solved = _ALLOWANCE * self._marginal_rate, []
        with suppress(TooCostly):
            for region, nodes in regions(self._evaluator, core, trunk):
                analysis = Analysis(region, self._budget)
                if objection_to_folding(analysis):
                    return None
                solved.append(
                    (frontier(analysis, 0.0, most_cost, self._budget, _WORK_OF_A_REGION, allowance), nodes)
                )
            return solved
        return None
