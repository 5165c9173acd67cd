"""The public files and the benchmark sources beside the checkout, against their recorded readings."""

import csv
import re
import shutil

import pytest

from treepart import load
from treepart.expressions import relevant_graph

COUNTS = ("states", "choices", "transitions", "edges", "largest_scc")


def table(path):
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t", quoting=csv.QUOTE_NONE))


def expected_facts(row):
    listed = re.search(r"init=([\w,]+)", row["notes"])
    initial = [int(state) for state in listed[1].split(",") if state != "none"] if listed else [0]
    counts = {key: int(row[key]) for key in COUNTS}
    return {"kind": row["kind"], "model_type": row["model_type"], "initial": initial, **counts}


def test_info_agrees_with_every_recorded_reading(cli, shared):
    rows = table(shared / "corpus" / "expected.tsv")
    assert len(rows) > 100
    for row in rows:
        outcome = cli("info", shared / "corpus" / row["path"], "--json")
        if row["dialect"] == "matlab":
            assert outcome.code == 2 and "Matlab" in outcome.err, row["path"]
        elif row["verdict"] != "read":
            assert outcome.code == 2 and re.search(r"\.(tra|lab):\d+: ", outcome.err), row["path"]
        else:
            assert outcome.code == 0, outcome.err
            expected = expected_facts(row)
            assert {key: outcome.json[key] for key in expected} == expected, row["path"]


def test_content_alone_tells_the_format(shared, tmp_path):
    for row in table(shared / "corpus" / "expected.tsv"):
        if row["verdict"] == "read" and row["dialect"] != "matlab":
            model = load(shutil.copy(shared / "corpus" / row["path"], tmp_path / "nameless"))
            found = model.model_type, model.num_states, model.graph.num_edges
            assert found == (row["model_type"], int(row["states"]), int(row["edges"])), row["path"]


def test_goals_on_the_sources_give_the_relevant_graphs_of_the_exports(shared):
    pytest.importorskip("stormpy")
    rows = [row for row in table(shared / "suite" / "models.tsv") if int(row["states"]) < 16_000]
    assert len({row["source"] for row in rows}) >= 10
    for row in {row["source"]: row for row in reversed(rows)}.values():
        built = load(shared / "suite" / "sources" / row["source"], constants=row["constants"])
        ours = relevant_graph(built, row["goal"])
        theirs = relevant_graph(load(shared / "suite" / "models" / f"{row['model']}.tra"), "goal")
        assert (ours.num_vertices, ours.num_edges) == (theirs.num_vertices, theirs.num_edges), row["model"]
