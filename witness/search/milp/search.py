"""The MILP as a search that tightens an incumbent's bounds.

On a chain, the program covers only a core of the nodes that carry much probability, and lets the nodes at
its rim pay their full value. That relaxes the problem; the core grows whenever an answer leans on the rim.
"""

import math
from pathlib import Path

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from treepart.children import answers
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.reduce.problem import Problem
from witness.reduce.rewriting import truncated
from witness.reduce.system import System
from witness.search.incumbent import Incumbent
from witness.search.milp.formulation import formulate
from witness.search.milp.program import Program

_WORKER = Path(__file__).with_name("worker.py")
_MOST_CYCLING = 1e5
_MOST_NODES = 100_000
_LEAN_OPTIONS = {"mip_pscost_minreliable": 1, "mip_allow_cut_separation_at_nodes": False}


def suits_milp(problem: Problem) -> bool:
    """Whether a solver's tolerances are small enough for this problem: cycles magnify them."""
    return problem.analysis.is_reliable and problem.analysis.cycling < _MOST_CYCLING


class MilpSearch:
    """Solves from the best witness known, and again without every answer that fails the check."""

    def __init__(self, incumbent: Incumbent, seed: int, *, tight: bool) -> None:
        self._incumbent, self._seed, self._tight = incumbent, seed, tight
        self._system, self._analysis = incumbent.problem.system, incumbent.problem.analysis
        self._core = np.ones(self._system.num_nodes, np.bool_)
        self._least_rate = 0.0

    def run(self, budget: Budget) -> None:
        if self._system.is_chain:
            self._core[:] = False
            self._least_rate = self._weakest_rate()
            self._grow_core(self._incumbent.best.nodes)
        while not budget.expired():
            system, old_number = truncated(self._system, self._core, self._analysis.values)
            if system.num_nodes > _MOST_NODES:
                return
            set_up = budget.part(min(10, budget.remaining() / 4))
            program = formulate(Analysis(system), self._incumbent.problem.floor, set_up, tight=self._tight)
            core_size = self._core.sum()
            while core_size == self._core.sum():
                if budget.expired() or not self._solve(program, system, old_number, budget):
                    return

    def _weakest_rate(self) -> float:
        """The least probability per state that a node of the best witness carries."""
        nodes, evaluator = self._incumbent.best.nodes, Evaluator(self._system)
        evaluator.probability(nodes)
        return float((evaluator.visits() * evaluator.values / self._system.weight)[nodes].min())

    def _grow_core(self, nodes: Ints) -> None:
        self._least_rate /= 3
        self._core |= self._analysis.forced_loss >= self._least_rate * self._system.weight
        self._core[nodes] = True

    def _solve(self, program: Program, system: System, old_number: Ints, budget: Budget) -> bool:
        """True if there is reason to solve again."""
        incumbent, run = self._incumbent, budget.part(None)
        known = incumbent.best
        own_best = known.cost
        if not self._core[known.nodes].all():
            self._core[known.nodes] = True
            return True

        def is_outdated() -> bool:
            """Early in a run, a better witness from elsewhere is worth a fresh start."""
            return incumbent.best.cost < own_best and run.elapsed() < min(10, run.remaining() / 4)

        options = {"random_seed": self._seed} | ({} if self._tight else _LEAN_OPTIONS)
        request = program.arrays(), options, np.isin(old_number, known.nodes).astype(float)
        refuted = False
        for kind, content in answers(_WORKER, request, lambda: run.expired() or is_outdated(), "HiGHS"):
            if kind == "solution":
                kept = content[: system.num_nodes] > 0.5
                nodes = np.sort(old_number[kept])
                if incumbent.offer(nodes, "milp"):
                    own_best = min(own_best, self._system.cost(nodes))
                    continue
                refuted = True
                _exclude(program, system, kept)
                if not self._core[nodes].all():
                    self._grow_core(nodes)
                    run.stop()
            elif content > 0:
                incumbent.raise_lower(self._system.base_cost + math.ceil(content * (1 - 1e-7) - 1e-3), "milp")
        return refuted or is_outdated()


def _exclude(program: Program, system: System, kept: Mask) -> None:
    """These nodes are no witness, so every witness leaves them by some edge, and enters them by one."""
    tails, heads = system.graph.edges()
    size = system.num_nodes
    program.at_least(1, np.flatnonzero((mask_of(heads[kept[tails]], size) | (system.initial > 0)) & ~kept))
    ends = np.append(tails[kept[heads]], system.paying_nodes)
    program.at_least(1, np.flatnonzero(mask_of(ends, size) & ~kept))
