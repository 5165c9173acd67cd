import itertools
import random

import networkx as nx
import numpy as np
import pytest

import treepart
from tests.treewidth.truth import from_networkx, true_treewidth
from treepart.budget import Budget
from treepart.partition.check import check_partition
from treepart.partition.proof.check import checked_lower_bound
from treepart.survey import Bounds, measure, widths
from treepart.survey.records import MEASURES


def set_partitions(size):
    if size == 0:
        yield ()
        return
    for blocks in set_partitions(size - 1):
        yield from ((*blocks, block) for block in range(max(blocks, default=-1) + 2))


def true_widths(graph):
    """dtpw, dppw and tree width by their definitions, with a forest for a disconnected graph."""
    graph = nx.convert_node_labels_to_integers(graph)
    tree = path = len(graph)
    for block in set_partitions(len(graph)):
        width = max(map(block.count, block), default=0)
        quotient = nx.DiGraph((block[u], block[v]) for u, v in graph.edges if block[u] != block[v])
        if width < path and (not quotient or nx.is_branching(quotient)):
            tree = min(tree, width)
            if all(degree <= 1 for _, degree in quotient.out_degree):
                path = width
    return tree, path, true_treewidth(from_networkx(graph))


def relevant_subgraph(graph, goal):
    graph = graph.copy()
    graph.remove_edges_from(list(graph.out_edges(goal)))
    return graph.subgraph(({0} | nx.descendants(graph, 0)) & ({goal} | nx.ancestors(graph, goal)))


@pytest.mark.parametrize("time_limit", [0, 30])
@pytest.mark.parametrize("seed", range(20))
def test_all_figures_agree_with_brute_force(seed, time_limit):
    rng = random.Random(seed)
    graph = nx.empty_graph(7, nx.DiGraph)
    pairs = itertools.permutations(range(7), 2)
    graph.add_edges_from((u, v) for u, v in pairs if rng.random() < (0.45 if u < v else 0.04))
    model = treepart.load(graph, labels={"init": [0], "goal": [5]})
    (row,) = treepart.stats(model, goal="goal", time_limit=time_limit)
    for found, part in (row.whole, graph), (row.relevant, relevant_subgraph(graph, 5)):
        sccs = [len(scc) for scc in nx.strongly_connected_components(part)]
        assert (found.states, found.edges) == (len(part), part.number_of_edges())
        assert (found.sccs, found.largest_scc) == (len(sccs), max(sccs, default=0))
        for name, truth in zip(MEASURES, true_widths(part), strict=True):
            bounds = getattr(found, name)
            assert bounds.lower <= truth <= bounds.upper
            assert bounds.optimal or not time_limit
        assert sum(size * count for size, count in found.block_sizes) == len(part)
        assert sum(count for _, count in found.interface_sizes) == found.blocks
        assert (max(found.width_by_depth, default=0), len(found.width_by_depth)) == (
            found.dtpw.upper,
            found.depth,
        )
        kept = found.tree_partition, found.path_partition, found.decomposition
        assert [Bounds(each.lower_bound, each.width) for each in kept] == [
            getattr(found, m) for m in MEASURES
        ]
        assert found.decomposition.check(model, lower_bound=True) == found.treewidth.lower
        for saved in (partition.to_json() for partition in kept[:2]):
            assert checked_lower_bound(check_partition(model, saved), saved)[0] <= saved["lower_bound"]


def test_tree_width_raises_both_directed_lower_bounds():
    found = widths.Widths(from_networkx(nx.DiGraph(itertools.combinations(range(9), 2))))
    found.lower.update(dtpw=1, dppw=1)
    found.prepare(Budget(None), seed=0)
    assert [found.bounds(name).lower for name in MEASURES] == [5, 5, 8]


def test_a_subgraph_and_its_graph_exchange_bounds():
    graph = from_networkx(nx.DiGraph([(0, 1), (1, 2), (2, 0), (2, 3), (3, 4), (4, 5), (5, 6)]))
    keep = np.arange(7) < 6
    whole, part = widths.Widths(graph), widths.Widths(graph.subgraph(keep))
    one_block = widths.Widths(from_networkx(nx.complete_graph(6, nx.DiGraph)))
    part.partitions = one_block.partitions
    whole.lower = {"dtpw": 1, "dppw": 1}
    part.prepare(Budget(None), seed=0)
    whole.exchange_with(part, keep)
    for found in whole, part:
        assert [found.bounds(name) for name in MEASURES] == [Bounds(3, 3), Bounds(3, 3), Bounds(2, 2)]


