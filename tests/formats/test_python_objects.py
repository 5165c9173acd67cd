"""Models from matrices, from networkx and from text, and back to networkx."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction as F

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import witness
from tests.formats.samples import DRN, edges, listed, rows
from tests.formats.test_round_trips import models
from treepart import InputError, compute, load
from treepart.model import with_entries
from treepart.numbers import Numbers
from treepart.rewards import Rewards
from treepart.step_rewards import usable_rewards

GO = [[0, 0.5, 0.5], [0, 0, 1], [0, 0, 1]]
WAIT = [[0.75, 0.25, 0], [0, 0, 0], [0, 0, 0]]
CHOICES = [GO[0], WAIT[0], GO[1], GO[2]]
MDP_ROWS = [[{1: F(1, 2), 2: F(1, 2)}, {0: F(3, 4), 1: F(1, 4)}], [{2: 1}], [{2: 1}]]


def earned(model):
    """Each structure's rewards for the states, the choices and the entries."""
    counts = model.num_states, model.num_choices, len(model.targets)
    return {
        name: [
            part.exact(0, count) if part else [0] * count
            for part, count in zip((one.per_state, one.per_choice, one.per_entry), counts, strict=True)
        ]
        for name, one in model.rewards.items()
    }


def meaning(model):
    actions = model.actions or [""] * model.num_choices
    states = model.names.tolist(), model.initial.tolist(), listed(model.labels), listed(model.variables)
    return model.kind, rows(model), actions, states, list(earned(model).items())


@pytest.mark.parametrize("form", [list, np.array, sparse.csr_array, sparse.coo_matrix, sparse.dok_array])
def test_the_layouts_of_an_mdp_agree(form):
    def made(matrix):
        return matrix if form is list else form(np.array(matrix))

    by_action = load({"go": made(GO), "wait": made(WAIT)})
    assert (by_action.kind, rows(by_action), by_action.actions) == (
        "mdp",
        MDP_ROWS,
        ["go", "wait", "go", "go"],
    )
    assert meaning(load([made(GO), made(WAIT)], actions=["go", "wait"])) == meaning(by_action)
    for starts in [0, 2, 3], np.array([0, 2, 3, 4], np.uint64):
        assert meaning(load(made(CHOICES), row_groups=starts, actions=by_action.actions)) == meaning(
            by_action
        )


def test_three_dimensions_are_actions_states_and_states():
    stack = np.empty(2, object)
    stack[:] = sparse.csr_array(GO), sparse.csr_array(WAIT)
    for source in np.array([GO, WAIT]), stack:
        assert (rows(load(source)), load(source).actions[:2]) == (MDP_ROWS, ["a0", "a1"])


def test_a_row_of_zeros_is_a_choice_that_loses_everything():
    model = load([[0, 1], [0, 0], [0, 1]], row_groups=[0, 2], labels={"goal": [1]})
    assert [witness.evaluate(model, "goal", mode=mode) for mode in ("max", "min")] == [1, 0]
    assert meaning(load(model.to_networkx())) == meaning(model)


def test_rewards_are_told_by_their_shape():
    on_steps = np.zeros((2, 3, 3))
    on_steps[0, 0, 2], on_steps[1, 0, 0], on_steps[1, 2, 2] = 7, 0.1, -5  # the model lacks the last
    stacked = {"s": [1, 2, 0], "c": [[3, 4], [5, -1], [0, -1]], "t": on_steps}
    by_row = {"s": [1, 2, 0], "c": [3, 4, 5, 0], "t": sparse.csr_array(([7, 0.1], ([0, 1], [2, 0])), (4, 3))}
    expected = {
        "s": [[1, 2, 0], [0] * 4, [0] * 6],
        "c": [[0] * 3, [3, 4, 5, 0], [0] * 6],
        "t": [[0] * 3, [0] * 4, [0, 7, F(1, 10), 0, 0, 0]],
    }
    assert earned(load([GO, WAIT], rewards=stacked)) == expected
    assert earned(load(CHOICES, row_groups=[0, 2, 3], rewards=by_row)) == expected
    parts = {"states": {1: 2, 0: 1}, "choices": stacked["c"], "transitions": on_steps}
    model = load([GO, WAIT], rewards=parts)
    assert earned(model) == {"": [expected["s"][0], expected["c"][1], expected["t"][2]]}
    # Going earns 1 + 3 + 7/2 + 7/2. Waiting takes 4 steps of 5.075, and then earns 7.
    values = [witness.evaluate(model, property=f"R{mode}=? [ F state=2 ]") for mode in ("min", "max")]
    assert values == pytest.approx([11, 27.3])


