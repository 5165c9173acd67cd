"""Rewards in every explicit format."""

import gzip
import json
import tarfile
from fractions import Fraction as F
from io import BytesIO

import numpy as np
import pytest

from tests.formats.samples import load_files
from treepart import InputError, load
from treepart.step_rewards import step_rewards
from witness.question.objective import Measure

MDP = "3 4 5\n0 0 1 0.25 a\n0 0 2 0.75 a\n0 1 1 1 b\n1 0 1 1\n2 0 2 1\n"
STORM_MDP = "mdp\n" + MDP.split("\n", 1)[1]
STATE_REWARDS, ENTRY_REWARDS = "0 1/3\n2 0.1\n", "0 0 1 8\n0 1 1 2\n"
EXPECTED = [F(7, 3), F(7, 3), 0, F(1, 10)]
NAMED = '# Reward structure "fuel"\n'
DRN = """@type: {type}
@parameters

@reward_models
{names}
@nr_states
2
@model
state 0 {first} init "x[0]"
\taction go {action}
\t\t0 : {stay}
\t\t1 : {move}
state 1 {second}
\t\t1 : 1
"""


def drn(names, first, action, second="", type="DTMC", stay="1/2", move="1/2"):
    return DRN.format(**locals())


def expected(model, name="", kind="reward"):
    steps = step_rewards(model, Measure(kind, name))
    exact = [steps.exact_expected(choice) for choice in range(model.num_choices)]
    assert steps.expected == pytest.approx([float(value) for value in exact])
    assert steps.is_positive.tolist() == [value > 0 for value in exact]
    return exact


@pytest.mark.parametrize(
    ("files", "name"),
    [
        ({"m.tra": MDP, "m.srew": "3 2\n" + STATE_REWARDS, "m.trew": "3 4 2\n" + ENTRY_REWARDS}, ""),
        (
            {
                "m.tra": MDP,
                "m1.srew": "3 0\n",
                "m2.srew.gz": gzip.compress(f"{NAMED}# State rewards\n3 2\n{STATE_REWARDS}".encode()),
                "m2.trew": f"{NAMED}# Transition rewards\r\n3 4 2\r\n{ENTRY_REWARDS}",
            },
            "fuel",
        ),
        (
            {
                "m.pexp": f"# Transitions (MDP)\n{MDP}\n# Reward structure\n# State rewards\n3 1\n1 9\n\n"
                f"{NAMED}# State rewards\n3 2\n{STATE_REWARDS}\n"
                f"{NAMED}# Transition rewards\n3 4 2\n{ENTRY_REWARDS}"
            },
            "fuel",
        ),
        ({"m.tra": STORM_MDP, "m.state.rew": STATE_REWARDS, "m.trans.rew": ENTRY_REWARDS}, ""),
        ({"m.tra": STORM_MDP, "m.fuel.state.rew": STATE_REWARDS, "m.fuel.trans.rew": ENTRY_REWARDS}, "fuel"),
    ],
)
def test_reward_files_are_read_exactly(tmp_path, files, name):
    model = load_files(tmp_path, files)
    assert expected(model, name) == EXPECTED
    assert step_rewards(model, Measure("reward", name)).exact_row(0) == [F(25, 3), F(1, 3)]


def test_mrmc_counts_the_states_of_rewards_from_one(tmp_path):
    files = {"m.tra": "STATES 2\nTRANSITIONS 2\n1 2 1\n2 2 1\n", "m.rew": "2 5\n"}
    assert expected(load_files(tmp_path, files)) == [0, 5]


def test_the_rewards_of_a_neighbouring_model_are_not_taken(tmp_path):
    files = {"m.tra": MDP, "m2.tra": MDP, "m2.srew": "3 1\n0 1\n", "mx.srew": "3 1\n0 1\n"}
    assert not load_files(tmp_path, files).rewards


