"""Sharing a time limit among the kinds of proof, and keeping the best."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats
from treepart.budget import Budget, clock
from treepart.model import saved_names
from treepart.numbers import nearest_float
from witness.proof.size.cases import check_cases
from witness.proof.size.check import Bounding, SizeProof, bound_without_proof
from witness.proof.size.credits import Crediting
from witness.proof.size.network import Network, TooLarge, bounding_query
from witness.proof.size.tables import Elimination, TooCoarse
from witness.proof.size.vertices import Vertices
from witness.proof.vector import Vector
from witness.proof.whole_value import Subject
from witness.proving.ascent import times_for
from witness.proving.branching import Branching
from witness.proving.horizon import carried_values, horizon_at
from witness.proving.orders import eliminate_all
from witness.question.query import Query
from witness.values.whole import WholeValue

_VALUES_SHARE, _FIRST_CASES_SHARE, _FIRST_TABLES_SHARE = 0.2, 0.1, 0.5
"""Of the time that is left."""
_FIRST_WORK, _FIRST_WORK_A_NODE = 2e7, 2e4
"""Ample for the tables of a narrow network, which grow with its length. Those of a wide one never end."""
_SMALL, _NARROW = 10_000, 50
"""The tables are tried first on so few states, or on so few for each step of the cheapest path to a goal."""
_MOST_CHOOSING_NODES = 12
"""Under max, the cases grow exponentially with the nodes that have a choice."""
_STATES_A_COST, _HORIZON_WORTH = 4, 0.3
"""The horizon starts beyond so many states for each unit of cost, and moves until a state there pays back at
most this share of a unit."""
_RATE_RANGE = 14
_GRACE_SECONDS = 1.0
"""For checking cases after the time limit, or Ctrl-C."""


class Proven(NamedTuple):
    bound: int
    source: str
    """A key of `SOURCES`."""
    proof: SizeProof | None = None


class _GivingUp(Exception):
    """An attempt has had its time or its work."""


def prove(
    query: Query, threshold: mpq, strict: bool, cost: int, budget: Budget, report: Callable[[int], None]
) -> Proven:
    """The greatest lower bound that the checker has confirmed in time, up to the cost of a known witness."""
    by_path = Proven(bound_without_proof(query, threshold, strict), "distance")
    if by_path.bound == cost or not (relaxed := bounding_query(query)):
        return by_path
    prover = _Prover(relaxed, threshold, strict, cost, budget, report, by_path)
    prover.run()
    return prover.best


class _Prover:
    def __init__(
        self,
        query: Query,
        threshold: mpq,
        strict: bool,
        cost: int,
        budget: Budget,
        report: Callable[[int], None],
        best: Proven,
    ) -> None:
        self._query, self._threshold, self._strict, self._cost = query, threshold, strict, cost
        self._budget, self._report, self.best = budget, report, best
        self._values = self._upper_values()
        self._bounding = Bounding(query, threshold, self._values)
        self._branching: Branching | None = None
        self._horizon: list[int | str] = []
        self._least_carried = 0.0
        self._has_cases, self._tables_ended, self._branching_seconds = True, False, 0.0

    def run(self) -> None:
        size = self._query.model.num_states
        is_narrow = size <= max(_SMALL, _NARROW * self.best.bound)
        self._offer(self._bounding.paid, "probing")
        if not is_narrow:
            self._attempt(self._by_cases, _FIRST_CASES_SHARE)
        self._attempt(
            lambda budget: self._by_tables(budget, _FIRST_WORK + _FIRST_WORK_A_NODE * size),
            _FIRST_TABLES_SHARE if is_narrow else _FIRST_CASES_SHARE,
        )
        if not self._tables_ended or self._query.mode == "min":
            self._attempt(self._by_cases, 1)
            self._confirm_cases()
        self._attempt(self._by_tables, 1)
        self._attempt(self._by_tables, 1)

    def _attempt(self, work: Callable[[Budget], None], share: float) -> None:
        is_closed = self._cost in (self.best.bound, self._branching and self._branching.bound)
        if not is_closed and not self._budget.expired():
            with suppress(_GivingUp, TooLarge):
                work(self._budget.part(share * self._budget.remaining()))

    def _offer(self, bound: int, source: str, **parts: object) -> None:
        if bound > self.best.bound:
            values = self._values if self._bounding.paid or parts.get("horizon") else None
            self.best = Proven(bound, source, SizeProof(values, **parts))
            self._report(bound)

    def _upper_values(self) -> Vector | None:
        whole, budget = (
            WholeValue(Subject(self._query, None)),
            self._budget.part(_VALUES_SHARE * self._budget.remaining()),
        )
        if not self._strict:
            whole.meets(self._threshold, True, budget)
        whole.pin_down(budget)
        return whole.proven.upper_certificate or (whole.proven.upper if self._query.rewards is None else None)

    @cached_property
    def _network(self) -> Network:
        return self._bounding.network()

    def _by_tables(self, budget: Budget, most_work: float = math.inf) -> None:
        """In doubles, and once these have left a gap, in rationals."""

        def watch(work: int) -> None:
            if work > most_work or budget.expired():
                raise _GivingUp

        exact = self._tables_ended
        elimination = Elimination(self._network, self._cost, exact, watch)
        with suppress(TooCoarse):
            order = eliminate_all(elimination, self._network)
            self._offer(
                elimination.least_cost(self._threshold, self._strict), "tree", order=order, exact=exact
            )
        self._tables_ended = True

    def _by_cases(self, budget: Budget) -> None:
        if not self._has_cases:
            return
        if self._branching is None:
            self._has_cases = False
            self._start_branching()
            self._has_cases = True
        while self._branching and not self._branching.is_over:
            if budget.remaining() <= self._seconds_a_step() * self._branching.num_steps or budget.expired():
                return
            self._advance()

    def _advance(self) -> None:
        assert self._branching is not None
        start = clock()
        self._branching.advance(self._budget.expired)
        self._branching_seconds += clock() - start
        self._report(self._branching.bound)

    def _seconds_a_step(self) -> float:
        """For checking it, which is one round."""
        assert self._branching is not None
        return self._branching_seconds / max(self._branching.num_rounds, 1)

    def _start_branching(self) -> None:
        def watch() -> None:
            if self._budget.expired():
                raise _GivingUp

        carried = self._carried()
        least = 0.0 if carried is None else np.sort(carried)[-_STATES_A_COST * self._cost]
        while True:
            horizon = (
                []
                if carried is None
                else saved_names(self._query.model, horizon_at(self._query, carried, least))
            )
            network = self._bounding.network(horizon) if horizon else self._network
            if not network.is_min and sum(len(rows) > 1 for rows in network.choices) > _MOST_CHOOSING_NODES:
                return
            least_value = nearest_float(network.least_value(self._threshold, self._strict))
            self._branching = Branching(
                Crediting(Vertices(network), times_for(_RATE_RANGE), watch), least_value, self._cost
            )
            self._horizon, self._branching_seconds, self._least_value = horizon, 0.0, least_value
            self._advance()
            if not horizon or 0 < least * self._branching.exchange <= _HORIZON_WORTH:
                return
            least = (
                min(least / 2, _HORIZON_WORTH / 1.3 / self._branching.exchange)
                if self._branching.exchange
                else least / 8
            )

    def _carried(self) -> Floats | None:
        model = self._query.model
        is_chain = np.diff(model.choice_start).max() <= 1
        if self._values is None or not is_chain or model.num_states < 8 * _STATES_A_COST * self._cost:
            return None
        return carried_values(
            self._query, self._values, self._budget.part(_VALUES_SHARE * self._budget.remaining())
        )

    def _confirm_cases(self) -> None:
        """Have the checker confirm the greatest bound for which it has the time."""
        if (branching := self._branching) is None:
            return
        most_steps = max(
            1, (1.5 * self._budget.remaining() + _GRACE_SECONDS) / max(self._seconds_a_step(), 1e-9)
        )
        bound, stride = branching.bound, 1
        while branching.num_steps_for(bound) > most_steps:
            bound, stride = bound - stride, 2 * stride
        if bound > self.best.bound:
            steps = branching.steps_for(bound)
            check_cases(branching.crediting, steps, mpq(self._least_value), bound)
            self._offer(
                bound,
                "branching",
                cases=steps,
                times=branching.crediting.times.tolist(),
                horizon=self._horizon,
            )
        self._branching = None
