"""Running a method's searches on one incumbent, in short turns, on as many threads as were allowed."""

import logging
import math
import threading
import time
from collections.abc import Generator, Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from treepart.ablation import record, switched_off
from treepart.budget import Budget
from witness.search.engine.incumbent import Incumbent
from witness.search.engine.problem import Problem
from witness.search.engine.runner import Runner, beat_of
from witness.search.outcome import Settings
from witness.search.registry import METHODS, ON_SPARE_THREADS, OPENING, SEARCHES, TAKING_OVER

_log = logging.getLogger("treepart")
_TURN_SECONDS = 0.01
"""Shorter turns would spend their time on choosing the next."""
_BEATS_ALONE = 0.5
"""Spare threads start only then, so that an easy problem starts none, and gets the same answer every time."""
_TINY_SIZE, _MOST_TINY_SECONDS = 200, 1.0
"""Up to this many entries a proof is quicker than the heuristics, so that method tries one for this long."""


class Schedule:
    def __init__(self, problem: Problem, budget: Budget, settings: Settings) -> None:
        self.incumbent = Incumbent(problem, budget, settings.progress)
        self._settings, self._budget = settings, self.incumbent.budget
        self._switched_off = switched_off("witness", SEARCHES)
        self._runners: list[Runner] = []
        self._lock, self._now = threading.Lock(), 0.0

    def run(self) -> Incumbent:
        """Search until the bounds meet, the budget ends, or nothing is left to try."""
        for _ in self.turns():
            pass
        # Of a search that ran again on a narrowed problem, the first run counts.
        record("witness", {one.name: one.tally for one in reversed(self._runners) if one.tally.turns})
        return self.incumbent

    def turns(self) -> Generator[None, None, None]:
        """The same, one turn at a time, for a search that solves another problem as a part of its own."""
        try:
            yield from self.one_by_one(OPENING)
            while not self._budget.expired() and self.incumbent.narrow():
                yield from self.one_by_one(OPENING)
            if not self._budget.expired():
                yield from self.one_by_one(TAKING_OVER)
            if not self._budget.expired():
                yield from self._follow(self._settings.method)
        finally:
            for runner in self._runners:
                runner.close()

    def one_by_one(self, names: tuple[str, ...]) -> Generator[None, None, None]:
        """Run each of these searches to its end."""
        for name in names:
            runner = self._runner(name)
            while runner.has_work and self.incumbent.lower < self.incumbent.best.cost:
                runner.take_turn(0)
                yield

    def _runner(self, name: str, most_steps: float = math.inf) -> Runner:
        most_steps = 0 if name in self._switched_off else most_steps
        self._runners.append(Runner(name, self.incumbent, self._settings, most_steps))
        return self._runners[-1]

    def _follow(self, name: str) -> Iterator[None]:
        method, incumbent = METHODS[name], self.incumbent
        if name == "heuristic" and incumbent.problem.size <= _TINY_SIZE:
            method, self._budget = METHODS["auto"], self._budget.part(_MOST_TINY_SECONDS)
        runners = self._runners_of(method.steps)
        needed = runners[method.needs].search if method.needs else None
        objection = needed and needed.objection()
        if objection and method.fallback:
            _log.warning("the method %s does not suit this model: %s; using auto", name, objection)
            runners = self._runners_of(METHODS[method.fallback].steps)
        elif objection:
            runners = self._runners_of({**method.steps, **METHODS["heuristic"].steps})
        yield from self._in_rotation(runners) if method.is_repeatable else self._as_due(runners)
        if objection and not method.fallback and incumbent.lower < incumbent.best.cost:
            _log.warning(
                "the method %s does not suit this model: %s; --method auto does better", name, objection
            )

    def _runners_of(self, steps: Mapping[str, float]) -> dict[str, Runner]:
        return {name: self._runner(name, steps[name]) for name in SEARCHES if name in steps}

    def _in_rotation(self, runners: dict[str, Runner]) -> Iterator[None]:
        while any(runner.has_work for runner in runners.values()) and not self._budget.expired():
            for runner in runners.values():
                if runner.has_work and not self._budget.expired():
                    runner.take_turn(0)
                    yield

    def _as_due(self, runners: dict[str, Runner]) -> Iterator[None]:
        for_spare_threads = [runners[name] for name in ON_SPARE_THREADS if name in runners]
        spare = min(self._settings.threads - 1, len(for_spare_threads))
        helpers: list[Future[None]] = []
        alone_until = _BEATS_ALONE * beat_of(self.incumbent.problem)
        with ThreadPoolExecutor(max(spare, 1), "treepart") as pool:
            try:
                while not self._budget.expired() and any(one.has_work for one in runners.values()):
                    if runner := self._taken(runners.values()):
                        self._now = runner.due
                        if self._now >= alone_until and not helpers:
                            helpers = [pool.submit(self._help, for_spare_threads) for _ in range(spare)]
                    self._take_turn(runner)
                    for helper in filter(Future.done, helpers):
                        helper.result()
                    yield
            finally:
                self.incumbent.budget.stop()
        for helper in helpers:
            helper.result()

    def _help(self, runners: list[Runner]) -> None:
        with np.errstate(all="ignore"):  # each thread has its own setting
            while not self._budget.expired():
                self._take_turn(self._taken(runners))

    def _taken(self, runners: Iterable[Runner]) -> Runner | None:
        """Of those that have work and no thread yet, the one that is due first."""
        with self._lock:
            free = (one for one in runners if one.has_work and not one.is_taken)
            runner = min(free, key=lambda one: one.end_of_next_turn, default=None)
            if runner is not None:
                # One that had no work cannot claim that time.
                runner.is_taken, runner.due = True, max(self._now, runner.due)
            return runner

    def _take_turn(self, runner: Runner | None) -> None:
        if runner is None:
            time.sleep(_TURN_SECONDS)
        else:
            runner.take_turn(_TURN_SECONDS)
            runner.is_taken = False
