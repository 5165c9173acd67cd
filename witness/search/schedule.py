"""Which searches each method runs, and in what order. All of them share one incumbent."""

import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from treepart.arrays import Ints
from treepart.budget import Budget
from witness.search.enumeration import search_by_enumeration, suits_enumeration
from witness.search.heuristic.exchange import Exchange
from witness.search.incumbent import Incumbent
from witness.search.layer_bound import layer_bound, shortest_path
from witness.search.milp.search import MilpSearch, suits_milp
from witness.search.tree.search import LARGEST_FRONT, TreeSearch

_log = logging.getLogger("treepart")

# Work is counted as `Evaluator.work` counts it, so that a seed gives the same heuristic result anywhere.
_BRIEF_WORK, _HEURISTIC_WORK = 1.5e7, 6e7
_NARROW, _WIDEST_RACED, _WIDEST = 8, 16, 100
_SMALL_FRONT = 2000
_SMALL_WITNESS = 32
_SECONDS_TO_CERTIFY_A_STATE = 1e-5


class Strategy:
    def __init__(self, incumbent: Incumbent, seed: int, orders: Sequence[Ints] | None = None) -> None:
        self._incumbent, self._problem, self._budget = incumbent, incumbent.problem, incumbent.budget
        self._seed = seed
        self._exchange, self._tree = Exchange(incumbent, seed), TreeSearch(incumbent, orders)

    def run(self, method: str) -> None:
        incumbent = self._incumbent
        if self._problem.needs_everything:
            incumbent.raise_lower(incumbent.best.cost, "reduction")
            return
        incumbent.offer(shortest_path(self._problem), "heuristic")
        incumbent.raise_lower(layer_bound(self._problem), "layers")
        self._exchange.run(self._budget, work=0)
        if self._budget.expired() and incumbent.lower < incumbent.best.cost:
            # Peeling a huge witness a little longer is quicker than certifying it.
            self._exchange.run(Budget(_SECONDS_TO_CERTIFY_A_STATE * incumbent.best.cost), work=0)
        methods: dict[str, Callable[[], None]] = {
            "auto": self._auto,
            "tree": self._tree_alone,
            "beam": self._beam,
            "milp": self._milp_alone,
            "heuristic": lambda: self._exchange.run(self._budget, _HEURISTIC_WORK, _HEURISTIC_WORK / 2),
        }
        if not self._budget.expired():
            methods[method]()

    def _share(self, share: float) -> Budget:
        return self._budget.part(share * min(self._budget.remaining(), 600))

    def _auto(self) -> None:
        tree, budget = self._tree, self._budget
        has_plan = tree.prepare(_WIDEST_RACED, self._share(0.25))
        is_narrow = has_plan and tree.interface <= _NARROW
        swept = has_plan and tree.sweep(_SMALL_FRONT, "stop", self._share(0.5 if is_narrow else 0.02))
        if swept or not self._problem.is_reliable:
            self._tree.sweep_exactly(self._share(0.5))
        self._exchange.run(self._share(0.3), _BRIEF_WORK)
        with self._milp_beside(tight=False):
            if suits_enumeration(self._incumbent) and len(self._incumbent.best.nodes) <= _SMALL_WITNESS:
                search_by_enumeration(self._incumbent, self._share(0.4))
            self._exchange.run(self._share(0.6), patience=_HEURISTIC_WORK)
            if is_narrow and not swept:
                swept = self._sweep_ever_wider(self._share(0.9))
            if self._incumbent.met_tie and not swept:
                self._tree.sweep_exactly(self._share(0.3))
            if suits_milp(self._problem):
                MilpSearch(self._incumbent, self._seed, tight=True).run(budget)
            elif suits_enumeration(self._incumbent):
                search_by_enumeration(self._incumbent, self._share(0.5))
            self._exchange.run(budget, patience=20 * _HEURISTIC_WORK)

    def _tree_alone(self) -> None:
        if not self._has_plan():
            return
        if not self._tree.sweep(LARGEST_FRONT, "stop", self._share(0.6)):
            self._exchange.run(self._share(0.2), _BRIEF_WORK)
            self._tree.sweep(_SMALL_FRONT, "beam", self._share(0.3))
            if not self._sweep_ever_wider(self._budget):
                return
        self._tree.sweep_exactly(self._budget)

    def _beam(self) -> None:
        if self._has_plan():
            self._tree.sweep(_SMALL_FRONT, "beam", self._budget)

    def _has_plan(self) -> bool:
        if self._tree.prepare(_WIDEST, self._budget):
            return True
        if not self._budget.expired():
            _log.warning(
                "an interface or an SCC is too large for the tree algorithm; --method auto does better"
            )
        self._exchange.run(self._budget, _BRIEF_WORK)
        return False

    def _sweep_ever_wider(self, budget: Budget) -> bool:
        """Raise the lower bound by relaxed passes; True once one of them needed no relaxing."""
        return self._problem.is_reliable and any(
            self._tree.sweep(capacity, "relax", budget) for capacity in (_SMALL_FRONT, 8000, LARGEST_FRONT)
        )

    def _milp_alone(self) -> None:
        if not suits_milp(self._problem):
            _log.warning("these probabilities are too fine for a MILP solver; using --method auto")
            self._auto()
            return
        self._exchange.run(self._share(0.3), min(_BRIEF_WORK, 2e4 * self._problem.system.num_nodes))
        with self._milp_beside(tight=True):
            MilpSearch(self._incumbent, self._seed, tight=False).run(self._budget)

    @contextmanager
    def _milp_beside(self, *, tight: bool) -> Iterator[None]:
        """Run a MILP on the second core, and wait for it at the end."""
        if self._budget.expired() or not suits_milp(self._problem):
            yield
            return
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(MilpSearch(self._incumbent, self._seed, tight=tight).run, self._budget)
            try:
                yield
                running.result()
            finally:
                self._budget.stop()
