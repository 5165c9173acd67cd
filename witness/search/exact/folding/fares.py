"""Fares on a wide system whose narrow parts are solved by folding.

A folded node's options are choices with prices of their own. A run pays for a whole option as it enters, so
the fares see what a part loses with each node dropped, and the loops within a part no longer thin them out.
"""

from dataclasses import replace

import numpy as np

from treepart.arrays import Ints, offsets
from witness.numerics.analysis import Analysis
from witness.numerics.tolerances import BASE_ERROR
from witness.reduce.renumbering import reachable_part
from witness.reduce.system import System
from witness.search.engine.search import Steps
from witness.search.exact.folding.frontier import folded, objection_to_any_folds, work_if_narrow
from witness.search.exact.folding.joining import Joiner
from witness.search.exact.folding.network import Folded
from witness.search.lower.fares import fare_bounds
from witness.search.problems.additive import AdditiveSearch
from witness.search.problems.pinning import most_reach

_MOST_PAIRS = 250
"""For one fold. Longer lists of options hardly raise the bound."""
_SECONDS_A_STATE = 1e-4
"""About what folding takes, during which the search cannot pause."""
_SHARE_OF_TIME = 0.2


class FoldedFares(AdditiveSearch):
    source = "fares"

    def objection(self) -> str | None:
        if not self.system.chooses_scheduler:
            return "the credits do better"
        return objection_to_any_folds(self.problem.analysis) or self.objection_to_floats()

    def steps(self) -> Steps:
        yield _SECONDS_A_STATE * len(self.system.states)
        form = self.problem.with_cycles_intact
        if not form.floor or objection_to_any_folds(form.analysis):
            return
        to_beat, budget = self.incumbent.best.cost, self.share_of_time(_SHARE_OF_TIME)
        base, joiner = form.system.base_cost, Joiner(budget, work_if_narrow(form.analysis))
        nodes, margin = folded(form.analysis, form.floor, to_beat - 1 - base, joiner, _MOST_PAIRS)
        system, prices = _system_of(nodes)
        if (analysis := Analysis(system, budget)).is_reliable:
            floor = form.floor * (1 - 2 * margin - analysis.tolerance)
            for bound in fare_bounds(analysis, floor, most_reach(analysis, budget), prices):
                self.raise_lower(min(base + bound, to_beat))
                yield None


def _system_of(nodes: list[Folded]) -> tuple[System, Ints]:
    """The network as a system, with the price of each choice. Each node can also be dropped, for nothing."""
    live = [node for node in nodes if node.predecessors or node is nodes[-1]]
    number = np.cumsum([bool(node.predecessors) for node in nodes], dtype=np.int32) - 1
    prices, gains, counts, targets, masses = [], [], [], [], []
    for node in live:
        costs, rows = node.part.options
        is_entry = rows[:, 1:] > 0
        prices.append(np.append(costs, 0))
        gains.append(np.append(rows[:, 0], 0))
        counts.append(np.append(is_entry.sum(axis=1), 0))
        targets.append(number[node.exits][np.nonzero(is_entry)[1]])
        masses.append(rows[:, 1:][is_entry])
    size, gain, numbers = len(live), np.concatenate(gains), np.arange(len(live), dtype=np.int32)
    system = System(
        choice_start=offsets(np.array(list(map(len, gains)))),
        entry_start=offsets(np.concatenate(counts)),
        targets=np.concatenate(targets),
        probabilities=np.concatenate(masses),
        gain=gain,
        exit=np.zeros(len(gain)),
        initial=(numbers == size - 1) * 1.0,
        maximise=True,
        weight=np.ones(size, np.int32),
        component=numbers,
        states=numbers,
        node_of=numbers,
        model_choice=np.arange(len(gain)),
    )
    # Folding does not track what leaves, and a row that lacks only a rounding error loses nothing.
    staying = np.bincount(system.entry_choice, system.probabilities, len(gain))
    lost = np.where(staying < 1 - BASE_ERROR, 1 - staying, 0.0)
    probabilities = system.probabilities / (staying + lost)[system.entry_choice]
    system, _ = reachable_part(replace(system, exit=lost, probabilities=probabilities))
    return system, np.concatenate(prices)[system.model_choice]
