"""`treepart.decompose` and `treepart treewidth`."""

import contextlib
import csv
import json
import logging
import signal

import networkx as nx
import numpy as np
import psutil
import pytest

import treepart
from tests.treewidth.truth import from_networkx, meets_the_definition, queens, random_graph, true_treewidth
from treepart.treewidth import solvers

WIDE = from_networkx(nx.grid_2d_graph(24, 24))


def running_solvers():
    """Other children may be compiling kernels."""
    found = []
    for child in psutil.Process().children():
        with contextlib.suppress(psutil.Error):
            found += [child] * (str(solvers._CHILD) in child.cmdline())
    return found


def test_small_graphs_get_their_true_width_with_a_proof():
    for seed in range(80):
        graph = random_graph(seed)
        found = treepart.decompose(graph, time_limit=60, seed=seed, threads=1 + seed % 2)
        assert found.width == found.lower_bound == found.check(lower_bound=True) == true_treewidth(graph)
        assert meets_the_definition(graph, found.bags, list(enumerate(found.parent))[1:])


@pytest.mark.parametrize(
    ("graph", "width"),
    [
        (nx.empty_graph(0), 0),
        (nx.empty_graph(5), 0),
        (nx.star_graph(3000), 1),
        (nx.ladder_graph(500), 2),
        (nx.complete_graph(70), 69),
        (nx.disjoint_union_all([nx.petersen_graph(), nx.grid_2d_graph(5, 9), nx.path_graph(3)]), 5),
        (nx.grid_2d_graph(7, 7), 7),
        (nx.mycielski_graph(5), 10),
        (queens(6), 25),
    ],
)
def test_known_widths_are_proven_and_leave_no_process(graph, width):
    found = treepart.decompose(from_networkx(graph), time_limit=120)
    assert found.width == found.check(lower_bound=True) == width
    assert not running_solvers()


@pytest.mark.parametrize("name", ["brp-16-2", "brp-1024-1", "crowds-2-3", "consensus-2-2", "csma-2-2"])
def test_reference_widths_are_proven(shared, name):
    with (shared / "suite/treewidths.tsv").open() as table:
        reference = {row["model"]: int(row["goatd_2s"]) for row in csv.DictReader(table, delimiter="\t")}
    found = treepart.decompose(shared / f"suite/models/{name}.tra", time_limit=120)
    assert found.width == found.check(lower_bound=True) <= reference[name]


@pytest.mark.parametrize("libraries", [["pymetis"], ["goatd"], []])
def test_each_platform_gets_a_good_first_order(monkeypatch, libraries):
    for library in libraries:
        pytest.importorskip(library)
    monkeypatch.setattr(solvers, "installed", lambda: libraries)
    wheels = nx.cartesian_product(nx.balanced_tree(2, 6), nx.cycle_graph(6))  # a sweep is hundreds wide
    assert treepart.decompose(from_networkx(wheels), method="fast", time_limit=None).width <= 30


def test_no_time_still_gives_a_decomposition():
    found = treepart.decompose(WIDE, time_limit=0)
    assert found.check(lower_bound=True) >= 1 and found.width <= 30


def test_a_solver_that_never_answers_is_stopped(monkeypatch, tmp_path):
    script = "from treepart.children import *\n(send := connect_to_parent(id))(b'')\nthreading.Event().wait()"
    (tmp_path / "stuck.py").write_text(script)
    monkeypatch.setattr(solvers, "_CHILD", tmp_path / "stuck.py")
    assert treepart.decompose(WIDE, time_limit=0.3).width <= 30
    assert not running_solvers()


def test_a_solver_that_crashes_is_reported(monkeypatch, tmp_path):
    (tmp_path / "crash.py").write_text("raise SystemExit(3)")
    monkeypatch.setattr(solvers, "_CHILD", tmp_path / "crash.py")
    monkeypatch.setattr(logging.getLogger("treepart"), "warning", (warnings := []).append)
    assert treepart.decompose(WIDE, method="fast", time_limit=None).width <= 30
    assert len(warnings) == 1 and "exit code 3" in warnings[0]


def test_ctrl_c_ends_the_search_with_its_best():
    sent = []

    def interrupt(lower, upper):
        if lower > 5 and not sent:
            sent.append(signal.raise_signal(signal.SIGINT))

    found = treepart.decompose(WIDE, method="exact", progress=interrupt)
    assert found.interrupted and found.check(lower_bound=True) == found.lower_bound > 5


def test_the_users_own_vertices_are_kept(monkeypatch):
    monkeypatch.setattr(logging.getLogger("treepart"), "callHandlers", pytest.fail)
    graph = nx.relabel_nodes(nx.grid_2d_graph(4, 3), {(0, 0): "corner", (1, 1): 7})
    found = treepart.decompose(graph)
    tree = found.to_networkx()
    assert nx.is_tree(tree) and len(tree) == found.num_bags and max(map(len, tree)) == 4
    assert all(any({u, v} <= bag for bag in tree) for u, v in graph.edges)
    assert found.check(graph, lower_bound=True) == 3
    graph.add_edge("corner", (3, 2))
    with pytest.raises(treepart.CheckError):
        found.check(graph)


@pytest.mark.parametrize("name", ["source", "method", "goal", "time_limit", "seed", "progress", "threads"])
@pytest.mark.parametrize("value", [-1.5, b"x", [None], np.zeros((2, 3))])
def test_a_wrong_argument_is_named(name, value):
    with pytest.raises(treepart.InputError):
        treepart.decompose(**{"source": nx.path_graph(2, nx.DiGraph), name: value})


@pytest.mark.parametrize("name", ["saved.json", "saved.td"])
@pytest.mark.parametrize("goal", [[], ["--goal", '"goal"']])
def test_what_the_command_saves_is_checked(cli, datasets, tmp_path, name, goal):
    model, saved = datasets / "rover.tra", tmp_path / name
    found = cli("treewidth", model, *goal, "-o", saved, "--json", "--draw", tmp_path / "bags.dot").json
    assert found["optimal"] and found["width"] == found["lower_bound"] == max(map(len, found["bags"])) - 1
    checked = cli("check", model, saved, "--lower-bound", "--json").json
    assert (checked["valid"], checked["checked"], checked["width"]) == (True, "decomposition", found["width"])
    assert checked["checked_lower_bound"] == (1 if name == "saved.td" else found["width"])
    assert name == "saved.td" or json.loads(saved.read_text()) == found
    assert (tmp_path / "bags.dot").read_text().count("->") == len(found["bags"]) - 1


def test_goatd_accepts_the_td_file():
    goatd, graph = pytest.importorskip("goatd"), nx.gnm_random_graph(30, 50, seed=1)
    found = treepart.decompose(graph)
    bags = goatd.TreeDecomposition.from_td(found.to_td())
    bags.validate(goatd.Graph(30, list(graph.edges)))
    assert bags.treewidth == found.width
