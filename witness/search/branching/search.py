"""Branch and bound on the credits.

The credits bound the cost by a fractional subsystem, which keeps a share of a large witness. Keeping a node
makes it pay in full, and dropping it takes its paths away, so both cases of a split raise the bound.
"""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treepart.budget import Budget, clock
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import COST_ROUNDING, SMALLEST
from witness.search.branching.case_bound import NO_SPLIT, PUT_OFF, Case, Effort, Task, bound_case
from witness.search.branching.implications import implications_of
from witness.search.branching.schedulers import chains_of
from witness.search.credits.credits import CreditAscent, objection_to_credits
from witness.search.forms import Form
from witness.search.heuristic.rounding import offer_rounded
from witness.search.incumbent import Incumbent
from witness.search.interface import Search
from witness.search.outcome import Settings

_SOURCE = "branching"
_MOST_NODES = 40_000
"""On more, a minute allows for too few cases to matter."""
_MOST_ROUNDS = 25
_PATIENCE, _PATIENCE_WITH_ADVERSARY = 2, 4
"""The rounds without a gain after which a case is split."""
_STRIDE, _STRIDE_OF_THE_GAP = 0.005, 0.03
"""A case is put off once its bound exceeds the least by both these shares. On a wide gap, few return."""
_FIRST_CALLS = 6
"""The first case starts from nothing, so it gets this many times the rounds of the others."""
_GROWTH = 10
"""Each new start takes in the nodes that carry this many times less."""
_MOST_BYTES = 300_000_000
_BYTES_OF_OBJECTS = 900
_ROUNDING_SHARE = 0.05
"""Of the time, for turning cases into witnesses."""
_FREE_RUNS = 2
"""After these, it goes on only if no other search has overtaken it."""


class _Root(NamedTuple):
    """A chain, or a system under min, with all that its cases share."""

    form: Form
    ascent: CreditAscent
    task: Task
    evaluator: Evaluator


class _Open(NamedTuple):
    bound: float
    ticket: int
    root: _Root
    case: Case
    split: int
    saved: NDArray[Any]


