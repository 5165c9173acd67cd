"""The cheapest witness for a long-run value: that of a probability, in which a closed class is one state."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from gmpy2 import mpq

from treepart.budget import Budget
from treepart.errors import InputError
from witness.numerics.rational import TooCostly
from witness.question.query import Query
from witness.question.threshold import meets
from witness.search.engine.problem import require_witness
from witness.search.outcome import Outcome, Settings
from witness.values.long_run_witness import LongRunValuation

_SEARCH_SHARE = 0.9
"""The rest of the time is kept for the certificate."""
_GRACE_SECONDS = 3.0
"""The least time for the certificate, even after Ctrl-C."""


def cheapest_in_the_long_run(
    search: Callable[[Query, mpq, bool, Budget, Settings], Outcome],
    query: Query,
    threshold: mpq,
    strict: bool,
    budget: Budget,
    settings: Settings,
) -> Outcome:
    """With the gains from above, every witness stays one, so that search gives the lower bound.

    What it finds is a true witness, except at a near-tie. Then the gains from below are searched too.
    """
    if settings.partition is not None:
        raise InputError("a long-run value merges the states of each closed class, so it takes no partition")
    whole = LongRunValuation(query, budget)
    require_witness(whole.meets(threshold, strict), threshold)
    gains, bounding = whole.value.bounds.gains, None
    for side in 1, 0:
        if (absorption := gains.absorption(side)) is None or meets(mpq(0), threshold, strict):
            # All that is known is that a witness has a positive value, if its threshold asks for one.
            asked = gains.classes.by_graph(), mpq(0), not meets(mpq(0), threshold, strict)
        else:
            asked = absorption, threshold / gains.greatest(side), strict
        outcome = search(*asked, budget.part(_SEARCH_SHARE * budget.remaining()), settings)
        bounding, states = bounding or outcome, gains.classes.with_whole_classes(outcome.certificate.states)
        finishing = budget if budget.remaining() > _GRACE_SECONDS else Budget(_GRACE_SECONDS)
        with suppress(TooCostly):
            if (certificate := whole.certify(states, threshold, strict, finishing)) is not None:
                return replace(
                    bounding, certificate=certificate, threshold=threshold, found_by=outcome.found_by
                )
    raise TooCostly