def test_all_searches_of_a_model_share_one_limit(monkeypatch):
    clock, searches = [0.0], []

    def use_all_the_time(found, name, seconds, seed, threads):
        clock[0] += seconds
        searches.append((found.graph.num_vertices, name))

    monkeypatch.setattr("treepart.budget.time.monotonic", lambda: clock[0])
    monkeypatch.setattr(widths.Widths, "search", use_all_the_time)
    monkeypatch.setattr(widths.Widths, "bounds", lambda *_: Bounds(1, 2))
    model = treepart.load(nx.path_graph(5, nx.DiGraph), labels={"init": [0], "goal": [3]})
    treepart.stats(model, goal="goal", time_limit=8)
    assert clock[0] == pytest.approx(8, abs=0.01)
    assert set(searches) == set(itertools.product([4, 5], MEASURES))


def test_a_deep_profile_keeps_its_widest_block():
    graph = nx.path_graph(5000, nx.DiGraph)
    graph.add_edge(3002, 3000)
    found = treepart.stats(graph)[0].whole
    assert (found.depth, found.depth_step) == (4998, 5)
    assert found.width_by_depth == (1,) * 600 + (3,) + (1,) * 399


@pytest.mark.parametrize(
    ("graph", "explained"),
    [
        (nx.cycle_graph(30, nx.DiGraph), True),
        (nx.complete_graph(9, nx.DiGraph), False),
        (nx.path_graph(9, nx.DiGraph), False),
    ],
)
def test_a_large_scc_is_blamed_only_where_the_widths_differ(graph, explained):
    assert treepart.stats(graph)[0].whole.scc_explains_gap is explained


def layers(width, count):
    """Complete bipartite graphs in a row, between a source and two sinks."""
    rows = [[(-1, 0)], *([(i, j) for j in range(width)] for i in range(count)), [(count, 0), (count, 1)]]
    return nx.DiGraph(
        edge for above, below in itertools.pairwise(rows) for edge in itertools.product(above, below)
    )


def tree_into_one_goal():
    tree = nx.balanced_tree(2, 6, nx.DiGraph)
    tree.add_edges_from([(leaf, "goal") for leaf, degree in tree.out_degree if degree == 0])
    return tree


def chain_on(graph):
    matrix = nx.to_numpy_array(graph)
    return matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)


@pytest.mark.parametrize("graph", [layers(2, 30), tree_into_one_goal()])
def test_narrow_models_get_the_tree_algorithm_even_without_a_goal(graph):
    assert treepart.stats(chain_on(graph), time_limit=0)[0].method == "tree"


def test_the_verdict_is_that_of_the_witness_searches(monkeypatch):
    def advise(query, seconds):
        return "milp", f"Goals: {np.flatnonzero(query.goal).tolist()}."

    monkeypatch.setattr("witness.search.advice.advise", advise)
    chain = chain_on(nx.DiGraph([(0, 1), (1, 2), (2, 1), (0, 3)]))
    with_goal, without = (treepart.stats(chain, goal=goal)[0] for goal in ("state=1", None))
    assert (with_goal.method, with_goal.verdict, without.verdict) == ("milp", "Goals: [1].", "Goals: [2, 3].")


def test_the_verdict_sees_through_restarts():
    steps = 32
    chain = np.eye(steps, k=1) / 2
    chain[:-1, 0] = 1 / 2
    (row,) = treepart.stats(chain, goal=f"state={steps - 1}", time_limit=1)
    assert (row.relevant.largest_scc, row.method) == (steps - 1, "tree")


def test_an_unforeseen_fault_costs_only_its_row(monkeypatch):
    monkeypatch.setattr(measure, "Widths", lambda graph: 1 / 0)
    assert "ZeroDivisionError" in treepart.stats(nx.path_graph(2))[0].error
