import networkx as nx
import numpy as np
import pytest

from tests.partition.truth import graph_of, layered_edges, random_edges, shape_of
from treepart.errors import CheckError
from treepart.partition.levels.condensation import condense
from treepart.partition.levels.layering import (
    UNREACHED,
    distances_from,
    distances_to,
    layerings,
    rooted_blocks,
)
from treepart.partition.validation import validate


def test_distances_are_shortest_paths_with_free_backward_steps():
    for seed in range(60):
        size, edges = random_edges(seed, 12)
        costs = nx.empty_graph(size, nx.DiGraph)
        costs.add_edges_from(edges, weight=1)
        costs.add_edges_from(((head, tail) for tail, head in edges), weight=0)
        for distances, reference in (distances_from, costs), (distances_to, costs.reverse()):
            lengths = nx.single_source_dijkstra_path_length(reference, 0)
            expected = [lengths.get(vertex, UNREACHED) for vertex in range(size)]
            assert distances(graph_of(size, edges), np.array([0])).tolist() == expected


def test_every_layering_is_a_level_function():
    for seed in range(100):
        dag, _ = condense(graph_of(*(layered_edges(seed, 40) if seed % 2 else random_edges(seed, 12))))
        tails, heads = dag.graph.edges()
        assert (tails < heads).all()
        for level in layerings(dag):
            assert set((level[heads] - level[tails]).tolist()) <= {0, 1}


def test_rooted_blocks_put_all_roots_in_the_one_root_block():
    for seed in range(100):
        size, edges = random_edges(seed, 12)
        graph, roots = graph_of(size, edges), np.random.default_rng(seed).random(size) < 0.2
        roots |= ~graph.reachable(roots)
        block_of, parent_of = rooted_blocks(graph, roots)
        assert shape_of(block_of.tolist(), edges) is not None
        assert not block_of[roots].any()
        assert np.flatnonzero(parent_of < 0).tolist() == [0]


def test_rooted_blocks_refuse_a_component_without_a_root():
    with pytest.raises(ValueError, match="do not reach"):
        rooted_blocks(graph_of(3, [(0, 1)]), np.array([True, False, False]))


@pytest.mark.parametrize(
    ("block_of", "parent_of", "kind", "cause"),
    [
        ([0, 1, 3], [-1, 0, 0], "tree", "no block"),
        ([0, 1, 1], [-1, 0, 0], "tree", "empty"),
        ([1, 0, 0], [1, -1], "tree", "before its parent"),
        ([0, 1, 2], [-1, 0, 1], "tree", "not a child"),
        ([0, 1, 2], [-1, 0, 0], "path", "two children"),
    ],
)
def test_validation_refuses(block_of, parent_of, kind, cause):
    with pytest.raises(CheckError, match=cause):
        validate(graph_of(3, [(0, 1), (0, 2)]), np.array(block_of), np.array(parent_of), kind)
