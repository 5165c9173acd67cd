"""Verdicts, saved files, cut models, refusals, runs and exports, on a small model of a fair scheduler."""

import logging
import math
import pickle
import re

import pytest

import treepart
import witness
from tests.automata.test_brute_force import cases, saved
from tests.prism.oracle import results_in, run_prism
from treepart import InputError

PROGRAM = """mdp
module m
  s : [0..7];
  [] s=0 -> 0.5 : (s'=1) + 0.3 : (s'=5) + 0.2 : (s'=7);
  [short] s=1 -> (s'=2);
  [long] s=1 -> (s'=3);
  [] s=2 -> (s'=1);
  [] s=3 -> 0.5 : (s'=4) + 0.5 : (s'=1);
  [] s=4 -> (s'=1);
  [] s=5 -> (s'=6);
  [stay] s=6 -> (s'=5);
  [quit] s=6 -> 0.5 : (s'=1) + 0.5 : (s'=7);
endmodule
label "served" = s=2 | s=4 | s=6;
rewards true : 1; endrewards
"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("ltl") / "fair.nm"
    path.write_text(PROGRAM)
    return path


@pytest.fixture(scope="module")
def model(path):
    return treepart.load(path)


@pytest.mark.parametrize(
    ("formula", "holds", "kept"),
    [
        ('P<0.5 [ G F "served" ]', False, [0, 1, 2]),
        ("P<0.5 [ (G F s=2) & (G F s=4) ]", False, [0, 1, 2, 3, 4]),
        ('P<=0.8 [ G F "served" ]', True, None),
        ('P>=0.5 [ G F "served" ]', True, [0, 1, 2, 3, 4]),
        ('P>=0.65 [ G F "served" ]', True, [0, 1, 2, 3, 4, 5, 6]),
        ('P>0.65 [ G F "served" ]', False, None),
        ("P>=0.3 [ X X s=6 ]", True, [0, 5, 6]),
        ("P>=1 [ (G F s=1) | (F G s!=1) ]", True, [0]),
        ('Pmax>=0.5 [ G (s=1 => F<=1 "served") & X s=1 ]', False, None),
        ('Pmax>=0.5 [ (G (s=1 => F<=1 "served")) & (X s=1) ]', True, [0, 1, 2]),
        ("R<=100 [ s=0 U s!=0 & s!=7 ]", False, [0, 7]),
    ],
)
def test_verdicts(model, formula, holds, kept):
    (answer,) = witness.find_all(model, [formula], threads=1)
    assert answer.holds is holds
    assert (answer.witness and sorted(answer.witness.variables["s"])) == kept
    assert witness.verify(model, saved(answer))
    assert not witness.verify(model, saved(answer) | {"holds": not holds})


def test_a_forged_witness_is_rejected(model):
    document = saved(witness.find(model, property='Pmax>=0.5 [ G F "served" ]', threads=1))
    assert document["format_version"] == 3
    bare = document | dict.fromkeys(["property", "formula", "holds", "variables", "choices", "actions"])
    assert witness.verify(model, bare)
    without_the_loop = {key: document[key][:2] for key in ("states", "certificate", "copy_values")}
    for forged in (
        without_the_loop | {"size": 2, "cost": 2, "lower_bound": 2},
        {"copy_values": ["1"] * len(document["copy_values"])},
        {"copy_values": None},
        {"objective": {"kind": "ltl", "formula": 'F G "served"'}},
        {"goal": "true"},
        {"mode": "min"},
    ):
        assert not witness.verify(model, bare | forged), forged
    assert not witness.verify(model, document | {"objective": {"kind": "ltl", "formula": "G F s=2"}})


def test_an_upper_bound_cannot_overlook_an_end_component(model):
    """The vector that is 0 everywhere is backed from above, unless the loops are goals."""
    document = saved(witness.find_all(model, ['Pmax=? [ G F "served" ]'])[0])
    zeros = [0.0] * len(document["whole_proof"]["upper"])
    forged = document | {"whole_proof": document["whole_proof"] | {"upper": zeros}}
    assert "is a goal but is bounded by less than 1" in witness.verify(model, forged).reason


@pytest.mark.parametrize("mode", ["max", "min"])
def test_a_cut_model_has_bounds_for_the_whole(path, model, mode):
    formula = f'P{mode}=? [ G F "served" ]'
    whole = witness.evaluate(model, property=formula)
    for size in range(2, 8):
        cut = treepart.load(path, max_states=size)
        (answer,) = witness.find_all(cut, [formula])
        assert answer.value_bounds[0] <= whole * (1 + 1e-15) and whole <= answer.value_bounds[1] * (1 + 1e-15)
        assert witness.verify(cut, saved(answer))


def test_every_state_has_its_value(model):
    table = witness.state_values(model, property='Pmin=? [ G F "served" ]')
    assert dict(zip(table.variables["s"], table.values, strict=True)) == pytest.approx(
        {0: 0.65, 1: 1, 2: 1, 3: 1, 4: 1, 5: 0.5, 6: 0.5, 7: 0}
    )


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("Rmax=? [ G s=1 ]", "needs a co-safe formula"),
        ("Pmax=? [ G F{1}<=3 s=1 ]", "bounds on rewards"),
        ("Pmax=? [ G F<0 s=1 ]", "empty interval"),
        ("Pmax=? [ (F s=1) = (F s=2) ]", "cannot stand within ="),
        ("Pmax=? [ G F unknown ]", "unknown"),
        ("Pmax=? [ F (s=1 & (G<=1000000 s!=7)) ]", "would have to count 10,000 steps"),
        (
            "Pmax=? [ " + " & ".join(f"((G F s+{n}=9) => (G F s>{n}))" for n in range(30)) + " ]",
            "the automaton",
        ),
    ],
)
def test_refusals(model, formula, cause):
    with pytest.raises(InputError, match=cause):
        witness.evaluate(model, property=formula)


@pytest.mark.parametrize("kind", ["chain", "max", "min"])
def test_the_runs_add_up_to_no_more_than_the_value(kind, count=10):
    complete = 0
    for case in cases(kind, False, count):
        found = witness.find(case.model, property=case.query, threshold="70%", threads=1)
        runs = found.paths(30)
        total = float(sum(run.probability for run in runs))
        assert 0 < total <= found.value * (1 + 1e-6)
        if len(runs) < 30:
            complete += 1
            assert total == pytest.approx(found.value)
    assert complete


def test_a_run_ends_with_its_loop_or_where_the_formula_is_settled(cli, path, tmp_path):
    formula, page = "P<0.6 [ ((G F s=2) & (G F s=4)) | (X s=7) ]", tmp_path / "w.html"
    looping, settled = cli(
        "witness", path, "--property", formula, "--paths", 2, "--html", page, "--json"
    ).json["paths"]
    assert (looping["ending"], settled["ending"], "loop" in settled) == ("loop", "satisfied", False)
    assert sorted(step["changes"]["s"] for step in looping["loop"]) == [1, 1, 2, 3, 4]
    assert page.read_text().count('class="step loop"') == 5


def test_a_nested_operator_is_a_condition(model):
    (answer,) = witness.find_all(model, ['Pmax>=0.3 [ F G P>0 [ X "served" | s=1 | s=5 ] ]'], threads=1)
    assert answer.holds and answer.value == pytest.approx(0.3)
    assert witness.verify(model, saved(answer), lower_bound=True)


def test_a_run_into_a_violation_is_trapped(model):
    found = witness.find(model, property="R<=100 [ s=0 U s!=0 & s!=7 ]")
    assert (found.value, [run.ending for run in found.paths()]) == (math.inf, ["trap"])


@pytest.mark.parametrize(
    ("formula", "induced"),
    [
        ('Pmin=? [ (G F "served") | (X s=7) ]', False),
        ('Pmin=? [ G (s=1 => F<=2 s!=3) & F "served" ]', False),
        ("Pmax=? [ (G F s=2) & (G F s=4) ]", True),
        ('Rmax=? [ X (s=7 | (F "served")) ]', False),
    ],
)
def test_prism_confirms_an_export(model, tmp_path, caplog, formula, induced):
    found = witness.find(model, property=formula, threshold="70%", threads=1)
    with caplog.at_level(logging.INFO, "treepart"):
        found.export(tmp_path / "w.tra", induced=induced)
    question = re.search(r"ask (?:it|the export) for (.*)", caplog.text)[1]
    operator = formula[0] if induced else formula[:4]
    output = run_prism("-importmodel", "w.all", "-pf", f"{operator}=? [ {question} ]", folder=tmp_path)
    assert results_in(output) == [pytest.approx(found.value, rel=1e-5)], output


def test_a_picture_has_every_choice_of_the_loop(model, tmp_path):
    found = witness.find(model, property="Pmax>=0.5 [ (G F s=2) & (G F s=4) ]", threads=1)
    found.draw(tmp_path / "w.dot")
    assert all(word in (tmp_path / "w.dot").read_text() for word in ("short", "long", "of the formula"))


def test_a_ctmc_is_answered_by_its_jumps(tmp_path):
    program = (
        "ctmc module m s : [0..3]; [] s=0 -> 1 : (s'=1) + 3 : (s'=3); [] s=1|s=2 -> 5 : (s'=3-s); endmodule"
    )
    (tmp_path / "m.sm").write_text(program)
    found = witness.find(tmp_path / "m.sm", property="P>=0.25 [ G F s=2 ]")
    assert (found.size, found.value) == (3, 0.25)
    with pytest.raises(InputError, match="a CTMC's time"):
        witness.evaluate(tmp_path / "m.sm", property="P=? [ G F<=2 s=2 ]")


def test_a_curve_and_an_answer_from_another_process(model):
    formula = 'Pmax=? [ G F "served" ]'
    points = witness.curve(model, property=formula, threads=1).points
    assert [(point.cost, point.value) for point in points if point.cost] == [
        (3, 0.5),
        (5, pytest.approx(0.8)),
    ]
    (answer,) = pickle.loads(pickle.dumps(list(witness.find_all(model, [formula], "50%", threads=1))))
    assert answer.witness.paths(1)[0].loop and len(answer.witness.to_networkx()) == 3
