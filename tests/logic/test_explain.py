"""Witnesses of the opposite, where a lower bound fails."""

import json
import math
from fractions import Fraction

import pytest

import treepart
import witness

ARRIVES = 'P>=0.9 [ F "arrived" ]'


def test_the_way_into_a_trap_with_the_trap(cli, courier, tmp_path):
    saved = tmp_path / "why.json"
    asked = "witness", courier, "--property", ARRIVES, "--threads", 1
    plain, explained = cli(*asked, "--json"), cli(*asked, "--json", "--explain", "-o", saved)
    assert (plain.code, explained.code, plain.json["states"]) == (1, 1, None)
    found = explained.json
    assert dict(zip(found["variables"]["at"], found["actions"], strict=True)) == {
        0: "post",
        1: "sort",
        2: "back",
        3: "back",
    }
    assert (found["holds"], found["optimal"], found["value"]) == (False, True, 0.25)
    assert (found["property_value"], found["opposite_of"]) == (0.75, plain.json)
    checked = cli("check", courier, saved)
    assert checked.code == 0 and "is violated" in checked.out
    listed = cli(*asked, "--list")
    assert listed.code == 1 and "counterexample" in listed.out and "back" in listed.out


@pytest.mark.parametrize(
    ("formula", "kept", "value"),
    [
        ('P>=0.9 [ F "top" ]', [0, 1, 2], Fraction(1, 3)),
        ('P>=0.9 [ x>1 U "top" ]', [1, 2], Fraction(1, 2)),
        ('P>=0.9 [ F<=1 "top" ]', None, Fraction(1, 2)),
        ("P<=0.2 [ G x>0 ]", [2, 3, 4], Fraction(1, 3)),
        ('P>=0.9 [ F G "top" ]', [0, 1, 2], Fraction(1, 3)),
        ('P>=0.9 [ F P>0.8 [ F "top" ] ]', [0, 1, 2], Fraction(1, 3)),
        ('S>=0.9 [ "top" ]', [0, 1, 2], Fraction(1, 3)),
        ('filter(forall, P>0 [ F "top" ])', [0], 1),
    ],
)
def test_the_runs_that_miss_the_goal(walk, formula, kept, value):
    model = treepart.load(walk)
    found = witness.find(model, property=formula, explain=True, threads=1)
    assert (found.is_opposite, found.holds, found.optimal) == (True, False, True)
    assert found.value == pytest.approx(value) and kept in (None, sorted(found.variables["x"]))
    assert witness.verify(model, json.loads(json.dumps(found.to_json())))


def test_under_every_scheduler(cli, courier, tmp_path):
    found = witness.find(courier, property='Pmax>=0.99 [ F<=3 "arrived" ]', explain=True, threads=1)
    assert (found.mode, found.is_opposite) == ("min", True) and witness.verify(courier, found)
    export = "--export", tmp_path / "why.drn", "--induced"
    assert cli("witness", courier, "--property", 'Pmax>=1 [ F "arrived" ]', *export).code == 1
    assert witness.evaluate(tmp_path / "why.drn", '"sink"', mode="min") < 1


def test_the_runs_that_are_late(tmp_path):
    (tmp_path / "decay.sm").write_text("ctmc module m n:[0..2] init 2; [] n>0 -> n:(n'=n-1); endmodule")
    found = witness.find(tmp_path / "decay.sm", property="P>=0.9 [ F<=1 n=0 ]", explain=True, threads=1)
    assert (found.variables["n"], found.value) == ([2], pytest.approx(math.exp(-2)))
    assert witness.verify(tmp_path / "decay.sm", found)


def test_the_runs_are_lassos(courier):
    found = witness.find(courier, property=ARRIVES, explain=True, threads=1)
    (run,) = found.paths()
    assert [step.action for step in (*run.steps, *run.loop)] == ["post", "sort", "back"]
    assert run.loop[-1].state == run.states[-1]


def test_a_goal_of_listed_states():
    chain = [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]
    found = witness.find(chain, [1], 0.75, initial=0, explain=True, threads=1)
    assert (found.states, found.holds, found.value_bounds) == ([0, 2], None, (0.5, 0.5))
    assert witness.verify(chain, found)
    assert not witness.find(chain, [1], 0.5, initial=0, explain=True, threads=1).is_opposite


def test_where_there_is_no_opposite_the_answer_stays(cli, walk):
    for formula, holds in ("R>=9 [ F x=0 | x=4 ]", False), ('P<=0.9 [ F "top" ]', True):
        outcome = cli("witness", walk, "--property", formula, "--explain", "--json")
        assert (outcome.code, outcome.json["holds"], outcome.json["states"]) == (1, holds, None)
        assert ("no witness of the opposite" in outcome.err) is not holds


def test_forged_explanations_are_rejected(walk):
    model = treepart.load(walk)
    saved, other = (
        witness.find(model, property=formula, explain=True, threads=1).to_json()
        for formula in ('P>=0.9 [ F "top" ]', "P>=0.9 [ F x=0 ]")
    )
    about = ("formula", "property", "opposite_of")
    for forged in (
        saved | {"holds": True},
        saved | {"holds": True, "opposite_of": saved["opposite_of"] | {"holds": True}},
        saved | {"property_value": 0.1},
        saved | {"full_value": 0.9},
        saved | {key: other[key] for key in about},
        saved | {"threshold": 0.01, "exact_threshold": "1/100"},
        saved | {"opposite_of": None},
    ):
        assert not witness.verify(model, forged)
