import csv
import dataclasses
import json
import os
import signal
import subprocess
import sys
import threading

import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import treepart
from tests.partition.truth import (
    assert_valid,
    graph_of,
    layered_edges,
    random_edges,
    symmetric_edges,
    true_width,
)
from treepart.errors import CheckError
from treepart.partition import compute
from treepart.partition.check import check_partition
from treepart.partition.proof.check import checked_lower_bound

both_kinds = pytest.mark.parametrize("kind", ["tree", "path"])


def hard_edges():
    """A random graph whose bounds lie far apart."""
    rng = np.random.default_rng(0)
    heads = np.repeat(np.arange(1, 3000), 2)
    return 3000, list(
        zip(np.maximum(heads - rng.integers(1, 200, len(heads)), 0).tolist(), heads.tolist(), strict=True)
    )


@both_kinds
def test_exact_equals_brute_force_and_fast_brackets_it(kind):
    for seed in range(150):
        case = random_edges(seed)
        exact = compute(graph_of(*case), kind=kind, method="exact", seed=seed, threads=1 + seed % 2)
        fast = compute(graph_of(*case), kind=kind, method="fast")
        assert_valid(exact, *case)
        assert_valid(fast, *case)
        assert (
            fast.lower_bound <= exact.lower_bound == exact.width == true_width(*case, kind) <= fast.width
        ), seed
        assert exact.optimal and fast.optimal == (fast.width == fast.lower_bound)


@pytest.mark.parametrize(
    ("size", "edges", "tree", "path", "roots"),
    [
        (0, [], 0, 0, 0),
        (1, [(0, 0)], 1, 1, 1),
        (5, [], 1, 1, 5),
        (6, [(v, (v + 1) % 6) for v in range(6)], 6, 6, 1),
        (8, [(0, v) for v in range(1, 8)], 1, 4, 1),
        (8, [(v, 0) for v in range(1, 8)], 4, 4, 1),
        (7, [(0, 1), (1, 2), (3, 4), (4, 3), (4, 5)], 2, 2, 3),
    ],
    ids=["empty", "loop", "isolated", "cycle", "out-star", "in-star", "forest"],
)
def test_widths_of_special_graphs(size, edges, tree, path, roots):
    for kind, width in ("tree", tree), ("path", path):
        partition = compute(graph_of(size, edges), kind=kind, method="exact")
        assert_valid(partition, size, edges)
        assert (partition.width, partition.optimal, partition.parent.count(None)) == (width, True, roots)


def test_the_layering_does_not_force_many_sources_into_one_block():
    spine = [(v, v + 1) for v in range(99)]
    assert compute(graph_of(200, spine + [(100 + v, v) for v in range(100)]), method="fast").width <= 3


@both_kinds
def test_many_components_are_all_narrowed(kind):
    size, edges = layered_edges(3, 20)
    copies = [(tail + size * copy, head + size * copy) for copy in range(30) for tail, head in edges]
    partition = compute(graph_of(30 * size, copies), kind=kind, method="exact")
    assert_valid(partition, 30 * size, copies)
    assert partition.width == compute(graph_of(size, edges), kind=kind, method="exact").width


def test_a_deep_chain_needs_no_recursion():
    size = 200_000
    partition = compute(graph_of(size, zip(range(size - 1), range(1, size), strict=True)))
    assert (partition.width, partition.depth, partition.optimal) == (1, size, True)


def test_the_figures_of_a_partition():
    partition = compute(nx.DiGraph(["ab", "bc", "cd", "db", "ac", "ae", "df"]))
    by_states = {"".join(sorted(block)): index for index, block in enumerate(partition.blocks)}
    order = [by_states[states] for states in ("a", "bcd", "e", "f")]
    assert partition.block_sizes[order].tolist() == [1, 3, 1, 1]
    assert partition.block_depths[order].tolist() == [0, 1, 1, 2]
    assert partition.interface_sizes[order].tolist() == [0, 2, 1, 1]
    assert (partition.depth, partition.largest_interface, partition.lower_bound_by) == (3, 2, "scc")
    assert repr(partition) == "<Partition: tree of width 3 (optimal), 4 blocks>"
    with pytest.raises(dataclasses.FrozenInstanceError):
        partition.width = 1


