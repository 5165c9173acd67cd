"""The credit bound as a search."""

import math
from contextlib import suppress

import numpy as np

from treepart.arrays import Mask, mask_of
from treepart.budget import Budget
from treepart.graph import Graph
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import COST_ROUNDING
from witness.search.credits.credits import CreditAscent, objection_to_credits
from witness.search.incumbent import Incumbent
from witness.search.interface import Search
from witness.search.needs import needs_graph
from witness.search.outcome import Settings

_PATIENCE, _PATIENCE_WITH_ADVERSARY = 12, 40
"""Rounds without progress. An adversary makes the bound swing, and climb on after a while."""
_PROGRESS = 1.0003
_ROUNDS_OF_A_TRIAL = 20
_FEWEST_NODES_FOR_CASES = 10_000
_LEAST_TRAFFIC = 0.02
"""A node with a smaller share of the value has too many alternatives to be worth a trial."""


class CreditSearch(Search):
    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        super().__init__(incumbent, settings)
        self._ascent: CreditAscent | None = None

    def objection(self, budget: Budget) -> str | None:
        objection = objection_to_credits(self.problem.analysis) or self.objection_to_floats()
        if objection is None and self._ascent is None:
            with suppress(TooCostly):
                self._ascent = CreditAscent(self.problem.analysis, budget)
            return None if self._ascent else "its cycles are too dense"
        return objection

    def run(self, budget: Budget) -> None:
        assert self._ascent is not None
        self._raise_lower(self._ascend(self._ascent, self.incumbent.indispensable, budget))

    def _ascend(self, ascent: CreditAscent, given: Mask, budget: Budget) -> float:
        """Improve the credits until they stall, and return the best bound for witnesses that keep `given`."""
        patience = _PATIENCE if self.system.is_chain else _PATIENCE_WITH_ADVERSARY
        best, idle_rounds = 0.0, 0
        while idle_rounds < patience and not budget.expired():
            credits = ascent.credits(self.system.weight * ~given * 1.0)
            bound = credits.least_cost(self.problem.floor)
            idle_rounds = 0 if bound > best * _PROGRESS else idle_rounds + 1
            best = max(best, bound)
            ascent.improve_for_cost(credits, self._aim(best))
        return self._cost(given) + best

    def _aim(self, bound: float) -> float:
        """Rates tell nodes apart best at shares well above 0, and credits hardly depend on the scale."""
        return max(bound + 0.5, self.incumbent.best.cost / 2)

    def _cost(self, nodes: Mask) -> int:
        return self.system.cost(np.flatnonzero(nodes))

    def _raise_lower(self, bound: float) -> None:
        if bound < math.inf:
            self.incumbent.raise_lower(math.ceil(bound * (1 - COST_ROUNDING)), "credits")


class CreditCaseSearch(CreditSearch):
    """Splits off one case after another in which a busy node is dropped, and pays for that node in full.

    The fractional subsystem pays only a share of the nodes near the start, although few could replace them.
    """

    def objection(self, budget: Budget) -> str | None:
        if self.system.is_chain or self.system.num_nodes < _FEWEST_NODES_FOR_CASES:
            return "the MILP does this better"
        return super().objection(budget)

    def run(self, budget: Budget) -> None:
        ascent, given = self._ascent, self.incumbent.indispensable
        assert ascent is not None
        needs, bound = needs_graph(self.system), self._ascend(ascent, given, budget)
        tried, weakest_case = given.copy(), math.inf
        while not budget.expired() and bound < weakest_case:
            traffic = ascent.traffic() * ~tried
            busy = np.argsort(-traffic)[: min(60, np.count_nonzero(traffic > _LEAST_TRAFFIC))].tolist()
            if not busy:
                return
            # Trying a node settles all that it needs as well.
            closures = {node: needs.reachable(mask_of(np.array([node]), len(given))) for node in busy}
            unpaid = self.system.weight * (1 - ascent.kept) * ~given
            for node in sorted(busy, key=lambda node: -traffic[node] * (unpaid @ closures[node]))[:12]:
                tried[node] = True
                wanted = bound * 1.02
                if not given[node] and self._bound_without(node, needs, given, wanted, budget) >= wanted:
                    given, weakest_case = given | closures[node], min(weakest_case, wanted)
            tried |= given
            bound = max(bound, self._ascend(ascent, given, budget))
            self._raise_lower(min(bound, weakest_case))

    def _bound_without(self, node: int, needs: Graph, given: Mask, wanted: float, budget: Budget) -> float:
        assert self._ascent is not None
        ascent, banned = self._ascent.fork(), needs.reverse.reachable(mask_of(np.array([node]), len(given)))
        best, paid = 0.0, self._cost(given)
        for _ in range(_ROUNDS_OF_A_TRIAL):
            credits = ascent.credits(self.system.weight * ~given * 1.0, banned)
            best = max(best, credits.least_cost(self.problem.floor))
            if paid + best >= wanted or budget.expired():
                break
            ascent.improve_for_cost(credits, self._aim(best))
        return paid + best
