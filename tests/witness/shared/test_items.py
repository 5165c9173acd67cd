"""The cheapest sets of items, against brute force."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
from gmpy2 import mpq
from scipy.sparse import csr_array

import treepart
import witness
from tests.witness.shared import truth
from treepart.budget import Budget
from witness.proof.minimality import confirmed_lower_bound, least_price
from witness.question.cost import Group, make_cost
from witness.question.no_witness import NoWitness
from witness.search.cheapest_items import cheapest_items
from witness.search.exact.hitting_sets import cheapest_hitting_set
from witness.search.outcome import Demand, Settings

OBJECTIVES = ["reach", "reach", "reach", "reward", "reward", "upper", "lower", "cumulative"]


def random_groups(question, seed):
    draw = random.Random(seed)
    states = range(len(question.rows))
    choices = [(state, number) for state in states for number in range(len(question.rows[state]))]
    return {
        f"g{index}": Group(
            draw.sample(states, draw.randint(0, 1)),
            draw.sample(choices, draw.randint(0, 2)),
            draw.choice([0, 1, 1, 1, 2, 5]),
        )
        for index in range(draw.randint(3, 6))
    }


def value_with(question, groups, kept, states=None):
    unpaid = [group for name, group in groups.items() if name not in kept]
    states = set(range(len(question.rows))) if states is None else states
    dropped = {choice for group in unpaid for choice in group.choices}
    return truth.value(question, states.difference(*(group.states for group in unpaid)), dropped)


def cases(seed, objectives=OBJECTIVES):
    """Each is a question, its least price or None, and a test of some items together with some states."""
    question = replace(truth.random_question(seed, objectives), weights=None)
    groups = random_groups(question, seed)
    query = question.query()
    cost = make_cost(query.model, groups)
    sets = [[f"g{index}" for index in subset] for subset in truth.subsets(len(groups))]
    values = [value_with(question, groups, kept) for kept in sets]
    for threshold, strict in truth.thresholds(values, seed):
        passing = [
            kept for kept, value in zip(sets, values, strict=True) if truth.meets(value, threshold, strict)
        ]
        wanted = threshold if isinstance(threshold, float) else mpq(threshold)
        least = min((sum(groups[name].price for name in kept) for kept in passing), default=None)

        def passes(kept, states, threshold=threshold, strict=strict):
            return truth.meets(value_with(question, groups, kept, states), threshold, strict)

        yield query, cost, wanted, strict, least, passes


def check_against_brute_force(seed, method="auto", objectives=OBJECTIVES):
    for query, cost, wanted, strict, least, passes in cases(seed, objectives):
        arguments = query, cost, wanted, strict, Budget(None), Settings(method)
        if least is None:
            with pytest.raises(NoWitness):
                cheapest_items(*arguments)
            continue
        with np.errstate(all="ignore"):
            found = cheapest_items(*arguments)
        assert passes(cost.names(found.kept), set(found.outcome.certificate.states.tolist()))
        confirmed = confirmed_lower_bound(query, cost, wanted, strict, json.loads(json.dumps(found.proof)))
        assert found.outcome.lower_bound <= confirmed <= least <= cost.price(found.kept)
        assert method == "heuristic" or found.outcome.lower_bound == cost.price(found.kept)


@pytest.mark.parametrize("seed", range(45))
def test_groups_cost_what_brute_force_finds_and_the_proof_confirms_it(seed):
    check_against_brute_force(seed)


@pytest.mark.parametrize("seed", range(100, 106))
def test_the_heuristic_encloses_the_least_cost(seed):
    check_against_brute_force(seed, "heuristic")


@pytest.mark.parametrize("seed", range(200, 215))
def test_the_same_holds_where_sweeps_are_given_up(seed, monkeypatch):
    monkeypatch.setattr("witness.search.problems.items._FIRST_CREDIT", 0)
    check_against_brute_force(seed, objectives=["reach"])


@pytest.mark.parametrize("count", [30, 150])
def test_the_solver_and_the_checker_agree_on_the_price_of_demands(count):
    draw = np.random.default_rng(count)
    prices = draw.integers(1, 4, 20)
    demands = [Demand(np.sort(draw.choice(20, 4, replace=False)), False) for _ in range(count)]
    bound, chosen = cheapest_hitting_set(demands, prices, Budget(None))
    assert all(chosen[demand.items].any() for demand in demands)
    bit_sets = [sum(1 << item for item in demand.items.tolist()) for demand in demands]
    assert bound == prices[chosen].sum() == least_price(bit_sets, prices.tolist())


@pytest.fixture
def labelled():
    """Three ways to the goal 4, through states with the labels a, a and b, and c."""
    matrix = csr_array([[0, 0.2, 0.5, 0.3, 0], *[[0, 0, 0, 0, 1]] * 4])
    return treepart.load(matrix, labels={"init": [0], "a": [1, 2], "b": [2], "c": [3]})


@pytest.mark.parametrize(
    ("items", "kept", "cost"),
    [
        (None, ["a", "b"], 2),
        (["a", "c"], ["a"], 1),
        ({"a": 1, "b": 4, "c": 2}, ["a", "c"], 3),
        (["init"], ["init"], 1),
    ],
)
def test_a_state_needs_all_of_its_labels_that_cost(labelled, items, kept, cost):
    threshold = 0.6 if items is None else 0.5
    found = witness.find(labelled, [4], threshold, minimize="labels", items=items)
    assert (found.kept, found.cost, found.optimal) == (kept, cost, True)
    assert witness.verify(labelled, found.to_json(), lower_bound=True).checked_lower_bound == cost


def test_without_time_there_is_still_a_witness(labelled):
    found = witness.find(labelled, [4], 0.3, minimize="labels", time_limit=0)
    assert found.lower_bound <= 1 <= found.cost and witness.verify(labelled, found, lower_bound=True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"minimize": "commands"}, "only a model in the PRISM language"),
        ({"minimize": "actions"}, "no named actions"),
        ({"minimize": "labels", "items": ["d"]}, "'d' is not among the labels"),
        ({"minimize": "labels", "items": {"a": 1.5}}, "a price must be a whole number"),
        ({"minimize": "labels", "method": "tree"}, "cannot minimize labels"),
        ({"minimize": {"g": [1]}}, "must map names to witness.Group"),
        ({"minimize": {"g": Group(choices=[(0, 1)])}}, "state 0 has no choice 1"),
        ({"minimize": {"g": Group(choices=[0])}}, "must be pairs"),
        ({"minimize": {"g": Group([1], price=-1)}}, "a price must be a whole number"),
    ],
)
def test_a_cost_that_cannot_be_used_is_refused(labelled, arguments, cause):
    with pytest.raises(treepart.InputError, match=cause):
        witness.find(labelled, [4], 0.5, **arguments)
