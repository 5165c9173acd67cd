import copy
import json
import random
import subprocess
import sys
from functools import reduce
from itertools import combinations
from operator import getitem
from pathlib import Path

import pytest
from gmpy2 import mpq
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import treepart
import witness
from tests.witness.truth import model_of, random_case

DIAMOND = model_of([[{1: "1/2", 2: "1/4"}], [{3: 1}], [{3: 1}], []])


def saved(model=DIAMOND, goal=(3,), threshold="1/2", **arguments):
    return json.loads(json.dumps(witness.find(model, goal, threshold, **arguments).to_json()))


@given(st.integers(0, 10**6), st.sampled_from(["chain", "max", "min"]))
@settings(max_examples=60)
def test_a_removed_state_or_a_raised_value_is_rejected(seed, kind):
    case = random_case(seed, kind)
    assume(case.best_by_size[-1] > 0)
    document = witness.find(case.model, threshold="70%", **case.question).to_json()
    assert witness.verify(case.model, document)
    size = document["size"]
    for index in range(size):
        lists = [key for key in ("states", "certificate", "choices") if document[key] is not None]
        smaller = {key: document[key][:index] + document[key][index + 1 :] for key in lists}
        assert not witness.verify(
            case.model, document | smaller | {"size": size - 1, "lower_bound": size - 1}
        )
        raised = list(document["certificate"])
        raised[index] = str(mpq(raised[index]) * mpq(101, 100))
        assert not witness.verify(case.model, document | {"certificate": raised})


@given(st.integers(0, 10**6), st.sampled_from(["chain", "max"]))
@settings(max_examples=40)
def test_the_checked_bound_is_the_least_weight_of_any_positive_probability(seed, kind):
    case = random_case(seed, kind)
    assume(case.best_by_size[-1] > 0)
    size = case.model.num_states
    weights = random.Random(seed).choices(range(4), k=size)
    subsets = (subset for count in range(size + 1) for subset in combinations(range(size), count))
    by_weight = sorted((sum(weights[state] for state in subset), subset) for subset in subsets)
    least = next(weight for weight, subset in by_weight if case.probability(subset) > 0)
    found = witness.find(case.model, threshold="70%", weight=weights, time_limit=0, **case.question)
    assert witness.verify(case.model, found, lower_bound=True).checked_lower_bound == least


@pytest.mark.parametrize("mode", ["max", "min"])
def test_an_end_component_cannot_vouch_for_itself(mode):
    model = model_of([[{1: 1}, {2: "1/10"}], [{0: 1}], []])
    document = saved(model, [2], "1/10") | {"mode": mode, "probability": 1.0, "optimal": False, "size": 3}
    forged = document | {"states": [0, 1, 2], "certificate": ["0.1", "0.1", "1"], "choices": [0, 0, None]}
    assert "may never reach a goal" in witness.verify(model, forged).reason


def test_pmin_is_checked_under_every_action():
    model = model_of([[{1: 1}, {1: "1/4"}], []])
    assert "give only 0.25" in witness.verify(model, saved(model, [1], 1) | {"mode": "min"}).reason


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"size": 2}, "claims size 2"),
        ({"lower_bound": 4}, "lower bound 4"),
        ({"lower_bound": 2}, '"optimal"'),
        ({"probability": 0.75}, "claims probability 0.75"),
        ({"threshold": 0.75}, "disagree"),
        ({"threshold": 0.75, "exact_threshold": "3/4"}, "does not reach"),
        ({"strict": True}, "does not exceed"),
        ({"states": [0, 1, 1]}, "listed 2 times"),
        ({"states": [0, 1, 9]}, "no state 9"),
        ({"avoid": [1]}, "to be avoided"),
        ({"goal": [2]}, "dead end"),
        ({"value": 0.75}, "claims probability 0.75"),
        ({"cost": 2}, "claims cost 2"),
        ({"minimize": "actions"}, "claims to minimize actions"),
        ({"weight": "2"}, "its states cost 6"),
        ({"certificate": ["1/2"]}, "has 1 entries"),
    ],
)
def test_each_false_claim_is_named(change, reason):
    assert reason in witness.verify(DIAMOND, saved() | change).reason


@pytest.mark.parametrize("other", [{1: "1/2", 3: "1/4"}, {1: "1/2", 2: "1/3"}])
def test_another_model_is_told_apart(other):
    assert "another model" in witness.verify(model_of([[other], [{3: 1}], [{3: 1}], []]), saved()).reason


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.just("1/2"),
    lambda inner: st.lists(inner, max_size=3),
    max_leaves=4,
)
DOCUMENT = saved()


@given(st.sampled_from(sorted(DOCUMENT)), JSON_VALUES)
@settings(max_examples=500)
def test_a_mangled_file_is_refused_or_still_true(key, value):
    try:
        verdict = witness.verify(DIAMOND, DOCUMENT | {key: value})
    except treepart.InputError:
        return
    assert verdict.probability == 0.5 if verdict else verdict.reason


FIXTURES = Path(__file__).parent.parent / "fixtures"
COURIER = treepart.load(FIXTURES / "courier.drn")
NEWER = [json.loads(path.read_text()) for path in sorted(FIXTURES.glob("witness-v2-*.json"))]


def places(item):
    """The path to every value in a JSON document."""
    parts = item.items() if isinstance(item, dict) else enumerate(item) if isinstance(item, list) else ()
    return [(key, *rest) for key, part in parts for rest in [(), *places(part)]]


@given(
    st.sampled_from([(one, place) for one in NEWER for place in places(one)]), JSON_VALUES | st.just("inf")
)
@settings(max_examples=400)
def test_a_mangled_file_of_any_objective_is_refused_or_still_true(target, value):
    original, (*way, key) = target
    document = copy.deepcopy(original)
    reduce(getitem, way, document)[key] = value
    try:
        verdict = witness.verify(COURIER, document, lower_bound=True)
    except treepart.InputError:
        return
    assert verdict.value == pytest.approx(float(original["value"])) if verdict else verdict.reason


def test_checking_loads_no_solver():
    code = "import sys, witness.verifying; print({'numba', 'highspy', 'ortools'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
