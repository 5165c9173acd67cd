"""Each part of the search against brute force."""

import itertools
import random

import networkx as nx
import numpy as np
import pytest

from tests.treewidth.truth import (
    as_networkx,
    bag_sizes,
    connected_graphs,
    from_networkx,
    going_on,
    meets_the_definition,
    random_graph,
    symmetric,
    true_treewidth,
)
from treepart.errors import CheckError
from treepart.jit import Kernel
from treepart.jit.interpreting import Interpreter
from treepart.treewidth import elimination, flows, lower, solver_child
from treepart.treewidth.bags import validate
from treepart.treewidth.contraction import contract_greedily, contract_safely
from treepart.treewidth.elimination import Elimination
from treepart.treewidth.evidence import Evidence
from treepart.treewidth.exact import decide
from treepart.treewidth.proof.feasible_sets import is_wider_than
from treepart.treewidth.proof.lower_bounds import checked_lower_bound
from treepart.treewidth.splitting import split
from treepart.treewidth.undirected import Minor
from treepart.treewidth.windows import reordered


def confirmed(graph, evidence):
    return checked_lower_bound(graph, graph.num_vertices, {"lower_bound_evidence": [evidence.to_json()]})[0]


def test_bags_and_their_sizes_are_those_of_the_elimination_game():
    for seed in range(150):
        graph, rng = symmetric(random_graph(seed, largest=14)), np.random.default_rng(seed)
        found = Elimination.of(graph, rng.permutation(graph.num_vertices))
        bags = found.bags()
        members = [bag.tolist() for bag in np.split(bags.members, bags.bag_start[1:-1])]
        assert found.sizes.tolist() == bag_sizes(graph, found.order.tolist())
        assert bags.width == found.width and meets_the_definition(graph, members, bags.links.tolist())
        order, bag = found.rooted_at(node := int(rng.integers(graph.num_vertices)))
        assert len(bag) == found.sizes[node] and order[-len(bag) :].tolist() == bag.tolist()
        assert Elimination.of(graph, order).width <= found.width


def test_bags_that_would_not_fit_in_memory_give_way_in_width(monkeypatch):
    band = symmetric(from_networkx(nx.circulant_graph(900, [1, 40])))
    found = Elimination.of(band, np.arange(900))
    assert found.bags().width == found.width
    monkeypatch.setattr(elimination, "_MOST_MEMBERS", 0)
    validate(band, bags := found.bags())
    assert len(bags.members) <= 20 * 900 and found.width < bags.width < 1.1 * found.width


def test_every_minor_of_the_greedy_contractions_is_no_wider():
    for seed in range(100):
        graph = symmetric(random_graph(seed, largest=9))
        steps = contract_greedily(Minor.whole(graph), np.random.default_rng(seed), going_on())
        bound, degeneracy = int(steps.degrees.max()), max(nx.core_number(as_networkx(graph)).values())
        assert degeneracy - 1 <= bound <= true_treewidth(graph)
        minor = steps.minor_after(int(steps.degrees.argmax()))
        assert confirmed(graph, Evidence(bound, "degree", minor.branch_of, {})) == bound


def test_contraction_sees_what_degeneracy_misses():
    subdivided = nx.Graph((end, edge) for edge in itertools.combinations(range(30), 2) for end in edge)
    whole = Minor.whole(symmetric(from_networkx(subdivided)))
    assert contract_greedily(whole, np.random.default_rng(0), going_on()).degrees.max() == 29


def test_safe_reductions_keep_the_tree_width():
    removed = 0
    for seed in range(150):
        graph = symmetric(random_graph(seed, largest=9))
        truth = true_treewidth(graph)
        steps = contract_safely(
            Minor.whole(graph), limit := random.Random(seed).randint(0, truth), going_on()
        )
        count, core = len(steps.gone), steps.minor_after(len(steps.gone)).graph
        assert max(limit, true_treewidth(core)) == truth
        rest = steps.left_after(count).tolist()
        sizes = bag_sizes(graph, [*steps.gone.tolist(), *rest])
        assert sizes == [*(steps.degrees + 1).tolist(), *bag_sizes(core, range(len(rest)))]
        removed += count
    assert removed > 200


def test_the_exact_search_agrees_with_brute_force():
    for graph in connected_graphs(150):
        truth, rows = true_treewidth(graph), lower._as_bits(graph)
        assert decide(rows, truth - 1, 10**8, going_on()).too_wide
        assert max(bag_sizes(graph, decide(rows, truth, 10**8, going_on()).order)) == truth + 1


