"""Branch and bound on the credits.

The credits bound the cost by a fractional subsystem, which keeps a share of a large witness. Keeping a node
makes it pay in full, and dropping it takes its paths away, so both cases of a split raise the bound.
"""

import heapq
import itertools
import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints
from treepart.budget import clock
from witness.numerics.evaluator import Evaluator
from witness.numerics.tolerances import COST_ROUNDING
from witness.search.engine.search import Steps
from witness.search.exact.branching.case_bound import (
    NO_SPLIT,
    PUT_OFF,
    Decisions,
    Effort,
    Task,
    bound_case,
    room_for,
)
from witness.search.exact.branching.implications import implications_of
from witness.search.exact.branching.orbits import Splits, carried_over, halves
from witness.search.exact.branching.schedulers import chains_of, has_few_schedulers
from witness.search.lower.credits.credits import CreditAscent, objection_to_credits, widest_range
from witness.search.problems.additive import AdditiveSearch
from witness.search.problems.forms import Form
from witness.search.problems.symmetry import symmetries
from witness.search.upper.peeling import offer_rounded

_MOST_NODES = 40_000
"""On more, a minute allows for too few cases to matter."""
_MOST_ROUNDS = 25
"""Of the credits, for one case."""
_PATIENCE, _PATIENCE_WHEN_KEEPING = 4, 1
"""The rounds without a gain after which a case is split. An adversary takes dozens to answer a kept node, and
does so over the splits that follow."""
_DRIFT, _FOCUS = 0.1, 9.0
"""For chains; see `Effort` and `Task`. An adversary moves the shares too far for either to help."""
_STRIDE, _STRIDE_OF_THE_GAP = 0.005, 0.03
"""A case is put off once its bound exceeds the least by both these shares. On a wide gap, few return."""
_FIRST_CALLS = 8
"""The first case starts from nothing, so it gets this many times the rounds of the others."""
_GROWTH = 10
"""Each new start takes in the nodes that carry this many times less."""
_MOST_BYTES, _BYTES_OF_OBJECTS = 300_000_000, 900
"""The memory for the open cases, and what each takes beside its arrays."""
_ROUNDING_SHARE = 0.05
"""Of the time, for turning cases into witnesses."""


class _Root(NamedTuple):
    """A chain, or a system under min, with all that its cases share."""

    form: Form
    ascent: CreditAscent
    task: Task
    evaluator: Evaluator
    symmetries: Ints


class _Open(NamedTuple):
    bound: float
    ticket: int
    root: _Root
    case: Decisions
    splits: Splits
    split: int
    saved: NDArray[Any]


