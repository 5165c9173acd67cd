"""Costs that states and choices share: commands, actions, labels, or a caller's own groups.

An item has a price. A state or a move is available once all the items that it needs are paid for.
A move is a choice; but in a chain that was built from a program, each enabled command is a move of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Ints, Mask, mask_of, owners
from treepart.errors import InputError
from treepart.languages.origins import command_origins
from treepart.model import Model, saved_names
from treepart.origins import Origins
from treepart.program import Command
from witness.question.query import StateSet, read_states
from witness.question.weights import MOST_TOTAL_WEIGHT

KINDS = ("commands", "actions", "labels")
Items = Iterable[str] | Mapping[str, int] | None
"""The names of the items that cost 1 each, or their prices. The others are free. With None, all cost 1."""

_BUILT_IN_LABELS = ("init", "deadlock")
_MOST_NAMES_LISTED = 12


@dataclass(frozen=True)
class Group:
    """States and choices that are paid for together, once.

    Attributes
    ----------
    states
        An expression over labels and variables, a collection of states, or a Boolean mask.
    choices
        Pairs of a state and the number of one of its choices, counted from 0.
    price : int
    """

    states: StateSet = ()
    choices: Iterable[tuple[Any, int]] = ()
    price: int = 1


@dataclass(frozen=True, eq=False)
class Cost:
    """A set of items is given by their positions in `items`, ascending, and is called `kept`."""

    kind: str
    """One of KINDS, or "groups"."""
    items: Sequence[str]
    prices: Ints
    moves: Model
    """Has the model's states, and one choice for each move."""
    state_needs: csr_array
    """A row for each state and a column for each item, with an entry where the state needs the item."""
    move_needs: csr_array
    stated: dict[str, Any]
    """The cost as a saved witness records it."""
    origins: Origins | None = None
    commands: Sequence[Command] | None = None
    """The command behind each item, if the items are commands."""

    @property
    def free_commands(self) -> list[str]:
        """The names of the commands that are no items, and so are always available."""
        costly = set(self.items) if self.kind == "commands" else set()
        return [one.name for one in self.origins.commands if one.name not in costly] if self.origins else []

    @cached_property
    def move_state(self) -> Ints:
        return owners(self.moves.choice_start)

    def price(self, kept: Ints) -> int:
        return int(self.prices[kept].sum())

    def names(self, kept: Ints) -> list[str]:
        return [self.items[item] for item in kept.tolist()]

    def indices_of(self, names: Iterable[str]) -> Ints:
        """The set of the items with these names."""
        return np.unique(_positions(self.items, names, self.kind))

    def available_states(self, kept: Ints) -> Mask:
        return self.state_needs @ self._unpaid(kept) == 0

    def available_moves(self, kept: Ints) -> Mask:
        """The moves whose own items are paid for, whether or not their state is available."""
        return self.move_needs @ self._unpaid(kept) == 0

    def needed_by(self, states: Mask, moves: Mask) -> Ints:
        """The items that any of these states or moves needs."""
        return np.flatnonzero(self.state_needs.T @ (states * 1.0) + self.move_needs.T @ (moves * 1.0))

    def _unpaid(self, kept: Ints) -> Any:
        return 1.0 - mask_of(kept, len(self.items))


def make_cost(model: Model, minimize: str | Mapping[str, Group], items: Items = None) -> Cost:
    """The cost of a model's commands, actions or labels, or of the given groups."""
    if isinstance(minimize, Mapping):
        cost = _of_groups(model, minimize)
    elif minimize == "commands":
        cost = _of_commands(model)
    elif minimize == "actions":
        cost = _of_actions(model)
    elif minimize == "labels":
        cost = _of_labels(model, with_built_in=items is not None)
    else:
        raise InputError(f"one can minimize states, {', '.join(KINDS)} or groups, not {minimize!r:.60}")
    cost = cost if items is None else _only(cost, items)
    if cost.prices.sum() > MOST_TOTAL_WEIGHT:
        raise InputError(f"the prices of all items must sum to at most {MOST_TOTAL_WEIGHT:,}")
    prices = dict(zip(cost.items, cost.prices.tolist(), strict=True))
    return replace(cost, stated={"kind": cost.kind, "prices": prices} | cost.stated)


def read_cost(model: Model, stated: Any) -> Cost:
    """The cost that a saved witness records."""
    if not isinstance(stated, dict) or not isinstance(stated.get("prices"), dict):
        raise InputError('the cost must have a "kind" and "prices"')
    if stated.get("kind") in KINDS:
        return make_cost(model, stated["kind"], stated["prices"])
    groups = stated.get("groups")
    if not isinstance(groups, dict) or not all(
        isinstance(group, dict) and set(group) == {"states", "choices"} for group in groups.values()
    ):
        raise InputError('the cost must be of a known "kind", or have "groups" of "states" and "choices"')
    return make_cost(model, {name: Group(**group) for name, group in groups.items()}, stated["prices"])


def _of_commands(model: Model) -> Cost:
    if model.program is None:
        raise InputError(
            "only a model in the PRISM language or in JANI has commands, or one of stormpy's with choice "
            "origins; minimize actions or labels instead",
            model.source,
        )
    origins = command_origins(model)
    shape = origins.moves.num_choices, len(origins.commands)
    needs = _needs(owners(origins.needed_start), origins.needed, shape)
    cost = _of_moves("commands", [one.name for one in origins.commands], _moves(model, origins), needs)
    return replace(cost, origins=origins, commands=origins.commands)


