import base64
import dataclasses
import json
import re
import shutil
import subprocess
from types import SimpleNamespace
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure

import treepart
from treepart.arrays import mask_of
from treepart.errors import InputError, printable
from treepart.report import notebook, partition_picture, plots, style, witness_graph, witness_overview
from treepart.report.pictures import WitnessView, draw_partition, draw_witness, require_drawable

needs_graphviz = pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz")
SIGNATURES = {"svg": b"<?xml", "png": b"\x89PNG", "pdf": b"%PDF", "dot": b"digraph"}


def texts_in(svg):
    return [element.text for element in ElementTree.parse(svg).iterfind(".//{*}text")]


def view_of(model, states, goal, choices=None, title="A witness"):
    states, goals = np.array(states), mask_of(np.array([goal]), model.num_states)
    return WitnessView(model, states, np.linspace(0.25, 1, len(states)), goals, np.array([0]), choices, title)


def ladder(length):
    """A chain that steps one or two states on, and so never runs straight."""
    matrix = 0.5 * (np.eye(length, k=1) + np.eye(length, k=2))
    variables = {"x": np.arange(length), "odd": np.arange(length) % 2 == 1}
    return dataclasses.replace(treepart.load(matrix), variables=variables)


@pytest.fixture
def mdp(tmp_path):
    (tmp_path / "m.tra").write_text(
        "4 5 6\n0 0 1 0.75 left\n0 0 3 0.25 left\n0 1 2 1 right\n1 0 2 1\n2 0 2 1\n3 0 3 1\n"
    )
    (tmp_path / "m.sta").write_text("(x,b)\n0:(5,true)\n1:(6,true)\n2:(7,true)\n3:(8,false)\n")
    return treepart.load(tmp_path / "m.tra")


@needs_graphviz
@pytest.mark.parametrize("suffix", SIGNATURES)
@pytest.mark.parametrize("size", [6, 400])
def test_every_format_is_written_small_and_large(tmp_path, suffix, size):
    model = ladder(size)
    draw_partition(treepart.compute(model, method="fast"), tmp_path / f"p.{suffix}", model)
    draw_witness(view_of(model, range(size - 1), goal=size - 2), tmp_path / f"w.{suffix.upper()}")
    assert [path.read_bytes().startswith(SIGNATURES[suffix]) for path in tmp_path.iterdir()] == [True, True]


@needs_graphviz
def test_states_are_drawn_in_their_blocks_with_their_edges(cli, datasets, tmp_path):
    blocks = cli("compute", datasets / "workshop.tra", "--json", "--draw", tmp_path / "p.dot").json["blocks"]
    drawn = json.loads(subprocess.check_output(["dot", "-Tjson0", tmp_path / "p.dot"]))
    name = {item["_gvid"]: int(item["name"]) for item in drawn["objects"] if item["name"].isdigit()}
    frames = [item["nodes"] for item in drawn["objects"] if item["name"].startswith("cluster")]
    edges = {(name[e["tail"]], name[e["head"]]) for e in drawn["edges"] if e.get("style") != "invis"}
    assert sorted(sorted(name[node] for node in frame) for frame in frames) == sorted(blocks)
    assert edges == set(zip(*treepart.load(datasets / "workshop.tra").graph.edges(), strict=True))


def test_large_blocks_do_not_multiply_the_edges_to_lay_out():
    graph = nx.disjoint_union(*[nx.cycle_graph(50, nx.DiGraph)] * 2)
    graph.add_edge(0, 50)
    assert partition_picture.states_as_dot(treepart.compute(graph), None).count("->") == 101


@needs_graphviz
def test_a_layout_that_stalls_gives_way_to_the_overview(monkeypatch, mdp, tmp_path):
    monkeypatch.setattr("treepart.report.graphviz._LAYOUT_SECONDS", 0)
    draw_partition(treepart.compute(mdp), tmp_path / "p.svg")
    draw_partition(treepart.compute(mdp, goal="false"), tmp_path / "empty.svg")
    draw_witness(view_of(mdp, [0, 2], goal=2), tmp_path / "w.svg")
    assert all("Matplotlib" in (tmp_path / f"{name}.svg").read_text() for name in ("p", "empty", "w"))


def test_each_block_of_a_large_graph_is_a_bar_of_its_size():
    graph = nx.balanced_tree(3, 4, nx.DiGraph)
    graph.add_edges_from([(4, 1), (5, 1), (39, 12)])
    partition = treepart.compute(graph, method="fast")
    partition_picture.paint_blocks(figure := Figure(), partition)
    bars = [path.get_extents() for path in figure.axes[0].collections[0].get_paths()]
    assert sorted(round(bar.height) for bar in bars) == sorted(partition.block_sizes)
    assert all(bar.count_overlaps(bars) == 1 for bar in bars)


def test_a_deep_tree_shows_its_ends_and_its_widest_part():
    graph = nx.path_graph(5000, nx.DiGraph)
    graph.add_edge(1004, 1000)
    partition_picture.paint_blocks(figure := Figure(), treepart.compute(graph, method="fast"))
    _, start, middle, end = (axes.get_xlim() for axes in figure.axes)
    assert start[0] < 0 and middle[0] < 1000 < middle[1] and end[0] < 4995 < end[1]


