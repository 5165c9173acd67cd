"""Witnesses under bounds, against brute force."""

import json

import numpy as np
import pytest
from gmpy2 import mpq
from scipy.sparse import csr_array

import witness
from tests.witness.shared import truth
from treepart.budget import Budget
from treepart.errors import InputError
from witness.proof.induction import proven_bounded_value
from witness.question.counters import counted_model
from witness.question.no_witness import NoWitness
from witness.question.unrolling import unroll
from witness.search.cheapest import cheapest_states
from witness.search.outcome import Settings

BOUNDED = ["upper", "upper", "lower", "both", "cumulative"]


def search(query, threshold, strict=False, **settings):
    with np.errstate(all="ignore"):
        return cheapest_states(query, mpq(threshold), strict, Budget(None), Settings(**settings))


def cases(seed, size=6):
    """Each is a question, a threshold, whether it is strict, and the least price of a witness or None."""
    question = truth.random_question(seed, BOUNDED, size)
    values = [(kept, truth.value(question, kept)) for kept in truth.subsets(len(question.rows))]
    for threshold, strict in truth.thresholds([value for _, value in values], seed):
        prices = [question.price(kept) for kept, value in values if truth.meets(value, threshold, strict)]
        yield question, threshold, strict, min(prices, default=None)


@pytest.mark.parametrize("seed", range(45))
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
        stated = json.loads(json.dumps(outcome.certificate.proof["cycle_values"]))
        proven = proven_bounded_value(query, states, stated, mpq(threshold), strict)
        assert truth.meets(proven, threshold, strict) and proven <= true_value
        assert outcome.certificate.probability == pytest.approx(float(true_value), rel=1e-7)


def retries(count):
    """In each of `count` stages, a step succeeds half of the time and is repeated otherwise."""
    return (np.eye(count + 1) + np.eye(count + 1, k=1)) / 2


def test_a_state_counts_once_however_often_it_is_visited():
    found = witness.find(csr_array(retries(2)), property="P>=1/2 [ F<=3 state=2 ]", initial=0)
    assert (found.states, found.value, found.optimal) == ([0, 1, 2], 0.5, True)
    with pytest.raises(NoWitness):
        witness.find(csr_array(retries(2)), property="P=? [ F<3 state=2 ]", threshold=0.5, initial=0)


@pytest.mark.parametrize("settings", [{"method": "heuristic"}, {"time_limit": 0}, {"threads": 2}])
def test_every_way_to_search_ends_with_a_valid_witness(settings):
    model, reports = csr_array(retries(40)), []
    formula = "P=? [ F<=80 state=40 ]"
    found = witness.find(
        model,
        property=formula,
        threshold="50%",
        initial=0,
        progress=lambda *bounds: reports.append(bounds),
        **settings,
    )
    assert found.size == 41 and witness.verify(model, found)
    assert all(lower <= 41 <= upper for lower, upper in reports)


def test_what_cannot_be_done_is_refused():
    with pytest.raises(InputError, match="copies of a state share"):
        witness.find(csr_array(retries(2)), property="P>=0.1 [ F<=3 state=2 ]", initial=0, method="tree")
    query = truth.random_question(0, ["upper"]).query()
    with pytest.raises(InputError, match="would not fit into memory"):
        unroll(counted_model(query), np.ones(query.model.num_states, np.bool_), most_size=1)
