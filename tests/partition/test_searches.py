"""Each search on its own, from a poor start, so that no other one can hide its faults."""

import math
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.partition.truth import graph_of, layered_edges, random_edges, small_graphs, true_width
from treepart.budget import Budget
from treepart.partition.cpsat.window_search import narrow_windows, solve_window, solve_windows
from treepart.partition.incumbent import Incumbent, Layout
from treepart.partition.levels.condensation import Dag, condense
from treepart.partition.levels.level_ranges import join_levels, level_ranges
from treepart.partition.levels.window import Window
from treepart.partition.lower.balls import ball_bound
from treepart.partition.lower.case_splits import CaseSplit
from treepart.partition.lower.placement_search import relax_and_split
from treepart.partition.lower.relaxation import Relaxation
from treepart.partition.lower.relaxation_solvers import cheapest_closure, network_of, solve_game
from treepart.partition.upper.annealing import anneal_repeatedly
from treepart.partition.upper.annealing_moves import Rule, Subject, Walk, anneal
from treepart.partition.upper.exhaustive import search_top_down
from treepart.partition.validation import validate

both_kinds = pytest.mark.parametrize("kind", ["tree", "path"])


def one_level(size, edges, kind):
    dag, _ = condense(graph_of(size, edges))
    return Incumbent(dag, kind, np.zeros(dag.size, np.int32))


def run(best, steps, limit=None):
    for _ in islice(steps, limit):
        if best.closed:
            break
    validate(best.dag.graph, best.layout.block_of, best.layout.parent_of, best.kind)
    return best.lower, best.upper


def exhaustive_width(size, edges, kind):
    best = one_level(size, edges, kind)
    lower, upper = run(best, search_top_down(best))
    assert lower == upper
    return upper


def pairs_in_one_component(dag):
    return [(a, b) for a in range(dag.size) for b in range(dag.size) if dag.component[a] == dag.component[b]]


def split_bounds(dag, kind, anchor, tip, above, below, keep, splits):
    """The relaxation's bound before and after each split."""
    low, high = level_ranges(dag, anchor)
    window = Window(dag, low, high, join_levels(dag, kind, tip, low))
    inside = keep & (dag.component == dag.component[anchor])
    inside[anchor] = True
    relaxation, budget = Relaxation(window.part(inside).shifted(above), above + below + 1), Budget(None)
    never = int(dag.weight.sum()) + 2
    cases = CaseSplit(
        relaxation, relaxation.solve(relaxation.window, None, 0, never, budget), np.random.default_rng(0)
    )
    bounds = [cases.bound]
    while len(bounds) <= splits and not cases.stuck:
        cases.split(never, budget)
        bounds.append(cases.bound)
    return [math.ceil(bound) for bound in bounds]


@both_kinds
def test_top_down_search_equals_brute_force(kind):
    for seed in range(300):
        case = random_edges(seed)
        assert exhaustive_width(*case, kind) == true_width(*case, kind), seed


@both_kinds
def test_cp_sat_equals_brute_force(kind):
    for seed in range(120):
        best = one_level(*random_edges(seed), kind)
        truth = true_width(*random_edges(seed), kind)
        assert run(best, solve_windows(best, np.random.default_rng(seed), Budget(None))) == (truth, truth), (
            seed
        )


@both_kinds
def test_the_two_exact_searches_agree_on_larger_graphs(kind):
    for seed in range(25):
        case = layered_edges(seed, 26)
        best, truth = one_level(*case, kind), exhaustive_width(*case, kind)
        assert run(best, solve_windows(best, np.random.default_rng(seed), Budget(None))) == (truth, truth), (
            seed
        )


@both_kinds
@settings(max_examples=150)
@given(small_graphs())
def test_no_ball_exceeds_the_true_width(kind, case):
    dag, _ = condense(graph_of(*case))
    for anchor, tip in pairs_in_one_component(dag):
        assert 1 <= ball_bound(dag, kind, anchor, tip) <= true_width(*case, kind)


@both_kinds
@settings(max_examples=150)
@given(small_graphs(), st.data())
def test_no_relaxation_exceeds_the_true_width(kind, case, data):
    dag, _ = condense(graph_of(*case))
    anchor, tip = data.draw(st.sampled_from(pairs_in_one_component(dag)))
    above, below = data.draw(st.integers(0, 3)), data.draw(st.integers(0, 3))
    keep = np.arange(dag.size) != data.draw(st.integers(-3, dag.size))
    assert max(split_bounds(dag, kind, anchor, tip, above, below, keep, 12)) <= true_width(*case, kind)


@both_kinds
@settings(max_examples=100)
@given(small_graphs(), st.data())
def test_no_window_exceeds_the_true_width(kind, case, data):
    best = one_level(*case, kind)
    anchor = data.draw(st.integers(0, best.dag.size - 1))
    inside = best.dag.component == best.dag.component[anchor]
    inside[data.draw(st.lists(st.integers(0, best.dag.size - 1), max_size=2))] = False
    inside[anchor] = True
    assert solve_window(best, inside, anchor, 600, np.random.default_rng(0), Budget(None))
    assert best.lower <= true_width(*case, kind) <= best.upper


