"""Removing dominated nodes under max, against brute force on interleavings of two small processes."""

import random
from itertools import combinations, product

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

import witness
from tests.witness.truth import Case, model_of
from witness.question.query import make_query
from witness.reduce.dominance import dominated_nodes
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.search.problems import additive

HALF, ONE = mpq(1, 2), mpq(1)
PROCESSES = [
    [{1: HALF, 2: HALF}, None, None],
    [{1: HALF, 2: HALF}, {2: ONE}, None],
    [{1: ONE}, {2: ONE}, None],
    [{1: ONE}, {0: HALF, 2: HALF}, None],
    [{1: HALF, 2: mpq(1, 4)}, {0: ONE}, None],
]


def interleaving(seed):
    """A process of three states beside one of two, between a start and a goal, with a few random flaws."""
    rng = random.Random(seed)
    first, second = rng.choice(PROCESSES), [{1: rng.choice([ONE, ONE, HALF])}, None]
    choices = [[{1: ONE}]]
    for a, b in product(range(3), range(2)):
        own = [{1 + 2 * t + b: p for t, p in first[a].items()}] if first[a] else []
        own += [{1 + 2 * a + t: p for t, p in second[b].items()}] if second[b] else []
        choices.append(own or ([{7: rng.choice([ONE, HALF])}] if b else []))
    choices.append([])
    for _ in range(rng.choice([0, 0, 1, 2])):
        own = choices[rng.randrange(7)]
        own.append(dict.fromkeys(rng.sample(range(8), rng.randint(1, 2)), rng.choice([HALF, mpq(1, 3)])))
    prices = np.array([rng.choice([1, 1, 1, 1, 0, 2]) for _ in choices])
    return Case(choices, frozenset([7]), frozenset(), {0: ONE}, "max"), prices


def removed_states(query, merge=True):
    states = relevant_states(query)
    if not len(states):
        return set()
    system = build_system(query, states, exact=True, merge=merge)
    dominated = dominated_nodes(system, np.zeros(system.num_nodes, np.bool_), lambda: False)
    return set(np.setdiff1d(states, system.states_of(system.all_nodes[~dominated])).tolist())


def subsets(size):
    return [kept for count in range(size + 1) for kept in combinations(range(size), count)]


def assert_nothing_is_lost(priced, removed):
    left = [(cost, value) for kept, cost, value in priced if removed.isdisjoint(kept)]
    for _, cost, value in priced:
        assert any(own_cost <= cost and own_value >= value for own_cost, own_value in left)


@pytest.mark.parametrize("merge", [False, True])
def test_every_probability_keeps_its_least_price(merge):
    reduced = 0
    for seed in range(150):
        case, prices = interleaving(seed)
        if removed := removed_states(make_query(case.model, **case.question, weight=prices), merge):
            reduced += 1
            priced = [(kept, prices[list(kept)].sum(), case.probability(kept)) for kept in subsets(8)]
            assert_nothing_is_lost(priced, removed)
    assert reduced > 15


def test_every_total_gain_keeps_its_least_price():
    reduced = 0
    for seed in range(150):
        (case, prices), rng = interleaving(seed), random.Random(seed)
        query = make_query(case.model, **case.question, weight=prices)
        if not len(states := relevant_states(query)):
            continue
        system = build_system(query, states, exact=True, merge=False)
        if system.on_cycle.any():
            continue
        system.gain[:] += [mpq(rng.random() < 0.15) for _ in system.gain]
        dominated = dominated_nodes(system, np.zeros(system.num_nodes, np.bool_), lambda: False)
        if dominated.any():
            reduced += 1
            priced = [
                (kept, system.weight[list(kept)].sum(), total_gain(system, kept))
                for kept in subsets(system.num_nodes)
            ]
            assert_nothing_is_lost(priced, set(np.flatnonzero(dominated).tolist()))
    assert reduced > 10


def total_gain(system, kept):
    values = [mpq(0)] * system.num_nodes
    for choice, node in enumerate(system.owner):
        entries = range(*system.entry_start[choice : choice + 2])
        onward = sum(system.probabilities[entry] * values[system.targets[entry]] for entry in entries)
        values[node] = max(values[node], system.gain[choice] + onward) * (node in kept)
    return system.initial @ values


def test_a_grid_of_sure_steps_becomes_one_path():
    side = 6
    choices = [
        [{state + side: 1}] * (state < side * (side - 1)) + [{state + 1: 1}] * (state % side < side - 1)
        for state in range(side * side)
    ]
    query = make_query(model_of(choices), [side * side - 1], None, None, "max")
    assert side * side - len(removed_states(query, merge=False)) == 2 * side - 1


def test_a_coin_is_tossed_after_the_sure_step():
    choices = [[{1: HALF, 2: HALF}, {3: 1}], [{4: 1}], [{5: 1}], [{4: HALF, 5: HALF}], [], []]
    assert removed_states(make_query(model_of(choices), [4, 5], None, None, "max")) == {1, 2}


def test_a_way_that_is_worse_by_less_than_a_float_can_show_is_no_twin():
    nearly = HALF - mpq(1, 10**30)
    for rows in ([{3: nearly}], [{3: HALF}]), ([{3: HALF}], [{3: nearly}]):
        query = make_query(model_of([[{1: 1}, {2: 1}], *rows, []]), [3], None, None, "max")
        assert removed_states(query) == {1 + rows.index([{3: nearly}])}


@given(seed=st.integers(0, 10**6))
@settings(max_examples=40)
def test_the_search_without_dominated_nodes_finds_the_least_price(seed):
    case, prices = interleaving(seed)
    priced = [(prices[list(kept)].sum(), case.probability(kept)) for kept in subsets(8)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(additive, "_FEWEST_NODES_TO_COMPARE", 0)
        for threshold in {value for _, value in priced} - {0}:
            found = witness.find(case.model, threshold=threshold, weight=prices, threads=1, **case.question)
            assert found.optimal
            assert found.cost == min(cost for cost, value in priced if value >= threshold)


def test_a_detour_goes_unless_it_gains_or_the_direct_way_is_unsure():
    def removed(direct, further):
        choices = [[{3: direct}, {1: HALF, 2: HALF}], [{3: ONE}], [{further: ONE}], [{4: HALF}], [], []]
        return removed_states(make_query(model_of(choices), [4, 5], None, None, "max"), merge=False)

    assert removed(ONE, 3) == {1, 2}
    assert not removed(ONE, 5) and not removed(mpq(9, 10), 3)
