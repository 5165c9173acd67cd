"""What the UMB specification allows, beyond what Storm writes."""

import io
import json
import tarfile
from fractions import Fraction as F

import numpy as np
import pytest

from tests.formats.samples import listed, load_files, rows
from treepart import InputError
from treepart.step_rewards import usable_rewards

DOUBLE, BIT = {"type": "double"}, {"type": "bool"}
ON_STATES = {"applies-to": ["states"], "type": DOUBLE}


def u64(*values):
    return np.array(values, "<u8")


def archive(system=None, members=None, prefix="", **index):
    """An MDP of two states, of which the first has two choices. A member that is None is left out."""
    counts = {"#players": 1, "#states": 2, "#initial-states": 1, "#choices": 3, "#branches": 4}
    system = {"time": "discrete", "branch-probability-type": DOUBLE} | counts | (system or {})
    files = {
        "index.json": json.dumps({"format-version": 1, "transition-system": system} | index).encode(),
        "state-to-choices.bin": u64(0, 2, 3),
        "choice-to-branches.bin": u64(0, 2, 3, 4),
        "branch-to-target.bin": u64(0, 1, 1, 1),
        "branch-to-probability.bin": np.array([0.25, 0.75, 1, 1]),
        "state-is-initial.bin": u64(1),
    }
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for name, content in (files | (members or {})).items():
            if content is not None:
                member = tarfile.TarInfo(prefix + name)
                member.size = len(bytes(content))
                tar.addfile(member, io.BytesIO(bytes(content)))
    return packed.getvalue()


CHAIN = (
    {"#players": 0, "#choices": 2},
    {
        "state-to-choices.bin": None,
        "choice-to-branches.bin": u64(0, 3, 4),
        "branch-to-probability.bin": np.array([0.25, 0.25, 0.5, 1]),
    },
)


@pytest.fixture
def read(tmp_path):
    return lambda *arguments, **index: load_files(tmp_path, {"m.umb": archive(*arguments, **index)})


@pytest.mark.parametrize("prefix", ["", "/", "./", "model/"])
def test_the_files_may_lie_in_a_folder(read, prefix):
    assert rows(read(prefix=prefix)) == [[{0: F(1, 4), 1: F(3, 4)}, {1: 1}], [{1: 1}]]


def test_an_absent_array_is_all_zeros(read):
    names = {"actions/choices/string-mapping.bin": u64(0, 2), "actions/choices/strings.bin": b"go"}
    model = read(
        {"#choice-actions": 1},
        names | {"branch-to-target.bin": None},
        annotations={
            "aps": {"bad": {"applies-to": ["states"], "type": BIT}},
            "rewards": {"r": {"applies-to": ["choices"], "type": {"type": "rational"}}},
        },
    )
    assert (rows(model), model.actions) == ([[{0: 1}, {0: 1}], [{0: 1}]], ["go"] * 3)
    assert listed(model.labels) == {"init": [0], "bad": []}
    assert usable_rewards(model, "r").per_choice is None


def test_an_archive_that_is_cut_between_its_files_is_not_taken_for_zeros(tmp_path):
    with pytest.raises(InputError, match="truncated"):
        load_files(tmp_path, {"m.umb": archive()[: 5 * 1024]})


@pytest.mark.parametrize(
    ("structures", "names"),
    [
        ({"time": ON_STATES, "0x43ost": ON_STATES | {"alias": "Cost"}}, ["time", "Cost"]),
        ({"a": ON_STATES, "default": ON_STATES}, ["a", ""]),
        ({"1": ON_STATES, "2": ON_STATES}, ["", "2"]),
    ],
)
def test_a_structure_without_an_alias_has_its_key_for_a_name(read, structures, names):
    assert list(read(annotations={"rewards": structures}).rewards) == names


def test_the_actions_of_a_chain_are_on_its_branches(read):
    members = {
        "actions/branches/string-mapping.bin": u64(0, 1, 2),
        "actions/branches/strings.bin": b"ab",
        "actions/branches/values.bin": np.array([1, 1, 1, 0], "<u4"),
    }
    assert read(CHAIN[0] | {"#branch-actions": 2}, CHAIN[1] | members).actions == ["b", "a"]


