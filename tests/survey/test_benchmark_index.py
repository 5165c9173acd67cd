"""Surveying a checkout of the benchmark set, on a small one in its format."""

import json

import pytest

import treepart

pytest.importorskip("stormpy")


def walk():
    """A JANI chain that counts from 0 to N. Its second property asks for x = 2."""

    def asking(name, formula):
        expression = {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": formula}
        return {"name": name, "expression": expression}

    two = {"op": "=", "left": "x", "right": 2}
    step = {"location": "l", "assignments": [{"ref": "x", "value": {"op": "+", "left": "x", "right": 1}}]}
    edge = {"location": "l", "guard": {"exp": {"op": "<", "left": "x", "right": "N"}}, "destinations": [step]}
    counter = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": "N"}
    return {
        "jani-version": 1,
        "name": "walk",
        "type": "dtmc",
        "constants": [{"name": "N", "type": "int"}, {"name": "slow", "type": "bool"}],
        "variables": [{"name": "x", "type": counter, "initial-value": 0}],
        "automata": [
            {"name": "a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": [edge]}
        ],
        "system": {"elements": [{"automaton": "a"}]},
        "properties": [
            asking("often", {"op": "Smin", "exp": two}),
            asking("two", {"op": "Pmin", "exp": {"op": "U", "left": True, "right": two}}),
        ],
    }


def instance(length, states=None):
    values = [{"name": "N", "value": length}, {"name": "slow", "value": False}]
    return {"values": values} | ({} if states is None else {"states": [{"number": states, "note": "Storm"}]})


@pytest.fixture
def checkout(tmp_path):
    def family(path, instances):
        folder = tmp_path / "benchmarks" / path
        (folder / "results").mkdir(parents=True)
        (folder / "model.jani").write_text(json.dumps(walk()))
        (folder / "model.prism").write_text("the original, which is not measured")
        file = {"file": "model.jani", "file-parameter-values": [{"name": "K", "value": 0.10}]}
        index = {
            "short": folder.name,
            "type": folder.parent.name.upper(),
            "properties": [
                {"name": "often", "type": "steady-state-prob"},
                {"name": "two", "type": "prob-reach"},
            ],
            "files": [file | {"open-parameter-values": instances}],
        }
        (folder / "index.json").write_text(json.dumps(index), encoding="utf-8-sig")

    family("dtmc/walk", [instance(4, 5), instance(6), instance(500), instance(10**9, 10**9)])
    family("pta/clock", [instance(4)])
    (tmp_path / "benchmarks/index.json").write_text('[{"path": "dtmc/walk"}, {"path": "pta/clock"}]')
    return tmp_path


def test_one_command_takes_constants_and_goals_from_the_indexes(cli, checkout):
    arguments = "stats", checkout, "--max-states", 100, "--journal", checkout / "rows"
    survey = cli(*arguments, "--json").json
    rows = [
        (row["name"], row["constants"], row["states"], row["relevant"]["states"]) for row in survey["models"]
    ]
    assert rows == [
        ("walk.0.1-4-false", "N=4,slow=false", 5, 3),
        ("walk.0.1-6-false", "N=6,slow=false", 7, 3),
    ]
    left_out = {each["name"]: each["reason"].split()[0] for each in survey["left_out"]}
    assert left_out == {
        "walk.0.1-500-false": "more",
        "walk.0.1-1000000000-false": "more",
        "clock.0.1-4-false": "clocks,",
    }
    resumed = cli(*arguments, "--resume")
    assert resumed.code == 0 and "2 of 3 models done" in resumed.err
    assert "Left out: 2 with more than 100 states" in resumed.out


def test_an_index_can_be_named_and_a_goal_overrides_its_own(checkout):
    (row,) = treepart.stats(
        checkout / "benchmarks/dtmc/walk/index.json", goal="x=1", max_states=6, time_limit=0
    )
    assert (row.goal, row.relevant.states) == ("x=1", 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [('{\n"short": ', "index.json:2: not valid JSON"), ('{"short": "w", "files": [{}]}', "lacks 'file'")],
)
def test_a_damaged_index_becomes_a_row(checkout, text, cause):
    (checkout / "benchmarks/dtmc/walk/index.json").write_text(text)
    survey = treepart.stats(checkout / "benchmarks/index.json")
    assert cause in survey[0].error and len(survey.left_out) == 1


@pytest.mark.parametrize("command", ["compute", "stats"])
def test_a_model_that_was_cut_short_is_refused(cli, checkout, command):
    model = checkout / "benchmarks/dtmc/walk/model.jani"
    outcome = cli(command, model, "--const", "N=500,slow=true", "--max-states", 100)
    assert outcome.code == 2 and "--max-states" in outcome.err
