"""The graph of a model, against networkx."""

import networkx as nx
import numpy as np
import pytest

from treepart.graph import Graph


def pairs(graph):
    return list(zip(*(graph.names[ends].tolist() for ends in graph.edges()), strict=True))


@pytest.mark.parametrize(("size", "count"), [(1, 0), (1, 3), (12, 40), (300, 20_000)])
def test_edges_are_sorted_and_distinct_at_any_size(size, count):
    chance = np.random.default_rng(count)
    tails, heads = chance.integers(0, size, (2, count))
    graph, marked = Graph.from_edges(size, tails, heads), chance.random(size) < 0.5
    truth = nx.DiGraph((tail, head) for tail, head in zip(tails, heads, strict=True) if tail != head)
    assert pairs(graph) == sorted(truth.edges)
    assert pairs(graph.subgraph(marked)) == sorted(truth.subgraph(np.flatnonzero(marked)).edges)
    assert pairs(graph.without_edges_from(marked)) == [edge for edge in pairs(graph) if not marked[edge[0]]]
    for one in graph, graph.subgraph(marked), graph.without_edges_from(marked):
        assert (one.indptr.dtype, one.indices.dtype, len(one.indptr)) == (
            np.int32,
            np.int32,
            len(one.names) + 1,
        )
