"""The checkers, on true and on forged files."""

import copy
import json
import random

import networkx as nx
import numpy as np
import pytest

import treepart
from tests.treewidth.truth import (
    bags_of,
    connected_graphs,
    from_networkx,
    graph_of,
    meets_the_definition,
    random_graph,
    true_treewidth,
)
from treepart.errors import CheckError, InputError
from treepart.treewidth import pace
from treepart.treewidth.bags import validate
from treepart.treewidth.proof import feasible_sets, lower_bounds
from treepart.treewidth.proof.lower_bounds import checked_lower_bound


def test_validation_agrees_with_the_definition():
    verdicts = []
    for seed in range(800):
        rng, graph = random.Random(seed), random_graph(seed, largest=5)
        bags = [
            [v for v in range(graph.num_vertices) if rng.random() < 0.7] for _ in range(rng.randint(1, 4))
        ]
        links = [(rng.randrange(bag + (rng.random() < 0.2)), bag) for bag in range(1, len(bags))]
        try:
            validate(graph, bags_of(bags, links))
            verdicts.append(True)
        except CheckError:
            verdicts.append(False)
        assert verdicts[-1] == meets_the_definition(graph, bags, links), seed
    assert 150 < sum(verdicts) < 650


@pytest.mark.parametrize(
    ("bags", "links", "cause"),
    [([[0, 1, 2]], [], "lacks"), ([[0, 1, 1]], [], "twice"), ([[0, 1], [0]], [(0, 2)], "tree")],
)
def test_malformed_decompositions_are_named(bags, links, cause):
    with pytest.raises(CheckError, match=cause):
        validate(graph_of(2, [(0, 1)]), bags_of(bags, links))


def test_the_export_names_states_without_breaking_lines():
    graph = graph_of(2, [(1, 0)], np.array(["a\n1 1", "b"], object))
    assert pace.graph_text(graph) == "c vertex 1 is state a\\n1 1\nc vertex 2 is state b\np tw 2 1\n1 2\n"


def confirms(graph, evidence):
    try:
        return checked_lower_bound(graph, graph.num_vertices, {"lower_bound_evidence": [evidence]})[0]
    except (CheckError, InputError):
        return 0


def test_the_exhaustive_checker_agrees_with_brute_force():
    for graph in connected_graphs(120):
        truth = true_treewidth(graph)
        assert feasible_sets.is_wider_than(graph, truth - 1)
        assert feasible_sets.is_wider_than(graph, truth) is False


@pytest.mark.parametrize("argument", ["degree", "exhaustive"])
def test_no_random_evidence_proves_too_much(argument):
    tight = 0
    for seed in range(150):
        rng, graph = random.Random(seed), random_graph(seed, largest=8)
        size, truth = graph.num_vertices, true_treewidth(graph)
        sets = [[vertex] for vertex in range(size) if rng.random() < 0.9] or [[0]]
        if rng.random() < 0.5:
            rng.choice(sets).extend(sets.pop() if len(sets) > 1 else [])
        if rng.random() < 0.2:
            rng.choice(sets).append(rng.randrange(size))
        evidence = {"argument": argument, "branch_sets": sets}
        assert confirms(graph, evidence | {"bound": truth + 1}) == 0, seed
        tight += confirms(graph, evidence | {"bound": 2}) == 2
    assert tight >= 10


@pytest.mark.parametrize("argument", ["flow", "exhaustive"])
def test_a_minor_in_pieces_proves_nothing(argument):
    pieces = from_networkx(nx.disjoint_union_all([nx.path_graph(2)] * 6))
    evidence = {"argument": argument, "bound": 2, "branch_sets": [[v] for v in range(12)]}
    assert confirms(pieces, evidence | {"roots": list(range(12)), "units": [1] * 12, "lengths": [1]}) == 0


@pytest.fixture(scope="module")
def grid():
    found = treepart.decompose(nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5)), time_limit=60)
    assert (found.width, found.lower_bound_by) == (5, "exhaustive")
    return found


@pytest.fixture
def check(cli, grid, tmp_path):
    """Check a document or the text of a .td file against the grid."""
    (tmp_path / "grid.txt").write_text(
        "".join(f"{u} {v}\n" for u, v in zip(*grid.graph.edges(), strict=True))
    )

    def run(content, name="saved.json"):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content))
        return cli("check", tmp_path / "grid.txt", tmp_path / name, "--lower-bound")

    return run


def first_evidence(saved):
    return saved["lower_bound_evidence"][0]


