"""The checkers of minimality and of witnesses under bounds, on forged proofs."""

import itertools
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq

from tests.witness.shared import truth
from tests.witness.shared.truth import REWARD, STEPS, Question
from treepart.errors import CheckError, InputError
from witness.proof.induction import bound_from_above, bound_from_below, proven_bounded_value
from witness.proof.minimality import confirmed_lower_bound, least_price
from witness.question.cost import Group, make_cost
from witness.question.counters import counted_model
from witness.question.objective import BoundedReach, ExpectedReward, Limit, Reach
from witness.question.unrolling import unroll

HALF = Fraction(1, 2)


def choice(*entries, reward=0):
    return reward, [(target, Fraction(probability), 0) for target, probability in entries]


def fork(mode="max", objective=None):
    """State 0 may wait for ever, or go by 1 or 2 to the goal 3. State 1 returns half of the time."""
    rows = [
        [choice((0, 1)), choice((1, HALF), (2, HALF), reward=1)],
        [choice((0, HALF), (3, HALF))],
        [choice((3, 1))],
        [choice((3, 1))],
    ]
    return Question("mdp", rows, [0] * 4, {3}, set(), {0: 1}, mode, objective or Reach()).query()


def confirmed(proof, threshold="3/4", strict=False, query=None):
    query = query or fork()
    cost = make_cost(query.model, {"left": Group([1], price=2), "right": Group([2], price=3)})
    return confirmed_lower_bound(query, cost, mpq(threshold), strict, proof)


def demand(item, value):
    return {"one_of": [item], "cycle_values": [[[], value, [0]]]}


def test_true_demands_add_up_and_missing_ones_only_weaken_the_bound():
    # Without the left way the value is 1/2, and without the right one 1/3.
    assert confirmed([demand("left", "0.6"), demand("right", "1/3")]) == 5
    assert confirmed([demand("left", "1/2")] * 2) == 2
    assert confirmed([{"one_of": ["left", "right"]}]) == 2
    assert confirmed([]) == 0


@pytest.mark.parametrize(
    ("proof", "threshold", "fault"),
    [
        ([demand("left", "0.4999999999999999999999")], "3/4", "below what its successors give"),
        ([demand("right", "0.3333333333333333")], "3/4", "below what its successors give"),
        ([demand("left", "1/2")], "1/2", "only shown to be at most 0.5"),
        ([demand("left", "0.8")], "3/4", "only shown to be at most 0.8"),
        ([{"one_of": ["left"]}], "3/4", "no value is stated"),
        ([{"one_of": []}], "3/4", "names no item"),
        ([demand("middle", "0")], "3/4", "'middle' is not among the groups"),
    ],
)
def test_a_false_demand_is_refused(proof, threshold, fault):
    with pytest.raises(CheckError, match=fault):
        confirmed(proof, threshold)


def test_a_tie_proves_a_demand_only_for_a_strict_threshold():
    assert confirmed([demand("right", "1/3")], "1/3", strict=True) == 3


def test_a_reward_is_not_bounded_by_a_scheduler_that_never_ends():
    least = fork("min", ExpectedReward(REWARD))
    assert confirmed([demand("left", "1")], "5/4", query=least) == 2
    with pytest.raises(CheckError, match="never end"):
        confirmed([demand("right", "1")], "5/4", query=least)
    with pytest.raises(CheckError, match="at most inf"):
        confirmed([demand("left", "1")], "5/4", query=fork("max", ExpectedReward(REWARD)))


def test_a_demand_proves_nothing_beyond_the_rim_of_a_cut_model():
    rows = [[choice((1, HALF), (2, HALF))], [choice((3, 1))], [], [choice((3, 1))]]
    whole = Question("dtmc", rows, [0] * 4, {3}, set(), {0: 1}, "max", Reach()).query()
    assert confirmed([{"one_of": ["left"]}], "1/2", query=whole) == 2
    cut = replace(whole, model=replace(whole.model, unexplored=np.array([2])))
    with pytest.raises(CheckError, match="not explored"):
        confirmed([{"one_of": ["left"]}], "1/2", query=cut)


@pytest.mark.parametrize(
    "proof",
    [
        None,
        [1],
        [{}],
        [{"one_of": "left"}],
        [demand("left", "-1")],
        [demand("left", 0.5)],
        [demand("left", "inf")],
        [{"one_of": ["left"], "cycle_values": [[[], "1", ["0"]]]}],
        [{"one_of": ["left"], "cycle_values": {}}],
    ],
)
def test_a_malformed_proof_is_an_input_error(proof):
    with pytest.raises(InputError):
        confirmed(proof)


def test_an_end_component_backs_no_value_under_a_lower_limit():
    query = fork(objective=BoundedReach((Limit(STEPS, ">=", Fraction(1)),)))
    assert proven_bounded_value(query, [0, 2, 3], [[[None], "1/2", [0]]], mpq(1, 2), False) == HALF
    with pytest.raises(CheckError, match="may never reach a goal"):
        proven_bounded_value(query, [0, 2, 3], [[[None], "1", [0]]], mpq(1), False)


@pytest.mark.parametrize("seed", range(60))
def test_no_stated_values_prove_a_false_bound(seed):
    """Values on some copies are true, near the truth or arbitrary. What the checker accepts must be right."""
    draw = random.Random(seed)
    question = truth.random_question(seed, ["reach", "reward", "lower", "upper"], size=4)
    states = set(range(len(question.rows)))
    copies = unroll(counted_model(question.query()), np.ones(len(states), np.bool_))
    value, accepted = truth.value(question, states), 0
    is_reward = isinstance(question.objective, ExpectedReward)
    for level in [
        0,
        1,
        1000,
        value,
        *(value * draw.choice([HALF, 1, 2]) + draw.randint(0, 1) for _ in range(6)),
    ]:
        share = draw.choice([1, 1, 0.7]) if level else 1
        stated = {c: mpq(min(level, 1000)) for c in range(copies.num_copies) if draw.random() < share}
        for bound, sign in [(bound_from_above, 1), (bound_from_below, -1)][: 2 - is_reward]:
            try:
                total = bound(copies, stated, mpq(1, 2), False).total
            except CheckError:
                continue
            accepted += 1
            assert sign * total >= sign * value
    assert accepted or is_reward


@pytest.mark.parametrize("seed", range(40))
def test_the_least_price_of_demands_is_that_of_brute_force(seed):
    draw, size = random.Random(seed), 9
    prices = [draw.choice([0, 1, 1, 1, 2, 7, 10**6] if seed % 2 else [1]) for _ in range(size)]
    demands = [
        sum(1 << i for i in draw.sample(range(size), draw.randint(2, 4))) for _ in range(draw.randint(1, 16))
    ]
    least = min(
        sum(itertools.compress(prices, (chosen >> item & 1 for item in range(size))))
        for chosen in range(1 << size)
        if all(chosen & one for one in demands)
    )
    assert least_price(demands, prices) == least
    assert all(least_price(demands, prices, steps) <= least for steps in (0, 50, 300))
