"""Searching among the witnesses that keep alike nodes together, which are those of a far smaller system.

Under min these are often the best, since an adversary can turn to whichever of several alike processes is
neglected. Peeling and the exchange would have to stumble on the same change for each process at once.
"""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from treepart.arrays import Ints
from witness.reduce.renumbering import in_solving_order, merged
from witness.reduce.rewriting import without_loops
from witness.reduce.system import System
from witness.search.engine.schedule import Schedule
from witness.search.engine.search import Steps
from witness.search.outcome import Settings
from witness.search.problems.additive import AdditiveProblem, AdditiveSearch
from witness.search.problems.flows import FlowProblem, Meter
from witness.search.problems.symmetry import colours_of
from witness.search.problems.system_meter import SystemMeter

_LEAST_SHRINKING = 2.5
"""The factor by which lumping has to shrink the system. With less, the search is hardly quicker there."""
_FEWEST_NODES = 200
"""On fewer, the exchange is quick enough."""
_MOST_IDLE_STEPS = 30
"""Of the exchange there, that give no cheaper witness here: about a second."""


class AlikeTogether(AdditiveSearch):
    source = "heuristic"

    def objection(self) -> str | None:
        if self.system.chooses_scheduler:
            return "a small witness follows only one of several alike choices"
        return "it is small" if self.system.num_nodes < _FEWEST_NODES else None

    def steps(self) -> Steps:
        system = lumped(self.system)
        if system.num_nodes * _LEAST_SHRINKING > self.system.num_nodes:
            return
        settings = Settings(seed=self.settings.seed, threads=1)
        schedule, offered = Schedule(_Lumped(self.problem, system), self.budget, settings), None
        with closing(schedule.one_by_one(("peeling", "exchange"))) as turns:
            idle = 0
            for _ in turns:
                gain = self.tally.upper_gain
                if (best := schedule.incumbent.best) is not offered:
                    offered = best
                    self.offer(system.states_of(best.items).astype(np.int32))
                if (idle := 0 if self.tally.upper_gain > gain else idle + 1) > _MOST_IDLE_STEPS:
                    return
                yield None


def lumped(system: System) -> System:
    """One node for each class of nodes that nothing tells apart. Its `states` are the old nodes."""
    _, first, group = np.unique(colours_of(system), return_index=True, return_inverse=True)
    named = replace(system, states=system.all_nodes, node_of=system.all_nodes)
    return in_solving_order(without_loops(merged(named, first[group])))


class _Lumped(FlowProblem):
    """It only proposes, so it has neither near-ties nor certificates."""

    is_reliable = False

    def __init__(self, whole: AdditiveProblem, system: System) -> None:
        super().__init__(whole.query, whole.threshold, whole.strict, system)
        self.aim, self.ceiling, self._meter = whole.aim, whole.ceiling, self.meter()

    def meter(self, should_stop: Callable[[], bool] | None = None) -> Meter:
        return SystemMeter(self.system, should_stop)

    def judge(self, items: Ints) -> bool:
        return self._meter.value(items) >= self.ceiling

    def seconds_to_certify(self, items: Ints) -> float:
        return 0.0
