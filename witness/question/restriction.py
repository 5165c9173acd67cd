"""The model that remains when only some items are paid for.

An unavailable move leads to a sink, so that its mass is lost: under Pmin a scheduler may still take it.
It earns none of its own rewards, though its state's reward is earned. An unavailable state is avoided.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, offsets, owners
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from witness.question.cost import Cost
from witness.question.query import Query


def restricted_query(query: Query, cost: Cost, kept: Ints, among: Mask | None = None) -> Query:
    """The query on the available states and moves, or only on those `among` some states.

    States and choices keep their numbers. The sink is one more state, the last, and is to be avoided.
    """
    model = query.model
    present = cost.available_states(kept) if among is None else cost.available_states(kept) & among
    is_available = cost.available_moves(kept)
    choice_of_entry, targets, numbers = _entries(model, cost, present, is_available)
    rewards = {
        name: _restricted_rewards(query, name, cost, present, is_available, choice_of_entry, targets)
        for name in model.rewards
    }
    restricted = replace(
        model,
        choice_start=np.append(model.choice_start, model.choice_start[-1:]),
        entry_start=offsets(np.bincount(choice_of_entry, minlength=model.num_choices)),
        targets=targets.astype(np.int32),
        numbers=numbers,
        names=np.append(model.names, "(sink)" if model.names.dtype == object else model.names.max() + 1),
        variables={name: np.append(column, column[:1]) for name, column in model.variables.items()},
        rewards=rewards,
    )
    return replace(
        query,
        model=restricted,
        goal=np.append(query.goal & present, False),
        avoid=np.append(query.avoid | ~present, True),
        weights=None if query.weights is None else np.append(query.weights, 0),
    )


def without_decoration(query: Query) -> Query:
    """The query without variables, and without rewards if it needs none, so that restricting it is faster."""
    uses_rewards = any(measure.kind == "reward" for measure in query.objective.measures)
    rewards = query.model.rewards if uses_rewards else {}
    return replace(query, model=replace(query.model, variables={}, rewards=rewards))


def _choice_of_moves(model: Model, cost: Cost) -> Ints:
    """The model's choice that each move is, or is a part of."""
    if cost.moves.num_choices == model.num_choices:
        return np.arange(model.num_choices)
    return model.choice_start[cost.move_state].astype(np.int64)


def _entries(model: Model, cost: Cost, present: Mask, is_available: Mask) -> tuple[Ints, Ints, Numbers]:
    """The choice, the target and the number of each entry. The rows of absent states are empty."""
    moves, sink = cost.moves, model.num_states
    assert moves.numbers is not None
    move = owners(moves.entry_start)
    listed = present[cost.move_state][move]
    # A whole choice that is lost needs no sum of its probabilities: one entry with the number 1 does.
    is_whole_choice = model.kind != "ctmc" and moves.num_choices == model.num_choices
    if is_whole_choice:
        listed &= is_available[move] | (np.diff(move, prepend=-1) > 0)
    move, numbers = move[listed], moves.numbers.take(listed)
    if is_whole_choice:
        numbers = _with(numbers, ~is_available[move], [mpq(1)])
    targets = np.where(is_available[move], moves.targets[listed], sink)
    keys = _choice_of_moves(model, cost)[move] * (sink + 1) + targets
    if (np.diff(keys) <= 0).any():
        keys, numbers = _summed(keys, numbers)
    return keys // (sink + 1), keys % (sink + 1), numbers


def _summed(keys: Ints, numbers: Numbers) -> tuple[Ints, Numbers]:
    """The distinct keys in ascending order, each with the exact sum of its numbers."""
    order = np.argsort(keys, kind="stable")
    distinct, first, counts = np.unique(keys[order], return_index=True, return_counts=True)
    numbers, several = numbers.take(order), counts > 1
    if not several.any():
        return distinct, numbers
    terms = numbers.take(np.repeat(several, counts))
    sums = np.add.reduceat(np.array(terms.exact(0, len(terms.codes)), object), offsets(counts[several])[:-1])
    return distinct, _with(numbers.take(first), several, sums.tolist())


def _restricted_rewards(
    query: Query,
    name: str,
    cost: Cost,
    present: Mask,
    is_available: Mask,
    choice_of_entry: Ints,
    targets: Ints,
) -> Rewards:
    model, rewards = query.model, query.model.rewards[name]
    per_state, per_choice, per_entry = rewards.per_state, rewards.per_choice, rewards.per_entry
    choice_of = _choice_of_moves(model, cost)
    is_lost = np.bincount(choice_of, is_available, model.num_choices) == 0
    if per_state:
        per_state = per_state.followed_by(Numbers.repeated(0, 1))
    if per_choice:
        per_choice = _with(per_choice, is_lost, [mpq(0)])
    if per_entry:
        width = model.num_states + 1
        keys = owners(model.entry_start).astype(np.int64) * width + model.targets
        source = np.searchsorted(keys, choice_of_entry * width + targets).clip(max=len(keys) - 1)
        per_entry = _with(per_entry.take(source), targets == model.num_states, [mpq(0)])

    # Where a chain's row mixes available and unavailable moves, it earns the former's part of its mean.
    is_mixed = (np.bincount(choice_of, ~is_available, model.num_choices) > 0) & ~is_lost
    is_mixed &= present[owners(model.choice_start)]
    if is_mixed.any() and (per_choice or per_entry) and not query.objective.is_probability:
        states = owners(model.choice_start)[is_mixed].tolist()
        earned = [_earned_by_available_moves(cost.moves, name, state, is_available) for state in states]
        per_choice = _with(per_choice or Numbers.repeated(0, model.num_choices), is_mixed, earned)
        per_entry = per_entry and _with(per_entry, is_mixed[choice_of_entry], [mpq(0)])
    return replace(rewards, per_state=per_state, per_choice=per_choice, per_entry=per_entry)


def _earned_by_available_moves(moves: Model, name: str, state: int, is_available: Mask) -> mpq:
    """The expected action and entry reward of one step of a chain."""
    assert moves.numbers is not None
    rewards, earned, total = moves.rewards[name], mpq(0), mpq(0)
    for move in range(moves.choice_start[state], moves.choice_start[state + 1]):
        for entry in range(moves.entry_start[move], moves.entry_start[move + 1]):
            number = moves.numbers.exact_at(entry)
            total += number
            if is_available[move] and rewards.per_choice:
                earned += number * rewards.per_choice.exact_at(move)
            if is_available[move] and rewards.per_entry:
                earned += number * rewards.per_entry.exact_at(entry)
    return earned / total


def _with(numbers: Numbers, where: Mask | Ints, values: Sequence[mpq]) -> Numbers:
    """`numbers` with those at `where` replaced: each by its own value, or all by one."""
    new, codes = Numbers.from_rationals(values), numbers.codes.astype(np.int32)
    codes[where] = new.codes + len(numbers.literals)
    return Numbers(codes, [*numbers.literals, *new.literals], np.append(numbers.rounded, new.rounded))
