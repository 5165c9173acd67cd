"""Fares, landmarks, lumps and ends, each alone against brute force."""

import math
import random

import numpy as np
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.witness.reward_truth import random_reward_case
from tests.witness.search.running import additive, run
from tests.witness.shared import test_bounded
from tests.witness.test_searches import NEVER, analysed, case_with_several_goals, priced_questions
from tests.witness.truth import Case, random_case
from treepart.budget import Budget
from witness.question.query import make_query
from witness.search.engine.incumbent import Incumbent
from witness.search.exact.enumeration import cases, lumping, rounds
from witness.search.exact.enumeration.landmarks import PARTS, LandmarkFinder, shared_out
from witness.search.lower.fares import fare_bounds
from witness.search.problems.copies import copies_problem
from witness.search.problems.pinning import most_reach
from witness.search.problems.traps import has_traps

seeds = given(seed=st.integers(0, 10**6))


def fare_bound(problem, budget=NEVER):
    system, reach = problem.system, most_reach(problem.analysis, budget)
    prices = system.weight[system.owner]
    return system.base_cost + max(fare_bounds(problem.analysis, problem.floor, reach, prices))


@seeds
@settings(max_examples=60)
def test_fares_never_pass_the_least_price(seed):
    for incumbent, least in priced_questions(random_case(seed, "max"), seed):
        if incumbent.problem.is_reliable:
            assert fare_bound(incumbent.problem) <= least
            assert fare_bound(incumbent.problem, Budget(0)) <= least


def test_fares_never_pass_the_least_price_of_a_reward():
    met = 0
    for seed in range(150):
        case = random_reward_case(seed, "max")
        for threshold in () if has_traps(case.query) else (mpq(1), mpq(3), mpq(7)):
            if (least := case.cheapest(threshold, False)) and (
                problem := additive(case.query, threshold)
            ).is_reliable:
                bound = fare_bound(problem)
                assert bound <= least, seed
                met += math.ceil(bound) == least
                run("folded fares", incumbent := Incumbent(problem, Budget(30)))
                assert incumbent.lower <= least, seed
    assert met >= 10


@seeds
@settings(max_examples=40)
def test_no_choice_returns_more_often_than_its_bound(seed):
    case = random_case(seed, "max")
    if (analysis := analysed(case)) is None or not analysis.is_reliable:
        return
    system, returning = analysis.system, most_reach(analysis, NEVER).returning
    state_of = system.states[np.argsort(system.node_of)].tolist()
    for choice, node in enumerate(system.owner.tolist()):
        entries = range(*system.entry_start[choice : choice + 2])
        onward = {state_of[system.targets[each]]: mpq(system.probabilities[each]) for each in entries}
        back = Case(case.choices, frozenset([state_of[node]]), case.goal, onward, "max")
        assert returning[choice] >= float(back.probability(state_of)) * (1 - 1e-15)


def test_fares_bound_a_wide_model_with_many_schedulers():
    """Each of 8 stages offers two fans of 6 paths. At 90%, a witness cannot spare any of one fan's paths."""
    choices = []
    for stage in range(8):
        first = 13 * stage
        choices.append([{first + 1 + 6 * fan + k: mpq(1, 6) for k in range(6)} for fan in range(2)])
        choices += [[{first + 13: 1 - mpq(k, 10**4)}] for k in range(12)]
    case = Case([*choices, []], frozenset([104]), frozenset(), {0: mpq(1)}, "max")
    problem = additive(make_query(case.model, **case.question), mpq(9, 10))
    assert 0.9 * 57 <= fare_bound(problem) <= 57


def test_folded_fares_never_pass_the_least_price_and_often_beat_plain_ones():
    stronger = 0
    for seed in range(60):
        for incumbent, least in priced_questions(random_case(seed, "max"), seed):
            if run("folded fares", incumbent):
                assert incumbent.lower <= least, seed
                stronger += incumbent.lower > math.ceil(fare_bound(incumbent.problem))
    assert stronger >= 20


def test_shared_fares_never_pass_the_least_price():
    gains = 0
    for seed in range(120):
        for question, threshold, strict, least in test_bounded.cases(seed):
            if least and question.query().mode == "max":
                incumbent = Incumbent(
                    copies_problem(question.query(), mpq(threshold), strict, NEVER), Budget(30)
                )
                if tally := run("shared fares", incumbent):
                    assert incumbent.lower <= least, seed
                    gains += tally.lower_gain > 0
    assert gains >= 20


