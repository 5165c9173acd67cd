"""Witnesses under time bounds, against every subset of states or commands of small random CTMCs."""

import json
import time
from fractions import Fraction
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from gmpy2 import mpq

import treepart
import witness
from tests.timed.chains import exact_value, questions, random_chain
from treepart.budget import Budget
from treepart.errors import InputError
from witness.proof.whole_value import Subject
from witness.search.lower.discounting import discounted
from witness.search.problems.timed import timed_problem
from witness.values.whole import WholeValue

RACE = """ctmc
module m
s : [0..4];
[slow] s=0 -> 3 : (s'=1);
[fast] s=0 -> 1 : (s'=2);
[] s=1 -> 0.01 : (s'=4);
[] s=2 -> 10 : (s'=3);
[] s=3 -> 10 : (s'=4);
endmodule
rewards "r" s=3 : 1; [fast] true : 2; endrewards
"""


def saved(found):
    return json.loads(json.dumps(found.to_json()))


def fewest(items, value_of, threshold):
    subsets = (subset for size in range(len(items) + 1) for subset in combinations(items, size))
    return len(next(subset for subset in subsets if value_of(subset) >= threshold))


def cases(seed, is_stiff, most_states):
    chain = random_chain(seed, is_stiff, most_states)
    model = treepart.load(chain.text)
    for question in questions(seed, is_stiff):
        if (whole := exact_value(chain, question, bits=480)) > 1e-30:
            yield chain, model, question, Fraction(f"{float(whole) * (0.31, 0.87)[seed % 2]:.9e}")


