"""JANI: exact numbers, names, locations, transient variables and rewards."""

import copy
import json
import random
from contextlib import suppress
from fractions import Fraction

import pytest

from tests.languages.documents import automaton, counter, document, edge, op, to, transient
from tests.languages.programs import storm_model, storm_rows, written_rows
from treepart import InputError
from treepart.expressions import states_satisfying
from treepart.expressions.jani import UnsupportedError, in_prism_syntax
from treepart.languages.building import build
from treepart.languages.jani.rewards import jani_reward_name
from treepart.languages.origins import command_origins


def exact(numbers):
    return numbers and numbers.exact(0, len(numbers.codes))


STEPS_OF_TWICE = {"op": "Emin", "exp": op("*", 2, "cost"), "accumulate": ["steps"], "reach": "done"}
DOWN = {"name": "down", "transient-values": [{"ref": "done", "value": True}, {"ref": "cost", "value": 0.1}]}
MACHINE = document(
    [counter("x-pos"), transient("done", "bool", False), transient("cost", "real", 0)],
    automaton(
        "A",
        ["up", DOWN],
        [
            edge(
                "up",
                op("<", "x-pos", "top"),
                to("up", 0.25, **{"x-pos": 1, "cost": 4}),
                to("down", 0.75, hit=True),
            )
        ],
        variables=[{"name": "hit", "type": "bool", "initial-value": False}],
    ),
    constants=[{"name": "top", "type": "int", "value": op("trc", op("*", op("sgn", -2), -1.5))}],
    functions=[
        {
            "name": "twice",
            "type": "int",
            "parameters": [{"name": "n", "type": "int"}],
            "body": op("+", "n", "n"),
        }
    ],
    properties=[
        {"name": "a", "expression": STEPS_OF_TWICE},
        {"name": "b", "expression": {"op": "Emin", "exp": "cost", "accumulate": ["exit"], "reach": "done"}},
    ],
)


def test_numbers_names_and_locations(built):
    text = (
        json.dumps(MACHINE)
        .replace("0.25", "0.2500000000000000000001")
        .replace("0.75", "0.7499999999999999999999")
    )
    model = built(text)
    tiny = Fraction(1, 10**22)
    assert written_rows(model)[0] == [{1: Fraction(1, 4) + tiny, 2: Fraction(3, 4) - tiny}]
    assert set(model.variables) == {"x-pos", "_loc_A", "A_hit", "done"}
    assert model.program.value_names == {"_loc_A": ("up", "down")}
    for goal in ('"done"', "done & A_hit", "_loc_A=down", "cost=0.1", '"x-pos"<top & !init'):
        assert states_satisfying(model, goal).tolist() == [False, False, True]
    goal = in_prism_syntax(
        op("=", {"op": "call", "function": "twice", "args": ["x-pos"]}, op("trc", 2.5)), MACHINE
    )
    assert states_satisfying(model, goal).tolist() == [False, True, False]


def test_rewards_follow_what_a_property_accumulates(built):
    source = copy.deepcopy(MACHINE)
    source["automata"][0]["edges"].append(edge("down", True, to("down")))
    model = built(json.dumps(source))
    parts = {name: (exact(r.per_state), exact(r.per_entry)) for name, r in model.rewards.items()}
    assert parts["cost"] == ([0, 0, Fraction(1, 10)], [4, 0, 0, 0])
    assert parts[jani_reward_name(model, STEPS_OF_TWICE["exp"], ["steps"])] == (None, [8, 0, 0, 0])
    assert parts[jani_reward_name(model, "cost", ["exit"])] == ([0, 0, Fraction(1, 10)], None)


def passing(elements="SRQ"):
    """The sender passes its counter through a transient variable, and the receivers read it a level later."""
    sent = {
        "location": "l",
        "assignments": [
            {"ref": "wire", "value": op("+", "n", 1)},
            {"ref": "n", "value": op("+", "n", 1), "index": 1},
        ],
    }
    received = to("m", 0.5) | {"assignments": [{"ref": "got", "value": "wire", "index": 1}]}
    system = {
        "elements": [{"automaton": name} for name in elements],
        "syncs": [{"synchronise": ["a", "a", None], "result": "a"}, {"synchronise": ["a", None, "a"]}],
    }
    receiver = automaton(
        "R",
        ["l", "m"],
        [edge("l", True, received, to("l", 0.5), action="a"), edge("m", True, to("l"))],
        variables=[counter("got")],
    )
    return document(
        [counter("n"), transient("wire", "int", 0)],
        automaton(
            "S",
            ["l"],
            [edge("l", op("<", "n", 3), sent, action="a"), edge("l", True, to("l"), action="never")],
        ),
        receiver,
        receiver | {"name": "Q"},
        actions=[{"name": "never"}, {"name": "a"}],
        system=system,
        type="mdp",
    )


