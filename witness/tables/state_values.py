"""Every state's value and an optimal scheduler, as users get them."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from treepart.budget import Budget
from treepart.errors import InputError
from treepart.files import PathLike, write_atomically
from treepart.languages.origins import command_origins
from treepart.model import Model
from treepart.report.spreadsheet import as_csv
from witness.answer.compound import flat_question, values_everywhere
from witness.answer.searching import Effort, searching
from witness.numerics.rational import TooCostly
from witness.question.asking import Question
from witness.question.counters import counted_model
from witness.question.query import Query
from witness.values.state_table import StateTable, state_table


@dataclass(frozen=True, eq=False, repr=False)
class StateValues:
    """A table with a row for each state. Its attributes are the columns.

    Under a bound, the best choice in a state of an MDP may depend on what a run has used up. The state then
    has a further row wherever that choice changes.

    Attributes
    ----------
    states : list
        As the model names them.
    values : list of float
        The property's value from each, with `used` used up.
    used : dict
        For each bounded measure in an MDP, `"steps"` or a reward's name, the amount from which a row applies.
    variables : dict
        Each variable's value in each row.
    choices, actions, commands : list or None
        In an MDP, the number of an optimal choice, counted from 0; its name; and the commands that make it.
        An entry is None where runs end, and a column is None if the model does not have it.
    """

    _query: Query = field(kw_only=True)
    _table: StateTable = field(kw_only=True)

    @cached_property
    def states(self) -> list[Any]:
        return self._model.names[self._table.states].tolist()

    @cached_property
    def values(self) -> list[float]:
        return self._table.values.tolist()

    @cached_property
    def variables(self) -> dict[str, list[Any]]:
        return {name: column[self._table.states].tolist() for name, column in self._model.variables.items()}

    @cached_property
    def used(self) -> dict[str, list[Fraction]]:
        objective, used = self._query.objective, {}
        if self._model.kind != "mdp" or not objective.counted:
            return {}
        counters = counted_model(self._query).counters
        names = dict.fromkeys(one.name or one.kind for one in objective.measures)
        for index, (name, counter) in enumerate(zip(names, counters, strict=True)):
            passed = str(counter.least * counter.unit)
            amounts = [Fraction(layer[index] or passed) for layer in self._table.amounts]
            used[name] = [amounts[layer] for layer in self._table.layer_of.tolist()]
        return used

    @cached_property
    def choices(self) -> list[int | None] | None:
        if self._model.kind != "mdp":
            return None
        numbers = self._table.choices - self._model.choice_start[self._table.states]
        return [number if number >= 0 else None for number in numbers.tolist()]

    @cached_property
    def actions(self) -> list[str | None] | None:
        names = self._model.actions
        if names is None or self._model.kind != "mdp":
            return None
        return [names[choice] or None if choice >= 0 else None for choice in self._table.choices.tolist()]

    @cached_property
    def commands(self) -> list[tuple[str, ...] | None] | None:
        if self._model.kind == "mdp" and self._model.program is not None:
            with suppress(InputError):
                origins = command_origins(self._model)
                names = [origins.commands[index].name for index in origins.needed.tolist()]
                start = origins.needed_start.tolist()
                chosen = self._table.choices.tolist()
                return [tuple(names[start[one] : start[one + 1]]) if one >= 0 else None for one in chosen]
        return None

    def csv(self, path: PathLike) -> None:
        """Write the table, as `--values` does."""
        fixed: dict[str, Sequence[Any] | None] = {
            **{f"used {name}": [*map(_number, amounts)] for name, amounts in self.used.items()},
            "value": self.values,
            "choice": self.choices,
            "action": self.actions,
            "commands": self.commands and [" ".join(names or ()) for names in self.commands],
        }
        locations = self._model.program.value_names if self._model.program else {}
        columns: dict[str, Sequence[Any]] = {"state": self.states}
        for name, own in self.variables.items():
            heading = f"var {name}" if name == "state" or name in fixed else name
            columns[heading] = [locations[name][value] for value in own] if name in locations else own
        columns |= {name: cells for name, cells in fixed.items() if cells is not None}
        write_atomically(path, as_csv(chain([columns], zip(*columns.values(), strict=True))))

    @property
    def _model(self) -> Model:
        return self._query.model

    def __repr__(self) -> str:
        return f"<StateValues of {self._model.num_states} states>"


def values_of(question: Question, effort: Effort) -> StateValues:
    """Raises InputError unless the values are certified in time."""
    model = question.query.model
    with searching(effort.time_limit) as budget:
        question = flat_question(question, budget)
        try:
            table = _table(question, budget)
        except TooCostly:
            cause = "in time" if budget.expired() else "in a model of this size and stiffness"
            raise InputError(
                f"the values of all states could not be certified {cause}", model.source
            ) from None
    if len(model.unexplored):
        logging.getLogger("treepart").warning("the states' values are those within the explored part")
    return StateValues(_query=question.query, _table=table)


def _table(question: Question, budget: Budget) -> StateTable:
    if question.compound is None:
        return state_table(question.query, budget, question.is_complemented)
    states = np.arange(question.query.model.num_states)
    return StateTable(states, [()], 0 * states, values_everywhere(question, budget), 0 * states - 1)


def _number(amount: Fraction) -> int | float:
    return amount.numerator if amount.denominator == 1 else float(amount)
