"""Exact bounds on a subsystem's value by backward induction, with no solver and no code from the searches.

The value z of a copy is that of its best (or worst) choice, computed after those of its successors. Cycles
have no such order, so a proof states the values of some copies that cut all cycles, and these are verified:

- From below, a stated value is at most what induction gives for its copy. Under Pmax, the choices that
  back the values must also lead to a goal, for an end component would back any value.
- From above, a stated value is at least what induction gives. For an expected reward, every scheduler (max)
  or one that backs the values (min) must also end, for otherwise the value is infinite.

Induction first uses integers with a fixed point, rounding every step to the safe side. Rationals take over
if that falls short, as it does at a tie. docs/methods/bounded.md has the proofs.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from treepart.arrays import Ints, Mask, entries_of, mask_of, offsets
from treepart.errors import CheckError, InputError
from treepart.graph import Graph
from treepart.numbers import Numbers
from witness.question.copies import Copies
from witness.question.counters import counted_model
from witness.question.query import Query
from witness.question.threshold import exact_text, meets, read_number
from witness.question.unrolling import unroll

Exact = NDArray[np.object_]
"""Python's integers, or rationals."""
_SPARE_BITS = 100
"""The fixed point resolves this many bits below the threshold, so that only a tie needs rationals."""


@dataclass(frozen=True, eq=False)
class Induction:
    total: mpq
    """The bound on the value under the initial distribution; `math.inf` is a bound from above."""
    values: Exact
    """The bound for each copy, in multiples of `unit`."""
    unit: mpq
    backs: Mask
    """The choices that give their copy at least its value (from below), or at most that (from above)."""


def proven_bounded_value(
    query: Query, states: Sequence[int], cycle_values: Any, threshold: mpq, strict: bool
) -> mpq:
    """A value that the subsystem on `states` is proven to reach; CheckError if a stated value is false.

    It meets the threshold whenever the stated values suffice for that.
    """
    kept = mask_of(np.array(states, np.int64), query.model.num_states)
    copies = unroll(counted_model(query), kept)
    return bound_from_below(copies, read_cycle_values(copies, cycle_values), threshold, strict).total


def bound_from_below(copies: Copies, stated: Mapping[int, mpq], threshold: mpq, strict: bool) -> Induction:
    """A bound from below that is precise enough to meet the threshold, if any is."""
    return _precise_enough(_Inductor(copies, stated, False), threshold, lambda z: meets(z, threshold, strict))


def bound_from_above(copies: Copies, stated: Mapping[int, mpq], threshold: mpq, strict: bool) -> Induction:
    """A bound from above that is precise enough to miss the threshold, if any is."""
    inductor = _Inductor(copies, stated, True)
    return _precise_enough(inductor, threshold, lambda z: not meets(z, threshold, strict))


def write_cycle_values(copies: Copies, stated: Mapping[int, mpq]) -> list[Any]:
    return cycle_triples(
        (copies.amounts(copies.layer_of[copy]), int(copies.state_of[copy]), value)
        for copy, value in stated.items()
    )


def cycle_triples(stated: Iterable[tuple[Sequence[str | None], int, mpq]]) -> list[Any]:
    """Stated values as JSON: triples of what has been accumulated, a value, and the states that have it."""
    grouped: dict[tuple[tuple[str | None, ...], mpq], list[int]] = {}
    for amounts, state, value in stated:
        grouped.setdefault((tuple(amounts), value), []).append(state)
    return [[list(amounts), exact_text(value), states] for (amounts, value), states in grouped.items()]


def read_cycle_values(copies: Copies, triples: Any) -> dict[int, mpq]:
    """The stated value of each copy that has one. Values for copies that do not exist prove nothing."""
    malformed = InputError("the values on cycles must be triples of amounts, a number in quotes and states")
    if not isinstance(triples, list):
        raise malformed
    written: dict[tuple[tuple[str | None, ...], int], mpq] = {}
    for triple in triples:
        if not isinstance(triple, list) or [type(part) for part in triple] != [list, str, list]:
            raise malformed
        amounts, value, states = triple[0], read_number(triple[1]), triple[2]
        if value is None or set(map(type, amounts)) - {str, type(None)} or set(map(type, states)) - {int}:
            raise malformed
        written.update({(tuple(amounts), state): value for state in states})
    if not written:
        return {}
    amounts_of = [tuple(copies.amounts(layer)) for layer in range(len(copies.layers))]
    keys = zip(map(amounts_of.__getitem__, copies.layer_of.tolist()), copies.state_of.tolist(), strict=True)
    return {copy: written[key] for copy, key in enumerate(keys) if key in written}


