"""Growing a region in rounds: solve it, and expand its rim where that promises most."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.errors import InputError
from treepart.expressions.terms import TermError
from treepart.languages.cuts import MOST_EXPANDED_STARTS, chosen_cut, starting
from treepart.languages.goal_distance import NetworkScope
from treepart.languages.network.moves import Explorer
from treepart.languages.origins import network_behind, program_of
from treepart.model import Model
from witness.guided.dives import Dives
from witness.guided.flows import LEAST_PROMISE, Prospects, best_of, prospects, raise_values
from witness.guided.region import Region, Target
from witness.guided.returning import Returning
from witness.question.objective import BoundedReach, Reach, TimedReach
from witness.question.query import Query

_GROWTH, _LEAST_GROWTH = 1 / 3, 16
"""A round expands about this share of the states that are expanded already, and at least so many."""
_MOST_DIVES, _FEW_SUCCESSES = 256, 0.2
_FIRST_DIVE, _SHORTEST_DIVE = 2000, 30
"""The states that the first search for a goal may expand, and that the first ones from the rim may."""
_RETURNING_SHARE = 0.2
"""Under max, the returning scheduler gets so many states for each that the rest of a round has expanded."""
_LEVELS = 32
"""The states are grouped into so many distances from the goal, of which each has its likeliest expanded."""
RARE = 1e-3
"""That is done while the region has less than this share of the threshold."""


class Exploration:
    """For an objective other than a goal that ends a run, it follows the mass alone."""

    def __init__(self, query: Query, threshold: float) -> None:
        model, objective = query.model, query.objective
        self._query, self._network, self._threshold = query, network_behind(model), threshold
        self.has_goals = (
            isinstance(objective, Reach | BoundedReach | TimedReach) and not objective.has_lower_limit
        )
        self.region = Region(starting(self._network), self._target())
        self._initial = np.zeros(self.region.size)
        starts = self.region.explorer.layout.pack(
            (model.variables[one.name][list(query.initial)] for one in self._network.variables),
            len(query.initial),
        )
        if (numbers := self.region.explorer.number(starts)).max(initial=0) >= self.region.size:
            raise InputError("guided exploration starts only in initial states")
        self._initial[numbers] = [float(mass) for mass in query.initial.values()]
        self._starts = numbers[np.lexsort((numbers, self.region.distance[numbers]))].astype(np.int64)
        """The nearest to the goal first."""
        self.is_mdp = model.kind == "mdp"
        self._is_max = self.is_mdp and query.mode == "max"
        self._dives, self._rounds, self._dive_length = Dives(self.region), 0, _SHORTEST_DIVE
        self._returning = Returning(self.region, self._initial)
        if self.region.size <= MOST_EXPANDED_STARTS:
            self.region.expand(np.arange(self.region.size))
        self.latest = Prospects(0.0, np.zeros(0), np.zeros(0))

    def solve(self, should_stop: Callable[[], bool]) -> Prospects:
        """Raises TooCostly if it is stopped."""
        self.latest = prospects(self.region, self._initial, self._query.mode if self.has_goals else "min")
        return self.latest

    def grow(self, should_stop: Callable[[], bool]) -> None:
        """One round, by the latest solution."""
        region, before, self._rounds = self.region, self.region.num_expanded, self._rounds + 1
        quota = max(_LEAST_GROWTH, int(_GROWTH * before))
        region.expand(self._starts[region.is_open[self._starts]][:quota])
        self._expand(quota, should_stop)
        if region.num_expanded == before:
            region.expand(np.flatnonzero(region.is_open)[:quota])

    def _expand(self, quota: int, should_stop: Callable[[], bool]) -> None:
        region, before, (value, mass, promise) = self.region, self.region.num_expanded, self.latest
        if value:
            worthy = np.count_nonzero(region.values[region.expanded]) if self._is_max else before
            self._follow(promise, max(_LEAST_GROWTH, int(_GROWTH * worthy), quota // 10), should_stop)
            self._dive_from(promise, quota, should_stop)
        elif self.has_goals:
            self._dive_from_the_start(quota, should_stop)
        if not self.has_goals:
            self._follow(mass, quota, should_stop)
        elif not self._is_max and value <= RARE * self._threshold:
            self._follow(self._split(mass), quota, should_stop)
        elif self._is_max:
            self._returning.run(int(_RETURNING_SHARE * (region.num_expanded - before)) + 1, should_stop)

    def model(self, only_useful: bool) -> Model:
        """The region as a cut model; with `only_useful`, without the states that lead to no goal."""
        region, model = self.region, self._query.model
        kept = np.zeros(region.size, np.bool_)
        kept[region.expanded] = True
        if only_useful:
            kept &= self._useful()

        def is_chosen(explorer: Explorer, states: Ints) -> Mask:
            # Initial states may be expanded unasked, so their successors may be new here.
            return np.append(kept, False).take(region.explorer.number(explorer.packed(states)), mode="clip")

        return chosen_cut(program_of(model), self._network, is_chosen)

    def _useful(self) -> Mask:
        return self.region.useful()

    def _target(self) -> Target:
        model, (goal, avoid) = self._query.model, (self._query.stated[key] for key in ("goal", "avoid"))
        if not isinstance(goal, str) or not isinstance(avoid, str | None):
            raise InputError("guided exploration needs expressions for the goal and the states to avoid")
        scope, of_deadlocks = (
            NetworkScope(model, self._network, is_deadlock) for is_deadlock in (False, True)
        )
        try:
            avoided = None if avoid is None else scope.condition(avoid)
            return Target(scope.condition(goal), of_deadlocks.condition(goal), avoided, self.has_goals)
        except TermError as error:
            raise InputError(f"guided exploration cannot use this goal: {error}") from None

    def _dive_from_the_start(self, quota: int, should_stop: Callable[[], bool]) -> None:
        starts = self._starts[:_MOST_DIVES]
        self._dives.run(
            starts, max(3 * quota, _FIRST_DIVE) // len(starts), self._rounds % 2 == 0, should_stop
        )

    def _dive_from(self, promise: Floats, quota: int, should_stop: Callable[[], bool]) -> None:
        """From the most promising states that are still worth nothing. Searches grow while few succeed."""
        region, size = self.region, len(promise)
        is_stuck = (region.values[:size] == 0) & (region.table.stop[:size] > 0)
        scores = promise / (1 + region.failures[:size]) ** 2
        is_stuck &= scores > LEAST_PROMISE * scores.max()
        sources = best_of(scores * is_stuck, min(_MOST_DIVES, 1 + 2 * quota // self._dive_length))
        if len(sources):
            successes = self._dives.run(sources, self._dive_length, self._rounds % 2 == 0, should_stop)
            if successes < _FEW_SUCCESSES * len(sources):
                self._dive_length = min(
                    (2 if successes else 8) * self._dive_length, max(quota, self._dive_length)
                )

    def _follow(self, scores: Floats, quota: int, should_stop: Callable[[], bool]) -> None:
        """Expand the open states of the greatest scores. Each hands its score on to its successors.

        Under max, it does so by its best choice, if that has a value.
        """
        region, end = self.region, self.region.num_expanded + quota
        states = best_of(scores * region.is_open[: len(scores)], quota // 2)
        own = scores[states]
        least, is_max = own.min(initial=np.inf), self._is_max and self.has_goals
        while len(states) and region.num_expanded < end and not should_stop():
            region.expand(states)
            table = region.table
            if self.has_goals:
                raise_values(table, states[~region.is_goal[states]], is_max, 1, region.values, region.policy)
            entries, position = region.entries(states)
            if is_max:
                first, stop = (table.entry_start[region.policy[states] + k][position] for k in (0, 1))
                shares = (first <= entries) & (entries < stop) & (region.values[states] > 0)[position]
            else:
                shares = 1 / (table.stop[states] - table.first[states])[position]
            states, same = np.unique(table.targets[entries].astype(np.int64), return_inverse=True)
            own = np.bincount(same, own[position] * shares * table.probabilities[entries]).astype(float)
            chosen = best_of(own * (region.is_open[states] & (own >= least)), end - region.num_expanded)
            states, own = states[chosen], own[chosen]

    def _split(self, mass: Floats) -> Floats:
        """Each open state's share of the mass at its distance from the goal, as in importance splitting."""
        distance = self.region.distance[: len(mass)]
        level = np.ceil(distance * min(1, _LEVELS / max(1, distance[mass > 0].max(initial=0))))
        level = np.minimum(level, _LEVELS).astype(np.int64)
        return mass / np.maximum(np.bincount(level, mass)[level], 1e-300)