class CreditBranching(Search):
    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        super().__init__(incumbent, settings)
        self._steps: Iterator[None] | None = None
        self._runs, self._seconds, self._least_after_each_split = 0, 0.0, [0.0]
        self._owes_the_milp_a_turn = settings.threads == 1

    def objection(self, budget: Budget) -> str | None:
        if self._steps is not None:
            return self._objection_to_going_on(budget) if self._runs >= _FREE_RUNS else None
        if objection := self.objection_to_floats():
            return objection
        own = self.incumbent.forms.own
        forms = chains_of(own, budget) if self.system.maximise and not self.system.is_chain else [own]
        if forms is None:
            return "it has too many schedulers"
        roots = _roots_of(forms, self.incumbent.best.cost, budget)
        if isinstance(roots, str):
            return roots
        self._steps = self._search_ever_more(forms, roots)
        return None

    def _objection_to_going_on(self, budget: Budget) -> str | None:
        if self.incumbent.lower_method not in (_SOURCE, "credits"):
            return "another search bounds it better"
        # The bound gains about as much in each doubling of the time as in the last.
        course = self._least_after_each_split
        doublings = math.log2(1 + budget.remaining() / max(self._seconds, SMALLEST))
        in_the_end = course[-1] + doublings * (course[-1] - course[len(course) // 2])
        if self._owes_the_milp_a_turn and in_the_end < self.incumbent.best.cost:
            self._owes_the_milp_a_turn = False
            return "it is unlikely to finish, and the MILP has had no thread"
        return None

    def run(self, budget: Budget) -> None:
        assert self._steps is not None
        self._budget, self._runs, start = budget, self._runs + 1, clock()
        for _ in self._steps:
            if budget.expired():
                break
        self._seconds += clock() - start

    def _search_ever_more(self, forms: list[Form], roots: list[_Root] | str) -> Iterator[None]:
        """Start again with more nodes whenever the cheapest subsystem leans on those that were left out."""
        cost = self.incumbent.best.cost
        while not isinstance(roots, str):
            yield from self._search(roots)
            if self._least_unsplit > self._most_cost or all(root.form in forms for root in roots):
                return
            cost *= _GROWTH
            roots = _roots_of(forms, cost, self._budget)

    def _search(self, roots: list[_Root]) -> Iterator[None]:
        """Split the case with the least bound, again and again."""
        self._pending, self._tickets, self._least_unsplit = list[_Open](), itertools.count(), math.inf
        for root in roots:
            yield from self._start(root)
        pending, next_rounding = self._pending, clock()
        while True:
            least, best = (
                min(pending[0].bound if pending else math.inf, self._least_unsplit),
                self.incumbent.best.cost,
            )
            self.incumbent.raise_lower(math.ceil(min(least * (1 - COST_ROUNDING), best)), _SOURCE)
            if not pending or pending[0].bound > min(self._most_cost, self._least_unsplit) or self._is_full():
                return
            self._least_after_each_split.append(least)
            yield
            bound, _, root, case, split, saved = heapq.heappop(pending)
            if (start := clock()) >= next_rounding:
                root.ascent.restore(saved)
                offer_rounded(self.incumbent, root.form, root.ascent.kept * ~case.dropped, self._budget)
                next_rounding = start + (clock() - start) / _ROUNDING_SHARE
            is_chain = root.form.system.is_chain
            enough = bound + max(_STRIDE * bound, _STRIDE_OF_THE_GAP * (self._most_cost - bound))
            for half in [case] if split == PUT_OFF else _halves(case, split):
                # Keeping a node changes no value, so the adversary has nothing new to learn.
                is_calm = is_chain or (split != PUT_OFF and half.paid[split])
                patience = _PATIENCE if is_calm else _PATIENCE_WITH_ADVERSARY
                root.ascent.restore(saved)
                own, next_split = self._bound(root, half, patience, enough)
                self._add(root, half, max(bound, own), next_split)

    @property
    def _most_cost(self) -> float:
        """A case with a greater bound has nothing cheaper than the best witness."""
        return (self.incumbent.best.cost - 1) / (1 - COST_ROUNDING) + COST_ROUNDING

    def _is_full(self) -> bool:
        _, _, _, case, _, saved = self._pending[0]
        return len(self._pending) * (2 * case.paid.nbytes + saved.nbytes + _BYTES_OF_OBJECTS) > _MOST_BYTES

    def _start(self, root: _Root) -> Iterator[None]:
        nothing = np.zeros(root.form.system.num_nodes, np.bool_)
        # What the whole system cannot spare, a trimmed one may.
        paid = self.incumbent.indispensable if root.form is self.incumbent.forms.own else nothing
        case, bound, split = Case(paid.copy(), nothing), 0.0, NO_SPLIT
        for _ in range(_FIRST_CALLS):
            own, split = self._bound(root, case, _MOST_ROUNDS, math.inf)
            if (bound := max(bound, own)) == math.inf:
                return
            yield
        self._add(root, case, bound, split)

    def _bound(self, root: _Root, case: Case, patience: int, enough: float) -> tuple[float, int]:
        base = root.form.system.base_cost
        effort = Effort(self._most_cost - base, enough - base, _MOST_ROUNDS, patience)
        bound, split = bound_case(root.ascent.net, root.ascent.state, root.task, case, effort)
        return base + bound, split

    def _add(self, root: _Root, case: Case, bound: float, split: int) -> None:
        if bound == math.inf:
            return
        system = root.form.system
        if split == NO_SPLIT or bound < system.base_cost + system.weight @ case.paid + 1:
            kept = np.flatnonzero(case.paid | (~case.dropped & (system.weight == 0)))
            if root.evaluator.probability(kept) >= root.form.floor or not root.evaluator.accurate:
                self.incumbent.offer(root.form.in_problem(kept), _SOURCE)
                if split == NO_SPLIT:  # it is the best witness now, a near-tie, or a fault of the trimming
                    self._least_unsplit = min(self._least_unsplit, bound)
        if split != NO_SPLIT:
            heapq.heappush(
                self._pending, _Open(bound, next(self._tickets), root, case, split, root.ascent.saved())
            )


def _halves(case: Case, node: int) -> list[Case]:
    keeping, dropping = (Case(case.paid.copy(), case.dropped.copy()) for _ in range(2))
    keeping.paid[node] = dropping.dropped[node] = True
    return [keeping, dropping]


def _roots_of(forms: list[Form], cost: int, budget: Budget) -> list[_Root] | str:
    """The forms without the nodes that are too poor for a witness of this cost; or else an objection."""
    forms = [form.without_poor_nodes(cost, budget) for form in forms]
    if sum(form.system.num_nodes for form in forms) > _MOST_NODES:
        return f"it has over {_MOST_NODES:,} nodes that matter"
    roots = []
    for form in forms:
        if objection := objection_to_credits(form.analysis):
            return objection
        system = form.system
        may_probe = ~system.on_cycle & (not form.analysis.trapped.any())
        task = Task(system.weight, implications_of(system), may_probe, form.floor)
        try:
            roots.append(_Root(form, CreditAscent(form.analysis, budget), task, Evaluator(system)))
        except TooCostly:
            return "its cycles are too dense"
    return roots
