"""Schedulers and certificates for a total reward, from those of the model with its idle states pooled."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, mask_of, owners
from treepart.graph import Graph
from witness.proof.attraction import toward
from witness.proof.certificate import Certificate
from witness.proof.rows import Rows
from witness.proof.total import proven_total
from witness.question.query import Query
from witness.question.threshold import meets
from witness.question.total import Idling
from witness.values.certifying import certify


def unpooled_choices(idling: Idling, choices: Ints) -> Ints:
    """Given each state's choice in the pooled model, or -1: a pool is left as its head would leave it."""
    model, original = idling.unpooled.model, np.append(idling.origin, -1)[choices]
    original[owners(model.choice_start)[idling.resting]] = idling.resting
    exits = original[(idling.head == np.arange(model.num_states)) & (original >= 0)]
    is_exit = mask_of(exits, model.num_choices)
    rows = Rows(model, np.flatnonzero(idling.stays | is_exit))
    found = toward(rows, is_exit[rows.choices], np.ones(len(rows.choices), np.bool_))
    return np.where(idling.head >= 0, np.append(rows.choices, -1)[found], original)


def certify_total(
    query: Query, states: Ints, threshold: mpq, strict: bool, give_up: Callable[[int], bool]
) -> Certificate | None:
    """As `certify`, for an MDP under max."""
    size = query.model.num_states
    idling = Idling(query.within(states))
    if (found := certify(idling.pooled, states, threshold, strict, give_up)) is None:
        return None
    values, choices = np.full(size, mpq(0)), np.full(size, -1)
    values[found.states], choices[found.states] = found.values, found.choices
    values = np.where(idling.head >= 0, values[idling.head], values)
    choices, is_positive = unpooled_choices(idling, choices), values > 0
    rows = Rows(query.model, choices[is_positive & (choices >= 0)])
    visited = Graph.from_edges(size, rows.states[rows.row], rows.targets).reachable(query.is_initial)
    kept = np.flatnonzero(visited & is_positive)
    proven = proven_total(query, kept.tolist(), values[kept].tolist(), choices[kept].tolist())
    if not meets(proven, threshold, strict):
        return None
    return replace(found, states=kept, values=values[kept].tolist(), choices=choices[kept])
