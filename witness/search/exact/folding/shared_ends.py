"""Folding a system that is narrow but for the ends that its branches share, such as common goal states.

An end is a node without successors. Only one of its predecessors, its payer, is made to pay for it, and the
others get its value for free. That unties the branches, and can only make a witness cheaper. Where the
cheapest one leans on an end that it has not paid for, the end is paid for in one case and dropped in another.
"""

import heapq
import itertools
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints, Mask, mask_of
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import SMALLEST
from witness.reduce.renumbering import in_solving_order, keeping_nodes, losing_entries
from witness.reduce.system import System
from witness.search.engine.search import Steps
from witness.search.exact.folding.frontier import TooWide, frontier, objection_to_folding, work_if_narrow
from witness.search.exact.tree.orders import system_width
from witness.search.outcome import Decomposition
from witness.search.problems.additive import AdditiveSearch

_PERSISTENCE = 3
"""A case may do this many times the work of a narrow system. There can be many cases."""
_BOLDNESS = 20
"""Untied branches make a bushy tree, which the sweep handles far worse than folding does."""


class Case(NamedTuple):
    """The subsystems that keep the ends `paid`, and none of the ends `dropped`."""

    paid: tuple[int, ...] = ()
    dropped: tuple[int, ...] = ()


class _Solved(NamedTuple):
    bound: int
    kept: Ints
    """The nodes of the cheapest subsystem of the relaxation."""
    unpaid: int | None
    """An end that it uses for free, if there is one."""


def shared_ends(system: System) -> Mask:
    graph = system.graph
    return (np.diff(graph.indptr) == 0) & (np.diff(graph.reverse.indptr) > 1) & (system.initial == 0)


def untied(analysis: Analysis, case: Case, payers: Ints) -> tuple[System, Ints] | None:
    """The case's relaxation, and the old number of each of its nodes; None if it gains nothing."""
    system, size = analysis.system, analysis.system.num_nodes
    tails, heads = system.owner[system.entry_choice], system.targets
    paid, dropped = (mask_of(np.array(ends, np.int64), size) for ends in case)
    is_free = shared_ends(system)[heads] & ~dropped[heads] & (paid[heads] | (payers[heads] != tails))
    worth = np.maximum(system.probabilities * analysis.values[heads], SMALLEST) * is_free
    cut = losing_entries(system, is_free | dropped[heads], worth)
    useful = cut.graph.reachable(cut.initial > 0) & cut.graph.reverse.reachable(
        mask_of(cut.paying_nodes, size)
    )
    nodes = np.flatnonzero(useful)
    if not len(nodes):
        return None
    cut = keeping_nodes(losing_entries(cut, ~useful[cut.targets]), nodes)
    cut = in_solving_order(replace(cut, base_cost=system.cost(np.flatnonzero(paid))))
    # The states say which old node each new one is, whatever its new number.
    old_number = np.empty(cut.num_nodes, np.int32)
    old_number[cut.node_of[cut.node_of >= 0]] = system.node_of[cut.node_of >= 0]
    return cut, old_number


def _payers(analysis: Analysis, favoured: Ints) -> Ints:
    """For each node, the predecessor likeliest to be kept with it: a favoured one, and then the busiest."""
    system = analysis.system
    flow = analysis.likely_flow[system.entry_choice] * system.probabilities
    order = np.lexsort((-flow, ~np.isin(system.owner[system.entry_choice], favoured), system.targets))
    targets, first = np.unique(system.targets[order], return_index=True)
    payers = np.full(system.num_nodes, -1)
    payers[targets] = system.owner[system.entry_choice[order[first]]]
    return payers


class SharedEndsSearch(AdditiveSearch):
    """Best-first branch and bound over the cases, each of which is folded."""

    source = "tree"

    def objection(self) -> str | None:
        if self.settings.partition is not None:
            return "it does not follow the given partition"
        if objection := objection_to_folding(self.problem.analysis) or self.objection_to_floats():
            return objection
        self._form = self.problem.with_cycles_intact
        if not self._form.floor:
            return "floating point is too coarse for it"
        return None if shared_ends(self._form.system).any() else "its branches share no ends"

    def steps(self) -> Steps:
        budget = self.budget
        incumbent, tickets = self.incumbent, itertools.count()
        in_best: Ints = np.flatnonzero(np.isin(self._form.problem_node, incumbent.best.items))
        pending, least_settled = [(0, next(tickets), Case(), in_best)], incumbent.best.cost
        with suppress(TooCostly):
            while pending and not budget.expired():
                _, _, case, favoured = heapq.heappop(pending)
                solved = self._solve(case, favoured, budget)
                if solved.unpaid is not None and solved.bound < incumbent.best.cost:
                    # Let those pay that got an end for free, and keep to whichever payers bound better.
                    other = self._solve(case, solved.kept, budget)
                    if other.bound > solved.bound:
                        favoured, solved = solved.kept, other
                bound, _, unpaid = solved
                if unpaid is None or bound >= incumbent.best.cost:
                    least_settled = min(least_settled, bound)
                else:
                    for half in (
                        case._replace(paid=(*case.paid, unpaid)),
                        case._replace(dropped=(*case.dropped, unpaid)),
                    ):
                        heapq.heappush(pending, (bound, next(tickets), half, favoured))
                least_open = pending[0][0] if pending else least_settled
                self.raise_lower(min(least_open, least_settled, incumbent.best.cost))
                yield None

    def _solve(self, case: Case, favoured: Ints, budget: Budget) -> _Solved:
        form, to_beat = self._form, self.incumbent.best.cost
        relaxation = untied(form.analysis, case, _payers(form.analysis, favoured))
        if relaxation is None or relaxation[0].base_cost >= to_beat:
            return _Solved(to_beat, favoured, None)
        system, old_number = relaxation
        analysis = Analysis(system, budget)
        if objection_to_folding(analysis):
            raise TooWide
        floor = form.floor * (1 - form.analysis.tolerance - analysis.tolerance)
        most_cost, most_work = to_beat - 1 - system.base_cost, _PERSISTENCE * work_if_narrow(analysis)
        found = frontier(analysis, floor, most_cost, budget, most_work, boldness=_BOLDNESS)
        self.incumbent.decomposition = Decomposition(system_width(system), found.interface)
        reaching = np.flatnonzero((found.ceilings >= floor) & (found.values > 0))
        if not len(reaching):
            return _Solved(to_beat, favoured, None)
        kept = old_number[found.part.nodes(int(reaching[0]))]
        unpaid = self._ends_used(kept, case)
        nodes = np.concatenate([kept, unpaid, case.paid]).astype(np.int32)
        self.offer(form.in_problem(nodes))
        dearest = int(unpaid[form.system.weight[unpaid].argmax()]) if len(unpaid) else None
        return _Solved(system.base_cost + int(found.costs[reaching[0]]), kept, dearest)

    def _ends_used(self, kept: Ints, case: Case) -> Ints:
        """The undecided ends that the kept nodes lead to, but do not include."""
        system = self._form.system
        tails, heads = system.graph.edges()
        used = heads[np.isin(tails, kept) & shared_ends(system)[heads]]
        return np.setdiff1d(used, [*kept.tolist(), *case.paid, *case.dropped])
