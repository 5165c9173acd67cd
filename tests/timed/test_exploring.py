"""Exploring infinite CTMCs under a time bound, and the random runs that steer it."""

import json

import numpy as np
import pytest

import treepart
import witness
from witness.guided import in_time
from witness.guided.ensembles import sample

QUEUE = """ctmc
module m
x : int init 0;
[] true -> 1 : (x'=x+1) + 5 : true;
[] x>0 -> 2 : (x'=x-1);
endmodule
"""
LEAKY = """ctmc
module m
r : int init 6; y : int init 0; u : int init 0;
[] true -> 0.6 : (r'=r+1) + 0.6/(1+1e6*r*r) : (y'=y+1) + 3 : (u'=u+1);
[] r>0 -> 0.1*r : (r'=r-1);
[] y>0 -> 0.1*y : (y'=y-1);
[] u>0 -> 0.1*u : (u'=u-1);
endmodule
"""


def explored(model, text, monkeypatch, **options):
    """The answer, and the exploration behind it."""
    made, make = [], in_time.exploration_of
    monkeypatch.setattr(in_time, "exploration_of", lambda *given: made.append(make(*given)) or made[0])
    (found,) = witness.find_all(model, property=text, explore="guided", witness=False, **options)
    assert witness.verify(model, json.loads(json.dumps(found.to_json())))
    return found, made[0]


def test_an_ensemble_estimates_a_rare_event(monkeypatch):
    text = "P=? [ F<=30 x=25 ]"
    value = witness.evaluate(treepart.load(QUEUE, max_states=40), property=text)
    region, rng = explored(QUEUE, "P>0 [ F<=30 x=25 ]", monkeypatch)[1].region, np.random.default_rng(0)
    estimates = [sample(region, np.ones(1), 30.0, 2000, 10**4, 0.0, rng, lambda: False) for _ in range(5)]
    assert value < 1e-6 and np.mean(estimates) == pytest.approx(value, rel=0.25)


@pytest.mark.parametrize("seed", range(2))
def test_a_long_likely_way_is_found_beside_a_short_unlikely_one(seed, monkeypatch):
    """The short way spreads over ever more states, each of which adds a little."""
    noise = " + ".join(f"1 : ({name}'={name}+1)" for name in "abcde")
    model = (
        "ctmc\nmodule m\nway : [0..200]; done : bool;\n"
        + "".join(f"{name} : int init 0;\n" for name in "abcde")
        + f"[] way=0 -> {noise} + 1e-20 : (done'=true);\n"
        + "[] a+b+c+d+e=0 & way<200 -> 10 : (way'=way+1);\n[] way=200 -> 1 : (done'=true);\nendmodule\n"
    )
    found, exploration = explored(model, "P>=0.5 [ F<=40 done ]", monkeypatch, seed=seed)
    assert found.holds and exploration.region.num_expanded < 10_000


def test_states_that_carry_next_to_nothing_are_not_built(monkeypatch):
    monkeypatch.setattr("witness.answer.guided._MOST_STATES_KEPT_WHOLE", 0)
    found, exploration = explored(LEAKY, "P>=1e-6 [ F<=40 y>=5 ]", monkeypatch)
    model, value = found._question.query.model, exploration.latest.value
    assert model.num_states - len(model.unexplored) < 0.9 * exploration.region.num_expanded
    assert 1e-6 + 0.9 * (value - 1e-6) < found.value_bounds[0] <= value * 1.001


def test_a_goal_that_is_out_of_reach_is_refuted(monkeypatch):
    found, _ = explored(LEAKY, "P>=1e-3 [ F<=5 y<0 ]", monkeypatch)
    assert found.holds is False and found.value_bounds[1] < 1e-3
