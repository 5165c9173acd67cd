"""The copies of a subsystem's states: one for each state and each set of counts that a run can have there.

On the copies, an objective with bounds or with a formula is one without. For any other objective each state
that can be reached has one copy.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, entries_of, mask_of, offsets, owners
from treepart.errors import InputError
from treepart.model import Model
from treepart.numbers import Numbers
from witness.question.copies import Copies
from witness.question.counters import CountedModel, Counts, TrackedModel
from witness.question.keys import each
from witness.question.products.product import Product

MOST_SIZE = 25_000_000
"""The most entries of all copies, where a copy itself counts as three. Checking them takes about 1.5 GB."""
MOST_DEPTH = 50_000
"""The most steps that runs may need to reach a copy. Checking that many takes about half a minute."""
TOO_DEEP = f"the bounds let runs count more than {MOST_DEPTH:,} steps, too many to certify"
TOO_MANY_COPIES = "a copy of each state for each count within the bounds would not fit into memory"
_TOO_LARGE_A_PRODUCT = (
    "the product of the model with the automaton of this LTL formula would not fit into memory"
)
_SIZE_OF_A_ROUND = 20
"""The small arrays of one round of `unroll` take as much memory as this many entries."""


class TooManyCopies(InputError):
    """The copies would not fit into memory, or take too long to list."""


def unroll(counted: CountedModel, kept: Mask, most_size: int = MOST_SIZE) -> Copies:
    """The copies of the `kept` states that runs can reach. Raises TooManyCopies beyond `most_size`."""
    if isinstance(counted, TrackedModel):
        return product_of(counted, kept, most_size).copies
    return _listed(counted, kept, most_size)


def product_of(counted: CountedModel, kept: Mask, most_size: int = MOST_SIZE) -> Product:
    """As `unroll`, for a formula, with the end components that lie behind its copies."""
    assert isinstance(counted, TrackedModel)
    return Product(_listed(counted, kept, most_size), counted.automaton)


def _listed(counted: CountedModel, kept: Mask, most_size: int) -> Copies:
    model, query = counted.model, counted.query
    numbering = _Numbering(counted, kept)
    if _counts_for_too_long(counted, numbering.useful):
        raise TooManyCopies(TOO_DEEP, model.source)
    first = query.initial_states
    layers = (
        numbering.after(0 * first, counted.letter_of[first])
        if isinstance(counted, TrackedModel)
        else 0 * first
    )
    initial = dict(zip(first.tolist(), numbering.number(first, layers).tolist(), strict=True))
    rounds: list[_Round] = []
    size = 0
    while not rounds or numbering.has_new():
        new_states, new_layers = numbering.take_new()
        is_goal = counted.goal[new_states] & numbering.accepts(new_layers)
        moving = new_states[~is_goal]
        new_choices = entries_of(model.choice_start, moving)
        new_entries = entries_of(model.entry_start, new_choices)
        left = np.repeat(new_layers[~is_goal], numbering.entry_counts[moving])
        entered = numbering.after(left, counted.increment_of[new_entries])
        new_targets = numbering.number(model.targets[new_entries], entered)
        stays = new_targets >= 0
        row = owners(offsets(model.entry_start[new_choices + 1] - model.entry_start[new_choices]))
        counts = np.bincount(row[stays], minlength=len(new_choices))
        lists = (
            part.astype(np.int32) for part in (new_choices, counts, new_entries[stays], new_targets[stays])
        )
        rounds.append(_Round(new_states, new_layers, is_goal, *lists))
        size += 3 * len(new_states) + int(stays.sum()) + _SIZE_OF_A_ROUND
        if size > most_size:
            raise TooManyCopies(_TOO_LARGE_A_PRODUCT if query.automaton else TOO_MANY_COPIES, model.source)
        if counted.counters and len(rounds) > MOST_DEPTH:
            raise TooManyCopies(TOO_DEEP, model.source)
    found = _Round(*map(np.concatenate, zip(*rounds, strict=True)))
    rounds.clear()
    used = np.flatnonzero(mask_of(found.choices, model.num_choices))
    choice_start = offsets(np.where(found.is_goal, 0, np.diff(model.choice_start)[found.states]))
    # Where it matters when a step earns, only steps are counted, so a layer's number is its count.
    is_due = (found.layers >= counted.first_earning_count)[owners(choice_start)]
    return Copies(
        counted=counted,
        state_of=found.states,
        layer_of=found.layers,
        layers=numbering.layers,
        is_goal=found.is_goal,
        initial={initial[s]: mass for s, mass in query.initial.items() if initial[s] >= 0},
        choice_start=choice_start,
        choice_of=found.choices,
        entry_start=offsets(found.entry_counts),
        targets=found.targets,
        probabilities=_probabilities(model, used).take(found.entries),
        rewards=_rewards(counted, used, found.choices, is_due),
    )


def _counts_for_too_long(counted: CountedModel, useful: Mask) -> bool:
    """Whether runs can go round a cycle that counts for over MOST_DEPTH steps, which is seen at once."""
    model, counters = counted.model, counted.counters
    longest = [max((added[i] for added in counted.increments), default=0) for i in range(len(counters))]
    enough = MOST_DEPTH + 2 * model.num_states
    is_long = [counter.top > enough * step for counter, step in zip(counters, longest, strict=True)]
    if not any(is_long) or not all(
        long or one.most is None for one, long in zip(counters, is_long, strict=True)
    ):
        return False
    graph = model.graph.without_edges_from(~(useful & counted.goes_on))
    reached = graph.reachable(counted.query.is_initial)
    counts = np.array([any(itertools.compress(added, is_long)) for added in counted.increments], np.bool_)
    tails = owners(model.entry_start[model.choice_start])
    on_cycle = (reached & useful & counted.goes_on)[tails] & (graph.scc[tails] == graph.scc[model.targets])
    return bool((on_cycle & counts[counted.increment_of]).any())


class _Round(NamedTuple):
    """The copies that one more step leads to, with the model's choices and entries behind theirs."""

    states: Ints
    layers: Ints
    is_goal: Mask
    choices: Ints
    entry_counts: Ints
    entries: Ints
    targets: Ints


