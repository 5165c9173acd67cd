"""The bounds and reductions of the state searches, each alone against brute force."""

import logging
import random
from itertools import combinations

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

import treepart
import witness
from tests.witness.search.running import additive, at_share, run
from tests.witness.truth import Case, banded_case, model_of, random_case
from treepart.budget import Budget
from witness.numerics.analysis import Analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import TooCostly
from witness.question.query import make_query
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.search.advice import advise
from witness.search.engine.bounds import Bounds
from witness.search.engine.incumbent import Incumbent
from witness.search.exact.core.regions import balanced_trunk, regions
from witness.search.exact.core.totals import least_outside_costs
from witness.search.exact.enumeration import cases
from witness.search.exact.folding import folding
from witness.search.exact.folding.frontier import frontier, objection_to_folding
from witness.search.exact.folding.network import unfolded
from witness.search.lower.credits.credits import CreditAscent, objection_to_credits
from witness.search.outcome import Evidence
from witness.search.problems import additive as additive_problems
from witness.search.problems.pinning import most_reach, values_without

seeds = given(seed=st.integers(0, 10**6))
NEVER = Budget(None)


def random_prices(case, seed):
    rng = random.Random(seed)
    choices = rng.choice([[1], [1], [0, 1, 2, 5], [1000, 1001, 30000]])
    return np.array([rng.choice(choices) for _ in case.choices])


def analysed(case, prices=None):
    """The analysis of a case in which each state is a node; None if no goal can be reached."""
    query = make_query(case.model, **case.question, weight=prices)
    states = relevant_states(query)
    return Analysis(build_system(query, states, merge=False)) if len(states) else None


def subsystems(case, system):
    """Every set of nodes, with its true value."""
    for size in range(system.num_nodes + 1):
        for nodes in combinations(range(system.num_nodes), size):
            nodes = np.array(nodes, np.int32)
            yield nodes, float(case.probability(system.states_of(nodes).tolist()))


def priced_questions(case, seed, most=4):
    """Fresh incumbents for some thresholds, the whole value among them, each with the true least cost."""
    prices, states = random_prices(case, seed), range(len(case.choices))
    query = make_query(case.model, **case.question, weight=prices)
    sets = [kept for size in range(len(states) + 1) for kept in combinations(states, size)]
    priced = [(int(prices[list(kept)].sum()), case.probability(kept)) for kept in sets]
    steps = sorted({value for _, value in priced} - {0})
    thresholds = [step * mpq(random.Random(seed).choice([9, 10]), 10) for step in steps]
    for threshold in steps[-1:] + random.Random(seed).sample(thresholds, min(most, len(steps))):
        problem = additive(query, threshold)
        yield Incumbent(problem, Budget(30)), min(cost for cost, value in priced if value >= threshold)


@pytest.mark.parametrize("kind", ["chain", "max"])
@seeds
@settings(max_examples=40)
def test_enumeration_finds_the_least_price(kind, seed):
    for incumbent, least in priced_questions(random_case(seed, kind), seed):
        if run("enumeration", incumbent):
            assert (incumbent.lower, incumbent.best.cost) == (least, least)


@pytest.mark.parametrize("kind", ["chain", "max", "min"])
@seeds
@settings(max_examples=40)
def test_branching_finds_the_least_price(kind, seed):
    for incumbent, least in priced_questions(random_case(seed, kind), seed):
        if run("branching", incumbent):
            assert incumbent.lower <= least <= incumbent.best.cost
            assert incumbent.lower == incumbent.best.cost or incumbent.met_tie


@pytest.mark.parametrize("kind", ["chain", "max", "min"])
def test_branching_keeps_the_optimum_when_nobody_finds_it(kind):
    """With the best cost held one above the least, every rule that decides nodes is at its sharpest."""
    exact = 0
    for seed in range(60):
        for incumbent, least in priced_questions(random_case(seed, kind), seed):
            blind = Incumbent(incumbent.problem, Budget(30))
            blind.best.cost = blind.bounds.upper = least + 1
            blind.offer = lambda nodes, method: False
            if run("branching", blind):
                assert blind.lower <= least, seed
                exact += blind.lower == least
    assert exact >= 60


