"""Folding as a search: one pass finds the cheapest witness, or shows that the best one known is."""

import numpy as np

from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.search.folding.frontier import TooWide, frontier, objection_to_folding, work_if_narrow
from witness.search.interface import Search
from witness.search.outcome import Decomposition
from witness.search.tree.orders import system_width

_MOST_OFFERS = 8
"""Only near-ties are refused, and each may take an exact solve."""
_PERSISTENCE = 50
"""The second run may do this many times the work of the first."""


class FoldingSearch(Search):
    _effort, _is_over = 1, False

    def objection(self, budget: Budget) -> str | None:
        if self.settings.partition is not None:
            return "it does not follow the given partition"
        if self._is_over:
            return "another pass would end as the last did"
        return objection_to_folding(self.problem.analysis) or self.objection_to_floats()

    def run(self, budget: Budget) -> None:
        try:
            self._solve(budget)
            self._is_over = True
        except TooCostly as failure:
            self._is_over, self._effort = isinstance(failure, TooWide), self._effort * _PERSISTENCE

    def _solve(self, budget: Budget) -> None:
        incumbent, form = self.incumbent, self.incumbent.forms.with_cycles_intact
        if objection_to_folding(form.analysis) or not form.floor:
            raise TooWide
        system, to_beat = form.system, incumbent.best.cost
        most_work = self._effort * work_if_narrow(form.analysis)
        found = frontier(form.analysis, form.floor, to_beat - 1 - system.base_cost, budget, most_work)
        self.decomposition = Decomposition(system_width(system), found.interface)
        reaching = np.flatnonzero((found.ceilings >= form.floor) & (found.values > 0))
        for option in reaching[:_MOST_OFFERS].tolist():
            if incumbent.offer(form.in_problem(found.part.nodes(option)), "tree"):
                break
        cheapest = system.base_cost + int(found.costs[reaching[0]]) if len(reaching) else to_beat
        incumbent.raise_lower(min(cheapest, to_beat), "tree")
