"""Some states of a query's model, with their choices numbered from 0."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, batches, compact, entries_of, mask_of, offsets, owners
from treepart.model import Model, float_deficits
from treepart.step_rewards import StepRewards
from witness.numerics.tolerances import SMALLEST
from witness.question.query import Query
from witness.reduce.skeleton import Skeleton
from witness.reduce.system import Reals


@dataclass(frozen=True, eq=False)
class Part:
    """Node i is `states[i]`. A goal or a dead end has one choice of its own, which has no entries."""

    query: Query
    states: Ints
    """Ascending."""

    @cached_property
    def model_choice(self) -> Ints:
        """The model's choice behind each choice; -1 for that of a goal or a dead end."""
        is_own = self._is_final[owners(self._choice_start)]
        choices = np.full(len(is_own), -1)
        choices[~is_own] = entries_of(self.query.model.choice_start, self.states[~self._is_final])
        return choices

    def in_model(self, policy: Ints) -> Ints:
        """`model_choice` of one choice of each node."""
        first = self.query.model.choice_start[self.states]
        return np.where(self._is_final, -1, first + (policy - self._choice_start[:-1]))

    @cached_property
    def skeleton(self) -> Skeleton:
        """It is made in batches, since a part may be all of a large model."""
        model, starts, node = self.query.model, self._choice_start, self._node_of_states()
        entry_start, leaves = np.zeros(starts[-1] + 1, np.int32), np.zeros(starts[-1], np.bool_)
        targets = [node[:0]]
        for some in batches(len(self.states)):
            moving = some.start + np.flatnonzero(~self._is_final[some])
            own, choices = entries_of(starts, moving), entries_of(model.choice_start, self.states[moving])
            heads = node[model.targets[entries_of(model.entry_start, choices)]]
            lengths = model.entry_start[choices + 1] - model.entry_start[choices]
            inside = np.bincount(np.arange(len(own)).repeat(lengths)[heads >= 0], minlength=len(own))
            entry_start[own + 1], leaves[own] = inside, (inside < lengths) | model.loses_mass[choices]
            targets.append(heads[heads >= 0])
        np.add.accumulate(entry_start, dtype=np.int32, out=entry_start)
        return Skeleton(starts, entry_start, np.concatenate(targets), leaves)

    @cached_property
    def entries(self) -> Ints:
        """The model's entries of all the choices, including those that lead to other states."""
        return compact(entries_of(self.query.model.entry_start, self._model_choices))

    @cached_property
    def entry_choice(self) -> Ints:
        return np.repeat(compact(np.flatnonzero(self._from_model)), self._row_lengths)

    @cached_property
    def entry_node(self) -> Ints:
        """The node that each of `entries` leads to, or -1."""
        return self._node_of_states()[self.query.model.targets[self.entries]]

    def _node_of_states(self) -> Ints:
        node = np.full(self.query.model.num_states, -1, np.int32)
        node[self.states] = np.arange(len(self.states))
        return node

    @cached_property
    def pays(self) -> Mask:
        """The choices with a positive gain: those of goals, or those that earn a reward."""
        if self.rewards is None:
            return self.query.goal[self.states].repeat(np.diff(self._choice_start))
        pays = np.zeros(len(self.model_choice), np.bool_)
        pays[self._from_model] = self.rewards.is_positive[self._model_choices]
        return pays

    @cached_property
    def prices(self) -> Ints:
        weights = self.query.weights
        return np.ones(len(self.states), np.int32) if weights is None else weights[self.states]

    def gains(self, exact: bool) -> Reals:
        gains = np.where(self.pays, mpq(1), mpq(0)) if exact else self.pays * 1.0
        if self.rewards is not None:
            choices = self.model_choice[self.pays]
            if exact:
                gains[self.pays] = [self.rewards.exact_expected(choice) for choice in choices.tolist()]
            else:
                gains[self.pays] = np.maximum(self.rewards.expected[choices], SMALLEST)
        return gains

    def probabilities(self, exact: bool) -> Reals:
        """The probability of each of `entries`."""
        if exact:
            return self._exact_probabilities
        return np.maximum(self.query.model.probabilities[self.entries], SMALLEST)

    def deficits(self, exact: bool) -> Reals:
        """The mass of each choice that none of `entries` carries."""
        model, is_own = self.query.model, ~self._from_model
        deficits = np.where(is_own, mpq(1), mpq(0)) if exact else is_own * 1.0
        lossy = np.flatnonzero(self._from_model)[model.loses_mass[self._model_choices]]
        if exact:
            deficits[lossy] = _exact_deficits(model, self.model_choice[lossy])
        elif len(lossy):
            deficits[lossy] = np.maximum(float_deficits(model, self.model_choice[lossy]), SMALLEST)
        return deficits

    def initial(self, exact: bool) -> Reals:
        masses = np.full(len(self.states), mpq(0) if exact else 0.0)
        starts = self.query.initial_states
        starts = starts[mask_of(self.states, self.query.model.num_states)[starts]]
        given = [self.query.initial[state] for state in starts.tolist()]
        masses[np.searchsorted(self.states, starts)] = (
            given if exact else [max(float(m), SMALLEST) for m in given]
        )
        return masses

    @cached_property
    def _exact_probabilities(self) -> Reals:
        rows = map(self.query.model.exact_row, self._model_choices.tolist())
        return np.array([probability for row in rows for _, probability in row], object)

    @cached_property
    def _is_final(self) -> Mask:
        choice_start = self.query.model.choice_start
        return self.query.goal[self.states] | (choice_start[self.states + 1] == choice_start[self.states])

    @cached_property
    def _choice_start(self) -> Ints:
        choice_start = self.query.model.choice_start
        counts = np.where(self._is_final, 1, choice_start[self.states + 1] - choice_start[self.states])
        return offsets(counts).astype(np.int32)

    @cached_property
    def _from_model(self) -> Mask:
        return self.model_choice >= 0

    @cached_property
    def _model_choices(self) -> Ints:
        return compact(self.model_choice[self._from_model])

    @property
    def _row_lengths(self) -> Ints:
        entry_start = self.query.model.entry_start
        return entry_start[self._model_choices + 1] - entry_start[self._model_choices]

    @cached_property
    def rewards(self) -> StepRewards | None:
        """What the choices earn; None if it is the goals that pay."""
        return self.query.rewards


def _exact_deficits(model: Model, choices: Ints) -> list[mpq]:
    rows = map(model.exact_row, choices.tolist())
    return [mpq(1) - sum(probability for _, probability in row) for row in rows]
