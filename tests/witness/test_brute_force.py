"""Every method, and every search on its own, against brute force."""

import random

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import example, given, settings
from hypothesis import strategies as st

import witness
from tests.witness.truth import banded_case, random_case
from treepart.budget import Budget
from witness.question.query import make_query
from witness.question.threshold import Threshold
from witness.reduce.relevance import relevant_states
from witness.search.incumbent import Incumbent
from witness.search.outcome import Settings
from witness.search.problem import make_problem
from witness.search.registry import SEARCHES
from witness.search.tree.search import Sweeper

kinds = pytest.mark.parametrize("kind", ["chain", "max", "min"])
seeds = given(seed=st.integers(0, 10**6))


def fresh_searches(case, most=None):
    """An incumbent that knows no witness but the whole system, and the true optimum, for each threshold."""
    query = make_query(case.model, **case.question)
    solvable = [(*pair, size) for pair in case.thresholds() if (size := case.smallest(*pair))]
    for threshold, strict, size in random.Random(0).sample(
        solvable, min(most or len(solvable), len(solvable))
    ):
        budget = Budget(30)
        problem = make_problem(query, relevant_states(query), Threshold(threshold, False), strict, budget)
        incumbent = Incumbent(problem, budget)
        raise_lower = incumbent.raise_lower

        def checked_raise(bound, method, size=size, raise_lower=raise_lower):
            assert bound <= size, f"{method} claimed too much"
            raise_lower(bound, method)

        incumbent.raise_lower = checked_raise
        yield incumbent, size


def run_alone(name, incumbent):
    """Run one search of the registry; False if it objects."""
    search = SEARCHES[name].load()(incumbent, Settings())
    if search.objection(incumbent.budget) is not None:
        return False
    search.run(incumbent.budget)
    return True


def assert_solved(case, incumbent, size):
    certificate, _ = incumbent.certified()
    assert (incumbent.lower, len(certificate.states)) == (size, size)
    assert case.probability(certificate.states.tolist()) >= incumbent.problem.threshold


@kinds
@pytest.mark.parametrize("method", ["auto", "tree"])
@seeds
@settings(max_examples=60)
def test_find_is_minimal(method, kind, seed):
    case = random_case(seed, kind)
    for threshold, strict in case.thresholds():
        size = case.smallest(threshold, strict)
        arguments = {"threshold": threshold, "strict": strict, "method": method, **case.question}
        if size is None:
            with pytest.raises(witness.NoWitness) as failure:
                witness.find(case.model, **arguments)
            assert failure.value.probability == pytest.approx(float(case.best_by_size[-1]), rel=1e-9, abs=0)
            continue
        found = witness.find(case.model, **arguments)
        assert (found.size, found.lower_bound, found.optimal) == (size, size, True)
        reached = case.probability(found.states)
        assert reached > threshold if strict else reached >= threshold
        assert found.probability <= float(reached) * (1 + 1e-9)
        assert witness.verify(case.model, found)


@kinds
@seeds
@settings(max_examples=60)
def test_tree_algorithm_alone(kind, seed):
    case = random_case(seed, kind)
    for incumbent, size in fresh_searches(case):
        search = Sweeper(incumbent, Settings())
        assert search.prepare(100, incumbent.budget)
        assert search.sweep(1000, "stop", incumbent.budget)
        if incumbent.met_tie or not incumbent.problem.is_reliable:
            search.sweep_exactly(incumbent.budget)
        assert_solved(case, incumbent, size)


@kinds
@seeds
@settings(max_examples=40)
def test_rational_tree_algorithm_alone(kind, seed):
    case = random_case(seed, kind)
    for incumbent, size in fresh_searches(case):
        Sweeper(incumbent, Settings()).sweep_exactly(incumbent.budget)
        assert_solved(case, incumbent, size)


@kinds
@seeds
@example(seed=2278)  # the empty subsystem absorbs others
@settings(max_examples=40)
def test_cheap_bounds_and_tiny_fronts_stay_sound(kind, seed):
    case = random_case(seed, kind)
    for incumbent, size in fresh_searches(case):
        run_alone("layers", incumbent)
        search = Sweeper(incumbent, Settings())
        assert search.prepare(100, Budget(None))
        if incumbent.problem.is_reliable:
            search.sweep(2, "relax", Budget(None))
        search.sweep(2, "beam", Budget(None))
        certificate, _ = incumbent.certified()
        assert 0 < incumbent.lower <= size <= len(certificate.states)


@pytest.mark.parametrize("kind", ["chain", "max"])
@seeds
@settings(max_examples=60)
def test_enumeration_alone(kind, seed):
    case = random_case(seed, kind)
    for incumbent, size in fresh_searches(case):
        if run_alone("enumeration", incumbent):
            assert_solved(case, incumbent, size)


@kinds
@pytest.mark.parametrize("tight", [False, True])
@seeds
@settings(max_examples=15)
def test_milp_alone(tight, kind, seed):
    case = random_case(seed + tight, kind)
    for incumbent, size in fresh_searches(case, most=2):
        if seed % 2:
            run_alone("probing", incumbent)
        if run_alone("tight milp" if tight else "lean milp", incumbent):
            assert_solved(case, incumbent, size)


@pytest.mark.parametrize(
    ("kind", "seed", "size"),
    [("chain", 58, 18), ("chain", 449, 20), ("chain", 563, 11), ("min", 321, 9), ("min", 1434, 18)],
)
def test_milp_where_a_solver_with_default_tolerances_misses_the_optimum(kind, seed, size):
    case = banded_case(seed, kind)
    query, budget = make_query(case.model, **case.question), Budget(60)
    problem = make_problem(query, relevant_states(query), Threshold(mpq(3, 4), True), False, budget)
    by_tree, by_milp = Incumbent(problem, budget), Incumbent(problem, budget)
    Sweeper(by_tree, Settings()).sweep_exactly(budget)
    assert run_alone("tight milp", by_milp)
    assert (by_tree.lower, by_tree.best.cost) == (by_milp.lower, by_milp.best.cost) == (size, size)


@kinds
@pytest.mark.parametrize("method", ["milp", "beam", "heuristic"])
@seeds
@settings(max_examples=8)
def test_other_methods_give_witnesses_and_true_bounds(method, kind, seed):
    case = random_case(seed, kind)
    threshold = case.best_by_size[-1] * 2 / 3
    found = witness.find(case.model, threshold=threshold, method=method, time_limit=30, **case.question)
    assert found.lower_bound <= case.smallest(threshold, False) <= found.size
    assert found.optimal or method != "milp"
    assert found.method == method
    assert case.probability(found.states) >= threshold


@kinds
@seeds
@settings(max_examples=40)
def test_curve_has_every_step(kind, seed):
    case = random_case(seed, kind)
    curve = witness.curve(case.model, **case.question)
    best = np.array([float(p) for p in case.best_by_size])
    for point in curve.points:
        assert point.probability == pytest.approx(best[point.size], rel=1e-6, abs=0)
    if curve.complete:
        steps = np.flatnonzero(best[1:] > best[:-1] * (1 + 1e-6)) + 1
        assert set(steps) <= {point.size for point in curve.points}
