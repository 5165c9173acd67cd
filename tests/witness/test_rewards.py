"""Expected rewards against brute force, with end components of zero and of positive reward."""

import math
from dataclasses import replace

import numpy as np
import pytest
from gmpy2 import mpq

import witness
from tests.witness.reward_truth import RewardCase, random_reward_case
from treepart.budget import Budget
from treepart.errors import CheckError
from witness.numerics.rational import RationalSolver
from witness.proof.check import proven_value
from witness.proof.whole_value import Subject
from witness.question.threshold import meets
from witness.reduce.part import Part
from witness.reduce.relevance import relevant_states
from witness.search.cheapest import cheapest_states
from witness.search.exact.traps.closed_sets import cheapest_trap
from witness.search.outcome import Settings
from witness.search.problems.traps import has_traps
from witness.values.certifying import certify
from witness.values.whole import WholeValue

KINDS = pytest.mark.parametrize("kind", ["chain", "max", "min"])
HALF = mpq(1, 2)


def case_of(choices, mode):
    """The last state, which has no choices, is the goal."""
    exact = [[(reward, {t: mpq(p) for t, p in row.items()}) for reward, row in own] for own in choices]
    return RewardCase([*exact, []], frozenset([len(choices)]), {0: mpq(1)}, mode)


def whole_value(query):
    whole = WholeValue(Subject(query, None))
    assert whole.pin_down(Budget(None))
    return whole.estimate()


def cheapest(case, threshold, strict=False, method="auto"):
    with np.errstate(all="ignore"):
        return cheapest_states(case.query, threshold, strict, Budget(60), Settings(method))


def assert_cheapest(case, threshold, strict, method):
    least = case.cheapest(threshold, strict)
    if least is None:
        with pytest.raises(witness.NoWitness):
            cheapest(case, threshold, strict, method)
        return
    found = cheapest(case, threshold, strict, method)
    states = found.certificate.states.tolist()
    assert meets(case.value(states), threshold, strict)
    assert found.certificate.probability == pytest.approx(float(case.value(states)), rel=1e-9)
    assert found.lower_bound <= least
    if method not in ("heuristic", "beam"):
        assert case.cost(states) == found.lower_bound


@KINDS
@pytest.mark.parametrize(("method", "seeds"), [("tree", 14), ("auto", 6), ("milp", 1), ("heuristic", 1)])
def test_costs_equal_brute_force(kind, method, seeds):
    for seed in range(seeds):
        case = random_reward_case(f"{method}{seed}", kind, weighted=seed % 3 == 2)
        for threshold, strict in case.thresholds()[:: 1 if method == "tree" else 3]:
            assert_cheapest(case, threshold, strict, method)


@pytest.mark.parametrize("weighted", [False, True])
def test_the_cheapest_trap_equals_brute_force(weighted):
    cases = [random_reward_case(seed, "max", weighted) for seed in range(60)]
    for case in (case for case in cases if has_traps(case.query)):
        states, bound = cheapest_trap(Part(case.query, relevant_states(case.query)), Budget(None))
        assert case.value(states.tolist()) == math.inf
        assert case.cost(states.tolist()) == bound == case.cheapest(math.inf, False)


@KINDS
def test_no_forged_certificate_proves_more_than_the_truth(kind):
    rng, accepted, refused = np.random.default_rng(0), 0, 0
    for seed in range(25):
        case = random_reward_case(seed, kind)
        model, states = case.query.model, list(range(len(case.choices) - 1))
        honest = [case.value(states, {state: mpq(1)}) for state in states]
        for _ in range(12):
            options = [[value, value, value, value * 2 + 1, mpq(0), math.inf] for value in honest]
            values = [own[rng.integers(len(own))] for own in options]
            choices = [model.choice_start[s] + rng.integers(max(1, len(case.choices[s]))) for s in states]
            try:
                proven_value(case.query, states, values, choices)
            except CheckError:
                refused += 1
            else:
                accepted += 1
                assert all(value <= truth for value, truth in zip(values, honest, strict=True))
    assert min(accepted, refused) > 10


def test_a_finite_witness_can_be_smaller_than_any_trap():
    case = case_of([[(1, {1: HALF, 2: HALF})], [(20, {5: 1})], [(0, {3: 1})], [(0, {4: 1})], []], "max")
    finite, trap = cheapest(case, mpq(11)).certificate, cheapest(case, mpq(12)).certificate
    assert (finite.states.tolist(), finite.probability) == ([0, 1], 11)
    assert (trap.states.tolist(), trap.probability) == ([0, 2, 3, 4], math.inf)


def test_a_least_reward_keeps_the_trap_that_makes_a_cheap_choice_bad():
    case = case_of([[(10, {3: 1}), (1, {1: "1/1000", 3: "999/1000"})], [(0, {2: 1})], [(0, {1: 1})]], "min")
    found = cheapest(case, mpq(5))
    assert (found.certificate.states.tolist(), found.lower_bound) == ([0, 1, 2], 3)
    assert found.certificate.values[1:] == [math.inf, math.inf]


def test_a_free_end_component_does_not_make_the_least_reward_zero(monkeypatch):
    monkeypatch.delattr(RationalSolver, "values")  # floats alone must give the certificate
    size = 3000
    ring = [
        [(0, {(s + 1) % size: "1/3", (s - 1) % size: "2/3"}), (7 + s % 5, {size: 1})] for s in range(size)
    ]
    query = case_of(ring, "min").query
    assert whole_value(query) == pytest.approx(7)
    certificate = certify(query, np.arange(size), mpq(6), False, lambda effort: False)
    assert certificate.probability == pytest.approx(7)


def test_an_unexplored_state_is_no_trap():
    query = case_of([[(1, {1: 1})], []], "max").query
    assert whole_value(query) == math.inf
    cut = replace(query, model=replace(query.model, unexplored=np.array([1])))
    assert whole_value(cut) == 1
    with pytest.raises(CheckError, match="not explored"):
        proven_value(cut, [0, 1], [math.inf, math.inf], [0, -1])
