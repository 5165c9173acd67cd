"""The checkers' table from each family of objectives to the code that verifies what is saved about it."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Mask, mask_of, owners
from witness.proof.check import proven_value
from witness.proof.closing import ProvenInTheLongRun, ProvenInTime
from witness.proof.formulas import proven_formula_value
from witness.proof.induction import bound_from_above, proven_bounded_value, read_cycle_values
from witness.proof.long_run import LongRunBounds
from witness.proof.saved_witness import saved_number
from witness.proof.timed.bounds import TimedBounds
from witness.proof.total import proven_total
from witness.proof.whole_value import Proven, Subject
from witness.question.counters import counted_model
from witness.question.long_run import Classes
from witness.question.objective import Family
from witness.question.query import Query, final_states
from witness.question.threshold import meets
from witness.question.timing import without_time
from witness.question.total import as_expected
from witness.question.unrolling import product_of, unroll

Saved = dict[str, Any]
Shown = tuple[mpq, bool]
"""A bound on a value, and whether what was to be shown about the threshold has been shown."""


class Checks(NamedTuple):
    reaching: Callable[[Query, list[int], Saved, mpq, bool], Shown]
    """What a saved witness proves from below about the subsystem on its states."""
    missing: Callable[[Query, Saved, mpq, bool], Shown]
    """What a demand of a proof of minimality proves from above."""
    sources_of_value: Callable[[Query], Mask]
    """Every subsystem of positive value holds a path to one of these states."""
    whole: Callable[[Subject, Saved], Proven] = Proven.from_json
    """What saved certificates prove about the whole model's value."""


def checks_of(query: Query) -> Checks:
    return _CHECKS[query.objective.family]


def _by_certificate(
    query: Query,
    states: list[int],
    saved: Saved,
    threshold: mpq,
    strict: bool,
    proven: Callable[..., mpq] = proven_value,
) -> Shown:
    numbers, first = saved.get("choices") or [None] * len(states), query.model.choice_start
    choices = [-1 if n is None else int(first[s]) + n for s, n in zip(states, numbers, strict=True)]
    value = proven(query, states, [*map(saved_number, saved["certificate"])], choices)
    return value, meets(value, threshold, strict)


_in_total = partial(_by_certificate, proven=proven_total)


def _by_induction(query: Query, states: list[int], saved: Saved, threshold: mpq, strict: bool) -> Shown:
    value = proven_bounded_value(query, states, saved.get("cycle_values") or [], threshold, strict)
    return value, meets(value, threshold, strict)


def _by_copy_values(query: Query, states: list[int], saved: Saved, threshold: mpq, strict: bool) -> Shown:
    value = proven_formula_value(query, states, [*map(saved_number, saved.get("copy_values") or [])])
    return value, meets(value, threshold, strict)


def _in_time(query: Query, states: list[int], saved: Saved, threshold: mpq, strict: bool) -> Shown:
    kept = np.array(states, np.int64)
    bounds = TimedBounds.from_json(query.within(kept), saved.get("time_proof"), kept)
    return bounds.interval.lower, bool(bounds.meets(threshold, strict))


def _in_the_long_run(query: Query, states: list[int], saved: Saved, threshold: mpq, strict: bool) -> Shown:
    subsystem = query.within(np.array(states, np.int64))
    value = LongRunBounds.from_json(subsystem, saved.get("long_run_proof")).interval.lower
    return value, meets(value, threshold, strict)


def _missing_in_the_long_run(query: Query, demand: Saved, threshold: mpq, strict: bool) -> Shown:
    saved = demand.get("long_run_proof") or {"homes": [], "earned": {}, "time": {}, "absorbed": {}}
    most = LongRunBounds.from_json(query, saved).interval.upper
    return most, not meets(most, threshold, strict)


def _missing_by_induction(query: Query, demand: Saved, threshold: mpq, strict: bool) -> Shown:
    copies = unroll(counted_model(as_expected(query)), np.ones(query.model.num_states, np.bool_))
    stated = read_cycle_values(copies, demand.get("cycle_values", []))
    most = bound_from_above(copies, stated, threshold, strict).total
    return most, not meets(most, threshold, strict)


def _missing_in_time(query: Query, demand: Saved, threshold: mpq, strict: bool) -> Shown:
    bounds = TimedBounds.from_json(query, demand.get("time_proof") or {"attempts": []})
    return bounds.interval.upper, bounds.meets(threshold, strict) is False


def _goals_at_any_time(query: Query) -> Mask:
    return without_time(query).goal


def _accepting(query: Query) -> Mask:
    return product_of(counted_model(query), np.ones(query.model.num_states, np.bool_)).paying_states


def _paying_classes(query: Query) -> Mask:
    return Classes(query).paying_states


def _goals_or_earning(query: Query) -> Mask:
    model = query.model
    if (rewards := query.rewards) is None:
        return query.goal
    row_start = model.entry_start[model.choice_start]
    sources = mask_of(owners(model.choice_start)[rewards.is_positive], model.num_states)
    sources |= np.diff(row_start) == 0  # a dead end loops, as in PRISM
    if query.objective.has_to_end:
        tails, scc = owners(row_start), model.graph.scc
        sources[tails[scc[tails] == scc[model.targets]]] = True
    return sources & ~final_states(query)


_CHECKS: dict[Family, Checks] = {
    "plain": Checks(_by_certificate, _missing_by_induction, _goals_or_earning),
    "bounded": Checks(_by_induction, _missing_by_induction, _goals_or_earning),
    "formula": Checks(_by_copy_values, _missing_by_induction, _accepting),
    "total": Checks(_in_total, _missing_by_induction, _goals_or_earning),
    "long-run": Checks(
        _in_the_long_run, _missing_in_the_long_run, _paying_classes, ProvenInTheLongRun.from_json
    ),
    "timed": Checks(_in_time, _missing_in_time, _goals_at_any_time, ProvenInTime.from_json),
}
