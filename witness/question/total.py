"""A total reward as an expected reward until a goal, on the same states. docs/methods/long-run.md has proofs.

The two differ only for runs that stay for ever and earn nothing, which they do in an **idle** end component.
Such a component becomes a goal, unless a scheduler that maximises has a reason to leave it. Then its states
are **pooled**: one of them gets all the ways out, and the others lead to that one.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from treepart.arrays import Ints, Mask, entries_of, mask_of, offsets, owners
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from treepart.step_rewards import step_rewards
from witness.question.objective import ExpectedReward, Measure, TotalReward
from witness.question.products.end_components import Arena, end_components
from witness.question.query import Query


def as_expected(query: Query) -> Query:
    """For a total reward, a query of the same values. Any other query is returned as it is."""
    return Idling(query).pooled if isinstance(query.objective, TotalReward) else query


def earning_dead_ends(model: Model, measure: Measure) -> Mask:
    """A dead end loops, and earns the reward of its state at every step."""
    own = step_rewards(model, measure).rewards.per_state
    earns = own.is_positive() if own else measure.kind != "reward"
    return (np.diff(model.choice_start) == 0) & ~mask_of(model.unexplored, model.num_states) & earns


class Idling:
    def __init__(self, query: Query) -> None:
        assert isinstance(query.objective, TotalReward)
        model, measure = query.model, query.objective.measure
        self._steps, self._owner = step_rewards(model, measure), owners(model.choice_start)
        # Lost mass and unexplored states might earn, so that verdicts have to mind them.
        matters = self._steps.is_positive | model.loses_mass | (np.diff(model.entry_start) == 0)
        may_earn = mask_of(np.append(self._owner[matters], model.unexplored), model.num_states)
        may_earn = (may_earn | earning_dead_ends(model, measure)) & ~query.avoid
        goal = ~model.graph.without_edges_from(query.avoid).reverse.reachable(may_earn)
        self.head, self.stays = np.full(model.num_states, -1), np.zeros(model.num_choices, np.bool_)
        """The state that stands for each state's pool, or -1; and the choices that idle within a pool."""
        self.resting = self._owner[:0]
        """Under min, the choices with which a scheduler stays idle."""
        if model.kind == "mdp":
            arena = Arena(model.num_states, self._owner, owners(model.entry_start), model.targets)
            idle = end_components(arena, ~matters & ~goal[self._owner])
            if query.mode == "max":
                self.head, self.stays = idle
            else:
                goal |= idle.component >= 0
                self.resting = np.flatnonzero(idle.stays)
        self.unpooled = replace(query, goal=goal & ~query.avoid, objective=ExpectedReward(measure))
        """Without pools, this has the same value in every subsystem."""

    @property
    def has_pools(self) -> bool:
        return bool(self.stays.any())

    @cached_property
    def origin(self) -> Ints:
        """The model's choice behind each choice of `pooled`. One that leads to a head stands in for any."""
        staying = np.flatnonzero(self.stays)
        members, first = np.unique(self._owner[staying], return_index=True)
        choices = np.append(np.flatnonzero(~self.stays), staying[first][self.head[members] != members])
        return choices[np.argsort(self._pooled_owner[choices], kind="stable")]

    @cached_property
    def _pooled_owner(self) -> Ints:
        head = self.head[self._owner]
        return np.where((head < 0) | self.stays, self._owner, head)

    @cached_property
    def pooled(self) -> Query:
        if not self.has_pools:
            return self.unpooled
        model, origin, rewards = self.unpooled.model, self.origin, self._steps.rewards
        assert model.numbers is not None
        to_head = self.stays[origin]
        entry_start = offsets(np.where(to_head, 1, np.diff(model.entry_start)[origin]))
        entries = np.empty(entry_start[-1], np.int64)
        entries[~to_head[owners(entry_start)]] = entries_of(model.entry_start, origin[~to_head])
        entries[added := entry_start[:-1][to_head]] = model.entry_start[origin[to_head]]
        targets = model.targets[entries]
        targets[added] = self.head[self._owner[origin[to_head]]]
        numbers = model.numbers.followed_by(Numbers.repeated(1, 1))
        # The states of a pool have no reward of their own, so a choice earns the same at the head.
        earned = Rewards(
            rewards.per_state,
            rewards.per_choice and rewards.per_choice.take(origin),
            rewards.per_entry and rewards.per_entry.take(entries),
        )
        pooled = replace(
            model,
            choice_start=offsets(np.bincount(self._pooled_owner[origin], minlength=model.num_states)),
            entry_start=entry_start,
            targets=targets,
            numbers=numbers.take(np.where(to_head[owners(entry_start)], -1, entries)),
            actions=None,
            rewards={"": earned},
        )
        return replace(self.unpooled, model=pooled, objective=ExpectedReward(Measure("reward")))
