"""Each kind of proof alone, against trying every subset under every scheduler."""

import random
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from gmpy2 import mpq

from tests.witness.reward_truth import random_reward_case
from tests.witness.truth import random_case
from treepart.budget import Budget
from treepart.errors import CheckError
from witness.proof.size.cases import check_cases, closed, first_case
from witness.proof.size.check import Bounding, check_size_proof
from witness.proof.size.credits import Crediting
from witness.proof.size.network import bounding_query
from witness.proof.size.tables import Elimination, TooCoarse
from witness.proof.size.vertices import Vertices
from witness.proof.whole_value import Subject
from witness.proving.ascent import times_for
from witness.proving.branching import Branching
from witness.proving.by_cases import ByCases
from witness.proving.by_tables import ByTables
from witness.proving.prover import prove
from witness.question.query import make_query
from witness.values.whole import WholeValue

KINDS = ["chain", "max", "min"]
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


class Priced:
    """A random case, in half of which the states have weights."""

    def __init__(self, seed, kind):
        self.case, self.rng = random_case(seed, kind), random.Random(seed)
        size = len(self.case.choices)
        self.weights = [self.rng.randint(0, 5) if seed % 2 else 1 for _ in range(size)]
        self.query = bounding_query(make_query(self.case.model, **self.case.question, weight=self.weights))
        subsets = (states for count in range(size + 1) for states in combinations(range(size), count))
        self.options = {
            (self.case.probability(states), sum(self.weights[s] for s in states)) for states in subsets
        }
        self.whole, self.total = max(self.options)[0], sum(self.weights)

    def least_cost(self, threshold, strict):
        return min(
            cost for value, cost in self.options if (value > threshold if strict else value >= threshold)
        )

    def thresholds(self):
        """A few ties both ways, and points between two values."""
        values = sorted({value for value, _ in self.options})
        pairs = [*zip(values, values[1:], strict=False)]  # noqa: RUF007
        for low, high in self.rng.sample(pairs, min(2, len(pairs))):
            yield from ((low, True), ((low + high) / 2, False), (high, False))

    def network(self, threshold):
        return Bounding(self.query, threshold, None).network()

    def upper(self):
        whole = WholeValue(Subject(self.query, None))
        whole.meets(self.whole, True, Budget(None))
        return whole.proven.upper


@cache
def priced_cases(kind):
    return [one for seed in range(50) if (one := Priced(seed, kind)).whole > 0]


def by_tables(one, network, threshold, strict, exact):
    elimination = Elimination(network, one.total + 1, exact)
    for node in one.rng.sample(range(len(network.prices)), len(network.prices)):
        elimination.eliminate(node)
    return elimination.least_cost(threshold, strict)


@pytest.mark.parametrize("kind", KINDS)
def test_the_tables_give_the_least_cost_in_any_order(kind):
    tight = total = 0
    for one in priced_cases(kind):
        for threshold, strict in one.thresholds():
            truth, exact = (
                one.least_cost(threshold, strict),
                by_tables(one, one.network(threshold), threshold, strict, True),
            )
            assert exact <= truth if kind == "min" else exact == truth
            try:
                rounded = by_tables(one, one.network(threshold), threshold, strict, False)
            except TooCoarse:
                continue
            assert rounded <= truth
            tight, total = tight + (rounded == truth), total + 1
    assert tight > 0.7 * total > 100


@pytest.mark.parametrize("kind", KINDS)
def test_the_cases_come_to_the_least_cost_and_no_further(kind):
    tight = total = 0
    for one in priced_cases(kind)[::2]:
        for threshold, strict in one.thresholds():
            network = one.network(threshold)
            crediting = Crediting(Vertices(network), times_for(8))
            truth, least = one.least_cost(threshold, strict), network.least_value(threshold, strict)
            branching = Branching(crediting, float(least), truth + 1 + total % 2)
            while not branching.is_over:
                branching.advance(lambda: True)
            assert branching.bound <= truth
            steps = branching.steps_for(branching.bound)
            check_cases(crediting, steps, least, branching.bound)
            with pytest.raises(CheckError):
                check_cases(crediting, steps, least, truth + 1)
            tight, total = tight + (branching.bound == truth), total + 1
    assert tight > 0.7 * total > 50


@pytest.mark.parametrize("kind", KINDS)
def test_any_hints_give_credits_that_cover_every_subsystem(kind):
    for one in priced_cases(kind):
        network = one.network(mpq(0))
        vertices, rng = Vertices(network), np.random.default_rng(0)
        kept, dropped = closed(vertices, [first_case(vertices)] * 4)
        hints = np.exp(rng.uniform(0, 8, kept.shape)) * (rng.random(kept.shape) < 0.9)
        credits = Crediting(vertices, times_for(8)).credits(hints, ~kept, dropped)
        # The best value at each cost is at most that of the knapsack, filled in any way.
        prices, paid = vertices.prices * ~kept[:, 0], vertices.paid + vertices.prices @ kept[:, 0]
        for case in range(4):
            most = np.full(one.total + 1, credits.unclaimed[case])
            for price, credit in zip(prices.astype(int), credits.of_vertex[:, case], strict=True):
                most[price:] = np.maximum(most[price:], most[: len(most) - price] + credit)
            assert all(
                cost >= paid and value <= most[int(cost - paid)] for value, cost in one.options if value
            )


@pytest.mark.parametrize("kind", KINDS)
def test_a_horizon_never_raises_the_cost(kind):
    for one in priced_cases(kind):
        horizon = one.rng.sample(range(len(one.weights)), 2)
        for threshold, strict in one.thresholds():
            network = Bounding(one.query, threshold, one.upper()).network(horizon)
            assert by_tables(one, network, threshold, strict, True) <= one.least_cost(threshold, strict)


@pytest.mark.parametrize("kind", KINDS)
def test_the_whole_value_needs_the_indispensable_states(kind):
    gaps = [
        one.least_cost(one.whole, False) - Bounding(one.query, one.whole, one.upper()).paid
        for one in priced_cases(kind)
    ]
    assert min(gaps) == 0
    assert gaps.count(0) >= len(gaps) * (1 if kind == "chain" else 0.5)


@pytest.mark.parametrize("without", [ByCases, ByTables])
@pytest.mark.parametrize("kind", KINDS)
def test_expected_rewards_are_bounded_by_either_kind(kind, without, monkeypatch):
    monkeypatch.setattr(without, "work", lambda *_, **__: None)
    gaps = []
    for seed in range(60 if kind == "chain" else 24):
        case = random_reward_case(seed, kind, weighted=seed % 2)
        for threshold, strict in case.thresholds()[-3:]:
            truth = case.cheapest(threshold, strict)
            if truth is None or bounding_query(case.query) is None:
                continue
            proven = prove(case.query, threshold, strict, truth + 1, Budget(None), lambda _: None)
            if proven.proof is not None:
                check_size_proof(case.query, threshold, strict, proven.bound, proven.proof)
                gaps.append(truth - proven.bound)
            assert proven.bound <= truth
    assert gaps.count(0) > 0.8 * len(gaps) > 4
