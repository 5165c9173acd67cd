"""Starts, cut models, lost mass, costs and outputs, as users meet them."""

import json
import math
import os
from dataclasses import replace

import numpy as np
import pytest

import treepart
import witness
from tests.witness.truth import model_of

TWO_STARTS = model_of([[{2: "1/5", 3: "4/5"}], [{2: "9/10", 3: "1/10"}], [{2: 1}], [{3: 1}]], initial=(0, 1))
WALK = """dtmc
module walk
  x : [0..1000000] init 0; done : bool;
  [] !done -> 0.5:(x'=min(x+1,1000000)) + 0.5:(done'=true);
endmodule
"""
COURIER = """mdp
module courier
  s : [0..4];
  [road] s=0 -> 0.5:(s'=1) + 0.5:(s'=4);
  [rail] s=0 -> 0.25:(s'=3) + 0.75:(s'=4);
  [road] s=1 -> (s'=2);
  [road] s=2 -> (s'=3);
  [] s>2 -> true;
endmodule
label "lost" = s=3;
rewards "fuel" [road] true : 2; [rail] true : 1; endrewards
"""


@pytest.fixture
def program(tmp_path):
    pytest.importorskip("stormpy")

    def write(text):
        (tmp_path / "model.prism").write_text(text)
        return tmp_path / "model.prism"

    return write


@pytest.mark.parametrize(
    ("formula", "holds", "start"),
    [
        ("P<=0.6 [F state=2]", False, 1),
        ("P<=0.9 [F state=2]", True, 1),
        ("P>=0.2 [F state=2]", True, 0),
        ("P>=0.6 [F state=2]", False, 0),
        ("P>=0.5 [G state!=2]", False, 1),
        ("P<=0.5 [G state!=2]", False, 0),
        ('filter(exists, P>=0.6 [F state=2], "init")', True, 1),
    ],
)
def test_a_bound_is_decided_by_the_worst_start(formula, holds, start):
    (answer,) = witness.find_all(TWO_STARTS, [formula])
    assert (answer.holds, answer.to_json()["initial"]) == (holds, [[start, "1"]])


def test_a_start_just_past_the_bound_decides():
    tiny = "1/" + "1" + "0" * 30
    above, below = f"{5 * 10**29 + 1}/{10**30}", f"{5 * 10**29 - 1}/{10**30}"
    model = model_of(
        [[{3: "1/2", 4: "1/2"}], [{3: above, 4: below}], [{3: below, 4: above}], [], []], (0, 1, 2)
    )
    for path in ("F", "F<=3"):
        formulas = [f"P{bound} [{path} state=3]" for bound in ("<=1/2", ">=1/2", f"<=1/2+{tiny}")]
        assert [one.holds for one in witness.find_all(model, formulas)] == [False, False, True]


def test_the_start_of_greatest_or_least_value_is_named(cli, program):
    assert witness.find(TWO_STARTS, [2], "50%", initial="max").initial == {1: 1}
    assert witness.evaluate(TWO_STARTS, [2], initial="min") == pytest.approx(0.2)
    assert witness.evaluate(TWO_STARTS, property="P=? [G state!=2]", initial="max") == pytest.approx(0.8)
    model = program(COURIER.replace("label", "init s<=1 endinit\nlabel"))
    shown = cli("witness", model, "--goal", "lost", "--threshold", "50%", "--initial", "max").out
    assert "(s=1), whose value is the greatest of 2" in shown
    assert "0.5 to 1, over 2 starts" in cli("witness", model, "--property", 'Pmax=? [F "lost"]').out


def test_a_witness_in_the_explored_part_is_saved_and_checked(cli, program, tmp_path):
    question = ("--property", "P<=0.1 [F done & x=2]", "--max-states", 30)
    answer = cli("witness", program(WALK), *question, "--json", "-o", tmp_path / "w.json")
    assert (answer.json["size"], answer.json["optimal"], answer.json["format_version"]) == (4, True, 2)
    assert "cut" in answer.json["caveat"]
    checked = cli("check", program(WALK), tmp_path / "w.json", "--lower-bound", "--json").json
    assert (checked["valid"], checked["checked_lower_bound"]) == (True, 4)
    refused = cli("info", program(WALK), "--max-states", 30)
    assert (refused.code, "--max-states" in refused.err) == (2, True)


