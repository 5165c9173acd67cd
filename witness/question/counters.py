"""What a run has to remember under an objective with bounds: one counter for each measure.

A counter counts whole units, of which every step adds a whole number. A run whose counter passes an upper
limit is lost. Without an upper limit, the counter stops once it has reached the lower one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from gmpy2 import gcd, lcm, mpq
from scipy.sparse import csgraph, csr_array

from treepart.arrays import Floats, Ints, Mask, entries_of, mask_of, offsets, owners
from treepart.graph import Graph
from treepart.model import Model
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from treepart.step_rewards import StepRewards, step_rewards
from witness.question.automata.automaton import FIRST, SATISFIED, VIOLATED, Automaton
from witness.question.objective import InstantReward, Limit, Measure
from witness.question.query import Query

Counts = tuple[int, ...]
_LARGEST_EXACT_FLOAT = 2**53


@dataclass(frozen=True)
class Counter:
    unit: mpq
    least: int
    """A goal counts only from this count on."""
    most: int | None
    """The greatest count at which a run goes on."""

    @property
    def top(self) -> int:
        """The greatest count that there is."""
        return self.least if self.most is None else self.most

    def amount(self, count: int) -> str | None:
        """What a run has accumulated at this count; None if the counter has stopped."""
        return None if self.most is None and count == self.least else str(count * self.unit)


@dataclass(frozen=True, eq=False)
class CountedModel:
    """A query's model with what each entry adds to the counters. An unbounded objective has none."""

    query: Query
    model: Model
    """The query's model, with a loop for each state that had no choice."""
    model_choice: Ints
    """The query's choice behind each choice; -1 for an added loop."""
    counters: Sequence[Counter]
    increments: Sequence[Counts]
    increment_of: Ints
    """For each entry, a position in `increments`."""

    def advanced(self, counts: Counts, increment: int) -> Counts | None:
        """The counts after a step; None if the run is lost."""
        after = []
        for counter, count, added in zip(self.counters, counts, self.increments[increment], strict=True):
            if counter.most is not None and count + added > counter.most:
                return None
            after.append(min(count + added, counter.top))
        return tuple(after)

    def accepts(self, counts: Counts) -> bool:
        """Whether a goal counts at these counts."""
        return all(count >= counter.least for counter, count in zip(self.counters, counts, strict=True))

    @property
    def first_earning_count(self) -> int:
        """Steps earn their rewards from this count of steps on."""
        return self.counters[0].top if isinstance(self.query.objective, InstantReward) else 0

    @cached_property
    def goal(self) -> Mask:
        return self.query.goal & self.query.objective.has_goals

    @property
    def rewards(self) -> StepRewards | None:
        """As the query's, for the choices of `model`."""
        return replace(self.query, model=self.model).rewards

    @cached_property
    def goes_on(self) -> Mask:
        """The states at which a run may go on, at some counts."""
        return ~(self._ends | self.query.is_unexplored)

    @cached_property
    def _ends(self) -> Mask:
        if not self.counters and self.query.objective.has_lower_limit:
            return self.query.avoid
        return self.query.avoid | (self.goal & self.accepts((0,) * len(self.counters)))

    def reaches_unexplored(self) -> bool:
        """Whether a run may come to a state from which it would go on, had the model not been cut there."""
        model = self.model
        if not len(model.unexplored):
            return False
        reached = model.graph.without_edges_from(~self.goes_on).reachable(self.query.is_initial)
        return bool((reached & ~self._ends)[model.unexplored].any())

    def _steps_in_place(self, kept: Mask) -> tuple[Ints, Ints]:
        """The tails and heads of the steps among `kept` that add to no counter with an upper limit."""
        model = self.model
        limited = [index for index, counter in enumerate(self.counters) if counter.most is not None]
        may_stay = np.array(
            [not any(added[index] for index in limited) for added in self.increments], np.bool_
        )
        tails = owners(model.entry_start[model.choice_start])
        staying = may_stay[self.increment_of] & (kept & self.goes_on)[tails] & kept[model.targets]
        return tails[staying], model.targets[staying]

    def rank_within_layers(self, kept: Mask) -> Ints | None:
        """Rank the states so that such steps lead down; None if they form a cycle, as copies then may."""
        tails, heads = self._steps_in_place(kept)
        if not len(tails):
            return np.zeros(len(kept), np.int32)
        # scipy numbers strong components successors first.
        rank = Graph.from_edges(len(kept), tails, heads).scc
        return rank if (rank[tails] > rank[heads]).all() else None

    def last_counts(self, kept: Mask) -> tuple[Mask, Floats]:
        """The `kept` states that may be worth something, and for each counter the last count at which.

        This looks only at the least that a way to a goal through `kept` adds to each counter.
        """
        useful = kept & (self.goal | self.goes_on)
        last = np.full((len(self.counters), len(kept)), np.inf)
        if self.query.objective.is_probability:
            useful &= self._distances(useful, np.zeros(len(self.increments))) == 0
        for index, counter in enumerate(self.counters):
            if counter.most is not None and counter.most < _LARGEST_EXACT_FLOAT:
                last[index] = counter.most
                if self.query.objective.is_probability:
                    lengths = [min(added[index], counter.most + 1) for added in self.increments]
                    last[index] -= self._distances(useful, np.array(lengths, float))
        return useful & (last >= 0).all(axis=0), last

    def _distances(self, kept: Mask, lengths: Floats) -> Floats:
        """The length of the shortest way from each state to a goal, given each increment's length."""
        model, size = self.model, len(kept)
        sources = np.flatnonzero(kept & self.goal)
        if not len(sources):
            return np.full(size, np.inf)
        tails = owners(model.entry_start[model.choice_start])
        entries = np.flatnonzero((kept & self.goes_on)[tails] & kept[model.targets])
        entries = entries[np.argsort(model.targets[entries], kind="stable")]
        starts = offsets(np.bincount(model.targets[entries], minlength=size)).astype(np.int32)
        # Built from its parts, the matrix keeps parallel edges apart, and edges of length 0.
        backward = csr_array((lengths[self.increment_of[entries]], tails[entries], starts), (size, size))
        return csgraph.dijkstra(backward, indices=sources, min_only=True)


