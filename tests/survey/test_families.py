import csv
import hashlib
import json
import subprocess
import sys

import networkx as nx
import pytest

import treepart
from treepart.survey import Bounds
from treepart.survey.families import trend

GRID = """dtmc
const int W; const int L;
module walk
  x : [0..W-1]; y : [0..L-1];
  [] true -> 1/2 : (x'=min(x+1,W-1)) + 1/2 : (y'=min(y+1,L-1));
endmodule
"""


@pytest.fixture
def grid(tmp_path):
    (tmp_path / "grid.pm").write_text(GRID)
    return tmp_path / "grid.pm"


def test_a_sweep_has_a_named_row_for_each_point_in_every_report(cli, grid, tmp_path):
    files = {option: tmp_path / option for option in ("csv", "html", "latex", "plots", "output")}
    options = [part for option, path in files.items() for part in (f"--{option}", path)]
    outcome = cli("stats", grid, "--const", "W=0:2:4,L=5", *options)
    saved = json.loads(files["output"].read_text())
    failed, narrow, wide = saved["models"]
    assert outcome.code == 0 and failed["error"] and failed["dtpw"] is None
    assert [row["constants"] for row in saved["models"]] == ["W=0,L=5", "W=2,L=5", "W=4,L=5"]
    assert [(row["states"], row["treewidth"]["lower"]) for row in (narrow, wide)] == [(10, 2), (20, 4)]
    assert [row["constants"] for row in csv.DictReader(files["csv"].read_text().splitlines())] == [
        "W=0,L=5",
        "W=2,L=5",
        "W=4,L=5",
    ]
    for text in outcome.out, files["html"].read_text():
        assert "grid.W=0" in text and "tree width grows, from 2 to 4" in " ".join(text.split())
    assert r"grid.W=0 & \multicolumn" in files["latex"].read_text()
    (family,) = saved["families"]
    assert (family["constant"], family["fixed"], family["values"]) == ("W", "L=5", ["2", "4"])
    assert (files["plots"] / "family-grid,W,L=5,whole.pdf").exists()


def test_two_ranges_give_a_family_along_each_and_resume_point_by_point(grid, tmp_path):
    journal = tmp_path / "rows"
    first = treepart.stats({"walk": grid}, constants={"W": [2, 3], "L": [10, 5]}, journal=journal)
    assert {
        (each.model, each.constant, each.fixed, each.values, each.trends["treewidth"])
        for each in first.families
    } == {
        ("walk", "W", "L=5", ("2", "3"), "grows"),
        ("walk", "W", "L=10", ("2", "3"), "grows"),
        ("walk", "L", "W=2", ("5", "10"), "bounded"),
        ("walk", "L", "W=3", ("5", "10"), "bounded"),
    }
    again = treepart.stats(grid, constants="W=3,L=5:6", journal=journal, resume=True)
    assert [(row.name, row.whole.states, row.decomposition is None) for row in again] == [
        ("grid.L=5", 15, True),
        ("grid.L=6", 18, False),
    ]


def test_a_programs_text_can_be_swept_but_no_built_model():
    assert treepart.stats(GRID, constants="W=2,L=3:3")[0].whole.states == 6
    with pytest.raises(treepart.InputError, match="built already"):
        treepart.stats(nx.path_graph(2, nx.DiGraph), constants="N=1:2")


@pytest.mark.parametrize(
    ("bounds", "word"),
    [
        ([(4, 9), (4, 10), (5, 9)], "bounded"),
        ([(9, 9), (8, 8)], "bounded"),
        ([(4, 9), (4, 10)], "open"),
        ([(4, 9), (10, 30)], "grows"),
        ([(1, 90), (5, 5), (20, 80)], "grows"),
        ([(4, 4), (9, 9), (4, 4)], "open"),
        ([(2, 2), (3, 3), (4, 4), (4, 4), (4, 4)], "levels off"),
        ([(2, 2), (3, 3), (4, 4), (5, 5), (6, 6), (7, 7), (7, 7), (7, 7)], "grows"),
    ],
)
def test_a_trend_claims_no_more_than_the_bounds_show(bounds, word):
    assert trend([Bounds(*each) for each in bounds])[0] == word


def test_a_mapping_names_the_rows_which_keep_their_results():
    graphs = {"ring": nx.cycle_graph("abcde", nx.DiGraph), 7: nx.path_graph(7, nx.DiGraph)}
    ring, line = treepart.stats(graphs)
    assert (ring.name, line.name) == ("ring", "7")
    assert ring.tree_partition.blocks == [list("abcde")] and line.path_partition.width == 1
    assert ring.decomposition.check(graphs["ring"], lower_bound=True) == 2
    assert treepart.stats(graphs[7], keep=False)[0].decomposition is None


def test_a_journal_of_the_first_release_resumes(folder, tmp_path):
    model, journal = folder / "ring.tra", tmp_path / "rows"
    settings = {"goal": None, "time_limit": 10.0, "seed": 0, "constants": {}, "export_pace": False}
    files = [
        (path.name, hashlib.sha256(path.read_bytes()).hexdigest())
        for path in (model, model.with_suffix(".lab"))
    ]
    key = hashlib.sha256(json.dumps(["0.1.0", settings, files], sort_keys=True).encode()).hexdigest()
    row = treepart.stats(model)[0].to_json() | {"seconds": 123.0}
    lines = {"format": "treepart-journal", "format_version": 1}, {"key": key, "row": row, "exports": {}}
    journal.write_text("".join(f"{json.dumps(line)}\n" for line in lines))
    assert treepart.stats(model, journal=journal, resume=True)[0].seconds == 123


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
def test_a_closed_stderr_loses_no_file(folder, tmp_path):
    command = [
        sys.executable,
        "-m",
        "treepart",
        "stats",
        folder / "cut.tra",
        folder / "ring.tra",
        "-o",
        tmp_path / "out.json",
    ]
    assert (
        subprocess.run(["sh", "-c", '"$@" 2>&-', "sh", *command], stdout=subprocess.DEVNULL).returncode == 0
    )
    assert len(json.loads((tmp_path / "out.json").read_text())["models"]) == 2
