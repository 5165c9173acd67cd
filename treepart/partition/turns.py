"""Searches that take turns to narrow two bounds on a width, directed or not.

A search is a generator that does one short step at a time and reports to the bounds. A free thread
takes the search that is furthest behind its share of the time. A search's share shrinks as it goes on without
success, and recovers when it moves its bound.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import KW_ONLY, dataclass

import numpy as np

from treepart import ablation
from treepart.budget import Budget, clock

Report = Callable[[int, int], None]

_TURN_SECONDS = 0.02
_RECOVERY = 0.7
"""A search that moves its bound is treated as if it had had only this share of its time so far."""
_NOTABLE_SHARE = 0.02
"""A move by this share of the gap, on a logarithmic scale, earns the whole recovery."""


class SharedBounds:
    """Two bounds that several threads move, under `_lock`."""

    def __init__(self, lower: int, upper: int) -> None:
        self.lower, self.upper = lower, upper
        self.stop = np.zeros(1, np.bool_)
        """Tells the searches and their kernels that the time is up, or that the bounds have met."""
        self.moves: dict[int, list[tuple[int, int, float]]] = {}
        """For each thread, in its turn: what each bound gained, and what share of the gap that was."""
        self._lock = threading.Lock()

    @property
    def closed(self) -> bool:
        return self.lower >= self.upper

    def _narrow(self, lower: int, upper: int) -> None:
        share = 0.0
        if 0 < self.lower < self.upper:
            share = math.log(lower * self.upper / (self.lower * upper)) / math.log(self.upper / self.lower)
        self.moves.setdefault(threading.get_ident(), []).append(
            (lower - self.lower, self.upper - upper, share)
        )
        self.lower, self.upper = lower, upper
        self.stop |= self.closed


@dataclass(eq=False)
class Search:
    name: str
    steps: Iterator[None]
    _: KW_ONLY
    share: float
    patience: float
    """After this many seconds of its own without success, its share has halved."""
    due: float = 0.0
    """The seconds that it has had, over its share. The search with the least is next."""
    is_ready: Callable[[], bool] = lambda: True
    is_urgent: Callable[[], bool] = lambda: False
    """Whether its share counts double just now."""
    seconds: float = 0.0


class Turns:
    """Some searches and their tallies. They can be run several times, and go on where they were."""

    def __init__(self, best: SharedBounds, searches: list[Search]) -> None:
        self._best, self._lock = best, threading.Lock()
        self._waiting, self._unfinished = list(searches), len(searches)
        self.tallies = {search.name: ablation.Tally() for search in searches}

    def run(self, budget: Budget, threads: int, report: Report) -> None:
        """Search until the bounds meet or the budget ends, and then stop the budget."""
        run_watched([lambda: self._work(budget)] * threads, self._best, budget, report)

    def _work(self, budget: Budget) -> None:
        best = self._best
        while self._unfinished and not (best.stop[0] or budget.expired()):
            with self._lock:
                ready = (each for each in self._waiting if each.is_ready())
                if search := min(ready, key=lambda each: each.due, default=None):
                    self._waiting.remove(search)
            if not search:
                time.sleep(_TURN_SECONDS)
                continue
            start, turn = clock(), budget.part(_TURN_SECONDS)
            best.moves[threading.get_ident()] = []
            has_more = any(best.stop[0] or turn.expired() for _ in search.steps)
            with self._lock:
                self._charge(search, clock() - start)
                self._waiting += [search] * has_more
                self._unfinished -= not has_more
        budget.stop()

    def _charge(self, search: Search, seconds: float) -> None:
        search.due += (
            seconds / (search.share * (1 + search.is_urgent())) * (1 + search.seconds / search.patience)
        )
        lower, upper, share = map(sum, zip((0, 0, 0), *self._best.moves[threading.get_ident()], strict=True))
        search.seconds = (search.seconds + seconds) * _RECOVERY ** min(share / _NOTABLE_SHARE, 1)
        tally = self.tallies[search.name]
        tally.turns += 1
        tally.seconds += seconds
        tally.lower_gain += lower
        tally.upper_gain += upper


def run_watched(jobs: list[Callable[[], None]], best: SharedBounds, budget: Budget, report: Report) -> None:
    """Give each job a thread. This one stays out of the kernels, so that it can mind the clock and Ctrl-C."""
    best.stop[0] = best.closed or budget.expired()
    with ThreadPoolExecutor(len(jobs), "treepart") as pool:
        try:
            running = {pool.submit(job) for job in jobs}
            while running:
                ended, running = wait(running, _TURN_SECONDS, FIRST_EXCEPTION)
                for job in ended:
                    job.result()
                best.stop |= budget.expired()
                report(best.lower, best.upper)
        except BaseException:
            budget.stop()
            raise
        finally:
            best.stop[0] = True
