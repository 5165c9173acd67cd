"""A long-run value of a chain, in terms of expected rewards and of a probability.

A run ends up in a closed class, and from then on earns the class's **gain** per unit of time. That is what a
**tour** earns, from one state of the class back to it, divided by the time that the tour takes, both in the
mean. The value is the mean of the gains. docs/methods/long-run.md has the proofs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, entries_of, mask_of, offsets, owners
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from treepart.step_rewards import StepRewards, step_rewards
from witness.question.objective import ExpectedReward, Measure, Reach
from witness.question.query import Query

TIME = Measure("time")


class Classes:
    """The closed classes that runs can reach, and of which no state is avoided."""

    def __init__(self, query: Query) -> None:
        self.query, model = query, query.model
        size, scc = model.num_states, model.graph.scc
        stops = query.avoid | query.is_unexplored
        self.starts = query.initial_states
        reached = model.graph.without_edges_from(stops).reachable(query.is_initial) & ~stops
        tails, heads = model.graph.edges()
        is_left = stops | mask_of(tails[scc[tails] != scc[heads]], size)
        is_left[owners(model.choice_start)[model.loses_mass]] = True
        is_closed = reached & ~mask_of(scc[is_left], size)[scc]
        self.states, self.members = np.flatnonzero(reached), np.flatnonzero(is_closed)
        self.transient = np.flatnonzero(reached & ~is_closed)
        self.class_of = np.full(size, -1)
        _, first, self.class_of[self.members] = np.unique(
            scc[self.members], return_index=True, return_inverse=True
        )
        self.heads = self.members[first]
        """The first state of each class."""
        self.top = mpq(1) if query.objective.is_probability else math.inf

    @cached_property
    def rewards(self) -> StepRewards:
        """For a share of the time, a goal earns 1."""
        query = self.query
        if (rewards := query.rewards) is not None:
            return rewards
        at_goals = Numbers(query.goal.astype(np.int32), ["0", "1"], np.array([0.0, 1.0]))
        return StepRewards(query.model, Rewards(at_goals))

    @cached_property
    def earns(self) -> Mask:
        """The classes of positive gain."""
        model, own = self.query.model, self.rewards.rewards.per_state
        moves = self.rewards.is_positive & (np.diff(model.entry_start) > 0)
        earning = mask_of(owners(model.choice_start)[moves], model.num_states)
        return self._having(earning | own.is_positive() if own else earning)

    @cached_property
    def plain_gains(self) -> list[mpq | None]:
        """The gain of each class, or None if it takes a tour to tell."""
        gains = np.full(len(self.heads), None)
        gains[~self.earns] = mpq(0)
        if self.query.objective.is_probability:
            gains[~self._having(~self.query.goal)] = mpq(1)
            return gains.tolist()
        model, time = self.query.model, step_rewards(self.query.model, TIME)
        is_single = np.bincount(self.class_of[self.members], minlength=len(gains)) == 1
        for number in np.flatnonzero(is_single & self.earns).tolist():
            state = int(self.heads[number])
            gains[number] = self.rewards.exact_per_visit(state) / time.exact_per_visit(state)
            for choice in range(model.choice_start[state], model.choice_start[state + 1]):
                if model.entry_start[choice] < model.entry_start[choice + 1]:
                    gains[number] += self.rewards.exact_for_moving(choice) / time.exact_per_visit(state)
        return gains.tolist()

    @cached_property
    def toured(self) -> Ints:
        """The states of the classes without a plain gain."""
        needs_tour = np.array([gain is None for gain in self.plain_gains], np.bool_)
        return self.members[needs_tour[self.class_of[self.members]]]

    @property
    def paying_states(self) -> Mask:
        return np.append(self.earns, False)[self.class_of]

    def tours(self, homes: Ints) -> tuple[Query, Query]:
        """What a run earns until it is at one of `homes`, and how long that takes, from the step after."""
        model, size = self.query.model, self.query.model.num_states
        after = np.unique(model.targets[entries_of(model.entry_start, model.choice_start[homes])])
        initial = dict.fromkeys(after.tolist(), mpq(1, max(1, len(after))))
        goal, avoid = mask_of(homes, size), ~mask_of(self.toured, size)
        time = Query(model, goal, avoid, initial, "max", {}, ExpectedReward(TIME))
        rewarded = replace(model, rewards={"": self.rewards.rewards})
        return replace(time, model=rewarded, objective=ExpectedReward(Measure("reward"))), time

    def absorption(self, shares: Sequence[mpq]) -> Query:
        """The probability of a goal, if a run that comes to a class goes there with that class's share.

        The goal is the first of two new states. The other states of a class lead to its head, which has the
        price of them all.
        """
        query, model, size = self.query, self.query.model, self.query.model.num_states
        assert model.numbers is not None
        ways = Numbers.from_rationals([*(part for share in shares for part in (share, 1 - share)), mpq(1)])
        taken = np.flatnonzero(ways.is_positive()[:-1])
        others = np.setdiff1d(self.members, self.heads)
        row_start = model.entry_start[model.choice_start]
        entries = entries_of(row_start, self.transient)
        tails = np.concatenate([owners(row_start)[entries], self.heads[taken // 2], others])
        targets = [model.targets[entries], size + taken % 2, self.heads[self.class_of[others]]]
        added = ways.take(np.append(taken, np.full(len(others), -1)))
        order, is_kept = np.argsort(tails, kind="stable"), mask_of(self.states, size + 2)
        absorbing = Model(
            model.model_type,
            choice_start=offsets(is_kept.astype(np.int8)),
            entry_start=offsets(np.bincount(tails, minlength=size)[self.states]),
            targets=np.concatenate(targets)[order].astype(np.int32),
            numbers=model.numbers.take(entries).followed_by(added).take(order),
            names=np.append(model.names.astype(object), ["(goal)", "(sink)"]),
            initial=self.starts,
            num_transitions=len(tails),
            source=model.source,
            as_written=model.as_written,
        )
        prices = np.append(query.prices, [0, 0])
        np.add.at(prices, self.heads[self.class_of[others]], prices[others])
        prices[others] = 0
        goal = np.arange(size + 2) == size
        return Query(absorbing, goal, ~is_kept & ~goal, query.initial, "max", {}, Reach(), prices)

    def by_graph(self) -> Query:
        """A probability that is 0 where the value is, and for a share of the time, 1 where that is."""
        return self.absorption([gain if gain in (0, self.top) else mpq(1, 2) for gain in self.plain_gains])

    def with_whole_classes(self, states: Ints) -> Ints:
        """The model's states behind some of those of an `absorption`."""
        kept = mask_of(states, len(self.class_of) + 2)[:-2]
        kept[self.members] = kept[self.heads][self.class_of[self.members]]
        return np.flatnonzero(kept)

    def _having(self, states: Mask) -> Mask:
        return mask_of(self.class_of[self.members[states[self.members]]], len(self.heads))
