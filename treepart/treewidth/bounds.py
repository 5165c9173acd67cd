"""Both bounds on tree width, within a time limit."""

from contextlib import closing
from dataclasses import dataclass

from treepart.arrays import Ints
from treepart.budget import Budget
from treepart.graph import Graph
from treepart.treewidth.decomposition import TreeDecomposition, validate
from treepart.treewidth.undirected import undirected_edges
from treepart.treewidth.upper_bound import narrower_decompositions

# The first contraction order gives nearly all of the lower bound, and further ones at most one or two more.
_LOWER_BOUND_SHARE, _RETRY_SHARE, _MOST_CONTRACTIONS = 0.3, 0.05, 32
# With more edges than this, one contraction order can take longer than its share of the default limit.
_MANY_EDGES = 200_000
# Validation cannot be cut short, so a decomposition that arrives too late for it is left out.
_VALIDATED_PER_SECOND = 5e6
_GRACE_SECONDS = 0.2


@dataclass(frozen=True, eq=False)
class TreeWidth:
    """A proven lower bound, and the validated decomposition that gives the upper one."""

    lower: int
    decomposition: TreeDecomposition

    @property
    def upper(self) -> int:
        return self.decomposition.width


def bound_treewidth(
    graph: Graph, budget: Budget, *, seed: int = 0, known: TreeWidth | None = None
) -> TreeWidth:
    """Narrow the bounds on tree width until they meet or the budget ends.

    Parameters
    ----------
    graph
        Its edges are taken as undirected.
    budget
        Without a time limit, only bounds that meet or a stopped budget end the search.
    seed
        Seeds the ties.
    known
        Bounds to start from. They are trusted.

    Examples
    --------
    >>> import numpy as np
    >>> cycle = Graph.from_edges(5, np.arange(5), (np.arange(5) + 1) % 5)
    >>> bounds = bound_treewidth(cycle, Budget(10))
    >>> bounds.lower, bounds.upper
    (2, 2)
    """
    best = known or TreeWidth(0, TreeDecomposition.one_bag(graph))
    if best.lower >= best.upper or budget.expired():
        return best
    edges = undirected_edges(graph)
    best = TreeWidth(_raised_lower_bound(graph.num_vertices, edges, best, budget, seed), best.decomposition)
    if best.lower >= best.upper or budget.expired():
        return best
    candidates = narrower_decompositions(graph.num_vertices, edges, best.upper, budget, seed)
    with closing(candidates):
        for decomposition in candidates:
            if len(decomposition.members) <= _VALIDATED_PER_SECOND * (budget.remaining() + _GRACE_SECONDS):
                validate(graph, decomposition)
                best = TreeWidth(best.lower, decomposition)
            if best.lower >= best.upper:
                break
    return best


def _raised_lower_bound(size: int, edges: Ints, known: TreeWidth, budget: Budget, seed: int) -> int:
    """The best bound of several contraction orders. The first gets most of the time."""
    from treepart.treewidth.contraction import contraction_degeneracy

    allowed, retries = (
        budget.part(share * budget.remaining()) for share in (_LOWER_BOUND_SHARE, _RETRY_SHARE)
    )
    lower = known.lower
    # A contraction that is cut short proves little, so a large graph first gets subgraphs that finish.
    for prefix in (size // 16, size // 4) if len(edges) > _MANY_EDGES else ():
        lower = max(lower, contraction_degeneracy(prefix, edges[edges[:, 1] < prefix], allowed, seed))
    for turn in range(_MOST_CONTRACTIONS):
        lower = max(lower, contraction_degeneracy(size, edges, retries if turn else allowed, seed + turn))
        if lower >= known.upper or retries.expired():
            break
    return lower
