"""Which witness method suits a model. The witness searches themselves are asked."""

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.graph import Graph
from treepart.model import Model

_ADVICE_SHARE, _ADVICE_SECONDS = 0.1, (0.5, 1.0)
"""The searches get this share of the time limit, within these seconds, to look for narrow interfaces."""


def verdict(model: Model, goal: str | None, time_limit: float) -> tuple[str | None, str]:
    """The method, if there is one, and the reason. Without a goal, the ends of all runs stand for it."""
    from witness.question.query import make_query
    from witness.search.advice import advise

    if model.kind == "other":
        return None, "Witnesses are defined for DTMCs, CTMCs and MDPs only."
    if model.num_states == 0:
        return None, "The model has no states."
    target = model.names[_ends(model.graph)].tolist() if goal is None else goal
    initial = "uniform" if len(model.initial) else model.names[:1].tolist()[0]
    try:
        query = make_query(model, target, None, initial, "max")
        return advise(query, float(np.clip(_ADVICE_SHARE * time_limit, *_ADVICE_SECONDS)))
    except InputError as error:
        return None, f"No witness can be searched for: {error.cause}."


def _ends(graph: Graph) -> Ints:
    """The last state of each strongly connected component that no edge leaves. Every state reaches one."""
    tails, heads = (graph.scc[ends] for ends in graph.edges())
    last = np.zeros(graph.scc.max() + 1, np.int64)
    np.maximum.at(last, graph.scc, np.arange(graph.num_vertices))
    return np.delete(last, tails[tails != heads])
