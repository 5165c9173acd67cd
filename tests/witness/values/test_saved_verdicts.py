"""Saved verdicts and values pass `check`, and forged ones do not."""

import copy
import json
from functools import reduce
from operator import getitem
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import treepart
import witness
from tests.witness.test_certificates import JSON_VALUES, places
from tests.witness.truth import model_of
from tests.witness.values.stiff import patience
from treepart.languages.building import renumbered
from witness import findings

FIXTURES = Path(__file__).parents[2] / "fixtures"
WALK = """mdp
const int N;
module walk
  x : [0..N];
  [step] x>0 & x<N -> 0.6 : (x'=x+1) + 0.4 : (x'=x-1);
  [leap] x>0 & x<N -> 0.3 : (x'=min(x+3, N)) + 0.7 : (x'=x-1);
endmodule
init x=2 | x=3 endinit
label "won" = x=N;
rewards "moves" [step] true : 1; [leap] true : 2; endrewards
"""
CLAIMS = [
    'P<=0.9 [ F "won" ]',
    'P<=0.1 [ F "won" ]',
    'P>=0.9 [ F "won" ]',
    'P>=0.05 [ F "won" ]',
    'P>=0.5 [ G !"won" ]',
    'P>=0.01 [ G !"won" ]',
    'P<1 [ F "won" ]',
    'P<=0.5 [ F<=30 "won" ]',
    'P<=0.95 [ F>=3 "won" ]',
    'R{"moves"}<=1000 [ F "won" | x=0 ]',
    'R{"moves"}<=40 [ C<=20 ]',
    'filter(exists, P>=0.99 [ F "won" ], x<5)',
    'x=7 => P>=1 [ F "won" ]',
]
QUERIES = [
    'Pmax=? [ F "won" ]',
    'Pmin=? [ G<=30 !"won" ]',
    'R{"moves"}min=? [ F "won" ]',
    'filter(avg, Pmin=? [ F "won" ])',
]


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    path = tmp_path_factory.mktemp("walk") / "walk.nm"
    path.write_text(WALK)
    return path


@pytest.fixture(scope="module")
def model(walk):
    return treepart.load(walk, constants={"N": 30})


def saved(model, formula, **arguments):
    (answer,) = witness.find_all(model, [formula], time_limit=5, method="heuristic", **arguments)
    assert answer.reason is None
    return json.loads(json.dumps(answer.to_json()))


def is_refused(model, document):
    try:
        return not witness.verify(model, document)
    except treepart.InputError:
        return True


@pytest.mark.parametrize("formula", CLAIMS)
def test_no_part_of_a_verdict_can_be_turned_round(model, formula):
    document = saved(model, formula)
    assert witness.verify(model, document)
    flags = [key for key in ("holds", "has_witness", "complemented") if document.get(key) is not None]
    flags = flags if document["value_bounds"] else ["holds"]
    for keys in [[key] for key in flags] + [flags[:2]]:
        assert is_refused(model, document | {key: not document[key] for key in keys})
    assert is_refused(model, document | {"holds": not document["holds"], "property": None})
    assert is_refused(model, document | {"formula": 'P<=0.123 [ F "won" ]'})


@pytest.mark.parametrize("formula", CLAIMS[:-1] + QUERIES)
def test_no_value_can_be_altered(model, formula):
    document = saved(model, formula)
    assert witness.verify(model, document).value_bounds == pytest.approx(
        [*map(float, document["value_bounds"])]
    )
    other = float(document["property_value"]) * 0.999 if document["property_value"] != "inf" else 5.0
    changes = [{key: other} for key in ("property_value", "full_value")] + [{"value_bounds": [other, other]}]
    unproven = {"whole_proof": document["whole_proof"] | {"induction": False, "lower": None, "upper": None}}
    changes += [{"property_value": other, "value_bounds": [0, "inf"]} | unproven, {"range": [other, other]}]
    for change in changes:
        assert is_refused(model, document | change), change


def test_a_start_cannot_be_left_out(model):
    document = saved(model, 'P<=0.9 [ F "won" ]')
    one_start = document["starts"] | {"states": document["starts"]["states"][:1]}
    for starts in one_start, None, document["starts"] | {"greatest": False}:
        assert is_refused(model, document | {"starts": starts})


@pytest.mark.parametrize(
    "arguments", [{"initial": "min"}, {"initial": 5}, {"initial": "uniform"}, {"witness": False}]
)
def test_the_users_own_start_and_threshold_are_saved(model, arguments):
    for formula, threshold in (
        ('P<=0.5 [ F "won" ]', None),
        ('Pmax=? [ F "won" ]', "1/3"),
        ('Pmin=? [ G !"won" ]', 0.5),
    ):
        assert witness.verify(model, saved(model, formula, threshold=threshold, **arguments))


def test_the_value_of_the_scheduler_that_quits_is_no_certificate_from_above():
    model, _ = patience(50, "max")
    document = saved(model, 'Pmax<=0.95 [ F "goal" ]')
    forged = [0.5] * 50 + [0.9, 1, 0]
    reason = witness.verify(
        model, document | {"whole_proof": document["whole_proof"] | {"upper": forged}}
    ).reason
    assert "in the upper bound" in reason and "state 49" in reason


def test_long_certificates_are_packed(model, monkeypatch):
    monkeypatch.setattr("witness.proof.vector._MOST_LISTED", 10)
    document = saved(model, 'Pmax=? [ F "won" ]')
    proof = document["whole_proof"]
    assert isinstance(proof["upper"], str) and witness.verify(model, document)
    for upper in proof["lower"], proof["upper"][:-8], proof["upper"][1:]:
        assert is_refused(model, document | {"whole_proof": proof | {"upper": upper}})


