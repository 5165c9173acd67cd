"""The arguments that the searches for partitions and for tree decompositions share."""

import enum
from collections.abc import Callable
from numbers import Real
from typing import Any

from treepart.arguments import require_callback, require_one_of
from treepart.budget import Budget
from treepart.errors import InputError
from treepart.graph import Graph

METHODS = ("auto", "fast", "exact")
DEFAULT_SECONDS = 10.0


class Default(enum.Enum):
    TIME_LIMIT = "10 s, or none for exact"


def seconds_for(method: str, time_limit: Any) -> float | None:
    """The time limit of a method, if it has one. A bad one is refused before a large file is read."""
    require_one_of("method", method, METHODS)
    if isinstance(time_limit, Default):
        return None if method == "exact" else DEFAULT_SECONDS
    if time_limit is not None and not isinstance(time_limit, Real):
        raise InputError(f"the time limit must be a number of seconds or None, not {time_limit!r:.60}")
    Budget(seconds := None if time_limit is None else float(time_limit))
    return seconds


def graph_of(source: Any, goal: str | None) -> tuple[Graph, str | None]:
    """The whole graph or, given a goal, the relevant one; and the fingerprint of its model."""
    if goal is not None and not isinstance(goal, str):
        raise InputError(f"the goal must be an expression over labels and variables, not {goal!r:.60}")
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


def reporter(progress: Callable[[int, int], None] | None) -> Callable[[int, int], None]:
    """A function that passes a lower and an upper bound on to `progress` if they have moved."""
    require_callback("progress", progress)
    reported = None

    def report(*bounds: int) -> None:
        nonlocal reported
        if progress is not None and reported != bounds:
            progress(*(reported := bounds))

    return report
