"""A witness as a stochastic model of its own, which PRISM and Storm can check."""

from collections.abc import Container

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, offsets
from treepart.model import Model
from treepart.numbers import Numbers
from witness.question.query import Query

Row = list[tuple[int, mpq]]


def subsystem_model(query: Query, states: Ints) -> Model:
    """The kept states in order, then a sink for all lost mass, then a start state if one is needed.

    Goals are absorbing and labelled `goal`. The variable `original` is each state's number in the model.
    """
    model, sink = query.model, len(states)
    number = {state: index for index, state in enumerate(states.tolist())}

    def within(row: Row) -> Row:
        kept = sorted((number[target], mass) for target, mass in row if target in number)
        lost = 1 - sum((mass for _, mass in kept), mpq(0))
        return [*kept, (sink, lost)] if lost else kept

    choices: list[list[tuple[Row, str]]] = []
    for state in number:
        own = range(model.choice_start[state], model.choice_start[state + 1])
        if query.goal[state]:
            choices.append([(within([(state, mpq(1))]), "")])
        else:
            choices.append(
                [(within(model.exact_row(c)), model.actions[c] if model.actions else "") for c in own]
            )
    choices.append([(within([]), "")])
    start = within(list(query.initial.items()))
    if len(start) > 1:
        choices.append([(start, "")])
    initial = np.array([sink + 1 if len(start) > 1 else start[0][0]])

    added = len(choices) - sink
    rows = [row for own_choices in choices for row, _ in own_choices]
    labels = {name: np.flatnonzero(np.isin(states, members)) for name, members in model.labels.items()}
    labels |= {"init": initial, "goal": np.flatnonzero(query.goal[states])}
    labels[_unused("sink", labels)] = np.array([sink])
    variables = {name: np.pad(column[states], (0, added)) for name, column in model.variables.items()}
    variables[_unused("original", variables)] = np.pad(model.names[states], (0, added), constant_values=-1)
    return Model(
        model_type="mdp" if model.kind == "mdp" else "dtmc",
        choice_start=offsets(np.array([len(own_choices) for own_choices in choices])),
        entry_start=offsets(np.array([len(row) for row in rows])),
        targets=np.array([target for row in rows for target, _ in row], np.int32),
        numbers=Numbers.from_rationals(mass for row in rows for _, mass in row),
        names=np.arange(len(choices)),
        initial=initial,
        num_transitions=sum(map(len, rows)),
        labels=labels,
        variables=variables,
        actions=[action for own_choices in choices for _, action in own_choices] if model.actions else None,
    )


def _unused(name: str, taken: Container[str]) -> str:
    return _unused(name + "_", taken) if name in taken else name
