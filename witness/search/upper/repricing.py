"""Rounding the fractional subsystem of the credit bound to a witness.

That subsystem often keeps a little of many alternatives. Dividing each node's price by the share that is kept
of it makes the leading alternatives cheaper, until the subsystem is nearly whole. It is then peeled.
"""

import numpy as np

from treepart.arrays import Floats
from witness.search.engine.search import Steps
from witness.search.lower.credits.credits import CreditAscent, objection_to_credits
from witness.search.lower.credits.swept import ascent_for
from witness.search.problems.additive import AdditiveSearch
from witness.search.upper.peeling import offer_rounded

_PHASES, _ROUNDS = 4, 25
"""The prices change this often before they start afresh, and the credits get this many rounds to follow."""
_SWEPT_ROUNDS, _LEAST_SWEPT_AIM = 2, 0.8
"""Where each round follows many estimates. These aim at no less than this share of what is kept so far."""
_MOST_IDLE_STARTS = 2
_LEAST_SHARE = 0.1
"""Is added to each share, so that a node that is not kept can still come back."""
_NOISE = 0.1
"""In the prices. It decides between symmetric alternatives, which would otherwise stay level."""


class Repricing(AdditiveSearch):
    source = "heuristic"

    def objection(self) -> str | None:
        return objection_to_credits(self.problem.analysis) or self.objection_to_floats()

    def steps(self) -> Steps:
        problem, budget, random = self.problem, self.budget, np.random.default_rng([self.settings.seed, 2])
        meter = problem.meter(budget.expired)
        for _ in self.attempts(_MOST_IDLE_STARTS):
            form = problem.own.without_poor_nodes(self.incumbent.best.cost, budget)
            ascent, prices = ascent_for(form.analysis, budget), form.system.weight.astype(np.float64)
            for _ in range(_PHASES):
                self._settle(ascent, prices)
                if budget.expired():
                    return
                offer_rounded(self, meter, form, ascent.kept)
                noise = np.exp(random.normal(0, _NOISE, len(prices)))
                prices = form.system.weight * noise / (ascent.kept + _LEAST_SHARE)
                yield None

    def _settle(self, ascent: CreditAscent, prices: Floats) -> None:
        bound = 0.0
        rounds, least_aim = (_SWEPT_ROUNDS, _LEAST_SWEPT_AIM) if ascent.estimates_a_bound else (_ROUNDS, 0.0)
        for _ in range(rounds):
            aim = max(bound, least_aim * float(prices @ ascent.kept))
            for _ in range(ascent.estimates_a_bound):
                if not self.budget.expired():
                    ascent.improve_for_cost(ascent.estimate(prices), aim)
            if self.budget.expired():
                return
            credits = ascent.credits(prices)
            bound = max(bound, min(credits.least_cost(self.problem.aim), prices.sum()))
            ascent.improve_for_cost(credits, max(bound, aim))
