"""A witness as a stochastic model of its own, in which all lost mass goes to a sink.

Its states are the kept ones in order, and then the sink. An expected reward adds one state for the goals,
since it keeps none. Last comes a start state, if runs start in a distribution. Unless time counts, a CTMC
becomes its embedded chain, where a state earns what the CTMC earns during one visit. The variable `original`
is each state's number in the model.
"""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, offsets
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from treepart.step_rewards import StepRewards, step_rewards
from witness.induced import InducedChain
from witness.question.copies import Copies
from witness.question.query import Query

Row = list[tuple[int, mpq]]
_ONE = mpq(1)


class _Choice(NamedTuple):
    row: Row
    """Its targets in the new model. What the row lacks to 1 is lost."""
    original: int = -1
    """The model's choice whose action and rewards it has; -1 for none."""


def subsystem_model(query: Query, states: Ints, choices: Ints | None = None) -> Model:
    """The subsystem on `states`. Given the model's choice for each of them, it is the chain of these."""
    model = query.model
    number = {state: index for index, state in enumerate(states.tolist())}
    if query.objective.omits_goals:
        number = dict.fromkeys(np.flatnonzero(query.goal).tolist(), len(states) + 1) | number
    is_goal = query.goal & query.objective.has_goals
    absorbs = is_goal & query.objective.goals_absorb
    ends = ~absorbs & (query.avoid | query.is_unexplored)

    def within(row: Iterable[tuple[int, mpq]]) -> Row:
        return [(number[target], mass) for target, mass in row if target in number]

    def choices_of(index: int, state: int) -> list[_Choice]:
        own: Sequence[int] = range(model.choice_start[state], model.choice_start[state + 1])
        if ends[state]:
            return [_Choice([])]
        # In time, a state whose rates are all 0 is never left.
        rests = model.kind == "ctmc" and query.objective.keeps_time and not any(map(model.exact_row, own))
        if absorbs[state] or not own or rests:
            return [_Choice([(index, _ONE)])]
        if choices is not None:
            own = [choices[index] if choices[index] in own else own[0]]
        return [_Choice(within(model.exact_row(choice)), choice) for choice in own]

    table = [choices_of(index, state) for index, state in enumerate(states.tolist())]
    earns = ~(absorbs | ends)[states]
    built = _assembled(query, states, is_goal[states], table, within(query.initial.items()), earns)
    if query.objective.keeps_time and model.kind == "ctmc":
        return _with_rates(query, built, states, earns, ends[states])
    return built if choices is None else replace(built, model_type="dtmc")


def _with_rates(query: Query, jumps: Model, states: Ints, goes_on: Mask, ends: Mask) -> Model:
    """The CTMC that makes these jumps at the model's exit rates. Where a run ends, any rate will do."""
    model, added = query.model, jumps.num_states - len(states)
    has_rate = goes_on & (np.diff(model.choice_start)[states] > 0)
    choices = np.pad(np.where(has_rate, model.choice_start[states], -1), (0, added), constant_values=-1)
    rates = [_ONE if choice < 0 else model.exact_exit_rate(choice) for choice in choices.tolist()]
    numbers = Numbers.from_rationals(
        mass * rate for state, rate in enumerate(rates) for _, mass in jumps.exact_row(state)
    )

    def per_time(steps: StepRewards) -> Numbers | None:
        own = steps.rewards.per_state
        earned = (own.exact_at(s) if own and on else mpq(0) for s, on in zip(states, goes_on, strict=True))
        return Numbers.from_rationals([*earned, *[mpq(0)] * added])

    structures = exported_rewards(query)
    rewards = {
        name: replace(one, per_state=per_time(structures[name])) for name, one in jumps.rewards.items()
    }
    avoided = {"avoid": np.flatnonzero(ends)} if ends.any() else {}
    labels = {**jumps.labels, **avoided}
    return replace(jumps, model_type="ctmc", numbers=numbers, rewards=rewards, labels=labels)


def unrolled_model(copies: Copies, chain: InducedChain | None = None) -> Model:
    """The copies of a subsystem's states, or a chain on them. A goal here is one within the bounds."""
    query, counted = copies.counted.query, copies.counted
    used = np.arange(copies.num_copies) if chain is None else np.flatnonzero(chain.reachable())
    number = {copy: index for index, copy in enumerate(used.tolist())}
    original = np.append(counted.model_choice, -1)

    def choices_of(copy: int) -> list[_Choice]:
        if copies.is_goal[copy]:
            return [_Choice([(number[copy], _ONE)])]
        found = []
        for choice in range(copies.choice_start[copy], copies.choice_start[copy + 1]):
            if chain is None or copies.choice_of[choice] == chain.choices[copy]:
                start, stop = copies.entry_start[choice : choice + 2]
                targets = [number[target] for target in copies.targets[start:stop].tolist()]
                row = list(zip(targets, copies.probabilities.exact(start, stop), strict=True))
                found.append(_Choice(row, original[copies.choice_of[choice]]))
        return found or [_Choice([(number[copy], _ONE)])]

    start = [(number[copy], mass) for copy, mass in copies.initial.items()]
    is_goal = copies.is_goal[used]
    built = _assembled(query, copies.state_of[used], is_goal, list(map(choices_of, number)), start, ~is_goal)
    if query.automaton is not None:
        built = replace(built, labels={**built.labels, "goal": np.flatnonzero(is_goal)})
    return built if chain is None else replace(built, model_type="dtmc")


