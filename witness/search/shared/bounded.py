"""The cheapest set of states under an objective with bounds, where all copies of a state share its price."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.budget import Budget
from treepart.errors import InputError
from witness.numerics.rational import TooCostly
from witness.question.query import Query
from witness.question.threshold import Threshold, meets
from witness.search.outcome import Outcome, Settings
from witness.search.shared.bounded_heuristic import BoundedHeuristic
from witness.search.shared.bounded_incumbent import BoundedIncumbent
from witness.search.shared.bounded_milp import solve_milp
from witness.search.shared.bounded_relaxations import bound_by_distance, drop_the_limits, split_the_prices
from witness.search.shared.bounded_values import BoundedCertificate, BoundedValuation, settled_threshold
from witness.search.shared.hitting_sets import HittingSets

_PATIENCE = 3e6
"""The work without a gain after which the heuristic hands over, in entries: about 150 small evaluations."""
_PATIENCE_ALONE = 1e8
"""The same where the heuristic is the only method."""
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
    share: float
    """Of the time that is left when the stage starts."""
    most_seconds: float


class _Schedule:
    def __init__(self, incumbent: BoundedIncumbent, settings: Settings) -> None:
        self._incumbent, self._settings, self._budget = incumbent, settings, incumbent.bounds.budget
        self._heuristic = BoundedHeuristic(incumbent, incumbent.evaluator, incumbent.graph, settings.seed)
        self._hitting_sets = HittingSets(incumbent, settings.seed)

    def run(self) -> None:
        incumbent, budget, settings = self._incumbent, self._budget, self._settings
        self._heuristic.start(budget.part(budget.remaining() / 2))
        bound_by_distance(incumbent, self._heuristic, budget.part(budget.remaining() / 4))
        if settings.method == "heuristic":
            return self._heuristic.run(budget, _PATIENCE_ALONE)
        if settings.threads == 1 or len(incumbent.prices) <= _FEW_STATES:
            return self._run_stages(alone=True)
        with ThreadPoolExecutor(1) as pool:
            beside = pool.submit(self._exchange_throughout)
            try:
                self._run_stages(alone=False)
            finally:
                budget.stop()
            return beside.result()

    def _exchange_throughout(self) -> None:
        with np.errstate(all="ignore"):
            self._heuristic.run(self._budget)

    def _run_stages(self, alone: bool) -> None:
        incumbent, budget = self._incumbent, self._budget
        for stage in self._stages(alone):
            if not incumbent.is_settled and not budget.expired():
                stage.run(budget.part(min(stage.share * budget.remaining(), stage.most_seconds)))

    def _stages(self, alone: bool) -> list[_Stage]:
        incumbent, settings, forever = self._incumbent, self._settings, float("inf")

        def exchange(patience: float) -> Callable[[Budget], None]:
            return lambda budget: self._heuristic.run(budget, patience) if alone else None

        def milp(budget: Budget) -> None:
            solve_milp(incumbent, settings.seed, budget)

        if settings.method == "milp":
            return [
                _Stage(exchange(_PATIENCE), 0.1, 10),
                _Stage(milp, 1, forever),
                _Stage(self._hitting_sets.run, 1, forever),
            ]
        few = len(incumbent.prices) <= _FEW_STATES
        return [
            # A good witness first, since every exact method prunes by it.
            _Stage(self._hitting_sets.run if few else exchange(_PATIENCE), 0.2, 1 if few else 10),
            # With one copy for each state this is the problem itself, and it takes all the time.
            _Stage(lambda budget: split_the_prices(incumbent, settings, budget), *self._splitting_time()),
            # Where the limits cut off little, the faster searches without them settle the matter.
            _Stage(lambda budget: drop_the_limits(incumbent, settings, budget), 0.2, 30),
            _Stage(exchange(_PATIENCE_ALONE), 0.3, 60),
            _Stage(milp, 1, forever),
            # Only what is too large or too stiff for the MILP has time left.
            _Stage(exchange(10 * _PATIENCE_ALONE), 0.5, forever),
            _Stage(self._hitting_sets.run, 1, forever),
        ]

    def _splitting_time(self) -> tuple[float, float]:
        copies = self._incumbent.copies
        is_exact = copies is not None and len(np.unique(copies.state_of)) == copies.num_copies
        return (1, float("inf")) if is_exact else (0.15, 10)
