"""The text formats of the PACE challenge: `.gr` for graphs, `.td` for tree decompositions.

Vertex i + 1 is the graph's i-th. Unless that is the user's state i, comments name the states.
"""

from itertools import pairwise

import numpy as np

from treepart.arrays import Ints
from treepart.errors import printable
from treepart.graph import Graph
from treepart.treewidth.decomposition import TreeDecomposition
from treepart.treewidth.undirected import undirected_edges


def graph_text(graph: Graph) -> str:
    r"""The undirected graph as `.gr`.

    Examples
    --------
    >>> graph_text(Graph.from_edges(2, np.array([0, 1]), np.array([1, 0])))
    'p tw 2 1\n1 2\n'
    """
    edges = undirected_edges(graph)
    names = graph.names.tolist()
    legend = [] if names == list(range(len(names))) else enumerate(names, 1)
    comments = "".join(f"c vertex {vertex} is state {printable(name)}\n" for vertex, name in legend)
    return f"{comments}p tw {graph.num_vertices} {len(edges)}\n{_pairs(edges)}"


def decomposition_text(graph: Graph, decomposition: TreeDecomposition) -> str:
    r"""A decomposition of `graph` as `.td`.

    Examples
    --------
    >>> graph = Graph.from_edges(2, np.array([0]), np.array([1]))
    >>> decomposition_text(graph, TreeDecomposition.one_bag(graph))
    's td 1 2 2\nb 1 1 2\n'
    """
    members = (decomposition.members + 1).tolist()
    spans = enumerate(pairwise(decomposition.bag_start.tolist()), 1)
    bags = "".join(f"b {' '.join(map(str, [bag, *members[start:stop]]))}\n" for bag, (start, stop) in spans)
    largest = np.diff(decomposition.bag_start).max()
    return (
        f"s td {decomposition.num_bags} {largest} {graph.num_vertices}\n{bags}{_pairs(decomposition.links)}"
    )


def _pairs(pairs: Ints) -> str:
    return "%d %d\n" * len(pairs) % tuple((pairs + 1).ravel().tolist())
