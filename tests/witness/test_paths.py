"""The likeliest runs, against plain enumeration and against the witness's value."""

import heapq
import itertools
import math
import random
from fractions import Fraction as F

import numpy as np
import pytest

import witness
from tests.witness.truth import model_of
from treepart import InputError, load
from treepart.numbers import Numbers
from treepart.report.runs import run_lines
from treepart.rewards import Rewards
from witness import paths

ALL = 10_000


def random_model(seed, most_choices, has_cycles):
    """The last state is the goal, and the one before it the other end."""
    rng, size = random.Random(seed), 7

    def row(state):
        targets = {rng.randrange(state + 1, size), rng.randrange(0 if has_cycles else state + 1, size)}
        weights = {target: rng.randint(1, 4) for target in targets | {size - 1} if rng.random() < 0.8} or {
            size - 1: 1
        }
        return {target: F(weight, sum(weights.values())) for target, weight in weights.items()}

    table = [[row(state) for _ in range(rng.randint(1, most_choices))] for state in range(size - 2)]
    table += [[{size - 2: F(1)}], [{size - 1: F(1)}]]
    earned = Numbers.from_rationals(rng.randint(1, 3) for own in table for _ in own)
    labels = {"goal": np.array([size - 1]), "end": np.array([size - 2, size - 1])}
    return table, model_of(table, labels=labels, rewards={"r": Rewards(per_choice=earned)})


def enumerated(table, found, count):
    """The probabilities of the likeliest runs to the goal, by trying the likeliest prefix first."""
    choice_of = dict(zip(found.states, found.choices or [0] * found.size, strict=True))
    prefixes, complete = [(-F(1), 0)], []
    while prefixes and len(complete) < count:
        probability, state = heapq.heappop(prefixes)
        if state == len(table) - 1:
            complete.append(-probability)
        elif state in choice_of:
            for target, step in table[state][choice_of[state]].items():
                heapq.heappush(prefixes, (probability * step, target))
    return complete


@pytest.mark.parametrize("seed", range(12))
def test_the_runs_are_the_likeliest(seed):
    table, model = random_model(seed, 1 + seed % 2, has_cycles=True)
    found = witness.find(model, "goal", "95%", method="heuristic")
    runs = found.paths(12)
    assert [run.probability for run in runs] == enumerated(table, found, 12)
    assert len({tuple(run.states) for run in runs}) == len(runs)
    for run in runs:
        assert set(run.states) <= set(found.states) and (run.start, run.ending) == (0, "goal")
        assert run.probability == math.prod(step.probability for step in run.steps)


@pytest.mark.parametrize("mode", ["max", "min"])
@pytest.mark.parametrize(
    ("question", "has_cycles"),
    [
        ('P{}=? [ F "goal" ]', False),
        ('P{}=? [ F<=4 "goal" ]', True),
        ('P{}=? [ F[2,4] "goal" ]', True),
        ('P{}=? [ F{{"r"}}<=6 "goal" ]', True),
        ('R{}=? [ F "end" ]', False),
        ("R{}=? [ C<=3 ]", True),
    ],
)
def test_all_runs_add_up_to_the_value(question, has_cycles, mode):
    for seed in range(4):
        found = witness.find(
            random_model(seed, 3, has_cycles)[1],
            property=question.format(mode),
            threshold="70%",
            method="heuristic",
        )
        runs = found.paths(ALL)
        total = sum(run.probability * (run.reward if question[0] == "R" else 1) for run in runs)
        assert float(total) == pytest.approx(found.value, rel=1e-6)
        if question[0] == "R" and runs:
            assert sum(run.probability for run in runs) == 1


def test_the_worst_scheduler_for_a_reward_does_not_stay_in_a_free_cycle():
    table = [[{1: F(1)}, {2: F(1)}], [{0: F(1)}, {2: F(1)}], [{2: F(1)}]]
    model = model_of(table, rewards={"r": Rewards(per_choice=Numbers.from_rationals([0, 5, 0, 2, 0]))})
    (run,) = witness.find(model, property="Rmin>=2 [ F state=2 ]").paths()
    assert (run.states, run.reward, run.ending) == ([0, 1, 2], 2, "goal")


def test_an_infinite_reward_is_shown_by_the_runs_into_a_trap():
    model = model_of([[{1: F(1, 10), 2: F(9, 10)}], [{1: F(1)}], [{2: F(1)}]])
    (run,) = witness.find(model, property="T<=1000 [ F state=2 ]").paths()
    assert (run.states, run.probability, run.ending) == ([0, 1], F(1, 10), "trap")


def test_a_long_run_keeps_a_probability_that_floats_cannot_hold():
    length = 400
    table = [[{state + 1: F(1, 10), length + 1: F(9, 10)}] for state in range(length)] + [[], []]
    (run,) = witness.find(model_of(table), [length], 0, strict=True).paths()
    assert run.probability == F(1, 10**length)
    lines = run_lines([run])
    assert lines[0] == "run 1: probability 1e-400, reaches a goal in 400 steps"
    assert len(lines) == 204 and "200 steps" in lines[103]


def test_a_trace_names_actions_and_changes_and_stays_text(tmp_path):
    (tmp_path / "m.tra").write_text("3 4\n0 1 0.25 go\x9b\n0 2 0.75 go\x9b\n1 2 1\n2 2 1\n", encoding="utf-8")
    (tmp_path / "m.sta").write_text("(x,up)\n0:(0,true)\n1:(1,true)\n2:(1,false)\n")
    found = witness.find(load(tmp_path / "m.tra"), "!up", 1)
    assert run_lines(found.paths(2))[5:] == [
        "run 2: probability 0.25, reaches a goal in 2 steps",
        "  step  action    probability  state  changes",
        "     0                             0  x=0 up=true",
        "     1  [go\\x9b]         0.25      1  x=1",
        "     2                      1      2  up=false",
    ]
    assert found.paths(1)[0].to_json()["steps"][0]["exact_probability"] == "0.75"
    with pytest.raises(InputError, match="whole number"):
        found.paths("3")


def endless_runs():
    return witness.find(model_of([[{0: F(1, 2), 1: F(1, 2)}], []]), [1], "1/2")


def test_runs_end_on_time_and_a_few_are_always_found(caplog):
    found = endless_runs()
    runs = found.paths(10**30, time_limit=0)
    assert [run.probability for run in runs] == [F(1, 2**steps) for steps in range(1, len(runs) + 1)]
    assert len(runs) > 100 and "the time is up after" in caplog.text
    assert len(found.paths(50, time_limit=0)) == 50


def test_ctrl_c_leaves_the_runs_found(monkeypatch):
    def two_walks(network):
        yield from itertools.islice(shortest_walks(network), 2)
        raise KeyboardInterrupt

    shortest_walks = paths._shortest_walks
    monkeypatch.setattr(paths, "_shortest_walks", two_walks)
    assert [run.states for run in endless_runs().paths(9)] == [[0, 1], [0, 0, 1]]