def test_rewards_and_variables_may_be_added_to_any_model(datasets):
    bare = load(datasets / "transfer.tra")
    ones = np.ones(bare.num_states, int)
    model = load(datasets / "transfer.tra", rewards={"steps": ones}, states={"odd": ones.cumsum() % 2 == 0})
    assert list(model.variables) == [*bare.variables, "odd"]
    assert witness.evaluate(model, property='R{"steps"}=? [ F odd ]') == witness.evaluate(
        model, property="T=? [ F odd ]"
    )


def test_fractions_are_exact(caplog):
    tiny = F(1, 10**5000)
    model = load([[F(1, 3), F(2, 3) - tiny], [0, 1]], rewards=[F(1, 7), 0])
    assert rows(model)[0] == [{0: F(1, 3), 1: F(2, 3) - tiny}]
    assert earned(model)[""][0] == [F(1, 7), 0]
    mixed = load([["1/3", Decimal("0.5"), F(1, 6)], [0.1, np.float32(0.9), 0], [0, 0, True]])
    assert rows(mixed)[:2] == [[{0: F(1, 3), 1: F(1, 2), 2: F(1, 6)}], [{0: F(1, 10), 1: F(9, 10)}]]
    assert not caplog.text


def test_a_frame_of_pandas_names_the_states():
    pandas = pytest.importorskip("pandas")
    frame = pandas.DataFrame(GO, index=list("abc"), columns=list("abc"))
    assert (load(frame).names.tolist(), rows(load(frame))) == (list("abc"), rows(load(GO)))


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        ([[0.5, 0.5], [1]], {}, "equal length"),
        ([[None, 1], [0, 1]], {}, r"the entry \(0, 0\): bad value 'None'"),
        (CHOICES, {}, "give row_groups"),
        ([GO, [[1]]], {}, "of one size"),
        (np.zeros((3, 2, 3)), {}, r"\(actions, states, states\)"),
        ([GO, np.array(WAIT) * 2], {}, "state 0 sum to 2"),
        ({"go": [[-1]]}, {}, r"\(0, 0\) of action go: bad value '-1': it is negative"),
        (CHOICES, {"row_groups": [0, 0, 1, 2]}, "must rise from 0"),
        (CHOICES, {"row_groups": [0, 2]}, "each of the 3 states"),
        ([GO, WAIT], {"actions": ["go"]}, "2 names"),
        (GO, {"rewards": [1, 2]}, r"shape \(3,\)"),
        (GO, {"rewards": {"cost": [1, -2, 0]}}, '"cost" for states, in state 1: .* negative'),
        (GO, {"rewards": {"cost": {"edges": GO}}}, "may have the keys"),
        (GO, {"row_groups": [0, 2, 2], "rewards": [1, 2, 3]}, "for states or for choices"),
        (GO, {"states": {"x": [1, 2]}}, "each of the 3 states"),
        (nx.DiGraph([(0, 1)]), {"row_groups": [0, 1]}, "describe matrices"),
    ],
)
def test_faulty_arrays_are_named(source, options, cause):
    with pytest.raises(InputError, match=cause):
        load(source, **options)


@st.composite
def full_models(draw):
    """With lost mass, rates, rewards of all kinds and odd names."""
    model = draw(models())
    if model.kind == "dtmc" and draw(st.booleans()):
        model = replace(model, model_type="ctmc")

    def drawn(count, values):
        return draw(st.lists(values, min_size=count, max_size=count))

    model = with_entries(model, np.array(drawn(len(model.targets), st.sampled_from([True, True, False]))))
    counts, amounts = (model.num_states, model.num_choices, len(model.targets)), st.fractions(0, 3)
    rewards = {
        name: Rewards(*(Numbers.from_rationals(drawn(count, amounts)) for count in counts))
        for name in draw(st.lists(st.sampled_from(["z", "", "a"]), unique=True, max_size=2))
    }
    spell = draw(st.sampled_from([lambda k: -k, str, lambda k: (k, "x")]))
    return replace(
        model,
        rewards=rewards,
        names=np.fromiter(map(spell, range(model.num_states)), object),
        labels={**model.labels, "none": np.zeros(0, int)},
        variables={**model.variables, "labels": model.variables["x"], "initial": model.variables["b"]},
    )


@settings(max_examples=60)
@given(model=full_models())
def test_networkx_gives_a_model_back_exactly(model):
    copy = load(model.to_networkx())
    assert meaning(copy) == meaning(model)
    if model.kind == "ctmc":
        assert list(map(copy.exact_exit_rate, range(copy.num_choices))) == list(
            map(model.exact_exit_rate, range(model.num_choices))
        )


def test_rounded_rows_and_plain_graphs_come_back_too():
    rounded = load([[0.333333] * 3] * 3)
    assert rows(load(rounded.to_networkx())) == rows(rounded) == [[dict.fromkeys(range(3), F(1, 3))]] * 3
    plain = load(nx.DiGraph([("a", "b"), ("b", "b")]), labels={"init": ["b"]})
    copy = load(plain.to_networkx())
    assert (copy.fingerprint, copy.kind, copy.initial.tolist()) == (plain.fingerprint, "other", [1])


