"""What conditions, filters and definitions mean: beside PRISM, on cut models, and when asked again."""

import json
import math

import numpy as np
import pytest

import treepart
import witness
from tests.prism.oracle import prism_answers
from treepart import InputError
from treepart.properties import property_from_json, read_property_file
from witness.question.asking import property_question
from witness.question.request import Request

stormpy = pytest.importorskip("stormpy")

FORK = """dtmc
const double p;
const double tenths = 0.1*3;
formula small = x*0.1 <= 0.3;
module m
  x : [-3..4] init 0;
  [] x=0 -> p:(x'=3) + 0.25:(x'=-3) + 0.75-p:(x'=1);
  [] x=1 -> 0.5:(x'=2) + 0.5:(x'=4);
  [] x<0 | x>1 -> true;
endmodule
label "small" = small;
rewards "visits" x=0 | x=1 : 1; endrewards
rewards "doubled" x=0 | x=1 : 2; endrewards
"""
DECLARATIONS = """const int second = 2;
const double half = 1/second;
label "right" = x>=second;
"""
FORMULAS = [
    '"rises": P=? [ F "right" ]',
    '"likely": P>=half [ F "right" ]',
    'filter(forall, "likely", x>=0)',
    'filter(min, "rises", x=0 | x=1)',
    '!"likely"',
    "P=? [ F !small ]",
    'P=? [ F !"small" ]',
    "P=? [ F x*0.1 = 0.3 ]",
    "P=? [ F x*0.1 = tenths ]",
    "P=? [ F mod(x, 2) = 1 & x<0 ]",
    "P=? [ F x != 0 & mod(3, max(x, -x)) = 1 ]",
    "P=? [ F<=(floor(0.29*100)-27) x=2 ]",
    "P=? [ F[2,2] x=2 ]",
    "R{second}=? [ C<=2 ]",
    "filter(print, P=? [ F x=2 ])",
    "filter(avg, P=? [ F x=2 ], x>=0) < 0.5",
    "filter(max, P=? [ F x=2 ], x<2) >= 0.5",
    "P=? [ F x=2 {x=1} ]",
    "P=? [ F x=2 ] > 1.5",
    "-1 < P=? [ G x=2 ]",
    "P=? [ F x!=0 ] = 1",
    "x=3 => P>=0.5 [ F x=2 ]",
    "P=? [ F mod(x, 0) = 0 ]",
    "P=? [ F[3,2] x=2 ]",
    "P=? [ F<0 x=2 ]",
    "P=? [ F<=-1 x=2 ]",
    "filter(max, P=? [ F x=2 ], x=-1)",
    "filter(state, P=? [ F x=2 ], x>1)",
]
LINE = """dtmc
module m
  s : [0..9];
  [] s<9 -> (s'=s+1);
endmodule
label "asked" = s=0 | s=8;
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("meaning")
    (folder / "fork.pm").write_text(FORK)
    (folder / "fork.props").write_text(DECLARATIONS + ";\n".join(FORMULAS))
    (folder / "line.pm").write_text(LINE)
    return folder


@pytest.fixture(scope="module")
def fork(folder):
    return treepart.load(folder / "fork.pm", constants="p=0.5")


@pytest.fixture(scope="module")
def cut(folder):
    return treepart.load(folder / "line.pm", max_states=4)


def outcome(answer):
    return "error" if answer.reason else answer.value if answer.holds is None else answer.holds


def test_answers_and_errors_are_those_of_prism(folder, fork):
    program = FORK.replace("double p;", "double p = 0.5;")
    expected = prism_answers("meaning", program, FORMULAS, DECLARATIONS)
    answers = witness.find_all(fork, folder / "fork.props")
    assert dict(zip(FORMULAS, map(outcome, answers), strict=True)) == pytest.approx(expected)


def test_a_saved_property_asks_the_same_question(folder, fork):
    for stated in read_property_file(folder / "fork.props", {}).properties[:-6]:
        again = property_from_json(json.loads(json.dumps(stated.to_json())))
        first, second = (property_question(fork, one, Request()) for one in (stated, again))
        assert (first.query.stated, first.claim, first.settled) == (
            second.query.stated,
            second.claim,
            second.settled,
        )
        goal = treepart.expressions.states_satisfying(fork, first.query.stated["goal"])
        assert np.array_equal(goal, first.query.goal)
    with pytest.raises(InputError, match="saved property"):
        property_from_json({"formula": 1})


def test_an_empty_filter_settles_a_verdict(fork):
    formulas = [
        f"{sign}filter({word}, P>0 [ F x=2 ], x=-1)" for word in ("forall", "exists") for sign in ("", "!")
    ]
    assert [one.holds for one in witness.find_all(fork, formulas)] == [True, False, False, True]


def test_a_premise_is_tested_in_a_given_start(fork):
    start = int(np.flatnonzero(fork.variables["x"] == 4)[0])
    formulas = ["x=0 => P>0 [ F x=2 ]", "x=4 => P>0 [ F x=2 ]"]
    assert [one.holds for one in witness.find_all(fork, formulas, initial=start)] == [True, False]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ('filter(forall, P>=1 [ F s=1 ], "asked")', "error"),
        ('filter(exists, P<1 [ F s=1 ], "asked")', "error"),
        ("filter(forall, s<5 & P>=0 [ F s=1 ])", "error"),
        ("filter(forall, s=8 => P>=1 [ F s=1 ])", "error"),
        ('filter(min, P=? [ F s=1 ], "asked")', "error"),
        ('filter(avg, P=? [ F s=1 ], "asked") > 0.9', "error"),
        ('filter(forall, P<1 [ F s=1 ], "asked")', False),
        ('filter(exists, P>=1 [ F s=1 ], "asked")', True),
        ('filter(max, P=? [ F s=1 ], "asked") >= 1', True),
        ("filter(forall, s=0 & P>=1 [ F s=1 ])", False),
        ('filter(forall, "init" => P>=1 [ F s=1 ])', True),
        ("filter(state, P=? [ F s=2 ], s=1)", 1),
        ('P>0 [ F s=3 & !"deadlock" ]', "error"),
    ],
)
def test_a_cut_model_decides_only_what_further_states_cannot_overturn(cut, formula, expected):
    (answer,) = witness.find_all(cut, [formula])
    assert outcome(answer) == expected


def test_info_lists_the_properties_of_a_cut_model(cli, folder):
    (folder / "line.props").write_text("P>0 [ F s=1 ]; P>=1 [ G s<limit ]")
    facts = cli(
        "info", folder / "line.pm", "--properties", folder / "line.props", "--max-states", 4, "--json"
    ).json
    assert (facts["unexplored"], facts["properties"][0]["reason"]) == (1, None)
    assert facts["properties"][1]["reason"].startswith("unknown name limit")


@pytest.mark.parametrize(
    ("declaration", "news"),
    [
        ("const int x = 2", "p.props:1: x is defined here, but it is a variable"),
        ("const double tenths = 1", "a constant or a formula of the model"),
        ("formula small = true", "a constant or a formula of the model"),
        ('label "small" = true', "a label of the model"),
        ('label "deadlock" = true', "a label of the model"),
        ("const int k = 5/2", "constant k: expected an integer"),
        ("const bool k = 1", "constant k: expected a condition"),
        ("const int k = x", "does not depend on the state"),
    ],
)
def test_a_file_keeps_to_new_names_and_to_their_types(fork, tmp_path, declaration, news):
    (tmp_path / "p.props").write_text(f"{declaration};\nP=? [ F x=k ]")
    with pytest.raises(InputError, match=news):
        witness.evaluate(fork, properties=tmp_path / "p.props")


def test_a_property_may_be_called_after_a_label(fork, tmp_path):
    (tmp_path / "p.props").write_text('"small": P=? [ G "small" ]; P=? [ F !"small" ]')
    assert [one.value for one in witness.find_all(fork, tmp_path / "p.props")] == [0.375, 0.625]


def test_a_built_model_keeps_its_constants(fork):
    assert witness.evaluate(fork, "x=3", constants={"p": "1/2"}) == 0.5
    for constants, news in (("p=0.01", "built with p=0.5"), ("tenths=1", "already defined")):
        with pytest.raises(InputError, match=news):
            witness.evaluate(fork, "x=3", constants=constants)


@pytest.mark.parametrize(
    "formula",
    [
        "P=? [ G x<3 ]",
        "P=? [ !(x=1) U x=3 ]",
        "P=? [ F x/8>=0.25 ]",
        "P=? [ F mod(x,2)=1 & x<0 ]",
        "P=? [ F<=1 x>0 ]",
    ],
)
def test_stormpys_formulas_suit_its_models_and_ours(tmp_path, fork, formula):
    (tmp_path / "m.pm").write_text(FORK.replace("double p;", "double p = 0.5;"))
    program = stormpy.parse_prism_program(str(tmp_path / "m.pm"))
    (stated,) = stormpy.parse_properties(formula, program)
    built = stormpy.build_model(program, [stated])
    expected = stormpy.model_checking(built, stated)[built.initial_states[0]]
    assert 0 < expected == witness.evaluate(built, property=stated) == witness.evaluate(fork, property=stated)


@pytest.mark.parametrize(
    "name", ["property", "properties", "constants", "goal", "avoid", "initial", "weight", "mode", "strict"]
)
def test_a_wrong_argument_is_an_input_error(fork, name):
    question = {} if name.startswith("prop") else {"goal": "x=3"}
    for wrong in (object(), 1.5, b"x", [object()], [[1]], math.nan, ([], 1), np.zeros((2, 2)), np.array(0.5)):
        with pytest.raises(InputError):
            witness.find(fork, threshold=0.1, **question | {name: wrong})
