"""Running a method's stages on one incumbent, on as many threads as were allowed."""

import logging
import threading
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from treepart.budget import Budget
from witness.search.incumbent import Incumbent
from witness.search.interface import Search
from witness.search.outcome import Decomposition, Settings
from witness.search.registry import SEARCHES
from witness.search.stages import FIRST, METHODS, Method, Stage

_log = logging.getLogger("treepart")
_LONGEST_HORIZON = 600
"""Without a time limit, or with a longer one, the shares are shares of this many seconds."""


def begin(incumbent: Incumbent, settings: Settings) -> None:
    """Run the stages that every method starts with. They run even if there is no time at all."""
    for stage in FIRST:
        if incumbent.lower < incumbent.best.cost:
            SEARCHES[stage.search].load()(incumbent, settings).run(_part(incumbent.budget, stage))


def _part(budget: Budget, stage: Stage) -> Budget:
    return (
        budget if stage.share == 1 else budget.part(stage.share * min(budget.remaining(), _LONGEST_HORIZON))
    )


class Schedule:
    def __init__(self, incumbent: Incumbent, settings: Settings) -> None:
        self._incumbent, self._settings = incumbent, settings
        self._searches: dict[str, Search] = {}
        self._running: set[str] = set()
        self._lock = threading.Lock()

    def decomposition(self, source: str) -> Decomposition | None:
        """The partition that the given source of a bound followed, or else that any search did."""
        followed = [
            (SEARCHES[name].source != source, search.decomposition) for name, search in self._searches.items()
        ]
        return next((found for _, found in sorted(followed, key=lambda pair: pair[0]) if found), None)

    def run(self, name: str) -> None:
        method, budget = METHODS[name], self._incumbent.budget
        objection = None
        if method.needs and not budget.expired():
            objection = self._search(method.needs).objection(budget)
        if objection is not None and method.fallback is not None:
            _log.warning("the method %s does not suit this model: %s; using auto", name, objection)
            self.run(method.fallback)
            return
        self.run_stages(method.opening)
        if objection is not None and not budget.expired():
            _log.warning(
                "the method %s does not suit this model: %s; --method auto does better", name, objection
            )
            self.run_stages(METHODS["heuristic"].opening)
        if method.main and not budget.expired():
            self._run_side_by_side(method)

    def run_stages(self, stages: Iterable[Stage]) -> None:
        for stage in stages:
            self._run_stage(stage)

    def _run_side_by_side(self, method: Method) -> None:
        waiting, spare = iter(method.beside), min(self._settings.threads - 1, len(method.beside))

        def work_beside() -> None:
            with np.errstate(all="ignore"):  # each thread has its own setting
                for stage in waiting:
                    self._run_stage(stage)

        with ThreadPoolExecutor(max(spare, 1)) as pool:
            workers = [pool.submit(work_beside) for _ in range(spare)]
            try:
                self.run_stages(method.main)
                for worker in workers:
                    worker.result()
            finally:
                self._incumbent.budget.stop()

    def _run_stage(self, stage: Stage) -> None:
        budget = self._incumbent.budget
        with self._lock:
            if budget.expired() or stage.search in self._running:
                return
            self._running.add(stage.search)
        part = _part(budget, stage)
        search = self._search(stage.search)
        objection = search.objection(part)
        if objection is None:
            search.run(part)
        incumbent = self._incumbent
        _log.debug(
            "%.2f s, %s: %s",
            budget.elapsed(),
            stage.search,
            objection or (incumbent.lower, incumbent.best.cost),
        )
        self._running.remove(stage.search)

    def _search(self, name: str) -> Search:
        if name not in self._searches:
            self._searches[name] = SEARCHES[name].load()(self._incumbent, self._settings)
        return self._searches[name]
