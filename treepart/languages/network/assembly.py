"""From the moves of a network's states to a model."""

from __future__ import annotations

import logging
from array import array
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints, batches, offsets, owners
from treepart.errors import InputError
from treepart.expressions.evaluation import Frame, evaluate
from treepart.expressions.exact import ZERO, NumberTable
from treepart.expressions.terms import Term, TermError
from treepart.languages.network.moves import Explorer, Moves
from treepart.languages.network.naming import named_values
from treepart.languages.network.states import Packed, Valuations
from treepart.languages.progress import max_transitions
from treepart.model import PROBABILISTIC_TYPES, ROW_TOLERANCE, Model
from treepart.numbers import Numbers
from treepart.program import Program
from treepart.rewards import Rewards

CHAIN_TYPES = ("dtmc", "ctmc", "idtmc", "ictmc")
"""In these, all the moves of a state make one choice."""


class _Earned(NamedTuple):
    means: Ints
    """What the steps of each entry earn on average."""
    differs_in_choices: bool
    differs_in_entries: bool


class _Rows(NamedTuple):
    """The choices of a batch of states. The steps of a choice that have one target make one entry."""

    states: Ints
    choice_counts: Ints
    entry_counts: Ints
    targets: Ints
    totals: Ints
    actions: Ints
    earned: list[_Earned]
    deadlocks: Ints


class _Collected:
    """The rows of all batches. These arrays grow in place; joining parts would take twice the memory."""

    def __init__(self, explorer: Explorer) -> None:
        self._names, self._most_entries = np.array(explorer.action_names, object), max_transitions()
        self.choice_start, self.entry_start, self.deadlocks = array("q", [0]), array("q", [0]), array("q")
        self.targets, self.totals = array("i"), array("i")
        self.actions: list[str] = []
        self.earned: list[list[_Earned]] = []

    def add(self, rows: _Rows) -> None:
        if len(self.targets) > self._most_entries:
            raise MemoryError  # the system would rather end the process than refuse it memory
        counts = np.bincount(rows.states - (len(self.choice_start) - 1), rows.choice_counts).astype(np.int64)
        _append(self.choice_start, self.choice_start[-1] + offsets(counts)[1:])
        _append(self.entry_start, self.entry_start[-1] + offsets(rows.entry_counts)[1:])
        _append(self.deadlocks, rows.deadlocks)
        _append(self.targets, rows.targets)
        _append(self.totals, rows.totals)
        self.actions += self._names[rows.actions].tolist()
        self.earned.append(rows.earned)


def _append(column: array[int], values: Ints) -> None:
    column.frombytes(values.astype(column.typecode, copy=False).tobytes())


def _viewed(column: array[int]) -> Ints:
    return np.frombuffer(column, np.int64 if column.itemsize == 8 else np.int32)


def assembled(explorer: Explorer, found: Iterable[Moves], initial: Ints) -> Model:
    """The whole model, but for its program. `found` holds the moves of the explored states, in order."""
    network = explorer.network
    model = transitions(explorer, found, merge=network.model_type in CHAIN_TYPES)
    states, deadlocks = explorer.packed(), model.labels["deadlock"]
    for fault, condition in network.impossible.items():
        for state in np.flatnonzero(_values(explorer, states, condition, fault))[:1].tolist():
            raise explorer.error_in(state, f"{fault} in the state {{}}")
    values = {
        term: _values(explorer, states, term, f"the {what} {quote}{name}{quote}")
        for what, quote, terms in (
            ("label", '"', network.labels),
            ("variable", "", network.derived_variables),
        )
        for name, term in terms.items()
    }
    labels = {"init": initial, "deadlock": deadlocks}
    labels |= {name: np.flatnonzero(values[term]) for name, term in network.labels.items()}
    derived = {name: values[term] for name, term in network.derived_variables.items()}
    return replace(
        model,
        initial=initial,
        labels=dict(sorted(labels.items())),
        variables=Valuations(explorer.layout, states, derived),
        rewards={
            name: _whole(explorer, states, deadlocks, name, part) for name, part in model.rewards.items()
        },
        definitions=network.definitions,
    )


