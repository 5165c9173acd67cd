"""What a release has promised: its saved files open, and its public names exist."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import treepart
import witness
import witness.hardness

FIXTURES = Path(__file__).with_name("fixtures")
MODEL = FIXTURES / "rover.tra"
PUMP = FIXTURES / "pump.sm"


def test_a_partition_of_version_1_opens(cli):
    assert cli("check", MODEL, FIXTURES / "partition-v1.json", "--json").json["width"] == 4
    assert witness.find(MODEL, "goal", "50%", partition=FIXTURES / "partition-v1.json").size == 6


def test_a_partition_opens_whether_its_goal_was_computed_exactly_or_in_doubles(cli, tmp_path):
    """3 * 0.1 exceeds 0.3 only in doubles."""
    model, exact = FIXTURES / "tenths.pm", FIXTURES / "partition-v1-exact-goal.json"
    cli("compute", model, "--goal", "x*0.1>0.3", "-o", in_doubles := tmp_path / "doubles.json")
    for saved, size in (exact, 5), (in_doubles, 4):
        assert f"partition of {size} states" in cli("check", model, saved, "--lower-bound").out
    assert witness.find(model, "x=4", 1, partition=exact).size == 5
    (other := tmp_path / "other.json").write_text(exact.read_text().replace(">0.3", ">0.45"))
    assert cli("check", model, other).code == 1


def test_a_partition_of_version_2_opens(cli):
    answer = cli(
        "check", FIXTURES / "coins.tra", FIXTURES / "partition-v2.json", "--lower-bound", "--json"
    ).json
    assert (answer["valid"], answer["width"], answer["checked_lower_bound"]) == (True, 9, 9)


def test_a_witness_of_version_1_opens(cli):
    answer = cli("check", MODEL, FIXTURES / "witness-v1.json", "--json").json
    assert (answer["valid"], answer["size"]) == (True, 9)


@pytest.mark.parametrize(
    ("name", "command"),
    [("partition-v1", ["compute"]), ("witness-v1", ["witness", "--goal", "goal", "--threshold", "2/3"])],
)
def test_no_saved_key_is_lost(cli, name, command):
    released = json.loads((FIXTURES / f"{name}.json").read_text())
    assert released.keys() <= cli(*command, MODEL, "--json").json.keys()


@pytest.mark.parametrize(
    ("name", "value", "cost"),
    [
        ("rounded", 1 / 3, 2),
        ("reward", 4, 3),
        ("infinite", "inf", 2),
        ("bounded", 3 / 8, 4),
        ("cumulative", 3.5, 2),
        ("actions", 1 / 2, 1),
    ],
)
def test_a_witness_of_version_2_opens(cli, name, value, cost):
    saved = FIXTURES / f"witness-v2-{name}.json"
    answer = cli("check", FIXTURES / "courier.drn", saved, "--lower-bound", "--json").json
    assert (answer["valid"], answer["value"], answer["cost"]) == (True, pytest.approx(value), cost)
    assert 1 <= answer["checked_lower_bound"] <= cost


def test_a_table_of_answers_of_version_1_opens(cli):
    answer = cli("check", FIXTURES / "courier.drn", FIXTURES / "answers-v1.json", "--json").json
    assert [(row["name"], row["size"]) for row in answer["results"]] == [("rare", 4), ("fuel", 2)]


def broken_within(time, stages):
    """The pump's chance to break, from the matrix exponential."""
    rates = np.diag([0.5] * stages, 1)
    rates[1:stages, 0] = 2
    return expm(time * (rates - np.diag(rates.sum(axis=1))))[0, stages]


@pytest.mark.parametrize(
    ("name", "value", "size"),
    [("timed", broken_within(4, 3), 4), ("long-run", 1 / 125, 4), ("formula", 1 / 5, 3), ("guided", 1, 4)],
)
def test_a_witness_of_version_3_opens(cli, name, value, size):
    answer = cli("check", PUMP, FIXTURES / f"witness-v3-{name}.json", "--json").json
    assert (answer["valid"], answer["value"], answer["size"]) == (True, pytest.approx(value), size)


def test_a_verdict_of_version_1_opens(cli):
    answer = cli("check", PUMP, FIXTURES / "verdict-v1.json", "--json").json
    assert (answer["valid"], answer["holds"]) == (True, True)
    assert answer["value_bounds"] == pytest.approx([broken_within(4, 3)] * 2)


@pytest.mark.parametrize("name", ["witness-v4-paced", "verdict-v2-paced"])
def test_a_bound_at_a_pace_opens(cli, name):
    answer = cli("check", PUMP, FIXTURES / f"{name}.json", "--json").json
    assert answer["valid"] and 0.1775 < answer["value_bounds"][0] < broken_within(2000, 6)


def test_a_sweep_of_version_2_opens(cli):
    rows = cli("check", PUMP, FIXTURES / "answers-v2.json", "--json").json["results"]
    assert [(row["constants"]["STAGES"], row["holds"]) for row in rows] == [(2, False), (3, True)]
    assert rows[0]["value"] == pytest.approx(broken_within(4, 2))


def test_a_decomposition_of_version_1_opens(cli):
    answer = cli("check", MODEL, FIXTURES / "decomposition-v1.json", "--lower-bound", "--json").json
    assert (answer["valid"], answer["width"], answer["checked_lower_bound"]) == (True, 2, 2)


def test_a_plain_witness_stays_at_version_1(cli):
    saved = cli("witness", MODEL, "--property", 'P>=0.5 [ G !"goal" ]', "--method", "tree", "--json").json
    assert saved["format_version"] == 1
    assert saved.keys() == witness.find(MODEL, "goal", "50%").to_json().keys()


def test_a_file_from_a_later_release_is_refused_by_name(cli, tmp_path):
    later = json.loads((FIXTURES / "witness-v1.json").read_text()) | {"format_version": 99}
    (tmp_path / "later.json").write_text(json.dumps(later))
    answer = cli("check", MODEL, tmp_path / "later.json")
    assert (answer.code, "format version 99" in answer.err) == (2, True)


@pytest.mark.parametrize(
    ("package", "names"),
    [
        (treepart, "Bounds GraphStats InputError Model ModelStats Partition Survey"),
        (treepart, "compute load stats write_reports"),
        (witness, "Curve CurvePoint NoWitness Verdict Witness curve find verify"),
        (witness, "Answer Group evaluate find_all"),
        (treepart, "CheckError TreeDecomposition decompose warm"),
        (witness, "Answers StateValues Undecided state_values"),
        (witness.hardness, "HardInstance hard_instance"),
    ],
)
def test_public_names(package, names):
    for name in names.split():
        assert name in package.__all__
        assert getattr(package, name).__name__ == name
