"""From a model to its tree decomposition."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

from treepart.arguments import whole_number
from treepart.budget import Budget, available_cores
from treepart.treewidth.reading import undirected_edges_welcome
from treepart.treewidth.result import TreeDecomposition
from treepart.width_options import Default, graph_of, reporter, seconds_for


def decompose(
    source: Any,
    *,
    method: str = "auto",
    goal: str | None = None,
    time_limit: float | Default | None = Default.TIME_LIMIT,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    threads: int | None = None,
) -> TreeDecomposition:
    """Find a narrow tree decomposition, and a lower bound on the tree width. Edges count as undirected.

    Parameters
    ----------
    source
        A model, or anything that `treepart.load` takes: a file, a networkx graph, a scipy matrix.
    method
        "fast" ends after the reductions and one nested dissection. "auto" and "exact" go on to search until
        the bounds meet, the time is up, or Ctrl-C is pressed; they differ only in the default time limit.
    goal
        An expression over labels and variables. The goal states are made absorbing, and only the states
        on a path from an initial state to one of them are decomposed.
    time_limit
        Seconds, or None for no limit. The default is 10, and no limit for "exact". Reading the model
        and compiling do not count.
    seed
        Seeds the random choices. The result also depends on the machine's speed.
    progress
        Called with the lower and the upper bound whenever they have moved, in the caller's thread.
    threads
        How many cores to search with. The default is all that are available; more than three gain nothing.

    Returns
    -------
    TreeDecomposition
        The narrowest one found, validated.

    Raises
    ------
    InputError
        If the source, the goal or an argument cannot be used.

    Examples
    --------
    >>> import networkx as nx
    >>> found = decompose(nx.petersen_graph())
    >>> found.width, found.optimal
    (4, True)
    """
    seconds, seed, report = seconds_for(method, time_limit), whole_number("seed", seed, 0), reporter(progress)
    threads = available_cores() if threads is None else whole_number("threads", threads, 1)
    with undirected_edges_welcome():
        graph, fingerprint = graph_of(source, goal)

    from treepart.treewidth.incumbent import Incumbent
    from treepart.treewidth.portfolio import Portfolio

    stopper = Budget(None)
    with stopper.stopping_on_interrupt():
        budget, best = stopper.part(seconds), Incumbent(graph)
        with closing(Portfolio(best, seed, fast=method == "fast")) as portfolio:
            searching = budget.part(
                max(budget.remaining() - best.finishing_seconds, budget.remaining() * 0.75)
            )
            portfolio.run(searching, threads, report)
        return best.result(goal, fingerprint, interrupted=stopper.interrupted)
