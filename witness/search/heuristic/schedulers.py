"""Under max, choosing a scheduler whose runs visit few nodes, and peeling what it visits.

Where many schedulers are about equally good, an arbitrary one spreads its runs over several times more nodes
than it has to. So every visit pays a toll: the node's price, divided by the share of the value that has
lately passed through it. The best scheduler under these tolls gathers its runs on the busy nodes, which makes
them cheaper still.
"""

import math

import numpy as np

from treepart.budget import Budget
from witness.numerics.evaluator import Evaluator
from witness.search.heuristic.peeling import peel
from witness.search.incumbent import Incumbent
from witness.search.interface import Search
from witness.search.outcome import Settings

_ROUNDS = 10
"""The scheduler has settled by then."""
_TOLLS = 0.01, 2.0
"""The range of the share of its value that a witness pays in tolls. High tolls give up unlikely branches."""
_LEAST_TRAFFIC = 3e-4, 3e-2
"""The range of the traffic that is assumed on an unused node. With less, a run would never try one."""
_RESTARTS_IN_A_RUN = 12


class SchedulerSearch(Search):
    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        super().__init__(incumbent, settings)
        self._random = np.random.default_rng([settings.seed, 1])
        self._evaluator = Evaluator(self.system)

    def objection(self, budget: Budget) -> str | None:
        return (
            None if self.system.maximise and not self.system.is_chain else "there is no scheduler to choose"
        )

    def run(self, budget: Budget) -> None:
        self._evaluator.stop_when(budget.expired)
        for _ in range(_RESTARTS_IN_A_RUN):
            if not budget.expired():
                self._restart(budget)

    def _restart(self, budget: Budget) -> None:
        system, evaluator, random = self.system, self._evaluator, self._random
        toll, least = (math.exp(random.uniform(*np.log(limits))) for limits in (_TOLLS, _LEAST_TRAFFIC))
        traffic = random.uniform(0.5, 1.5, system.num_nodes)
        start = random.random()
        if start > 0.6:  # a node that few runs can visit is dear from the outset
            evaluator.select(system.all_nodes)
            traffic *= np.minimum(evaluator.visits(system.uniform_policy), 1) ** random.uniform(0.5, 1)
        elif start < 0.3:
            traffic *= 0.05
            traffic[self.incumbent.best.nodes] *= 20
        prices = system.weight * random.uniform(0.9, 1.1, system.num_nodes) / max(self.incumbent.best.cost, 1)
        for _ in range(_ROUNDS):
            value = evaluator.probability(system.all_nodes, 1 / (1 + toll * prices / (traffic + least)))
            if budget.expired() or not value > 0:
                return
            traffic = (traffic + 3 * np.minimum(evaluator.visits() * evaluator.values / value, 1)) / 4
        visited = system.all_nodes[evaluator.visits() > 0]
        found = peel(evaluator, visited, self.incumbent.target, budget, np.ones(system.num_nodes))
        if found is not None:
            self.incumbent.offer(found.nodes, "heuristic")
