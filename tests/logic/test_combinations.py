"""Nested operators, combinations and filters, as users meet them."""

import json
import math
from fractions import Fraction

import pytest

import treepart
import witness
from treepart import InputError

TOP = 'P=? [ F "top" ]'
NUMBERS = {
    f"1 - {TOP} / 4": 7 / 8,
    f"{TOP} - 1": -1 / 2,
    f'{TOP} / R=? [ F x=0 | "top" ]': 1 / 8,
    '-R=? [ F "top" ]': -math.inf,
    f"pow({TOP}, 1/2)": math.sqrt(1 / 2),
    f"log({TOP}, 3)": math.log(1 / 2, 3),
    f"floor(10 * {TOP}) + mod(round(6 * {TOP}), 2)": 6,
    f"x=2 ? {TOP} : 1/0": 1 / 2,
    'P>=0.5 [ F "top" ] ? 3 : 4': 3,
    "x + 1": 3,
    'P=? [ F P>0.5 [ F "top" ] ]': 2 / 3,
    'P=? [ X X P=? [ F "top" ] = x/4 ]': 1,
    'P=? [ G E [ F "top" ] ]': 1 / 2,
    "R=? [ F A [ G x=0 ] | A [ X x=4 ] ]": 4,
    'S=? [ P<0.5 [ F "top" ] ] + P=? [ X S>0.5 [ "top" ] ]': 1,
    'filter(count, S>0 [ "top" ] & R<4 [ C ])': 3,
    f"filter(sum, {TOP})": 5 / 2,
    f"filter(avg, {TOP} * x, x>2)": 25 / 8,
    'filter(count, P>=0.5 [ F "top" ])': 3,
    "filter(count, true, false)": 0,
    f"filter(first, {TOP}, x>0)": 1 / 4,
    "filter(first, x, x>0)": 1,
    f'filter(max, {TOP}, P<1 [ F "top" ])': 3 / 4,
    f"filter(state, x, filter(argmax, {TOP}, x<4))": 3,
    f"filter(max, {TOP} - filter(min, {TOP}, x>0))": 3 / 4,
    f"filter(printall, 2 * {TOP})": 1,
}
CONDITIONS = {
    f"{TOP} = 0.5": True,
    f"{TOP} != P=? [ F x=0 ]": False,
    f"{TOP} > x/4": False,
    'P>0 [ F "top" ] & P<0.5 [ F x=0 ]': False,
    'A [ F x=0 | "top" ]': False,
    'P>=1 [ F x=0 | "top" ] & E [ G x>0 & x<4 ]': True,
    'filter(forall, P>=0.75 [ F "top" ] <=> x>=3)': True,
    'filter(exists, P>0.75 [ F "top" ] & P>0 [ F x=0 ])': False,
    "filter(count, filter(argmin, R=? [ F x=0 | x=4 ], x>0 & x<4)) = 2": True,
    'filter(print, "deadlock")': False,
}


def test_values_and_verdicts_are_right_and_check(walk):
    model = treepart.load(walk)
    answers = witness.find_all(model, [*NUMBERS, *CONDITIONS], witness=False)
    for answer, value in zip(answers, NUMBERS.values(), strict=False):
        assert answer.value == pytest.approx(value, rel=1e-12), answer
        assert answer.value_bounds[0] <= answer.value <= answer.value_bounds[1]
    assert [one.holds for one in answers[len(NUMBERS) :]] == list(CONDITIONS.values())
    assert witness.verify(model, json.loads(json.dumps(answers.to_json())))


def test_a_range_and_a_start(walk):
    (answer,) = witness.find_all(walk, [f"filter(range, 2 * {TOP}, x>0)"])
    assert (answer.value, answer.range) == (0.5, (0.5, 2)) and witness.verify(walk, answer)
    table = witness.state_values(walk, property=f"4 * {TOP}")
    assert table.values == table.variables["x"]
    (answer,) = witness.find_all(walk, [f"4 * {TOP}"], initial=table.states[table.values.index(3)])
    assert answer.value == 3 and witness.verify(walk, answer)
    assert witness.evaluate(walk, property='P>0.1 [ F P>0.5 [ F "top" ] ]') == pytest.approx(2 / 3)


