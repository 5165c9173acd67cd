"""The MILP as a search that tightens an incumbent's bounds.

The program covers only a core of the nodes that carry much value, and lets the nodes at its rim pay their
full value. That relaxes the problem; the core grows whenever an answer leans on the rim.
"""

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.tolerances import MOST_CYCLING
from witness.reduce.rewriting import truncated
from witness.reduce.system import System
from witness.search.heuristic.peeling import policy_that_matters
from witness.search.interface import Search
from witness.search.layer_bound import layers_before_gains
from witness.search.milp.formulation import formulate
from witness.search.milp.program import Program
from witness.search.milp.solver import proven_cost, solve

_MOST_NODES, _MOST_MDP_NODES = 60_000, 12_000
"""On a larger core HiGHS takes gigabytes, or does not get past its first relaxation."""
_LEAST_SECONDS = 0.5
"""Starting HiGHS takes about this long."""
_CORE_GROWTH = 3
"""Each core takes in the nodes that carry this many times less than the last one asked for."""


def objection_to_milp(analysis: Analysis) -> str | None:
    if analysis.is_reliable and analysis.cycling < MOST_CYCLING:
        return None
    return "these probabilities are too fine for a MILP solver"


class MilpSearch(Search):
    """Solves from the best witness known, and again without every answer that fails the check."""

    tight = False

    def objection(self, budget: Budget) -> str | None:
        if objection := objection_to_milp(self.problem.analysis):
            return objection
        self._start_core()
        if self._core.sum() > self._most_nodes:
            return f"{self._core.sum():,} nodes that matter are too many for the MILP"
        return None

    @property
    def _most_nodes(self) -> int:
        return _MOST_NODES if self.system.is_chain or self.settings.method == "milp" else _MOST_MDP_NODES

    def _start_core(self) -> None:
        self._carried = self.problem.analysis.forced_loss if self.system.is_chain else self.incumbent.carried
        self._core = np.full(self.system.num_nodes, self._carried is None)
        self._least_rate = self._weakest_rate()
        self._grow_core(self.incumbent.best.nodes)

    def run(self, budget: Budget) -> None:
        while budget.remaining() > _LEAST_SECONDS and self._core.sum() <= self._most_nodes:
            system, old_number = truncated(self.system, self._core, self.problem.analysis.values)
            analysis, set_up = Analysis(system, budget), budget.part(min(10, budget.remaining() / 4))
            if objection_to_milp(analysis):
                return
            program = formulate(analysis, self.problem.floor, set_up, tight=self.tight)
            self._add_known_facts(program, old_number)
            core_size = self._core.sum()
            while core_size == self._core.sum():
                if budget.expired() or not self._solve(program, system, old_number, budget):
                    return

    def _weakest_rate(self) -> float:
        """The least value per price that a node of the best witness carries."""
        nodes, evaluator = self.incumbent.best.nodes, Evaluator(self.system)
        evaluator.probability(nodes)
        carried = evaluator.visits(policy_that_matters(evaluator)) * evaluator.values
        rates = carried[nodes] / np.maximum(self.system.weight[nodes], 1)
        return float(rates[rates > 0].min(initial=self.problem.aim))

    def _grow_core(self, nodes: Ints) -> None:
        self._least_rate /= _CORE_GROWTH
        if self._carried is not None:
            self._core |= self._carried >= self._least_rate * self.system.weight
        self._core[nodes] = True

    def _add_known_facts(self, program: Program, old_number: Ints) -> None:
        """What is known of the whole system holds as long as no path can end early at the core's rim."""
        on_rim = ~self._core[old_number]
        if not on_rim.any():
            program.lower[np.flatnonzero(self.incumbent.indispensable[old_number])] = 1
        if self.problem.restarts_paid:
            real = self.incumbent.forms.with_real_goals
            for layer in layers_before_gains(real.analysis):
                program.at_least(1, np.flatnonzero(on_rim | np.isin(old_number, real.in_problem(layer))))

    def _solve(self, program: Program, system: System, old_number: Ints, budget: Budget) -> bool:
        """True if there is reason to solve again."""
        incumbent, run = self.incumbent, budget.part(None)
        known = incumbent.best
        own_best = known.cost
        if not self._core[known.nodes].all():
            self._core[known.nodes] = True
            return True

        def is_outdated() -> bool:
            """Early in a run, a better witness from elsewhere is worth a fresh start."""
            return incumbent.best.cost < own_best and run.elapsed() < min(10, run.remaining() / 4)

        start = np.isin(old_number, known.nodes).astype(float)
        refuted = False
        for kind, content in solve(
            program, start, self.settings.seed, not self.tight, lambda: run.expired() or is_outdated()
        ):
            if kind == "solution":
                kept = content[: system.num_nodes] > 0.5
                nodes = np.sort(old_number[kept])
                if incumbent.offer(nodes, "milp"):
                    own_best = min(own_best, self.system.cost(nodes))
                    continue
                refuted = True
                _exclude(program, system, kept)
                if not self._core[nodes].all():
                    self._grow_core(nodes)
                    run.stop()
            else:
                incumbent.raise_lower(self.system.base_cost + proven_cost(content), "milp")
        return refuted or is_outdated()


class TightMilpSearch(MilpSearch):
    tight = True


def _exclude(program: Program, system: System, kept: Mask) -> None:
    """These nodes are no witness, so every witness leaves them by some edge, and enters them by one."""
    tails, heads = system.graph.edges()
    size = system.num_nodes
    program.at_least(1, np.flatnonzero((mask_of(heads[kept[tails]], size) | (system.initial > 0)) & ~kept))
    ends = np.append(tails[kept[heads]], system.paying_nodes)
    program.at_least(1, np.flatnonzero(mask_of(ends, size) & ~kept))
