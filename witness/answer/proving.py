"""A witness with a lower bound that `check` confirms: a short search, and then the time goes to the proof."""

from __future__ import annotations

import math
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
from witness.search.outcome import Progress, Settings

_SEARCH_SHARE = 0.2
"""Of the time. The witness is usually found long before the search has its own bound."""


def proven_witness(question: Question, budget: Budget, settings: Settings) -> Witness:
    """Time that the proof has no use for goes to a second search, if it is more than the first had."""
    query, strict = question.query, question.strict
    assert question.wanted is not None
    threshold, start, report = question.wanted.value, budget.elapsed(), _only_news(settings.progress)
    settings, first = replace(settings, progress=report), None
    if question.cost is None and bounding_query(query) is not None:
        with suppress(TooCostly):
            first = cheapest_witness(question, budget.part(_SEARCH_SHARE * budget.remaining()), settings)
    found = first or cheapest_witness(question, budget, settings)
    seconds, cost, bounds = budget.elapsed() - start, found.cost, [(found.lower_bound, found.bound_by)]
    if (payment := found._payment) is None:
        proven = prove(query, threshold, strict, cost, budget, lambda bound: report(bound, cost))
    else:
        proven = Proven(
            confirmed_lower_bound(query, payment.cost, threshold, strict, payment.proof), "hitting sets"
        )
    bounds.append((proven.bound, proven.source))
    if first and max(bounds)[0] < cost and budget.remaining() > seconds and settings.method != "heuristic":
        with suppress(TooCostly):
            again = cheapest_witness(question, budget, settings)
            found = min(found, again, key=lambda one: one.cost)
            bounds.append((again.lower_bound, again.bound_by))
    lower, bound_by = max(bounds, key=lambda one: one[0])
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


def _only_news(progress: Progress | None) -> Progress:
    """The proof and the second search each start from nothing, which is no news to whoever watches."""
    shown = [0, math.inf]

    def report(lower: int, upper: int) -> None:
        if progress is not None and (lower > shown[0] or upper < shown[1]):
            shown[:] = max(lower, shown[0]), min(upper, shown[1])
            progress(int(shown[0]), int(shown[1]))

    return report
