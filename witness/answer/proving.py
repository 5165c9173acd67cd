"""A witness with a lower bound that `check` confirms: a short search, and then the time goes to the proof."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from treepart.budget import Budget
from witness.answer.searching import cheapest_witness
from witness.numerics.rational import TooCostly
from witness.proof.minimality import confirmed_lower_bound
from witness.proof.size.network import bounding_query
from witness.proving.prover import prove
from witness.proving.task import Proven
from witness.question.asking import Question
from witness.result import Witness
from witness.search.outcome import Settings

_SEARCH_SHARE = 0.2
"""Of the time. The witness is usually found long before the search has its own bound."""


def proven_witness(question: Question, budget: Budget, settings: Settings) -> Witness:
    query, strict = question.query, question.strict
    assert question.wanted is not None
    threshold, found, start = question.wanted.value, None, budget.elapsed()
    if question.cost is None and bounding_query(query) is not None:
        with suppress(TooCostly):
            found = cheapest_witness(question, budget.part(_SEARCH_SHARE * budget.remaining()), settings)
    found = found or cheapest_witness(question, budget, settings)
    searched, cost, report = budget.elapsed() - start, found.cost, settings.progress or (lambda *_: None)
    if (payment := found._payment) is not None:
        proven = Proven(
            confirmed_lower_bound(query, payment.cost, threshold, strict, payment.proof), "hitting sets"
        )
    else:
        proven = prove(query, threshold, strict, cost, budget, lambda bound: report(bound, cost))
    lower, bound_by = max(
        (found.lower_bound, found.bound_by), (proven.bound, proven.source), key=lambda one: one[0]
    )
    if payment is None and lower < cost and budget.remaining() > searched and settings.method != "heuristic":
        with suppress(TooCostly):
            again = cheapest_witness(question, budget, settings)
            found = min(again, found, key=lambda one: one.cost)
            if again.lower_bound > lower:
                lower, bound_by = again.lower_bound, again.bound_by
    if lower > found.cost:
        raise AssertionError(f"{bound_by} gave the lower bound {lower}, but a witness costs {found.cost}")
    return replace(
        found,
        lower_bound=lower,
        bound_by=bound_by,
        optimal=lower == found.cost,
        interrupted=budget.interrupted,
        checked_lower_bound=proven.bound,
        checked_by=proven.source,
        _proof=proven.proof,
    )