def case_with_several_goals(seed):
    rng, splits = random.Random(seed), [(mpq(1, 2), mpq(1, 2)), (mpq(1, 4), mpq(3, 4))]
    choices = [
        [
            dict(zip(rng.sample(range(9), 2), rng.choice(splits), strict=True))
            for _ in range(rng.randint(1, 1 + seed % 2))
        ]
        for _ in range(6)
    ]
    return Case([*choices, [], [], []], frozenset({6, 7, 8}), frozenset(), {0: mpq(1)}, "max")


def test_enumeration_finds_the_least_price_goal_by_goal(monkeypatch):
    monkeypatch.setattr(cases, "_LEAST_OWN_STATES", 0)
    were_split = 0
    for seed in range(40):
        for incumbent, least in priced_questions(case_with_several_goals(seed), seed):
            form = incumbent.problem.with_real_goals
            were_split += len(cases.cases_of(form, incumbent.best.cost, NEVER)) > 1
            if run("enumeration", incumbent):
                assert (incumbent.lower, incumbent.best.cost) == (least, least), seed
    assert were_split >= 40


@seeds
@settings(max_examples=60)
def test_cp_sat_finds_the_least_price_of_the_whole_value(seed):
    for incumbent, least in priced_questions(random_case(seed, "max"), seed, most=0):
        if incumbent.problem.is_tight and run("lossless", incumbent):
            assert (incumbent.lower, incumbent.best.cost) == (least, least)


def test_cp_sat_rules_out_a_cheap_cycle_without_a_goal():
    choices = [[{1: 1}, {2: 1}], [{0: 1}], [{3: "1/2", 4: "1/2"}], [{5: 1}, {0: 1}], [{5: 1}], []]
    query = make_query(model_of(choices), [5], None, None, "max")
    problem = additive(query, mpq(1))
    incumbent = Incumbent(problem, NEVER)
    assert run("lossless", incumbent)
    assert (incumbent.lower, incumbent.best.cost) == (5, 5)


def assert_true_frontier(case, analysis, allowance=0.0):
    found = frontier(analysis, 0.0, 10**9, NEVER, allowance=allowance)
    system = analysis.system
    for option, (cost, value) in enumerate(zip(found.costs, found.values, strict=True)):
        nodes = found.part.nodes(option)
        assert system.cost(nodes) == cost
        assert float(case.probability(system.states_of(nodes).tolist())) >= value * (1 - 1e-6)
    for nodes, value in subsystems(case, system):
        assert value <= found.ceilings[found.costs <= system.cost(nodes)].max()


@pytest.mark.parametrize("kind", ["chain", "max"])
@pytest.mark.parametrize("few_pairs", [0, 500])
@seeds
@settings(max_examples=40)
def test_a_frontier_is_reached_and_never_passed(kind, few_pairs, seed):
    case = random_case(seed, kind)
    analysis = analysed(case, random_prices(case, seed))
    if analysis is None or objection_to_folding(analysis):
        return
    with pytest.MonkeyPatch.context() as patch:
        # Without room for pairs, all is left to the sweep.
        patch.setattr(folding, "_FEW_PAIRS", few_pairs)
        patch.setattr(folding, "_PAIRS_PER_NODE", 0)
        try:
            assert_true_frontier(case, analysis, allowance=[0.0, 0.05][seed % 2])
        except TooCostly:
            assert analysis.system.on_cycle.any() or analysis.system.num_nodes > 7


@seeds
@settings(max_examples=20)
def test_targets_entered_in_one_ratio_are_folded_through_a_hub(seed):
    rng = random.Random(seed)
    split, first, second = (mpq(rng.randint(1, 9), 10) for _ in range(3))

    def retry(share, other):
        return {3: share * split, 4: share * (1 - split), other: 1 - share}

    back = {rng.choice([1, 2]): mpq(1, 3)} if seed % 2 else {}
    rows = [{1: mpq(1, 2), 2: mpq(1, 2)}, retry(first, 6), retry(second, 5), {6: mpq(1, 2), **back}, {5: 1}]
    choices = [[row] for row in rows] + [[{6: mpq(1, 4)}], []]
    case = Case(choices, frozenset([6]), frozenset(), {0: mpq(1)}, "max")
    analysis = analysed(case)
    assert len(unfolded(analysis)) == analysis.system.num_nodes + 2
    try:
        assert_true_frontier(case, analysis)
    except TooCostly:
        assert back


