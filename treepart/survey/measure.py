"""Measuring one model within its time limit."""

import numpy as np

from treepart.arrays import Mask, mask_of
from treepart.budget import Budget
from treepart.errors import InputError
from treepart.expressions import relevant_graph
from treepart.graph import Graph
from treepart.model import Model
from treepart.survey.reading import read_model
from treepart.survey.results import ModelStats
from treepart.survey.settings import Settings
from treepart.survey.sources import Source
from treepart.survey.verdict import verdict
from treepart.survey.widths import Widths

# A short first round closes the easy measures, so that the second gives their time to the hard ones.
_ROUND_SHARES = (0.15, 1.0)
# Tree width comes first, because it often closes at once and bounds the others from below.
_TIME_WEIGHTS = {"treewidth": 3, "dtpw": 4, "dppw": 2}
# Each weight shrinks with the gap between its bounds, but no further than to this share.
_LEAST_GAP = 0.3
# A shorter search ends before its first step does.
_SHORTEST_SEARCH_SECONDS = 0.03
# A model is rather late than left without a search, so only this share of its time is kept for the end.
_MOST_RESERVED = 0.25
_SEED_STRIDE = 1000  # a search uses several consecutive seeds


def measure_model(source: Source, settings: Settings, budget: Budget, threads: int) -> ModelStats:
    model, goal = read_model(source, settings)
    whole = Widths(model.graph)
    relevant, error = _relevant_widths(model, goal, whole)
    graphs = [whole] if relevant is None or relevant is whole else [relevant, whole]
    keep = _kept_states(model, graphs[0].graph)
    method, reason, interrupted = None, None, False
    try:
        _search(graphs, keep, budget, settings, threads)
        if not error:  # last, since it can overrun the limit on a large SCC
            method, reason = _verdict(model, goal, graphs[0].graph, settings)
    except KeyboardInterrupt:
        interrupted = True
    finally:
        for widths in graphs:
            widths.close()
    return ModelStats(
        name=source.name,
        source=source.place,
        kind=model.kind,
        whole=whole.summary(None, model.fingerprint, interrupted=interrupted),
        relevant=relevant.summary(goal, model.fingerprint, interrupted=interrupted) if relevant else None,
        method=method,
        verdict=reason,
        error=error,
        interrupted=interrupted,
        goal=goal,
        constants=source.constants_text,
    )


def _relevant_widths(model: Model, goal: str | None, whole: Widths) -> tuple[Widths | None, str | None]:
    """The relevant graph's widths, or why there are none."""
    if goal is None:
        return None, None
    try:
        graph = relevant_graph(model, goal)
    except InputError as error:
        return None, str(error)
    is_whole = (graph.num_vertices, graph.num_edges) == (model.num_states, model.graph.num_edges)
    return whole if is_whole else Widths(graph), None


def _kept_states(model: Model, subgraph: Graph) -> Mask:
    if model.names.dtype != object:
        return np.isin(model.names, subgraph.names)
    return mask_of(model.indices_of(subgraph.names), model.num_states)


def _search(graphs: list[Widths], keep: Mask, budget: Budget, settings: Settings, threads: int) -> None:
    """Share the time among the open measures of a subgraph, if any, and of the whole graph."""
    # Each graph's summary takes about as long as a layering, and its decomposition must be made.
    reserve = sum(widths.overhead + widths.treewidth.finishing_seconds for widths in graphs)
    reserve = min(reserve, _MOST_RESERVED * budget.remaining())
    for widths in graphs:
        widths.prepare(budget, settings.seed)
    steps = [(widths, measure) for measure in _TIME_WEIGHTS for widths in graphs]
    _exchange(graphs, keep)
    for turn, round_share in enumerate(_ROUND_SHARES):
        seed = (settings.seed + turn * _SEED_STRIDE) % 2**31
        allowed = budget.part(round_share * max(0.0, budget.remaining() - reserve))
        for position, (widths, measure) in enumerate(steps):
            if widths.bounds(measure).optimal:
                continue
            claims = [_claim(*step) for step in steps[position:]]
            overhead = 0.0 if measure == "treewidth" else widths.overhead  # that search goes on where it was
            seconds = allowed.remaining() * claims[0] / sum(claims) - overhead
            if seconds >= _SHORTEST_SEARCH_SECONDS + overhead / 2:
                widths.search(measure, seconds, seed, threads)
                _exchange(graphs, keep)


def _claim(widths: Widths, measure: str) -> float:
    bounds = widths.bounds(measure)
    return 0 if bounds.optimal else _TIME_WEIGHTS[measure] * max(1 - bounds.lower / bounds.upper, _LEAST_GAP)


def _exchange(graphs: list[Widths], keep: Mask) -> None:
    *parts, whole = graphs
    for part in parts:
        whole.exchange_with(part, keep)


def _verdict(model: Model, goal: str | None, graph: Graph, settings: Settings) -> tuple[str | None, str]:
    if goal is not None and graph.num_vertices == 0 and model.kind != "other":
        return None, "No goal state can be reached."
    return verdict(model, goal, settings.time_limit)
