"""Exports, imported by Storm and by PRISM, have the witness's value."""

import json
import math
import re
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest

import witness
from tests.prism.oracle import run_prism
from treepart import InputError, load

HEADER = "@type: {}\n@parameters\n\n@reward_models\nrate other\n@nr_states\n6\n@model\n"
MDP = """state 0 [1/3, 1] init
action init [1, 0]
1 : 1/3
2 : 2/3
action max [0, 5]
2 : 1/7
3 : 6/7
state 1 [2, 0] sink
action go [0, 0]
0 : 1/6
4 : 1/2
5 : 1/3
state 2 [0, 0]
action slow [3, 0]
2 : 1/10
3 : 9/10
action fast [1, 0]
4 : 1/2
5 : 1/2
state 3 [1, 0]
action go [0, 0]
1 : 1/100
4 : 99/100
state 4 [1, 0] hit end
action go [0, 0]
3 : 1/2
5 : 1/2
state 5 [0, 0] end
action go [0, 0]
5 : 1
"""
# The same with each state's first action only, and with rates that are no probabilities.
CTMC = (
    re.sub(r"action (max|fast).*\n.*\n.*\n", "", MDP).replace("2 : 2/3", "2 : 7").replace("3 : 9/10", "3 : 3")
)
REWARD = 'R{}=? [ F "goal" | "sink" ]'

# The model's type, the question, whether the export is induced, and what to ask of it.
CASES = [
    ("MDP", 'Pmax=? [ F "hit" ]', False, 'Pmax=? [ F "goal" ]'),
    ("MDP", 'Pmax=? [ F "hit" ]', True, 'P=? [ F "goal" ]'),
    ("MDP", 'Pmin=? [ !"sink" U "hit" ]', False, 'Pmin=? [ F "goal" ]'),
    ("MDP", 'Pmax=? [ F<=2 "hit" ]', False, 'Pmax=? [ F<=2 "goal" ]'),
    ("MDP", 'Pmax=? [ F<=4 "hit" ]', True, 'P=? [ F "goal" ]'),
    ("MDP", 'Pmax=? [ F>=4 "hit" ]', False, 'Pmax=? [ F>=4 "goal" ]'),
    ("MDP", 'R{"rate"}max=? [ F "end" ]', False, REWARD.format("max")),
    ("MDP", 'R{"rate"}max=? [ F "end" ]', True, REWARD.format("")),
    ("MDP", 'R{"rate"}min=? [ F "end" ]', False, REWARD.format("min")),
    ("MDP", 'R{"rate"}max=? [ F "hit" ]', False, REWARD.format("max")),
    ("MDP", 'Tmin=? [ F "end" ]', False, REWARD.format("min")),
    ("MDP", 'R{"rate"}max=? [ C<=4 ]', False, "Rmax=? [ C<=4 ]"),
    ("MDP", 'R{"rate"}max=? [ C<=4 ]', True, 'R=? [ F "sink" ]'),
    ("CTMC", 'P=? [ F "hit" ]', False, 'P=? [ F "goal" ]'),
    ("CTMC", 'R{"rate"}=? [ F "end" ]', False, REWARD.format("")),
    ("CTMC", 'T=? [ F "end" ]', False, REWARD.format("")),
]


def found_for(folder, kind, question, threshold="80%", **options):
    path = folder / "model.drn"
    path.write_text(HEADER.format(kind) + {"MDP": MDP, "CTMC": CTMC}[kind])
    return witness.find(path, property=question, threshold=threshold, **options)


def storm_value(path, formula):
    stormpy = pytest.importorskip("stormpy")
    model = stormpy.build_model_from_drn[stormpy.Rational](str(path))
    result = stormpy.model_checking(model, stormpy.parse_properties(formula)[0])
    value = str(result.get_value(model.initial_states[0]))
    return math.inf if "inf" in value else float(Fraction(value))


@pytest.mark.parametrize(
    ("kind", "question", "induced", "formula"), [case for case in CASES if "F>=" not in case[1]]
)
def test_storm_confirms_the_value(tmp_path, kind, question, induced, formula):
    found = found_for(tmp_path, kind, question)
    (path,) = found.export(tmp_path / "small.drn", induced=induced)
    assert load(path).kind == ("mdp" if kind == "MDP" and not induced else "dtmc")
    assert storm_value(path, formula) == pytest.approx(found.value, rel=1e-5)


@pytest.mark.parametrize(("kind", "question", "induced", "formula"), [CASES[k] for k in (0, 5, 6, 12, 14)])
def test_prism_confirms_the_value(tmp_path, kind, question, induced, formula):
    found = found_for(tmp_path, kind, question)
    found.export(tmp_path / "small.tra", induced=induced)
    printed = run_prism("-importmodel", "small.all", "-pf", formula, folder=tmp_path)
    result = re.search(r"^Result: (\S+)", printed, re.M)
    assert result and float(result[1]) == pytest.approx(found.value, rel=1e-5), printed