def exported_rewards(query: Query) -> dict[str, StepRewards]:
    """What the objective counts, or else all the structures that can be used. Each gets a name."""
    model = query.model
    structures = {name: StepRewards(model, one) for name, one in model.rewards.items() if not one.refusal}
    measures = query.objective.measures
    if measures:
        # A bound on steps is asked of the export as it is, and needs no rewards.
        structures = {
            one.name if one.kind == "reward" else _unused(one.kind, model.rewards): step_rewards(model, one)
            for one in measures
            if one.kind == "reward" or not query.objective.is_probability
        }
    return {name or _unused("reward", structures): steps for name, steps in structures.items()}


def _assembled(
    query: Query, states: Ints, is_goal: Mask, table: list[list[_Choice]], start: Row, earns: Mask
) -> Model:
    """Add the sink and its like to the choices in `table`. New state i stands for the model's `states[i]`."""
    model, sink = query.model, len(states)
    goals = np.flatnonzero(is_goal)
    table = [*table, [_Choice([])]]
    if query.objective.omits_goals:
        goals = np.append(goals, len(table))
        table.append([_Choice([(len(table), _ONE)])])
    start = _completed(start, sink)
    initial = np.array([len(table) if len(start) > 1 else start[0][0]])
    if len(start) > 1:
        table.append([_Choice(start)])

    added = len(table) - sink
    choices = [choice for own in table for choice in own]
    rows = [_completed(choice.row, sink) for choice in choices]
    labels = {name: np.flatnonzero(np.isin(states, members)) for name, members in model.labels.items()}
    if "sink" in labels and not query.objective.is_probability:  # here the property names the sink
        labels[_unused("sink", labels)] = labels["sink"]
        del labels["sink"]
    labels |= {"init": initial} | ({"goal": goals} if query.objective.has_goals else {})
    labels[_unused("sink", labels)] = np.array([sink])
    variables = {name: np.pad(column[states], (0, added)) for name, column in model.variables.items()}
    variables[_unused("original", variables)] = np.pad(model.names[states], (0, added), constant_values=-1)
    earning = np.pad(np.where(earns, states, -1), (0, added), constant_values=-1)
    originals = [choice.original for choice in choices]
    return Model(
        model_type="mdp" if model.kind == "mdp" else "dtmc",
        choice_start=offsets(np.array([len(own) for own in table])),
        entry_start=offsets(np.array([len(row) for row in rows])),
        targets=np.array([target for row in rows for target, _ in row], np.int32),
        numbers=Numbers.from_rationals(mass for row in rows for _, mass in row),
        names=np.arange(len(table)),
        initial=initial,
        num_transitions=sum(map(len, rows)),
        labels=labels,
        variables=variables,
        actions=[model.actions[c] if c >= 0 else "" for c in originals] if model.actions else None,
        rewards=_rewards(exported_rewards(query), earning.tolist(), originals),
    )


def _completed(row: Row, sink: int) -> Row:
    """The row as a distribution with distinct, ascending targets."""
    masses = {sink: 1 - sum((mass for _, mass in row), mpq(0))}
    for target, mass in row:
        masses[target] = masses.get(target, 0) + mass
    return sorted((target, mass) for target, mass in masses.items() if mass)


def _rewards(
    structures: Mapping[str, StepRewards], states: list[int], choices: list[int]
) -> dict[str, Rewards]:
    """The rewards of the model's `states` and `choices`, where -1 earns nothing.

    Neither PRISM nor Storm takes rewards that depend on an MDP's target, so a choice earns their mean.
    """
    zero = mpq(0)
    return {
        name: Rewards(
            Numbers.from_rationals(zero if state < 0 else steps.exact_per_visit(state) for state in states),
            Numbers.from_rationals(
                zero if choice < 0 else steps.exact_for_moving(choice) for choice in choices
            ),
        )
        for name, steps in structures.items()
    }


def _unused(name: str, taken: Container[str]) -> str:
    return _unused(name + "_", taken) if name in taken else name