def built_program(
    program: Program,
    explorer: Explorer,
    *,
    start_order: Literal["storm", "counted"] | None = None,
    explored: str | None = None,
) -> Program:
    """The program with what building has shown about it."""
    return replace(
        program,
        value_names=explorer.network.value_names,
        named_values=named_values(explorer.network),
        has_irrationals=explorer.table.has_rounded,
        start_order=start_order,
        explored=explored,
    )


def transitions(explorer: Explorer, found: Iterable[Moves], *, merge: bool, is_quiet: bool = False) -> Model:
    """A model with the entries, the actions, the rewards of steps and the deadlocks.

    With `merge`, a state has one choice; without, each move is a choice. Either way, the moves of a state
    of a DTMC share its probability.
    """
    network, table, must_divide = explorer.network, explorer.table, False
    whole = _Collected(explorer)
    for moves in found:
        must_divide = must_divide or _has_drifted(explorer, moves)
        whole.add(_rows(explorer, moves, merge, must_divide=False))
    if must_divide:
        explored, whole = np.flatnonzero(np.diff(whole.choice_start)), _Collected(explorer)
        for moves in explorer.moves_of(explored):
            whole.add(_rows(explorer, moves, merge, must_divide=True))
        if not is_quiet:
            note = "%s: commands with rounded probabilities synchronise, so each move is divided by its sum"
            logging.getLogger("treepart").warning(note, network.source)
    size = explorer.num_states
    _append(whole.choice_start, np.full(size + 1 - len(whole.choice_start), whole.choice_start[-1]))
    choice_start = _viewed(whole.choice_start)
    entry_start, has_numbers = _viewed(whole.entry_start), network.model_type in PROBABILISTIC_TYPES
    rewards = dict.fromkeys(network.rewards if has_numbers else (), Rewards())
    for place, name in enumerate(explorer.earnings.paying_for_steps if has_numbers else ()):
        rewards[name] = _step_rewards(table, [earned[place] for earned in whole.earned], entry_start)
    return Model(
        model_type=network.model_type,
        choice_start=choice_start,
        entry_start=entry_start,
        targets=_viewed(whole.targets),
        numbers=_numbers(table, _viewed(whole.totals)) if has_numbers else None,
        names=np.arange(size),
        initial=np.zeros(0, np.int64),
        num_transitions=int(entry_start[-1]),
        labels={"deadlock": _viewed(whole.deadlocks)},
        actions=whole.actions if any(whole.actions) else None,
        source=network.source,
        rewards=rewards,
        unexplored=np.flatnonzero(choice_start[1:] == choice_start[:-1]),
    )


def _has_drifted(explorer: Explorer, moves: Moves) -> bool:
    """Each command sums to 1 within the tolerance, but the rounding of several that synchronise adds up."""
    if explorer.network.model_type not in ("dtmc", "mdp") or explorer.network.has_weighted_edges:
        return False
    sums = np.add.reduceat(explorer.table.floats(moves.weights), moves.step_start[:-1])
    return bool((np.abs(sums - 1) > ROW_TOLERANCE).any())


def _rows(explorer: Explorer, moves: Moves, merge: bool, *, must_divide: bool) -> _Rows:
    table, move_start = explorer.table, np.flatnonzero(np.diff(moves.states, prepend=-1, append=-1))
    counts = np.diff(move_start).astype(np.int32)
    first_move = move_start if merge else np.arange(len(moves.states) + 1)
    choice_start = moves.step_start[first_move]
    keys = owners(choice_start).astype(np.int64) << 32 | moves.targets
    order = np.argsort(keys, kind="stable")
    keys, weights = keys[order], _shares(explorer, moves, counts, must_divide)[order]
    opens_entry = np.append(True, keys[1:] != keys[:-1])
    step_start = np.append(np.flatnonzero(opens_entry), len(keys))
    totals, earned = table.sums(weights, step_start), []
    for codes in (codes[order] for codes in moves.earned):
        means, differs = codes[step_start[:-1]], not _agree(codes, step_start).all()
        if differs:
            means = table.apply("/", table.sums(table.apply("*", codes, weights), step_start), totals)
        earned.append(_Earned(means, not _agree(codes, choice_start).all(), differs))
    return _Rows(
        states=moves.states[move_start[:-1]],
        choice_counts=np.ones_like(counts) if merge else counts,
        entry_counts=np.diff(offsets(opens_entry)[choice_start]).astype(np.int32),
        targets=moves.targets[order[step_start[:-1]]],
        totals=totals,
        # A choice is named if all its moves agree on the name.
        actions=np.where(_agree(moves.actions, first_move), moves.actions[first_move[:-1]], 0),
        earned=earned,
        deadlocks=moves.states[np.diff(moves.edge_start) == 0],
    )