def test_a_tra_has_decimals_and_no_keywords_and_says_so(tmp_path, caplog):
    found = found_for(tmp_path, "MDP", 'R{"rate"}max=? [ F "end" ]', "100%")
    written = found.export(tmp_path / "small.tra")
    assert [path.suffix for path in written] == [".tra", ".lab", ".sta", ".srew", ".trew"]
    assert not any("/" in path.read_text() for path in written)
    copy = load(written[0])
    assert (copy.actions[:2], list(copy.rewards)) == (["init_", "max_"], ["rate_"])
    assert copy.numbers.exact_at(0) == Fraction("0.33333333333333333")
    assert "init is exported as init_" in caplog.text and "1/3 and the like are rounded" in caplog.text


def test_a_probability_takes_all_rewards_along_and_older_ones_are_pointed_out(tmp_path, caplog):
    (tmp_path / "small.srew").write_text("1 0\n")
    written = found_for(tmp_path, "MDP", 'Pmax=? [ F "hit" ]').export(tmp_path / "small.tra")
    assert [path.name for path in written[3:]] == ["small1.srew", "small1.trew", "small2.srew", "small2.trew"]
    assert "small.srew is no part of this export" in caplog.text


def test_a_start_in_a_distribution_earns_nothing(tmp_path):
    found = found_for(tmp_path, "MDP", 'Tmax=? [ F "end" ]', initial={0: "1/2", 3: "1/4", 4: "1/4"})
    (path,) = found.export(tmp_path / "small.drn")
    assert storm_value(path, REWARD.format("max")) == pytest.approx(found.value, rel=1e-5)


def test_a_bound_on_rewards_that_depend_on_the_target_is_built_in(tmp_path):
    (tmp_path / "m.tra").write_text("2 3\n0 0 0.5\n0 1 0.5\n1 1 1\n")
    (tmp_path / "m.trew").write_text('# Reward structure "r"\n2 1\n0 0 2\n')
    found = witness.find(tmp_path / "m.tra", property='P>=0.7 [ F{"r"}<=3 state=1 ]')
    (path,) = found.export(tmp_path / "small.drn")
    assert storm_value(path, 'P=? [ F "goal" ]') == pytest.approx(0.75) == found.value


@pytest.mark.parametrize(
    ("question", "name", "induced", "cause"),
    [
        ('Pmin=? [ F "hit" ]', "small.drn", True, "needs a maximum"),
        ('Pmax=? [ F "hit" ]', "small.prism", False, "--minimize commands"),
        ('Pmax=? [ F "hit" ]', "small.xml", False, "must end in"),
    ],
)
def test_an_export_that_cannot_be_is_refused(tmp_path, question, name, induced, cause):
    with pytest.raises(InputError, match=cause):
        found_for(tmp_path, "MDP", question).export(tmp_path / name, induced=induced)
    assert not (tmp_path / name).exists()


@pytest.mark.parametrize(
    ("formula", "asked"),
    [
        ('Pmax=? [ F "goal" ]', 'Pmax=? [ F "goal" ]'),
        ('Pmin=? [ F "goal" ]', 'Pmin=? [ F "goal" ]'),
        ('Pmax=? [ charged U<=6 "goal" ]', 'Pmax=? [ F<=6 "goal" ]'),
        ("Rmax=? [ C<=4 ]", "Rmax=? [ C<=4 ]"),
    ],
)
def test_a_witness_as_a_graph_has_its_states_and_its_value(datasets, formula, asked):
    bare = load(datasets / "rover.tra")
    graph = load(bare, rewards=np.arange(bare.num_states)).to_networkx()
    named = nx.relabel_nodes(graph, {state: f"s{state}" for state in graph})
    found = witness.find(named, property=formula, threshold="60%", time_limit=0, threads=1)
    small = found.to_networkx()
    assert list(small) == found.states and len(small) < len(named)
    assert [value for _, value in small.nodes(data="value")] == found.values
    assert witness.evaluate(small, property=asked) == pytest.approx(found.value)


@pytest.mark.parametrize("spell", [str, lambda state: (state, "x"), lambda state: frozenset([state])])
@pytest.mark.parametrize("minimize", ["states", "actions", "group"])
def test_states_may_have_any_names(datasets, tmp_path, spell, minimize):
    model = load(nx.relabel_nodes(load(datasets / "rover.tra").to_networkx(), spell))
    if minimize == "group":
        minimize = {"first": witness.Group([spell(1)], [(spell(0), 0)])}
    found = witness.find(
        model, [spell(14)], "50%", initial=spell(0), minimize=minimize, time_limit=0, threads=1
    )
    assert found.paths(1)[0].start == spell(0) and list(found.to_networkx()) == found.states
    assert witness.verify(model, json.loads(json.dumps(found.to_json()))).valid
    (path,) = found.export(tmp_path / "small.drn")
    assert witness.evaluate(path, "goal") == pytest.approx(found.value)
