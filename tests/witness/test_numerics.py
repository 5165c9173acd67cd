"""Inputs that floating point alone gets wrong."""

from fractions import Fraction

import numpy as np
import pytest
from gmpy2 import mpq
from scipy.sparse import csr_array

import witness
from tests.witness.truth import model_of
from witness.hardness import hard_instance

EXACT_METHODS = pytest.mark.parametrize("method", ["auto", "tree", "milp"])


@EXACT_METHODS
@pytest.mark.parametrize(("strict", "size"), [(False, 4), (True, 5)])
def test_a_tie_that_floats_miss(method, strict, size):
    model = model_of([[{1: "0.1", 2: "0.2", 3: "0.05"}], [{4: 1}], [{4: 1}], [{4: 1}], []])
    found = witness.find(model, [4], "0.3", strict=strict, method=method)
    assert (found.size, found.optimal) == (size, True)


@EXACT_METHODS
@pytest.mark.parametrize("digits", [12, 20, 400])
def test_a_cycle_that_is_almost_never_left(method, digits):
    rare = mpq(1, 10**digits)
    cycle = [[{2: 1 - 4 * rare, 3: 3 * rare, 4: rare}], [{1: 1}]]
    model = model_of([[{1: 1}], *cycle, [{5: 1}], [{5: 1}], []])
    found = witness.find(model, [5], "0.7", method=method)
    assert (found.states, found.optimal) == ([0, 1, 2, 3, 5], True)
    assert found.probability == pytest.approx(0.75)


def test_probabilities_below_the_smallest_float():
    steps = 300
    line = [[{state + 1: "0.01"}] for state in range(steps)]
    model = model_of([*line, [{steps + 1: "0.6", steps + 2: "0.4"}], [{steps + 3: 1}], [{steps + 3: 1}], []])
    found = witness.find(model, [steps + 3], "50%")
    assert (found.size, found.optimal) == (steps + 3, True)
    assert found.exact_threshold == Fraction(1, 2 * 100**steps)
    assert witness.verify(model, found)


def test_a_better_action_that_gains_too_little_per_step_to_notice():
    rare = mpq(1, 10**18)
    model = model_of([[{2: "1/2"}, {1: 1 - rare, 2: rare * mpq(9, 10)}], [{0: 1}], []])
    found = witness.find(model, [2], "0.8")
    assert (found.states, found.choices, found.optimal) == ([0, 1, 2], [1, 0, None], True)


def test_a_component_too_dense_to_eliminate():
    size, rng = 6000, np.random.default_rng(0)
    tails = np.repeat(np.arange(size), 5)
    heads = np.column_stack([rng.integers(size, size=(size, 4)), np.full(size, size)]).ravel()
    chain = csr_array((np.full(5 * size, 0.125), (tails, heads)), shape=(size + 1, size + 1))
    found = witness.find(chain, [size], 0.2, time_limit=1)
    assert found.full_probability == pytest.approx(0.25, rel=1e-12)
    assert witness.verify(chain, found)


@pytest.mark.parametrize("method", ["auto", "tree", "milp", "heuristic"])
@pytest.mark.parametrize(("numbers", "splits"), [([1, 2, 3], True), ([1, 2, 4], False)])
def test_hard_instances_get_no_false_optimum(method, numbers, splits):
    instance = hard_instance(numbers)
    found = witness.find(instance.model, "goal", instance.threshold, method=method, time_limit=30)
    assert witness.verify(instance.model, found)
    if splits:
        assert found.lower_bound <= instance.size_bound
    else:
        assert found.size > instance.size_bound
    if method != "heuristic":
        assert found.optimal
        assert (found.size <= instance.size_bound) == splits
