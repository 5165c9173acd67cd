"""Taking turns among the searches for bounds on tree width."""

import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from treepart import ablation
from treepart.budget import Budget, clock
from treepart.treewidth import lower, upper
from treepart.treewidth.incumbent import Incumbent

_Table = dict[str, tuple[Callable[..., Any], float]]
_SEARCHES: _Table = {
    "orders": (upper.search_orders, 2),
    "flows": (lower.search_flows, 1),
    "minors": (lower.search_small_minors, 1),
}
"""Each search with its share of the time. A good decomposition comes first."""
_FAST: _Table = {"orders": (partial(upper.search_orders, refine=False), 1)}
_USUAL_GAP, _MOST_BOOST = 8, 3
"""Where the bounds are a greater factor apart, the lower one is mostly to blame, and gets up to so many times
its share. With more, a dissection that would end the gap is never collected."""
_WATCHING_SECONDS = 0.02


@dataclass
class _Search:
    steps: Generator[None, None, None]
    share: float
    is_upper: bool
    tally: ablation.Tally = field(default_factory=ablation.Tally)
    fruitless_seconds: float = 0.0
    """Since its last gain. They count once more against it."""
    is_free: bool = True
    """Whether it has steps left, and no thread is taking one."""

    def served(self, best: Incumbent) -> float:
        gap = best.upper / (_USUAL_GAP * max(best.lower, 1))
        boost = 1 if self.is_upper else min(max(gap, 1), _MOST_BOOST)
        return (self.tally.seconds + self.fruitless_seconds) / (self.share * boost)


class Portfolio:
    """The searches on one graph. They can be run several times, and go on where they were. Close it after."""

    def __init__(self, best: Incumbent, seed: int, *, fast: bool = False) -> None:
        self._best, self._lock = best, threading.Lock()
        self._rng, *rngs = np.random.default_rng(seed).spawn(1 + len(_SEARCHES))
        without = ablation.switched_off("treewidth", _SEARCHES)
        chosen = _FAST if fast else _SEARCHES
        self._searches = {
            name: _Search(search(best, rng), share, name == "orders")
            for (name, (search, share)), rng in zip(chosen.items(), rngs, strict=False)
            if name not in without
        }

    def prepare(self, budget: Budget) -> None:
        """Reduce the graph as far as the budget allows, and find a first order, in about linear time."""

        def reduce_and_sweep() -> None:
            self._best.reduce(self._rng)
            upper.sweep(self._best)

        if self._best.best_of_core is None:
            self._run_threads([reduce_and_sweep], budget, lambda: None)

    def run(self, budget: Budget, threads: int, report: Callable[[], None] = lambda: None) -> None:
        """Search until the bounds meet or the budget ends. `report` is called often, in this thread."""
        self.prepare(budget)
        self._run_threads([self._work] * min(threads, len(_SEARCHES)), budget, report)

    def close(self) -> None:
        for search in self._searches.values():
            search.steps.close()
        ablation.record("treewidth", {name: search.tally for name, search in self._searches.items()})

    def _run_threads(
        self, jobs: list[Callable[[], None]], budget: Budget, report: Callable[[], None]
    ) -> None:
        """This thread stays out of the kernels, so that it can mind the clock and Ctrl-C."""
        best = self._best
        best.stop[0] = best.closed or budget.expired()
        with ThreadPoolExecutor(len(jobs)) as pool:
            running = {pool.submit(job) for job in jobs}
            try:
                while running:
                    done, running = wait(running, _WATCHING_SECONDS)
                    for future in done:
                        future.result()
                    best.stop |= budget.expired()
                    report()
            finally:
                best.stop[0] = True

    def _work(self) -> None:
        best = self._best
        while not best.stop[0] and (search := self._claim()):
            began, before = clock(), best.upper if search.is_upper else best.lower
            has_more = next(search.steps, False) is None
            seconds, gain = clock() - began, before - best.upper if search.is_upper else best.lower - before
            search.fruitless_seconds = 0.0 if gain else search.fruitless_seconds + seconds
            search.tally.turns += 1
            search.tally.seconds += seconds
            search.tally.upper_gain += gain if search.is_upper else 0
            search.tally.lower_gain += 0 if search.is_upper else gain
            search.is_free = has_more

    def _claim(self) -> _Search | None:
        with self._lock:
            free = [search for search in self._searches.values() if search.is_free]
            if search := min(free, key=lambda search: search.served(self._best), default=None):
                search.is_free = False
            return search
