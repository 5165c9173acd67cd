"""Under max, choosing a scheduler whose runs visit few nodes, and peeling what it visits.

Where many schedulers are about equally good, an arbitrary one spreads its runs over several times more nodes
than it has to. So every visit pays a toll: the node's price, divided by the share of the value that has
lately passed through it. The best scheduler under these tolls gathers its runs on the busy nodes, which makes
them cheaper still.
"""

import math

import numpy as np

from witness.search.engine.search import Steps
from witness.search.problems.flows import FlowSearch, Meter
from witness.search.upper.peeling import offer_peeled

_ROUNDS = 10
"""The scheduler has settled by then."""
_TOLLS = 0.01, 2.0
"""The range of the share of its value that a witness pays in tolls. High tolls give up unlikely branches."""
_LEAST_TRAFFIC = 3e-4, 3e-2
"""The range of the traffic that is assumed on an unused node. With less, a run would never try one."""
_MOST_IDLE_RESTARTS = 100
"""It ends after this many without a cheaper witness, so that a run without a time limit ends too."""


class Tolls(FlowSearch):
    source = "heuristic"

    def objection(self) -> str | None:
        return None if self.system.chooses_scheduler else "there is no scheduler to choose"

    def steps(self) -> Steps:
        meter, random = (
            self.problem.meter(self.budget.expired),
            np.random.default_rng([self.settings.seed, 1]),
        )
        for _ in self.attempts(_MOST_IDLE_RESTARTS):
            self._restart(meter, random)
            yield None

    def _restart(self, meter: Meter, random: np.random.Generator) -> None:
        system, best = self.system, self.incumbent.best
        toll, least = (math.exp(random.uniform(*np.log(limits))) for limits in (_TOLLS, _LEAST_TRAFFIC))
        traffic = random.uniform(0.5, 1.5, system.num_nodes)
        start = random.random()
        if start > 0.6:  # a node that few runs can visit is dear from the outset
            meter.value(system.all_nodes)
            traffic *= np.minimum(meter.flow(spread=1).visits, 1) ** random.uniform(0.5, 1)
        elif start < 0.3:  # the best witness is cheap from the outset
            traffic *= 0.05
            traffic[best.items] *= 20
        prices = system.weight * random.uniform(0.9, 1.1, system.num_nodes) / max(best.cost, 1)
        for _ in range(_ROUNDS):
            value = meter.value(system.all_nodes, 1 / (1 + toll * prices / (traffic + least)))
            if self.budget.expired() or not value > 0:
                return
            flow = meter.flow()
            traffic = (traffic + 3 * np.minimum(flow.carried() / value, 1)) / 4
        offer_peeled(self, meter, system.all_nodes[flow.visits > 0], self.budget)
