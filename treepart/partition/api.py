"""From a model to its partition: the arguments, the clock, and the order of the stages."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from treepart.arguments import require_one_of, whole_number
from treepart.budget import Budget, available_cores
from treepart.errors import InputError
from treepart.partition.evidence import StateNames
from treepart.partition.result import Partition
from treepart.partition.validation import validate
from treepart.width_options import Default, graph_of, reporter, seconds_for

if TYPE_CHECKING:
    from treepart.partition.incumbent import Incumbent
    from treepart.partition.levels.condensation import Dag

KINDS = ("tree", "path")
_BALL_WORK, _MOST_BALLS = 500_000, 64
"""The linear stage counts as many balls as keep nodes times balls below the first: some milliseconds."""


def compute(
    source: Any,
    *,
    kind: str = "tree",
    method: str = "auto",
    goal: str | None = None,
    time_limit: float | Default | None = Default.TIME_LIMIT,
    seed: int = 0,
    progress: Callable[[int, int], None] | None = None,
    threads: int | None = None,
    lower_bound: int = 0,
) -> Partition:
    """Find a narrow directed tree or path partition, and a lower bound on the width of any.

    Parameters
    ----------
    source
        A model, or anything that `treepart.load` takes: a file, a networkx graph, a scipy matrix.
    kind
        "tree" or "path".
    method
        "fast" takes linear time. "auto" and "exact" go on to search until the bounds meet, the time is
        up, or Ctrl-C is pressed; they differ only in the default time limit.
    goal
        An expression over labels and variables. The goal states are made absorbing, and only the states
        on a path from an initial state to one of them are partitioned.
    time_limit
        Seconds, or None for no limit. The default is 10, and no limit for "exact". Reading the model
        and compiling do not count.
    seed
        Seeds the random choices. A search that is cut short also depends on the machine's speed.
    progress
        Called with the lower and the upper bound whenever they have moved, in the caller's thread.
    threads
        How many cores to search with. The default is all that are available; more than eight gain nothing.
    lower_bound
        A bound that the caller has proven. It is trusted, and the search stops on reaching it.

    Returns
    -------
    Partition
        The narrowest partition found, validated.

    Raises
    ------
    InputError
        If the source, the goal or an argument cannot be used.

    Examples
    --------
    >>> import networkx as nx
    >>> compute(nx.DiGraph([(0, 1), (0, 2), (1, 3), (2, 3)]), kind="path").width
    2
    """
    require_one_of("kind", kind, KINDS)
    threads = whole_number("threads", available_cores() if threads is None else threads, 1)
    seed, lower_bound = whole_number("seed", seed, 0), whole_number("lower_bound", lower_bound, 0)
    time_limit, report = seconds_for(method, time_limit), reporter(progress)
    graph, fingerprint = graph_of(source, goal)

    from treepart.partition.levels.condensation import condense

    stopper = Budget(None)
    with stopper.stopping_on_interrupt():
        budget = stopper.part(time_limit)
        dag, node_of = condense(graph)
        best = _linear_bounds(dag, kind, lower_bound, seed, budget)
        report(best.lower, best.upper)
        if method != "fast" and not best.closed and (seconds := budget.remaining()) > 0:
            from treepart.partition.portfolio import run_portfolio

            run_portfolio(best, stopper.part(seconds), seed, threads, report)
        _require_consistent(best)
        block_of, parent_of = best.layout.block_of[node_of], best.layout.parent_of
        validate(graph, block_of, parent_of, kind)
    return Partition(
        kind=kind,
        width=best.upper,
        lower_bound=best.lower,
        lower_bound_by=best.argument,
        graph=graph,
        block_of=block_of,
        parent_of=parent_of,
        goal=goal,
        interrupted=stopper.interrupted,
        model_fingerprint=fingerprint,
        lower_bound_evidence=best.evidence.to_json(StateNames(node_of)),
    )


def _linear_bounds(dag: Dag, kind: str, given: int, seed: int, budget: Budget) -> Incumbent:
    """The best of the layerings, and the bound from a few balls. One layering is made whatever the limit."""
    from treepart.partition.incumbent import Incumbent
    from treepart.partition.levels.layering import layerings
    from treepart.partition.lower.balls import count_balls

    candidates = layerings(dag)
    best = Incumbent(dag, kind, next(candidates))
    best.prove(given, "given")
    balls = islice(
        count_balls(best, np.random.default_rng(seed)), min(1 + _BALL_WORK // (dag.size + 1), _MOST_BALLS)
    )
    for _ in chain(map(best.offer, candidates), balls):
        if best.closed or budget.expired():
            break
    return best


def _require_consistent(best: Incumbent) -> None:
    if best.lower <= best.upper:
        return
    clash = f"the lower bound {best.lower} is false: there is a partition of width {best.upper}"
    raise InputError(clash) if best.argument == "given" else AssertionError(f"{clash} ({best.argument})")
