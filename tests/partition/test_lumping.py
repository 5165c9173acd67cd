"""Lumps and groups must leave the value of the relaxation as it is. An LP solver says what that is."""

import itertools
import math

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.partition.searching import NO_STOP, exhaustive_width, one_level, result_of, run
from tests.partition.test_relaxation import split_bounds
from tests.partition.truth import layered_edges, symmetric_edges
from treepart.partition.levels.level_ranges import join_levels, level_ranges
from treepart.partition.levels.symmetry import Symmetries
from treepart.partition.levels.window import Window
from treepart.partition.lower import lumping
from treepart.partition.lower.balls import count_balls
from treepart.partition.lower.placement import Plan
from treepart.partition.lower.priced_window import PricedWindow, first_prices
from treepart.partition.lower.prices import Goal, best_prices
from treepart.partition.lower.scans import scan_balls, scan_waists
from treepart.partition.proof import priced_levels
from treepart.partition.proof.components import Components
from treepart.partition.proof.lumps import are_lumps, lumped

both_kinds = pytest.mark.parametrize("kind", ["tree", "path"])
FIRST, SPAN = -1, 5


@pytest.fixture(autouse=True)
def lump_everything(monkeypatch):
    monkeypatch.setattr(lumping, "_FEWEST_LITERALS", 1)
    monkeypatch.setattr(priced_levels, "_FEWEST_TO_LUMP", 1)


def case_at_the_source(edges, kind):
    dag = one_level(*edges, kind).dag
    low, high = level_ranges(dag, 0)
    return dag, PricedWindow.of(Window(dag, low, high, join_levels(dag, kind, 0, low)), FIRST, SPAN)


def linear_program(dag, case):
    """The least greatest load. x[v, i] puts v on level i or deeper, and y[v, i] in the spine's subtree."""
    x = np.arange(dag.size * (SPAN + 1)).reshape(dag.size, SPAN + 1)
    y = x.size + np.arange(dag.size * SPAN).reshape(dag.size, SPAN)
    (tails, heads), levels, columns = dag.edges, np.arange(SPAN + 1), x.size + y.size
    joined, rows = levels[:-1] <= case.join[:, None], []
    for premises, conclusions in [
        (x[:, 1:], y),
        (y, x[:, :-1]),
        (x[:, :-1][joined], y[joined]),
        (x[tails], x[heads]),
        (y[tails], y[heads]),
        (x[heads, 1:], y[tails]),
    ]:
        for premise, conclusion in zip(premises.ravel(), conclusions.ravel(), strict=True):
            rows.append(np.zeros(columns + 1))
            rows[-1][[premise, conclusion]] = 1, -1
    for level in range(SPAN):
        rows.append(np.append(np.zeros(columns), -1))
        rows[-1][y[:, level]], rows[-1][x[:, level + 1]] = dag.weight, -dag.weight
    ends = zip((levels <= case.low[:, None]).flat, (levels <= case.high[:, None]).flat, strict=True)
    bounds = [*((int(least), int(most)) for least, most in ends), *[(0, None)] * (y.size + 1)]
    return linprog(np.append(np.zeros(columns), 1), rows, np.zeros(len(rows)), bounds=bounds).fun


@both_kinds
@pytest.mark.parametrize("seed", range(16))
def test_the_prices_reach_the_value_of_the_linear_program(kind, seed):
    dag, case = case_at_the_source(symmetric_edges(seed, 4, 7) if seed % 4 else layered_edges(seed, 30), kind)
    truth = linear_program(dag, case)
    for solve in best_prices, lambda *arguments: lumping.best_prices_by_lumps(*arguments, 10**6):
        solution = first_prices(-FIRST, FIRST + SPAN - 1, dag.weight)
        for _ in range(3):
            solution = solve(case, solution, Goal(truth, NO_STOP))
            assert solution.bound <= truth + 1e-7 <= solution.ceiling + 2e-7
        assert solution.bound == pytest.approx(truth, abs=0.03)
        rises = solution.levels[:, dag.edges[1]] - solution.levels[:, dag.edges[0]]
        assert set(rises.flat) <= {0, 1}


def test_copies_of_a_process_are_solved_once():
    dag, case = case_at_the_source(symmetric_edges(1, 6, 7), "path")
    solution = lumping.best_prices_by_lumps(
        case, first_prices(-FIRST, FIRST + SPAN - 1, dag.weight), Goal(0.0, NO_STOP), 10**6
    )
    assert solution.lumped_share == pytest.approx(1 / 6)


def test_a_case_with_too_many_literals_proves_nothing():
    dag, case = case_at_the_source(layered_edges(1, 30), "path")
    start = first_prices(-FIRST, FIRST + SPAN - 1, dag.weight)._replace(bound=7.0)
    assert lumping.best_prices_by_lumps(case, start, Goal(0.0, NO_STOP), 3).bound == 0


