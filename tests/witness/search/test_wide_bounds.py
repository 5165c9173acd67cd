"""Swept credits, detours, symmetries and what is built on them, each alone against brute force."""

import random
from collections import Counter
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.witness.search.running import additive, run
from tests.witness.test_searches import analysed, subsystems
from tests.witness.truth import Case, random_case
from treepart.budget import Budget
from witness.numerics.evaluator import Evaluator
from witness.question.query import make_query
from witness.reduce.rewriting import paying_outside
from witness.search.engine.incumbent import Incumbent
from witness.search.exact.branching import search as branching
from witness.search.exact.branching.case_bound import Decisions
from witness.search.exact.branching.detours import drop_dear_detours
from witness.search.exact.branching.orbits import Splits, carried_over, halves
from witness.search.lower.credits import pattern
from witness.search.lower.credits.credits import MIDDLING, NARROW, WIDE, CreditAscent, objection_to_credits
from witness.search.lower.credits.knapsack import last_key
from witness.search.lower.credits.swept import SweptAscent
from witness.search.problems.forms import Form
from witness.search.problems.symmetry import symmetries
from witness.search.upper import alike

seeds = given(seed=st.integers(0, 10**6))
kinds = pytest.mark.parametrize("kind", ["chain", "min"])
NEVER = Budget(None)


def ring(seed, kind, flaw=0):
    """Two or three copies of one random part. Each can lead to the next, to the start and to the goal."""
    rng = random.Random(f"{kind}{seed}")
    copies, size = rng.choice([(2, 4), (3, 3)])
    goal = 1 + copies * size

    def row(place):
        places = {min(place + 1, size), *rng.sample(range(-1, size + 3), rng.randint(0, 2))}
        weights = {target: rng.randint(1, 4) for target in sorted(places)}
        return {target: mpq(weight, sum(weights.values())) for target, weight in weights.items()}

    def state(copy, place):
        if place in (-1, size):
            return 0 if place < 0 else goal
        return 1 + (copy + (place > size)) % copies * size + place % (size + 1)

    part = [
        [row(place) for _ in range(rng.choice([1, 1, 2]) if kind == "min" else 1)] for place in range(size)
    ]
    start = [{state(copy, 0): mpq(1, copies) - flaw * copy for copy in range(copies)}]
    rows = [
        [{state(copy, target): mass for target, mass in each.items()} for each in own]
        for copy in range(copies)
        for own in part
    ]
    return Case([start, *rows, []], frozenset([goal]), frozenset(), {0: mpq(1)}, "min")


def all_sets(system):
    evaluator = Evaluator(system)
    for kept in product([False, True], repeat=system.num_nodes):
        nodes = system.all_nodes[np.array(kept)]
        yield nodes, evaluator.probability(nodes)


@kinds
@seeds
@settings(max_examples=30)
def test_swept_and_wide_credits_cover_every_subsystem(kind, seed):
    case, rng = random_case(seed, kind), np.random.default_rng(seed)
    analysis = analysed(case)
    if analysis is None or objection_to_credits(analysis) or analysis.cycling > 1000:
        return
    system, rate_range = analysis.system, rng.choice([NARROW, MIDDLING, WIDE]).item()
    swept, exact = (make(analysis, NEVER, rate_range) for make in (SweptAscent, CreditAscent))
    prices = rng.integers(0, 4, system.num_nodes) * 1.0
    for _ in range(seed % 5):
        swept.improve_for_cost(swept.estimate(prices), prices.sum() / 2)
    swept.kept[:] = rng.random(system.num_nodes)  # the sweeps start far from the truth, on either side
    exact.kept[:], exact.state.adversary.policy[:] = swept.kept, swept.state.adversary.policy
    exact.net = exact.net._replace(times=swept.net.times)
    found, truth = swept.credits(prices), exact.credits(prices)
    assert (found.of_node >= truth.of_node * (1 - 1e-9) - 1e-150).all()
    for nodes, value in subsystems(case, system):
        assert value <= found.unclaimed + found.of_node[nodes].sum()
        assert value <= truth.unclaimed + truth.of_node[nodes].sum()


@pytest.mark.parametrize("name", ["credits", "repricing"])
def test_cycles_that_are_too_dense_are_swept(name, monkeypatch):
    gains = Counter()
    for seed, most_updates in product(range(8), [0, 1000]):
        monkeypatch.setattr(pattern, "_MOST_UPDATES", most_updates)
        case = ring(seed, "min")
        whole = case.probability(range(len(case.choices)))
        problem = additive(make_query(case.model, **case.question), whole / 2)
        if problem.system.on_cycle.any():
            incumbent = Incumbent(problem, NEVER)
            tally = run(name, incumbent, most_steps=300 if name == "credits" else 1)
            least = min(
                problem.cost(nodes) for nodes, value in all_sets(problem.system) if value >= problem.floor
            )
            assert incumbent.lower <= least <= incumbent.best.cost
            gains[most_updates] += tally.lower_gain + tally.upper_gain
    assert gains[0] >= 0.8 * gains[1000] > 0


