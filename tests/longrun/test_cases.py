"""Idle end components, dead ends, lost mass, cut models, and proofs that have been tampered with."""

import copy
import csv
import math
import random
from fractions import Fraction

import pytest

import treepart
import witness
from tests.longrun.models import Command, Small, exact_values, formula, random_model
from tests.longrun.test_against_brute_force import SEEDS, fewest, saved, thresholds
from treepart.errors import InputError

TWO_CLASSES = """ctmc
module m
s : [0..5];
[] s=0 -> 1 : (s'=1) + 3 : (s'=3);
[] s=1 -> 1 : (s'=2);
[] s=2 -> 3 : (s'=1);
[] s=3 -> 1 : (s'=4);
[] s=4 -> 1 : (s'=5);
[] s=5 -> 2 : (s'=3);
endmodule
rewards "r" s=1 : 8; s=5 : 5; endrewards
"""
WALK = """dtmc
module m
s : [0..100];
[] s=0 -> 0.5 : (s'=1) + 0.5 : (s'=2);
[] s=1 -> true;
[] s>1 -> (s'=min(s+1, 100));
endmodule
rewards s=1 : 4; endrewards
"""


def room_with_exits(seed, is_endless):
    """A scheduler can walk among the states 0 to 3 for nothing, and each may have a way out that earns."""
    rng, half = random.Random(seed), Fraction(1, 2)
    commands = [Command(state, {(state + 1) % 4: Fraction(1)}, 0) for state in range(4)]
    commands.append(Command(rng.randrange(4), dict.fromkeys(rng.sample(range(4), 2), half), 0))
    for state in rng.sample(range(4), 3):
        commands.append(Command(state, {rng.randrange(6): half, 6: half}, rng.randint(0, 4)))
    commands += [Command(4, {rng.choice([0, 5]): half, 6: half}, 3), Command(5, {5: Fraction(1)}, is_endless)]
    commands += [Command(5, {6: Fraction(1)}, 2), Command(6, {6: Fraction(1)}, 0)]
    return Small("mdp", commands, [0] * 7, set())


@pytest.mark.parametrize("is_endless", [0, 1])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_room_that_is_kept_in_part(seed, is_endless):
    small = room_with_exits(seed, is_endless)
    model, value = treepart.load(small.text), exact_values(small, "C", "max")[0]

    def value_of(others):
        return exact_values(small, "C", "max", kept={0, *others})[0]

    assert witness.find_all(model, ["Rmax=? [ C ]"])[0].value == pytest.approx(float(value))
    for threshold in [*thresholds(value), *([Fraction(1)] if value >= 1 else [])]:
        found = witness.find(model, property="Rmax=? [ C ]", threshold=threshold, threads=1)
        assert found.optimal and found.size == 1 + fewest(range(1, 7), value_of, threshold)
        assert witness.verify(model, saved(found), lower_bound=True) and found.paths(2)


def test_choices_that_idle_prove_nothing():
    model = treepart.load(
        "mdp\nmodule m\ns : [0..1];\n[wait] s=0 -> true;\n[go] s=0 -> (s'=1);\nendmodule\n"
        "rewards [go] true : 2; endrewards\n"
    )
    document = saved(witness.find(model, property="Rmax>=2 [ C ]"))
    assert document["actions"] == ["go"] and witness.verify(model, document)
    waiting = {"choices": [1 - document["choices"][0]], "actions": ["wait"]}
    assert not witness.verify(model, document | waiting)
    assert not witness.verify(model, document | waiting | {"certificate": ["inf"], "value": "inf"})


def test_a_class_counts_only_if_it_is_kept_whole(tmp_path):
    model = treepart.load(TWO_CLASSES)
    found = witness.find(model, property="R=? [ S ]", threshold="1.5", threads=1)
    assert sorted(found.variables["s"]) == [0, 1, 2] and found.optimal
    assert (found.value, found.full_value) == (1.5, 2.25)
    (run,) = found.paths(3)
    assert (run.ending, run.probability) == ("stays", Fraction(1, 4))
    found.html(tmp_path / "w.html")

    document = saved(found)
    part = {key: document[key][:2] for key in ("states", "certificate")}
    smaller = {"size": 2, "cost": 2, "lower_bound": 2, "variables": None, "choices": None, "actions": None}
    assert witness.verify(model, document) and not witness.verify(model, document | part | smaller)
    for key, side, number in ("earned", "lower", 100), ("time", "upper", 1e-3), ("absorbed", "lower", 1):
        forged = copy.deepcopy(document)
        numbers = forged["long_run_proof"][key][side]
        numbers[0 if key == "absorbed" else 1 - forged["long_run_proof"]["homes"][0]] = number
        assert f'bound of "{key}"' in witness.verify(model, forged).reason

    dear = witness.find(model, property="R=? [ S ]", threshold="0.75", weight="s=2 ? 9 : 1", threads=1)
    assert sorted(dear.variables["s"]) == [0, 3, 4, 5] and dear.cost == dear.lower_bound == 4


