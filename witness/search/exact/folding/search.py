"""Folding as a search: one pass finds the cheapest witness, or shows that the best one known is."""

import numpy as np

from witness.numerics.rational import TooCostly
from witness.search.engine.search import Steps
from witness.search.exact.folding.frontier import (
    Frontier,
    TooWide,
    frontier,
    objection_to_folding,
    work_if_narrow,
)
from witness.search.exact.tree.orders import system_width
from witness.search.exact.tree.search import MOST_OFFERS
from witness.search.outcome import Decomposition
from witness.search.problems.additive import AdditiveSearch

_PERSISTENCE = 50
"""The second pass may do this many times the work of the first."""
_SHARE_OF_TIME = 0.4


class FoldingSearch(AdditiveSearch):
    source = "tree"

    def objection(self) -> str | None:
        if self.settings.partition is not None:
            return "it does not follow the given partition"
        return objection_to_folding(self.problem.analysis) or self.objection_to_floats()

    def steps(self) -> Steps:
        form = self.problem.with_cycles_intact
        if not form.floor or (form is not self.problem.own and objection_to_folding(form.analysis)):
            return
        for effort in 1, _PERSISTENCE:
            to_beat, most_work = self.incumbent.best.cost, effort * work_if_narrow(form.analysis)
            most_cost, budget = to_beat - 1 - form.system.base_cost, self.share_of_time(_SHARE_OF_TIME)
            try:
                self._conclude(frontier(form.analysis, form.floor, most_cost, budget, most_work), to_beat)
                return
            except TooWide:
                return
            except TooCostly:
                yield _PERSISTENCE * self.tally.seconds

    def _conclude(self, found: Frontier, to_beat: int) -> None:
        form = self.problem.with_cycles_intact
        self.incumbent.decomposition = Decomposition(system_width(form.system), found.interface)
        reaching = np.flatnonzero((found.ceilings >= form.floor) & (found.values > 0))
        for option in reaching[:MOST_OFFERS].tolist():
            if self.offer(form.in_problem(found.part.nodes(option))):
                break
        self.raise_lower(
            min(form.system.base_cost + int(found.costs[reaching].min(initial=to_beat)), to_beat)
        )