class Branching(AdditiveSearch):
    source = "branching"

    def objection(self) -> str | None:
        if self.system.chooses_scheduler and not has_few_schedulers(self.system):
            return "it has too many schedulers"
        return self.objection_to_floats()

    def steps(self) -> Steps:
        """Start again with more nodes whenever the cheapest subsystem leans on those that were left out."""
        own, cost = self.problem.own, self.incumbent.best.cost
        forms = chains_of(own, self.budget) if self.system.chooses_scheduler else [own]
        self._meter = self.problem.meter(self.budget.expired)
        while True:
            trimmed = [form.without_poor_nodes(cost, self.budget) for form in forms]
            is_large = sum(form.system.num_nodes for form in trimmed) > _MOST_NODES
            if is_large or any(objection_to_credits(form.analysis) or not form.floor for form in trimmed):
                return
            yield from self._search([self._root(form) for form in trimmed])
            if self._least_unsplit > self._most_cost or trimmed == forms:
                return
            cost *= _GROWTH

    def _root(self, form: Form) -> _Root:
        system = form.system
        may_probe = ~system.on_cycle & (not form.analysis.trapped.any())
        focus, room = _FOCUS * system.is_chain, room_for(system.num_nodes)
        task = Task(system.weight, implications_of(system), may_probe, form.floor, focus, room)
        ascent, alike = CreditAscent(form.analysis, self.budget, widest_range(system)), system.all_nodes[None]
        if not self.system.chooses_scheduler:
            alike = carried_over(self._symmetries, system, form.problem_node)
        return _Root(form, ascent, task, Evaluator(system), alike)

    @cached_property
    def _symmetries(self) -> Ints:
        return symmetries(self.system, self.budget)

    def _search(self, roots: list[_Root]) -> Steps:
        """Split the case with the least bound, again and again."""
        self._pending, self._tickets, self._least_unsplit = list[_Open](), itertools.count(), math.inf
        for root in roots:
            yield from self._start(root)
        pending, next_rounding = self._pending, clock()
        while True:
            least = min(pending[0].bound if pending else math.inf, self._least_unsplit)
            self.raise_lower(min(least * (1 - COST_ROUNDING), self.incumbent.best.cost))
            if not pending or pending[0].bound > min(self._most_cost, self._least_unsplit) or self._is_full():
                return
            yield None
            bound, _, root, case, splits, split, saved = heapq.heappop(pending)
            if (start := clock()) >= next_rounding:
                root.ascent.restore(saved)
                offer_rounded(self, self._meter, root.form, root.ascent.kept * ~case.dropped)
                next_rounding = start + (clock() - start) / _ROUNDING_SHARE
            enough = bound + max(_STRIDE * bound, _STRIDE_OF_THE_GAP * (self._most_cost - bound))
            is_chain = root.form.system.is_chain
            parts = [(case, splits)] if split == PUT_OFF else halves(root.symmetries, case, splits, split)
            for half, its_splits in parts:
                is_keeping = split != PUT_OFF and half.paid[split]
                patience = _PATIENCE_WHEN_KEEPING if is_keeping and not is_chain else _PATIENCE
                root.ascent.restore(saved)
                found = self._bound(root, half, bound, enough, patience, _DRIFT * is_chain)
                self._add(root, half, its_splits, *found)

    @property
    def _most_cost(self) -> float:
        """A case with a greater bound has nothing cheaper than the best witness."""
        return (self.incumbent.best.cost - 1) / (1 - COST_ROUNDING) + COST_ROUNDING

    def _is_full(self) -> bool:
        case, saved = self._pending[0].case, self._pending[0].saved
        return len(self._pending) * (2 * case.paid.nbytes + saved.nbytes + _BYTES_OF_OBJECTS) > _MOST_BYTES

    def _start(self, root: _Root) -> Steps:
        nothing = np.zeros(root.form.system.num_nodes, np.bool_)
        # What the whole system cannot spare, a trimmed one may.
        paid = self.incumbent.indispensable if root.form is self.problem.own else nothing
        case, bound, split = Decisions(paid.copy(), nothing), 0.0, NO_SPLIT
        for _ in range(_FIRST_CALLS):
            bound, split = self._bound(root, case, bound, math.inf, _MOST_ROUNDS, 0.0)
            if bound == math.inf:
                return
            yield None
        self._add(root, case, Splits(), bound, split)

    def _bound(
        self, root: _Root, case: Decisions, known: float, enough: float, patience: int, drift: float
    ) -> tuple[float, int]:
        base = root.form.system.base_cost
        effort = Effort(known - base, self._most_cost - base, enough - base, _MOST_ROUNDS, patience, drift)
        bound, split = bound_case(root.ascent.net, root.ascent.state, root.task, case, effort)
        return max(known, base + bound), split

    def _add(self, root: _Root, case: Decisions, splits: Splits, bound: float, split: int) -> None:
        if bound == math.inf:
            return
        system = root.form.system
        if split == NO_SPLIT or bound < system.base_cost + system.weight @ case.paid + 1:
            kept = np.flatnonzero(case.paid | (~case.dropped & (system.weight == 0)))
            if root.evaluator.probability(kept) >= root.form.floor or not root.form.analysis.confirms(
                root.evaluator
            ):
                self.offer(root.form.in_problem(kept))
                if split == NO_SPLIT:  # it is the best witness now, a near-tie, or a fault of the trimming
                    self._least_unsplit = min(self._least_unsplit, bound)
        if split != NO_SPLIT:
            heapq.heappush(
                self._pending,
                _Open(bound, next(self._tickets), root, case, splits, split, root.ascent.saved()),
            )
