"""The copies of states as a model of their own. `unrolling` lists them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, owners
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from witness.question.counters import CountedModel, Counts, TrackedModel
from witness.question.objective import ExpectedReward, Measure, Reach
from witness.question.query import Query


@dataclass(frozen=True, eq=False)
class Copies:
    """A model in CSR form, numbered in the order in which runs can first come to its copies.

    Steps to states that are not kept, or that can no longer be worth anything, have no entries.
    """

    counted: CountedModel
    state_of: Ints
    layer_of: Ints
    layers: Sequence[Counts]
    """The counts of a copy are `layers[layer_of[copy]]`."""
    is_goal: Mask
    """A goal at which all limits hold. It has no choices, whereas every other copy has some."""
    initial: dict[int, mpq]
    choice_start: Ints
    choice_of: Ints
    """The choice of `counted.model` behind each choice."""
    entry_start: Ints
    targets: Ints
    probabilities: Numbers
    rewards: Numbers | None
    """What each choice is expected to earn; None if the objective is a probability."""

    @property
    def num_copies(self) -> int:
        return len(self.state_of)

    @cached_property
    def has_shared_states(self) -> bool:
        """Whether some state has several copies."""
        return len(np.unique(self.state_of)) < self.num_copies

    @cached_property
    def owner(self) -> Ints:
        return owners(self.choice_start)

    @cached_property
    def entry_choice(self) -> Ints:
        return owners(self.entry_start)

    def amounts(self, layer: int) -> list[str | None]:
        """What a run has accumulated in a layer, as a saved witness records it."""
        if isinstance(self.counted, TrackedModel):
            return [str(layer)]
        pairs = zip(self.counted.counters, self.layers[layer], strict=True)
        return [counter.amount(count) for counter, count in pairs]

    @cached_property
    def query(self) -> Query:
        """The same question without bounds, on a model whose states are the copies."""
        original = self.counted.query
        order = np.lexsort((self.targets, self.entry_choice))
        model = Model(
            model_type="mdp" if original.model.kind == "mdp" else "dtmc",
            choice_start=self.choice_start,
            entry_start=self.entry_start,
            targets=self.targets[order],
            numbers=self.probabilities.take(order),
            names=np.arange(self.num_copies),
            initial=np.array(list(self.initial), np.int64),
            num_transitions=len(order),
            rewards={"": Rewards(per_choice=self.rewards)} if self.rewards else {},
            source=original.model.source,
        )
        objective = ExpectedReward(Measure("reward")) if self.rewards else Reach()
        avoid = np.zeros(self.num_copies, np.bool_)
        return Query(model, self.is_goal, avoid, self.initial, original.mode, {}, objective)
