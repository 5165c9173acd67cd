"""On stiff models, for each objective and cost, verdicts and lower bounds agree with exact arithmetic."""

import math
import random
from dataclasses import replace

import pytest
from gmpy2 import mpq

import witness
from tests.witness.shared import truth
from tests.witness.shared.test_items import random_groups, value_with
from tests.witness.truth import model_of
from tests.witness.values.stiff import OBJECTIVES, stiff_question
from witness.answer.searching import Effort
from witness.answer.verdict import answer
from witness.question.asking import Question
from witness.question.cost import make_cost
from witness.question.threshold import Threshold


def prices_and_values(question, paid_for, seed):
    """The cost to hand to the search, and the price and the exact value of every candidate."""
    if paid_for != "groups":
        return None, [
            (question.price(kept), truth.value(question, kept)) for kept in truth.subsets(len(question.rows))
        ]
    groups = random_groups(question, seed)
    sets = [[f"g{index}" for index in subset] for subset in truth.subsets(len(groups))]
    return groups, [
        (sum(groups[name].price for name in kept), value_with(question, groups, kept)) for kept in sets
    ]


def check_against_brute_force(seed, objective, paid_for, method="auto"):
    question = stiff_question(seed, objective, size=6)
    weights = random.Random(seed).choices(range(5), k=len(question.rows)) if paid_for == "weights" else None
    question = replace(question, weights=weights)
    groups, candidates = prices_and_values(question, paid_for, seed)
    query = question.query()
    cost = groups and make_cost(query.model, groups)
    for threshold, strict in truth.thresholds([value for _, value in candidates], seed):
        threshold = threshold if objective in ("reward", "cumulative") else min(threshold, 1)
        least = min(
            (price for price, value in candidates if truth.meets(value, threshold, strict)), default=None
        )
        wanted = Threshold(threshold if threshold == math.inf else mpq(threshold), False)
        result = answer(Question(query, wanted, strict, cost=cost), Effort(method, time_limit=30, threads=1))
        assert result.reason is None and (result.witness is None) == (least is None)
        assert witness.verify(query.model, result, lower_bound=True)
        if result.witness is not None:
            assert result.witness.lower_bound <= least <= result.witness.cost
            yield result.witness.optimal


@pytest.mark.parametrize("paid_for", ["states", "weights", "groups"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_no_bound_passes_the_least_cost(objective, paid_for):
    proofs = [
        optimal for seed in range(5) for optimal in check_against_brute_force(seed, objective, paid_for)
    ]
    assert sum(proofs) >= 0.8 * len(proofs) > 0


@pytest.mark.parametrize("seed", [278, 350])
def test_a_proof_has_values_for_cycles_behind_a_state_that_is_worth_nothing(seed):
    assert all(check_against_brute_force(seed, "reward", "groups"))


@pytest.mark.parametrize("method", ["auto", "tree", "milp"])
def test_a_short_wait_for_a_rare_event_beats_a_long_sure_way(method):
    """Floats take the gain of waiting for rounding, and the end component gives their error no bound."""
    tosses, detour = 8, 30
    goal, sink = tosses + detour + 1, tosses + detour + 2
    rows = [[{goal: "1/2", sink: "1/2"}, {0: "0.999", state + 1: "0.001"}] for state in range(tosses)]
    rows[1].append({0: 1})
    rows[0].append({tosses + 1: 1})
    rows += [[{goal: "0.9", sink: "0.1"}]] + [[{tosses + step + 2: 1}] for step in range(detour - 1)]
    rows += [[{goal: "0.7", sink: "0.3"}], [], []]
    found = witness.find(model_of(rows), [goal], "0.6", method=method, time_limit=20, threads=1)
    assert found.lower_bound <= tosses + 2 <= found.size
    assert found.full_value == pytest.approx(0.9)
    assert method == "milp" or found.optimal
