"""Guided exploration: witnesses in models that cannot be built, and the same answers where they can."""

import json
import math
import random
from pathlib import Path

import numpy as np
import pytest

import treepart
import witness
from treepart.errors import InputError
from treepart.languages.cuts import starting
from treepart.languages.network.moves import Explorer
from treepart.languages.origins import network_behind
from witness.proof.saved_states import check_on_saved_states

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
SETTLING = """dtmc
module m
x : int init 0; y : [0..2];
[go] y=0 -> 0.2 : (x'=x-1) + 0.3 : (x'=x+1) + 0.5 : (y'=1);
[] y>0 -> 0.5 : (y'=1) + 0.5 : (y'=2);
endmodule
rewards "moves" [go] x>0 : 1; endrewards
"""
LOCK = (
    "mdp\nmodule m\n"
    + "".join(f"b{i} : bool; [] true -> 0.9 : (b{i}'=!b{i}) + 0.1 : true;\n" for i in range(60))
    + "endmodule\n"
)


def guided(model, text, **options):
    (found,) = witness.find_all(model, property=text, explore="guided", threads=1, **options)
    assert found.reason is None, found.reason
    saved = json.loads(json.dumps(found.to_json()))
    assert witness.verify(model, saved, lower_bound=True)
    if found.witness:
        assert check_on_saved_states(treepart.load(model, explored=""), saved).holds == found.holds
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
        (CHAIN, "P>=0.5 [ (F x=2) & (noise<3 U x=3) ]"),
        (CHAIN, "R>=2 [ C<=5 ]"),
        (CHAIN, "R>=2 [ F x=4 ]"),
        (CHAIN, "P>=0.9 [ G noise<1|x>2 ]"),
        (SETTLING, "S>=0.4 [ y=1 ]"),
        (SETTLING, 'P>=0.7 [ F{"moves"}<=2 y=1 ]'),
        (LOCK, "Pmax>=0.9 [ F " + " & ".join(f"b{i}" for i in range(0, 60, 2)) + " ]"),
    ],
    ids=range(13),
)
def test_witnesses_in_models_too_large_to_build(model, text):
    found = guided(model, text, method="heuristic")
    assert found.holds is ("G" not in text) and found.witness.size < 200
    assert found.to_json()["format_version"] >= 3 and found.to_json()["explored"] is not None


@pytest.mark.parametrize("seed", range(2))
def test_one_process_at_a_time_keeps_the_states_few(seed):
    """Tokens walk on a ring, and merge where they meet. Moving several at once leads to 2^30 states."""
    size, lines = 30, []
    for own in random.Random(seed).sample(range(size), size):
        moves = (f"0.5 : (t{own}'=0) & (t{(own + step) % size}'=1)" for step in (-1, 1))
        lines += [
            f"global t{own} : [0..1] init 1;",
            f"module m{own} [] t{own}=1 -> {' + '.join(moves)}; endmodule",
        ]
    goal = "+".join(f"t{own}" for own in range(size))
    found = guided("\n".join(["mdp", *lines]), f"Pmax>=0.9 [ F {goal}=1 ]", witness=False, time_limit=60)
    assert found.holds and found.to_json()["max_states"] < size**3 * 5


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


def test_only_the_saved_states_are_regenerated(monkeypatch):
    found, expanded = guided(GAME, "Pmin>=0.7 [ F x>=4 ]", method="heuristic"), []
    moves_of = Explorer.moves_of
    monkeypatch.setattr(
        Explorer, "moves_of", lambda self, some: moves_of(self, expanded.extend(some) or some)
    )
    assert witness.verify(GAME, found.to_json()).value_bounds == (pytest.approx(0.7), 1)
    assert len(expanded) <= found.witness.size + 2 < found.to_json()["max_states"] / 2


def test_forged_states_fail():
    saved = guided(CHAIN, "P>=0.5 [ F x=3 ]").to_json()
    x, noise = saved["variables"].values()
    for forged in (
        {"x": [x[0], *(3 for _ in x[1:])], "noise": noise},
        {"x": x, "noise": [one + 1 for one in noise]},
        {"x": x[::-1], "noise": noise},
        {"x": [*x[:-1], 2**70], "noise": noise},
        {"x": x[1:], "noise": noise},
    ):
        assert not witness.verify(CHAIN, saved | {"variables": forged})
    assert not witness.verify(CHAIN.replace("0.6", "0.2").replace("0.1", "0.5"), saved)
    assert not witness.verify(CHAIN, saved | {"value_bounds": [0.1, 0.2]})
    assert not witness.verify(CHAIN, saved | {"value_bounds": [1, 1]}, lower_bound=True)


def test_a_state_that_no_run_comes_to_is_no_start():
    saved = guided(CHAIN, "P>=0.5 [ F x=3 ]").to_json()
    alone = {"states": [1], "size": 1, "cost": 1, "lower_bound": 1, "optimal": True, "certificate": ["1"]}
    alone |= {"variables": {"x": [3], "noise": [-1]}, "initial": [[1, "1"]], "given_initial": [[1, "1"]]}
    assert not witness.verify(CHAIN, saved | alone | {"value": 1, "probability": 1})


