"""The searches that `compute` runs side by side, and how they share the cores.

A search is a generator that does one short step at a time and reports to the incumbent. A free thread
takes the search that is furthest behind its share of the time.
"""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass

import numpy as np

from treepart.budget import Budget, clock
from treepart.partition.incumbent import Incumbent
from treepart.partition.lower.balls import count_balls
from treepart.partition.lower.placement_search import relax_and_split
from treepart.partition.upper.annealing import anneal_repeatedly
from treepart.partition.upper.exhaustive import search_top_down

_TURN_SECONDS = 0.02
_CP_SAT_DELAY = 0.7
"""Easy graphs are done before CP-SAT, which is slow to import, has its first turn."""
_CP_SAT_NODES = 400
"""Up to this size CP-SAT is likely to solve the whole graph."""


@dataclass
class _Search:
    steps: Iterator[None]
    share: float
    patience: float
    """After this many seconds of its own, its share has halved."""
    due: float = 0.0
    """The seconds that it has had, over its share. The search with the least is next."""
    seconds: float = 0.0

    def charge(self, seconds: float) -> None:
        self.due += seconds / self.share * (1 + self.seconds / self.patience)
        self.seconds += seconds


def run_portfolio(
    best: Incumbent, budget: Budget, seed: int, threads: int, report: Callable[[], None]
) -> None:
    """Search until the bounds meet or the budget ends, calling `report` every so often."""
    budget = budget.part(None)
    waiting, lock = _searches(best, budget, seed), threading.Lock()

    def work() -> None:
        while not (best.closed or budget.expired()):
            with lock:
                search = min(waiting, key=lambda search: search.due)
                waiting.remove(search)
            if _take_turn(search, best, budget):
                with lock:
                    waiting.append(search)
        budget.stop()

    with ThreadPoolExecutor(threads, "treepart") as pool:
        try:
            running = {pool.submit(work) for _ in range(min(threads, 2))}
            while running:
                ended, running = wait(running, 0.05, FIRST_EXCEPTION)
                for worker in ended:
                    worker.result()
                report()
        finally:
            budget.stop()


def _searches(best: Incumbent, budget: Budget, seed: int) -> list[_Search]:
    annealing, balls, relaxing, solving, narrowing = np.random.default_rng(seed).spawn(5)
    cp_sat_share = 0.4 if best.dag.size <= _CP_SAT_NODES else 0.15
    return [
        _Search(anneal_repeatedly(best, annealing), share=1.2, patience=6 + best.dag.size / 5000),
        _Search(count_balls(best, balls), share=0.2, patience=0.3),
        _Search(search_top_down(best), share=0.5, patience=0.5 + best.dag.size / 5000),
        _Search(relax_and_split(best, relaxing, budget), share=0.7, patience=60),
        _Search(_solving(best, solving, budget), cp_sat_share, 30, _CP_SAT_DELAY),
        _Search(_narrowing(best, narrowing, budget), 0.04, 2, 3 * _CP_SAT_DELAY),
    ]


def _solving(best: Incumbent, rng: np.random.Generator, budget: Budget) -> Iterator[None]:
    from treepart.partition.cpsat.window_search import solve_windows

    yield from solve_windows(best, rng, budget)


def _narrowing(best: Incumbent, rng: np.random.Generator, budget: Budget) -> Iterator[None]:
    from treepart.partition.cpsat.window_search import narrow_windows

    yield from narrow_windows(best, rng, budget)


def _take_turn(search: _Search, best: Incumbent, budget: Budget) -> bool:
    """Run a search for a moment; False if it has nothing more to try."""
    start, turn = clock(), budget.part(_TURN_SECONDS)
    for _ in search.steps:
        if best.closed or turn.expired():
            search.charge(clock() - start)
            return True
    return False
