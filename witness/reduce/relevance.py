"""The states that can be part of a minimal witness."""

import numpy as np

from treepart.arrays import Ints, Mask, mask_of, offsets, owners
from treepart.jit import kernel
from witness.question.query import Query


def relevant_states(query: Query, among: Ints | None = None) -> Ints:
    """The states of positive value on a path from an initial state to a goal, within `among`."""
    model = query.model
    allowed = ~query.avoid
    if among is not None:
        allowed &= mask_of(among, model.num_states)
    positive = _positive_states(query, allowed)
    initial = mask_of(np.array(list(query.initial), np.int64), model.num_states)
    reached = model.graph.without_edges_from(query.goal | ~positive).reachable(initial)
    return np.flatnonzero(reached & positive)


def _positive_states(query: Query, allowed: Mask) -> Mask:
    model = query.model
    owner, entry_choice = owners(model.choice_start), owners(model.entry_start)
    entries = np.flatnonzero((allowed & ~query.goal)[owner[entry_choice]] & allowed[model.targets])
    needed = np.diff(model.choice_start) if query.mode == "min" else np.ones(model.num_states, np.int32)
    return attractor(query.goal & allowed, entry_choice[entries], model.targets[entries], owner, needed)


def attractor(goal: Mask, entry_choice: Ints, targets: Ints, owner: Ints, needed: Ints) -> Mask:
    """Grow `goal` by each state s that has `needed[s]` choices with an entry into it."""
    incoming = entry_choice[np.argsort(targets, kind="stable")].astype(np.int32)
    incoming_start = offsets(np.bincount(targets, minlength=len(goal)))
    return _attract(goal, incoming_start, incoming, owner, needed.astype(np.int32))


@kernel("b1[::1](b1[::1], i8[::1], i4[::1], i4[::1], i4[::1])")
def _attract(goal: Mask, incoming_start: Ints, incoming: Ints, owner: Ints, missing: Ints) -> Mask:
    positive = goal.copy()
    counted = np.zeros(len(owner), np.bool_)
    stack = np.empty(len(goal), np.int32)
    top = 0
    for state in range(len(goal)):
        if goal[state]:
            stack[top] = state
            top += 1
    while top:
        top -= 1
        state = stack[top]
        for position in range(incoming_start[state], incoming_start[state + 1]):
            choice = incoming[position]
            if not counted[choice]:
                counted[choice] = True
                missing[owner[choice]] -= 1
                if missing[owner[choice]] == 0:
                    positive[owner[choice]] = True
                    stack[top] = owner[choice]
                    top += 1
    return positive