def test_the_command_line(cli, tmp_path, monkeypatch):
    (model := tmp_path / "m.sm").write_text(PROCESS)
    asked = "witness", model, "--property", "P<=1e-5 [ F<=1 x=6 ]", "--method", "heuristic"
    files = "-o", tmp_path / "w.json", "--html", tmp_path / "w.html", "--paths", "1"
    found = cli(*asked, *files, "--explore", "guided", "--minimize", "commands")
    assert found.code == 0 and "violated" in found.out and "expected time" in found.out
    for flags in (), ("--lower-bound",):
        checked = cli("check", model, tmp_path / "w.json", *flags)
        assert checked.code == 0 and ("not checked" in checked.out) != bool(flags)
    assert "--max-states" in cli(*asked, "--explore", "guided", "--max-states", "9").err
    monkeypatch.setattr("treepart.languages.building.default_max_states", lambda _: 10)
    assert cli(*asked, "--json").json["explored"] is not None
    assert cli(*asked, "--explore", "all").code == 2


DETOUR = """mdp
module m
x : [0..30]; y : int init 0;
[] y=0 -> (x'=x+1);
[] y=0 & x=0 -> (y'=-1);
[] y=-1 -> (x'=29) & (y'=0);
[] y=0 & x=5 -> (y'=1);
[] y>0 -> (y'=y+1);
endmodule
"""


def test_a_fault_that_exploring_meets_has_a_shortest_run_or_says_that_it_is_not(monkeypatch):
    explorer = starting(network_behind(treepart.load(DETOUR, explored="")))

    def walk(state=0):
        for _ in range(31):
            (moves,) = explorer.moves_of(np.array([state]))
            state = moves.targets[0]

    explorer.number(explorer.layout.pack([np.array([29, 30]), np.array([0, 0])], 2))
    with pytest.raises(InputError, match=r":4: .* \(x=30, y=0\).* A shortest run to it, of 3 steps"):
        walk()
    monkeypatch.setattr("treepart.languages.network.moves._MOST_STATES_FOR_A_RUN", 1)
    with pytest.raises(InputError, match=r"integers 0..30$"):
        walk()
    explorer = starting(explorer.network)
    with pytest.raises(InputError, match="A run to it, of 30 steps"):
        walk()


def test_a_fault_beyond_the_first_cut_is_reported(monkeypatch, caplog):
    monkeypatch.setattr("treepart.languages.building.default_max_states", lambda _: 3)
    (found,) = witness.find_all(DETOUR, property="Pmax>0 [ F x=30 & y=1 ]", time_limit=60)
    assert found.holds is None and "out-of-bounds" in caplog.text


def test_each_of_several_starts_is_explored():
    """The first start's runs never end, and would take all the effort."""
    text = """dtmc module m x : int; y : int; far : bool;
    [] !far -> 0.25 : (x'=x+1) + 0.25 : (x'=x-1) + 0.25 : (y'=y+1) + 0.25 : (y'=y-1);
    [] far -> (x'=x+1);
    endmodule init x=0 & y=0 endinit"""
    found = guided(text, "P<=0.9 [ F far & x=60 ]", time_limit=60)
    assert found.holds is False and found.witness.size == 61 and found.to_json()["max_states"] < 20_000


CROWD = """dtmc module m n : [1..3000]; k : [0..3];
[] k=0 -> n/4000 : (k'=1) + 1-n/4000 : (k'=2);
[] k=1 -> (k'=3);
endmodule init k=0 endinit"""


def test_of_many_initial_states_only_those_that_matter_are_expanded():
    found = guided(CROWD, "P<=0.7 [ F k=3 & n>2800 ]", minimize="commands")
    saved = found.to_json()
    assert found.holds is False and saved["max_states"] < 6000 and saved["format_version"] == 4
    assert found.witness.paths(1)[0].probability > 0.7
    assert guided(CROWD, "P>=0.5 [ F k=3 ]", initial=2400).witness.variables["n"] == [2401] * 3
    assert guided(CROWD, "P<=0.76 [ F k=3 ]", witness=False).holds
    missed = guided(CROWD, "P>=0.5 [ F k=3 ]", initial=7)
    assert missed.holds is False and missed.to_json()["format_version"] == 2


@pytest.mark.parametrize(
    "text", ['P>=0 [ F k=3 ] & !"deadlock"', 'filter(forall, P>=0.9 [ F k=3 ], "init"&!"deadlock")']
)
def test_an_unexplored_start_may_or_may_not_be_a_deadlock(text):
    whole, cut = (
        witness.find_all(treepart.load(CROWD, max_states=size), property=text)[0] for size in (None, 5)
    )
    assert whole.holds is not None and cut.holds is None


@pytest.mark.parametrize("flags", [(), ("--lower-bound",)])
def test_a_stored_witness_with_unexplored_starts_opens(cli, flags):
    fixtures = Path(__file__).parents[1] / "fixtures"
    answer = cli("check", fixtures / "crowd.pm", fixtures / "witness-v4-starts.json", "--json", *flags).json
    assert (answer["valid"], answer["value"], answer["size"]) == (True, 16 / 8000, 2)


def test_only_programs_can_be_explored(datasets):
    with pytest.raises(InputError, match="PRISM language or JANI"):
        witness.find(datasets / "transfer.tra", "goal", 0.1, explore="guided")