@pytest.mark.parametrize("kind", ["chain", "max"])
@seeds
@settings(max_examples=25)
def test_folding_agrees_with_the_rational_sweep_beyond_brute_force(kind, seed):
    case = banded_case(seed, kind)
    query = make_query(case.model, **case.question)
    problem = at_share(query, mpq(seed % 9 + 1, 10))
    folded, swept = Incumbent(problem, NEVER), Incumbent(problem, NEVER)
    if run("folding", folded) and folded.lower:
        swept.met_tie = True
        assert run("exact sweep", swept)
        assert folded.lower <= swept.best.cost <= folded.best.cost
        assert folded.lower == folded.best.cost or folded.met_tie


@pytest.mark.parametrize("kind", ["chain", "min"])
@seeds
@settings(max_examples=40)
def test_credits_cover_every_subsystem(kind, seed):
    case, rng = random_case(seed, kind), np.random.default_rng(seed)
    analysis = analysed(case)
    if analysis is None or objection_to_credits(analysis):
        return
    system, ascent = analysis.system, CreditAscent(analysis, NEVER)
    prices = rng.integers(0, 4, system.num_nodes) * 1.0
    ascent.kept[:] = rng.random(system.num_nodes)
    for _ in range(seed % 7 + 1):
        credits = ascent.credits(prices)
        ascent.improve_for_cost(credits, prices.sum() / 2)
    for nodes, value in subsystems(case, system):
        assert value <= credits.unclaimed + credits.of_node[nodes].sum()
        assert credits.least_cost(value) <= prices[nodes].sum() + 1e-6
    if system.is_chain:
        assert credits.unclaimed + credits.of_node.sum() == pytest.approx(analysis.probability, rel=1e-5)


def test_credits_reach_the_convex_hull():
    """Eight branches of three states each: a share of the value takes that share of all the states."""
    choices = [[{1 + 3 * branch: mpq(1, 8) for branch in range(8)}]]
    for first in range(1, 25, 3):
        choices += [[{first + 1: 1}], [{first + 2: 1}], []]
    query = make_query(model_of(choices), list(range(3, 25, 3)), None, None, "max")
    problem = additive(query, mpq(3, 4))
    incumbent = Incumbent(problem, NEVER)
    assert run("credits", incumbent)
    assert incumbent.lower == 19


def useful_part(evaluator, nodes):
    evaluator.probability(evaluator.system.all_nodes[nodes])
    return nodes & (evaluator.visits() * evaluator.values > 0)


@seeds
@settings(max_examples=60)
def test_regions_and_outside_credits_cover_every_subsystem(seed):
    case, rng = random_case(seed, "chain"), np.random.default_rng(seed)
    analysis = analysed(case, random_prices(case, seed))
    if analysis is None or objection_to_credits(analysis):
        return
    system, evaluator = analysis.system, Evaluator(analysis.system)
    core = useful_part(evaluator, rng.random(system.num_nodes) < 0.85)
    trunk = balanced_trunk(evaluator, core)
    if seed % 2:  # any trunk that the rest does not lead to will do
        trunk = core & system.graph.reverse.reachable(core & (rng.random(len(core)) < 0.2))
    parts = [(Evaluator(region), numbers) for region, numbers in regions(evaluator, core, trunk)]
    credits = CreditAscent(analysis, NEVER).credits(system.weight * ~core * 1.0)
    own = evaluator.probability(system.all_nodes[core])
    outside = type(credits)(credits.of_node, credits.unclaimed - own * (1 - 1e-9), credits.prices)
    for nodes, value in subsystems(case, system):
        within = sum(
            part.probability(part.system.all_nodes[np.isin(numbers, nodes)]) for part, numbers in parts
        )
        assert within * (1 + 1e-9) >= float(case.probability(system.states_of(nodes[core[nodes]]).tolist()))
        (least,) = least_outside_costs(system, core, outside, np.array([value - within * (1 + 1e-9)]))
        assert least <= system.weight[nodes[~core[nodes]]].sum() * (1 + 1e-9)