def landmarks_of(case):
    finder = LandmarkFinder(case, 0, NEVER)
    for _ in finder.steps():
        pass
    return case.form.system.base_cost + finder.best.total / PARTS


@pytest.mark.parametrize("kind", ["chain", "max"])
def test_landmarks_never_pass_the_least_price_and_often_meet_it(kind):
    met = 0
    for seed in range(25):
        for incumbent, least in priced_questions(random_case(seed, kind), seed, most=2):
            if (form := incumbent.problem.with_real_goals).floor:
                bound = landmarks_of(cases.unsplit(form))
                assert bound <= least, seed
                met += math.ceil(bound) == least
    assert met >= 30


def test_shares_that_overcharge_a_choice_are_scaled_down():
    sets = [np.array([True, True, False]), np.array([False, True, True])]
    assert shared_out(sets, np.array([3.0, 3.0]), np.array([5, 2, 5])).total / PARTS == pytest.approx(2, 1e-5)


def mirrored_case(seed):
    """A random MDP on four states and a goal, three of them in two copies that the choices cross between."""
    rng, twin = random.Random(seed), [0, 4, 5, 6, 1, 2, 3, 7]

    def row():
        targets = rng.sample(range(8), rng.choice([1, 2, 2]))
        return dict(zip(targets, [mpq(rng.choice([1, 2]), 3), mpq(1, 3)], strict=False))

    def mirror(own):
        return [{twin[target]: mass for target, mass in each.items()} for each in own]

    start, inner = [row()], [[row() for _ in range(rng.randint(1, 2))] for _ in range(3)]
    inner[-1][0] = {7: mpq(1, 2), rng.randrange(7): mpq(1, 2)}
    choices = [start + mirror(start), *inner, *map(mirror, inner), []]
    return Case(choices, frozenset([7]), frozenset(), {0: mpq(1)}, "max")


@pytest.fixture
def helped_at_once(monkeypatch):
    """The enumeration pauses at every step, and takes any lumps and ends. Returns the lumpings made."""
    made, lumping_of = [], rounds.lumping_of

    def noted(*arguments):
        made.append((yield from lumping_of(*arguments)))
        return made[-1]

    def help_fully(self, seconds):
        for _ in range(2):
            yield from self._help

    monkeypatch.setattr(rounds, "lumping_of", noted)
    monkeypatch.setattr(rounds.Rounds, "_get_help", help_fully)
    monkeypatch.setattr(rounds, "_STEPS_OF_A_CALL", 1)
    monkeypatch.setattr(lumping, "_LEAST_SHARE_OF_WITNESS", 0)
    monkeypatch.setattr(lumping, "_MOST_SHARE_OF_NODES", 2)
    monkeypatch.setattr(cases, "_LEAST_GAP", 0)
    return made


@pytest.mark.parametrize("most_lifts", [0, 300])
def test_enumeration_on_lumps_finds_the_least_price(helped_at_once, monkeypatch, most_lifts):
    monkeypatch.setattr(rounds, "_MOST_LIFTS", most_lifts)
    monkeypatch.setattr("tests.witness.test_searches.random_prices", lambda case, seed: np.ones(8, int))
    for seed in range(30):
        for incumbent, least in priced_questions(mirrored_case(seed), seed, most=2):
            if run("enumeration", incumbent):
                assert (incumbent.lower, incumbent.best.cost) == (least, least), seed
    assert sum(one is not None and one.lump_of.max() + 1 < len(one.lump_of) for one in helped_at_once) >= 10


def test_enumeration_end_by_end_finds_the_least_price(helped_at_once):
    with_both_ends = 0
    for seed in range(1, 40, 2):
        for incumbent, least in priced_questions(case_with_several_goals(seed), seed, most=2):
            split = cases.cases_of(incumbent.problem.with_real_goals, incumbent.best.cost, NEVER)
            with_both_ends += any(len(case.ends) == 2 for case in split)
            if run("enumeration", incumbent):
                assert (incumbent.lower, incumbent.best.cost) == (least, least), seed
    assert with_both_ends >= 5


def test_enumeration_with_landmarks_finds_the_least_price(helped_at_once):
    for seed in range(20):
        for incumbent, least in priced_questions(random_case(seed, "max"), seed, most=2):
            if run("enumeration", incumbent):
                assert (incumbent.lower, incumbent.best.cost) == (least, least), seed
    assert len(helped_at_once) >= 5
