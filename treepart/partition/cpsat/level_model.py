"""The CP-SAT model of the narrowest level function of a window.

It limits the loads on the window's spine, which for a path is everything. For a tree, further spines
are added where a solution turns out too wide; with one for every sink the model is exact.
"""

import math
from dataclasses import dataclass

import numpy as np
from ortools.sat.python import cp_model

from treepart.arrays import Ints
from treepart.budget import Budget
from treepart.partition.cpsat.literals import FALSE, TRUE, Literals
from treepart.partition.levels.window import Window


@dataclass(frozen=True, eq=False)
class Answer:
    """The best level function found, if any, and a lower bound, which is at most the model's `most` + 1."""

    level: Ints | None
    bound: int
    complete: bool
    """Whether the model was solved: `level` attains `bound`, or there is no solution."""


class LevelModel:
    """Minimise the width of a window's spines, between `least` and `most`."""

    def __init__(self, window: Window, least: int, most: int) -> None:
        self._window, self._least, self._most = window, least, most
        self._literals = Literals.between(window.low, window.high)
        self._model = cp_model.CpModel()
        self._add("variables{domain:[1,1]} variables{domain:[0,0]}")
        self._new_booleans(self._literals.count - 2)
        self._width = self._model.new_int_var(least, most, "width")
        self._model.minimize(self._width)
        premises, conclusions = self._literals.implications(window.dag.graph)
        self._add_clauses(~premises, conclusions)
        self.add_spine(window.join)

    @property
    def num_variables(self) -> int:
        return len(self._model.proto.variables)

    def add_spine(self, join: Ints) -> None:
        """Limit the loads of the spine whose join levels are at least `join`."""
        window, at_least = self._window, self._literals.at_least
        joins = Literals.between(np.clip(join, window.low.min(), window.high), window.high)
        variable = np.concatenate([[TRUE, FALSE], self._new_booleans(joins.count - 2)])
        tails, heads = window.dag.graph.edges()
        for level in range(window.low.min(), window.high.max() + 1):
            nodes = np.flatnonzero(level <= window.high)
            joined = np.full(window.dag.size, FALSE)
            joined[nodes] = variable[joins.at_least(nodes, level)]
            inside = level <= window.high[tails]
            above, below = tails[inside], heads[inside]
            self._add_clauses(~joined[below], joined[above])
            self._add_clauses(~joined[above], ~at_least(above, level), joined[below])
            self._limit_load(nodes[window.low[nodes] <= level], level, joined)

    def solve(self, seed: int, budget: Budget) -> Answer:
        """Search on one core until the model is solved or the budget ends."""
        solver = cp_model.CpSolver()
        solver.parameters.num_workers = 1
        solver.parameters.random_seed = seed
        solver.parameters.catch_sigint_signal = False
        solver.parameters.cp_model_probing_level = 0
        solver.parameters.symmetry_level = 0
        solver.parameters.max_presolve_iterations = 1
        status = budget.watch(lambda: solver.solve(self._model), solver.stop_search)
        if status == cp_model.INFEASIBLE:
            return Answer(None, self._most + 1, True)
        if status == cp_model.MODEL_INVALID:
            raise AssertionError(self._model.validate())
        if status == cp_model.UNKNOWN:
            return Answer(None, self._least, False)
        truth = np.array(solver.response_proto.solution)[: self._literals.count]
        bound = math.ceil(solver.best_objective_bound - 1e-6)
        return Answer(self._literals.levels(truth), bound, status == cp_model.OPTIMAL)

    def _limit_load(self, nodes: Ints, level: int, joined: Ints) -> None:
        weight, sure = self._window.dag.weight[nodes], joined[nodes] == TRUE
        if weight.sum() <= self._least:
            return
        reached, passed = self._literals.at_least(nodes, level), self._literals.at_least(nodes, level + 1)
        counted = self._new_booleans(int((~sure).sum()))
        self._add_clauses(~reached[~sure], passed[~sure], ~joined[nodes[~sure]], counted)
        terms = np.concatenate([reached[sure], passed[sure], counted])
        factors = np.concatenate([weight[sure], -weight[sure], weight[~sure]])
        self._add_at_most(np.append(terms, self._width.index), np.append(factors, -1), 0)
        for fitting in 1, 2, 3:  # only so many large components fit in a block, which the sum hides
            large = self._most // (fitting + 1) + 1
            if large > 1 and (weight >= large).sum() > fitting:
                self._add_at_most(terms, np.sign(factors) * (np.abs(factors) >= large), fitting)

    def _add_at_most(self, terms: Ints, factors: Ints, limit: int) -> None:
        variables, position = np.unique(terms[factors != 0], return_inverse=True)
        summed = np.bincount(position, factors[factors != 0]).astype(int)
        linear = f"vars:{variables.tolist()} coeffs:{summed.tolist()} domain:[{-(2**40)},{limit}]"
        self._add(f"constraints{{linear{{{linear}}}}}")

    def _new_booleans(self, count: int) -> Ints:
        first = self.num_variables
        self._add("variables{domain:[0,1]}" * count)
        return np.arange(first, first + count)

    def _add_clauses(self, *columns: Ints) -> None:
        """Add one clause a row; ~x is the negation of x."""
        clauses = np.column_stack(columns)
        needed = clauses[~((clauses == TRUE) | (clauses == ~FALSE)).any(axis=1)]
        self._add("".join(f"constraints{{bool_or{{literals:{clause}}}}}" for clause in needed.tolist()))

    def _add(self, text: str) -> None:
        """Text is by far the fastest way from arrays into the model."""
        if not self._model.proto.merge_text_format(text):
            raise AssertionError("CP-SAT could not read the model")