@pytest.mark.parametrize("kind", ["chain", "max", "min"])
@seeds
@settings(max_examples=40)
def test_pinned_values_are_bounds_and_exact_without_cycles(kind, seed):
    case = random_case(seed, kind)
    analysis = analysed(case)
    if analysis is None or not analysis.is_reliable:
        return
    system, relevant = analysis.system, set(analysis.system.states.tolist())
    without, reach = values_without(analysis, system.all_nodes, NEVER), most_reach(analysis, NEVER).visiting
    for state, node in zip(system.states.tolist(), system.node_of.tolist(), strict=True):
        visit = Case(case.choices, frozenset([state]), case.goal, case.initial, "max")
        truths = float(case.probability(relevant - {state})), float(visit.probability(relevant))
        assert without[node] >= truths[0]
        assert reach[node] >= truths[1]
        if not system.on_cycle.any():
            assert (without[node], reach[node]) == pytest.approx(truths, rel=1e-9, abs=1e-200)


@pytest.mark.parametrize("kind", ["chain", "max", "min"])
@seeds
@settings(max_examples=25)
def test_dropping_far_nodes_keeps_the_least_price(kind, seed):
    case = random_case(seed, kind)
    prices = random_prices(case, seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(additive_problems, "_FEWEST_NODES_TO_SHRINK", 0)
        patch.setattr(additive_problems, "_MOST_SHARE_NEAR", 1)
        for incumbent, least in priced_questions(case, seed, most=2):
            threshold = incumbent.problem.threshold
            found = witness.find(case.model, threshold=threshold, weight=prices, threads=1, **case.question)
            assert (found.cost, found.optimal) == (least, True)


def test_a_return_to_the_start_is_no_way_to_a_goal():
    """A fair walk that starts next to a short cycle, and twelve steps from its goal."""
    choices = [[{state + 1: "1/2", max(state - 1, 0): "1/2"}] for state in range(12)] + [[]]
    found = witness.find(model_of(choices), [12], "1/1000", method="heuristic", time_limit=0)
    assert found.lower_bound == found.size == 13


def test_a_scheduler_of_small_support_is_found_among_ties():
    """In each of 12 rounds, one choice spreads over 6 states and the other takes 2. All reach the goal."""
    choices = []
    for first in range(0, 108, 9):
        choices.append(
            [{first + way: mpq(1, 6) for way in range(1, 7)}, {first + 7: "1/2", first + 8: "1/2"}]
        )
        choices += [[{first + 9: 1}]] * 8
    query = make_query(model_of([*choices, []]), [108], None, None, "max")
    problem = additive(query, mpq(9, 10))
    incumbent = Incumbent(problem, NEVER)
    assert run("tolls", incumbent, most_steps=12)
    assert incumbent.best.cost == 37


def test_a_bound_above_a_witness_is_reported_and_ignored(monkeypatch, caplog):
    bounds = Bounds(10, NEVER)
    bounds.raise_lower(3, Evidence("layers"))
    bounds.raise_lower(8, Evidence("milp"))
    with pytest.raises(AssertionError, match="'milp' claimed the lower bound 8"):
        bounds.lower_upper(7)
    monkeypatch.setattr(Bounds, "contradictions_fail", False)
    monkeypatch.setattr(logging.getLogger("treepart"), "propagate", True)
    bounds.lower_upper(6)
    bounds.raise_lower(6, Evidence("milp"))
    assert (bounds.lower, bounds.evidence.source, bounds.budget.expired()) == (3, "layers", False)
    assert "a fault in treepart" in caplog.text


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_any_number_of_threads_proves_a_wide_chain(threads):
    rng, width = random.Random(1), 9
    choices = [[{1 + column: mpq(1, width) for column in range(width)}]]
    for layer in range(1, 4):
        for _ in range(width):
            targets = rng.sample(range(1 + layer * width, 1 + (layer + 1) * width), 3)
            choices.append([dict(zip(targets, ("1/2", "1/3", "1/6"), strict=True))])
    model, goal = model_of(choices + [[]] * width), list(range(1 + 3 * width, 1 + 4 * width))
    found = witness.find(model, goal, "1/3", threads=threads, time_limit=None)
    assert (found.optimal, found.size) == (True, witness.find(model, goal, "1/3", method="milp").size)


@pytest.mark.parametrize(
    ("name", "method"),
    [("leader-5-4", "tree"), ("firewiredl-3-200", "tree"), ("brp-32-2", "tree"), ("nand-5-2", "milp")],
)
def test_advice_follows_the_searches(shared, name, method):
    model = treepart.load(shared / "suite" / "models" / f"{name}.tra")
    assert advise(make_query(model, "goal", None, None, "max"), seconds=30)[0] == method