@pytest.mark.parametrize(
    ("name", "content", "line", "cause"),
    [
        ("m.srew", "3 2\n0 1\n1 -2\n", 3, "bad reward '-2': it is negative"),
        ("m.srew", "3 1\n0 nan\n", 2, "bad reward 'nan'"),
        ("m.srew", "3 1\n0 [1,2]\n", 2, "intervals"),
        ("m.srew", "", None, "empty"),
        ("m.srew", "4 1\n0 1\n", 1, "for 4 states"),
        ("m.srew", "3 2\n0 1\n", 1, "truncated"),
        ("m.srew", "3 2\n0 1\n0 2\n", 2, "again with another reward"),
        ("m.srew", "3 1\n3 1\n", 2, "out of range"),
        ("m.trew", "3 4 1\n0 1 2 1\n", 2, "no such transition"),
        ("m.trew", "3 4 1\n1 1 2 1\n", 2, "no such transition"),
        ("m.trew", "3 1\n0 1 1\n", 2, "source choice target reward"),
        ("m.trew", b"\x1f\x8bno archive", None, "damaged"),
    ],
)
def test_a_faulty_reward_stops_only_the_questions_that_use_it(tmp_path, name, content, line, cause):
    model = load_files(tmp_path, {"m.tra": MDP, name: content})
    assert expected(model, kind="steps") == [1] * 4
    with pytest.raises(InputError, match=cause) as refusal:
        step_rewards(model, Measure("reward"))
    assert (refusal.value.file, refusal.value.line) == (str(tmp_path / name), line)


def test_a_reward_for_one_of_two_parallel_transitions_is_not_guessed(tmp_path):
    chain = "2 3\n0 1 0.5 a\n0 1 0.5 b\n1 1 1\n"
    assert expected(load_files(tmp_path, {"m.tra": chain, "m.trew": "2 2\n0 1 4\n0 1 4\n"})) == [4, 0]
    with pytest.raises(InputError, match="unclear which"):
        expected(load_files(tmp_path, {"m.tra": chain, "m.trew": "2 1\n0 1 4\n"}))


def test_drn_has_a_list_of_rewards_for_each_state_and_action(tmp_path):
    model = load_files(tmp_path, {"m.drn": drn("a  c ", "[1/3, 0, 0]", "[1, 1e-400, 0]", "[0, 0, -1]")})
    assert list(model.rewards) == ["a", "", "c"]
    assert (expected(model, "a"), expected(model, "")) == ([F(4, 3), 0], [F(1, 10**400), 0])
    with pytest.raises(InputError, match=r"m\.drn:13: bad reward '-1'"):
        expected(model, "c")
    with pytest.raises(InputError, match='no reward structure "b"; the model has "a", "", "c"'):
        expected(model, "b")


def test_a_ctmc_earns_state_rewards_over_time(tmp_path):
    model = load_files(tmp_path, {"m.drn": drn("r", "!5 [2]", "[3]", type="CTMC", stay="1", move="4")})
    assert (expected(model, "r"), expected(model, kind="time")) == ([F(17, 5), 0], [F(1, 5), 1])
    with pytest.raises(InputError, match="over time"):
        step_rewards(model, Measure("reward", "r")).require_determined_by_runs()


def test_umb_has_exit_rates_and_rewards_on_branches(tmp_path):
    double = {"type": "double", "size": 64}
    system = {"time": "stochastic", "#players": 0, "#states": 2, "#choices": 2, "#branches": 4}
    index = {
        "format-version": 1,
        "transition-system": system | {"branch-probability-type": double, "exit-rate-type": double},
        "annotations": {
            "rewards": {
                "x": {"alias": "cost", "applies-to": ["states", "branches"], "type": double},
                "y": {"applies-to": ["choices"], "type": {"type": "int", "size": 32}},
                "z": {"alias": "lacking", "applies-to": ["states"], "type": double},
            }
        },
    }
    members = {
        "index.json": json.dumps(index).encode(),
        "choice-to-branches.bin": np.array([0, 3, 4], "<u8"),
        "branch-to-target.bin": np.array([1, 0, 1, 1], "<u8"),
        "branch-to-probability.bin": np.array([0.125, 0.5, 0.375, 1], "<f8"),
        "state-to-exit-rate.bin": np.array([4, 1], "<f8"),
        "annotations/rewards/x/states/values.bin": np.array([2, 0], "<f8"),
        "annotations/rewards/x/branches/values.bin": np.array([8, 0.1, 0, 0], "<f8"),
        "annotations/rewards/y/choices/values.bin": np.array([0, 7], "<i4"),
    }
    with tarfile.open(tmp_path / "m.umb", "w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(bytes(content))
            archive.addfile(member, BytesIO(bytes(content)))
    model = load(tmp_path / "m.umb")
    assert (expected(model, "cost"), expected(model, "y")) == ([F(1, 2) + 1 + F(1, 20), 0], [0, 7])
    assert model.rewards["cost"].is_averaged
    assert expected(model, "lacking") == [0, 0]