@both_kinds
def test_bounds_hold_on_larger_graphs_and_splitting_gains_on_counting(kind):
    counted = split = tight = 0
    for seed in range(30):
        case, rng = layered_edges(seed, 30), np.random.default_rng(seed)
        best, truth = one_level(*case, kind), exhaustive_width(*case, kind)
        pairs = pairs_in_one_component(best.dag)
        for anchor, tip in (pairs[index] for index in rng.choice(len(pairs), 2)):
            ball = ball_bound(best.dag, kind, anchor, tip)
            bounds = split_bounds(best.dag, kind, anchor, tip, 4, 4, rng.random(best.dag.size) < 0.97, 15)
            inside = (best.dag.component == best.dag.component[anchor]) & (
                abs(np.arange(best.dag.size) - anchor) < 8
            )
            solve_window(best, inside, anchor, 600, rng, Budget(None))
            assert max(ball, *bounds, best.lower) <= truth, seed
            counted, split, tight = counted + ball, split + bounds[-1], tight + (bounds[-1] == truth)
    assert split > counted and tight >= 10


@both_kinds
def test_scouted_relaxations_never_exceed_the_true_width(kind):
    for seed in range(40):
        best = one_level(*random_edges(seed), kind)
        lower, _ = run(best, relax_and_split(best, np.random.default_rng(seed), Budget(None)), 15)
        assert lower <= true_width(*random_edges(seed), kind), seed


@both_kinds
def test_annealing_reaches_the_optimum_of_small_graphs(kind):
    for seed in range(25):
        case = layered_edges(seed, 24)
        best, truth = one_level(*case, kind), exhaustive_width(*case, kind)
        best.prove(truth, "given")
        assert run(best, anneal_repeatedly(best, np.random.default_rng(seed)), 200) == (truth, truth), seed


@both_kinds
@pytest.mark.parametrize("temperature", [0.1, 1, 100])
def test_moves_keep_a_level_function_and_never_understate_the_record(kind, temperature):
    for seed in range(20):
        best = one_level(*layered_edges(seed, 60), kind)
        dag, level, narrowest = best.dag, best.layout.level.copy(), best.layout.level.copy()
        region, cost = np.arange(dag.size, dtype=np.int32), np.arange(200.0) ** 2 / 10
        subject = Subject(dag.adjacency, dag.weight, dag.component, kind == "tree")
        rule = Rule(cost, 3, float(temperature), 4, 20_000)
        record = anneal(subject, Walk(level, narrowest, region), rule, best.upper, seed)
        tails, heads = dag.graph.edges()
        for levels in level, narrowest:
            assert set((levels[heads] - levels[tails]).tolist()) <= {0, 1}
        assert Layout.of(dag, kind, narrowest).width <= record < best.upper


@both_kinds
def test_narrowing_windows_keeps_partitions_valid_and_narrows_some(kind):
    narrowed = 0
    for seed in range(15):
        dag, _ = condense(graph_of(*layered_edges(seed, 40)))
        deepest = np.minimum.reduce([level_ranges(dag, source)[1] for source in dag.sources.tolist()])
        best = Incumbent(dag, kind, deepest)
        before = best.upper
        if not best.closed:
            narrowed += (
                run(best, narrow_windows(best, np.random.default_rng(seed), Budget(None)), 5)[1] < before
            )
    assert narrowed >= 5


@pytest.mark.parametrize("rounds", [0, 1, 1000])
def test_a_flow_bounds_the_cheapest_closure_and_meets_it_in_the_end(rounds):
    size, rng = 8, np.random.default_rng(0)
    subsets = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
    for _ in range(100):
        (premises, conclusions), cost = rng.integers(0, size, (2, 12)), rng.integers(-9, 10, size)
        closed = subsets[(subsets[:, premises] <= subsets[:, conclusions]).all(axis=1)]
        chosen, any_flow = np.zeros(size, bool), rng.integers(0, 5, 12)
        network = network_of(size, premises, conclusions)
        bound = cheapest_closure(network, np.ones(size, bool), cost, any_flow, chosen, rounds)
        assert (chosen[premises] <= chosen[conclusions]).all()
        assert bound <= (closed @ cost).min() <= cost[chosen].sum()
        assert rounds < 1000 or bound == cost[chosen].sum()


def test_the_game_has_the_value_of_its_linear_program():
    rng = np.random.default_rng(0)
    for _ in range(50):
        loads = rng.integers(0, 30, rng.integers(1, 9, 2)).astype(float)
        mix, prices = np.empty(loads.shape[0]), np.empty(loads.shape[1])
        value = solve_game(loads, mix, prices)
        assert [mix.sum(), prices.sum()] == pytest.approx([1, 1]) and min(*mix, *prices) >= 0
        assert [(mix @ loads).max(), (loads @ prices).min()] == pytest.approx([value, value], abs=1e-9)


@both_kinds
def test_cp_sat_packs_large_components_exactly(kind):
    for seed in range(20):
        dag, _ = condense(graph_of(*layered_edges(seed, 16)))
        heavy = Dag(dag.graph, np.random.default_rng(seed).choice([1, 1, 2, 3, 4], dag.size).astype(np.int32))
        by_cp_sat, top_down = (Incumbent(heavy, kind, np.zeros(dag.size, np.int32)) for _ in range(2))
        lower, upper = run(top_down, search_top_down(top_down))
        assert lower == upper
        assert run(by_cp_sat, solve_windows(by_cp_sat, np.random.default_rng(seed), Budget(None))) == (
            upper,
            upper,
        )