@kinds
@seeds
@settings(max_examples=40)
def test_no_subsystem_of_little_waste_loses_a_node_on_a_detour(kind, seed):
    analysis, rng = analysed(random_case(seed, kind)), np.random.default_rng(seed)
    if analysis is None or objection_to_credits(analysis):
        return
    system, ascent, size = analysis.system, CreditAscent(analysis, NEVER), analysis.system.num_nodes
    ascent.credits(np.ones(size))
    waste, most, dropped = rng.integers(0, 4, size) * 1.0, rng.integers(8), np.zeros(size, np.bool_)
    drop_dear_detours(ascent.net.pattern, ascent.state.chain, waste, most, *np.empty((2, size)), dropped)
    evaluator, used = Evaluator(replace(system, maximise=True)), np.zeros(size, np.bool_)
    for nodes, _ in all_sets(system):
        if waste[nodes].sum() <= most:
            evaluator.probability(nodes)
            used |= evaluator.visits(system.uniform_policy) * evaluator.values > 0
    assert not (used & dropped).any()
    assert system.on_cycle.any() or (used | dropped).all()


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(1, 4)), min_size=1, max_size=12), st.integers(1, 30))
def test_quickselect_agrees_with_sorting(pairs, wanted):
    keys, amounts = np.array(pairs, np.float64).T.copy()
    falling = np.repeat(keys, amounts.astype(int))[np.argsort(-np.repeat(keys, amounts.astype(int)))]
    assert last_key(keys, np.arange(len(keys)), len(keys), amounts, wanted) == falling[:wanted][-1]


@kinds
@seeds
@settings(max_examples=15)
def test_symmetries_and_lumps_keep_every_value(kind, seed):
    if (analysis := analysed(ring(seed, kind))) is None:
        return
    system, evaluator = analysis.system, Evaluator(analysis.system)
    found, lumped = symmetries(system, NEVER), alike.lumped(system)
    assert len(found) > 1 and lumped.num_nodes < system.num_nodes
    for nodes, value in random.Random(seed).sample(list(all_sets(system)), min(50, 2**system.num_nodes)):
        for image in found[:6]:
            assert evaluator.probability(np.sort(image[nodes])) == pytest.approx(value, rel=1e-12)
    for nodes, value in all_sets(lumped):
        own = lumped.states_of(nodes)
        assert (evaluator.probability(own), system.cost(own)) == pytest.approx((value, lumped.cost(nodes)))


def test_no_flaw_passes_for_a_symmetry_even_if_the_hashes_miss_it(monkeypatch):
    system = analysed(ring(1, "chain")).system
    flawed = analysed(ring(1, "chain", flaw=mpq(1, 10**15))).system
    dearer = replace(
        system, weight=system.weight + (system.all_nodes == symmetries(system, NEVER)[1].argmin())
    )
    assert len(symmetries(flawed, NEVER)) == 1 < len(symmetries(system, NEVER))
    monkeypatch.setattr("witness.search.problems.symmetry._mix_with_neighbours", lambda *arguments: None)
    for each in flawed, dearer:
        assert len(symmetries(each, NEVER)) == 1


@seeds
@settings(max_examples=30)
def test_the_halves_hold_an_image_of_every_set_of_the_case(seed):
    """The symmetries turn and mirror a hexagon, and the splits go down a random branch."""
    rng, nodes = random.Random(seed), np.arange(6)
    turns = np.array([(sign * nodes + step) % 6 for sign in (1, -1) for step in range(6)])
    case, splits = Decisions(*np.zeros((2, 6), np.bool_)), Splits()

    def shapes(decisions):
        sets = (set(each) for size in range(7) for each in combinations(range(6), size))
        paid, dropped = (set(nodes[mask].tolist()) for mask in decisions)
        return {
            min(sum(2 ** turn[list(each)]) for turn in turns)
            for each in sets
            if paid <= each and not each & dropped
        }

    while len(undecided := nodes[~case.paid & ~case.dropped]):
        parts = halves(turns, case, splits, int(rng.choice(undecided)))
        assert shapes(parts[0][0]) | shapes(parts[1][0]) == shapes(case)
        case, splits = rng.choice(parts)


def test_a_symmetry_is_lost_in_a_part_that_breaks_it():
    analysis = analysed(ring(1, "chain"))
    system, found = analysis.system, symmetries(analysis.system, NEVER)
    moved = int(np.flatnonzero(found[1] != system.all_nodes)[-1])
    form = Form(analysis, 0.1, system.all_nodes)
    for rim, count in ([], len(found)), ([moved], 1):
        part = form.rewritten(
            paying_outside(system, ~np.isin(system.all_nodes, rim), form.analysis.values), NEVER
        )
        assert len(carried_over(found, part.system, part.problem_node)) == count


@kinds
def test_orbital_branching_ends_at_the_least_price(kind, monkeypatch):
    orbits = []

    def noted(*arguments):
        parts = halves(*arguments)
        orbits.append(len(parts[1][1].dropped) - len(parts[0][1].dropped))
        return parts

    monkeypatch.setattr(branching, "halves", noted)
    monkeypatch.setattr(branching, "offer_rounded", lambda *arguments: None)  # each witness has to be a leaf
    for seed, share in product(range(20), [mpq(13, 97), mpq(41, 97), mpq(73, 97)]):
        case = ring(seed, kind)
        if whole := case.probability(range(len(case.choices))):
            problem = additive(make_query(case.model, **case.question), whole * share)
            least = min(
                problem.cost(nodes) for nodes, value in all_sets(problem.system) if value >= problem.floor
            )
            incumbent = Incumbent(problem, NEVER)
            run("branching", incumbent)
            assert incumbent.lower == incumbent.best.cost == least
    assert sum(size > 1 for size in orbits) >= 5


def test_alike_nodes_are_kept_together(monkeypatch):
    monkeypatch.setattr(alike, "_FEWEST_NODES", 0)
    monkeypatch.setattr(alike, "_LEAST_SHRINKING", 1.3)
    gains = 0
    for seed in range(15):
        case = ring(seed, "min")
        if whole := case.probability(range(len(case.choices))):
            incumbent = Incumbent(additive(make_query(case.model, **case.question), whole / 5), NEVER)
            gains += run("alike together", incumbent, most_steps=3).upper_gain > 0
            assert case.probability(incumbent.certified()[0].states.tolist()) >= whole / 5
    assert gains >= 3