def shuffled():
    """Storm's sort leaves more than 16 edges in another order than the file's."""
    edges = [edge("l", op("<", "n", k), to("l", n=k), action="ba"[k % 2]) for k in range(40)]
    return document(
        [counter("n", 40)], automaton("A", ["l"], edges), type="mdp", actions=[{"name": "a"}, {"name": "b"}]
    )


def several_starts():
    free = counter("n")
    del free["initial-value"]
    walker = automaton("A", ["l", "m"], [edge("l", op("<", "n", 3), to("m", n=op("+", "n", 1)))])
    return document(
        [free], walker | {"initial-locations": ["l", "m"]}, **{"restrict-initial": {"exp": op("≠", "n", 1)}}
    )


def with_an_array():
    array = {
        "name": "a",
        "type": {"kind": "array", "base": counter("")["type"]},
        "initial-value": {"op": "av", "elements": [0, 0]},
    }
    first = {"op": "aa", "exp": "a", "index": 0}
    step = to("l", op("/", 1, 4)) | {"assignments": [{"ref": first, "value": op("+", first, 1)}]}
    walker = automaton("A", ["l"], [edge("l", op("<", first, 3), step, to("l", 0.75))])
    return document([array], walker, features=["arrays"])


@pytest.mark.parametrize("source", [passing(), shuffled(), several_starts(), with_an_array()], ids=range(4))
def test_states_and_choices_come_in_storms_order(built, tmp_path, source):
    model = built(json.dumps(source))
    theirs = storm_model(tmp_path / "m.jani")
    assert written_rows(model) == storm_rows(theirs) and model.num_states > 3
    assert model.initial.tolist() == list(theirs.initial_states)
    if "arrays" not in source["features"]:
        assert written_rows(command_origins(model).moves) == written_rows(model)


def test_an_automaton_may_occur_twice(built):
    twice = built(json.dumps(passing("SRR")))
    assert written_rows(twice) == written_rows(built(json.dumps(passing())))
    assert {"R_got", "R_1_got"} <= twice.variables.keys()


def test_edges_that_synchronise_may_not_set_one_variable(built):
    text = json.dumps(passing()).replace('"ref": "got"', '"ref": "n"')
    with pytest.raises(InputError, match="R:1: it sets n, and so does"):
        built(text)


def test_a_model_that_storm_builds_alone_can_be_cut_but_has_no_commands(built):
    model = built(json.dumps(with_an_array()), max_states=3)
    assert written_rows(model)[1:] == [[{1: 0.75, 2: 0.25}], []] and model.unexplored.tolist() == [2]
    with pytest.raises(InputError, match="uses the type array"):
        command_origins(model)


def test_the_rewards_of_a_model_that_storm_builds_alone(built):
    source = with_an_array() | {"properties": MACHINE["properties"]}
    source["variables"].append(transient("cost", "real", 0))
    (walker,) = source["automata"]
    walker["locations"][0]["transient-values"] = [{"ref": "cost", "value": 3}]
    walker["edges"][0]["destinations"][0]["assignments"].append({"ref": "cost", "value": 2})
    model = built(json.dumps(source))
    whole, on_exit = model.rewards["cost"], model.rewards[jani_reward_name(model, "cost", ["exit"])]
    assert (exact(whole.per_choice), whole.is_averaged) == ([0.5, 0.5, 0.5, 0], True)
    assert (exact(on_exit.per_state)[:3], on_exit.per_choice) == ([3, 3, 3], None)


def test_a_damaged_document_is_refused_without_a_traceback():
    def places(part):
        for key in part if isinstance(part, dict) else range(len(part)) if isinstance(part, list) else ():
            yield part, key
            yield from places(part[key])

    chance, refused = random.Random(0), 0
    for _ in range(600):
        source = copy.deepcopy(chance.choice([MACHINE, passing()]))
        part, key = chance.choice(list(places(source)))
        part[key] = chance.choice([None, [], {}, "top", "x", -1, 1.5, True, [1], {"op": "="}])
        if chance.random() < 0.3:
            del part[key]
        with suppress(UnsupportedError):
            try:
                build("jani", json.dumps(source), "m.jani", {}, 30)
            except InputError:
                refused += 1
    assert refused > 200
