"""Each search on its own, from a poor start, so that no other one can hide its faults."""

import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings

from tests.partition.searching import NO_STOP, exhaustive_width, one_level, result_of, run
from tests.partition.truth import graph_of, layered_edges, random_edges, small_graphs, true_width
from treepart import ablation
from treepart.budget import Budget
from treepart.errors import InputError
from treepart.partition.cpsat.search import solve_components
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import Dag, condense
from treepart.partition.levels.layering import layerings
from treepart.partition.levels.layout import Layout
from treepart.partition.levels.level_ranges import level_ranges
from treepart.partition.levels.window import Window
from treepart.partition.lower.balls import best_ball, count_balls
from treepart.partition.lower.priced_window import first_prices
from treepart.partition.lower.prices import Goal
from treepart.partition.lower.race import Race
from treepart.partition.portfolio import SEARCHES, run_portfolio
from treepart.partition.upper.annealing import anneal_repeatedly
from treepart.partition.upper.annealing_moves import Rule, Subject, Walk, anneal
from treepart.partition.upper.diving import dive, dive_into_cases
from treepart.partition.upper.exhaustive import search_top_down
from treepart.partition.upper.forking import try_forks
from treepart.partition.upper.grafting import grafted
from treepart.partition.upper.priced_annealing import anneal_with_prices
from treepart.partition.upper.spreading import spread

both_kinds = pytest.mark.parametrize("kind", ["tree", "path"])


def pairs_in_one_component(dag):
    return [(a, b) for a in range(dag.size) for b in range(dag.size) if dag.component[a] == dag.component[b]]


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
        assert run(best, solve_components(best, np.random.default_rng(seed), Budget(None))) == (
            truth,
            truth,
        ), seed


@both_kinds
def test_the_two_exact_searches_agree_on_larger_graphs(kind):
    for seed in range(25):
        case = layered_edges(seed, 26)
        best, truth = one_level(*case, kind), exhaustive_width(*case, kind)
        assert run(best, solve_components(best, np.random.default_rng(seed), Budget(None))) == (
            truth,
            truth,
        ), seed


@both_kinds
@settings(max_examples=150)
@given(small_graphs())
def test_no_ball_exceeds_the_true_width(kind, case):
    dag, _ = condense(graph_of(*case))
    for anchor, tip in pairs_in_one_component(dag):
        assert 1 <= best_ball(dag, kind, anchor, tip).bound <= true_width(*case, kind)


@both_kinds
def test_annealing_reaches_the_optimum_of_small_graphs(kind):
    for seed in range(25):
        case = layered_edges(seed, 24)
        best, truth = one_level(*case, kind), exhaustive_width(*case, kind)
        best.prove(truth, "given")
        assert run(best, anneal_repeatedly(best, np.random.default_rng(seed)), 200) == (truth, truth), seed


def test_priced_annealing_reaches_the_optimum_of_small_paths():
    for seed in range(25):
        case = layered_edges(seed, 24)
        best, truth = one_level(*case, "path"), exhaustive_width(*case, "path")
        best.prove(truth, "given")
        assert run(best, anneal_with_prices(best, np.random.default_rng(seed)), 400) == (truth, truth), seed
        tails, heads = best.dag.edges
        assert set((best.layout.level[heads] - best.layout.level[tails]).tolist()) <= {0, 1}


