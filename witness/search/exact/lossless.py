"""Under max, witnesses for a threshold that leaves nothing to lose, by CP-SAT.

Such a witness takes only best choices, and keeps every successor of the choices that it takes. That is a
problem of pure logic, on which a search for unsatisfiable cores does far better than a linear relaxation.
"""

import math
from typing import Any

import numpy as np

from treepart.arrays import Ints
from treepart.budget import paused
from treepart.graph import Graph
from witness.search.engine.search import Steps
from witness.search.problems.additive import AdditiveSearch
from witness.search.problems.forms import Form
from witness.search.upper.peeling import offer_peeled

_MOST_NODES = 200_000
"""The model is built one clause at a time."""
_MOST_NODES_OF_A_START, _MOST_WORK_OF_A_START = 2000, 1.0
"""Below the whole value its answer is only a start, though one that local moves seldom find. The work is in
CP-SAT's deterministic seconds."""
_WORK_OF_LOADING = 0.01
"""What loading a model counts for, so that many tiny solves come to an end too."""
_SHARE_OF_TIME = 0.9
"""A solve cannot be resumed. Where it can prove anything, no other search has a chance."""


class Lossless(AdditiveSearch):
    source = "lossless"

    @property
    def _form(self) -> Form:
        """Below the whole value, a restart that counts as a gain would look like a loss."""
        return self.problem.with_real_goals

    def objection(self) -> str | None:
        most_nodes = _MOST_NODES if self._is_to_prove else _MOST_NODES_OF_A_START
        if not self.system.chooses_scheduler:
            return "there is no scheduler to choose"
        if self.system.num_nodes > most_nodes:
            return f"it has over {most_nodes:,} nodes"
        return None if self._form.floor else "floating point is too coarse for it"

    @property
    def _is_to_prove(self) -> bool:
        return self.problem.is_tight and self.settings.method != "heuristic"

    def steps(self) -> Steps:
        with paused():  # loading takes half a second, which most runs are spared
            from ortools.sat.python import cp_model

        model, work_left = cp_model.CpModel(), math.inf if self._is_to_prove else _MOST_WORK_OF_A_START
        kept, taken = self._encode(model)
        # An answer can circle for ever without a gain. It is then ruled out, and the search repeated.
        while work_left > 0 and (solver := self._solved(model, work_left)):
            work_left -= solver.deterministic_time + _WORK_OF_LOADING
            kept_nodes, choices = (
                np.flatnonzero(list(map(solver.boolean_value, each))) for each in (kept, taken)
            )
            nodes = self._form.in_problem(kept_nodes)
            if not offer_peeled(self, self.problem.meter(), nodes, self.budget):
                self.offer(nodes)
            if not self._forbid_circling(model, taken, choices):
                return
            yield None

    def _encode(self, model: Any) -> tuple[list[Any], list[Any]]:
        system, analysis = self._form.system, self._form.analysis
        onward = system.probabilities * analysis.values[system.targets]
        values = system.gain + np.bincount(system.entry_choice, onward, system.num_choices)
        is_best = (values >= analysis.values[system.owner] * (1 - 4 * analysis.tolerance)).tolist()
        kept, taken = [model.new_bool_var("") for _ in range(system.num_nodes)], []
        for variable, count in zip(kept, np.diff(system.choice_start).tolist(), strict=True):
            own = [variable] if count == 1 else [model.new_bool_var("") for _ in range(count)]
            if count > 1:
                model.add_exactly_one([~variable, *own])
            taken += own
        for choice, target in zip(system.entry_choice.tolist(), system.targets.tolist(), strict=True):
            model.add_implication(taken[choice], kept[target])
        model.add_bool_and([~variable for variable, best in zip(taken, is_best, strict=True) if not best])
        model.add_bool_and([kept[node] for node in np.flatnonzero(system.initial).tolist()])
        model.minimize(
            sum(price * variable for price, variable in zip(system.weight.tolist(), kept, strict=True))
        )
        return kept, taken

    def _solved(self, model: Any, most_work: float) -> Any:
        """The solver, if it has found a solution."""
        from ortools.sat.python import cp_model

        solver = cp_model.CpSolver()
        options = solver.parameters
        options.num_workers, options.random_seed, options.catch_sigint_signal = 1, self.settings.seed, False
        options.optimize_with_core, options.linearization_level = True, 0
        # Many quick, rough cores raise the bound ten times faster here than polished ones.
        options.core_minimization_level, options.cover_optimization = 0, False
        options.max_presolve_iterations, options.cp_model_probing_level, options.symmetry_level = 1, 0, 0
        options.max_deterministic_time = most_work
        solver.best_bound_callback = self._raise_lower
        status = self.share_of_time(_SHARE_OF_TIME).watch(lambda: solver.solve(model), solver.stop_search)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return None
        self._raise_lower(solver.best_objective_bound)
        return solver

    def _raise_lower(self, bound: float) -> None:
        if self.problem.is_tight:
            self.raise_lower(self.system.base_cost + math.floor(bound + 0.5))

    def _forbid_circling(self, model: Any, taken: list[Any], choices: Ints) -> bool:
        """Where the choices cannot leave a set of nodes, demand that whoever enters it takes one that can."""
        system = self._form.system
        used = np.isin(system.entry_choice, choices)
        tails, heads = system.owner[system.entry_choice[used]], system.targets[used]
        component = Graph.from_edges(system.num_nodes, tails, heads).scc
        ways_out = np.append(
            tails[component[tails] != component[heads]], system.owner[choices[system.gain[choices] > 0]]
        )
        closed = np.setdiff1d(component[system.owner[choices]], component[ways_out])
        for label in closed.tolist():
            inside = component == label
            leaves = (system.gain > 0) | (
                np.bincount(system.entry_choice, ~inside[system.targets], system.num_choices) > 0
            )
            leaving = [taken[choice] for choice in np.flatnonzero(inside[system.owner] & leaves).tolist()]
            for choice in np.flatnonzero(inside[system.owner] & ~leaves).tolist():
                model.add_bool_or([~taken[choice], *leaving])
        return bool(len(closed))
