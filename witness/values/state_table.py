"""Every state's value, with the choice of an optimal scheduler."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.numerics.tolerances import HIGHEST_NOISE_FLOOR
from witness.proof import layered
from witness.proof.check import check_from_above, check_from_below
from witness.proof.interval import PRECISION
from witness.proof.vector import Vector
from witness.proof.whole_value import Proven, Subject, from_each
from witness.question.counters import counted_model
from witness.question.objective import TotalReward
from witness.question.query import Query, final_states
from witness.question.starts import Starts
from witness.question.total import Idling
from witness.values.total import unpooled_choices
from witness.values.whole import WholeValue


@dataclass(frozen=True, eq=False)
class StateTable:
    """One row for each state, and under limits, further rows wherever its choice changes with the counts."""

    states: Ints
    amounts: list[tuple[str | None, ...]]
    """What a run has accumulated for each counter, in each layer; None once it has passed a lower limit."""
    layer_of: Ints
    values: Floats
    choices: Ints
    """Of the model; -1 where a run ends."""


def state_table(query: Query, budget: Budget, is_complemented: bool = False) -> StateTable:
    """Each state's first value is certified to the usual precision. Raises TooCostly if that fails."""
    everything = np.arange(query.model.num_states)
    subject = Subject(query, Starts(everything, greatest=True))
    if query.automaton is not None and subject.copies is not None:
        # An optimal scheduler has to remember more than the state, so the table has no choices.
        first = subject.at_starts(Vector.of_doubles(_solved(subject.copies.query, budget, False)[0])).high
        return StateTable(everything, [()], 0 * everything, first, np.full(len(everything), -1))
    if subject.layers is None:
        values, choices = _solved(query, budget, is_complemented)
        return StateTable(everything, [()], 0 * everything, values, choices)
    if subject.layers.work <= layered.MOST_WORK:
        return _by_layers(subject, budget, is_complemented)
    copies = subject.copies
    assert copies is not None
    values, choices = _solved(copies.query, budget, is_complemented)
    choices = np.append(copies.counted.model_choice[copies.choice_of], -1)[choices]
    # A state that is worth nothing from the start has no copy.
    absent = np.setdiff1d(everything, copies.state_of[copies.layer_of == 0])
    columns: tuple[Any, ...] = (
        np.append(copies.state_of, absent),
        np.append(copies.layer_of, 0 * absent),
        np.append(values, 0 * absent + is_complemented),
        np.append(choices, _first_choices(query)[absent]),
    )
    amounts = [tuple(copies.amounts(layer)) for layer in range(len(copies.layers))]
    rank = np.argsort(np.array(sorted(range(len(amounts)), key=copies.layers.__getitem__)))
    order = np.lexsort((rank[columns[1]], columns[0]))
    states, layer_of, values, choices = (column[order] for column in columns)
    is_new = (np.diff(states, prepend=-1) != 0) | (np.diff(choices, prepend=-2) != 0) | (len(amounts[0]) > 1)
    return StateTable(states[is_new], amounts, layer_of[is_new], values[is_new], choices[is_new])


def _solved(query: Query, budget: Budget, is_complemented: bool) -> tuple[Floats, Ints]:
    """The scheduler is the one with which the checker confirms the bound on its own side."""
    everything = np.arange(query.model.num_states)
    if not len(everything):
        return np.zeros(0), everything
    query = from_each(query, everything)
    whole = WholeValue(Subject(query, Starts(everything, greatest=True)), is_complemented)
    whole.tighten(lambda: _middles(whole.proven, is_complemented) is not None, budget)
    if (values := _middles(whole.proven, is_complemented)) is None:
        raise TooCostly
    proven = whole.proven
    if query.objective.keeps_time:  # a chain
        return values, _first_choices(query)
    chosen = (
        check_from_below(proven.subject.without_limits, proven.lower)
        if query.mode == "max"
        else check_from_above(proven.subject.without_limits, proven.upper)
    )
    if isinstance(query.objective, TotalReward):
        chosen = unpooled_choices(Idling(query), chosen)
    return values, np.where(chosen >= 0, chosen, _first_choices(query))


def _middles(proven: Proven, is_complemented: bool) -> Floats | None:
    """None unless the bounds are close for every state."""

    def shown(vector: Vector) -> Floats:
        return (1 - vector.high) - vector.low if is_complemented else vector.high

    least, most = (shown(proven.lower), shown(proven.upper))[:: -1 if is_complemented else 1]
    is_close = (most <= least * (1 + PRECISION)) | (most < HIGHEST_NOISE_FLOOR)
    return np.where(least == most, least, least / 2 + most / 2) if is_close.all() else None


def _by_layers(subject: Subject, budget: Budget, is_complemented: bool) -> StateTable:
    counters, size = counted_model(subject.query).counters, subject.query.model.num_states
    try:
        first_values = _middles(Proven.nothing(subject).with_induction(budget.expired), is_complemented)
        rows = list(_changes(subject, budget, is_complemented))[::-1]
    except layered.Interrupted:
        raise TooCostly from None
    if first_values is None:
        raise TooCostly
    if not rows:  # no count is within the limits
        rows = [((0,) * len(counters), np.arange(size), first_values, _first_choices(subject.query))]
    counts, states, values, choices = zip(*rows, strict=True)
    amounts = [
        tuple(one.amount(count) for one, count in zip(counters, layer, strict=True)) for layer in counts
    ]
    layer_of = np.repeat(np.arange(len(rows)), list(map(len, states)))
    table = StateTable(
        np.concatenate(states),
        amounts,
        layer_of,
        np.concatenate([first_values, *values[1:]]),
        np.concatenate(choices),
    )
    order = np.argsort(table.states, kind="stable")
    return replace(
        table, **{name: getattr(table, name)[order] for name in ("states", "layer_of", "values", "choices")}
    )


def _changes(
    subject: Subject, budget: Budget, is_complemented: bool
) -> Iterator[tuple[tuple[int, ...], Ints, Floats, Ints]]:
    """For each layer, the last first, the states whose choice is not that of the layer before it."""
    assert subject.layers is not None
    later = None
    for layer in subject.layers.choices(budget.expired, is_complemented):
        if later is not None:
            counts, values, choices = later
            # With several counters, a change in any but the last starts a new list.
            changed = np.flatnonzero(
                ((choices != layer[2]) | (counts[:-1] != layer[0][:-1])) & (choices >= 0)
            )
            if len(changed):
                yield counts, changed, values[changed], choices[changed]
        later = layer
    if later is not None:
        yield (
            later[0],
            np.arange(len(later[1])),
            later[1],
            np.where(later[2] >= 0, later[2], _first_choices(subject.query)),
        )


def _first_choices(query: Query) -> Ints:
    """For the states at which any choice is as good as any other."""
    starts = query.model.choice_start
    return np.where((starts[1:] > starts[:-1]) & ~final_states(query), starts[:-1], -1)