def test_priced_annealing_leaves_a_branching_tree_alone():
    dag = condense(graph_of(63, [((child - 1) // 2, child) for child in range(1, 63)]))[0]
    best = Incumbent(dag, "tree", dag.depth)
    assert best.upper == 1
    assert not list(anneal_with_prices(best, np.random.default_rng(0)))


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
def test_cp_sat_packs_large_components_exactly(kind):
    for seed in range(20):
        dag, _ = condense(graph_of(*layered_edges(seed, 16)))
        heavy = Dag(dag.graph, np.random.default_rng(seed).choice([1, 1, 2, 3, 4], dag.size).astype(np.int32))
        by_cp_sat, top_down = (Incumbent(heavy, kind, np.zeros(dag.size, np.int32)) for _ in range(2))
        lower, upper = run(top_down, search_top_down(top_down))
        assert lower == upper
        assert run(by_cp_sat, solve_components(by_cp_sat, np.random.default_rng(seed), Budget(None))) == (
            upper,
            upper,
        )


def is_level_function(dag, level):
    tails, heads = dag.edges
    return set((level[heads] - level[tails]).tolist()) <= {0, 1}


def test_a_dive_decides_the_path_width():
    for seed in range(12):
        case, rng = layered_edges(seed, 20), np.random.default_rng(seed)
        dag = one_level(*case, "path").dag
        if dag.component.any():
            continue
        low, high = level_ranges(dag, 0)
        window, truth = Window(dag, low, high, high), exhaustive_width(*case, "path")
        start = first_prices(-int(low.min()), int(high.max()), dag.weight)
        level = next(
            level
            for level, excess in dive(window, start, Goal(truth + 0.0, NO_STOP, True), 1e12, rng)
            if excess <= 0
        )
        assert is_level_function(dag, level) and Layout.of(dag, "path", level).width == truth
        assert all(
            excess > 0 for _, excess in dive(window, start, Goal(truth - 1.0, NO_STOP, True), 1e12, rng)
        )


def test_a_graft_keeps_its_exact_levels_and_is_a_level_function():
    for seed in range(30):
        dag, _ = condense(graph_of(*layered_edges(seed, 60)))
        layout, anchor = Layout.of(dag, "path", next(layerings(dag))), dag.size // 2
        inside = (abs(layout.level - layout.level[anchor]) <= 4) & (dag.component == dag.component[anchor])
        for extreme in level_ranges(dag, anchor):
            level = np.clip(extreme[inside], -3, 3)
            merged = grafted(dag, layout, inside, level, (-2, 2))
            assert is_level_function(dag, merged) and np.array_equal(np.clip(merged[inside], -3, 3), level)


def test_spreading_narrows_a_lattice_of_long_edges():
    """Each edge of a cube is a path of three, so the middle layers have room to spread out."""
    corners, edges = 2**8, []
    for number, (corner, bit) in enumerate(
        (c, 1 << b) for c in range(corners) for b in range(8) if not c >> b & 1
    ):
        first = corners + 2 * number
        edges += [(corner, first), (first, first + 1), (first + 1, corner | bit)]
    dag, _ = condense(graph_of(edges[-1][0] + 1, edges))
    crowded = next(layerings(dag)) // 3
    level = result_of(spread(dag, crowded, 200, np.random.default_rng(0)))
    assert is_level_function(dag, level)
    assert Layout.of(dag, "path", level).width < 0.6 * Layout.of(dag, "path", crowded).width


@both_kinds
def test_diving_into_open_cases_finds_the_narrowest_partition_without_annealing_the_whole(kind):
    found = 0
    for seed in range(10):
        case, rng = layered_edges(seed, 24), np.random.default_rng(seed)
        best, truth = one_level(*case, kind), exhaustive_width(*case, kind)
        race = Race(best)
        run(best, race.try_placements(rng), 20)
        best.prove(truth, "given")
        _, upper = run(best, dive_into_cases(best, race, rng), 100)
        assert upper >= truth
        found += upper == truth
    assert found >= 8


def test_balls_raise_the_bound_beyond_the_largest_component():
    """Nine parents of one state lie on its level or the one above."""
    best = one_level(10, [(parent, 9) for parent in range(9)], "tree")
    assert run(best, count_balls(best, np.random.default_rng(0)))[0] == 5


def test_a_fork_narrows_a_ring_of_processes_that_toss_a_coin_and_then_compare():
    def moves(state):
        for place, own in enumerate(state):
            choices = (1, 2) if own == 0 else (own + 2,) if own < 3 and state[place - 1] else ()
            yield from ((*state[:place], choice, *state[place + 1 :]) for choice in choices)

    graph, pending = nx.DiGraph(), [(0, 0, 0, 0)]
    for state in pending:
        pending += [other for other in moves(state) if other not in graph]
        graph.add_edges_from((state, other) for other in moves(state))
    dag, _ = condense(graph_of(len(graph), nx.convert_node_labels_to_integers(graph).edges))
    for seed in range(3):
        best = Incumbent(dag, "tree", next(layerings(dag)))
        assert best.upper == 96 and run(best, try_forks(best, np.random.default_rng(seed)))[1] <= 68


def test_forks_are_partitions():
    for seed in range(40):
        case = random_edges(seed)
        best = one_level(*case, "tree")
        assert run(best, try_forks(best, np.random.default_rng(seed)))[1] >= true_width(*case, "tree")


def tallies_of(monkeypatch, tmp_path, graph, only):
    log = tmp_path / "-".join(only)
    monkeypatch.setenv(ablation.LOG, str(log))
    monkeypatch.setenv(
        ablation.WITHOUT, ",".join(f"partition:{name}" for name in SEARCHES if name not in only)
    )
    best = Incumbent(dag := condense(graph)[0], "path", np.zeros(dag.size, np.int32))
    start, budget = (best.lower, best.upper), Budget(60)

    def stop_at_a_gain(*bounds):
        if bounds != start:
            budget.stop()

    run_portfolio(best, budget, 0, 1, stop_at_a_gain)
    tallies = json.loads(log.read_text())["searches"]
    assert sum(each["lower_gain"] for each in tallies.values()) == best.lower - start[0]
    assert sum(each["upper_gain"] for each in tallies.values()) == start[1] - best.upper
    return tallies


@pytest.mark.parametrize(
    "name", ["annealing", "priced-annealing", "exhaustive", "balls", "relaxation", "cp-sat"]
)
def test_a_search_runs_alone_by_its_name_and_is_credited_with_its_gains(name, monkeypatch, tmp_path):
    tallies = tallies_of(monkeypatch, tmp_path, graph_of(*layered_edges(1, 24)), [name])
    assert list(tallies) == [name] and tallies[name]["seconds"] > 0
    assert tallies[name]["lower_gain"] + tallies[name]["upper_gain"] > 0


def test_an_unknown_search_cannot_be_switched_off(monkeypatch):
    monkeypatch.setenv(ablation.WITHOUT, "partition:anealing")
    with pytest.raises(InputError, match="no partition search 'anealing'"):
        run_portfolio(one_level(2, [(0, 1)], "tree"), Budget(1), 0, 1, print)