def test_a_witness_that_leaves_out_long_certificates_is_still_held_to_its_value(model, monkeypatch):
    monkeypatch.setattr(findings, "_MOST_STATES_BESIDE_A_WITNESS", 10)
    document = saved(model, 'P<=0.1 [ F "won" ]')
    assert "lower" not in document["whole_proof"] and witness.verify(model, document)
    for change in {"full_value": 0.5}, {"value_bounds": [0.5, 0.6]}:
        assert is_refused(model, document | change)


@pytest.mark.parametrize("name", ["v1", "v2-reward", "v2-bounded", "v2-actions"])
def test_the_whole_value_and_the_variables_of_a_released_witness_are_checked(name):
    model = treepart.load(FIXTURES / ("rover.tra" if name == "v1" else "courier.drn"))
    document = json.loads((FIXTURES / f"witness-{name}.json").read_text())
    key = "full_probability" if name == "v1" else "full_value"
    assert "whole model has a value" in witness.verify(model, document | {key: document[key] * 1.01}).reason
    for variable, values in document["variables"].items():
        altered = {variable: [values[0] + 1, *values[1:]]}
        assert "variable" in witness.verify(model, document | {"variables": altered}).reason


def test_a_verdict_on_a_cut_model_bounds_the_whole_model(walk, model):
    cut, formula = treepart.load(walk, constants={"N": 30}, max_states=20), "P<=0.9 [ F x=0 ]"
    whole, part = (
        saved(model, formula.replace("0.9", "0.99999")),
        witness.find_all(cut, ["Pmax=? [ F x=0 ]", "P<=0.001 [ F x=29 ]"]),
    )
    assert (
        part[0].value_bounds[0]
        <= witness.evaluate(model, property="Pmax=? [ F x=0 ]")
        <= part[0].value_bounds[1]
    )
    assert whole["holds"] and part[1].undecided and witness.verify(walk, part)
    forged = part[1].to_json() | {"holds": True, "has_witness": False, "reason": None}
    assert "misses the threshold" in witness.verify(walk, forged).reason


def test_a_table_is_checked_row_by_row_with_its_constants(cli, walk, tmp_path):
    file = tmp_path / "table.json"
    arguments = (
        "--property",
        'P<=0.9 [ F "won" ]; Pmin=? [ F "won" ]; S=? [ "won" ]',
        "--const",
        "N=4:6",
        "-o",
        file,
    )
    cli("witness", walk, *arguments)
    outcome = cli("check", walk, file, "--json").json
    assert outcome["valid"] and [row["constants"] for row in outcome["results"]][::2] == [
        {"N": n} for n in (4, 5, 6)
    ]
    table = json.loads(file.read_text())
    assert "all_hold" in witness.verify(walk, table | {"all_hold": True}).reason
    for change in (
        {"holds": not table["results"][6]["holds"]},
        {"constants": {"N": 7}},
        {"format": None, "states": None},
    ):
        file.write_text(json.dumps(table | {"results": [table["results"][6] | change, *table["results"]]}))
        outcome = cli("check", walk, file)
        assert outcome.code == 1 and "] at N=" in outcome.out


def test_a_verdict_is_saved_with_the_exit_code_of_no(cli, walk, tmp_path):
    file = tmp_path / "verdict.json"
    assert cli("witness", walk, "--const", "N=9", "--property", 'P<=0.9 [ F "won" ]', "-o", file).code == 1
    outcome = cli("check", walk, file)
    assert outcome.code == 0 and "valid verdict: Pmax <= 0.9" in outcome.out and "] holds" in outcome.out


def test_a_file_opens_whoever_numbered_the_initial_states(tmp_path):
    pytest.importorskip("stormpy")
    path = tmp_path / "starts.pm"
    path.write_text(
        "dtmc module m x:[0..20]; y:[0..2]; [] y=0 -> x/20:(y'=1)+1-x/20:(y'=2); endmodule init y=0 endinit"
    )
    other = renumbered(treepart.load(path))
    assert other.fingerprint != treepart.load(path).fingerprint
    assert witness.verify(path, witness.find(other, property="P<=0.5 [ F y=1 ]"))


@pytest.mark.parametrize("steps", [10**30, 10**9])
def test_a_limit_beyond_reach_is_refused_at_once(steps):
    looping = model_of([[{0: "1/2", 1: "1/2"}], []])
    document = witness.find(looping, property="T>=1 [ C<=3 ]").to_json()
    with pytest.raises(treepart.InputError, match="too many to certify"):
        witness.verify(looping, document | {"objective": document["objective"] | {"steps": steps}})


COIN = model_of([[{1: "1/3", 2: "2/3"}, {0: "1/2", 1: "1/4", 2: "1/4"}], [], []], initial=(0, 2))
VERDICT = witness.find_all(COIN, ["P<=0.6 [ F state=1 ]"])[0].to_json()


@given(st.sampled_from(places(VERDICT)), JSON_VALUES)
@settings(max_examples=400)
def test_a_mangled_verdict_is_refused_or_still_true(place, value):
    document = copy.deepcopy(VERDICT)
    reduce(getitem, place[:-1], document)[place[-1]] = value
    if not is_refused(COIN, document):
        lower, upper = map(float, document["value_bounds"])
        assert document["holds"] is True and lower <= 0.5 <= upper
