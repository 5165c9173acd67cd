import csv
import functools
import itertools
import logging
import random

import networkx as nx
import numpy as np
import psutil
import pytest

import treepart
from treepart.budget import Budget
from treepart.errors import CheckError
from treepart.graph import Graph
from treepart.treewidth import (
    TreeDecomposition,
    TreeWidth,
    bound_treewidth,
    elimination_child,
    pace,
    upper_bound,
)
from treepart.treewidth.contraction import contraction_degeneracy
from treepart.treewidth.decomposition import validate
from treepart.treewidth.undirected import undirected_edges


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


def decomposition_of(bags, links):
    starts = np.cumsum([0, *map(len, bags)])
    members = np.array([vertex for bag in bags for vertex in bag], np.int64)
    return TreeDecomposition(starts, members, np.array(links, np.int64).reshape(-1, 2))


def meets_the_definition(graph, bags, links):
    tree = nx.empty_graph(len(bags), nx.MultiGraph)
    tree.add_edges_from(links)
    homes = [[index for index, bag in enumerate(bags) if v in bag] for v in range(graph.num_vertices)]
    return (
        nx.is_tree(tree)
        and all(home and nx.is_connected(tree.subgraph(home)) for home in homes)
        and all(any(u in bag and v in bag for bag in bags) for u, v in as_networkx(graph).edges)
    )


def lower_bound(graph, seed=0):
    return contraction_degeneracy(graph.num_vertices, undirected_edges(graph), Budget(None), seed)


@pytest.mark.parametrize("seed", range(25))
def test_the_search_reaches_the_true_width(seed):
    graph = random_graph(seed)
    truth = true_treewidth(graph)
    known = TreeWidth(truth, TreeDecomposition.one_bag(graph))
    bounds = bound_treewidth(graph, Budget(60), known=known)
    assert bounds.lower == bounds.upper == truth


def test_the_lower_bound_lies_between_degeneracy_and_the_true_width():
    for seed in range(150):
        graph = random_graph(seed, largest=9)
        degeneracy = max(nx.core_number(as_networkx(graph)).values())
        assert degeneracy <= lower_bound(graph, seed) <= true_treewidth(graph)


def test_contraction_sees_what_degeneracy_misses():
    clique = itertools.combinations(range(30), 2)
    subdivided = nx.Graph((end, (u, v)) for u, v in clique for end in (u, v))
    assert lower_bound(from_networkx(subdivided)) == 29
    assert lower_bound(from_networkx(nx.grid_2d_graph(60, 60))) in (4, 5)  # planar minors have degree 5


@pytest.mark.parametrize(
    ("graph", "width"),
    [(nx.empty_graph(0), 0), (nx.empty_graph(5), 0), (nx.star_graph(3000), 1), (nx.ladder_graph(500), 2)],
)
def test_bounds_that_meet_end_the_search_and_its_process(graph, width):
    before = psutil.Process().children()
    bounds = bound_treewidth(from_networkx(graph), Budget(None))
    assert (bounds.lower, bounds.upper) == (width, width)
    assert psutil.Process().children() == before


def test_a_solver_that_never_answers_is_stopped(monkeypatch, tmp_path):
    (tmp_path / "stuck.py").write_text("import threading\nthreading.Event().wait()")
    monkeypatch.setattr(upper_bound, "_CHILD", tmp_path / "stuck.py")
    before = psutil.Process().children()
    assert bound_treewidth(from_networkx(nx.path_graph(20000)), Budget(0.3)).upper == 19999
    assert psutil.Process().children() == before


def test_a_solver_that_crashes_is_reported(monkeypatch, tmp_path):
    (tmp_path / "crash.py").write_text("raise SystemExit(3)")
    monkeypatch.setattr(upper_bound, "_CHILD", tmp_path / "crash.py")
    warnings = []
    monkeypatch.setattr(logging.getLogger("treepart"), "warning", warnings.append)
    assert bound_treewidth(from_networkx(nx.path_graph(9)), Budget(None)).upper == 8
    assert warnings == ["goatd stopped with exit code 3, so a bound may be weak"]


def test_a_wrong_answer_of_the_solver_is_not_believed(monkeypatch):
    wrong = decomposition_of([[0, 1], [1, 2], [2, 3]], [(0, 1), (1, 2)])
    monkeypatch.setattr(
        "treepart.treewidth.bounds.narrower_decompositions", lambda *_: (each for each in [wrong])
    )
    with pytest.raises(CheckError, match="no bag holds both 0 and 3"):
        bound_treewidth(from_networkx(nx.cycle_graph(4)), Budget(None))


