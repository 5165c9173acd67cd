"""From the moves of a network's states to a model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints, compact, offsets, owners
from treepart.errors import InputError
from treepart.expressions.evaluation import Frame, evaluate
from treepart.expressions.exact import ZERO, NumberTable
from treepart.expressions.terms import Term, TermError
from treepart.languages.network.exploration import StateSpace
from treepart.languages.network.moves import MoveFinder, Moves
from treepart.model import PROBABILISTIC_TYPES, ROW_TOLERANCE, Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards

CHAIN_TYPES = ("dtmc", "ctmc", "idtmc", "ictmc")
"""In these, all the moves of a state make one choice."""


@dataclass(frozen=True, eq=False)
class _Rows:
    """The steps of each choice, sorted by target. Steps with one target make one entry."""

    order: Ints
    """The steps, entry by entry."""
    step_start: Ints
    """Where each entry begins in `order`."""
    entry_start: Ints
    """Where each choice begins among the entries."""


def assembled(finder: MoveFinder, space: StateSpace, moves: Moves) -> Model:
    """The whole model, but for its program."""
    network = finder.network
    frame = Frame(finder.layout, space.states)
    model = transitions(finder, space, moves, merge=network.model_type in CHAIN_TYPES)
    labels = {
        "init": space.initial,
        "deadlock": moves.states[np.diff(moves.edge_start) == 0].astype(np.int64),
    }
    for name, condition in network.labels.items():
        labels[name] = np.flatnonzero(_values(condition, frame, f'the label "{name}"', network.source))
    variables = {v.name: _stored(frame.layout.read(frame.states, k)) for k, v in enumerate(network.variables)}
    for name, term in network.derived_variables.items():
        variables[name] = _stored(_values(term, frame, f"the variable {name}", network.source))
    labels = dict(sorted(labels.items()))
    rewards = {}
    for name, structure in model.rewards.items():
        per_state = None
        if network.rewards[name].of_states:
            per_state = _unless_zero(finder.table, finder.earnings.of_states(name, frame))
        refusal = finder.earnings.refusals.get(name)
        rewards[name] = Rewards.refused(refusal) if refusal else replace(structure, per_state=per_state)
    return replace(
        model, labels=labels, variables=variables, rewards=rewards, definitions=network.definitions
    )


def transitions(finder: MoveFinder, space: StateSpace, moves: Moves, *, merge: bool) -> Model:
    """A model with the entries, the actions and the rewards of steps.

    With `merge`, a state has one choice; without, each move is a choice. Either way, the moves of a state
    of a DTMC share its probability equally.
    """
    network, table, size = finder.network, finder.table, space.states.shape[1]
    move_start = offsets(np.bincount(moves.states, minlength=size))
    weights = _shares(finder, moves, np.diff(move_start))
    first_move = move_start[: space.num_explored + 1] if merge else np.arange(len(moves.states) + 1)
    rows = _rows(moves.step_start[first_move], moves.targets)
    weights = weights[rows.order]
    totals = table.sums(weights, rows.step_start)
    has_numbers = network.model_type in PROBABILISTIC_TYPES
    rewards = dict.fromkeys(network.rewards if has_numbers else (), Rewards())
    for name, earned in zip(finder.earnings.paying_for_steps, moves.earned, strict=True):
        if has_numbers:
            rewards[name] = _step_rewards(table, rows, earned[rows.order], weights, totals)
    return Model(
        model_type=network.model_type,
        choice_start=np.minimum(np.arange(size + 1), space.num_explored) if merge else move_start,
        entry_start=rows.entry_start,
        targets=moves.targets[rows.order[rows.step_start[:-1]]],
        numbers=table.numbers(totals) if has_numbers else None,
        names=np.arange(size),
        initial=space.initial,
        num_transitions=len(totals),
        actions=_actions(finder.action_names, moves.actions, first_move),
        source=network.source,
        rewards=rewards,
        unexplored=np.arange(space.num_explored, size),
    )


def _shares(finder: MoveFinder, moves: Moves, moves_per_state: Ints) -> Ints:
    """The number that each step adds to its entry."""
    table, weights, model_type = finder.table, moves.weights, finder.network.model_type
    lengths = np.diff(moves.step_start)
    if model_type in ("dtmc", "mdp") and len(weights):
        # Each command is within the tolerance, but the rounding of several that synchronise adds up.
        sums = np.add.reduceat(table.floats(weights), moves.step_start[:-1])
        if (np.abs(sums - 1) > ROW_TOLERANCE).any():
            finder.has_divided_moves = True
            weights = table.apply("/", weights, np.repeat(table.sums(weights, moves.step_start), lengths))
    if model_type == "dtmc" and moves_per_state.max() > 1:
        weights = table.apply(
            "/", weights, np.repeat(table.of_integers(moves_per_state[moves.states]), lengths)
        )
    return weights


def _rows(choice_step_start: Ints, targets: Ints) -> _Rows:
    keys = owners(choice_step_start).astype(np.int64) << 32 | targets
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    opens_entry = np.ones(len(keys), np.int8)
    opens_entry[1:] = keys[1:] != keys[:-1]
    return _Rows(
        order, np.append(np.flatnonzero(opens_entry), len(keys)), offsets(opens_entry)[choice_step_start]
    )


def _step_rewards(table: NumberTable, rows: _Rows, earned: Ints, weights: Ints, totals: Ints) -> Rewards:
    """Rewards of choices if the steps of each choice agree, and else rewards of entries."""
    choice_start = rows.step_start[rows.entry_start]
    if _agree(earned, choice_start).all():
        return Rewards(per_choice=_unless_zero(table, earned[choice_start[:-1]]))
    if _agree(earned, rows.step_start).all():
        return Rewards(per_entry=table.numbers(earned[rows.step_start[:-1]]))
    means = table.apply("/", table.sums(table.apply("*", earned, weights), rows.step_start), totals)
    return Rewards(per_entry=table.numbers(means), is_averaged=True)


def _actions(names: list[str], actions: Ints, first_move: Ints) -> list[str] | None:
    """A choice is named if all its moves agree on the name."""
    codes = np.where(_agree(actions, first_move), actions[first_move[:-1]], 0)
    return np.array(names, object)[codes].tolist() if codes.any() else None


def _agree(values: Ints, starts: Ints) -> NDArray[np.bool_]:
    """For each row, given CSR offsets, whether all its values are equal."""
    if len(values) == len(starts) - 1:
        return np.ones(len(values), np.bool_)
    return np.minimum.reduceat(values, starts[:-1]) == np.maximum.reduceat(values, starts[:-1])


def _unless_zero(table: NumberTable, codes: Ints) -> Numbers | None:
    return table.numbers(codes) if (codes != ZERO).any() else None


def _values(term: Term, frame: Frame, subject: str, source: str) -> NDArray[Any]:
    try:
        return evaluate(term, frame)
    except TermError as error:
        raise InputError(f"{subject}: {error}", source) from None


def _stored(values: NDArray[Any]) -> NDArray[Any]:
    return compact(values) if values.dtype.kind == "i" else values
