"""The values that a proof has to state, so that backward induction can compute all the others."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, Mask, owners
from treepart.budget import Budget
from treepart.jit import kernel
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from witness.numerics.evaluator import Evaluator
from witness.numerics.tolerances import BASE_ERROR, NOISE_FLOOR
from witness.numerics.whole_model import exact_state_values, state_values
from witness.proof.certificate import certify
from witness.question.objective import Reach
from witness.question.query import Query
from witness.question.unrolling import Copies
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.reduce.system import System

_DIGITS = (5, 10)
"""Values from above are rounded to this many digits after the first, as few as the threshold allows."""


def cycle_cutters(copies: Copies) -> Mask:
    """Copies without which no cycle is left: those to which a depth-first search finds a way back."""
    return _targets_of_back_edges(copies.entry_start[copies.choice_start], copies.targets)


def values_from_below(copies: Copies, threshold: mpq, strict: bool, budget: Budget) -> dict[int, mpq] | None:
    """Values with which induction meets the threshold, if any do; None if it is clear that none do."""
    cutters = cycle_cutters(copies)
    if not cutters.any():
        return {}
    certificate = certify(copies.query, np.arange(copies.num_copies), threshold, strict, giving_up(budget))
    if certificate is None:
        return None
    # The certificate leaves out the copies that its scheduler does not visit, and 0 is safe for those.
    value_of = dict(zip(certificate.states.tolist(), certificate.values, strict=True))
    relevant = relevant_states(copies.query)
    return {copy: value_of.get(copy, mpq(0)) for copy in relevant[cutters[relevant]].tolist()}


def values_from_above(
    query: Query, states: Ints, threshold: mpq, budget: Budget, system: System | None = None
) -> list[mpq]:
    """Values for `states` with which induction misses the threshold, as the true values do.

    The query has no bounds. Its `system`, with a node for each state, can be given if it is at hand.
    Raises TooCostly if the budget ends first.
    """
    if not len(states):
        return []
    below = float(threshold) * (1 - BASE_ERROR)
    if isinstance(query.objective, Reach):
        if system is None and not len(relevant_states(query)):
            return [mpq(0)] * len(states)
        system = system or build_system(query, relevant_states(query), merge=False)
        values = _inflated_probabilities(system, query.model.num_states, below, budget)
    else:
        values = _inflated_rewards(query, below, budget)
    if values is None:
        return exact_state_values(query, states, budget)
    distinct, position = np.unique(values[states], return_inverse=True)
    exact = [mpq(repr(value)) if value < math.inf else value for value in distinct.tolist()]
    return [exact[index] for index in position.tolist()]


def giving_up(budget: Budget) -> Callable[[int], bool]:
    """Ends an exact solve with the budget, unless it has cost next to nothing so far."""
    return lambda effort: effort > _CHEAP_EFFORT and budget.expired()


_CHEAP_EFFORT = 150_000
"""About a fifth of a second of exact solving."""


def _inflated_probabilities(system: System, num_states: int, below: float, budget: Budget) -> Floats | None:
    """Short decimals x >= Px + b with a total below the limit; None if floats find none.

    Every choice is paid a little extra, which leaves room for rounding. Choices within an end component get
    nothing, as they could collect it for ever: there, x is the same on all nodes, and so holds with equality.
    """
    is_inner = system.skeleton.end_component_choices(system.skeleton.every_choice)
    component = system.skeleton.graph(is_inner).scc
    evaluator = Evaluator(system, budget.expired)
    evaluator.probability(system.all_nodes)
    extra = np.maximum(evaluator.values, NOISE_FLOOR)[system.owner] * ~is_inner
    for digits in _DIGITS:
        if budget.expired():
            break
        if evaluator.probability(system.all_nodes, 1.0, system.gain + 4 * 0.1**digits * extra) < below:
            greatest = np.zeros(system.num_nodes)
            np.maximum.at(greatest, component, evaluator.values)
            values = _rounded(greatest[component], digits)
            onward = system.probabilities * values[system.targets]
            given = system.gain + np.bincount(system.entry_choice, onward, system.num_choices)
            holds = is_inner | (given * (1 + BASE_ERROR) <= values[system.owner])
            combine = np.logical_and if system.maximise else np.logical_or
            if combine.reduceat(holds, system.choice_start[:-1]).all() and system.initial @ values < below:
                by_state = np.zeros(num_states)
                by_state[system.states] = values[system.node_of]
                return by_state
    return None


def _inflated_rewards(query: Query, below: float, budget: Budget) -> Floats | None:
    """The same for the copies' expected reward. Where that is finite runs end, so each step is paid."""
    model, everything = query.model, np.arange(query.model.num_states)
    rewards, owner = model.rewards[""].per_choice, owners(model.choice_start)
    assert rewards is not None
    true_values = state_values(query, everything, budget)
    magnitude = math.ceil(
        math.log10(true_values[true_values < math.inf].max(initial=0) or min(below, 1) or 1)
    )
    starts, masses = list(query.initial), np.array(list(map(float, query.initial.values())))
    for digits in _DIGITS:
        extra = Numbers.from_rationals([4 * mpq(10) ** (magnitude - digits)]).take(0 * everything)
        paid = replace(model, rewards={"": Rewards(per_state=extra, per_choice=rewards)})
        values = state_values(replace(query, model=paid), everything, budget)
        values = np.array([round(value, digits - magnitude) for value in values.tolist()])
        onward = model.probabilities * values[model.targets]
        given = rewards.floats() + np.bincount(owners(model.entry_start), onward, model.num_choices)
        holding = np.bincount(owner, given * (1 + BASE_ERROR) < values[owner], len(values))
        needed = np.diff(model.choice_start) if query.mode == "max" else ~query.goal
        if ((holding >= needed) | (values == math.inf)).all() and masses @ values[starts] < below:
            return values
    return None


def _rounded(values: Floats, digits: int) -> Floats:
    distinct, position = np.unique(values, return_inverse=True)
    return np.array([float(f"{value:.{digits}e}") for value in distinct.tolist()])[position]


@kernel
def _targets_of_back_edges(starts: Ints, targets: Ints) -> Mask:
    size = len(starts) - 1
    is_cutter, is_seen, is_on_path = (
        np.zeros(size, np.bool_),
        np.zeros(size, np.bool_),
        np.zeros(size, np.bool_),
    )
    path, next_entry = np.empty(size, np.int64), starts[:-1].copy()
    for root in range(size):
        if is_seen[root]:
            continue
        path[0], depth = root, 1
        is_seen[root] = is_on_path[root] = True
        while depth:
            node = path[depth - 1]
            if next_entry[node] == starts[node + 1]:
                is_on_path[node] = False
                depth -= 1
                continue
            target = targets[next_entry[node]]
            next_entry[node] += 1
            if is_on_path[target]:
                is_cutter[target] = True
            elif not is_seen[target]:
                path[depth] = target
                is_seen[target] = is_on_path[target] = True
                depth += 1
    return is_cutter