def test_a_formula_speaks_of_every_initial_state(walk):
    walk.write_text(walk.read_text().replace(" init 2", "") + "init x=1 | x=3 endinit")
    formulas = [f"4 * {TOP}", f"{TOP} = 0.75", "E [ X x=2 ]", "filter(exists, P=? [ F x=0 ] > x, false)"]
    answers = witness.find_all(walk, formulas)
    assert (answers[0].range, [one.holds for one in answers[1:]]) == ((1, 3), [False, True, False])
    assert witness.verify(walk, answers)
    assert witness.evaluate(walk, property=formulas[0], initial="max") == 3


@pytest.mark.parametrize(
    ("formula", "named"),
    [
        ("F x=1", "within an operator"),
        ('filter(max, P>0 [ F "top" ])', "needs a query"),
        (f"filter(forall, {TOP})", "needs a bound"),
        (f"filter(range, {TOP}) < 1", "on its own"),
        (f"filter(state, 2 * {TOP})", "exactly one state"),
        (f"filter(min, 2 * {TOP}, false)", "no state satisfies"),
        (f"!{TOP}", "needs a condition"),
        (f"P=? [ F {TOP} ]", "is a number"),
        (f"({TOP} - 0.5) / (x - 2)", "undefined"),
        (f"{TOP} + height", "unknown name height"),
        (f'multi({TOP}, P>0 [ F "top" ])', "multi-objective"),
        (f"1 + <<1>> {TOP}", "games"),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(walk, formula, named):
    (answer,) = witness.find_all(walk, [formula])
    assert named in answer.reason and not answer.undecided


def test_properties_use_each_other_by_name(cli, walk, tmp_path):
    (tmp_path / "walk.props").write_text(
        f'"up": {TOP}; "likely": P>=0.5 [ F "top" ]; 100 * "up"; filter(forall, "likely", x>=2);'
        'filter(max, "up", x<4); P=? [ x=2 ]; "up" > 1.5; P=? [ G "likely" ]; P>=1 [ G (x<limit) ];'
    )
    saved = tmp_path / "all.json"
    rows = cli("witness", walk, "--properties", tmp_path / "walk.props", "--json", "-o", saved).json[
        "results"
    ]
    assert [row["holds"] if row["holds"] is not None else row["property_value"] for row in rows[2:8]] == [
        *(50, True, 0.75, 1, False),
        pytest.approx(1 / 3),
    ]
    assert "unknown name limit" in rows[8]["reason"] and "!" not in rows[8]["reason"]
    assert cli("check", walk, saved).code == 0


def test_the_command_shows_saves_and_checks(cli, walk, tmp_path):
    saved = tmp_path / "answer.json"
    for formula, code, shown in (
        (f"1 - {TOP}", 0, "exactly 0.5"),
        ('E [ F "top" ]', 0, "the property holds"),
        ('A [ F "top" ]', 1, "the property does not hold"),
    ):
        outcome = cli("witness", walk, "--property", formula, "-o", saved)
        assert (outcome.code, shown in outcome.out, "--threshold" in outcome.out) == (code, True, False)
        assert cli("check", walk, saved).out.startswith("valid")
    assert "no --threshold" in cli("witness", walk, "--property", f"1 - {TOP}", "--threshold", "0.1").err
    with pytest.raises(InputError, match="holds without a witness"):
        witness.find(walk, property='E [ F "top" ]')


def test_forged_numbers_and_verdicts_are_rejected(walk):
    model = treepart.load(walk)
    number, verdict = (one.to_json() for one in witness.find_all(model, [f"1 - {TOP}/2", f"{TOP} = x/4"]))
    (proof,) = number["operator_proofs"]
    other = {"formula": f"1 - {TOP}"}
    for forged in (
        number | {"property_value": 0.8},
        number | {"value_bounds": [0.76, 0.8]},
        number | {"range": [0.75, 0.9]},
        number | {"holds": True},
        number | other | {"property": number["property"] | other},
        number | {"operator_proofs": []},
        number | {"operator_proofs": [proof | {"upper": None}]},
        number | {"operator_proofs": [proof | {"lower": [1.0] * 5}]},
        number | {"property": None},
        verdict | {"holds": False},
        verdict | {"property_value": 1},
    ):
        assert not witness.verify(model, forged), forged
    with pytest.raises(InputError):
        witness.verify(model, number | {"operator_proofs": None})


@pytest.mark.parametrize("minimize", ["states", "commands"])
def test_a_witness_under_a_nested_operator(courier, tmp_path, minimize):
    model = treepart.load(courier)
    found = witness.find(model, property='P<0.2 [ F Pmin<0.5 [ F "arrived" ] ]', minimize=minimize, threads=1)
    assert (found.holds, found.variables["at"], found.value) == (False, [0, 1], 0.25)
    saved = found.to_json()
    assert saved["format_version"] == 3 and witness.verify(model, saved)
    (proof,) = saved["operator_proofs"]
    assert not witness.verify(model, saved | {"operator_proofs": [proof | {"upper": None}]})
    assert not witness.verify(model, saved | {"operator_proofs": None})
    for name in "part.tra", "part.drn":
        found.export(tmp_path / name)
        assert witness.evaluate(tmp_path / name, "goal") == 0.25


def test_on_a_cut_model_nothing_is_guessed(walk):
    cut = treepart.load(walk, max_states=3)
    assert len(cut.unexplored)
    formulas = [
        'P=? [ F P>0.5 [ F "top" ] ]',
        f"1 - {TOP}",
        'E [ F "top" ]',
        "A [ G x<5 ]",
        "filter(count, x>0)",
        "filter(forall, x>0 | E [ F x=0 ])",
        "E [ X x=1 ] & P>0 [ F x=1 ]",
        "filter(forall, x=2)",
    ]
    answers = witness.find_all(cut, formulas)
    assert [one.undecided for one in answers] == [True] * 6 + [False] * 2
    assert [one.holds for one in answers[6:]] == [True, False]
    assert answers[1].value_bounds[0] <= 0.5 <= answers[1].value_bounds[1]
    for answer in answers:
        assert witness.verify(cut, answer)
        assert not witness.verify(cut, answer.to_json() | {"holds": not answer.holds})


def test_ties_and_near_ties_are_decided_exactly():
    """The chain is too long for the values to be exact from the start."""
    size, tiny = 300, Fraction(1, 10**30)
    rows = [[0.0] * (size + 1) for _ in range(size + 1)]
    for state in range(1, size):
        rows[state][state - 1] = rows[state][state + 1] = 0.5
    rows[0][0] = rows[size][size] = 1.0
    top = f"[ F state={size} ]"
    formulas = [f"filter(count, P{bound} {top})" for bound in (">=1/3", ">1/3", f">={Fraction(1, 3) + tiny}")]
    answers = witness.find_all(rows, [*formulas, f"filter(max, P=? {top} - state/{size})"])
    assert [one.value for one in answers] == [201, 200, 200, 0]
    assert witness.verify(rows, answers)


def test_time_bounds_within_a_formula(tmp_path):
    (tmp_path / "decay.sm").write_text("ctmc module m n:[0..2] init 2; [] n>0 -> n:(n'=n-1); endmodule")
    formulas = ["P=? [ F<=1 P>0.6 [ F<=1 n=0 ] ]", "filter(count, P>=1 [ F<=1 n=0 ])", "2 * P=? [ G<=1 n=2 ]"]
    answers = witness.find_all(tmp_path / "decay.sm", formulas)
    assert [one.value for one in answers] == pytest.approx([1 - math.exp(-2), 1, 2 * math.exp(-2)])
    assert witness.verify(tmp_path / "decay.sm", answers)