def _shares(explorer: Explorer, moves: Moves, moves_per_state: Ints, must_divide: bool) -> Ints:
    """The number that each step adds to its entry."""
    table, weights, network = explorer.table, moves.weights, explorer.network
    state_start = moves.step_start[offsets(moves_per_state)]

    def divided(divisors: Ints, starts: Ints) -> Ints:
        return table.apply("/", weights, np.repeat(divisors, np.diff(starts)))

    if network.has_weighted_edges:
        return divided(table.sums(weights, state_start), state_start)
    if must_divide:
        weights = divided(table.sums(weights, moves.step_start), moves.step_start)
    if network.model_type == "dtmc" and moves_per_state.max() > 1:
        weights = divided(table.of_integers(moves_per_state), state_start)
    return weights


def _step_rewards(table: NumberTable, parts: list[_Earned], entry_start: Ints) -> Rewards:
    """Rewards of choices if the steps of each choice agree, and else rewards of entries."""
    means = joined(part.means for part in parts)
    if not any(part.differs_in_choices for part in parts):
        return Rewards(per_choice=_unless_zero(table, means[entry_start[:-1]]))
    return Rewards(
        per_entry=_numbers(table, means), is_averaged=any(part.differs_in_entries for part in parts)
    )


def _whole(explorer: Explorer, states: Packed, deadlocks: Ints, name: str, of_steps: Rewards) -> Rewards:
    earnings, per_state = explorer.earnings, None
    if explorer.network.rewards[name].of_states:
        codes = _in_all(explorer, states, lambda frame: earnings.of_states(name, frame))
        if not explorer.network.rewards[name].pays_deadlocks:
            codes[deadlocks] = ZERO
        per_state = _unless_zero(explorer.table, codes)
    refusal = earnings.refusals.get(name)
    return Rewards.refused(refusal) if refusal else replace(of_steps, per_state=per_state)


def _values(explorer: Explorer, states: Packed, term: Term, subject: str) -> NDArray[Any]:
    try:
        return _in_all(explorer, states, lambda frame: evaluate(term, frame))
    except TermError as error:
        raise InputError(f"{subject}: {error}", explorer.network.source) from None


def _in_all(explorer: Explorer, states: Packed, compute: Callable[[Frame], NDArray[Any]]) -> NDArray[Any]:
    parts = (np.ascontiguousarray(states[:, some]) for some in batches(states.shape[1]))
    return np.concatenate([compute(Frame(explorer.layout, part)) for part in parts])


def _agree(values: Ints, starts: Ints) -> NDArray[np.bool_]:
    """For each row, given CSR offsets, whether all its values are equal."""
    if len(values) == len(starts) - 1 or not values.any():
        return np.ones(len(starts) - 1, np.bool_)
    return np.minimum.reduceat(values, starts[:-1]) == np.maximum.reduceat(values, starts[:-1])


def _numbers(table: NumberTable, codes: Ints) -> Numbers:
    """As `NumberTable.numbers`, but it renumbers the codes in place."""
    is_used = np.zeros(len(table.values), np.bool_)
    is_used[codes] = True
    position = np.cumsum(is_used) - 1
    for some in batches(len(codes)):
        codes[some] = position[codes[some]]
    return replace(table.numbers(np.flatnonzero(is_used)), codes=codes)


def _unless_zero(table: NumberTable, codes: Ints) -> Numbers | None:
    return table.numbers(codes) if (codes != ZERO).any() else None


def joined(parts: Iterable[Ints]) -> Ints:
    return np.concatenate([np.zeros(0, np.int32), *parts])
