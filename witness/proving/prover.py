"""Sharing a time limit among the kinds of proof."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from gmpy2 import mpq

from treepart.budget import Budget
from witness.proof.rim import reachable_states
from witness.proof.size.check import Bounding, SizeProof, bound_without_proof
from witness.proof.size.network import TooLarge, bounding_query
from witness.proof.vector import Vector
from witness.proof.whole_value import Subject
from witness.proving.by_cases import ByCases
from witness.proving.by_tables import ByTables
from witness.proving.task import GivingUp, Proven, Task
from witness.question.query import Query
from witness.question.threshold import meets
from witness.values.whole import WholeValue

_BRIEFLY, _AT_LENGTH, _MOSTLY = 0.15, 0.4, 0.85
"""Shares of the time that is left. A pass over the tables that is broken off has shown nothing."""
_FIRST_WORK, _FIRST_WORK_A_STATE = 2e7, 2e4
"""Ample for the tables of a narrow model, which grow with its length. Those of a wide one never end."""
_SMALL, _NARROW = 10_000, 50
"""The tables are tried first on so few states, or on so few for each state of the cheapest path to a goal."""


def prove(
    query: Query, threshold: mpq, strict: bool, cost: int, budget: Budget, report: Callable[[int], None]
) -> Proven:
    """The greatest lower bound that the checker has confirmed in time, up to the cost of a known witness."""
    by_path = Proven(bound_without_proof(query, threshold, strict), "distance")
    is_settled = by_path.bound == cost or meets(mpq(0), threshold, strict)
    if is_settled or budget.expired() or (relaxed := bounding_query(query)) is None:
        return by_path
    values = _upper_values(relaxed, threshold, budget.part(_BRIEFLY * budget.remaining()))
    task = Task(Bounding(relaxed, threshold, values), threshold, strict, cost, budget, report, by_path)
    task.offer(task.bounding.paid, "probing", SizeProof())
    tables, cases = ByTables(task), ByCases(task, budget.part(_BRIEFLY * budget.remaining()))
    size = query.model.num_states
    first_tables = partial(tables.work, most_work=_FIRST_WORK + _FIRST_WORK_A_STATE * size)
    turns: list[tuple[Callable[[Budget], None], float]] = [(cases.work, _BRIEFLY), (first_tables, _BRIEFLY)]
    if size <= max(_SMALL, _NARROW * by_path.bound):
        turns = [(first_tables, _MOSTLY), (cases.work, _BRIEFLY), (tables.work, _AT_LENGTH)]
    for work, share in (*turns, (cases.work, 1), (tables.work, 1)):
        if task.best.bound < task.cost and not budget.expired():
            with suppress(GivingUp, TooLarge):
                work(budget.part(share * budget.remaining()))
    cases.confirm()
    return task.best


def _upper_values(query: Query, threshold: mpq, budget: Budget) -> Vector | None:
    """A certificate from above, which is exact if the threshold is the whole value."""
    whole = WholeValue(Subject(query, None))
    whole.meets(threshold, True, budget)
    whole.pin_down(budget)
    upper = whole.proven.upper_certificate or whole.proven.upper
    return None if np.isinf(upper.high[reachable_states(query)]).any() else upper
