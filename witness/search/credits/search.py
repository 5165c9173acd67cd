"""The credit bound as a search."""

import math
from contextlib import suppress

import numpy as np

from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import COST_ROUNDING
from witness.search.credits.credits import CreditAscent, objection_to_credits
from witness.search.incumbent import Incumbent
from witness.search.interface import Search
from witness.search.outcome import Settings

_PATIENCE, _PATIENCE_WITH_ADVERSARY = 12, 40
"""Rounds without progress in the first run. An adversary makes the bound swing before it climbs on."""
_PROGRESS = 3e-4
"""The share by which the bound has to rise in the first run."""
_FIRST_AIM, _LATER_AIM = 0.75, 0.5
"""The credits are tuned for at least this share of the best witness's cost. Rates tell nodes apart best at
shares well above 0, while the bound is tightest if the aim is near it, so the runs try both."""
_PERSISTENCE = 8
"""Each further run is this many times more patient, and content with this many times less."""


class CreditSearch(Search):
    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        super().__init__(incumbent, settings)
        self._ascent: CreditAscent | None = None
        self._patience = _PATIENCE if self.system.is_chain else _PATIENCE_WITH_ADVERSARY
        self._progress, self._least_aim = _PROGRESS, _FIRST_AIM

    def objection(self, budget: Budget) -> str | None:
        objection = objection_to_credits(self.problem.analysis) or self.objection_to_floats()
        if objection is None and self._ascent is None:
            with suppress(TooCostly):
                self._ascent = CreditAscent(self.problem.analysis, budget)
            return None if self._ascent else "its cycles are too dense"
        if objection is None and self.incumbent.lower_method not in ("credits", "layers", "probing"):
            return "another search bounds it better"
        return objection

    def run(self, budget: Budget) -> None:
        incumbent, ascent, given = self.incumbent, self._ascent, self.incumbent.indispensable
        assert ascent is not None
        paid, prices = self.system.cost(np.flatnonzero(given)), np.where(given, 0.0, self.system.weight)
        best, idle_rounds = 0.0, 0
        while idle_rounds < self._patience and not budget.expired():
            credits = ascent.credits(prices)
            bound = min(credits.least_cost(self.problem.floor), prices.sum())
            idle_rounds = 0 if bound > best * (1 + self._progress) else idle_rounds + 1
            best = max(best, bound)
            incumbent.raise_lower(paid + math.ceil(best * (1 - COST_ROUNDING)), "credits")
            ascent.improve_for_cost(credits, max(best + 0.5, self._least_aim * (incumbent.best.cost - paid)))
        self._patience, self._progress = self._patience * _PERSISTENCE, self._progress / _PERSISTENCE
        self._least_aim = _LATER_AIM
