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
        Each kept state's probability of reaching the goal within the witness.
    goal
        Whether each state of the model is a goal.
    initial
        The initial states.
    choices
        The model's index of the choice taken in each kept state, -1 where there is none.
        None means that all choices count.
    title
        The picture's caption.
    """

    model: Model
    states: Ints
    values: Floats
    goal: Mask
    initial: Ints
    choices: Ints | None
    title: str

    @cached_property
    def kept(self) -> Mask:
        return mask_of(self.states, self.model.num_states)

    @cached_property
    def taken(self) -> Mask:
        """Which of the model's choices count. Those of goal states never do."""
        counts = (self.kept & ~self.goal)[owners(self.model.choice_start)]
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
        variables = self.model.variables.items()
        return {name: v for name, v in variables if (v[self.states] != v[self.states[:1]]).any()}

    def value_of(self, state: int) -> float:
        return float(self.values[np.searchsorted(self.states, state)])
