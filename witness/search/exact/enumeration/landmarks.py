"""Landmarks: sets of choices of which every witness takes one, with the prices shared out among them.

Some best scheduler of a witness takes one fixed choice in each node, so a node's price can be charged to that
choice. If the landmarks of a choice have shares that sum to at most its price, then a subsystem still has to
pay the shares of all landmarks that it has not met yet.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Floats, Ints, Mask
from treepart.budget import Budget, paused
from witness.numerics.evaluator import ChoiceEvaluator
from witness.search.exact.enumeration.cases import GoalCase
from witness.search.problems.forms import Form
from witness.search.upper.dropping import toggled_while

PARTS = 2**20
"""Shares are whole numbers of these parts of a price of 1, so that their sums are exact."""
_TRIES_A_ROUND = 10
"""New landmarks are sought this often for each solution of the linear program."""
_SMOOTHING, _NOISE, _DISLIKE = 0.3, 0.2, 0.3
"""The order in which choices are kept out of a new landmark follows the latest solution. Its ties are broken
by a running mean of the solutions with this step, and by this much noise. A choice of a landmark that was
just found counts as this much more taken, so that the next one differs."""
_VIOLATED = 0.99
"""A landmark is new if the latest solution meets it by less than this."""


class Landmarks(NamedTuple):
    start: Ints
    met: Ints
    """Choice c meets the landmarks `met[start[c]:start[c + 1]]`."""
    shares: Ints
    total: int


def shared_out(sets: list[Mask], shares: Floats, prices: Ints) -> Landmarks:
    """The shares are scaled down as far as it takes to overcharge no choice, whoever proposed them."""
    used = np.flatnonzero(shares * PARTS >= 1)
    table = csr_array(np.array([sets[index] for index in used], np.bool_).reshape(-1, len(prices)).T)
    excess = (table @ shares[used] / np.maximum(prices, 1)).max(initial=1)
    parts = (shares[used] / excess * (PARTS - 0.5)).astype(np.int64)
    assert (table @ parts <= prices.astype(np.int64) * PARTS).all()
    return Landmarks(table.indptr.astype(np.int32), table.indices.astype(np.int32), parts, int(parts.sum()))


def no_landmarks(form: Form) -> Landmarks:
    start = np.zeros(form.system.num_choices + 1, np.int32)
    return Landmarks(start, np.zeros(0, np.int32), np.zeros(0, np.int64), 0)


class LandmarkFinder:
    """Keeps the best landmarks so far in `best`. Their total bounds the cost, less the base cost."""

    def __init__(self, case: GoalCase, seed: int, budget: Budget) -> None:
        form = self._form = case.form
        self._ends, self._budget, self._random = case.ends, budget, np.random.default_rng(seed)
        self._evaluator = ChoiceEvaluator(form.system, budget.expired)
        self._prices = form.system.weight[form.system.owner]
        self._sets: list[Mask] = []
        self.best = no_landmarks(form)

    def steps(self) -> Iterator[None]:
        """Each step finds one landmark."""
        yield from self._ascend()
        if self._sets:
            yield from self._generate()

    def _is_landmark(self, choices: Mask) -> bool:
        if self._ends:
            can_be_taken = self._reached(~choices) & ~choices
            if not all(end[self._form.system.owner[can_be_taken]].any() for end in self._ends):
                return True
        value = self._evaluator.probability_without(choices)
        return value < self._form.floor and self._form.analysis.confirms(self._evaluator)

    def _reached(self, usable: Mask) -> Mask:
        """The choices of the nodes that the usable choices can reach."""
        system = self._form.system
        return system.skeleton.graph(usable).reachable(system.initial > 0)[system.owner]

    def _shrunk(self, landmark: Mask, urge: Floats) -> Mask:
        """A minimal landmark within this one. The choices of the greatest urge are left out first."""
        choices = np.flatnonzero(landmark)
        return toggled_while(self._is_landmark, landmark, choices[np.argsort(-urge[choices])], self._budget)

    def _offer(self, shares: Floats) -> None:
        self.best = max(self.best, shared_out(self._sets, shares, self._prices), key=lambda one: one.total)

    def _ascend(self) -> Iterator[None]:
        """Dual ascent: the next landmark lies at the edge of what the choices paid so far can reach."""
        unpaid, waited, shares = self._prices.copy(), np.zeros(len(self._prices)), []
        while True:
            edge = self._reached(unpaid == 0) & (unpaid > 0)
            if not (edge.any() and self._is_landmark(edge)):
                return
            waited += edge
            if not (landmark := self._shrunk(edge, waited + self._random.random(len(edge)))).any():
                return
            self._sets.append(landmark)
            shares.append(unpaid[landmark].min())
            unpaid[landmark] -= shares[-1]
            self._offer(np.array(shares, np.float64))
            yield

    def _generate(self) -> Iterator[None]:
        """Meet the landmarks fractionally at the least price, and add those that this solution misses."""
        with paused():  # loading takes half a second, which most runs are spared
            from ortools.linear_solver import pywraplp

        solver, priced = pywraplp.Solver.CreateSolver("GLOP"), self._prices > 0
        solver.SetSolverSpecificParametersAsString("use_preprocessing: false use_dual_simplex: true")
        variables = [solver.NumVar(0, solver.infinity(), "") for _ in self._prices]
        for variable, price in zip(variables, self._prices.tolist(), strict=True):
            solver.Objective().SetCoefficient(variable, price)
        mean = np.full(len(variables), _SMOOTHING)
        while (known := solver.NumConstraints()) < len(self._sets):
            for landmark in self._sets[known:]:
                row = solver.Constraint(1, solver.infinity())
                for choice in np.flatnonzero(landmark).tolist():
                    row.SetCoefficient(variables[choice], 1)
            if self._budget.watch(solver.Solve, solver.InterruptSolve) != solver.OPTIMAL:
                return
            self._offer(np.array([row.dual_value() for row in solver.constraints()]))
            taken = np.array([variable.solution_value() for variable in variables])
            mean += _SMOOTHING * (taken - mean)
            urge = taken.copy()
            for _ in range(_TRIES_A_ROUND):
                landmark = self._shrunk(priced, urge + (mean + _NOISE * self._random.random(len(urge))) / 10)
                if taken[landmark].sum() < _VIOLATED:
                    self._sets.append(landmark)
                urge[landmark] += _DISLIKE
                yield
