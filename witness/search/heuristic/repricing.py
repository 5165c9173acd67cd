"""Rounding the fractional subsystem of the credit bound to a witness.

That subsystem often keeps a little of many alternatives. Dividing each node's price by the share that is kept
of it makes the leading alternatives cheaper, until the subsystem is nearly whole. It is then peeled.
"""

from contextlib import suppress

import numpy as np

from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.search.credits.credits import CreditAscent, objection_to_credits
from witness.search.heuristic.rounding import offer_rounded
from witness.search.incumbent import Incumbent
from witness.search.interface import Search
from witness.search.outcome import Settings

_PHASES, _ROUNDS = 4, 25
_LEAST_SHARE = 0.1
"""Is added to each share, so that a node that is not kept can still come back."""
_NOISE = 0.1
"""In the prices. It decides between symmetric alternatives, which would otherwise stay level."""


class Repricing(Search):
    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        super().__init__(incumbent, settings)
        self._random = np.random.default_rng([settings.seed, 2])

    def objection(self, budget: Budget) -> str | None:
        return objection_to_credits(self.problem.analysis) or self.objection_to_floats()

    def run(self, budget: Budget) -> None:
        with suppress(TooCostly):
            self._reprice(budget)

    def _reprice(self, budget: Budget) -> None:
        incumbent = self.incumbent
        form = incumbent.forms.own.without_poor_nodes(incumbent.best.cost, budget)
        ascent, prices = CreditAscent(form.analysis, budget), form.system.weight.astype(np.float64)
        for _ in range(_PHASES):
            bound = 0.0
            for _ in range(_ROUNDS):
                if budget.expired():
                    return
                credits = ascent.credits(prices)
                bound = max(bound, min(credits.least_cost(self.problem.aim), prices.sum()))
                ascent.improve_for_cost(credits, bound)
            offer_rounded(incumbent, form, ascent.kept, budget)
            noise = np.exp(self._random.normal(0, _NOISE, len(prices)))
            prices = form.system.weight * noise / (ascent.kept + _LEAST_SHARE)