@pytest.mark.parametrize(("kind", "path"), [("dtmc", '"b"'), ("ctmc", "S")])
@pytest.mark.parametrize("is_stiff", [False, True])
def test_a_bias_bounds_the_gains(kind, path, is_stiff, monkeypatch):
    monkeypatch.setattr("witness.values.long_run._MOST_CHEAP_STATES", 0)
    small = random_model(kind, 1, is_stiff, size=30)
    model, value = treepart.load(small.text), exact_values(small, path, "")[0]
    (found,) = witness.find_all(model, [formula(path, "")], threshold="50%", threads=1)
    lower, upper = found.value_bounds
    assert lower <= value <= upper <= lower * (1 + 1e-6) and witness.verify(model, saved(found))
    if not is_stiff:
        document = saved(found.witness)
        proof = document["long_run_proof"]
        assert proof["bias"] and not proof["homes"]
        proof["bias"] = [2 * number for number in proof["bias"]]
        assert not witness.verify(model, document)


def test_a_dead_end_loops_and_lost_mass_earns_nothing(tmp_path):
    (tmp_path / "m.tra").write_text("3 2\n0 1 0.25\n0 2 0.5\n")
    (tmp_path / "m.lab").write_text('0="init" 1="b"\n0: 0\n1: 1\n')
    (tmp_path / "m.srew").write_text("3 1\n1 8\n")
    model = treepart.load(tmp_path / "m.tra")
    asked = ['S=? [ "b" ]', "R=? [ S ]", "R=? [ I=7 ]", "R=? [ C ]", 'S>=0.3 [ "b" ]', 'S>=0.6 [ "b" ]']
    *values, doubtful, clear = witness.find_all(model, asked)
    assert [one.value for one in values] == pytest.approx([0.25, 2, 2, math.inf])
    assert (doubtful.holds, clear.holds, clear.caveat) == (False, False, None) and "lose" in doubtful.caveat
    for one in witness.find_all(model, asked[:4], threshold="100%"):
        assert one.witness.states == [0, 1] and witness.verify(model, saved(one), lower_bound=True)


def test_a_state_whose_rates_are_0_is_never_left(tmp_path):
    (tmp_path / "m.tra").write_text("3 3\n0 1 2\n0 2 2\n1 2 0\n")
    (tmp_path / "m.lab").write_text('0="init"\n0: 0\n')
    (tmp_path / "m.srew").write_text("3 1\n1 8\n")
    long_run, total = witness.find_all(tmp_path / "m.tra", ["R>=4 [ S ]", "R=? [ C ]"])
    assert long_run.value == 4 and "rates of 0" in total.reason
    long_run.witness.export(tmp_path / "w.drn")
    assert witness.find_all(tmp_path / "w.drn", ["R=? [ S ]"])[0].value == 4


@pytest.mark.parametrize("mode", ["max", "min"])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_table_has_a_scheduler_that_attains_the_total(seed, mode):
    small = room_with_exits(seed, is_endless=seed % 2)
    table = witness.state_values(treepart.load(small.text), property=formula("C", mode))
    states, taken = table.variables["s"], dict(zip(table.variables["s"], table.actions, strict=True))
    chosen = [one for i, one in enumerate(small.commands) if taken.get(one.state) == f"c{i}"]
    for scheduled in small, small._replace(commands=chosen):
        values = exact_values(scheduled, "C", mode, kept=states)
        assert table.values == pytest.approx([float(values[state]) for state in states])


def test_a_cut_model_bounds_the_whole():
    model = treepart.load(WALK, max_states=10)
    asked = ["S>=0.5 [ s=1 ]", "S>=0.6 [ s=1 | s=100 ]", "R>=3 [ S ]", "R>=2 [ S ]"]
    answers = witness.find_all(model, asked)
    assert [one.holds for one in answers] == [True, None, None, True]
    assert answers[1].value_bounds == (0.5, 1) and all(witness.verify(model, saved(one)) for one in answers)


@pytest.mark.parametrize("path", ["C", "S", "C<=2", "I=2"])
def test_a_saved_reward_that_has_no_goal_cannot_be_given_one(path):
    model = treepart.load(TWO_CLASSES)
    document = witness.find(model, property=f"R=? [ {path} ]", threshold=0.1).to_json()
    bare = document | {"property": None, "formula": None}
    assert witness.verify(model, bare)
    assert "has no goal" in witness.verify(model, bare | {"goal": "s=0"}).reason


def test_the_long_run_of_an_mdp_is_refused():
    with pytest.raises(InputError, match=r"steady-state .* not in MDPs"):
        witness.find(treepart.load(WALK.replace("dtmc", "mdp")), property="Rmax>=1 [ S ]")


def test_the_steady_states_of_the_benchmark_set(shared):
    with (shared / "qvbs" / "timed.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["type"].startswith("steady")]
    assert rows
    for row in rows:
        model = treepart.load(shared / "qvbs" / row["jani"], constants=row["constants"])
        found = witness.find(model, property=row["property"], threshold="50%", threads=1)
        assert found.full_value == pytest.approx(float(row["value"]), rel=1e-9)
        assert found.optimal and witness.verify(model, saved(found))
