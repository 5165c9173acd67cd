"""The loops of a product: where a scheduler can stay for ever and almost surely make some guess right.

A node is a copy together with a guess. A **loop** is an end component of nodes in which each recurring term
of the guess is met somewhere.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from treepart.arrays import Ints, Mask, entries_of, mask_of, offsets, owners
from witness.question.automata.automaton import Automaton
from witness.question.automata.terms import too_large
from witness.question.copies import Copies
from witness.question.keys import each
from witness.question.products.end_components import Arena, EndComponents, end_components

MOST_ENTRIES = 10_000_000
"""Of all nodes together. Finding their end components takes about 1 GB."""


@dataclass(frozen=True, eq=False)
class Loops:
    arena: Arena
    copy_of: Ints
    choice_of: Ints
    """The choice of the copies behind each choice."""
    waiting: Ints
    """For each node, a bit for each recurring term that it does not meet."""

    def among(self, nodes: Mask) -> EndComponents:
        """The greatest loops of these nodes."""
        component, stays = end_components(self.arena, nodes[self.arena.owner])
        members, never_met = np.flatnonzero(component >= 0), np.full(self.arena.size + 1, -1)
        np.bitwise_and.at(never_met, component[members], self.waiting[members])
        is_loop = never_met[component] == 0
        return EndComponents(np.where(is_loop, component, -1), stays & is_loop[self.arena.owner])

    def trimmed(self) -> tuple[Loops, Ints]:
        """Only the nodes and the choices of loops, and the first node of each node's loop."""
        component, stays = self.among(np.ones(self.arena.size, np.bool_))
        _, owner, entry_choice, targets = self.arena
        is_kept, entries = component >= 0, stays[entry_choice]
        node, choice = np.cumsum(is_kept) - 1, np.cumsum(stays) - 1
        arena = Arena(
            int(is_kept.sum()), node[owner[stays]], choice[entry_choice[entries]], node[targets[entries]]
        )
        loops = Loops(arena, self.copy_of[is_kept], self.choice_of[stays], self.waiting[is_kept])
        return loops, node[component[is_kept]]


def guessed_nodes(copies: Copies, automaton: Automaton, stays: Mask) -> Loops:
    """Make every guess at every copy of an end component, and follow them by the choices that stay."""
    size, width, choices = copies.num_copies, automaton.num_letters, np.flatnonzero(stays)
    choice_start = offsets(np.bincount(copies.owner[choices], minlength=size))
    number_of: dict[int, int] = {}
    keys: list[int] = []

    def number(key: int) -> int:
        if number_of.setdefault(key, len(keys)) == len(keys):
            keys.append(key)
        return number_of[key]

    def spend(entries: int) -> None:
        if entries > MOST_ENTRIES:
            raise too_large(f"makes over {MOST_ENTRIES:,} transitions in the model's end components")

    members = np.flatnonzero(np.diff(choice_start))
    for copy, layer in zip(members.tolist(), copies.layer_of[members].tolist(), strict=True):
        for guess in automaton.guesses_about(copies.layers[layer][0]):
            number(guess * size + copy)
        spend(3 * len(keys))
    done = total = 0
    rounds: list[tuple[Ints, ...]] = [(members[:0],) * 4]
    while done < len(keys):
        guesses, own = np.divmod(np.array(keys[done:], np.int64), size)
        taken = choices[entries_of(choice_start, own)]
        owner = owners(offsets(choice_start[own + 1] - choice_start[own]))
        lengths = copies.entry_start[taken + 1] - copies.entry_start[taken]
        spend(total := total + int(lengths.sum()))
        row, targets = owners(offsets(lengths)), copies.targets[entries_of(copies.entry_start, taken)]
        steps = guesses[owner[row]] * width + automaton.letter_of[copies.state_of[targets]]
        after = each(steps, lambda step: automaton.guess_after(*divmod(step, width)), np.int64)
        is_safe = ~mask_of(row[after < 0], len(taken))
        first, done = done, len(keys)
        nodes = each((after * size + targets)[is_safe[row]], number, np.int32)
        rounds.append((first + owner[is_safe], taken[is_safe], lengths[is_safe], nodes))
    owner, taken, lengths, nodes = map(np.concatenate, zip(*rounds, strict=True))
    guesses, own = np.divmod(np.array(keys, np.int64), max(size, 1))
    arena = Arena(len(keys), owner, owners(offsets(lengths)), nodes)
    return Loops(arena, own, taken, each(guesses, automaton.waiting, np.int64))
