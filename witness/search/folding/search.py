"""Folding as a search: one pass finds the cheapest witness, or shows that the best one known is."""

from contextlib import suppress

import numpy as np

from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.search.folding.frontier import frontier, objection_to_folding, work_if_narrow
from witness.search.interface import Search
from witness.search.outcome import Decomposition
from witness.search.tree.orders import system_width

_MOST_OFFERS = 8
"""Only near-ties are refused, and each may take an exact solve."""


class FoldingSearch(Search):
    def objection(self, budget: Budget) -> str | None:
        if self.settings.partition is not None:
            return "it does not follow the given partition"
        return objection_to_folding(self.problem.analysis) or self.objection_to_floats()

    def run(self, budget: Budget) -> None:
        with suppress(TooCostly):
            self.solve(budget)

    def solve(self, budget: Budget) -> None:
        """Raises TooCostly if the system is too wide, or the time too short."""
        incumbent, form = self.incumbent, self.incumbent.forms.with_cycles_intact
        if objection_to_folding(form.analysis) or not form.floor:
            raise TooCostly
        system, to_beat = form.system, incumbent.best.cost
        most_work = work_if_narrow(form.analysis)
        found = frontier(form.analysis, form.floor, to_beat - 1 - system.base_cost, budget, most_work)
        self.decomposition = Decomposition(system_width(system), found.interface)
        reaching = np.flatnonzero((found.ceilings >= form.floor) & (found.values > 0))
        for option in reaching[:_MOST_OFFERS].tolist():
            if incumbent.offer(form.in_problem(found.part.nodes(option)), "tree"):
                break
        cheapest = system.base_cost + int(found.costs[reaching[0]]) if len(reaching) else to_beat
        incumbent.raise_lower(min(cheapest, to_beat), "tree")
