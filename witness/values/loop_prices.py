"""The product as the searches see it: staying in an end component pays only if its states are kept.

Where it takes all of them, a **toll road** stands for that: a row of further copies, one of each state, with
a goal at its end. Under max, a loop with choices may hold smaller ones. Its copies then lead to **gates**:
goals that are open while the copy is on a loop of kept states.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Floats, Ints, Mask, mask_of
from treepart.graph import Graph
from witness.question.copies import Copies
from witness.question.products.end_components import EndComponents
from witness.question.products.product import Product, owners_but, rewired
from witness.values.copy_evaluator import CopyEvaluator, Flows, unrolled_evaluator

_LOOP_VISITS, _LOOP_CARRIED = 1e-9, 1e-18
"""The shares of a gate's flow that the states of its loop get. Any one of them may be needless, so they have
to look cheap enough for peeling to try them, even at a tie."""
_WORK_OF_LOOPS = 30_000
"""What the Python around a search for end components costs, in entries."""


@dataclass(frozen=True, eq=False)
class PricedProduct:
    product: Product

    @property
    def copies(self) -> Copies:
        """With all gates open, so that no subsystem is worth less here than in truth."""
        return self._built[0]

    def evaluator(self) -> CopyEvaluator | None:
        """None if the copies are worth 0."""
        copies, gated = self._built
        if not len(gated):
            return unrolled_evaluator(copies)
        # The gates are the last copies. Each poses as a state of its own, so that it can be left out.
        size = copies.counted.model.num_states
        inner = unrolled_evaluator(
            replace(copies, state_of=np.append(copies.state_of[: -len(gated)], size + gated))
        )
        return inner and _GatedEvaluator(inner, self.product)

    @cached_property
    def _built(self) -> tuple[Copies, Ints]:
        """The copies, and those of them that have a gate."""
        product, base = self.product, self.product.moving
        size, nothing = base.num_copies, base.state_of[:0]
        members: Ints
        if base.rewards is not None:
            return product.copies, nothing
        if product.automaton.is_negated:
            members = np.flatnonzero(product.hub >= 0)
            group = product.hub[members]
            has_road = _has_several_states(group, base.state_of[members])
            hubs = has_road & (members == group)
            is_goal = product.copies.is_goal & ~mask_of(members[hubs], size)
            road = members[has_road], group[has_road], hubs[has_road]
            return _extended(product.copies, is_goal, is_goal, *road, nothing), nothing
        loops, group = product.loops
        members = loops.copy_of
        is_spread = _has_several_states(group, base.state_of[members])
        has_choices = np.isin(group, group[np.bincount(loops.arena.owner, minlength=len(group)) > 1])
        is_goal = base.is_goal | mask_of(members[~is_spread], size)
        has_road, enters, stops = is_spread & ~has_choices, ~is_goal[members], is_goal
        if (
            base.counted.model.kind != "mdp"
        ):  # all loops of a copy have the same states, and it needs one road
            enters, stops = (
                enters & mask_of(np.unique(members, return_index=True)[1], len(group)),
                product.copies.is_goal,
            )
        gated = np.unique(members[is_spread & has_choices & enters])
        return _extended(
            base, is_goal, stops, members[has_road], group[has_road], enters[has_road], gated
        ), gated


def _has_several_states(group: Ints, states: Ints) -> Mask:
    _, first, own = np.unique(group, return_index=True, return_inverse=True)
    return np.isin(group, group[states != states[first][own]])


def _extended(
    base: Copies, is_goal: Mask, stops: Mask, members: Ints, group: Ints, enters: Mask, gated: Ints
) -> Copies:
    """Add a road for each group of `members`, and a way onto it from each that `enters`.

    Each of `gated` gets a gate. The copies that `stops` marks lose their own choices.
    """
    width, size = base.counted.model.num_states, base.num_copies
    roads, states = np.divmod(np.unique(group.astype(np.int64) * width + base.state_of[members]), width)
    is_last = np.diff(roads, append=-1) != 0
    onward, gates = size + np.flatnonzero(~is_last), size + len(roads) + np.arange(len(gated))
    tails = np.concatenate([members[enters], onward, gated])
    heads = np.concatenate([size + np.searchsorted(roads, group[enters]), onward + 1, gates])
    copies = rewired(
        base, np.concatenate([is_goal, is_last, gates >= 0]), owners_but(base, stops), (tails, heads)
    )
    state_of = np.concatenate([base.state_of, states, base.state_of[gated]])
    return replace(copies, state_of=state_of, layer_of=np.pad(base.layer_of, (0, len(state_of) - size)))


class _GatedEvaluator(CopyEvaluator):
    def __init__(self, inner: CopyEvaluator, product: Product) -> None:
        """The states of `inner` are those of the model, and then the gates."""
        size = product.moving.counted.model.num_states
        self._inner, self._product, self._loops = inner, product, product.loops[0]
        self.states, self._gated = (
            inner.states[inner.states < size],
            inner.states[inner.states >= size] - size,
        )
        self.size = inner.size + _WORK_OF_LOOPS + len(self._loops.arena.targets)
        position = np.full(size, -1)
        position[self.states] = np.arange(len(self.states))
        self._position_of = position[product.moving.state_of[self._loops.copy_of]]
        self._latest: tuple[Mask, EndComponents] | None = None

    @property
    def error(self) -> float:
        return self._inner.error

    def value(self, factor: Floats | Mask) -> float:
        nodes = np.append(factor > 0, False)[self._position_of]
        if self._latest is None or not np.array_equal(self._latest[0], nodes):
            self._latest = nodes, self._loops.among(nodes)
        on_loop = mask_of(
            self._loops.copy_of[self._latest[1].component >= 0], self._product.moving.num_copies
        )
        return self._inner.value(np.concatenate([factor, on_loop[self._gated]]).astype(float))

    def start_values(self) -> Floats:
        return self._inner.start_values()[: len(self.states)]

    def flows(self) -> Flows:
        """A state of a loop counts the more, the shorter the way to it from a gate in use and back."""
        assert self._latest is not None
        (visits, carried), count, (component, stays) = self._inner.flows(), len(self.states), self._latest[1]
        size, owner, entry_choice, targets = self._loops.arena
        used = np.flatnonzero(
            np.isin(self._loops.copy_of, self._gated[visits[count:] > 0]) & (component >= 0)
        )
        shares = np.zeros(count)
        if len(used):
            entries = stays[entry_choice]
            steps = Graph.from_edges(size, owner[entry_choice[entries]], targets[entries]).matrix()
            length = np.add(*(csgraph.dijkstra(one, indices=used, min_only=True) for one in (steps, steps.T)))
            near = np.flatnonzero(np.isfinite(length))
            np.maximum.at(shares, self._position_of[near], visits[count:].sum() / (1 + length[near]))
        return Flows(visits[:count] + _LOOP_VISITS * shares, carried[:count] + _LOOP_CARRIED * shares)

    def within(self, positions: Ints) -> CopyEvaluator:
        gates = np.flatnonzero(np.isin(self._product.moving.state_of[self._gated], self.states[positions]))
        return _GatedEvaluator(
            self._inner.within(np.append(positions, len(self.states) + gates)), self._product
        )