# State 1 is the rim. The explored part reaches the goal 4 with probability 1/2, by a path of four states.
CUT = replace(
    model_of([[{1: "1/4", 2: "1/2", 5: "1/4"}], [], [{3: 1}], [{4: 1}], [], []]), unexplored=np.array([1])
)


def test_the_rim_caps_the_lower_bound():
    found = witness.find(CUT, [4], "1/4")
    assert (found.size, found.lower_bound, found.optimal) == (4, 2, False)
    assert witness.verify(CUT, found, lower_bound=True).checked_lower_bound == 2
    assert witness.find(CUT, [4], "1/4", avoid=[1]).optimal


@pytest.mark.parametrize(
    ("formula", "holds"),
    [
        ("P<=0.8 [F state=4]", True),
        ("P<=0.6 [F state=4]", None),
        ("P>=0.6 [F state=4]", None),
        ("P>=0.8 [F state=4]", False),
        ("P<=0.6 [state!=1 U state=4]", True),
        ("P<=0.3 [F<=2 state=4]", True),
        ("P<=0.2 [F<=2 state=4]", None),
        ("P<=0.2 [F[5,6] state=3]", None),
        ("T<=100 [F state>=4]", None),
        ("T<=100 [F state>=1]", True),
    ],
)
def test_a_cut_model_gets_a_verdict_only_where_the_rim_cannot_change_it(formula, holds):
    (answer,) = witness.find_all(CUT, [formula])
    assert answer.holds is holds
    assert (holds is None) == ("cannot tell" in (answer.reason or ""))


@pytest.mark.parametrize(("bound", "is_in_doubt"), [("0.6", True), ("0.8", False)])
def test_a_verdict_says_if_lost_mass_could_change_it(cli, tmp_path, bound, is_in_doubt):
    (tmp_path / "leaky.tra").write_text("3 2\n0 1 0.5\n0 2 0.25\n")
    answer = cli("witness", tmp_path / "leaky.tra", "--property", f"P<={bound} [F state=1]")
    assert (answer.code, "holds" in answer.out) == (1, True)
    assert ("could change this verdict" in answer.out) == is_in_doubt


@pytest.mark.parametrize(("flags", "value", "version"), [((), 1, 2), (("--as-written",), 0.5, 1)])
def test_a_saved_witness_says_how_rounded_rows_were_read(cli, tmp_path, flags, value, version):
    (tmp_path / "m.tra").write_text("2 2\n0 0 0.999998\n0 1 0.000001\n")
    question = ("--goal", "state=1", "--threshold", "90%", *flags)
    saved = cli("witness", tmp_path / "m.tra", *question, "--json", "-o", tmp_path / "w.json").json
    assert (saved["value"], saved["format_version"]) == (pytest.approx(value), version)
    assert cli("check", tmp_path / "m.tra", tmp_path / "w.json").code == 0
    assert witness.verify(treepart.load(tmp_path / "m.tra"), saved)


def test_a_goal_out_of_reach_is_warned_of(cli, tmp_path):
    (tmp_path / "m.tra").write_text("3 2\n0 1 1\n2 1 1\n")
    for goal, is_warned in (("state=2", True), ("false", True), ("state=1", False)):
        answer = cli("witness", tmp_path / "m.tra", "--goal", goal, "--threshold", "50%")
        assert (answer.code, "no goal can be reached" in answer.err) == (0, is_warned)


def test_an_infinite_value_is_saved_and_checked(cli, program, tmp_path):
    model = program(COURIER)
    answer = cli(
        "witness", model, "--property", 'R<=1000 [F "lost"]', "--json", "-o", tmp_path / "w.json"
    ).json
    assert (answer["value"], answer["full_value"], answer["probability"]) == ("inf", "inf", None)
    assert cli("check", model, tmp_path / "w.json", "--json").json["value"] == "inf"
    loaded = treepart.load(model)
    found = witness.find(loaded, property='Rmax=? [F "lost"]', threshold=math.inf)
    assert (found.threshold, witness.verify(loaded, found).value) == (math.inf, math.inf)


