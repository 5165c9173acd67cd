"""The cheapest sets of items, against brute force."""

import json
import random
from dataclasses import replace

import numpy as np
import pytest
from gmpy2 import mpq

from tests.witness.shared import truth
from treepart.budget import Budget
from witness.proof.minimality import confirmed_lower_bound
from witness.question.cost import Group, make_cost
from witness.question.threshold import Threshold
from witness.search.outcome import Settings
from witness.search.problem import NoWitness
from witness.search.shared.items import cheapest_items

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


def check_against_brute_force(seed, method="auto"):
    question = replace(truth.random_question(seed, OBJECTIVES), weights=None)
    groups = random_groups(question, seed)
    query = question.query()
    cost = make_cost(query.model, groups)
    sets = [[f"g{index}" for index in subset] for subset in truth.subsets(len(groups))]
    values = [value_with(question, groups, kept) for kept in sets]
    for threshold, strict in truth.thresholds(values, seed):
        passing = [
            kept for kept, value in zip(sets, values, strict=True) if truth.meets(value, threshold, strict)
        ]
        wanted = Threshold(threshold if isinstance(threshold, float) else mpq(threshold), False)
        arguments = query, cost, wanted, strict, Budget(None), Settings(method)
        if not passing:
            with pytest.raises(NoWitness):
                cheapest_items(*arguments)
            continue
        with np.errstate(all="ignore"):
            found = cheapest_items(*arguments)
        least = min(sum(groups[name].price for name in kept) for kept in passing)
        states = set(found.outcome.certificate.states.tolist())
        assert truth.meets(value_with(question, groups, cost.names(found.kept), states), threshold, strict)
        confirmed = confirmed_lower_bound(
            query, cost, wanted.value, strict, json.loads(json.dumps(found.proof))
        )
        assert found.outcome.lower_bound <= confirmed <= least <= cost.price(found.kept)
        assert method == "heuristic" or found.outcome.lower_bound == cost.price(found.kept)


@pytest.mark.parametrize("seed", range(45))
def test_groups_cost_what_brute_force_finds_and_the_proof_confirms_it(seed):
    check_against_brute_force(seed)


@pytest.mark.parametrize("seed", range(100, 106))
def test_the_heuristic_encloses_the_least_cost(seed):
    check_against_brute_force(seed, "heuristic")