@dataclass(frozen=True, eq=False)
class TrackedModel(CountedModel):
    """Under a formula, the one count is the automaton's residual, and an increment is the letter entered.

    There is no count before the first state has been read. A goal of the query has a letter of its own, which
    satisfies any formula.
    """

    automaton: Automaton
    letter_of: Ints

    def advanced(self, counts: Counts, increment: int) -> Counts | None:
        if increment == self.automaton.num_letters:
            return (SATISFIED,)
        after = self.automaton.after(counts[0] if counts else FIRST, increment)
        return None if after == VIOLATED and self.query.objective.is_probability else (after,)

    def accepts(self, counts: Counts) -> bool:
        return counts in ((SATISFIED,), (VIOLATED,))

    @cached_property
    def goal(self) -> Mask:
        return ~self.query.avoid

    def last_counts(self, kept: Mask) -> tuple[Mask, Floats]:
        return kept & ~self.query.avoid, np.zeros((0, len(kept)))


def counted_model(query: Query) -> CountedModel:
    model, model_choice = _with_loops(query.model)
    if isinstance(query.objective, InstantReward):
        of_states = {
            name: replace(one, per_choice=None, per_entry=None) for name, one in model.rewards.items()
        }
        model = replace(model, rewards=of_states)
    if (automaton := query.automaton) is not None:
        # A state that was added to the model is a goal or to be avoided, so its own letter plays no part.
        letter_of = np.where(
            query.goal, automaton.num_letters, np.resize(automaton.letter_of, model.num_states)
        )
        letters = [(letter,) for letter in range(automaton.num_letters + 1)]
        return TrackedModel(
            query, model, model_choice, [], letters, letter_of[model.targets], automaton, letter_of
        )
    counters, columns = [], []
    increment_of: Ints = np.zeros(len(model.targets), np.int64)
    first: Ints = np.zeros(min(1, len(model.targets)), np.int64)
    for measure in dict.fromkeys(limit.measure for limit in query.objective.counted):
        limits = [limit for limit in query.objective.counted if limit.measure == measure]
        amounts, amount_of = _amounts(model, measure)
        positive = [amount for amount in amounts if amount] or [mpq(1)]
        unit = mpq(
            gcd(0, *(one.numerator for one in positive)), lcm(1, *(one.denominator for one in positive))
        )
        counters.append(_counter(unit, limits))
        columns.append(([int(amount / unit) for amount in amounts], amount_of))
        first, increment_of = _kinds(increment_of, amount_of)
    increments = [tuple(units[amount_of[entry]] for units, amount_of in columns) for entry in first.tolist()]
    return CountedModel(query, model, model_choice, counters, increments, increment_of.astype(np.int32))