@pytest.mark.parametrize("is_stiff", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_the_fewest_states(seed, is_stiff, tmp_path):
    for chain, model, question, threshold in cases(seed, is_stiff, 6):

        def value_of(others, chain=chain, question=question):
            return exact_value(chain, question, kept={0, *others}, bits=480)

        found = witness.find(model, property=question.text(), threshold=threshold, threads=1)
        assert found.optimal and found.size == 1 + fewest(range(1, chain.size), value_of, threshold)
        assert found.value == pytest.approx(float(value_of(found.variables["s"])), rel=1e-6, abs=0)
        assert witness.verify(model, saved(found), lower_bound=True)

        found.export(tmp_path / "w.drn")
        exported = treepart.load(tmp_path / "w.drn")
        again = question.text().replace('"b"', '"goal"')
        again = again.replace('"a"', '!"avoid"' if "avoid" in exported.labels else "true")
        assert exported.kind == "ctmc"
        assert witness.evaluate(exported, property=again) == pytest.approx(found.value, rel=1e-6, abs=0)


@pytest.mark.parametrize("seed", [3, 4])
def test_the_fewest_commands(seed, tmp_path):
    for chain, model, question, threshold in cases(seed, False, 3):

        def value_of(moves, chain=chain, question=question):
            return exact_value(chain, question, kept_moves=moves, bits=480)

        found = witness.find(model, property=question.text(), threshold=threshold, minimize="commands")
        assert found.optimal and found.cost == fewest(range(len(chain.moves)), value_of, threshold)
        assert witness.verify(model, saved(found), lower_bound=True).checked_lower_bound == found.cost
        found.export(tmp_path / "w.prism")
        assert witness.evaluate(tmp_path / "w.prism", property=question.text()) >= threshold


def test_the_bound_decides_which_way_is_kept():
    assert witness.find(RACE, property="P<=0.2 [ F<=1 s=4 ]").variables["s"] == [0, 2, 4, 3]
    assert witness.find(RACE, property="P<=0.2 [ F<=100 s=4 ]").variables["s"] == [0, 1, 4]
    assert witness.find(RACE, property="P>=0.8 [ G<=100 s!=4 ]").holds is False
    with pytest.raises(witness.NoWitness):
        witness.find(RACE, property="P=? [ F<=1 s=4 ]", threshold=0.3)
    with pytest.raises(InputError, match="time bound"):
        witness.find(RACE, property="P<=0.2 [ F<=1 s=4 ]", method="tree")


def test_the_whole_value_and_a_positive_one():
    assert witness.find(RACE, property="P=? [ F<=1 s=4 ]", threshold="100%").size == 5
    assert witness.verify(RACE, saved(found := witness.find(RACE, property="P>0 [ F[1,2] s=4 ]")))
    assert found.size == 3 and found.optimal
    assert [point.size for point in witness.curve(RACE, property="P=? [ F<=1 s=4 ]").points] == [3, 4, 5]


def test_runs_have_their_expected_times(cli, tmp_path):
    (run,) = witness.find(RACE, property="P<=0.2 [ F<=1 s=4 ]").paths()
    assert (run.probability, run.time) == (Fraction(1, 4), Fraction(9, 20))
    assert [step["time"] for step in run.to_json()["steps"]] == [0.25, 0.1, 0.1]
    (tmp_path / "race.sm").write_text(RACE)
    shown = cli("witness", tmp_path / "race.sm", "--property", "R>=0.01 [ I=0.5 ]", "--paths", "1").out
    assert "comes to a state that earns in 2 steps and an expected time of 0.35" in shown


def test_a_low_pace_gives_a_witness_of_a_stiff_chain(monkeypatch):
    """No computation here could take the 1e10 steps of the real chain."""
    monkeypatch.setattr("treepart.budget.time", SimpleNamespace(monotonic=time.process_time))  # despite load
    monkeypatch.setattr("witness.values.timed._GRACE_SECONDS", 0)
    model = treepart.load(
        "ctmc\nmodule m\nx : [0..1600]; busy : bool;\n[] !busy & x<1600 -> 170 : (busy'=true);\n"
        "[] busy -> 1e9 : (busy'=false) & (x'=x+1);\nendmodule\n"
    )
    found = witness.find(model, property="P<=0.5 [ F<=10 x=1600 ]", time_limit=4, threads=1)
    assert found.holds is False and found.size == model.num_states
    assert saved(found)["time_proof"]["attempts"][0]["pace"] < 1e3 and saved(found)["format_version"] == 4
    assert witness.verify(model, saved(found))


@pytest.mark.parametrize(
    "forge",
    [
        lambda one: one.update(states=[0, 1, 4], variables=None),
        lambda one: one["objective"].update(earliest="2"),
        lambda one: one["time_proof"].update(lower=[1, 1, 1]),
        lambda one: one["time_proof"]["attempts"][0].update(cap=1e-3),
    ],
)
def test_forged_witnesses_fail(forge):
    document = saved(witness.find(RACE, property="P<=0.01 [ F>=0.5 s=3 ]"))
    assert document["format_version"] >= 3 and witness.verify(RACE, document)
    forge(document)
    assert not witness.verify(RACE, document)


@pytest.mark.parametrize("is_stiff", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_every_subsystem_is_worth_no_less_with_its_time_discounted(seed, is_stiff):
    for chain, model, question, threshold in cases(seed, is_stiff, 5):
        if question.kind == "I" or question.earliest is not None:
            continue
        query = witness.find_all(model, property=question.text(), witness=False)[0]._question.query
        problem = timed_problem(query, mpq(threshold), False, Budget(None))
        relaxed, lowered = discounted(problem, problem.first_witness)
        for dropped in range(1, model.num_states + 1):
            kept = [state for state in range(model.num_states) if state != dropped]
            value = exact_value(chain, question, kept=model.variables["s"][kept].tolist(), bits=480)
            whole = WholeValue(Subject(relaxed.within(np.array([*kept, model.num_states + 1])), None))
            whole.pin_down(Budget(None))
            assert whole.proven.interval.upper >= value * lowered / threshold * (1 - mpq(1, 10**30))


def test_discounting_bounds_a_witness_of_a_reward(monkeypatch):
    """The runs take twelve ways. Discounting overrates each by the factor e, so five seem to be enough."""
    others = "hitting sets", "growth", "distance", "exchange", "repricing", "dropping"
    monkeypatch.setenv("TREEPART_WITHOUT", ",".join(f"witness:{name}" for name in others))
    ways = " + ".join(f"50 : (s'={way})" for way in range(1, 13))
    model = f"ctmc\nmodule m\ns : [0..12];\n[] s=0 -> {ways};\nendmodule\nrewards s>0 : 1; endrewards\n"
    found = witness.find(model, property="R=? [ C<=10 ]", threshold="99%", threads=1)
    assert (found.size, found.lower_bound, found.bound_by) == (13, 6, "unbounded relaxation")
