"""The relaxation and its parts, against brute force."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.partition.searching import NO_STOP, exhaustive_width, one_level, run
from tests.partition.truth import (
    branching_edges,
    coin_edges,
    graph_of,
    layered_edges,
    random_edges,
    small_graphs,
    symmetric_edges,
    true_width,
)
from treepart.partition.check import CheckedPartition
from treepart.partition.evidence import StateNames
from treepart.partition.levels.condensation import condense
from treepart.partition.levels.symmetry import Symmetries
from treepart.partition.lower.case_splits import CaseSplit
from treepart.partition.lower.closure import Network, cheapest_closure, new_forest
from treepart.partition.lower.matrix_game import solve_game
from treepart.partition.lower.placement import Plan, place
from treepart.partition.lower.race import Race
from treepart.partition.proof.check import checked_lower_bound

both_kinds = pytest.mark.parametrize("kind", ["tree", "path"])


def confirmed(case, kind, evidence):
    graph = graph_of(*case)
    document = {"lower_bound_evidence": evidence.to_json(StateNames(condense(graph)[1]))}
    return checked_lower_bound(CheckedPartition(graph, None, None, case[0], kind), document)[0]


def split_bounds(case, kind, plan, steps):
    """The bound after each step. The checker must confirm the last."""
    best, rng = one_level(*case, kind), np.random.default_rng(0)
    cases, bounds = CaseSplit(place(best, plan, Symmetries(best.dag), rng), best.stop), []
    while len(bounds) < steps + len(plan.anchors) and not cases.is_stuck:
        cases.advance(case[0] + 2, rng)
        bounds.append(math.ceil(cases.bound))
    assert not bounds[-1] or confirmed(case, kind, cases.evidence()) >= bounds[-1]
    return bounds


@st.composite
def plans(draw, dag, kind):
    seed = draw(st.integers(0, dag.size - 1))
    peers = np.flatnonzero(dag.depth == dag.depth[seed]).tolist()
    anchors = tuple(draw(st.lists(st.sampled_from(peers), min_size=1, max_size=3, unique=True)))
    above, below, more = (draw(st.integers(0, 2)) for _ in range(3))
    most_nodes = draw(st.integers(dag.size - 1, 2 * dag.size))
    return Plan(
        anchors,
        above=above,
        below=below,
        most_levels=above + below + 1 + more,
        most_nodes=most_nodes,
        is_deepest=kind == "tree" or draw(st.booleans()),
        with_orbits=draw(st.booleans()),
    )


@both_kinds
@settings(max_examples=120)
@given(
    st.one_of(
        small_graphs(), st.builds(symmetric_edges, st.integers(0, 99), *map(st.integers, (2, 2), (2, 3)))
    ),
    st.data(),
)
def test_no_relaxation_exceeds_the_true_width(kind, case, data):
    plan = data.draw(plans(condense(graph_of(*case))[0], kind))
    assert max(split_bounds(case, kind, plan, 10)) <= true_width(*case, kind)


@both_kinds
def test_extreme_anchors_hold_on_larger_symmetric_graphs_and_gain_on_single_ones(kind):
    single = extreme = tight = 0
    for seed in range(24):
        case = symmetric_edges(seed, 3 + seed % 2, 5)
        dag, truth = one_level(*case, kind).dag, exhaustive_width(*case, kind)
        peers = tuple(np.flatnonzero(dag.depth == dag.depth[-1 - seed % 7]).tolist())
        plan = Plan(
            peers,
            is_deepest=kind == "tree" or seed % 3 > 0,
            with_orbits=True,
            above=3,
            below=3,
            most_levels=9,
        )
        bounds = split_bounds(case, kind, plan, 15)
        alone = split_bounds(case, kind, plan._replace(anchors=peers[:1], with_orbits=False), 0)
        assert max(*bounds, *alone) <= truth, seed
        single, extreme, tight = single + alone[-1], extreme + bounds[-1], tight + (bounds[-1] == truth)
    assert extreme > single and tight >= 8


@both_kinds
def test_the_race_never_exceeds_the_true_width_and_leaves_evidence(kind):
    tight = 0
    for seed in range(24):
        case = random_edges(seed) if seed % 2 else layered_edges(seed, 24)
        truth = true_width(*case, kind) if seed % 2 else exhaustive_width(*case, kind)
        best = one_level(*case, kind)
        lower, _ = run(best, Race(best).try_placements(np.random.default_rng(seed)), 40)
        assert confirmed(case, kind, best.evidence) == lower <= truth, seed
        tight += lower == truth
    assert tight >= 12


def test_flattened_bounds_hold_where_many_subtrees_hang_from_the_spine():
    tight = 0
    for seed in range(40):
        size, edges = coin_edges(3) if seed % 2 else branching_edges(seed, 22)
        rng = np.random.default_rng(seed)
        case = size, [edge for edge in edges if rng.random() < 0.85]
        dag, truth = one_level(*case, "tree").dag, exhaustive_width(*case, "tree")
        peers = tuple(np.flatnonzero(dag.depth == min(1 + seed % 3, dag.depth.max())).tolist())
        plan = Plan(peers[: 1 + seed % 5], with_orbits=True, above=2, below=seed % 4 // 2, most_levels=7)
        bound = split_bounds(case, "tree", plan, 25)[-1]
        assert bound <= truth, seed
        tight += bound >= truth - 1
    assert tight >= 10


def test_a_stopped_flow_ends_at_once_with_a_true_bound():
    graph, cost = graph_of(4, [(0, 1), (1, 2), (2, 3)]), np.array([-3, 0, 0, 5])
    arguments = Network(graph.indptr, graph.indices), cost, new_forest(4), np.zeros(4, bool), 1000
    assert cheapest_closure(*arguments, ~NO_STOP) == (-3, 0)
    assert cheapest_closure(*arguments, NO_STOP)[0] == 0


def test_splitting_the_leader_raises_its_bound():
    gains = 0
    for seed in range(6):
        best, rng = one_level(*layered_edges(seed, 40), "tree"), np.random.default_rng(seed)
        steps = (race := Race(best)).try_placements(rng)
        while not race.leader or not race.leader.bound:
            next(steps)
        before = race.leader.bound
        run(best, race.split_leader(rng), 20)
        gains += race.leader.bound > before
    assert gains >= 3


def test_the_orbits_are_those_of_all_automorphisms():
    nontrivial = 0
    for seed in range(60):
        dag, _ = condense(graph_of(*(symmetric_edges(seed, 3, 3) if seed % 2 else random_edges(seed))))
        graph = nx.DiGraph(zip(*(ends.tolist() for ends in dag.edges), strict=True))
        graph.add_nodes_from((node, {"weight": weight}) for node, weight in enumerate(dag.weight))
        mappings = list(nx.vf2pp_all_isomorphisms(graph, graph, node_label="weight"))
        symmetries = Symmetries(dag)
        for node in range(dag.size):
            symmetries.explore(node)
            orbit = set(np.flatnonzero(symmetries.orbit_of == symmetries.orbit_of[node]).tolist())
            assert orbit == {mapping[node] for mapping in mappings}, seed
        nontrivial += len(mappings) > 1
    assert nontrivial >= 30


def test_nodes_that_only_look_alike_get_no_symmetry():
    """Colours cannot tell a ring of six sources from two rings of three."""
    rings = [range(6), range(6, 9), range(9, 12)]
    edges = [
        (node, 12 + other)
        for ring in rings
        for node, after in itertools.pairwise([*ring, ring[0]])
        for other in (node, after)
    ]
    dag, node_of = condense(graph_of(24, edges))
    symmetries = Symmetries(dag)
    symmetries.explore(node_of[0])
    assert symmetries.colour[node_of[0]] == symmetries.colour[node_of[6]]
    assert symmetries.orbit_of[node_of[0]] not in symmetries.orbit_of[node_of[6:12]]


@pytest.mark.parametrize("steps", [0, 2, 1000])
def test_the_closure_is_the_cheapest_from_any_earlier_forest(steps):
    size, rng = 9, np.random.default_rng(0)
    subsets = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
    for _ in range(60):
        graph = graph_of(size, rng.integers(0, size, (14, 2)).tolist())
        network, forest = Network(graph.indptr, graph.indices), new_forest(size)
        tails, heads = graph.edges()
        closed = subsets[(subsets[:, tails] <= subsets[:, heads]).all(axis=1)]
        for _ in range(4):
            cost, chosen = rng.integers(-5, 6, size), np.zeros(size, bool)
            bound, steps_left = cheapest_closure(network, cost, forest, chosen, steps, NO_STOP)
            assert bound <= (closed @ cost).min() and (steps_left or steps < 1000)
            if steps_left:
                assert (chosen[tails] <= chosen[heads]).all() and bound == cost[chosen].sum()


def test_the_game_has_the_value_of_its_linear_program():
    rng = np.random.default_rng(0)
    for _ in range(50):
        loads = rng.integers(0, 30, rng.integers(1, 9, 2)).astype(float)
        mix, prices = np.empty(loads.shape[0]), np.empty(loads.shape[1])
        value = solve_game(loads, mix, prices)
        assert [mix.sum(), prices.sum()] == pytest.approx([1, 1]) and min(*mix, *prices) >= 0
        assert [(mix @ loads).max(), (loads @ prices).min()] == pytest.approx([value, value], abs=1e-9)
