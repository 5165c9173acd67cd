"""What a picture needs to know of a witness."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Floats, Ints, Mask, entries_of, mask_of, owners
from treepart.graph import Graph
from treepart.model import Model


@dataclass(frozen=True, eq=False)
class WitnessView:
    """A subsystem within its model. All states are given by their positions in the model.

    Attributes
    ----------
    model
        The whole model.
    states
        The kept states, ascending.
    values
        Each kept state's probability or expected reward within the witness.
    goal
        Whether each state of the model is a goal.
    initial
        The initial states.
    choices
        The model's choices that the scheduler takes; negative numbers are ignored.
        None means that all choices count.
    title
        The picture's caption.
    is_reward
        Whether the values are expected rewards, which may be infinite.
    is_bounded
        Whether a state's value depends on when a run comes to it. `values` then has that of the first time.
    goals_absorb
        Whether runs end at a goal, as they do unless they may come too early.
    has_formula
        Whether the values are those of an LTL formula. The goals are then where it can be sure to hold.
    is_long_run
        Whether the values are shares of the time at a goal, or rewards per unit of time, in the long run.
    sink
        A state that is not the user's: the commands or actions that are not kept lead to it.
    """

    model: Model
    states: Ints
    values: Floats
    goal: Mask
    initial: Ints
    choices: Ints | None
    title: str
    is_reward: bool = False
    is_bounded: bool = False
    goals_absorb: bool = True
    has_formula: bool = False
    is_long_run: bool = False
    sink: int | None = None

    @cached_property
    def kept(self) -> Mask:
        return mask_of(self.states, self.model.num_states)

    @cached_property
    def absorbing(self) -> Mask:
        return self.goal & self.goals_absorb

    @cached_property
    def taken(self) -> Mask:
        """Which of the model's choices count. Those of absorbing goals never do."""
        counts = (self.kept & ~self.absorbing)[owners(self.model.choice_start)]
        if self.choices is None:
            return counts
        return counts & mask_of(self.choices[self.choices >= 0], self.model.num_choices)

    @cached_property
    def graph(self) -> Graph:
        """All states of the model, with the edges of the choices that count."""
        model, choices = self.model, np.flatnonzero(self.taken)
        tails = np.repeat(owners(model.choice_start)[choices], np.diff(model.entry_start)[choices])
        return Graph.from_edges(
            model.num_states, tails, model.targets[entries_of(model.entry_start, choices)]
        )

    @cached_property
    def varying(self) -> dict[str, NDArray[Any]]:
        """The variables on which some kept states differ."""
        variables, states = self.model.variables, self.states
        return {name: own for name, own in variables.items() if (own[states] != own[states[:1]]).any()}

    def name_of(self, state: int) -> object:
        return "not kept" if state == self.sink else self.model.names[state]

    def value_of(self, state: int) -> float:
        return float(self.values[np.searchsorted(self.states, state)])
