"""The search for narrow orders: starts from the solvers, each refined until it stalls."""

from collections.abc import Generator, Iterator
from contextlib import closing

import numpy as np
from scipy.sparse import csgraph

from treepart.budget import clock
from treepart.treewidth import solvers
from treepart.treewidth.bits import WORD
from treepart.treewidth.elimination import Elimination
from treepart.treewidth.incumbent import Incumbent
from treepart.treewidth.splitting import split
from treepart.treewidth.windows import reordered

_WINDOWS_IN_BAGS = (1.5, 2.2, 3.5, 6, 12, 40)
"""A window has so many times the vertices of the widest bag. Which size helps differs from graph to graph."""
_LARGEST_WINDOW = 12_000
"""Its matrix then takes 18 MB, and one order several seconds."""
_SPLIT = 0
"""The move that is no window."""
_SPLIT_SHARE = 2
"""Splits get as much time as this many sizes of windows."""
_SMALL_CORE = 300
"""Vertices. Windows alone order such a core in less time than a child process takes to start."""
_NARROW = 100
"""Up to this width refinement gains more than further starts do, and gets more time. Beyond it, less."""
_DRIFT = 4
"""How many more widest bags a move may leave than the fewest so far. Without a limit, gains get undone."""
_PROMISING = 1.1
"""A start that is wider than this, relative to the narrowest start so far, is not worth refining."""
_PATIENCE, _PATIENT_SECONDS = 10, 0.3
"""A refinement gets at least so many moves without a gain, unless they take longer than this."""


def sweep(best: Incumbent) -> None:
    """A first order in linear time, whatever the limit: breadth first, from the far end."""
    graph = best.core.graph
    order = csgraph.reverse_cuthill_mckee(graph.matrix(), True) if graph.num_vertices else graph.indices
    best.offer_for_core(Elimination.of(graph, order))


def search_orders(
    best: Incumbent, rng: np.random.Generator, *, refine: bool = True
) -> Generator[None, None, None]:
    """Without `refine`, it ends after the first order from a solver."""
    graph, libraries, refinement = best.core.graph, solvers.installed(), _Refinement(best, rng)
    if refine and graph.num_vertices <= _SMALL_CORE:
        yield from refinement.run(None, 0)
    narrowest_start = graph.num_vertices
    with closing(solvers.Solver(graph, libraries, best.stop)) as solver:
        for request in solvers.requests(graph, libraries, rng):
            began, start = clock(), None
            order = (yield from solver.order(request)) if solver.is_alive else None
            if order is not None:
                best.offer_for_core(start := Elimination.of(graph, order))
                narrowest_start = min(narrowest_start, start.width)
            if not refine:
                return
            seconds = (clock() - began) * (2 if best.upper <= _NARROW else 0.5)
            if start and start.width <= _PROMISING * narrowest_start and start is not best.best_of_core:
                yield from refinement.run(start, seconds)
            yield from refinement.run(None, seconds)


class _Refinement:
    """Moves that never widen an order. Each gets a share of the time that grows with its gains."""

    def __init__(self, best: Incumbent, rng: np.random.Generator) -> None:
        self._best, self._rng = best, rng
        self._seconds, self._gains = dict[float, float](), dict[float, int]()

    def run(self, start: Elimination | None, least_seconds: float) -> Iterator[None]:
        """Refine an order, by default the best, until it has failed for as long as it had been gaining."""
        current = start or self._best.best_of_core
        assert current is not None
        rank, failures, gaining, failing = current.rank, 0, least_seconds, 0.0
        while failing < gaining or (failures < _PATIENCE and failing < _PATIENT_SECONDS):
            yield
            began, move = clock(), self._next_move(current)
            if move == _SPLIT:
                found = split(current, self._rng, self._best.stop)
            else:
                found = reordered(current, self._window(move, current), self._rng, self._best.stop)
            seconds = clock() - began
            self._seconds[move] += seconds
            failures, failing = failures + 1, failing + seconds
            if found is not None and found.rank <= (rank[0], rank[1] + _DRIFT):
                self._best.offer_for_core(current := found)
                if found.rank < rank:
                    self._gains[move] = self._gains.get(move, 0) + 1
                    rank, failures, gaining, failing = found.rank, 0, gaining + failing, 0.0

    def _window(self, move: float, current: Elimination) -> int:
        size = round(move * (current.width + 1))
        return WORD if move == _WINDOWS_IN_BAGS[1] and size < WORD else size

    def _next_move(self, current: Elimination) -> float:
        """A move starts with the time that it is expected to take, so that the slow ones wait."""
        arcs = current.graph.num_edges
        self._seconds.setdefault(_SPLIT, 2e-7 * arcs)
        moves: list[float] = [_SPLIT]
        for bags in _WINDOWS_IN_BAGS:
            size = min(self._window(bags, current), current.graph.num_vertices)
            if size <= _LARGEST_WINDOW:
                self._seconds.setdefault(bags, 1e-11 * size * size * current.width * bags)
                moves.append(bags)
        return min(
            moves,
            key=lambda move: (
                self._seconds[move] / (_SPLIT_SHARE if move == _SPLIT else 1) / (2 + self._gains.get(move, 0))
            ),
        )