def _of_actions(model: Model) -> Cost:
    # One row of a chain may mix commands with different actions.
    moves = (
        _moves(model, command_origins(model)) if model.program is not None and model.kind != "mdp" else model
    )
    actions = moves.actions or ()
    position = {name: index for index, name in enumerate(sorted(set(actions) - {""}))}
    if not position:
        raise InputError("the model has no named actions", model.source)
    item = np.array([position.get(name, -1) for name in actions])
    named = np.flatnonzero(item >= 0)
    return _of_moves("actions", list(position), moves, _needs(named, item[named], (len(item), len(position))))


def _of_labels(model: Model, with_built_in: bool) -> Cost:
    names = [name for name in model.labels if with_built_in or name not in _BUILT_IN_LABELS]
    if not names:
        raise InputError("the model has no labels of its own", model.source)
    state_needs = _needs_of_members([model.labels[name] for name in names], model.num_states)
    move_needs = csr_array((model.num_choices, len(names)))
    return Cost("labels", names, np.ones(len(names), np.int64), model, state_needs, move_needs, {})


def _of_groups(model: Model, groups: Mapping[str, Group]) -> Cost:
    states, choices, stated = [], [], {}
    for name, group in groups.items():
        if not isinstance(name, str) or not isinstance(group, Group):
            raise InputError(f"groups must map names to witness.Group, not {name!r:.40} to {group!r:.40}")
        members, stated_states = read_states(model, group.states)
        pairs = _choice_pairs(model, name, group.choices)
        states.append(np.flatnonzero(members))
        choices.append(model.choice_start[pairs[:, 0]] + pairs[:, 1])
        stated_choices = zip(saved_names(model, pairs[:, 0]), pairs[:, 1].tolist(), strict=True)
        stated[name] = {"states": stated_states, "choices": [list(pair) for pair in stated_choices]}
    prices = _checked_prices({name: group.price for name, group in groups.items()})
    needs = _needs_of_members(states, model.num_states), _needs_of_members(choices, model.num_choices)
    return Cost("groups", list(groups), prices, model, *needs, {"groups": stated})


def _choice_pairs(model: Model, name: str, choices: Iterable[tuple[Any, int]]) -> Ints:
    """A row for each choice, with the position of its state and its number there."""
    try:
        listed = [(state, number) for state, number in choices]
    except (TypeError, ValueError):
        raise InputError(f"the choices of group {name!r} must be pairs of a state and a number") from None
    states = model.indices_of([state for state, _ in listed]).tolist()
    counts = np.diff(model.choice_start)
    for state, (_, number) in zip(states, listed, strict=True):
        if not _is_whole(number) or not 0 <= number < counts[state]:
            raise InputError(f"in group {name!r}: state {model.names[state]} has no choice {number!r:.40}")
    return np.array([states, [number for _, number in listed]], np.int64).T


def _only(cost: Cost, items: Iterable[str] | Mapping[str, int]) -> Cost:
    """The cost in which only the named items have a price. A module's name stands for its commands."""
    names = [items] if isinstance(items, str) else items
    if not isinstance(names, Iterable):
        raise InputError(f"the items must be names, or map names to prices, not {items!r:.60}")
    in_module: dict[str, list[str]] = {}
    for command in cost.commands or ():
        in_module.setdefault(command.module, []).append(command.name)
    listed = list(names)
    modules = [name for name in listed if isinstance(name, str) and name in in_module]
    # What is said of a command overrides what is said of its module.
    named_by = {command: module for module in modules for command in in_module[module]}
    named_by |= {name: name for name in cost.names(cost.indices_of(x for x in listed if x not in modules))}
    chosen = cost.indices_of(named_by)
    prices = cost.prices[chosen]
    if isinstance(items, Mapping):
        prices = _checked_prices({name: items[named_by[name]] for name in cost.names(chosen)})
    return replace(
        cost,
        items=cost.names(chosen),
        prices=prices,
        state_needs=cost.state_needs[:, chosen],
        move_needs=cost.move_needs[:, chosen],
        commands=None if cost.commands is None else [cost.commands[item] for item in chosen.tolist()],
    )


def _positions(items: Sequence[str], names: Iterable[str], kind: str) -> Ints:
    position = {name: index for index, name in enumerate(items)}
    found = []
    for name in names:
        if not isinstance(name, str) or name not in position:
            known = ", ".join(items[:_MOST_NAMES_LISTED]) + ", ..." * (len(items) > _MOST_NAMES_LISTED)
            raise InputError(f"{name!r:.60} is not among the {kind}, which are: {known or 'none'}")
        found.append(position[name])
    return np.array(found, np.int64)


def _checked_prices(prices: Mapping[str, Any]) -> Ints:
    for name, price in prices.items():
        if not _is_whole(price) or not 0 <= price <= MOST_TOTAL_WEIGHT:
            raise InputError(
                f"a price must be a whole number from 0 to {MOST_TOTAL_WEIGHT:,}, "
                f"but {name!r:.40} has {price!r:.40}"
            )
    return np.array(list(prices.values()), np.int64)


def _is_whole(number: Any) -> bool:
    return isinstance(number, int | np.integer) and not isinstance(number, bool)


def _moves(model: Model, origins: Origins) -> Model:
    return model if model.kind == "mdp" else origins.moves


def _of_moves(kind: str, names: Sequence[str], moves: Model, needs: csr_array) -> Cost:
    state_needs = csr_array((moves.num_states, len(names)))
    return Cost(kind, names, np.ones(len(names), np.int64), moves, state_needs, needs, {})


def _needs(rows: Ints, items: Ints, shape: tuple[int, int]) -> csr_array:
    return csr_array((np.ones(len(rows)), (rows, items)), shape=shape)


def _needs_of_members(members: Sequence[Ints], size: int) -> csr_array:
    """The matrix in which item i is needed by the rows `members[i]`."""
    items = np.repeat(np.arange(len(members)), np.array([len(rows) for rows in members], np.int64))
    return _needs(np.concatenate([items[:0], *members]), items, (size, len(members)))
