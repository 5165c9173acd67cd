"""Values under bounds by dynamic programming, one layer of counts after another, with no model of the copies.

This needs every cycle to add to a counter that has an upper limit. Only one number is stored for each copy,
and a state has copies only from the first layer in which a run can come to it to the last that can be of use.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints, Mask, entries_of, offsets, owners
from treepart.jit import kernel, subroutine
from witness.numerics.tolerances import BASE_ERROR, ERROR_PER_STATE
from witness.question.counters import CountedModel
from witness.values.copy_evaluator import CopyEvaluator, Flows

_MOST_COPIES = 40_000_000
"""At 20 bytes for each, this is 800 MB."""
_MOST_LAYER_STEPS = 10_000_000
"""The size of the table that says to which layer a step leads."""
_MOST_PAIRS = 2_000_000_000
"""Finding the copies looks at every state in every layer, which for this many pairs takes two seconds."""


class _Layers(NamedTuple):
    """All combinations of counts in lexicographic order, so that no step leads to an earlier layer."""

    after: Ints
    """For each layer and increment, the next layer; -1 if the run is lost."""
    accepts: Mask


class _Rows(NamedTuple):
    """The part of the model on some states."""

    choice_start: Ints
    entry_start: Ints
    targets: Ints
    probabilities: Floats
    increment_of: Ints
    rewards: Floats
    is_goal: Mask
    initial: Floats
    last_useful: Ints
    """For each state, a layer after which it is worth nothing."""
    rank: Ints
    """A step that may stay in its layer leads to a state of lower rank."""
    maximise: bool
    first_earning: int
    """The first layer in which the choices earn their rewards."""


class _Copies(NamedTuple):
    """State s has copies in the layers `first[s]` to `last[s]`; that in layer l is number `base[s] + l`."""

    first: Ints
    last: Ints
    base: Ints
    layer_start: Ints
    states: Ints
    """The states that have a copy in each layer, by rank."""


def layered_evaluator(counted: CountedModel, kept: Mask) -> LayeredEvaluator | None:
    """An evaluator of the useful `kept` states; None if the copies have cycles, or there are too many."""
    model, query = counted.model, counted.query
    useful, last_counts = counted.last_counts(kept)
    sizes = [max(counter.top + 1, 1) for counter in counted.counters]
    num_layers = math.prod(sizes)
    if (
        num_layers * len(counted.increments) > _MOST_LAYER_STEPS
        or num_layers * int(useful.sum()) > _MOST_PAIRS
    ):
        return None
    rank = counted.rank_within_layers(useful)
    if rank is None:
        return None
    last_counts = np.clip(last_counts.T, 0, np.array(sizes) - 1).astype(np.int64)
    initial = np.zeros(model.num_states)
    initial[list(query.initial)] = list(map(float, query.initial.values()))
    rewards = np.zeros(model.num_choices) if (steps := counted.rewards) is None else steps.expected
    whole = _Rows(
        model.choice_start,
        model.entry_start,
        model.targets,
        model.probabilities,
        counted.increment_of,
        rewards,
        counted.goal,
        initial,
        np.ravel_multi_index(tuple(last_counts.T), sizes),
        rank,
        query.mode == "max",
        counted.first_earning_count,
    )
    states = np.flatnonzero(useful)
    layers, rows = _all_layers(counted, sizes), _rows_of(whole, states, counted.goes_on[states])
    first, last = _windows(rows, layers, np.argsort(-rows.rank))
    if np.maximum(last - first + 1, 0).sum() > _MOST_COPIES:
        return None
    reached = np.flatnonzero(first <= last)
    return LayeredEvaluator(states[reached], _rows_of(rows, reached), layers)


class LayeredEvaluator(CopyEvaluator):
    def __init__(self, states: Ints, rows: _Rows, layers: _Layers) -> None:
        self.states, self._rows, self._layers = states, rows, layers
        first, last = _windows(rows, layers, np.argsort(-rows.rank))
        starts = offsets(np.maximum(last - first + 1, 0))
        listed = _listed_by_layer(first, last, np.argsort(rows.rank), len(layers.accepts))
        self._copies = _Copies(first, last, starts[:-1] - first, *listed)
        self._values, self._factor = np.zeros(starts[-1]), np.zeros(len(states))
        if layers.after.shape[1] == 1:
            self.depth = int(last.max(initial=0))
        self.size = int(np.diff(starts) @ (1 + np.diff(rows.entry_start[rows.choice_start])))
        # Nothing is subtracted, so errors only add up, along a path and within a row.
        longest_row = int(np.diff(rows.entry_start).max(initial=0))
        longest_path = len(layers.accepts) * (1 + len(np.unique(rows.rank)))
        self._error = BASE_ERROR + ERROR_PER_STATE * min(longest_path, len(self._values)) * (
            1 + longest_row / 8
        )

    @property
    def error(self) -> float:
        return self._error

    def value(self, factor: Floats | Mask) -> float:
        self._factor[:] = factor
        _induct(self._rows, self._layers, self._copies, self._factor, self._values)
        return float(self._rows.initial @ self.start_values())

    def start_values(self) -> Floats:
        values = np.zeros(len(self.states))
        starts = np.flatnonzero((self._copies.first == 0) & (self._factor > 0))
        values[starts] = self._values[self._copies.base[starts]]
        return values

    def flows(self) -> Flows:
        return Flows(*_push_mass(self._rows, self._layers, self._copies, self._factor, self._values))

    def within(self, positions: Ints) -> LayeredEvaluator:
        return LayeredEvaluator(self.states[positions], _rows_of(self._rows, positions), self._layers)


def _all_layers(counted: CountedModel, sizes: list[int]) -> _Layers:
    num_layers = math.prod(sizes)
    after = np.zeros((num_layers, len(counted.increments)), np.int32)
    is_lost, accepts = np.zeros(after.shape, np.bool_), np.ones(num_layers, np.bool_)
    for index, counts in enumerate(np.unravel_index(np.arange(num_layers), sizes)):
        counter, size = counted.counters[index], sizes[index]
        raised = counts[:, None] + np.array(
            [min(added[index], size) for added in counted.increments], np.int64
        )
        is_lost |= (raised >= size) & (counter.most is not None)
        after = (after * size + np.minimum(raised, size - 1)).astype(np.int32)
        accepts &= counts >= min(counter.least, size)
    after[is_lost] = -1
    return _Layers(after, accepts)


def _rows_of(rows: _Rows, states: Ints, goes_on: Mask | bool = True) -> _Rows:
    """The part on `states`, in which only those at which a run `goes_on` keep their choices."""
    counts = np.diff(rows.choice_start)[states] * goes_on
    choices = entries_of(rows.choice_start, states[counts > 0])
    entries = entries_of(rows.entry_start, choices)
    position = np.full(len(rows.is_goal), -1, np.int32)
    position[states] = np.arange(len(states))
    stays = position[rows.targets[entries]] >= 0
    row = owners(offsets(rows.entry_start[choices + 1] - rows.entry_start[choices]))
    entries = entries[stays]
    return _Rows(
        choice_start=offsets(counts),
        entry_start=offsets(np.bincount(row[stays], minlength=len(choices))),
        targets=position[rows.targets[entries]],
        probabilities=rows.probabilities[entries],
        increment_of=rows.increment_of[entries],
        rewards=rows.rewards[choices],
        is_goal=rows.is_goal[states],
        initial=rows.initial[states],
        last_useful=rows.last_useful[states],
        rank=rows.rank[states].astype(np.int32),
        maximise=rows.maximise,
        first_earning=rows.first_earning,
    )


@kernel
def _windows(rows: _Rows, layers: _Layers, by_falling_rank: Ints) -> tuple[Ints, Ints]:
    """For each state, a first and a last layer between which lie all its useful copies that runs reach."""
    first = np.full(len(rows.initial), len(layers.accepts), np.int64)
    last = np.full(len(rows.initial), -1, np.int64)
    for state in range(len(first)):
        if rows.initial[state] > 0:
            first[state] = last[state] = 0
    latest = 0
    for layer in range(len(layers.accepts)):
        if layer > latest:
            break
        for state in by_falling_rank:
            if first[state] <= layer <= last[state] and not (rows.is_goal[state] and layers.accepts[layer]):
                start, stop = rows.choice_start[state], rows.choice_start[state + 1]
                for entry in range(rows.entry_start[start], rows.entry_start[stop]):
                    target, entered = rows.targets[entry], layers.after[layer, rows.increment_of[entry]]
                    if 0 <= entered <= rows.last_useful[target]:
                        first[target], last[target] = min(first[target], entered), max(last[target], entered)
                        latest = max(latest, entered)
    return first, last


@kernel
def _listed_by_layer(first: Ints, last: Ints, by_rank: Ints, num_layers: int) -> tuple[Ints, Ints]:
    starts = np.zeros(num_layers + 1, np.int64)
    for state in by_rank:
        for layer in range(first[state], last[state] + 1):
            starts[layer + 1] += 1
    for layer in range(num_layers):
        starts[layer + 1] += starts[layer]
    states, free = np.empty(starts[-1], np.int32), starts.copy()
    for state in by_rank:
        for layer in range(first[state], last[state] + 1):
            states[free[layer]] = state
            free[layer] += 1
    return starts, states


@kernel
def _induct(rows: _Rows, layers: _Layers, copies: _Copies, factor: Floats, values: Floats) -> None:
    """Fill in the values of the copies of all states with a positive factor."""
    for layer in range(len(layers.accepts) - 1, -1, -1):
        for position in range(copies.layer_start[layer], copies.layer_start[layer + 1]):
            state = copies.states[position]
            if factor[state] > 0:
                value = 1.0
                if not (rows.is_goal[state] and layers.accepts[layer]):
                    value = _best_choice(rows, layers, copies, factor, values, state, layer)[1]
                values[copies.base[state] + layer] = factor[state] * value


@subroutine
def _best_choice(
    rows: _Rows, layers: _Layers, copies: _Copies, factor: Floats, values: Floats, state: int, layer: int
) -> tuple[int, float]:
    best, best_value = -1, 0.0
    for choice in range(rows.choice_start[state], rows.choice_start[state + 1]):
        value = rows.rewards[choice] if layer >= rows.first_earning else 0.0
        for entry in range(rows.entry_start[choice], rows.entry_start[choice + 1]):
            target, entered = rows.targets[entry], layers.after[layer, rows.increment_of[entry]]
            if factor[target] > 0 and copies.first[target] <= entered <= copies.last[target]:
                value += rows.probabilities[entry] * values[copies.base[target] + entered]
        if best < 0 or (value > best_value if rows.maximise else value < best_value):
            best, best_value = choice, value
    return best, best_value


@kernel
def _push_mass(
    rows: _Rows, layers: _Layers, copies: _Copies, factor: Floats, values: Floats
) -> tuple[Floats, Floats]:
    """The fields of `Flows`, after `_induct`."""
    mass, visits, carried = np.zeros(len(values)), np.zeros(len(factor)), np.zeros(len(factor))
    for state in range(len(factor)):
        if rows.initial[state] > 0:
            mass[copies.base[state]] = rows.initial[state]
    for layer in range(len(layers.accepts)):
        for position in range(copies.layer_start[layer + 1] - 1, copies.layer_start[layer] - 1, -1):
            state = copies.states[position]
            copy = copies.base[state] + layer
            if mass[copy] == 0 or factor[state] == 0 or values[copy] == 0:
                continue
            visits[state] += mass[copy]
            carried[state] += mass[copy] * values[copy]
            if rows.is_goal[state] and layers.accepts[layer]:
                continue
            best = _best_choice(rows, layers, copies, factor, values, state, layer)[0]
            start, stop = rows.choice_start[state], rows.choice_start[state + 1]
            spread = 0.0 if rows.maximise else 0.5
            for choice in range(start, stop):
                moved = (
                    mass[copy] * factor[state] * (spread / (stop - start) + (choice == best) * (1 - spread))
                )
                for entry in range(rows.entry_start[choice], rows.entry_start[choice + 1]):
                    target, entered = rows.targets[entry], layers.after[layer, rows.increment_of[entry]]
                    if moved > 0 and copies.first[target] <= entered <= copies.last[target]:
                        mass[copies.base[target] + entered] += moved * rows.probabilities[entry]
    return visits, carried