@pytest.fixture
def errand():
    graph = nx.MultiDiGraph()
    graph.add_node("shop", goal=True, label="open", pos=(1, 2))
    graph.add_node("home", initial=True, reward=1)
    graph.add_edge("home", "shop", action="walk", probability=F(1, 3), reward=6)
    graph.add_edge("home", "pub", action="walk", probability=F(2, 3))
    graph.add_edge("home", "pub", action="stay", probability=1)
    graph.add_edge("pub", "shop", action="walk", probability=0.25)
    graph.add_edge("pub", "bed", action="walk", probability=0.75)
    return graph


def test_a_graph_with_actions_is_an_mdp(errand):
    model = load(errand)
    assert (model.kind, model.actions, model.initial.tolist()) == ("mdp", ["walk", "stay", "walk"], [1])
    assert (list(model.variables), listed(model.labels)) == (["goal"], {"open": [0]})
    assert earned(model) == {"": [[0, 1, 0, 0], [0] * 3, [6, 0, 0, 0, 0]]}
    assert [witness.evaluate(errand, "goal", mode=mode) for mode in ("max", "min")] == pytest.approx(
        [0.5, 0.25]
    )


@pytest.mark.parametrize(
    ("key", "value", "kind"),
    [("p", 0.5, "dtmc"), ("rate", 3, "ctmc"), ("weight", 0.5, "dtmc"), ("weight", 0.4, "other")],
)
def test_the_attribute_decides_the_type(key, value, kind):
    assert load(nx.DiGraph([(0, 1, {key: value}), (0, 2, {key: value})])).kind == kind


@pytest.mark.parametrize("fault", [{"probability": 0.9}, {"probability": "high"}, {}])
def test_faulty_probabilities_leave_a_plain_graph_unless_the_type_is_stated(caplog, fault):
    graph = nx.DiGraph([("a", "b", {"probability": 0.5}), ("a", "c", fault)])
    assert (load(graph).kind, edges(load(graph))) == ("other", set(graph.edges))
    assert "read as a plain graph" in caplog.text and compute(graph, method="fast").width == 1
    graph.graph["model_type"] = "dtmc"
    with pytest.raises(InputError, match=r"from 'a' to 'c'|state a sum to 1\.4"):
        load(graph)


def test_a_faulty_reward_of_a_graph_stops_only_its_questions(errand):
    errand.nodes["bed"]["reward"] = -1
    with pytest.raises(InputError, match=r"the node 'bed'.*negative"):
        usable_rewards(load(errand), "")


def test_a_model_may_be_given_as_text():
    assert load(DRN).source == "<text>" and load(DRN).num_choices == 4
    pytest.importorskip("stormpy")
    program = "dtmc const double q; module m x:[0..2]; [] x=0 -> q:(x'=1) + 1-q:(x'=2); endmodule"
    assert witness.evaluate(program, "x=1", constants={"q": F(1, 3)}) == pytest.approx(1 / 3)
    with pytest.raises(InputError, match="<text>:2:"):
        load("dtmc\nmodule m x:[0..; endmodule")


PROGRAM = """{kind}
global g : [-2..5] init -1;
module m x : [0..5]; b : bool;
  [up] x<5 -> 1/3:(x'=x+1) + 2/3:(x'=0)&(b'=!b);
  [] x>2 -> 0.1:(g'=2) + 0.9:(x'=5);
endmodule
label "top" = x=5;
label "never" = x>5;
rewards "cost" [up] b : 0.3; x=1 : 2; endrewards
"""


@pytest.mark.parametrize("kind", ["dtmc", "mdp"])
@pytest.mark.parametrize("is_exact", [False, True])
@pytest.mark.parametrize("is_bare", [False, True])
def test_a_small_stormpy_model_reads_as_its_export_does(tmp_path, monkeypatch, kind, is_exact, is_bare):
    stormpy = pytest.importorskip("stormpy")
    from treepart.formats import stormpy_walk

    (tmp_path / "m.prism").write_text(PROGRAM.format(kind=kind))
    options = stormpy.BuilderOptions()
    options.set_build_all_labels()
    for part in "state_valuations", "choice_labels", "all_reward_models":
        getattr(options, f"set_build_{part}")(not is_bare)
    program = stormpy.parse_prism_program(str(tmp_path / "m.prism"))
    built = stormpy.build_model[stormpy.Rational if is_exact else float](program, options=options)
    walked = stormpy_walk.walked(built, "<stormpy model>")
    monkeypatch.setattr(stormpy_walk, "_MOST_ENTRIES", 0)
    assert meaning(replace(walked, as_written=False)) == meaning(load(built))
