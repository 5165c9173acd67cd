import random
from fractions import Fraction
from itertools import combinations, product

import pytest
from gmpy2 import mpq
from hypothesis import given
from hypothesis import strategies as st

from treepart import InputError
from witness.hardness import hard_instance
from witness.hardness.chains import chain, good_subsystem
from witness.hardness.instance import epsilon_for, gamma_for
from witness.hardness.lifting import to_nearly_uniform, to_nonnegative
from witness.hardness.matrix_pairs import MatrixPairs, matrix, vector
from witness.hardness.rotations import from_partition

small_lists = st.lists(st.integers(-9, 9), min_size=1, max_size=6)
near_misses = st.builds(
    lambda parts, miss: [*parts, sum(parts) + miss],
    st.lists(st.integers(-(10**30), 10**30), min_size=1, max_size=4),
    st.integers(-1, 1),
)


def choices(length):
    return product((0, 1), repeat=length)


def solutions(problem):
    return {choice for choice in choices(len(problem.pairs)) if problem.value(choice) >= problem.threshold}


def even_splits(integers):
    return {
        choice
        for choice in choices(len(integers))
        if 2 * sum(integer * side for integer, side in zip(integers, choice, strict=True)) == sum(integers)
    }


def probability(model, states):
    """The exact probability of a subsystem, by eliminating its states one by one."""
    goal, kept = int(model.labels["goal"][0]), set(states)
    rows = {s: {t: p for t, p in model.exact_row(s) if t in kept} for s in kept - {goal}}
    for state in sorted(kept - {0, goal}, reverse=True):
        leaving = rows.pop(state)
        stay = leaving.pop(state, 0)
        for row in rows.values():
            if entering := row.pop(state, 0):
                for target, p in leaving.items():
                    row[target] = row.get(target, 0) + entering * p / (1 - stay)
    return rows[0].get(goal, 0)


def subsystems(model, size):
    goal = int(model.labels["goal"][0])
    return ([0, *inner, goal] for inner in combinations(range(1, goal), size - 2))


def random_planar_problem(seed):
    rng = random.Random(seed)

    def entries():
        return [mpq(rng.randint(-20, 20), rng.randint(1, 5)) for _ in range(2)]

    pairs = tuple((matrix([entries(), entries()]), matrix([entries(), entries()])) for _ in range(3))
    start, final = vector(entries()), vector(entries())
    tie = MatrixPairs(start, pairs, final, mpq(0)).value([rng.randrange(2) for _ in pairs])
    return MatrixPairs(start, pairs, final, tie + rng.choice([0, mpq(1, 10**9)]))


def test_products_are_taken_from_left_to_right():
    swap, shear = matrix([[0, 1], [1, 0]]), matrix([[1, 2], [0, 3]])
    problem = MatrixPairs(vector([1, 0]), ((swap, shear), (swap, shear)), vector([10, 1]), mpq(21))
    assert [problem.value(choice) for choice in choices(2)] == [10, 3, 21, 9 + 9]
    assert problem.solve() == (1, 0)


@given(small_lists | near_misses)
def test_every_step_keeps_exactly_the_even_splits(integers):
    planar = from_partition(integers)
    scaled = to_nearly_uniform(planar, epsilon_for(len(integers)))
    for problem in (planar, to_nonnegative(planar), scaled):
        assert solutions(problem) == even_splits(integers)
        assert (problem.solve() is None) == (not even_splits(integers))


@pytest.mark.parametrize("seed", range(25))
def test_any_planar_problem_is_lifted_into_the_range(seed):
    planar, epsilon = random_planar_problem(seed), mpq(1, 13 + 7**seed)
    lifted, scaled = to_nonnegative(planar), to_nearly_uniform(planar, epsilon)
    assert solutions(lifted) == solutions(scaled) == solutions(planar)
    assert min(lifted.entries()) >= 0
    assert mpq(1, 12) - epsilon <= min(scaled.entries()) <= max(scaled.entries()) <= mpq(1, 12)


@pytest.mark.parametrize("length", [1, 2, 3, 10, 200])
def test_epsilon_and_gamma_have_room_to_spare(length):
    epsilon, leaving = epsilon_for(length), 1 - gamma_for(length)
    least_entry = mpq(1, 12) - epsilon
    assert 0 < 12 * epsilon < least_entry ** (length + 2) / 3
    assert 12 * epsilon < leaving
    assert 2 * (2 * leaving) < 3 ** (length + 1) * least_entry ** (length + 2)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("gamma", [mpq(0), gamma_for(3)], ids=["M1", "M2"])
def test_a_good_subsystem_has_the_probability_of_its_product(seed, gamma):
    problem = to_nearly_uniform(random_planar_problem(seed), epsilon_for(3))
    model = chain(problem, gamma)
    for choice in choices(3):
        assert probability(model, good_subsystem(choice)) == problem.value(choice)


def test_good_subsystems_fall_short_of_the_bound_in_the_paper():
    problem = to_nearly_uniform(from_partition([1, 2]), epsilon_for(2))
    claimed = (3 * (mpq(1, 12) - epsilon_for(2))) ** 4
    assert all(claimed / 3 <= problem.value(choice) < claimed / 2 for choice in choices(2))


@pytest.mark.parametrize("integers", [[0], [1], [2, 2], [1, 2]])
def test_bad_subsystems_lose_and_the_query_decides_the_split(integers):
    instance = hard_instance(integers)
    good = [good_subsystem(choice) for choice in choices(len(integers))]
    best = max(probability(instance.model, states) for states in good)
    worst = min(probability(instance.model, states) for states in good)
    bad = (states for states in subsystems(instance.model, instance.size_bound) if states not in good)
    assert 2 * max(probability(instance.model, states) for states in bad) < min(worst, instance.threshold)
    assert (best >= instance.threshold) == bool(even_splits(integers))


def test_without_cycles_a_bad_subsystem_answers_a_no_instance():
    problem = to_nearly_uniform(from_partition([1, 2]), epsilon_for(2))
    model = chain(problem, gamma=mpq(0))
    assert problem.solve() is None
    assert any(probability(model, states) >= problem.threshold for states in subsystems(model, 11))


@given(small_lists)
def test_the_chain_is_stochastic_and_always_has_some_witness(integers):
    instance = hard_instance(integers)
    model = instance.model
    assert isinstance(instance.threshold, Fraction)
    assert instance.size_bound == 3 * len(integers) + 5
    for start, stop in zip(model.entry_start[:-1], model.entry_start[1:], strict=True):
        row = model.numbers.exact(start, stop)
        assert sum(row) == 1 and min(row) > 0
    assert probability(model, range(model.labels["goal"][0] + 1)) >= instance.threshold


def test_entries_that_are_no_probabilities_are_refused():
    with pytest.raises(ValueError, match="too large"):
        chain(to_nonnegative(from_partition([1, 2])), gamma=mpq(0))


@pytest.mark.parametrize("integers", [[], [1.5], ["1"], [1] * 201, [10**100], 7])
def test_unusable_integers_are_refused(integers):
    with pytest.raises(InputError):
        hard_instance(integers)
