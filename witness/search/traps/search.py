"""The cheapest witness for an expected reward that is infinite from some relevant states.

The ordinary searches need finite values, so they are given a finite stand-in. Under max the cheapest trap is
found apart from that, since it is a witness for any threshold. Where the stand-in is not exact, branch and
bound closes the gap. docs/methods/rewards.md has the proofs.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.numerics.valuation import Valuation
from witness.proof.certificate import Certificate, certify
from witness.question.no_witness import NoWitness
from witness.question.objective import ExpectedReward
from witness.question.query import Query
from witness.question.threshold import Threshold, meets
from witness.reduce.finite_reward import is_maximised
from witness.reduce.part import Part
from witness.reduce.reduction import price_of
from witness.reduce.relevance import relevant_states, settle
from witness.search.bounds import Bounds
from witness.search.outcome import Outcome, Settings
from witness.search.problem import no_witness
from witness.search.traps.closed_sets import cheapest_trap
from witness.search.traps.growth import NAME, Growth
from witness.search.traps.stand_in import StandIn, with_costly_traps, without_traps

FiniteSearch = Callable[[Query, Threshold, bool, Budget, Settings], Outcome]

_GRACE_EFFORT = 1_000_000
"""How much exact arithmetic a certificate may take even after the time limit."""


def has_traps(query: Query) -> bool:
    """Whether some relevant state has an infinite value, so that `build_system` cannot be used."""
    return type(query.objective) is ExpectedReward and bool(
        settle(query, relevant_states(query)).is_top.any()
    )


def cheapest_despite_traps(
    query: Query, wanted: Threshold, strict: bool, budget: Budget, settings: Settings, search: FiniteSearch
) -> Outcome:
    """The best witness and lower bound that the budget allows. Raises NoWitness if there is none."""
    valuation = Valuation(query, relevant_states(query), budget)
    threshold = valuation.threshold(wanted)
    if not valuation.meets(threshold, strict):
        raise no_witness(valuation, threshold, strict)
    return _TrapSearch(valuation, threshold, strict, budget, settings, search).run()


class _TrapSearch:
    def __init__(
        self,
        valuation: Valuation,
        threshold: mpq,
        strict: bool,
        budget: Budget,
        settings: Settings,
        search: FiniteSearch,
    ) -> None:
        self._valuation, self._query, self._settings = valuation, valuation.query, settings
        self._threshold, self._strict, self._time_limit = threshold, strict, budget
        self._part, self._search = Part(self._query, valuation.states), search
        self._bounds = Bounds(price_of(self._query, valuation.states), budget, settings.progress)
        self._best: Certificate | None = None
        self._found_by = "reduction"
        self._finite: Outcome | None = None

    def run(self) -> Outcome:
        bounds, states = self._bounds, self._valuation.states
        if meets(mpq(0), self._threshold, self._strict):
            self._offer(states[:0], "reduction")
        elif is_maximised(self._query):
            self._search_under_max()
        else:
            self._search_under_min()
        if self._best is None and not self._offer(states, "reduction"):
            raise TooCostly
        assert self._best is not None
        method = self._settings.method
        if method == "auto":
            method = NAME if self._finite is None else self._finite.method
        outcome = Outcome(
            self._best,
            self._threshold,
            max(self._valuation.estimate(), self._best.probability),
            bounds.lower,
            method,
            self._found_by,
            bounds.lower_by,
        )
        return outcome if self._finite is None else replace(outcome, decomposition=self._finite.decomposition)

    def _search_under_max(self) -> None:
        bounds, is_infinite = self._bounds, self._threshold == math.inf
        trap, trap_bound = cheapest_trap(self._part, bounds.budget if is_infinite else self._half_the_time())
        self._offer(trap, NAME)
        if is_infinite:
            bounds.raise_lower(trap_bound, NAME)
        else:
            self._close_gap(without_traps(self._part, self._threshold, bounds.upper), trap_bound)

    def _search_under_min(self) -> None:
        bounds, part = self._bounds, self._part
        if self._valuation.estimate() == math.inf:
            # A quick witness of infinite value rules out the states that are dearer than it to reach.
            any_trap = with_costly_traps(part, math.inf, bounds.upper + 1, bounds.budget)
            self._search_stand_in(
                any_trap, self._half_the_time(), replace(self._settings, method="heuristic"), 0
            )
        self._close_gap(with_costly_traps(part, self._threshold, bounds.upper, bounds.budget), bounds.upper)

    def _close_gap(self, stand_in: StandIn, other_bound: int) -> None:
        """Search the stand-in. The witnesses that it does not stand for cost at least `other_bound`."""
        bounds = self._bounds
        if stand_in.is_exact:
            bound, bound_by = self._search_stand_in(
                stand_in, bounds.budget.part(None), self._settings, other_bound
            )
            bounds.raise_lower(bound, bound_by)
            return
        self._search_stand_in(stand_in, self._half_the_time(), self._settings, 0)
        growth = Growth(self._part, bounds, self._is_witness, lambda states: self._offer(states, NAME))
        with suppress(TooCostly):
            growth.bound_by_depth()
            if self._settings.method != "heuristic":
                growth.run()

    def _search_stand_in(
        self, stand_in: StandIn, budget: Budget, settings: Settings, most_bound: int
    ) -> tuple[int, str]:
        """Offer the stand-in's best witness. Returns its lower bound, up to `most_bound`, and its source."""
        bounds, progress = self._bounds, settings.progress
        most_bound = min(most_bound, bounds.upper)

        def on_progress(lower: int, upper: int) -> None:
            if lower >= bounds.upper:
                budget.stop()
            if progress is not None:
                progress(min(lower, most_bound), min(upper, bounds.upper))

        wanted, settings = Threshold(stand_in.threshold, False), replace(settings, progress=on_progress)
        try:
            self._finite = found = self._search(stand_in.query, wanted, self._strict, budget, settings)
        except NoWitness:
            return most_bound, NAME
        except TooCostly:
            return 0, NAME
        is_same_question = stand_in.query.model is self._query.model
        self._offer(found.certificate.states, found.found_by, found.certificate if is_same_question else None)
        return (found.lower_bound, found.bound_by) if found.lower_bound <= most_bound else (most_bound, NAME)

    def _half_the_time(self) -> Budget:
        return self._bounds.budget.part(self._bounds.budget.remaining() / 2)

    def _is_witness(self, states: Ints) -> bool:
        valuation = Valuation(self._query, relevant_states(self._query, states), self._bounds.budget)
        return valuation.meets(self._threshold, self._strict)

    def _offer(self, states: Ints, found_by: str, certificate: Certificate | None = None) -> bool:
        """Keep the states if they are the cheapest certified witness so far, and say whether they were."""
        if self._best is not None and price_of(self._query, states) >= self._bounds.upper:
            return False
        with suppress(TooCostly):
            certificate = certificate or certify(
                self._query, states, self._threshold, self._strict, self._give_up
            )
        if certificate is None:
            return False
        self._best, self._found_by = certificate, found_by
        self._bounds.lower_upper(price_of(self._query, certificate.states))
        return True

    def _give_up(self, effort: int) -> bool:
        return effort > _GRACE_EFFORT and self._time_limit.expired()
