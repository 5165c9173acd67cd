"""Guided exploration: witnesses in models that cannot be built, and the same answers where they can."""

import json
import math
import random

import numpy as np
import pytest

import treepart
import witness
from treepart.errors import InputError

COUNTERS = """{kind}
module m
x : int init 0; noise : int init 0;
[] true -> 0.6 : (x'=x+1) + 0.3 : (x'=x) + 0.1 : (noise'=noise+1);
{more}
endmodule
rewards true : x; endrewards
"""
CHAIN = COUNTERS.format(kind="dtmc", more="")
PROCESS = COUNTERS.format(kind="ctmc", more="")
GAME = COUNTERS.format(kind="mdp", more="[] true -> 0.5 : (x'=x+2) + 0.5 : (noise'=noise-1);")
LOCK = (
    "mdp\nmodule m\n"
    + "".join(f"b{i} : bool; [] true -> 0.9 : (b{i}'=!b{i}) + 0.1 : true;\n" for i in range(60))
    + "endmodule\n"
)


def guided(model, text, **options):
    (found,) = witness.find_all(model, property=text, explore="guided", threads=1, **options)
    assert found.reason is None, found.reason
    assert witness.verify(model, json.loads(json.dumps(found.to_json())))
    return found


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (CHAIN, "P>=0.9 [ F x=4 ]"),
        (CHAIN, "P>=0.5 [ F<=6 x=3 ]"),
        (GAME, "Pmin>=0.7 [ F x>=4 ]"),
        (PROCESS, "P>=1e-13 [ F<=1 x=12 ]"),
        (PROCESS, "P>=0.1 [ F[2,3] x=1 ]"),
        (PROCESS, "R>=0.5 [ I=1 ]"),
        (LOCK, "Pmax>=0.9 [ F " + " & ".join(f"b{i}" for i in range(0, 60, 2)) + " ]"),
    ],
    ids=range(7),
)
def test_witnesses_in_models_too_large_to_build(model, text):
    found = guided(model, text, method="heuristic")
    assert found.holds and found.witness.size < 200
    assert found.to_json()["format_version"] >= 3 and found.to_json()["explored"] is not None


def test_values_and_verdicts_rest_on_the_rim():
    lower, upper = guided(PROCESS, "P=? [ F<=1 x=1 ]").value_bounds
    assert lower <= -math.expm1(-0.6) <= upper <= lower * (1 + 1e-6)
    assert guided(PROCESS, "P<=0.46 [ F<=1 x=1 ]").holds
    assert guided(CHAIN, "P<=0.86 [ noise=0 U x=1 ]").holds


def random_program(seed):
    rng = random.Random(seed)
    kind, lines = rng.choice(["dtmc", "ctmc", "mdp"]), []
    for _ in range(6):
        updates = [f"({v}'=mod({v}+{rng.randint(1, 4)},5))" for v in rng.choices("xy", k=2)]
        lines.append(
            f"[] {rng.choice('xy')}!={rng.randrange(5)} -> 0.75 : {updates[0]} + 0.25 : {updates[1]};"
        )
    return "\n".join([kind, "module m x : [0..4]; y : [0..4];", *lines, "endmodule\n"])


@pytest.mark.parametrize("seed", range(8))
def test_the_verdicts_are_those_of_the_whole_model(seed):
    text = random_program(seed)
    path, operator = "[ x+y!=5 U x=4 & y=4 ]", "Pmin" if seed % 2 else "Pmax"
    value = witness.evaluate(text, property=f"{operator}=? {path}")
    for bound in value * 0.9, value + (1 - value) * 0.1:
        if 0 < bound < 0.999:
            found = guided(text, f"{operator}>={bound:.8f} {path}", witness=False)
            assert found.holds is (bound < value)
            assert found.value_bounds[0] <= value * (1 + 1e-9) <= found.value_bounds[1] * (1 + 2e-9)


def test_any_text_names_a_true_cut():
    whole = treepart.load(text := random_program(1))
    number = {pair: state for state, pair in enumerate(zip(*whole.variables.values(), strict=True))}
    for explored in "", "80", "5a3c", "ff" * 4:
        cut = treepart.load(text, explored=explored)
        same = np.array([number[pair] for pair in zip(*cut.variables.values(), strict=True)])
        for state in range(cut.num_states - len(cut.unexplored)):
            rows = [
                [
                    sorted((names[t], p) for t, p in one.exact_row(c))
                    for c in range(*one.choice_start[s : s + 2])
                ]
                for one, s, names in ((cut, state, same), (whole, same[state], whole.names))
            ]
            assert rows[0] == rows[1]
    assert not len(cut.unexplored)
    with pytest.raises(InputError, match="hexadecimal"):
        treepart.load(text, explored="zz")


def test_a_witness_for_another_cut_fails():
    saved = guided(CHAIN, "P>=0.5 [ F x=3 ]").to_json()
    assert witness.verify(treepart.load(CHAIN, max_states=5), saved)
    assert not witness.verify(CHAIN, saved | {"explored": "80"})


def test_the_command_line(cli, tmp_path, monkeypatch):
    (model := tmp_path / "m.sm").write_text(PROCESS)
    asked = "witness", model, "--property", "P<=1e-5 [ F<=1 x=6 ]", "--method", "heuristic"
    files = "-o", tmp_path / "w.json", "--html", tmp_path / "w.html", "--paths", "1"
    found = cli(*asked, *files, "--explore", "guided", "--minimize", "commands")
    assert found.code == 0 and "violated" in found.out and "expected time" in found.out
    assert cli("check", model, tmp_path / "w.json").code == 0
    assert "--max-states" in cli(*asked, "--explore", "guided", "--max-states", "9").err
    monkeypatch.setattr("treepart.languages.building.default_max_states", lambda _: 10)
    assert cli(*asked, "--json").json["explored"] is not None
    assert cli(*asked, "--explore", "all").code == 2


def test_only_programs_can_be_explored(datasets):
    with pytest.raises(InputError, match="PRISM language or JANI"):
        witness.find(datasets / "transfer.tra", "goal", 0.1, explore="guided")