@both_kinds
def test_lumped_bounds_hold_and_a_lumping_checker_confirms_them(kind):
    tight = 0
    for seed in range(16):
        edges = symmetric_edges(seed, 4, 5)
        dag, truth = one_level(*edges, kind).dag, exhaustive_width(*edges, kind)
        peers = tuple(np.flatnonzero(dag.depth == dag.depth[seed % 5]).tolist())
        bounds = split_bounds(edges, kind, Plan(peers, with_orbits=True, above=3, below=3, most_levels=9), 15)
        assert max(bounds) <= truth, seed
        tight += bounds[-1] == truth
    assert tight >= 5


@both_kinds
def test_the_checker_proves_the_same_with_lumps_as_without(monkeypatch, kind):
    rng, merged = np.random.default_rng(0), 0
    for seed in range(20):
        dag, case = case_at_the_source(symmetric_edges(seed, 3, 6), kind)
        graph = Components(dag.weight.astype(int), *(ends.astype(int) for ends in dag.edges))
        joined = np.arange(SPAN) <= case.join[:, None]
        arguments = graph, case.low, case.high, 0, rng.integers(1, 9, SPAN), joined
        widths = []
        for fewest in 1, math.inf:
            monkeypatch.setattr(priced_levels, "_FEWEST_TO_LUMP", fewest)
            widths.append(priced_levels.proven_width(*arguments, is_flat=True))
        assert widths[0] == widths[1]
        facts = np.column_stack([case.low, case.high])
        merged += lumped(graph, case.low < case.high, facts)[0].size < dag.size / 2
    assert merged >= 15


@pytest.mark.parametrize(
    ("edges", "facts", "expected"),
    [
        ([(0, 2), (1, 3)], [5, 5, 6, 6], True),
        ([(0, 2), (1, 3)], [5, 5, 6, 7], False),
        ([(0, 2), (0, 3)], [5, 5, 6, 6], False),
        ([(0, 2), (1, 2)], [5, 5, 6, 6], False),
    ],
)
def test_nodes_are_lumped_only_if_they_are_alike(edges, facts, expected):
    lump_of, firsts, facts = np.array([0, 0, 1, 1], np.int32), np.array([0, 2], np.int32), np.array(facts)
    assert are_lumps(*np.array(edges).T, facts[:, None], lump_of, firsts) == expected
    graph = lumping.adjacency(lumping.Graph.from_edges(4, *np.array(edges).T))
    assert lumping._are_alike(graph, facts, lump_of, firsts) == expected


def test_the_scan_finds_the_depth_at_which_all_paths_are_squeezed():
    """Twelve long lanes meet in one state after 30 steps; apart from there, they can be staggered."""
    lanes, steps = 12, 40
    node = np.arange(1, 1 + lanes * steps).reshape(lanes, steps)
    node[:, 30] = node[0, 30]
    edges = [(0, first) for first in node[:, 0]] + list(zip(node[:, :-1].flat, node[:, 1:].flat, strict=True))
    best = one_level(1 + lanes * steps, edges, "path")
    plans = result_of(scan_balls(best, Symmetries(best.dag).colour, np.random.default_rng(0)))
    assert 31 in {int(best.dag.depth[plan.anchors[0]]) for plan in plans}


def test_the_scan_of_waists_finds_the_place_where_a_long_graph_is_widest():
    """Two lanes run for 60 steps, but widen to a braid of ten from step 40 to step 46."""
    lanes = [10 if 40 <= step <= 46 else 2 for step in range(60)]
    first = np.cumsum([0, *lanes]).tolist()
    edges = [
        (first[step] + lane % lanes[step], first[step + 1] + (lane + turn) % lanes[step + 1])
        for step in range(59)
        for lane in range(10)
        for turn in (0, 1)
    ]
    best = one_level(first[-1], edges, "path")
    plan = result_of(scan_waists(best, Symmetries(best.dag).colour, np.random.default_rng(0)))[0]
    assert 39 <= best.dag.depth[plan.anchors[0]] <= 47
    assert split_bounds((first[-1], edges), "path", plan, 0)[-1] > 5


def test_the_scan_of_balls_suggests_a_plan_that_beats_every_ball():
    """In the lattice of the multisets of up to six things of four kinds, one spine avoids most states."""
    states = [each for each in itertools.product(range(7), repeat=4) if sum(each) <= 6]
    edges = [
        (states.index(state), states.index(larger))
        for state in states
        for larger in ((*state[:kind], state[kind] + 1, *state[kind + 1 :]) for kind in range(4))
        if sum(state) < 6
    ]
    best, rng = one_level(len(states), edges, "tree"), np.random.default_rng(0)
    plan = result_of(scan_balls(best, Symmetries(best.dag).colour, rng))[0]
    by_balls, _ = run(best, count_balls(best, rng))
    assert split_bounds((len(states), edges), "tree", plan, 5)[-1] > by_balls
