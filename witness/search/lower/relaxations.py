"""Lower bounds from easier problems, whose prices add up. docs/methods/bounded.md has the proofs."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from itertools import chain, zip_longest

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, mask_of
from treepart.budget import Budget
from witness.question.objective import Reach
from witness.question.query import Query
from witness.question.weights import MOST_TOTAL_WEIGHT
from witness.search.engine.schedule import Schedule
from witness.search.engine.search import Search, Steps
from witness.search.lower.discounting import discounted
from witness.search.outcome import Evidence, Settings
from witness.search.problems.additive import AdditiveProblem, additive_problem
from witness.search.problems.copies import TESTS_TO_UNROLL, CopiesProblem
from witness.search.problems.forms import Form
from witness.search.problems.states import StateProblem
from witness.search.problems.timed import TimedProblem

_FINEST_SPLIT = 64
"""A price is split into at most this many parts. Finer prices slow the additive searches down."""


class Relaxation(Search):
    """Runs the engine on another problem, a turn at a time, and passes on what that finds."""

    problem: StateProblem

    def solve(
        self,
        query: Query,
        threshold: mpq,
        bound_of: Callable[[int], float],
        state_of: Ints | None = None,
        settings: Settings | None = None,
        budget: Budget | None = None,
    ) -> Steps:
        """`bound_of` turns a lower bound there into one here, and `state_of` a state. Raises NoWitness.

        With `settings` the other problem stands in for this one, and its searches are named as the sources.
        """
        budget, quiet = (
            budget or self.budget,
            replace(settings or Settings(seed=self.settings.seed), progress=None),
        )
        relaxed = additive_problem(query, threshold, self.problem.strict, budget)
        schedule, offered = Schedule(relaxed, budget, quiet), None
        inner = schedule.incumbent
        with closing(schedule.turns()) as turns:
            for _ in chain(turns, [None]):  # a spare thread may have had the last word
                best = inner.best
                if best is not offered and isinstance(best.problem, AdditiveProblem):
                    offered, states = best, best.problem.system.states_of(best.items)
                    nodes = self.problem.nodes_of(states if state_of is None else state_of[states])
                    self.offer(nodes, best.source if settings else None)
                self.raise_lower(
                    bound_of(inner.lower), inner.bounds.evidence if settings else Evidence(self.source)
                )
                if settings:
                    self.incumbent.decomposition = inner.decomposition
                elif bound_of(best.cost) <= self.incumbent.lower:
                    return
                yield None


class WithoutLimits(Relaxation):
    """A witness for reaching a goal within limits is one for reaching it at all, or with time discounted."""

    solves = StateProblem
    source = "unbounded relaxation"

    def objection(self) -> str | None:
        problem = self.problem
        if not isinstance(problem, CopiesProblem | TimedProblem):
            return "it has no limits"
        may_discount = isinstance(problem, TimedProblem) and problem.gains_only_early
        return None if problem.query.objective.is_probability or may_discount else "it has no goal"

    def steps(self) -> Steps:
        """Neither of the two is always the stronger one, so they take turns."""
        with closing(self._at_any_time()) as plain, closing(self._discounted()) as discounting:
            for _ in zip_longest(plain, discounting):
                yield None

    def _at_any_time(self) -> Steps:
        query = self.problem.query
        if query.objective.is_probability:
            kept = mask_of(self.problem.system.states, query.model.num_states)
            relaxed = replace(query, objective=Reach(), automaton=None, goal=query.goal & kept, avoid=~kept)
            yield from self.solve(relaxed, self.problem.threshold, float)

    def _discounted(self) -> Steps:
        problem, query = self.problem, self.problem.query
        if isinstance(problem, TimedProblem) and problem.gains_only_early:
            state_of = np.append(np.arange(query.model.num_states), [query.initial_states[0]] * 2)
            yield from self.solve(*discounted(problem, self.incumbent.best.items), float, state_of)


class Unrolling(Relaxation):
    """Where no state has two copies, the copies are the problem itself, with prices that add up."""

    solves = CopiesProblem
    problem: CopiesProblem
    source = "split prices"

    def objection(self) -> str | None:
        copies = self.problem.copies if self.problem.may_have_single_copies else None
        return "some states have several copies" if copies is None or copies.has_shared_states else None

    def steps(self) -> Steps:
        problem, copies = self.problem, self.problem.copies
        assert copies is not None
        query = replace(
            copies.query, weights=problem.prices[np.searchsorted(problem.system.states, copies.state_of)]
        )
        yield from self.solve(query, problem.threshold, float, copies.state_of, self.settings)


class SplitPrices(Relaxation):
    """Lets each copy be bought on its own, for a part of its state's price."""

    solves = CopiesProblem
    problem: CopiesProblem
    source = "split prices"

    def objection(self) -> str | None:
        return (
            "a scheduler would slip through the cheap copies"
            if self.problem.system.chooses_scheduler
            else None
        )

    def steps(self) -> Steps:
        problem = self.problem
        yield TESTS_TO_UNROLL * problem.seconds_a_test
        copies, form = problem.copies, problem.explicit
        if copies is not None and form is not None:
            parts = max(1, min(_FINEST_SPLIT, MOST_TOTAL_WEIGHT // max(1, int(problem.prices.sum()))))
            owner = np.searchsorted(problem.system.states, copies.state_of)
            weights = _split(
                parts * problem.prices.astype(np.int64), owner, _carried(form, copies.num_copies)
            )
            query = replace(copies.query, weights=weights)
            yield from self.solve(query, problem.threshold, lambda bound: bound / parts, copies.state_of)


def _carried(form: Form, num_copies: int) -> Floats:
    """The value that passes through each copy."""
    system, analysis, carried = form.system, form.analysis, np.zeros(num_copies)
    visits = np.add.reduceat(analysis.likely_flow, system.choice_start[:-1])
    carried[system.states] = np.nan_to_num(visits * analysis.values, posinf=0)[system.node_of]
    return carried


def _split(amounts: Ints, owner: Ints, shares: Floats) -> Ints:
    """Whole parts of each owner's amount, roughly in proportion to `shares`, that never exceed it in sum."""
    order = np.lexsort((shares, owner))
    owner, shares = owner[order], shares[order]
    total = np.bincount(owner, shares, len(amounts))[owner]
    is_first = np.diff(owner, prepend=-1) > 0
    running = np.cumsum(np.divide(shares, total, out=np.zeros(len(owner)), where=total > 0))
    before = np.maximum.accumulate(np.where(is_first, np.append(0, running[:-1]), 0))
    so_far = np.round(np.clip(running - before, 0, 1) * amounts[owner]).astype(np.int64)
    parts = np.empty(len(owner), np.int64)
    parts[order] = so_far - np.where(is_first, 0, np.append(0, so_far[:-1]))
    return parts
