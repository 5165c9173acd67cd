"""Witnesses under bounds, against brute force."""

import json
from dataclasses import replace

import numpy as np
import pytest
from gmpy2 import mpq

from tests.witness.shared import truth
from treepart.budget import Budget
from witness.proof.induction import proven_bounded_value
from witness.question.threshold import Threshold
from witness.search.outcome import Settings
from witness.search.problem import NoWitness
from witness.search.shared.bounded import cheapest_bounded
from witness.search.shared.bounded_values import bounded_values, extreme_bounded_state

BOUNDED = ["upper", "upper", "lower", "both", "cumulative"]


def search(query, threshold, strict=False, **settings):
    with np.errstate(all="ignore"):
        return cheapest_bounded(
            query, Threshold(mpq(threshold), False), strict, Budget(None), Settings(**settings)
        )


def cases(seed, size=6):
    """Each is a question, a threshold, whether it is strict, and the least price of a witness or None."""
    question = truth.random_question(seed, BOUNDED, size)
    values = [(kept, truth.value(question, kept)) for kept in truth.subsets(len(question.rows))]
    for threshold, strict in truth.thresholds([value for _, value in values], seed):
        prices = [question.price(kept) for kept, value in values if truth.meets(value, threshold, strict)]
        yield question, threshold, strict, min(prices, default=None)


@pytest.mark.parametrize("seed", range(60))
def test_the_price_is_that_of_brute_force(seed):
    for question, threshold, strict, least in cases(seed):
        query = question.query()
        if least is None:
            with pytest.raises(NoWitness):
                search(query, threshold, strict)
            continue
        outcome = search(query, threshold, strict)
        states = outcome.certificate.states.tolist()
        assert question.price(states) == outcome.lower_bound == least
        true_value = truth.value(question, set(states))
        stated = json.loads(json.dumps(outcome.certificate.cycle_values))
        proven = proven_bounded_value(query, states, stated, mpq(threshold), strict)
        assert truth.meets(proven, threshold, strict) and proven <= true_value
        assert outcome.certificate.probability == pytest.approx(float(true_value), rel=1e-7)
        assert outcome.full_value == pytest.approx(
            float(truth.value(question, set(range(len(question.rows)))))
        )


@pytest.mark.parametrize("seed", range(25))
def test_the_value_from_each_state(seed):
    question = truth.random_question(seed, BOUNDED)
    states = range(len(question.rows))
    expected = [truth.value(replace(question, initial={state: 1}), set(states)) for state in states]
    query = question.query()
    assert bounded_values(query, np.array(states), Budget(None)) == pytest.approx(
        [float(value) for value in expected]
    )
    for greatest, extreme in ((True, max), (False, min)):
        found = extreme_bounded_state(query, np.array(states), greatest, Budget(None))
        assert found == expected.index(extreme(expected))
