"""Every method, and every search on its own, against brute force."""

import random

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import example, given, settings
from hypothesis import strategies as st

import witness
from tests.witness.search.running import additive, at_share, drain, made, run
from tests.witness.truth import banded_case, random_case
from treepart.budget import Budget
from witness.question.query import make_query
from witness.search.engine.incumbent import Incumbent

kinds = pytest.mark.parametrize("kind", ["chain", "max", "min"])
seeds = given(seed=st.integers(0, 10**6))


def fresh_searches(case, most=None):
    """An incumbent that knows no witness but the whole system, and the true optimum, for each threshold."""
    query = make_query(case.model, **case.question)
    solvable = [(*pair, size) for pair in case.thresholds() if (size := case.smallest(*pair))]
    for threshold, strict, size in random.Random(0).sample(
        solvable, min(most or len(solvable), len(solvable))
    ):
        incumbent = Incumbent(additive(query, threshold, strict), Budget(30))
        raise_lower = incumbent.bounds.raise_lower

        def checked_raise(bound, evidence, size=size, raise_lower=raise_lower):
            assert bound <= size, f"{evidence.source} claimed too much"
            return raise_lower(bound, evidence)

        incumbent.bounds.raise_lower = checked_raise
        assert incumbent.lower <= size
        yield from [(incumbent, size)] * (incumbent.lower < incumbent.best.cost)


def sweep_exactly(incumbent):
    incumbent.met_tie = True
    assert run("exact sweep", incumbent)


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
        assert run("sweep", incumbent, method="tree")
        run("exact sweep", incumbent)
        assert_solved(case, incumbent, size)


@kinds
@seeds
@settings(max_examples=40)
def test_rational_tree_algorithm_alone(kind, seed):
    case = random_case(seed, kind)
    for incumbent, size in fresh_searches(case):
        sweep_exactly(incumbent)
        assert_solved(case, incumbent, size)


@kinds
@seeds
@example(seed=2278)  # the empty subsystem absorbs others
@settings(max_examples=40)
def test_cheap_bounds_and_tiny_fronts_stay_sound(kind, seed):
    case = random_case(seed, kind)
    for incumbent, size in fresh_searches(case):
        run("layers", incumbent)
        search = made("sweep", incumbent, method="tree")
        for overflow in ("relax", "beam") if incumbent.lower < incumbent.best.cost else ():
            drain(search.sweep(search.plan, 2, overflow), incumbent)
        certificate, _ = incumbent.certified()
        assert 0 < incumbent.lower <= size <= len(certificate.states)


@pytest.mark.parametrize("kind", ["chain", "max"])
@seeds
@settings(max_examples=60)
def test_enumeration_alone(kind, seed):
    case = random_case(seed, kind)
    for incumbent, size in fresh_searches(case):
        if run("enumeration", incumbent):
            assert_solved(case, incumbent, size)


@kinds
@seeds
@settings(max_examples=15)
def test_milp_alone(kind, seed):
    case = random_case(seed, kind)
    for incumbent, size in fresh_searches(case, most=2):
        if seed % 2:
            run("probing", incumbent)
        if run("milp", incumbent):
            assert_solved(case, incumbent, size)


@pytest.mark.parametrize(
    ("kind", "seed", "size"),
    [("chain", 58, 18), ("chain", 449, 20), ("chain", 563, 11), ("min", 321, 9), ("min", 1434, 18)],
)
def test_milp_where_a_solver_with_default_tolerances_misses_the_optimum(kind, seed, size):
    case = banded_case(seed, kind)
    query, budget = make_query(case.model, **case.question), Budget(60)
    problem = at_share(query, mpq(3, 4))
    by_tree, by_milp = Incumbent(problem, budget), Incumbent(problem, budget)
    sweep_exactly(by_tree)
    assert run("milp", by_milp)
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
