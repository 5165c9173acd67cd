"""From a model to its partition: the arguments, the clock, and the order of the stages."""

from __future__ import annotations

import enum
from collections.abc import Callable
from itertools import chain, islice
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

import numpy as np

from treepart.arguments import require_callback
from treepart.budget import Budget, available_cores
from treepart.errors import InputError
from treepart.graph import Graph
from treepart.partition.evidence import StateNames
from treepart.partition.result import Partition
from treepart.partition.validation import validate

if TYPE_CHECKING:
    from treepart.partition.incumbent import Incumbent
    from treepart.partition.levels.condensation import Dag

KINDS = ("tree", "path")
METHODS = ("auto", "fast", "exact")
DEFAULT_SECONDS = 10.0
_BALL_WORK, _MOST_BALLS = 500_000, 64
"""The linear stage counts as many balls as keep nodes times balls below the first: some milliseconds."""


class _Default(enum.Enum):
    TIME_LIMIT = "10 s, or none for exact"


def compute(
    source: Any,
    *,
    kind: str = "tree",
    method: str = "auto",
    goal: str | None = None,
    time_limit: float | _Default | None = _Default.TIME_LIMIT,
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
    _require_one_of("kind", kind, KINDS)
    _require_one_of("method", method, METHODS)
    threads = available_cores() if threads is None else threads
    for name, value, least in ("seed", seed, 0), ("threads", threads, 1), ("lower_bound", lower_bound, 0):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    require_callback("progress", progress)
    if isinstance(time_limit, _Default):
        time_limit = None if method == "exact" else DEFAULT_SECONDS
    if time_limit is not None and not isinstance(time_limit, Real):
        raise InputError(f"the time limit must be a number of seconds or None, not {time_limit!r}")
    Budget(time_limit)  # refuses a bad limit before a large file is read
    graph, fingerprint = _graph_of(source, goal)

    from treepart.partition.levels.condensation import condense

    stopper = Budget(None)
    with stopper.stopping_on_interrupt():
        budget = stopper.part(time_limit)
        dag, node_of = condense(graph)
        best = _linear_bounds(dag, kind, int(lower_bound), int(seed), budget)
        report = _reporter(best, progress)
        report()
        if method != "fast" and not best.closed and (seconds := budget.remaining()) > 0:
            from treepart.partition.portfolio import run_portfolio

            run_portfolio(best, stopper.part(seconds), int(seed), int(threads), report)
        _require_consistent(best)
        block_of, parent_of = best.layout.block_of[node_of], best.layout.parent_of
        validate(graph, block_of, parent_of, kind)
    return Partition(
        kind, best.upper, best.lower, best.argument, graph, block_of, parent_of,
        goal, stopper.interrupted, fingerprint, best.evidence.to_json(StateNames(node_of)),
    )  # fmt: skip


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


def _reporter(best: Incumbent, progress: Callable[[int, int], None] | None) -> Callable[[], None]:
    """A function that passes the bounds to `progress` if they have moved."""
    reported = None

    def report() -> None:
        nonlocal reported
        if progress and reported != (bounds := (best.lower, best.upper)):
            progress(*(reported := bounds))

    return report


def _require_one_of(name: str, value: str, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def _graph_of(source: Any, goal: str | None) -> tuple[Graph, str | None]:
    """The graph to partition, and the fingerprint of its model."""
    if isinstance(source, Graph):
        if goal is not None:
            raise InputError("a goal needs a model with labels or variables, not a bare graph")
        return source, None
    from treepart.formats import load
    from treepart.model import Model

    model = source if isinstance(source, Model) else load(source)
    model.require_whole()
    if goal is None:
        return model.graph, model.fingerprint
    from treepart.expressions import relevant_graph

    return relevant_graph(model, goal), model.fingerprint


def _require_consistent(best: Incumbent) -> None:
    if best.lower <= best.upper:
        return
    clash = f"the lower bound {best.lower} is false: there is a partition of width {best.upper}"
    raise InputError(clash) if best.argument == "given" else AssertionError(f"{clash} ({best.argument})")
