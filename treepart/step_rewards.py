"""What one step of a model earns, counted in steps, in time or by a reward structure."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, Mask, owners
from treepart.errors import InputError
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards

_ZERO = mpq(0)


class Measure(Protocol):
    """What a run accumulates. `kind` is steps, time or reward, and `name` names a reward structure."""

    @property
    def kind(self) -> str: ...

    @property
    def name(self) -> str: ...


def step_rewards(model: Model, measure: Measure) -> StepRewards:
    """What each step adds to a measure. In discrete time, a step takes one unit of time.

    Raises InputError if the model has no such reward structure, or one that cannot be used.
    """
    if measure.kind == "reward":
        return StepRewards(model, usable_rewards(model, measure.name))
    if measure.kind == "time":
        return StepRewards(model, Rewards(per_state=Numbers.repeated(1, model.num_states)))
    return StepRewards(model, Rewards(per_choice=Numbers.repeated(1, model.num_choices)))


def usable_rewards(model: Model, name: str) -> Rewards:
    """The structure of that name. As in PRISM, giving no name means the first structure."""
    if not model.rewards:
        raise InputError("the model has no rewards", model.source)
    whole, _, moment = name.removesuffix(")").rpartition(" (")
    if name not in model.rewards and whole in model.rewards and moment in ("steps", "exit", "time"):
        rewards = usable_rewards(model, whole)  # JANI's "cost (steps)" is what the steps earn of "cost"
        return replace(rewards, per_state=None) if moment == "steps" else Rewards(rewards.per_state)
    if name and name not in model.rewards:
        known = ", ".join(f'"{other}"' for other in model.rewards)
        raise InputError(f'there is no reward structure "{name}"; the model has {known}', model.source)
    rewards = model.rewards.get(name) or next(iter(model.rewards.values()))
    if rewards.refusal:
        raise InputError(*rewards.refusal)
    return rewards


@dataclass(frozen=True, eq=False)
class StepRewards:
    """The reward of a step: that of the state it leaves, of its choice and of its entry.

    A CTMC stays in a state for 1 / (exit rate) on average, so its state rewards are divided by that rate.
    """

    model: Model
    rewards: Rewards

    @cached_property
    def expected(self) -> Floats:
        """The expected reward of one step by each choice: `exact_expected` in floating point."""
        model, rewards = self.model, self.rewards
        total = np.zeros(model.num_choices)
        if rewards.per_state:
            total += rewards.per_state.floats()[self._state_of]
            if model.model_type == "ctmc":
                total /= np.where(model.exit_rates > 0, model.exit_rates, 1.0)
        if rewards.per_choice:
            total += rewards.per_choice.floats()
        if rewards.per_entry:
            weighted = model.probabilities * rewards.per_entry.floats()
            total += np.bincount(owners(model.entry_start), weighted, model.num_choices)
        return total

    @cached_property
    def is_positive(self) -> Mask:
        """Which choices earn anything. This is exact, whereas a tiny reward may round to 0 in `expected`."""
        model, rewards = self.model, self.rewards
        earns = np.zeros(model.num_choices, np.bool_)
        if rewards.per_state:
            earns |= rewards.per_state.is_positive()[self._state_of]
        if rewards.per_choice:
            earns |= rewards.per_choice.is_positive()
        if rewards.per_entry:
            earns[owners(model.entry_start)[rewards.per_entry.is_positive()]] = True
        return earns

    def exact_expected(self, choice: int) -> mpq:
        """The expected reward of one step by a choice."""
        return self.exact_per_visit(self._state_of[choice]) + self.exact_for_moving(choice)

    def exact_per_visit(self, state: int) -> mpq:
        """The part of a step's reward that is earned by being in its state."""
        if not self.rewards.per_state:
            return _ZERO
        reward, model = self.rewards.per_state.exact_at(state), self.model
        if model.model_type == "ctmc" and model.choice_start[state] < model.choice_start[state + 1]:
            return reward / (model.exact_exit_rate(model.choice_start[state]) or 1)
        return reward

    def exact_for_moving(self, choice: int) -> mpq:
        """The rest of a step's expected reward: that of the choice, and the mean of those of its entries."""
        total = self._of_choice(choice)
        if self.rewards.per_entry:
            earned = self.rewards.per_entry.exact(*self.model.entry_start[choice : choice + 2])
            row = self.model.exact_row(choice)
            total += sum(probability * reward for (_, probability), reward in zip(row, earned, strict=True))
        return total

    def exact_row(self, choice: int) -> list[mpq]:
        """The reward of a step to each target of a choice, in the order of `Model.exact_row`."""
        start, stop = self.model.entry_start[choice : choice + 2].tolist()
        common = self.exact_per_visit(self._state_of[choice]) + self._of_choice(choice)
        if self.rewards.per_entry:
            return [common + reward for reward in self.rewards.per_entry.exact(start, stop)]
        return [common] * (stop - start)

    def require_determined_by_runs(self) -> None:
        """Refuse a bound on this measure unless the steps of a run say exactly what it has earned."""
        if self.model.model_type == "ctmc" and self.rewards.per_state:
            cause = "a bound on time, or on a reward that a CTMC earns over time, is not supported"
            raise InputError(cause, self.model.source)
        if self.rewards.is_averaged:
            cause = (
                "a bound on this reward is not supported: transitions between the same states differ in it"
            )
            raise InputError(cause, self.model.source)

    def _of_choice(self, choice: int) -> mpq:
        return self.rewards.per_choice.exact_at(choice) if self.rewards.per_choice else _ZERO

    @cached_property
    def _state_of(self) -> Ints:
        return owners(self.model.choice_start)