def _precise_enough(inductor: _Inductor, threshold: mpq, suffices: Callable[[mpq], bool]) -> Induction:
    bits = _SPARE_BITS
    if 0 < threshold < 1:
        bits += int(1 / threshold).bit_length()
    with suppress(CheckError):
        rounded = inductor.run(bits)
        # With the threshold 0, a tiny value would otherwise be reported with few correct digits.
        if suffices(rounded.total) and not 0 < rounded.total < rounded.unit * 2 ** (_SPARE_BITS // 2):
            return rounded
    return inductor.run(None)


class _Inductor:
    def __init__(self, copies: Copies, stated: Mapping[int, mpq], from_above: bool) -> None:
        self._copies, self._stated, self._from_above = copies, stated, from_above
        self._maximise = copies.counted.query.mode == "max"
        self._has_to_end = copies.counted.query.objective.has_to_end
        self._allowed = np.ones(len(copies.choice_of), np.bool_)
        """The choices that count: under min, one that risks an infinite reward does not."""
        self._is_infinite = False
        self._open = np.ones(copies.num_copies, np.bool_) & ~copies.is_goal
        """The copies whose values are to be computed. The graph settles the others."""
        if self._has_to_end:
            self._settle_infinite_values()
        elif copies.rewards is None and not self._is_acyclic():
            self._open &= self._leading_to(self._into_goal, self._allowed, by_all=not self._maximise)
            self._keep_reachable()

    def run(self, bits: int | None) -> Induction:
        """Induct with this many bits after the point, or in rationals."""
        copies, unit = self._copies, mpq(1, 1 << (bits or 0))
        values = np.zeros(copies.num_copies, object)
        backs = np.zeros(len(self._allowed), np.bool_)
        if self._is_infinite:
            return Induction(math.inf, values, unit, backs)
        if copies.rewards is None:
            values[copies.is_goal] = self._scaled(mpq(1), bits)
        for copy in np.flatnonzero(self._is_stated).tolist():
            values[copy] = self._scaled(self._stated[copy], bits)
        weights = self._scaled_literals(copies.probabilities, bits)
        rewards = self._scaled_literals(copies.rewards, bits) if copies.rewards else None
        for wave in self._order:
            choices = entries_of(copies.choice_start, wave)
            choices = choices[self._allowed[choices]]
            entries = entries_of(copies.entry_start, choices)
            terms = weights[copies.probabilities.codes[entries]] * values[copies.targets[entries]]
            given = _sums(terms, copies.entry_start[choices + 1] - copies.entry_start[choices])
            if bits is not None:
                given = -(-given >> bits) if self._from_above else given >> bits
            if copies.rewards and rewards is not None:
                given += rewards[copies.rewards.codes[choices]]
            owner = copies.owner[choices]
            first = np.flatnonzero(np.diff(owner, prepend=-1))
            best = (np.maximum if self._maximise else np.minimum).reduceat(given, first)
            values[wave] = np.where(self._is_stated[wave], values[wave], best)
            backs[choices] = given <= values[owner] if self._from_above else given >= values[owner]
        self._check_stated_values(values, backs)
        total = sum((mass * values[copy] for copy, mass in copies.initial.items()), mpq(0))
        return Induction(total * unit, values, unit, backs)

    def _check_stated_values(self, values: Exact, backs: Mask) -> None:
        if not self._is_stated.any():
            return
        copies = self._copies
        backing = np.bincount(copies.owner, backs, copies.num_copies)
        needs_all = self._maximise == self._from_above
        unbacked = self._is_stated & (backing < (np.diff(copies.choice_start) if needs_all else 1))
        side = "below" if self._from_above else "above"
        self._refuse(unbacked, f"has a stated value {side} what its successors give")
        if not self._from_above and self._maximise:
            trapped = self._open & (values > 0) & ~self._leading_to(self._into_goal, backs, by_all=False)
            self._refuse(trapped, "has a positive value but may never reach a goal")
        if self._has_to_end and not self._maximise:
            trapped = self._open & ~self._leading_to(self._ending, backs, by_all=False)
            self._refuse(trapped, "has its stated value only under schedulers that never end")

    def _refuse(self, faulty: Mask, fault: str) -> None:
        for state in self._copies.state_of[faulty][:1].tolist():
            raise CheckError(f"state {self._copies.counted.model.names[state]} {fault}")

    def _scaled(self, number: mpq, bits: int | None) -> Any:
        if bits is None:
            return number
        return -int(-number * (1 << bits) // 1) if self._from_above else int(number * (1 << bits) // 1)

    def _scaled_literals(self, numbers: Numbers, bits: int | None) -> Exact:
        distinct = Numbers(np.arange(len(numbers.literals)), numbers.literals, numbers.rounded)
        return np.array([self._scaled(one, bits) for one in distinct.exact(0, len(distinct.codes))], object)

    @cached_property
    def _is_stated(self) -> Mask:
        return mask_of(np.array(list(self._stated), np.int64), self._copies.num_copies) & self._open

    @cached_property
    def _order(self) -> list[Ints]:
        """The open copies in waves, each after all its successors but those with stated values."""
        copies = self._copies
        tails = copies.owner[copies.entry_choice]
        waits = self._open[tails] & self._allowed[copies.entry_choice]
        waits &= (self._open & ~self._is_stated)[copies.targets]
        tails, heads = tails[waits], copies.targets[waits]
        needed = np.where(self._open, np.bincount(tails, minlength=copies.num_copies), -1)
        waves = list(_waves(tails, heads, needed))
        ordered = mask_of(np.concatenate([tails[:0], *waves]), copies.num_copies)
        self._refuse(self._open & ~ordered, "leads to a cycle on which no value is stated")
        return waves

    def _is_acyclic(self) -> bool:
        """Whether every step leads to a later copy, as under a bound on steps. This spares graph searches."""
        copies = self._copies
        return bool((copies.owner[copies.entry_choice] < copies.targets).all())

    def _settle_infinite_values(self) -> None:
        copies = self._copies
        while True:
            endless = self._open & ~self._leading_to(self._ending, self._allowed, by_all=self._maximise)
            if not endless.any():
                return self._keep_reachable()
            if self._maximise or endless[list(copies.initial)].any():
                self._is_infinite = True
                return None
            self._open &= ~endless
            self._allowed[copies.entry_choice[endless[copies.targets]]] = False

    def _keep_reachable(self) -> None:
        copies = self._copies
        tails = copies.owner[copies.entry_choice]
        taken = self._open[tails] & self._allowed[copies.entry_choice]
        graph = Graph.from_edges(copies.num_copies, tails[taken], copies.targets[taken])
        self._open &= graph.reachable(mask_of(np.array(list(copies.initial), np.int64), copies.num_copies))

    @cached_property
    def _into_goal(self) -> Mask:
        """The choices with a step to a goal."""
        copies = self._copies
        return mask_of(copies.entry_choice[copies.is_goal[copies.targets]], len(self._allowed))

    @cached_property
    def _ending(self) -> Mask:
        """The choices with which a run may end, at a goal or by leaving the subsystem."""
        copies = self._copies
        probabilities = self._scaled_literals(copies.probabilities, None)[copies.probabilities.codes]
        return self._into_goal | (_sums(probabilities, np.diff(copies.entry_start)) < 1)

    def _leading_to(self, final: Mask, usable: Mask, by_all: bool) -> Mask:
        """The copies from which some scheduler of `usable` choices, or each, may take a `final` one."""
        copies, size = self._copies, self._copies.num_copies
        # Copies and choices are the nodes of one graph: a choice waits for one target, a copy for choices.
        tails = np.append(copies.owner, size + copies.entry_choice)
        heads = np.append(size + np.arange(len(usable), dtype=np.int32), copies.targets)
        for_copies = np.maximum(np.diff(copies.choice_start), 1) if by_all else np.ones(size, np.int64)
        needed = np.append(for_copies, np.where(usable, ~final * 1, -1))
        found = np.concatenate([tails[:0], *_waves(tails, heads, needed)])
        return mask_of(found[found < size], size)


def _waves(tails: Ints, heads: Ints, needed: Ints) -> Iterator[Ints]:
    """Yield each node once `needed` of its edges lead to nodes yielded before; never if that is -1."""
    waiting = tails[np.argsort(heads, kind="stable")]
    starts = offsets(np.bincount(heads, minlength=len(needed)))
    missing = needed.astype(np.int64)
    wave: Ints = np.flatnonzero(missing == 0)
    while len(wave):
        yield wave
        nodes, counts = np.unique(waiting[entries_of(starts, wave)], return_counts=True)
        wave = nodes[(missing[nodes] > 0) & (missing[nodes] <= counts)]
        missing[nodes] -= counts


def _sums(terms: Exact, counts: Ints) -> Exact:
    """The sums of consecutive runs of `terms`, of the given lengths."""
    sums = np.zeros(len(counts), object)
    if len(terms):
        sums[counts > 0] = np.add.reduceat(terms, offsets(counts)[:-1][counts > 0])
    return sums
