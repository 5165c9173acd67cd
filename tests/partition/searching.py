"""Running one search on its own."""

from itertools import islice

import numpy as np

from tests.partition.truth import graph_of
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import condense
from treepart.partition.upper.exhaustive import search_top_down
from treepart.partition.validation import validate

NO_STOP = np.zeros(1, np.bool_)


def one_level(size, edges, kind):
    dag, _ = condense(graph_of(size, edges))
    return Incumbent(dag, kind, np.zeros(dag.size, np.int32))


def run(best, steps, limit=None):
    for _ in islice(steps, limit):
        if best.closed:
            break
    validate(best.dag.graph, best.layout.block_of, best.layout.parent_of, best.kind)
    return best.lower, best.upper


def exhaustive_width(size, edges, kind):
    """For graphs beyond brute force, against which the exhaustive search is itself tested."""
    best = one_level(size, edges, kind)
    lower, upper = run(best, search_top_down(best))
    assert lower == upper
    return upper


def result_of(steps):
    try:
        while True:
            next(steps)
    except StopIteration as stop:
        return stop.value
