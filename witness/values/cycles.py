"""The values that a proof has to state, so that backward induction can compute all the others."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask
from treepart.budget import Budget
from treepart.jit import kernel
from witness.numerics.rational import TooCostly
from witness.proof.induction import write_cycle_values
from witness.proof.whole_value import Subject
from witness.question.copies import Copies
from witness.question.counters import counted_model
from witness.question.query import Query
from witness.question.threshold import meets
from witness.question.total import as_expected
from witness.question.unrolling import unroll
from witness.reduce.relevance import relevant_states
from witness.values.certifying import certify
from witness.values.proposals import ABOVE, giving_up
from witness.values.whole import WholeValue


def cycle_cutters(copies: Copies) -> Mask:
    """Copies without which no cycle is left: those to which a depth-first search finds a way back."""
    return _targets_of_back_edges(copies.entry_start[copies.choice_start], copies.targets)


def values_from_below(copies: Copies, threshold: mpq, strict: bool, budget: Budget) -> dict[int, mpq] | None:
    """Values with which induction meets the threshold, if any do; None if it is clear that none do."""
    cutters = cycle_cutters(copies)
    if not cutters.any():
        return {}
    certificate = certify(copies.query, np.arange(copies.num_copies), threshold, strict, giving_up(budget))
    if certificate is None:
        return None
    # The certificate leaves out the copies that its scheduler does not visit, and 0 is safe for those.
    value_of = dict(zip(certificate.states.tolist(), certificate.values, strict=True))
    relevant = relevant_states(copies.query)
    return {copy: value_of.get(copy, mpq(0)) for copy in relevant[cutters[relevant]].tolist()}


def values_from_above(
    query: Query, states: Ints, threshold: mpq, budget: Budget, *, strict: bool
) -> list[mpq]:
    """Values for `states` with which induction misses the threshold, as the true values do.

    The query has no limits. Raises TooCostly if the budget ends first.
    """
    if not len(states):
        return []
    # As starts without mass, they get values even if they lie behind a state that is worth nothing.
    initial = dict.fromkeys(states.tolist(), mpq(0)) | query.initial
    whole = WholeValue(Subject(replace(query, initial=initial), None))
    whole.tighten(lambda: not meets(whole.proven.interval.upper, threshold, strict), budget, sides=(ABOVE,))
    if meets(whole.proven.interval.upper, threshold, strict):
        raise TooCostly
    return list(map(whole.proven.upper.at, states.tolist()))


def missing_by_induction(query: Query, budget: Budget, threshold: mpq, strict: bool) -> dict[str, Any]:
    """What backward induction needs to show that the query misses the threshold. May raise TooCostly."""
    counted = counted_model(as_expected(query))
    useful = counted.last_counts(np.ones(counted.model.num_states, np.bool_))[0]
    if counted.rank_within_layers(useful) is not None:
        return {}
    if budget.expired():
        raise TooCostly
    copies = unroll(counted, useful)
    cutters = np.flatnonzero(cycle_cutters(copies))
    values = values_from_above(copies.query, cutters, threshold, budget, strict=strict)
    finite = {copy: value for copy, value in zip(cutters.tolist(), values, strict=True) if value < math.inf}
    return {"cycle_values": write_cycle_values(copies, finite)}


@kernel
def _targets_of_back_edges(starts: Ints, targets: Ints) -> Mask:
    size = len(starts) - 1
    is_cutter, is_seen, is_on_path = (
        np.zeros(size, np.bool_),
        np.zeros(size, np.bool_),
        np.zeros(size, np.bool_),
    )
    path, next_entry = np.empty(size, np.int64), starts[:-1].copy()
    for root in range(size):
        if is_seen[root]:
            continue
        path[0], depth = root, 1
        is_seen[root] = is_on_path[root] = True
        while depth:
            node = path[depth - 1]
            if next_entry[node] == starts[node + 1]:
                is_on_path[node] = False
                depth -= 1
                continue
            target = targets[next_entry[node]]
            next_entry[node] += 1
            if is_on_path[target]:
                is_cutter[target] = True
            elif not is_seen[target]:
                path[depth] = target
                is_seen[target] = is_on_path[target] = True
                depth += 1
    return is_cutter
