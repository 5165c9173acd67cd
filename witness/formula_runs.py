"""How a run of a witness for an LTL formula can go on for ever, once it has come to an end component."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from treepart.arrays import Ints, Mask, mask_of
from treepart.errors import InputError
from treepart.graph import Graph
from witness.question.automata.automaton import Automaton
from witness.question.counters import counted_model
from witness.question.objective import Ltl
from witness.question.products.end_components import Arena
from witness.question.products.product import Product
from witness.question.query import Query
from witness.question.unrolling import product_of


class Move(NamedTuple):
    """In the model with a loop at each dead end."""

    state: int
    choice: int
    entry: int


class Lasso(NamedTuple):
    lead_in: list[Move]
    cycle: list[Move]
    """A run that repeats it for ever satisfies the formula."""


def continuations_of(query: Query, states: Ints) -> Continuations | None:
    """None without a formula. Under min they need the formula's own automaton, which may be too large."""
    if not isinstance(query.objective, Ltl) or query.automaton is None:
        return None
    try:
        if query.automaton.is_negated:
            query = replace(query, automaton=Automaton(query.model, query.objective.formula, False, False))
        return Continuations(product_of(counted_model(query), mask_of(states, query.model.num_states)))
    except InputError as error:
        logging.getLogger("treepart").warning("the runs are shown without their loops: %s", error.cause)
        return None


class Continuations:
    def __init__(self, product: Product) -> None:
        self._product, self._copies, self._loops = product, product.moving, product.loops[0]
        self._first = {int(self._copies.state_of[copy]): copy for copy in self._copies.initial}
        self._lasso_from = cache(self._lasso)

    def after(self, states: Sequence[int]) -> Lasso | None:
        """For the run through these states; None if every continuation satisfies the formula."""
        copies, copy = self._copies, self._first[states[0]]
        for state in states[1:]:
            targets = copies.targets[slice(*copies.entry_start[copies.choice_start[copy : copy + 2]])]
            copy = int(targets[np.argmax(copies.state_of[targets] == state)])
        return None if copies.is_goal[copy] else self._lasso_from(copy)

    def _lasso(self, copy: int) -> Lasso:
        copies, loops = self._copies, self._loops
        arena = Arena(copies.num_copies, copies.owner, copies.entry_choice, copies.targets)
        lead_in = _shortest_way(arena, copy, self._product.on_loop)
        first = int(np.argmax(loops.copy_of == (copies.targets[lead_in[-1]] if lead_in else copy)))
        waiting, node = int(loops.waiting[first]), first
        cycle: list[int] = []
        if not waiting:  # a cycle takes at least one step
            cycle.append(int(np.argmax(loops.arena.owner[loops.arena.entry_choice] == first)))
            node = int(loops.arena.targets[cycle[0]])
        while waiting:
            cycle += _shortest_way(loops.arena, node, (waiting & ~loops.waiting) != 0)
            node = int(loops.arena.targets[cycle[-1]])
            waiting &= int(loops.waiting[node])
        cycle += _shortest_way(loops.arena, node, np.arange(loops.arena.size) == first)
        choices, targets = (
            loops.choice_of[loops.arena.entry_choice[cycle]],
            loops.copy_of[loops.arena.targets[cycle]],
        )
        return Lasso(
            [*map(self._move, copies.entry_choice[lead_in], copies.targets[lead_in])],
            [*map(self._move, choices, targets)],
        )

    def _move(self, choice: int, target: int) -> Move:
        copies, model = self._copies, self._copies.counted.model
        own = int(copies.choice_of[choice])
        start, stop = model.entry_start[own : own + 2].tolist()
        entry = start + int(np.searchsorted(model.targets[start:stop], copies.state_of[target]))
        return Move(int(copies.state_of[copies.owner[choice]]), own, entry)


def _shortest_way(arena: Arena, start: int, ends: Mask) -> list[int]:
    """The entries of a way of fewest steps to one of `ends`."""
    tails = arena.owner[arena.entry_choice]
    order, before = csgraph.breadth_first_order(
        Graph.from_edges(arena.size, tails, arena.targets).matrix(), start
    )
    nodes = [int(order[np.argmax(ends[order])])]
    while nodes[-1] != start:
        nodes.append(int(before[nodes[-1]]))
    keys = tails.astype(np.int64) * arena.size + arena.targets
    by_key = np.argsort(keys, kind="stable")
    wanted = [tail * arena.size + head for head, tail in pairwise(nodes)][::-1]
    return by_key[np.searchsorted(keys[by_key], wanted)].tolist()
