"""Small graphs, and tree width and decompositions by their definitions."""

import functools
import itertools
import random

import networkx as nx
import numpy as np

from treepart.graph import Graph
from treepart.treewidth.bags import Bags
from treepart.treewidth.undirected import undirected


def graph_of(size, edges, names=None):
    tails, heads = np.array(list(edges), np.int64).reshape(-1, 2).T
    return Graph.from_edges(size, tails, heads, names)


def from_networkx(graph):
    return graph_of(len(graph), nx.convert_node_labels_to_integers(graph).edges)


def random_graph(seed, largest=10):
    rng = random.Random(seed)
    size, density = rng.randint(1, largest), rng.uniform(0.05, 0.5)
    return graph_of(size, (e for e in itertools.product(range(size), repeat=2) if rng.random() < density))


def as_networkx(graph):
    undirected = nx.empty_graph(graph.num_vertices)
    undirected.add_edges_from(zip(*(ends.tolist() for ends in graph.edges()), strict=True))
    return undirected


def true_treewidth(graph):
    """The best of all elimination orders."""
    adjacent = as_networkx(graph).adj

    def degree_after(eliminated, vertex):
        seen, stack = {vertex}, [vertex]
        while stack:
            new = adjacent[stack.pop()].keys() - seen
            seen |= new
            stack.extend(new & eliminated)
        return len(seen - eliminated) - 1

    @functools.cache
    def best(gone):
        return min((max(best(gone - {v}), degree_after(gone - {v}, v)) for v in gone), default=0)

    return best(frozenset(adjacent))


def bags_of(bags, links):
    starts = np.cumsum([0, *map(len, bags)])
    members = np.array([vertex for bag in bags for vertex in bag], np.int64)
    return Bags(starts, members, np.array(links, np.int64).reshape(-1, 2))


def meets_the_definition(graph, bags, links):
    tree = nx.empty_graph(len(bags), nx.MultiGraph)
    tree.add_edges_from(links)
    homes = [[index for index, bag in enumerate(bags) if v in bag] for v in range(graph.num_vertices)]
    return (
        nx.is_tree(tree)
        and all(home and nx.is_connected(tree.subgraph(home)) for home in homes)
        and all(any(u in bag and v in bag for bag in bags) for u, v in as_networkx(graph).edges)
    )


def symmetric(graph):
    return undirected(graph.num_vertices, *graph.edges())


def connected_graphs(count, largest=9):
    graphs = (symmetric(random_graph(seed, largest)) for seed in itertools.count())
    return itertools.islice((graph for graph in graphs if graph.num_edges and not graph.scc.any()), count)


def bag_sizes(graph, order):
    """By playing the elimination."""
    left, sizes = as_networkx(graph), []
    for vertex in order:
        sizes.append(1 + left.degree(vertex))
        left.add_edges_from(itertools.combinations(list(left[vertex]), 2))
        left.remove_node(vertex)
    return sizes


def queens(size):
    squares = itertools.combinations(np.ndindex(size, size), 2)
    return nx.Graph(
        (a, b) for a, b in squares if a[0] == b[0] or a[1] == b[1] or abs(a[0] - b[0]) == abs(a[1] - b[1])
    )


def going_on():
    return np.zeros(1, bool)
