"""A search with the record of its turns, from which follows when it is due again.

This is weighted fair queueing: a turn puts the next off by its seconds over the search's weight. The weight
shrinks while a search gains nothing, and is high while it holds the lower bound and is on course to meet the
best witness. It shrinks sooner once another search has left its bound far behind.
"""

import logging
import math
from bisect import bisect_right
from contextlib import suppress
from functools import cached_property

from treepart.ablation import Tally
from treepart.budget import clock
from witness.numerics.rational import TooCostly
from witness.search.engine.incumbent import Incumbent
from witness.search.engine.problem import Problem
from witness.search.engine.search import LONGEST_HORIZON, Search, Steps
from witness.search.outcome import Settings
from witness.search.registry import SEARCHES

_log = logging.getLogger("treepart")
_TESTS_A_BEAT = 1000
_ON_COURSE = 8
"""What a search's share is multiplied by while it is on course."""
_PATIENCE_WHEN_OUTRUN = 5
"""The most patience, in beats, with a search whose bound is not on course to catch up with the best one."""


def beat_of(problem: Problem) -> float:
    """The registry's unit of time, in seconds."""
    return _TESTS_A_BEAT * problem.seconds_a_test


class Runner:
    def __init__(self, name: str, incumbent: Incumbent, settings: Settings, most_steps: float) -> None:
        self.name, self._entry, self._incumbent, self._settings = name, SEARCHES[name], incumbent, settings
        self._beat, self.tally = beat_of(incumbent.problem), Tally()
        self.due, self._steps_left, self.is_taken = self._entry.delay * self._beat, most_steps, False
        self._steps: Steps | None = None
        self._objected_at: tuple[int, bool] | None = None
        self._announced = self._idle = 0.0
        self._course: list[tuple[float, float]] = []
        """Its own seconds at each of its lower bounds."""

    @cached_property
    def search(self) -> Search | None:
        """None if it solves another kind of problem."""
        kind = self._entry.load()
        suits = isinstance(self._incumbent.problem, kind.solves)
        return kind(self._incumbent, self._settings, self.tally) if suits else None

    @property
    def has_work(self) -> bool:
        return self._steps_left > 0 and self._objected_at != self._news

    @property
    def _news(self) -> tuple[int, bool]:
        return self._incumbent.best.cost, self._incumbent.met_tie

    @property
    def end_of_next_turn(self) -> float:
        return self.due + (self._announced / self._weight() if self._announced else 0)

    def take_turn(self, seconds: float) -> None:
        """Take one step, and more until `seconds` have passed."""
        search, tally, start, news = self.search, self.tally, clock(), self._news
        if search is None:
            self._steps_left = 0
            return
        gains = tally.upper_gain + tally.lower_gain
        objection = search.objection() if self._steps is None else None
        if objection is None:
            tally.turns += 1
            self._advance(search, start + seconds)
        else:
            self._objected_at = news
        spent = clock() - start
        tally.seconds += spent
        self._idle = 0.0 if tally.upper_gain + tally.lower_gain > gains else self._idle + spent
        if search.claim > (self._course[-1][1] if self._course else 0):
            self._course.append((tally.seconds, search.claim))
        self.due += spent / self._weight()
        bounds = self._incumbent.lower, self._incumbent.best.cost
        _log.debug("%.2f s, %s: %s", search.budget.elapsed(), self.name, objection or bounds)

    def _advance(self, search: Search, until: float) -> None:
        self._steps = self._steps or search.steps()
        with suppress(StopIteration, TooCostly):
            while True:
                self._announced = next(self._steps) or 0.0
                self._steps_left -= 1
                if self._announced or not self._steps_left or clock() >= until or search.budget.expired():
                    return
        self._steps_left = 0

    def _weight(self) -> float:
        entry, incumbent, patience = self._entry, self._incumbent, self._entry.patience
        if self._course:
            # A bound gains about as much in each doubling of its time as in the last two.
            seconds, claim = self.tally.seconds, self._course[-1][1]
            earlier = self._course[max(0, bisect_right(self._course, (seconds / 4, math.inf)) - 1)][1]
            remaining = min(incumbent.budget.remaining(), LONGEST_HORIZON)
            in_the_end = claim + math.log2(1 + remaining / max(seconds, self._beat)) * (claim - earlier) / 2
            if claim > incumbent.lower - 1 and in_the_end > incumbent.best.cost - 1:
                return entry.share * _ON_COURSE
            if in_the_end <= incumbent.lower - 1:
                patience = min(patience, _PATIENCE_WHEN_OUTRUN)
        return entry.share / (1 + self._idle / (patience * self._beat))

    def close(self) -> None:
        """Ends whatever solver it has under way."""
        if self._steps is not None:
            self._steps.close()
