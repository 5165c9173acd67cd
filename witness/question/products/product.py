"""From the copies of states under an automaton to a question of reaching a goal, with the same values.

Under max, and in a chain, the copies on a loop become goals. Under min the loops are those of the negated
formula, and their end components are worth 0. A run that stays in any other end component satisfies the
formula, so one copy of it takes all the choices that leave it, and is a goal if there are none.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from treepart.arrays import Ints, Mask, entries_of, mask_of, offsets
from treepart.numbers import Numbers
from witness.question.automata.automaton import VIOLATED, Automaton
from witness.question.copies import Copies
from witness.question.products.end_components import Arena, EndComponents, end_components
from witness.question.products.loops import Loops, guessed_nodes


@dataclass(frozen=True, eq=False)
class Product:
    moving: Copies
    """The copies as they move in the model. Their goals are where the formula is settled."""
    automaton: Automaton

    @cached_property
    def copies(self) -> Copies:
        """The same copies, with other goals and choices."""
        moving = self.moving
        if moving.rewards is not None:
            lost = np.flatnonzero(self.is_violated)
            return rewired(
                moving, moving.is_goal & ~self.is_violated, owners_but(moving, self.is_violated), (lost, lost)
            )
        if not self.automaton.is_negated:
            return rewired(moving, moving.is_goal | self.on_loop, owners_but(moving, self.on_loop))
        hub, owner = self.hub, self._collapsed_owner
        is_hub = hub == np.arange(len(hub))
        is_goal = moving.is_goal | (is_hub & ~mask_of(owner[owner >= 0], len(hub)))
        others = np.flatnonzero((self._components.component >= 0) & ~is_hub)
        return rewired(moving, is_goal, owner, (others, hub[others]))

    def with_real_moves(self) -> tuple[Copies, Ints]:
        """The copies for showing runs: with the model's moves, or with none where the outcome is sure.

        Also returns the copy whose value each choice decides; -1 if it only stays in an end component.
        """
        moving, is_goal = self.moving, self.copies.is_goal
        if not self.automaton.is_negated:
            copies = rewired(moving, is_goal, owners_but(moving, is_goal))
            return copies, copies.owner
        is_goal = np.where(self.hub >= 0, is_goal[self.hub], is_goal)
        stops = is_goal | self._is_lost
        owner = owners_but(moving, stops)
        return rewired(moving, is_goal, owner), self._collapsed_owner[owner >= 0]

    @cached_property
    def paying_states(self) -> Mask:
        """Every subsystem of positive value leads to one of these."""
        moving = self.moving
        if moving.rewards is None:
            pays = moving.is_goal | (self.hub >= 0 if self.automaton.is_negated else self.on_loop)
        else:
            pays = self.is_violated | (self._components.component >= 0)
            pays[moving.owner[moving.rewards.is_positive()]] = True
        return mask_of(moving.state_of[pays], moving.counted.model.num_states)

    @cached_property
    def is_violated(self) -> Mask:
        """Only a reward has such copies. It is infinite there."""
        return np.array([layer == (VIOLATED,) for layer in self.moving.layers])[self.moving.layer_of]

    @cached_property
    def loops(self) -> tuple[Loops, Ints]:
        """As `Loops.trimmed`."""
        stays = (
            np.zeros(len(self.moving.choice_of), np.bool_)
            if self.automaton.is_cosafe
            else self._components.stays
        )
        return guessed_nodes(self.moving, self.automaton, stays).trimmed()

    @cached_property
    def on_loop(self) -> Mask:
        return mask_of(self.loops[0].copy_of, self.moving.num_copies)

    @cached_property
    def hub(self) -> Ints:
        """Under min, the first copy of each copy's end component if that has no loop; otherwise -1."""
        component = self._components.component
        return np.where(np.isin(component, component[self.on_loop]), -1, component)

    @cached_property
    def _is_lost(self) -> Mask:
        return (self._components.component >= 0) & (self.hub < 0)

    @cached_property
    def _collapsed_owner(self) -> Ints:
        owner = self.moving.owner
        moved = np.where(self.hub[owner] >= 0, self.hub[owner], owner)
        return np.where(self._components.stays | self._is_lost[owner], -1, moved)

    @cached_property
    def _components(self) -> EndComponents:
        copies, model = self.moving, self.moving.counted.model
        lengths = np.diff(copies.entry_start)
        is_whole = (lengths == np.diff(model.entry_start)[copies.choice_of]) & (lengths > 0)
        arena = Arena(copies.num_copies, copies.owner, copies.entry_choice, copies.targets)
        return end_components(arena, is_whole & ~model.loses_mass[copies.choice_of])


def owners_but(copies: Copies, stops: Mask) -> Ints:
    """For `rewired`: the copies that `stops` marks lose their choices."""
    return np.where(stops[copies.owner], -1, copies.owner)


def rewired(copies: Copies, is_goal: Mask, owner: Ints, sure: tuple[Ints, Ints] | None = None) -> Copies:
    """The copies with other goals and choices. `is_goal` also says how many copies there are.

    `owner` has the new copy of each choice, or -1 for one that is dropped. `sure` has the tails and the
    heads of further choices, each with one entry, or with none if its head is -1. These earn nothing,
    and are no choices of the model.
    """
    tails, heads = sure or (copies.owner[:0], copies.owner[:0])
    owner = np.concatenate([owner, tails])
    order = np.flatnonzero(owner >= 0)
    order = order[np.argsort(owner[order], kind="stable")]
    lengths = np.concatenate([np.diff(copies.entry_start), np.where(heads >= 0, 1, 0)])
    entries = entries_of(offsets(lengths), order)
    return replace(
        copies,
        is_goal=is_goal,
        choice_start=offsets(np.bincount(owner[order], minlength=len(is_goal))),
        choice_of=np.append(copies.choice_of, np.full(len(tails), -1))[order],
        entry_start=offsets(lengths[order]),
        targets=np.append(copies.targets, heads[heads >= 0])[entries].astype(np.int32),
        probabilities=copies.probabilities.followed_by(Numbers.repeated(1, len(tails))).take(entries),
        rewards=copies.rewards and copies.rewards.followed_by(Numbers.repeated(0, len(tails))).take(order),
    )