class _Numbering:
    """Gives numbers to layers and to copies as they are met. Layer 0 is that of the start."""

    def __init__(self, counted: CountedModel, kept: Mask) -> None:
        self._counted, self._size = counted, len(kept)
        self.useful, self._last = counted.last_counts(kept)
        self.entry_counts = np.diff(counted.model.entry_start[counted.model.choice_start])
        self.layers: list[Counts] = [(0,) * len(counted.counters)]
        self._layer_number: dict[Counts | None, int] = {self.layers[0]: 0, None: -1}
        self._copy_number: dict[int, int] = {}
        self._new: list[int] = []

    def has_new(self) -> bool:
        return bool(self._new)

    def take_new(self) -> tuple[Ints, Ints]:
        """The states and the layers of the copies that were numbered since the last call."""
        layers, states = np.divmod(np.array(self._new, np.int64), self._size)
        self._new = []
        return states, layers

    def accepts(self, layers: Ints) -> Mask:
        return each(layers, lambda layer: self._counted.accepts(self.layers[layer]), np.bool_)

    def after(self, layers: Ints, increments: Ints) -> Ints:
        """The layer that each step leads to; -1 if it passes a limit."""
        width = len(self._counted.increments)
        return each(layers * width + increments, lambda key: self._layer_after(*divmod(key, width)), np.int64)

    def number(self, states: Ints, layers: Ints) -> Ints:
        """The copy of each state in the given layer; -1 if it would be worth nothing."""
        counted, numbers = self._counted, np.full(len(states), -1, np.int32)
        worthy = np.flatnonzero(self.useful[states] & (layers >= 0))
        states, layers = states[worthy], layers[worthy]
        is_worthy = counted.goes_on[states] | self.accepts(layers)
        for index, last in enumerate(self._last):
            if counted.counters[index].most is not None:
                is_worthy &= self._counts(layers, index) <= last[states]
        keys = layers[is_worthy] * self._size + states[is_worthy]
        numbers[worthy[is_worthy]] = each(keys, self._copy, np.int32)
        return numbers

    def _counts(self, layers: Ints, index: int) -> Ints:
        """One counter's count in each of `layers`, capped at a number that no finite last count exceeds."""
        return each(layers, lambda layer: min(self.layers[layer][index], 2**62), np.int64)

    def _layer_after(self, layer: int, increment: int) -> int:
        counts = self._counted.advanced(self.layers[layer], increment)
        if counts is not None and counts not in self._layer_number:
            self._layer_number[counts] = len(self.layers)
            self.layers.append(counts)
        return self._layer_number[counts]

    def _copy(self, key: int) -> int:
        number = self._copy_number.get(key)
        if number is None:
            number = self._copy_number[key] = len(self._copy_number)
            self._new.append(key)
        return number


def _probabilities(model: Model, choices: Ints) -> Numbers:
    """The exact probability of each entry of `choices`. Those of the model's other entries mean nothing."""
    assert model.numbers is not None
    written = model.numbers.codes
    code_of: dict[mpq, int] = {}
    codes_of_row: dict[bytes, list[int]] = {}
    codes: list[int] = []
    bounds = zip(model.entry_start[choices].tolist(), model.entry_start[choices + 1].tolist(), strict=True)
    for choice, (start, stop) in zip(choices.tolist(), bounds, strict=True):
        row = written[start:stop].tobytes()
        if row not in codes_of_row:
            codes_of_row[row] = [code_of.setdefault(p, len(code_of)) for _, p in model.exact_row(choice)]
        codes += codes_of_row[row]
    all_codes = np.zeros(len(written), np.int32)
    all_codes[entries_of(model.entry_start, choices)] = codes
    return Numbers.from_rationals(code_of).take(all_codes) if code_of else model.numbers


def _rewards(counted: CountedModel, used: Ints, choice_of: Ints, is_due: Mask) -> Numbers | None:
    if (steps := counted.rewards) is None:
        return None
    earning = used[steps.is_positive[used]]
    position = np.zeros(counted.model.num_choices, np.int32)
    position[earning] = np.arange(1, len(earning) + 1)
    return Numbers.from_rationals([mpq(0), *map(steps.exact_expected, earning.tolist())]).take(
        position[choice_of] * is_due
    )