def test_commands_are_listed_exported_explained_and_proven(cli, program, tmp_path):
    model, files = program(COURIER), [tmp_path / name for name in ("w.json", "small.prism", "w.html")]
    outputs = ("-o", files[0], "--export", files[1], "--html", files[2], "--paths", 1)
    shown = cli("witness", model, "--property", 'P<=0.2 [F "lost"]', "--minimize", "commands", *outputs).out
    assert "commands     1 of 5 (minimal)" in shown
    assert "courier     5  [rail] s=0 -> 0.25:(s'=3) + 0.75:(s'=4);" in shown
    assert witness.evaluate(files[1], "lost") == 0.25
    assert "is violated" in files[2].read_text()
    assert "the witness is minimal" in cli("check", model, files[0], "--lower-bound").out
    saved, loaded = json.loads(files[0].read_text()), treepart.load(model)
    assert not witness.verify(loaded, saved | {"kept": ["courier:1"]})
    assert "claims cost 0" in witness.verify(loaded, saved | {"cost": 0}).reason


def test_actions_weights_and_groups_have_their_prices(cli, program):
    model, question = program(COURIER), ("--goal", "lost", "--threshold", 0.2, "--json")
    by_road = cli("witness", model, *question, "--minimize", "actions", "--items", "rail").json
    assert (by_road["cost"], by_road["kept"], by_road["size"]) == (0, [], 4)
    weighed = cli("witness", model, *question, "--weight", "s+1").json
    assert (weighed["cost"], weighed["lower_bound"], weighed["size"], weighed["kept"]) == (5, 5, 2, None)
    loaded = treepart.load(model)
    assert witness.verify(loaded, weighed, lower_bound=True).checked_lower_bound == 5
    groups = {"rail": witness.Group(choices=[(0, 1)], price=3), "depots": witness.Group("s=1 | s=2", price=2)}
    found = witness.find(loaded, "lost", 0.2, minimize=groups)
    assert (found.kept, found.cost, witness.verify(loaded, found, lower_bound=True).checked_lower_bound) == (
        ["depots"],
        2,
        2,
    )


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_failed_write_costs_nothing_else(cli, datasets, tmp_path):
    question = ("--goal", "goal", "--threshold", "50%", "--export", tmp_path / "w.drn")
    answer = cli("witness", datasets / "rover.tra", *question, "-o", "/dev/full")
    assert (answer.code, "6 of" in answer.out, "cannot write" in answer.err) == (2, True, True)
    assert (tmp_path / "w.drn").exists()


@pytest.mark.parametrize("mask", [[False, False, True, False], np.arange(4) == 2, list(np.arange(4) == 2)])
def test_masks_are_masks(mask):
    assert witness.find(TWO_STARTS, mask, 0.1, initial=0).states == [0, 2]
    assert witness.evaluate(TWO_STARTS, [2, 3], avoid=mask, initial=0) == 1


@pytest.mark.parametrize(
    "argument",
    [
        *({name: value} for name in ("goal", "avoid") for value in (2, [[2]], [True], b"\2", {2: 1})),
        *({"initial": value} for value in (True, [0], np.zeros(4), {0: None}, "first")),
        *({"weight": value} for value in (3, [1, 2], [1, 1, 1, -1], {0: 0.5}, "state/2", "state=1")),
        *({name: object()} for name in ("threshold", "mode", "strict", "minimize", "method", "partition")),
        *({name: "2"} for name in ("time_limit", "seed", "threads", "progress")),
        {"goal": None, "property": object()},
        {"goal": None, "properties": 7},
        {"constants": 7},
        {"threshold": True},
        {"items": ["a"]},
    ],
)
def test_a_wrong_argument_is_an_input_error(argument):
    with pytest.raises(treepart.InputError):
        witness.find(TWO_STARTS, **{"goal": [2], "threshold": 0.1, "initial": 0} | argument)