@pytest.mark.parametrize(
    ("forge", "code", "words"),
    [
        (lambda saved: None, 0, "lower bound 5 confirmed (by an exhaustive search of a small minor), so"),
        (lambda saved: saved.pop("lower_bound_evidence"), 0, "of the 5 claimed: the file has no evidence"),
        (lambda saved: saved["lower_bound_evidence"].pop(0), 1, "its evidence is only for"),
        (lambda saved: first_evidence(saved).update(bound=6), 1, "does not prove its lower bound 6"),
        (lambda saved: first_evidence(saved).update(argument="degree"), 1, "does not prove"),
        (lambda saved: first_evidence(saved).update(branch_sets=[[0, 24], [1]]), 1, "not connected"),
        (lambda saved: first_evidence(saved).update(branch_sets=[[0, 1], [1]]), 1, "share a vertex"),
        (lambda saved: first_evidence(saved).update(branch_sets=[[25]]), 2, "branch_sets"),
        (lambda saved: first_evidence(saved).update(branch_sets=[[]]), 2, "branch_sets"),
        (lambda saved: first_evidence(saved).update(argument="flow"), 2, "roots"),
        (lambda saved: first_evidence(saved).update(argument=["degree"]), 2, "argument"),
        (lambda saved: saved.update(lower_bound_evidence={}), 2, "list of objects"),
        (lambda saved: saved.update(width=4), 1, "its width is 5"),
        (lambda saved: saved.update(lower_bound=6), 1, "does not lie between"),
        (lambda saved: saved.update(lower_bound=4), 1, "optimal"),
        (lambda saved: saved.update(model_fingerprint="0"), 1, "another model"),
        (lambda saved: saved["bags"][0].clear(), 1, "invalid decomposition"),
        (lambda saved: saved["bags"][0].append("x"), 1, "no state"),
        (lambda saved: saved["bags"][0].append(1.0), 2, "whole numbers or names"),
        (lambda saved: saved["parent"].__setitem__(0, 1), 1, "do not form a tree"),
        (lambda saved: saved["parent"].__setitem__(1, 10**30), 1, "which is no bag"),
        (lambda saved: saved.update(bags=[], parent=[]), 1, "do not form a tree"),
    ],
)
def test_forged_files(check, grid, forge, code, words):
    saved = copy.deepcopy(grid.to_json())
    del saved["model_fingerprint"]
    forge(saved)
    outcome = check(saved)
    assert outcome.code == code and words in outcome.out + outcome.err


def test_a_checker_that_gives_up_says_what_it_confirmed(grid, monkeypatch):
    monkeypatch.setattr(feasible_sets, "_MOST_WORK", 10)
    bound, sentence = checked_lower_bound(grid.graph, 5, grid.to_json())
    assert 3 <= bound < 5 and "of the 5 claimed: checking the rest would take too long" in sentence


def test_subtree_sizes():
    assert lower_bounds._subtree_sizes(np.array([-1, 0, 1, 2, 2, 0, 4])).tolist() == [7, 5, 4, 1, 2, 1, 1]


def test_a_td_file_is_known_by_its_content_and_proves_no_bound(check, grid):
    outcome = check("c from another tool\r\n" + grid.to_td().replace("\n", " \r\n"), "answer")
    assert outcome.code == 0 and "of width 5" in outcome.out and "no evidence for more" in outcome.out


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "x.td:1: expected a header"),
        ("c x\np tw 3 2\n", "x.td:2: expected a header"),
        ("s td 1 two 25\n", "x.td:1: the number of vertices in a bag"),
        ("s td 1 2 25\n\nb 2 1 2\n", "x.td:3: a bag must be a whole number from 1 to 1"),
        ("s td 1 2 25\nb 1 0 1\n", "x.td:2: a vertex must be a whole number from 1 to 25, not '0'"),
        ("s td 1 2 25\nb 1 1 ²\n", "x.td:2: a vertex must be"),
        ("s td 1 2 25\nb 1 1 1\n", "x.td:2: bag 1 holds a vertex twice"),
        ("s td 2 2 25\nb 1 1 2\nb 1 1 2\n", "x.td:3: bag 1 is given twice"),
        ("s td 1 2 25\nb 1 1 2 3\n", "x.td:2: bag 1 has 3 vertices"),
        ("s td 1 3 25\nb 1 1 2\n", "x.td:1: the header announces a bag of 3"),
        ("s td 2000000000 2 25\nb 1 1 2\n", "x.td:1: the header announces"),
        ("s td 2 1 25\nb 1 1\nb 2 2\n1 2 2\n", "x.td:4: expected a bag or a link"),
        ("s td 2 1 25\nb 1 1\nb 2 2\n1 3\n", "x.td:4: a bag must be"),
        ("c treepart goal x=1\ns td 1 1 25\nb 1 1\n", "x.td:1: the goal must be"),
    ],
)
def test_a_malformed_td_file_gets_its_line_and_cause(check, text, cause):
    outcome = check(text, "x.td")
    assert outcome.code == 2 and cause in outcome.err


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("s td 1 1 3\nb 1 1\n", "graph of 3 vertices"),
        ("s td 1 1 25\nb 1 1\n", "no bag holds vertex 1"),
        ("s td 2 1 25\nb 1 1\nb 2 2\n", "do not form a tree"),
    ],
)
def test_a_td_file_that_decomposes_another_graph_is_invalid(check, text, cause):
    outcome = check(text, "x.td")
    assert outcome.code == 1 and cause in outcome.out