def test_validation_agrees_with_the_definition():
    verdicts = []
    for seed in range(1500):
        rng, graph = random.Random(seed), random_graph(seed, largest=5)
        bags = [
            [v for v in range(graph.num_vertices) if rng.random() < 0.7] for _ in range(rng.randint(1, 4))
        ]
        links = [(rng.randrange(bag + (rng.random() < 0.2)), bag) for bag in range(1, len(bags))]
        try:
            validate(graph, decomposition_of(bags, links))
            verdicts.append(True)
        except CheckError:
            verdicts.append(False)
        assert verdicts[-1] == meets_the_definition(graph, bags, links), seed
    assert 300 < sum(verdicts) < 1200


@pytest.mark.parametrize(
    ("bags", "links", "cause"),
    [([[0, 1, 2]], [], "lacks"), ([[0, 1, 1]], [], "twice"), ([[0, 1], [0]], [(0, 2)], "tree")],
)
def test_malformed_decompositions_are_named(bags, links, cause):
    with pytest.raises(CheckError, match=cause):
        validate(graph_of(2, [(0, 1)]), decomposition_of(bags, links))


@pytest.mark.parametrize("seed", range(30))
def test_a_partition_gives_a_decomposition_that_restricts_and_exports(seed):
    graph = from_networkx(nx.gnm_random_graph(14, seed % 20, seed=seed, directed=True))
    partition = treepart.compute(graph, method="fast")
    goatd = pytest.importorskip("goatd")
    decomposition = TreeDecomposition.from_partition(graph, partition.block_of, partition.parent_of)
    assert decomposition.width <= 2 * partition.width - 1
    keep = np.random.default_rng(seed).random(14) < 0.6
    for part, bags in ((graph, decomposition), (graph.subgraph(keep), decomposition.restricted(keep))):
        validate(part, bags)
        read_graph = goatd.Graph.from_gr(pace.graph_text(part))
        read_bags = goatd.TreeDecomposition.from_td(pace.decomposition_text(part, bags))
        read_bags.validate(read_graph)
        assert read_bags.treewidth == bags.width
        assert set(map(frozenset, read_graph.edges)) == set(map(frozenset, as_networkx(part).edges))


def test_the_export_names_states_without_breaking_lines():
    graph = graph_of(2, [(1, 0)], np.array(["a\n1 1", "b"], object))
    assert pace.graph_text(graph) == "c vertex 1 is state a\\n1 1\nc vertex 2 is state b\np tw 2 1\n1 2\n"


@pytest.mark.parametrize("seed", range(10))
def test_narrowed_windows_fit_into_the_decomposition(seed):
    graph = from_networkx(nx.disjoint_union(nx.gnm_random_graph(40, 55, seed=seed), nx.path_graph(5)))
    edges = list(map(tuple, undirected_edges(graph).tolist()))
    goatd_child = pytest.importorskip("treepart.treewidth.goatd_child")
    state = goatd_child._Search(45, edges, width_to_beat=0, deadline=0, seed=seed, send=print)
    careless = [
        [v for v in range(45) if v == i or any(a <= i <= b and a == v for a, b in edges)] for i in range(45)
    ]
    state.adopt(careless, list(itertools.pairwise(range(45))))
    width = state.width
    while state.narrow_a_window() and state.width > width - 2:
        pass
    links = upper_bound._as_tree(len(state.bags), np.array(state.links).ravel()).tolist()
    assert state.width < width and meets_the_definition(graph, state.bags, links)


@pytest.mark.parametrize(
    "name", ["brp-16-2", "brp-1024-1", "crowds-5-3", "consensus-2-2", "csma-2-2", "wlan-0-2"]
)
def test_reference_widths_are_matched(shared, name):
    with (shared / "suite/treewidths.tsv").open() as table:
        reference = {row["model"]: int(row["goatd_2s"]) for row in csv.DictReader(table, delimiter="\t")}
    graph = treepart.load(shared / f"suite/models/{name}.tra").graph
    enough = TreeWidth(reference[name], TreeDecomposition.one_bag(graph))
    assert bound_treewidth(graph, Budget(30), known=enough).upper <= reference[name]
    assert lower_bound(graph) <= reference[name]


def test_without_goatd_elimination_orders_give_the_upper_bound(monkeypatch):
    monkeypatch.setattr(upper_bound, "find_spec", lambda name: None)
    monkeypatch.setattr(upper_bound, "_CHILD", None)
    pieces = nx.disjoint_union_all([nx.ladder_graph(40), nx.wheel_graph(9), nx.empty_graph(2)])
    bounds = bound_treewidth(from_networkx(pieces), Budget(None))
    assert (bounds.lower, bounds.upper) == (3, 3)


def test_elimination_orders_give_decompositions():
    for seed in range(60):
        graph = random_graph(seed, largest=9)
        edges = list(map(tuple, undirected_edges(graph).tolist()))
        bags, links = elimination_child.decompose(graph.num_vertices, edges, 99, random.Random(seed))
        if bags:
            tree = upper_bound._as_tree(len(bags), np.array(links, int).ravel()).tolist()
            assert meets_the_definition(graph, bags, tree)
