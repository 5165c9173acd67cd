"""Under max, a lower bound from windows of a path partition, for systems too large for one program.

A window is a run of levels. A witness remains one if all nodes outside a window are added, so its nodes
within the window cost at least the optimum of that small problem. Those of disjoint windows add up.
"""

from dataclasses import replace

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.budget import Budget
from treepart.partition import compute
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.reduce.renumbering import losing_entries, reachable_part
from witness.reduce.system import System
from witness.search.interface import Search
from witness.search.layer_bound import layer_bound
from witness.search.milp.formulation import formulate
from witness.search.milp.search import objection_to_milp
from witness.search.milp.solver import proven_cost, solve
from witness.search.outcome import Decomposition
from witness.search.pinning import most_reach

_NODES_OF_A_WINDOW = 2500
"""HiGHS gets past the first relaxation of such a window in a few seconds."""
_FEWEST_WINDOWS = 4
"""With fewer, one program for the whole system bounds better."""


class WindowSearch(Search):
    _has_run = False

    def objection(self, budget: Budget) -> str | None:
        if not self.system.maximise or self.system.is_chain:
            return "the credits bound it better"
        if self.system.num_nodes < _FEWEST_WINDOWS * _NODES_OF_A_WINDOW:
            return "one program can cover it"
        if self._has_run:
            return "it has been through all windows"
        return objection_to_milp(self.problem.analysis) or self.objection_to_floats()

    def run(self, budget: Budget) -> None:
        system, analysis = self.system, self.problem.analysis
        self._has_run = True
        partition = compute(system.graph, kind="path", method="fast")
        level = partition.block_depths[partition.block_of]
        windows, reach = (
            _windows(np.bincount(level)),
            most_reach(analysis, budget.part(budget.remaining() / 5)),
        )
        total = system.base_cost
        for done, (first, stop) in enumerate(windows):
            if budget.expired():
                return
            share = budget.part(budget.remaining() / (len(windows) - done))
            total += self._least_cost(level < first, (first <= level) & (level < stop), reach, share)
            if total > self.incumbent.lower:
                width = int(np.bincount(level, system.state_count).max())
                self.decomposition = Decomposition(width, partition.largest_interface)
            self.incumbent.raise_lower(total, "windows")

    def _least_cost(self, before: Mask, window: Mask, reach: Floats, budget: Budget) -> int:
        """Of a witness's nodes in the window, which carry what is not gained before it or from later on."""
        whole, evaluator = self.problem.analysis, Evaluator(self.system)
        starting_later = float((self.system.initial * whole.values)[~before & ~window].sum())
        gained = (evaluator.probability(self.system.all_nodes[before]) + starting_later) * (
            1 + 2 * whole.tolerance
        )
        system = window_system(whole, before, window, reach)
        if gained >= self.problem.floor or system is None:
            return 0
        analysis = Analysis(system, budget)
        if objection_to_milp(analysis):
            return 0
        floor = (self.problem.floor - gained) * (1 - whole.tolerance - analysis.tolerance)
        least = layer_bound(analysis, floor, most_reach(analysis, budget))
        if system.num_nodes <= 2 * _NODES_OF_A_WINDOW:
            program = formulate(analysis, floor, budget, tight=False)
            for kind, content in solve(
                program, np.ones(system.num_nodes), self.settings.seed, False, budget.expired
            ):
                least = max(least, proven_cost(content) if kind == "bound" else 0)
        return least


def window_system(whole: Analysis, before: Mask, window: Mask, reach: Floats) -> System | None:
    """The window, entered as often as any scheduler can, with the full value for whatever leaves it.

    `reach` bounds the probability of visiting each node. None if no path through the window gains anything.
    """
    system = whole.system
    tails, heads = system.owner[system.entry_choice], system.targets
    # A node on a cycle can try an edge again and again.
    passing = reach[tails] * np.where(system.on_cycle[tails], 1, system.probabilities)
    inflow = np.bincount(heads, passing * before[tails], system.num_nodes)
    cut = losing_entries(system, ~(window[tails] & window[heads]), system.probabilities * whole.values[heads])
    cut = replace(cut, initial=np.minimum(reach, system.initial + inflow) * window)
    return reachable_part(cut)[0] if cut.graph.reachable(cut.initial > 0)[cut.paying_nodes].any() else None


def _windows(sizes: Ints) -> list[tuple[int, int]]:
    """The first level of each window, and the one after its last."""
    windows, first, size = [], 0, 0
    for level, own in enumerate(sizes.tolist()):
        if size and size + own > _NODES_OF_A_WINDOW:
            windows.append((first, level))
            first, size = level, 0
        size += own
    return [*windows, (first, len(sizes))]
