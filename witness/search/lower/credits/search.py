"""The credit bound as a search."""

import numpy as np

from witness.numerics.tolerances import COST_ROUNDING
from witness.search.engine.search import Steps
from witness.search.lower.credits.credits import NARROW, CreditAscent, objection_to_credits, widest_range
from witness.search.lower.credits.swept import ascent_for
from witness.search.problems.additive import AdditiveSearch

_PATIENCE, _PATIENCE_WITH_ADVERSARY = 12, 40
"""Rounds without progress in the first run. An adversary makes the bound swing before it climbs on."""
_PROGRESS = 3e-4
"""The share by which the bound has to rise in the first run."""
_FIRST_AIM, _LATER_AIM = 0.75, 0.5
"""The credits are tuned for at least this share of the best witness's cost. Rates tell nodes apart best at
shares well above 0, while the bound is tightest if the aim is near it, so the runs try both."""
_PERSISTENCE = 8
"""The second run is this many times more patient, and content with this many times less."""


class CreditSearch(AdditiveSearch):
    source = "credits"

    def objection(self) -> str | None:
        return objection_to_credits(self.problem.analysis) or self.objection_to_floats()

    def steps(self) -> Steps:
        analysis, widest = self.problem.analysis, widest_range(self.system)
        first_range, patience = (
            (NARROW, _PATIENCE) if self.system.is_chain else (widest, _PATIENCE_WITH_ADVERSARY)
        )
        ascent = ascent_for(analysis, self.budget, first_range)
        yield from self._ascend(ascent, patience, _PROGRESS, _FIRST_AIM)
        yield _PERSISTENCE * self.tally.seconds
        if self.claim > self.incumbent.lower - 1:
            if first_range < widest:
                saved, ascent = ascent.saved(), ascent_for(analysis, self.budget, widest)
                ascent.restore(saved)
            yield from self._ascend(ascent, patience * _PERSISTENCE, _PROGRESS / _PERSISTENCE, _LATER_AIM)

    def _ascend(self, ascent: CreditAscent, patience: int, progress: float, least_aim: float) -> Steps:
        given = self.incumbent.indispensable
        paid, prices = self.system.cost(np.flatnonzero(given)), np.where(given, 0.0, self.system.weight)
        best, idle_rounds = 0.0, 0
        while idle_rounds < patience:
            aim = least_aim * (self.incumbent.best.cost - paid)
            for _ in range(ascent.estimates_a_bound):
                ascent.improve_for_cost(ascent.estimate(prices), max(best + 0.5, aim))
                yield None
            credits = ascent.credits(prices)
            bound = min(credits.least_cost(self.problem.floor), prices.sum())
            idle_rounds = 0 if bound > best * (1 + progress) else idle_rounds + 1
            best = max(best, bound)
            self.raise_lower(paid + best * (1 - COST_ROUNDING))
            ascent.improve_for_cost(credits, max(best + 0.5, aim))
            yield None
