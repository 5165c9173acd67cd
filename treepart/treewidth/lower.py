"""The searches for lower bounds. Each is a generator that yields between short steps."""

from collections.abc import Generator, Iterator

import numpy as np

from treepart.arrays import Ints
from treepart.graph import Graph
from treepart.treewidth import flows
from treepart.treewidth.bits import WORD
from treepart.treewidth.contraction import Contractions, contract_greedily
from treepart.treewidth.elimination import Elimination
from treepart.treewidth.evidence import Evidence
from treepart.treewidth.exact import decide
from treepart.treewidth.incumbent import Incumbent
from treepart.treewidth.undirected import Minor

_WIDEST_FOR_EXACT = 56
"""From this lower bound on, a minor of one word of vertices is hardly ever wider."""
_FIRST_WORK, _WORK_GROWTH, _MOST_WORK = 10**7, 1.2, 2 * 10**9
"""What one exact search may spend. It grows whenever one gives up, to what a checker does in a minute."""
_NARROWEST_FOR_FLOWS = 14
"""Below this upper bound, flows prove less than degrees do."""
_FIRST_RUNG, _RUNG_GROWTH = 6, 2.2
"""Flows start on a minor with so many vertices for each unit of the lower bound. A larger minor is wider, but
its trees take longer."""
_TREES_TO_JUDGE, _TREES_TO_SETTLE = 3, 8
"""Trees for each unit of a bound. After the first number it is within about a fifth of its limit, and after
the second, more trees mostly slow down the checker."""
_TREES_IN_A_STEP = 16


def search_small_minors(best: Incumbent, rng: np.random.Generator) -> Iterator[None]:
    """Contract parts of the core until they are small enough for the exact search."""
    work, size = float(_FIRST_WORK), WORD
    while best.lower < _WIDEST_FOR_EXACT or best.core.graph.num_vertices <= WORD:
        steps = yield from _contracted(best, _some_region(best, WORD, rng), rng)
        minor = steps.minor_after(max(0, len(steps.gone) - size))
        rows = _as_bits(minor.graph)
        while (decision := decide(rows, bound := best.lower, int(work), best.stop)).too_wide:
            best.prove(Evidence(bound + 1, "exhaustive", minor.branch_of, {}))
        if decision.order is None:
            work, size = min(work * _WORK_GROWTH, _MOST_WORK), max(size - 3, min(best.lower + 8, WORD))
        else:
            size = min(size + 1, WORD)
            if minor.graph is best.core.graph:
                best.offer_for_core(Elimination.of(minor.graph, np.array(decision.order)))
        yield


def search_flows(best: Incumbent, rng: np.random.Generator) -> Iterator[None]:
    """Route flows in ever larger minors: first of the core, and then of parts of it."""
    region = best.core.around(_centre(best, rng), best.core.graph.num_vertices)
    while best.upper >= _NARROWEST_FOR_FLOWS:
        steps = yield from _contracted(best, region, rng)
        size, most, previous = _FIRST_RUNG * best.lower, min(len(steps.gone), flows.MOST_VERTICES), 0
        while most > 1:
            bound = yield from _route(best, steps.minor_after(len(steps.gone) - min(size, most)), rng)
            if size >= most or bound < previous:
                break
            size, previous = round(size * _RUNG_GROWTH), bound
        yield
        region = _some_region(best, _FIRST_RUNG * best.upper, rng)


def _route(best: Incumbent, minor: Minor, rng: np.random.Generator) -> Generator[None, None, int]:
    """Add trees while they promise a better bound. Returns the bound that the first of them gave."""
    trees, judged = flows.Trees(minor.graph), 0
    while len(trees.roots) <= _TREES_TO_SETTLE * trees.bound + _TREES_IN_A_STEP:
        trees.add(_TREES_IN_A_STEP, rng)
        if trees.bound > best.lower:
            details = {
                "roots": trees.roots.copy(),
                "units": trees.units.copy(),
                "lengths": flows.LENGTHS.tolist(),
            }
            best.prove(Evidence(trees.bound, "flow", minor.branch_of, details))
        if not judged and len(trees.roots) > _TREES_TO_JUDGE * trees.bound + _TREES_IN_A_STEP:
            judged = trees.bound
            # A larger minor gains faster than more trees do.
            if judged < 0.85 * best.lower or (
                judged >= best.lower and minor.graph.num_vertices < best.core.graph.num_vertices / 8
            ):
                break
        yield
    return judged


def _contracted(
    best: Incumbent, region: Minor, rng: np.random.Generator
) -> Generator[None, None, Contractions]:
    """All greedy contractions of a region. If the time runs out, the search's next turn starts again."""
    while True:
        best.prove_by_degree(steps := contract_greedily(region, rng, best.stop))
        if len(steps.gone) == region.graph.num_vertices:
            return steps
        yield


def _some_region(best: Incumbent, least: int, rng: np.random.Generator) -> Minor:
    """Contracting a long graph as a whole thins it out everywhere, so parts of all sizes are tried."""
    most = 2 * best.core.graph.num_vertices
    return best.core.around(_centre(best, rng), round(least * max(most / least, 1) ** rng.random()))


def _centre(best: Incumbent, rng: np.random.Generator) -> int:
    """A vertex of a widest bag, near which whatever forces the width is likely to be."""
    elimination = best.best_of_core
    assert elimination is not None
    return int(rng.choice(elimination.rooted_at(elimination.widest(rng))[1]))


def _as_bits(graph: Graph) -> Ints:
    rows = np.zeros(graph.num_vertices, np.int64)
    tails, heads = graph.edges()
    np.bitwise_or.at(rows, tails, 1 << heads.astype(np.int64))
    return rows