def test_sources_keep_their_names():
    assert compute(nx.DiGraph([((0, 0), (0, 1))])).blocks == [[(0, 0)], [(0, 1)]]
    assert compute(scipy.sparse.csr_array(np.array([[0, 0], [1.0, 0]]))).blocks == [[1], [0]]


def test_a_partition_converts_to_networkx_with_the_users_vertices():
    graph = nx.grid_2d_graph(3, 4).to_directed()
    graph.remove_edges_from([(tail, head) for tail, head in graph.edges if tail > head])
    graph.add_node("alone")
    forest = compute(graph).to_networkx()
    block_of = {state: block for block, states in forest.nodes(data="states") for state in states}
    assert nx.is_branching(forest) and block_of.keys() == set(graph)
    assert set(forest.edges) == {
        (block_of[u], block_of[v]) for u, v in graph.edges if block_of[u] != block_of[v]
    }


def test_a_partition_is_checked_from_python(datasets):
    graph = nx.DiGraph([(("a", number), "end") for number in range(5)])
    partition = compute(graph)
    assert (partition.check(), partition.check(graph, lower_bound=True)) == (0, 3)
    with pytest.raises(CheckError, match="another model"):
        partition.check(nx.DiGraph(graph.reverse()))
    with pytest.raises(CheckError, match="not its child"):
        dataclasses.replace(partition, block_of=1 - partition.block_of).check()
    with pytest.raises(CheckError, match="proves only"):
        dataclasses.replace(partition, lower_bound_evidence=None, lower_bound_by="scc").check(
            lower_bound=True
        )
    relevant = compute(datasets / "workshop.tra", goal="goal")
    assert relevant.check(lower_bound=True) == relevant.check(datasets / "workshop.tra", lower_bound=True) > 0
    with pytest.raises(treepart.InputError):
        partition.check(1.5)


def test_a_search_that_is_cut_short_is_valid_and_not_optimal():
    case, seen = hard_edges(), []
    partition = compute(graph_of(*case), time_limit=0.5, progress=lambda *bounds: seen.append(bounds))
    assert_valid(partition, *case)
    assert not partition.optimal and not partition.interrupted
    lowers, uppers = map(list, zip(*seen, strict=True))
    assert lowers == sorted(lowers) and uppers == sorted(uppers, reverse=True)
    assert seen[-1] == (partition.lower_bound, partition.width)
    assert_valid(compute(graph_of(*case), time_limit=0), *case)


@both_kinds
@pytest.mark.parametrize("threads", [1, 5])
def test_the_evidence_of_a_search_holds_however_many_threads_made_it(kind, threads):
    model = treepart.load(nx.DiGraph(symmetric_edges(1, 12, 14)[1]))
    saved = json.loads(json.dumps(compute(model, kind=kind, time_limit=0.5, threads=threads).to_json()))
    confirmed, _ = checked_lower_bound(check_partition(model, saved), saved)
    assert confirmed == saved["lower_bound_evidence"]["bound"] <= saved["lower_bound"]


def test_ctrl_c_gives_the_best_so_far_and_leaves_no_thread():
    case, seen, threads = hard_edges(), [], threading.active_count()

    def press_once_it_has_improved(*bounds):
        seen.append(bounds)
        if len(seen) == 2:
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        partition = compute(graph_of(*case), method="exact", progress=press_once_it_has_improved)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert_valid(partition, *case)
    assert partition.interrupted and not partition.optimal
    assert threading.active_count() == threads


def test_a_given_lower_bound_ends_the_search_unless_it_is_seen_to_be_false():
    graph = graph_of(*hard_edges())
    width = compute(graph, method="fast").width
    partition = compute(graph, method="exact", lower_bound=width)
    assert (partition.optimal, partition.lower_bound_by) == (True, "given")
    with pytest.raises(treepart.InputError, match="lower bound 4000 is false"):
        compute(graph, lower_bound=4000)


@pytest.mark.parametrize(
    "arguments",
    [
        {"kind": "forest"},
        {"method": "best"},
        {"time_limit": -1},
        {"time_limit": float("nan")},
        {"time_limit": "10"},
        {"seed": -1},
        {"seed": 0.5},
        {"threads": 0},
        {"goal": "done"},
        {"kind": np.zeros((2, 2))},
        {"seed": np.zeros((2, 2))},
        {"lower_bound": None},
        {"progress": 1.5},
    ],
    ids=str,
)
def test_bad_arguments_are_input_errors(arguments):
    with pytest.raises(treepart.InputError):
        compute(graph_of(2, [(0, 1)]), **arguments)