def _counter(unit: mpq, limits: Sequence[Limit]) -> Counter:
    least, uppers = 0, []
    for limit in limits:
        units = mpq(limit.amount) / unit
        floor, ceiling = int(units // 1), -int(-units // 1)
        if limit.relation in ("<", "<="):
            uppers.append(floor if limit.relation == "<=" else ceiling - 1)
        else:
            least = max(least, ceiling if limit.relation == ">=" else floor + 1)
    most = min(uppers, default=None)
    return Counter(unit, least, -1 if most is not None and most < least else most)


def _amounts(model: Model, measure: Measure) -> tuple[list[mpq], Ints]:
    """What steps add to a measure: a few exact amounts, and the position of each entry's among them."""
    steps = step_rewards(model, measure)
    steps.require_determined_by_runs()
    rewards, choice = steps.rewards, owners(model.entry_start)
    parts = [
        rewards.per_state and rewards.per_state.take(owners(model.choice_start)[choice]),
        rewards.per_choice and rewards.per_choice.take(choice),
        rewards.per_entry,
    ]
    given = [part for part in parts if part]
    first, kind = _kinds(np.zeros(len(choice), np.int64), *(part.codes for part in given))
    return [sum((part.exact_at(entry) for part in given), mpq(0)) for entry in first.tolist()], kind


def _kinds(*columns: Ints) -> tuple[Ints, Ints]:
    """Number the distinct rows of a table. Returns the first row of each kind, and each row's kind."""
    kind = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        keys = kind * (int(column.max(initial=0)) + 1) + column
        _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
    return first, kind


def _with_loops(model: Model) -> tuple[Model, Ints]:
    """As in PRISM, a state without choices loops. The loop earns only the state's reward."""
    counts = np.diff(model.choice_start)
    if counts.all():
        return model, np.arange(model.num_choices)
    assert model.numbers is not None
    choice_start = offsets(np.maximum(counts, 1))
    is_old = np.repeat(counts > 0, np.diff(choice_start))
    model_choice = np.where(is_old, np.cumsum(is_old) - 1, -1)
    entry_start = offsets(np.append(np.diff(model.entry_start), 1)[model_choice])
    is_old_entry = mask_of(entries_of(entry_start, np.flatnonzero(is_old)), entry_start[-1])
    targets = owners(entry_start[choice_start])
    targets[is_old_entry] = model.targets

    def spread(numbers: Numbers | None, is_old: Mask, filler: int) -> Numbers | None:
        position = np.where(is_old, np.cumsum(is_old) - 1, -1)
        return numbers and numbers.followed_by(Numbers.repeated(filler, 1)).take(position)

    def with_loops(old: Rewards) -> Rewards:
        per_choice, per_entry = spread(old.per_choice, is_old, 0), spread(old.per_entry, is_old_entry, 0)
        return replace(old, per_choice=per_choice, per_entry=per_entry)

    looped = replace(
        model,
        choice_start=choice_start,
        entry_start=entry_start,
        targets=targets,
        numbers=spread(model.numbers, is_old_entry, 1),
        actions=None,
        rewards={name: with_loops(old) for name, old in model.rewards.items()},
        stated_exit_rates=spread(model.stated_exit_rates, is_old, 1),
    )
    return looped, model_choice