def test_a_choice_without_branches_stays_a_choice(read):
    members = {
        "state-to-choices.bin": u64(0, 3, 4),
        "choice-to-branches.bin": u64(0, 2, 2, 4, 4),
        "branch-to-probability.bin": np.array([0.25, 0.75, 0.5, 0.5]),
        "annotations/rewards/r/choices/values.bin": np.array([1.0, 2, 3, 4]),
        "annotations/rewards/r/branches/values.bin": np.array([5.0, 6, 7, 9]),
    }
    rewards = {"r": {"applies-to": ["choices", "branches"], "type": DOUBLE}}
    model = read({"#choices": 4}, members, annotations={"rewards": rewards})
    assert rows(model) == [[{0: F(1, 4), 1: F(3, 4)}, {}, {1: 1}], []]
    assert model.rewards["r"].per_choice.floats().tolist() == [1, 2, 3]
    assert model.rewards["r"].per_entry.floats().tolist() == [5, 6, 8]


def test_states_may_have_different_variables(read, caplog):
    def variable(name, kind, size=None, **more):
        return {"name": name, "type": {"type": kind} | ({} if size is None else {"size": size})} | more

    common = [
        variable("x", "uint", 8, offset=-128),
        variable("d", "double"),
        variable("one", "uint", 0, offset=1),
    ]
    classes = [[variable("q", "rational"), *common], [*common, variable("own", "int", 16)]]
    records = b"\x01" + np.float64(0.5).tobytes() + b"\0\0" + bytes(16) + b"\xff" + np.float64(-2).tobytes()
    members = {
        "valuations/states/valuation-to-class.bin": np.array([1, 0], "<u4"),
        "valuations/states/valuations.bin": records,
    }
    caplog.set_level("INFO", "treepart")
    model = read({}, members, valuations={"states": {"classes": [{"variables": one} for one in classes]}})
    assert listed(model.variables) == {"x": [-127, 127], "d": [0.5, -2], "one": [1, 1]}
    assert "not q, own" in caplog.text


def test_intervals_of_exit_rates_leave_only_a_graph(read):
    system = CHAIN[0] | {"time": "stochastic", "exit-rate-type": {"type": "double-interval"}}
    assert read(system, CHAIN[1] | {"state-to-exit-rate.bin": np.array([1.0, 2, 1, 1])}).model_type == "ictmc"


@pytest.mark.parametrize(
    ("system", "members", "cause"),
    [
        ({"time": "hybrid"}, {}, "the time 'hybrid' is unknown"),
        ({"#players": 0}, {}, "state 0 of this DTMC has several choices"),
        ({}, {"state-is-initial.bin": None}, "announces 1 initial states"),
        ({}, {"branch-to-probability.bin": None}, "lacks branch-to-probability.bin"),
        ({"branch-probability-type": None}, {}, "lacks branch-probability-type"),
        ({"branch-probability-type": {"type": "double", "size": 32}}, {}, "double with 32 bits"),
        ({"branch-probability-type": {"type": "string"}}, {}, "type string are not supported"),
        ({"#branches": 2**31 - 2}, {"branch-to-target.bin": None}, "far too small"),
        (CHAIN[0] | {"time": "stochastic"}, CHAIN[1], "state 0 has branches to others, but no exit rate"),
    ],
)
def test_what_is_not_understood_is_refused_by_name(read, system, members, cause):
    with pytest.raises(InputError, match=cause):
        read(system, members)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"applies-to": ["players"]}, "for players"), ({"probability-type": DOUBLE}, "from distributions")],
)
def test_rewards_that_are_not_understood_stop_only_their_questions(read, change, cause):
    model = read(annotations={"rewards": {"r": ON_STATES | change}})
    with pytest.raises(InputError, match=cause):
        usable_rewards(model, "r")


def test_a_label_that_is_no_set_of_states_is_refused(read):
    with pytest.raises(InputError, match="the label g is not one bit"):
        read(annotations={"aps": {"g": {"applies-to": ["states"], "type": BIT, "probability-type": DOUBLE}}})
