"""The undirected graph under a digraph."""

import numpy as np

from treepart.arrays import Ints
from treepart.graph import Graph


def undirected_edges(graph: Graph) -> Ints:
    """One int32 row (u, v) with u < v for each pair of adjacent vertices."""
    tails, heads = graph.edges()
    simple = Graph.from_edges(graph.num_vertices, np.minimum(tails, heads), np.maximum(tails, heads))
    return np.column_stack(simple.edges())