@needs_graphviz
def test_a_witness_shows_values_variables_and_the_choices_that_count(mdp, tmp_path):
    draw_witness(view_of(mdp, [0, 1, 2], goal=2, choices=np.array([0, 2, -1])), tmp_path / "max.svg")
    draw_witness(view_of(mdp, [0, 1, 2], goal=2), tmp_path / "min.svg")
    best, every = (" ".join(texts_in(tmp_path / name)) for name in ("max.svg", "min.svg"))
    assert all(part in best for part in ("P=0.625", "x=6", "[left] 0.75", "[left] 0.25", "states: b=true"))
    assert "[right]" not in best and "[right]" in every


@needs_graphviz
@pytest.mark.parametrize("size", [3, 30], ids=["boxes", "runs"])
def test_names_from_files_stay_text(odd_name, tmp_path, size):
    names = np.array([odd_name, "\\", "", *map(str, range(3, size))], object)
    model = treepart.load(np.eye(size, k=1))
    model = dataclasses.replace(
        model, names=names, variables={"<b>\\G": np.arange(size)}, actions=["</td>"] * size
    )
    draw_partition(treepart.compute(model), tmp_path / "p.svg", model)
    draw_witness(view_of(model, range(size), size - 1, title=odd_name), tmp_path / "w.svg")
    for picture, count in ("p.svg", 1), ("w.svg", 2):
        texts = texts_in(tmp_path / picture)
        assert texts.count(printable(odd_name)) == count and "\\" in texts
        assert any("<b>\\G=1" in text for text in texts)
    assert any("[</td>]" in text for text in texts)


def test_dollar_signs_are_no_formulas(tmp_path):
    model = ladder(300)
    model = dataclasses.replace(model, variables={"$\\bad{$": np.arange(300)})
    draw_witness(view_of(model, range(300), 299, title="$\\frac$"), tmp_path / "w.svg")
    assert "$\\frac$" in (tmp_path / "w.svg").read_text()


@pytest.mark.parametrize("seed", range(20))
def test_runs_hold_each_kept_state_once_and_hide_no_edge(seed):
    rng = np.random.default_rng(seed)
    matrix = np.eye(60)[rng.permutation(60)] / 2
    matrix[rng.choice(60, seed, replace=False), rng.integers(60, size=seed)] += 0.5
    view = view_of(treepart.load(matrix), np.flatnonzero(rng.random(60) < 0.95), goal=59)
    runs = witness_graph.runs_of(view)
    assert sorted(state for run in runs for state in run) == view.states.tolist()
    within = {pair for run in runs for pair in zip(run, run[1:], strict=False)}  # noqa: RUF007
    kept = {(u, v) for u, v in np.argwhere(matrix) if u != v and u != 59 and view.kept[u] and view.kept[v]}
    assert within and within <= kept
    assert all(u in [run[-1] for run in runs] and v in [run[0] for run in runs] for u, v in kept - within)


def test_the_overview_counts_states_by_distance():
    witness_overview.paint_overview(figure := Figure(), view_of(ladder(7), [0, 2, 3, 4, 6], goal=6))
    counts = [steps.get_data().values.tolist() for steps in figure.axes[0].patches]
    assert counts == [[1, 2, 2, 2], [1, 1, 2, 1], [0, 0, 0, 1]]
    assert [axes.get_ylabel() for axes in figure.axes[2:]] == ["x", "odd"]


def test_without_graphviz_the_message_says_so_and_notebooks_still_show(monkeypatch, mdp, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="Graphviz"):
        require_drawable(tmp_path / "p.svg")
    require_drawable(tmp_path / "p.dot")
    witness = notebook.witness_html(view_of(mdp, [0, 2], goal=2, title="<i>"))
    for shown in treepart.compute(mdp)._repr_html_(), witness:
        assert b"<svg" in base64.b64decode(re.search('base64,([^"]*)', shown)[1])
    assert "<i>" not in witness


@pytest.mark.parametrize("require", [require_drawable, plots.require_plottable])
@pytest.mark.parametrize(("name", "cause"), [("p.jpg", "must end in"), ("p", "must end in")])
def test_an_unknown_suffix_is_refused(tmp_path, require, name, cause):
    with pytest.raises(InputError, match=cause):
        require(tmp_path / name)


@needs_graphviz
def test_empty_results_are_drawn(mdp, tmp_path):
    partition = treepart.compute(mdp, goal="false")
    empty = WitnessView(mdp, np.empty(0, int), np.empty(0), np.zeros(4, bool), np.array([0]), None, "Nothing")
    draw_partition(partition, tmp_path / "p.svg", mdp)
    draw_witness(empty, tmp_path / "w.svg")
    plots.plot_curve([], tmp_path / "c.svg")
    assert "Tree partition of width 0 (optimal)" in texts_in(tmp_path / "p.svg")
    assert "Nothing" in texts_in(tmp_path / "w.svg")


def test_the_curve_tells_proven_sizes_from_others():
    points = [SimpleNamespace(cost=s, value=p, optimal=s < 9) for s, p in [(3, 0.1), (5, 0.4), (9, 0.5)]]
    plots._paint_curve(figure := Figure(), points, "states")
    marks = {line.get_label(): line.get_xydata().tolist() for line in figure.axes[0].lines}
    assert marks == {"proven minimal": [[0.1, 3], [0.4, 5]], "smallest found": [[0.5, 9]]}


@pytest.mark.parametrize(
    ("value", "text"), [(1.0, "1"), (0.99995, "0.99995"), (1 / 3, "0.333"), (1e-13, "1e-13")]
)
def test_no_probability_passes_for_zero_or_one(value, text):
    assert style.probability_text(value) == text
