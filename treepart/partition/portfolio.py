"""The searches that `compute` runs side by side, and how they share the cores.

A search is a generator that does one short step at a time and reports to the incumbent. A free thread
takes the search that is furthest behind its share of the time. A search's share shrinks as it goes on without
success, and recovers when it moves its bound.
"""

import operator
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import KW_ONLY, astuple, dataclass

import numpy as np

from treepart import ablation
from treepart.ablation import Tally
from treepart.budget import Budget, clock
from treepart.partition.incumbent import Incumbent
from treepart.partition.lower.balls import count_balls
from treepart.partition.lower.race import Race
from treepart.partition.upper.annealing import anneal_repeatedly
from treepart.partition.upper.case_diving import dive_into_cases
from treepart.partition.upper.diving import dive_repeatedly
from treepart.partition.upper.exhaustive import search_top_down
from treepart.partition.upper.priced_annealing import anneal_with_prices

_TURN_SECONDS = 0.02
_REPORT_SECONDS = 0.05
_MOST_THREADS = 8
"""The Python code between the compiled steps takes about an eighth of the time, and runs on one core."""
_CP_SAT_NODES = 400
"""Up to this size CP-SAT is likely to solve the whole graph."""
_CLOSE = 1.12
"""With the bounds further apart, the relaxation is too weak to lead to a narrower partition."""
_RECOVERY = 0.7
"""A search that moves its bound is treated as if it had had only this share of its time so far."""
_NOTABLE_SHARE = 0.02
"""A move by this share of the gap, on a logarithmic scale, earns the whole recovery."""


SEARCHES = (
    "annealing", "spreading", "priced-annealing", "balls", "exhaustive", "scan", "relaxation", "splitting",
    "diving", "case-diving", "windows", "narrowing",
)  # fmt: skip
"""The names that `treepart.ablation` takes."""


@dataclass(eq=False)
class _Search:
    name: str
    steps: Iterator[None]
    _: KW_ONLY
    share: float
    patience: float
    """After this many seconds of its own without success, its share has halved."""
    due: float = 0.0
    """The seconds that it has had, over its share. The search with the least is next."""
    is_ready: Callable[[], bool] = lambda: True
    seconds: float = 0.0

    def take_turn(self, best: Incumbent, budget: Budget) -> tuple[bool, Tally]:
        """Run for a moment. Returns whether there is more to try, and what the turn gained."""
        start, turn = clock(), budget.part(_TURN_SECONDS)
        has_more = any(best.closed or turn.expired() for _ in self.steps)
        seconds, gains = clock() - start, best.take_gains()
        self.due += seconds / self.share * (1 + self.seconds / self.patience)
        self.seconds = (self.seconds + seconds) * _RECOVERY ** min(gains.share / _NOTABLE_SHARE, 1)
        return has_more, Tally(1, seconds, gains.upper, gains.lower)


def _searches(best: Incumbent, budget: Budget, seed: int, threads: int) -> list[_Search]:
    def rng() -> np.random.Generator:
        return seeds.spawn(1)[0]

    def are_close() -> bool:
        return best.upper <= _CLOSE * best.lower + 1

    seeds, race, size = np.random.default_rng(seed), Race(best), best.dag.size
    off = ablation.switched_off("partition", SEARCHES)
    copies = range(max(threads // 2, 1))
    is_small = size <= _CP_SAT_NODES
    searches = [
        *(
            _Search(
                "annealing",
                anneal_repeatedly(best, rng(), "spreading" not in off),
                share=1.2,
                patience=3 + size / 3000,
            )
            for _ in copies
        ),
        _Search(
            "priced-annealing", anneal_with_prices(best, rng()), share=0.4, patience=3 + size / 3000, due=1.5
        ),
        _Search("balls", count_balls(best, rng()), share=0.2, patience=0.2),
        _Search("exhaustive", search_top_down(best), share=0.5, patience=0.5 + size / 5000),
        _Search(
            "scan",
            race.scan_waists(rng()),
            share=1.5,
            patience=1 + size / 50_000,
            due=0.3 + min(size / 30_000, 2),
        ),
        _Search("relaxation", race.try_placements(rng()), share=0.7, patience=4 + size / 3000),
        *(
            _Search("splitting", race.split_leader(rng()), share=0.8, patience=100, is_ready=race.has_leader)
            for _ in copies
        ),
        *(
            _Search(
                "splitting",
                race.split_leader(rng()),
                share=0.6,
                patience=100,
                due=5,
                is_ready=race.is_near_the_end,
            )
            for _ in range(threads)
        ),
        _Search("diving", dive_repeatedly(best, rng()), share=0.4, patience=6, due=1, is_ready=are_close),
        _Search(
            "case-diving",
            dive_into_cases(best, race, rng()),
            share=0.4,
            patience=6,
            due=1,
            is_ready=are_close,
        ),
        _Search(
            "windows",
            _solving(best, rng(), budget),
            share=0.4 if is_small else 0.1,
            patience=15 if is_small else 4,
            due=0.7 + size / 5000,
        ),
        _Search(
            "narrowing", _narrowing(best, rng(), budget), share=0.1, patience=3, due=2, is_ready=are_close
        ),
    ]
    return [search for search in searches if search.name not in off]


def run_portfolio(
    best: Incumbent, budget: Budget, seed: int, threads: int, report: Callable[[], None]
) -> None:
    """Search until the bounds meet or the budget ends, calling `report` every so often."""
    budget, threads = budget.part(None), min(threads, _MOST_THREADS)
    waiting, lock = _searches(best, budget, seed, threads), threading.Lock()
    tallies = {search.name: Tally() for search in waiting}

    def work() -> None:
        while not (best.closed or budget.expired()):
            with lock:
                search = min(
                    (each for each in waiting if each.is_ready()), key=lambda each: each.due, default=None
                )
                if search:
                    waiting.remove(search)
            if not search:
                time.sleep(_TURN_SECONDS)
                continue
            has_more, turn = search.take_turn(best, budget)
            with lock:
                waiting.extend([search] * has_more)
                tallies[search.name] = Tally(*map(operator.add, astuple(tallies[search.name]), astuple(turn)))
        budget.stop()

    with ThreadPoolExecutor(threads, "treepart") as pool:
        try:
            running = {pool.submit(work) for _ in range(threads)}
            while running:
                ended, running = wait(running, _REPORT_SECONDS, FIRST_EXCEPTION)
                for worker in ended:
                    worker.result()
                report()
        finally:
            budget.stop()
    ablation.record("partition", tallies)


def _solving(best: Incumbent, rng: np.random.Generator, budget: Budget) -> Iterator[None]:
    from treepart.partition.cpsat.window_search import solve_windows

    yield from solve_windows(best, rng, budget)


def _narrowing(best: Incumbent, rng: np.random.Generator, budget: Budget) -> Iterator[None]:
    from treepart.partition.cpsat.window_search import narrow_windows

    yield from narrow_windows(best, rng, budget)
