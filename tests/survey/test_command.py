import csv
import dataclasses
import json
import shutil

import pytest

import treepart
from treepart.survey import Bounds, ModelStats, widths
from treepart.survey.filenames import stem_for
from treepart.survey.sources import named_sources


def test_a_folder_with_a_bad_file_gives_every_report(cli, folder, tmp_path):
    goatd = pytest.importorskip("goatd")
    files = {option: tmp_path / option for option in ("csv", "html", "latex", "plots", "pace", "output")}
    options = [part for option, path in files.items() for part in (f"--{option}", path)]
    outcome = cli("stats", folder, "--goal", "goal", "--jobs", 2, "--json", *options)
    cut, short, long, ring = outcome.json["models"]
    assert outcome.code == 0 and outcome.json == json.loads(files["output"].read_text())
    assert [row["name"] for row in (cut, short, long, ring)] == ["cut", "line-9", "line-10", "ring"]
    assert "cut.tra" in cut["error"] and cut["dtpw"] is None
    assert (long["states"], long["relevant"]["states"], long["method"]) == (10, 5, "tree")
    assert (ring["dtpw"], ring["treewidth"]) == ({"lower": 20, "upper": 20}, {"lower": 2, "upper": 2})
    assert "[4/4]" in outcome.err and "1 of 4 models failed" in outcome.err
    assert len(list(csv.DictReader(files["csv"].read_text().splitlines()))) == 7
    assert "line-10" in files["html"].read_text() and "line-10" in files["latex"].read_text()
    assert {path.stem for path in files["plots"].iterdir()} == {
        "widths",
        "shape-line-9",
        "shape-line-10",
        "shape-ring",
    }
    for stem, vertices, width in ("ring", 21, 2), ("line-10.relevant", 5, 1):
        graph = goatd.Graph.from_gr((files["pace"] / f"{stem}.gr").read_text())
        decomposition = goatd.TreeDecomposition.from_td((files["pace"] / f"{stem}.td").read_text())
        decomposition.validate(graph)
        assert (graph.num_vertices, decomposition.treewidth) == (vertices, width)


def test_a_single_model_is_shown_in_full(cli, folder):
    outcome = cli("stats", folder / "ring.tra")
    words = " ".join(outcome.out.split())
    assert (outcome.code, outcome.err) == (0, "")
    assert "dtpw 20 dppw 20 tree width 2" in words
    assert "Witness method: tree" in words and "no block may split the largest SCC" in words


def test_an_unknown_goal_keeps_the_whole_graph(cli, folder):
    outcome = cli("stats", folder / "ring.tra", "--goal", "gaol", "--json")
    (row,) = outcome.json["models"]
    assert outcome.code == 2 and "gaol" in outcome.err
    assert (row["states"], row["relevant"], row["method"]) == (21, None, None)


def test_an_unreachable_goal_gives_an_empty_relevant_graph(cli, chain_file, tmp_path):
    path = chain_file(tmp_path / "apart.tra", [(0, 1), (2, 3)], goal=3)
    outcome = cli("stats", path, "--goal", "goal", "--html", tmp_path / "r.html", "--pace", tmp_path)
    assert outcome.code == 0 and "No goal state can be reached" in outcome.out
    assert (tmp_path / "apart.relevant.td").read_text() == "s td 1 0 0\nb 1\n"


def test_labels_may_lie_elsewhere(cli, folder):
    labels = (folder / "line-10.lab").rename(folder / "other.lab")
    outcome = cli("stats", folder / "line-10.tra", "--labels", labels, "--goal", "goal", "--json")
    assert outcome.json["models"][0]["relevant"]["states"] == 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["models", "--resume"], "--resume needs"),
        (["models", "--time-limit", "-1"], "time limit"),
        (["models", "--time-limit", "inf"], "time limit"),
        (["models", "--time-limit", "nan"], "time limit"),
        (["models", "--csv", "absent/r.csv"], "does not exist"),
        (["models", "--csv", "r", "--html", "r"], "another output"),
        (["models/ring.tra", "--csv", "models/ring.tra"], "also an input"),
        (["models", "--csv", "models/ring.tra"], "also an input"),
        (["models", "--plots", "models/ring.tra"], "cannot make this folder"),
        (["models", "--journal", "models/ring.lab"], "also an input"),
        (["models", "--journal", "notes"], "not a journal"),
        (["models", "--labels", "models/ring.lab"], "single model"),
        (["models", "--jobs", "2", "--scheduler", "127.0.0.1:1"], "either jobs or a scheduler"),
        (["models", "--const", "N"], "expected constants"),
        (["empty"], "no model files"),
        (["x" * 300], "cannot read"),
        (["absent.tra"], "absent.tra: cannot read"),
    ],
)
def test_bad_usage_is_refused_and_changes_no_file(cli, folder, tmp_path, monkeypatch, arguments, cause):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    (tmp_path / "notes").write_text("mine")
    before = contents()
    outcome = cli("stats", *arguments)
    assert outcome.code == 2 and cause in outcome.err
    assert contents() == before


