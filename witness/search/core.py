"""The tree algorithm on the core of a wide chain, with credits for all the rest.

The nodes that give much value for their price often form a narrow core. A subsystem's value is that of its
paths within the core, which folding bounds exactly for every cost, plus that of the other paths, which are
credited to their nodes outside. The core grows until the outside is too poor to matter.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import COST_ROUNDING
from witness.search.credits.credits import CreditAscent, Credits, objection_to_credits
from witness.search.folding.frontier import Frontier, frontier, objection_to_folding
from witness.search.folding.regions import balanced_trunk, regions
from witness.search.interface import Search
from witness.search.outcome import Decomposition

_ROUNDS = 30
"""Of the credit ascent, which has nearly settled by then."""
_POORER = 0.7
"""Each core takes in the nodes that give this share of what the last one asked for."""
_ALLOWANCE = 0.02
"""A region's values may be too high by this share of what one more unit of cost would bring."""
_POOR_ENOUGH = 0.8
_MOST_CORES = 8
_WORK_OF_A_REGION = 500_000_000
"""A few seconds."""


@dataclass(frozen=True, eq=False)
class _Sum:
    """The best sums of one option from each of several frontiers, by ascending cost."""

    costs: Ints
    values: Floats
    options: Ints
    """One column a frontier; -1 to take nothing from it."""


class CoreSearch(Search):
    def objection(self, budget: Budget) -> str | None:
        if not self.system.is_chain:
            return "it is not a chain"
        analysis = self.problem.analysis
        return objection_to_folding(analysis) or objection_to_credits(analysis) or self.objection_to_floats()

    def run(self, budget: Budget) -> None:
        self._form = self.incumbent.forms.with_cycles_intact.without_poor_nodes(
            self.incumbent.best.cost, budget
        )
        if self._form.floor and not objection_to_credits(self._form.analysis):
            with suppress(TooCostly):
                self._grow_cores(budget)

    def _grow_cores(self, budget: Budget) -> None:
        system = self._form.system
        self._evaluator, ascent = Evaluator(system), CreditAscent(self._form.analysis, budget)
        core, cost = np.zeros(system.num_nodes, np.bool_), self.incumbent.best.cost
        rate = marginal = _settled(ascent, core, partial(ascent.improve_for_cost, cost=cost), budget).rate_at(
            cost
        )
        self._allowance, is_whole = _ALLOWANCE * marginal, True
        for _ in range(_MOST_CORES):
            rate *= _POORER
            ascent.restart(0.5)
            _settled(ascent, core, partial(ascent.improve_for_rate, value_per_cost=rate), budget)
            grown = self._without_poor_nodes(core | (ascent.kept > 0.5), core, rate)
            if grown.sum() == core.sum():
                continue
            core = grown
            ascent.restart(0.25)
            outside = _settled(ascent, core, ascent.improve_the_richest, budget)
            solved = None
            if is_whole:
                with suppress(TooCostly):
                    solved = self._solved(core, core, budget)
                is_whole = solved is not None
            # Solving in pieces is dear, and proves little while the outside is nearly as rich as the core.
            if solved is None and outside.rate_at(0) < _POOR_ENOUGH * marginal:
                solved = self._solved(core, balanced_trunk(self._evaluator, core), budget)
            if solved is not None:
                self._conclude(solved, core, outside, budget)

    def _without_poor_nodes(self, nodes: Mask, core: Mask, rate: float) -> Mask:
        """Drop the nodes outside `core` through which less value passes than `rate` asks for their price."""
        system, evaluator = self._form.system, self._evaluator
        while True:
            evaluator.probability(system.all_nodes[nodes])
            poor = nodes & ~core & (evaluator.visits() * evaluator.values <= rate * system.weight)
            if not poor.any():
                return nodes
            nodes = nodes & ~poor

    def _solved(self, core: Mask, trunk: Mask, budget: Budget) -> list[tuple[Frontier, Ints]]:
        most_cost, solved = self.incumbent.best.cost - 1 - self._form.system.base_cost, []
        parts = regions(self._evaluator, core, trunk)
        for region, nodes in parts:
            analysis = Analysis(region, budget)
            if objection_to_folding(analysis):
                raise TooCostly
            solved.append(
                (frontier(analysis, 0.0, most_cost, budget, _WORK_OF_A_REGION, self._allowance), nodes)
            )
        return solved

    def _conclude(
        self, solved: list[tuple[Frontier, Ints]], core: Mask, credits: Credits, budget: Budget
    ) -> None:
        form, incumbent, evaluator = self._form, self.incumbent, self._evaluator
        system, to_beat = form.system, incumbent.best.cost
        # The core's own paths never decay, so all their value is among the unclaimed.
        within = evaluator.probability(system.all_nodes[core]) * (1 - form.analysis.tolerance)
        outside = replace(credits, unclaimed=credits.unclaimed - within)
        best = _best_sums([found for found, _ in solved], to_beat - 1 - system.base_cost)
        values = best.values * (1 + 2 * form.analysis.tolerance)
        totals = best.costs + np.array([outside.least_cost(form.floor - value) for value in values.tolist()])
        bound = min(system.base_cost + totals.min() * (1 - COST_ROUNDING), to_beat)
        for index in np.flatnonzero(values >= form.floor)[:1].tolist():
            chosen = zip(solved, best.options[index].tolist(), strict=True)
            kept = [nodes[found.part.nodes(option)] for (found, nodes), option in chosen if option >= 0]
            if kept:
                incumbent.offer(form.in_problem(np.concatenate(kept)), "core")
        if math.ceil(bound) > incumbent.lower:
            width = int(np.bincount(system.component, system.state_count * core).max())
            self.decomposition = Decomposition(width, max(found.interface for found, _ in solved))
        incumbent.raise_lower(math.ceil(bound), "core")


def _settled(
    ascent: CreditAscent, given: Mask, improve: Callable[[Credits], None], budget: Budget
) -> Credits:
    for _ in range(_ROUNDS):
        if budget.expired():
            raise TooCostly
        credits = ascent.credits(given)
        improve(credits)
    return credits


def _best_sums(frontiers: list[Frontier], most_cost: int) -> _Sum:
    best = _Sum(np.zeros(1, np.int64), np.zeros(1), np.zeros((1, 0), np.int64))
    for found in frontiers:
        costs = (best.costs[:, None] + np.append(0, found.costs)).ravel()
        values = (best.values[:, None] + np.append(0, found.ceilings)).ravel()
        order = np.flatnonzero(costs <= most_cost)
        order = order[np.lexsort((-values[order], costs[order]))]
        order = order[np.append(True, np.diff(np.maximum.accumulate(values[order])) > 0)]
        earlier, own = np.divmod(order, 1 + len(found.costs))
        best = _Sum(costs[order], values[order], np.column_stack([best.options[earlier], own - 1]))
    return best