def test_bounds_that_meet_at_once_load_no_search():
    program = (
        "import sys, numpy, scipy.sparse, treepart\n"
        "assert treepart.compute(scipy.sparse.eye_array(5, k=1)).optimal\n"
        "print(*sys.modules)"
    )
    modules = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "treepart.partition.levels.layering" in modules
    assert not {
        "ortools",
        "treepart.partition.upper.annealing_moves",
        "treepart.partition.lower.closure",
    } & set(modules)


def reference_cases(shared):
    with (shared / "suite" / "widths.tsv").open() as table:
        for row in csv.DictReader(table, delimiter="\t"):
            goal = "goal" if row["graph"] == "relevant" else None
            yield row, shared / "suite" / "models" / f"{row['model']}.tra", goal


@both_kinds
def test_fast_is_within_the_reference_table(shared, kind):
    for row, path, goal in reference_cases(shared):
        partition = compute(path, kind=kind, method="fast", goal=goal)
        assert int(row[f"{kind}_lower"]) <= partition.width <= int(row[f"{kind}_layering"]), row
        assert partition.lower_bound <= int(row[f"{kind}_upper"]), row


@pytest.mark.parametrize(
    ("model", "goal", "kind", "width"),
    [
        ("brp-88-1", "goal", "tree", 4),
        ("brp-16-2", None, "path", 7),
        ("crowds-2-3", None, "path", 14),
        ("leader-5-4", None, "path", 900),
        ("firewire-3", None, "tree", 306),
    ],
)
def test_exact_proves_reference_optima(shared, model, goal, kind, width):
    partition = compute(shared / "suite" / "models" / f"{model}.tra", kind=kind, method="exact", goal=goal)
    assert (partition.width, partition.optimal) == (width, True)


@pytest.fixture
def chain(tmp_path):
    """From state 3, a diamond leads to the goal 0; state 4 is a trap, and state 5 lies behind the goal."""
    rows = ["0 5 1", "1 0 1", "2 0 0.5", "2 4 0.5", "3 1 0.5", "3 2 0.5", "4 4 1", "5 5 1"]
    (tmp_path / "chain.tra").write_text("\n".join(["6 8", *rows, ""]))
    (tmp_path / "chain.lab").write_text('0="init" 1="goal" 2="never"\n0: 1\n3: 0\n')
    return tmp_path / "chain.tra"


def test_the_command_prints_a_summary(cli, chain):
    outcome = cli("compute", chain, "--goal", "goal")
    fields = dict(map(str.strip, line.split("  ", 1)) for line in outcome.out.splitlines())
    assert outcome.code == 0
    assert (fields["states"], fields["width"]) == ("4 relevant, of 6", "2 (optimal)")
    assert fields["lower bound"].startswith("2 (by ")
    assert {"blocks", "depth", "largest interface"} <= set(fields)


def test_the_command_prints_and_saves_the_same_json(cli, chain, tmp_path):
    document = cli(
        "compute", chain, "--goal", "goal", "--kind", "path", "--json", "-o", tmp_path / "p.json"
    ).json
    assert document == json.loads((tmp_path / "p.json").read_text())
    assert sorted(state for block in document["blocks"] for state in block) == [0, 1, 2, 3]
    assert [document[key] for key in ("kind", "width", "lower_bound", "optimal", "goal")] == [
        "path",
        2,
        2,
        True,
        "goal",
    ]


def test_the_command_says_what_is_unusual(cli, chain, tmp_path):
    (tmp_path / "apart.tra").write_text("2 2\n0 0 1\n1 1 1\n")
    assert "forest with 2 roots" in cli("compute", tmp_path / "apart.tra").err
    assert "relevant graph is empty" in cli("compute", chain, "--goal", "never").err


@pytest.mark.parametrize(
    "options",
    [
        ["--kind", "ring"],
        ["--time-limit", "-1"],
        ["--goal", "unknown"],
        ["-o", os.path.join("no", "such", "p.json")],
    ],
    ids=" ".join,
)
def test_the_command_refuses_bad_usage(cli, chain, options):
    outcome = cli("compute", chain, *options)
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err