def test_names_are_as_short_as_tells_the_models_apart():
    paths = ["a/m.tra", "b/m.tra", "a/n.tra.gz", "a/k.pm", "a/k.tra", "a/m.tra"]
    assert [source.name for source in named_sources(paths)] == ["a/m.tra", "b/m.tra", "n", "k.pm", "k.tra"]


def test_file_names_stay_distinct_and_within_their_folder():
    names = ["a/b", "a_b", "a b", "..", "-x", "m", "m.relevant", "x" * 300, "x" * 301]
    stems = [stem_for(name) for name in names]
    assert len({stem + infix for stem in stems for infix in ("", ".relevant")}) == 2 * len(names)
    assert all("/" not in stem and stem[0] not in ".-" and len(stem) < 120 for stem in stems)


def test_rows_are_frozen_and_survive_json(folder):
    (row,) = treepart.stats(folder / "line-10.tra", goal="goal")
    assert (row.dtpw, row.dppw, row.treewidth) == (Bounds(1, 1),) * 3
    assert ModelStats.from_json(json.loads(json.dumps(row.to_json()))) == row
    with pytest.raises(dataclasses.FrozenInstanceError):
        row.name = "other"


class TestResuming:
    @pytest.fixture
    def measured(self, monkeypatch):
        """The sizes of the graphs that this process has measured."""
        sizes = []

        def spy(graph):
            sizes.append(graph.num_vertices)
            return widths.Widths(graph)

        monkeypatch.setattr("treepart.survey.measure.Widths", spy)
        return sizes

    def test_only_new_models_are_measured(self, cli, folder, tmp_path, measured):
        report = ("--csv", tmp_path / "r.csv", "--json")
        first = cli("stats", folder / "ring.tra", *report).json["models"]
        with (tmp_path / "r.csv.journal").open("a") as journal:
            journal.write('{"key": "torn by a cra')
        shutil.move(folder, moved := tmp_path / "moved")
        second = cli("stats", moved / "ring.tra", moved / "line-9.tra", *report, "--resume")
        third = cli("stats", moved / "ring.tra", moved / "line-9.tra", *report, "--resume")
        assert measured == [21, 9]
        assert second.json["models"][0] == first[0] | {"source": str(moved / "ring.tra")}
        assert third.json == second.json and "2 of 2 models done" in third.err

    @pytest.mark.parametrize("change", ["model", "labels", "limit", "seed", "goal", "export", "no resume"])
    def test_a_row_is_not_taken_once_anything_differs(self, chain_file, folder, tmp_path, measured, change):
        path, options = (
            folder / "line-9.tra",
            {"journal": tmp_path / "rows", "pace": tmp_path, "resume": True},
        )
        treepart.stats(path, **options)
        if change in ("model", "labels"):
            chain_file(
                path, [(0 if change == "model" else s, s + 1) for s in range(8)], 7 + (change == "model")
            )
        if change == "export":
            (tmp_path / "line-9.td").write_text("of another run")
        others = {
            "limit": {"time_limit": 9},
            "seed": {"seed": 1},
            "goal": {"goal": "goal"},
            "no resume": {"resume": False},
        }
        treepart.stats(path, **options | others.get(change, {}))
        assert measured == [9, 9]

    def test_a_row_without_the_later_keys_is_still_taken(self, folder, tmp_path, measured):
        journal = tmp_path / "rows"
        (first,) = treepart.stats(folder / "ring.tra", journal=journal)
        header, line = journal.read_text().splitlines()
        entry = json.loads(line)
        del entry["row"]["goal"], entry["row"]["constants"]
        journal.write_text(f"{header}\n{json.dumps(entry)}\n")
        assert treepart.stats(folder / "ring.tra", journal=journal, resume=True)[0] == first
        assert measured == [21]

    def test_an_interrupted_model_is_reported_but_measured_again(self, folder, tmp_path, monkeypatch):
        def interrupt(*_):
            raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(widths.Widths, "prepare", interrupt)
            (row,) = treepart.stats(folder / "ring.tra", journal=tmp_path / "rows")
        assert row.interrupted and row.treewidth.lower <= 2 <= row.treewidth.upper
        (row,) = treepart.stats(folder / "ring.tra", journal=tmp_path / "rows", resume=True)
        assert not row.interrupted and row.treewidth == Bounds(2, 2)
