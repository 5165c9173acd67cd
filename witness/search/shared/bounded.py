"""The cheapest set of states under an objective with bounds, where all copies of a state share its price."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.budget import Budget
from treepart.errors import InputError
from witness.numerics.rational import TooCostly
from witness.question.query import Query
from witness.question.threshold import Threshold, meets
from witness.question.unrolling import MOST_DEPTH, TOO_DEEP
from witness.search.outcome import Outcome, Settings
from witness.search.shared.bounded_heuristic import BoundedHeuristic
from witness.search.shared.bounded_incumbent import BoundedIncumbent
from witness.search.shared.bounded_milp import solve_milp
from witness.search.shared.bounded_relaxations import bound_by_distance, drop_the_limits, split_the_prices
from witness.search.shared.hitting_sets import HittingSets
from witness.values.bounded import BoundedCertificate, BoundedValuation, settled_threshold

_SHORT_PATIENCE, _LONG_PATIENCE = 3e6, 1e8
"""The work without a gain after which exchanges hand over, in entries: 150 or 5,000 small evaluations."""
_SPLITTING_SHARE, _MOST_SPLITTING_SECONDS = 0.15, 10
"""Split prices give most of their bound at once, and seldom close the gap."""
_LEAST_MILP_SECONDS = 0.5
"""The solver's process takes nearly this long to start."""
_FEW_STATES = 24
"""Up to here, hitting sets finish before a MILP solver has started."""


def cheapest_bounded(
    query: Query, wanted: Threshold, strict: bool, budget: Budget, settings: Settings
) -> Outcome:
    """The best witness and lower bound that the budget allows. Raises NoWitness if there is none."""
    if settings.method not in ("auto", "milp", "heuristic") or settings.partition is not None:
        raise InputError(
            "the tree algorithm adds up prices, but under a bound the copies of a state share theirs; "
            "use the method auto, milp or heuristic, without a partition"
        )
    whole = BoundedValuation(query, budget)
    threshold = settled_threshold(whole, wanted, strict)
    counted, evaluator, full_value = whole.counted, whole.evaluator, whole.estimate()
    if evaluator is None or meets(mpq(0), threshold, strict):
        nothing = BoundedCertificate(np.zeros(0, np.int64), [], np.zeros(0, np.int64), 0.0)
        method = "heuristic" if settings.method == "auto" else settings.method
        return Outcome(nothing, threshold, full_value, 0, method, "reduction", "reduction")

    if evaluator.depth > MOST_DEPTH:
        raise InputError(TOO_DEEP, query.model.source)
    incumbent = BoundedIncumbent(counted, evaluator, threshold, strict, budget, settings.progress)
    with suppress(TooCostly):  # the budget ended while a near-tie was being decided
        _Schedule(incumbent, settings).run()
    certificate, bounds = incumbent.certified(), incumbent.bounds
    method = settings.method
    if method == "auto":
        method = "milp" if {"milp", "hitting sets"} & {bounds.lower_by, incumbent.found_by} else "heuristic"
    full_value = max(full_value, certificate.probability)
    return Outcome(
        certificate, threshold, full_value, bounds.lower, method, incumbent.found_by, bounds.lower_by
    )


class _Stage(NamedTuple):
    run: Callable[[Budget], None]
    share: float = 1.0
    """Of the time that is left when the stage starts."""
    most_seconds: float = math.inf


class _Schedule:
    def __init__(self, incumbent: BoundedIncumbent, settings: Settings) -> None:
        self._incumbent, self._settings, self._budget = incumbent, settings, incumbent.bounds.budget
        self._heuristic = BoundedHeuristic(incumbent, incumbent.evaluator, incumbent.graph, settings.seed)
        self._hitting_sets = HittingSets(incumbent, settings.seed)
        self._is_small = len(incumbent.prices) <= _FEW_STATES
        self._has_second_thread = settings.threads > 1 and not self._is_small

    def run(self) -> None:
        budget = self._budget
        self._heuristic.start(budget.part(budget.remaining() / 2))
        bound_by_distance(self._incumbent, self._heuristic, budget.part(budget.remaining() / 4))
        if self._settings.method == "heuristic":
            self._heuristic.run(budget, _LONG_PATIENCE)
        elif not self._has_second_thread:
            self._run_stages()
        else:
            with ThreadPoolExecutor(1) as pool:
                beside = pool.submit(self._exchange_throughout)
                try:
                    self._run_stages()
                finally:
                    budget.stop()
                beside.result()

    def _stages(self) -> list[_Stage]:
        # A good witness comes first, since every exact method prunes by it.
        first_exchanges = _Stage(partial(self._exchange, _SHORT_PATIENCE), 0.2, 10)
        if self._settings.method == "milp":
            return [first_exchanges, _Stage(self._milp), _Stage(self._hitting_sets.run)]
        return [
            _Stage(self._hitting_sets.run, 0.2, 1) if self._is_small else first_exchanges,
            # If no state has two copies, this is the problem itself, and the later stages get no time.
            _Stage(self._split_the_prices),
            # Where the limits cut off little, the faster searches without them settle the matter.
            _Stage(partial(drop_the_limits, self._incumbent, self._settings), 0.2, 30),
            _Stage(partial(self._exchange, _LONG_PATIENCE), 0.3, 60),
            _Stage(self._milp),
            # Time is left only if the copies are too many or too stiff for the MILP.
            _Stage(partial(self._exchange, 10 * _LONG_PATIENCE), 0.5),
            _Stage(self._hitting_sets.run),
        ]

    def _run_stages(self) -> None:
        budget = self._budget
        for stage in self._stages():
            if not self._incumbent.is_settled and not budget.expired():
                stage.run(budget.part(min(stage.share * budget.remaining(), stage.most_seconds)))

    def _exchange(self, patience: float, budget: Budget) -> None:
        if not self._has_second_thread:
            self._heuristic.run(budget, patience)

    def _exchange_throughout(self) -> None:
        with np.errstate(all="ignore"):  # each thread has its own setting
            self._heuristic.run(self._budget)

    def _split_the_prices(self, budget: Budget) -> None:
        copies = self._incumbent.copies
        if copies is not None and copies.has_shared_states:
            budget = budget.part(min(_SPLITTING_SHARE * budget.remaining(), _MOST_SPLITTING_SECONDS))
        split_the_prices(self._incumbent, self._settings, budget)

    def _milp(self, budget: Budget) -> None:
        if budget.remaining() > _LEAST_MILP_SECONDS:
            solve_milp(self._incumbent, self._settings.seed, budget)
