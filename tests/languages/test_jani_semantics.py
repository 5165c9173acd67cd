"""What JANI's specification says, on models whose values can be worked out on paper."""

import json

import pytest

import witness
from tests.languages.documents import automaton, counter, document, edge, op, to, transient
from treepart import InputError
from treepart.languages.jani.rewards import INSTANT, jani_reward_name
from treepart.languages.reduced import reduced_program

MOVED = op(">", "n", 0)


def asking(source, **query):
    values = {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": query}
    return json.dumps(source | {"properties": [{"name": "q", "expression": values}]})


def value_of(model):
    (answer,) = witness.find_all(model, threads=1)
    assert answer.value is not None, answer.reason
    return answer.value


def one_step(kind="dtmc", default=2, **more):
    """From n=0 to n=1 with `fee` raised by 5, or to n=3. In a state, the fee is 40."""
    here = {"name": "l", "transient-values": [{"ref": "fee", "value": 40}]}
    step = edge("l", op("=", "n", 0), to("l", 0.5, n=1, fee=op("+", "fee", 5)), to("l", 0.5, n=3), **more)
    return document(
        [counter("n"), transient("fee", "real", default)], automaton("A", [here], [step]), type=kind
    )


@pytest.mark.parametrize(
    ("source", "expression", "accumulate", "expected"),
    [
        (one_step(), "n", ["steps"], 2),  # the value after the step
        (one_step(), op("+", "n", 1), ["exit"], 1),
        (one_step(), "fee", ["steps"], 4.5),  # a step begins with the initial value, not the location's
        (one_step(), "fee", ["time"], 0),
        (one_step("mdp"), "fee", ["steps", "exit", "time"], 44.5),
        (one_step("ctmc", rate={"exp": 4}), "fee", ["time"], 10),
        (one_step("ctmc", rate={"exp": 4}), op("+", "n", "fee"), ["exit", "steps"], 46.5),
    ],
)
def test_what_a_property_accumulates(built, source, expression, accumulate, expected):
    text = asking(source, op="Emax", exp=expression, accumulate=accumulate, reach=MOVED)
    assert value_of(built(text)) == pytest.approx(expected)


@pytest.mark.parametrize(("accumulate", "expected"), [("steps", 4.5), ("exit", 40)])
def test_a_deadlock_is_never_left(built, accumulate, expected):
    text = asking(one_step(), op="Emax", exp="fee", accumulate=[accumulate], **{"step-instant": 9})
    assert value_of(built(text)) == pytest.approx(expected)


def test_an_instantaneous_reward_is_the_value_in_each_state(built):
    expression = op("+", "fee", "n")
    model = built(asking(one_step(), op="Emax", exp=expression, **{"step-instant": 1}))
    rewards = model.rewards[jani_reward_name(model, expression, [INSTANT])]
    assert rewards.per_state.floats().tolist() == [40, 41, 43] and rewards.per_choice is None


def test_a_variables_own_structure_counts_its_default_in_states_and_on_steps(built):
    source = one_step()
    del source["automata"][0]["locations"][0]["transient-values"]
    model = built(json.dumps(source))
    assert witness.evaluate(model, property='R{"fee"}=? [ F n>0 ]') == pytest.approx(2 + 4.5)


def test_an_assignment_reads_the_initial_value_and_a_guard_that_of_the_location(built, either_way):
    here = {"name": "l", "transient-values": [{"ref": "t", "value": 3}]}
    step = edge("l", op("∧", op("=", "t", 3), op("=", "n", 0)), to("l", n=op("%", op("-", "t", 6), -3)))
    model = built(
        json.dumps(document([counter("n"), transient("t", "int", 2)], automaton("A", [here], [step])))
    )
    assert model.variables["n"].tolist() == [0, 2]


def test_the_weights_of_edges_share_a_state_of_a_dtmc(built, either_way):
    def weighted(weight, *destinations, **more):
        return edge("l", op("=", "n", 0), *destinations, rate={"exp": weight}, **more)

    edges = [
        weighted(op("+", "n", 2), to("l", 0.5, n=1), to("l", 0.5, n=2), action="a"),
        weighted(0, to("l")),
    ]
    edges.append(edge("l", op("=", "n", 0), to("l", n=3)))
    source = document(
        [counter("n")],
        automaton("A", ["l"], edges),
        automaton("B", ["l"], [weighted(3, to("l"), action="a")]),
    )
    source["system"]["syncs"] = [{"synchronise": ["a", "a"]}]
    model = built(json.dumps(source))
    assert {int(model.variables["n"][s]): str(p) for s, p in model.exact_row(0)} == {
        1: "3/7",
        2: "3/7",
        3: "1/7",
    }


def twice_located():
    source = one_step()
    other = automaton(
        "B", [{"name": "l", "transient-values": [{"ref": "fee", "value": op("-", 40, "n")}]}], []
    )
    return document(source["variables"], *source["automata"], other)


def bounded(value):
    return [{"name": "K", "type": {"kind": "bounded", "base": "real", "lower-bound": 0.5}, "value": value}]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (one_step(priority={"exp": 1}), "priorities of edges"),
        (one_step() | {"features": ["x-teleport"]}, "the feature x-teleport is not supported"),
        (one_step() | {"jani-version": 2}, "only version 1"),
        (one_step("pta"), r"timed and hybrid automata \(pta\)"),
        (one_step(gaurd={"exp": False}), '"gaurd" is not supported in an edge'),
        (one_step("mdp", rate={"exp": 2}), "an edge has a rate"),
        (one_step(rate={"exp": -1}), r"its weight is negative \(-1\)"),
        (one_step() | {"constants": bounded(0.25)}, "the constant K: 0.25 is beyond the lower bound 0.5"),
        (twice_located(), r"give fee different values in the state \(n=1\). A shortest run"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(built, source, message):
    with pytest.raises(InputError, match=message):
        built(json.dumps(source))


@pytest.mark.parametrize(("expression", "expected"), [("fee", 3.5), (op("+", "fee", 1), 5)])
def test_the_property_of_a_reduced_model_stops_at_the_sink(built, expression, expected):
    source = one_step(default=0)
    source["automata"][0]["edges"] += [
        edge("l", op("=", "n", 1), to("l", n=2, fee=2)),
        edge("l", op("=", "n", 3), to("l", n=2, fee=100)),
    ]
    model = built(asking(source, op="Emin", exp=expression, accumulate=["steps"], reach=op("=", "n", 2)))
    reduced = built(reduced_program(model, ["A:1", "A:2"], "max", with_sink=True))
    assert value_of(reduced) == pytest.approx(expected)