@pytest.mark.parametrize("seed", range(6))
def test_the_exact_search_and_its_checker_agree_beyond_brute_force(seed):
    graph = symmetric(from_networkx(nx.connected_watts_strogatz_graph(22 + 8 * seed, 4, 0.05, seed=seed)))
    rows = lower._as_bits(graph)
    width = next(width for width in itertools.count() if not decide(rows, width, 10**9, going_on()).too_wide)
    assert max(bag_sizes(graph, decide(rows, width, 10**9, going_on()).order)) == width + 1
    assert is_wider_than(graph, width - 1)


def test_an_exact_search_that_gives_up_claims_nothing():
    rows = lower._as_bits(symmetric(from_networkx(nx.grid_2d_graph(7, 7))))
    assert decide(rows, 6, 1000, going_on()) == decide(rows, 6, 10**9, ~going_on()) == (None, False)


def routed(graph, batches):
    trees, rng = flows.Trees(graph), np.random.default_rng(0)
    for _ in range(batches):
        trees.add(8, rng)
    details = {"roots": trees.roots, "units": trees.units, "lengths": flows.LENGTHS.tolist()}
    return Evidence(trees.bound, "flow", np.arange(graph.num_vertices), details)


def test_flows_prove_no_more_than_brute_force_allows():
    for graph in connected_graphs(40):
        evidence = routed(graph, 2)
        assert evidence.bound <= true_treewidth(graph) and confirmed(graph, evidence) == max(
            evidence.bound, 1
        )


@pytest.mark.parametrize("width", [1, 2, 5, 12])
def test_no_trees_prove_too_much_where_flows_are_nearly_tight(width):
    graph = symmetric(from_networkx(nx.complete_bipartite_graph(width, 40 * width)))
    evidence = routed(graph, 2 * width)
    assert 0.4 * width - 1 <= evidence.bound <= width
    for forged in {}, {"lengths": [1]}, {"roots": [], "units": []}, {"roots": [0], "units": [1]}:
        with pytest.raises(CheckError, match="does not prove"):
            confirmed(graph, evidence._replace(bound=width + 1, details=evidence.details | forged))


@pytest.mark.parametrize("side", [12, 36])
def test_flows_grow_with_a_grid_where_degrees_cannot(side):
    graph = symmetric(from_networkx(nx.grid_2d_graph(side, side)))
    evidence = routed(graph, side // 2)
    assert side / 2 <= evidence.bound <= side and confirmed(graph, evidence) == evidence.bound
    with pytest.raises(CheckError, match="does not prove"):
        confirmed(graph, evidence._replace(bound=evidence.bound + 1))


@pytest.mark.parametrize("window", [None, 40, 150])
def test_each_move_narrows_a_bad_order_and_widens_none(window):
    gains = 0
    for seed in range(4):
        pieces = nx.disjoint_union(
            nx.connected_watts_strogatz_graph(120, 4, 0.05, seed=seed), nx.path_graph(5)
        )
        graph, rng = symmetric(from_networkx(pieces)), np.random.default_rng(seed)
        start = current = Elimination.of(graph, rng.permutation(125))
        for _ in range(12):
            found = reordered(current, window, rng, going_on()) if window else split(current, rng, going_on())
            assert found is None or found.width <= current.width
            current = found or current
        gains += current.width < start.width
    assert gains == 4


def test_the_fallback_orders_all_vertices_even_without_time():
    graph = symmetric(from_networkx(nx.disjoint_union(nx.ladder_graph(30), nx.empty_graph(2))))
    hurried, patient = (
        solver_child.by_least_degree(graph.indptr.tolist(), graph.indices.tolist(), 0, seconds)
        for seconds in (0, 60)
    )
    assert sorted(hurried) == list(range(62)) and max(bag_sizes(graph, patient)) == 3


def test_the_kernels_give_the_same_as_plain_python(monkeypatch):
    graph = symmetric(from_networkx(nx.connected_watts_strogatz_graph(70, 4, 0.1, seed=0)))

    def results():
        rng, start = np.random.default_rng(0), Elimination.of(graph, np.arange(70)[::-1])
        steps = contract_greedily(Minor.whole(graph), rng, going_on())
        moved = split(start, rng, going_on()), reordered(start, 70, rng, going_on())
        decision = decide(lower._as_bits(steps.minor_after(30).graph), 2, 10**6, going_on())
        orders = [each and each.bags().members.tolist() for each in moved]
        return steps.heirs.tolist(), orders, decision, routed(graph, 1).bound

    compiled = results()
    monkeypatch.setattr(Kernel, "__call__", lambda kernel, *given: Interpreter(kernel.py_func, 10**8)(*given))
    assert results() == compiled and any(compiled[1])
