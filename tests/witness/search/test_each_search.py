"""Every search of the registry alone: it must run, gain something, and never pass the least price."""

from collections import Counter
from functools import cache
from itertools import islice

import pytest
from gmpy2 import mpq

from tests.witness.reward_truth import random_reward_case
from tests.witness.search.running import run
from tests.witness.shared import test_bounded, test_items
from tests.witness.test_searches import priced_questions
from tests.witness.truth import random_case
from treepart.budget import Budget
from witness.search.engine.incumbent import Incumbent
from witness.search.problems.copies import CopiesProblem, copies_problem
from witness.search.problems.items import ItemProblem
from witness.search.problems.traps import TrapProblem, has_traps
from witness.search.registry import METHODS, OPENING, SEARCHES, SOURCES, TAKING_OVER
from witness.search.upper import first


def additive_problems():
    for seed in range(24):
        case = random_case(seed, ["chain", "max", "min"][seed % 3])
        yield from ((incumbent.problem, least) for incumbent, least in priced_questions(case, seed, most=2))


def copies_problems():
    for seed in range(200, 240):
        for question, threshold, strict, least in test_bounded.cases(seed):
            if least is not None:
                problem = copies_problem(question.query(), mpq(threshold), strict, Budget(None))
                yield from [(problem, least)] * isinstance(problem, CopiesProblem)


def trap_problems():
    for seed in range(30):
        case = random_reward_case(seed, ["chain", "max", "min"][seed % 3])
        for threshold in (mpq(1), mpq(7)) if has_traps(case.query) else ():
            if (least := case.cheapest(threshold, False)) is not None:
                yield TrapProblem(case.query, threshold, False, Budget(None)), least


def item_problems():
    for seed in range(12):
        for query, cost, wanted, strict, least, _ in test_items.cases(seed):
            if least is not None:
                yield ItemProblem(query, cost, wanted, strict, Budget(None)), least


@cache
def problems(kind):
    return [(problem, least) for problem, least in KINDS[kind]() if least]


KINDS = {
    "additive": additive_problems,
    "copies": copies_problems,
    "traps": trap_problems,
    "items": item_problems,
}
FINDS, PROVES, CLOSES = "finds", "proves", "closes"
EXPECTED = {
    "tiny enumeration": {"additive": CLOSES},
    "layers": {"additive": PROVES},
    "stand-in": {"traps": CLOSES},
    "growing": {"additive": FINDS},
    "peeling": {"additive": FINDS, "copies": FINDS},
    "distance": {"copies": PROVES, "traps": PROVES},
    "unrolling": {"copies": CLOSES},
    "folding": {"additive": CLOSES},
    "sweep": {"additive": CLOSES},
    "exact sweep": {"additive": CLOSES},
    "tolls": {"additive": FINDS, "copies": FINDS},
    "alike together": {},  # it needs a symmetric model, as in test_wide_bounds.py
    "repricing": {"additive": FINDS},
    "exchange": {"additive": FINDS, "copies": FINDS},
    "probing": {"additive": PROVES},
    "folded fares": {"additive": PROVES},
    "credits": {"additive": PROVES},
    "hitting sets": dict.fromkeys(KINDS, CLOSES),
    "split prices": {"copies": PROVES},
    "shared fares": {"copies": PROVES},
    "unbounded relaxation": {"copies": PROVES},
    "branching": {"additive": CLOSES},
    "core": {"additive": CLOSES},
    "enumeration": {"additive": CLOSES},
    "lossless": {"additive": CLOSES},
    "milp": {"additive": CLOSES, "copies": CLOSES},
    "growth": {"copies": CLOSES, "traps": CLOSES},
    "dropping": {"items": FINDS},
    "beam": {"additive": FINDS},
}


def test_every_search_is_tested_named_and_used_by_a_method():
    assert EXPECTED.keys() == SEARCHES.keys()
    assert {entry.load().source for entry in SEARCHES.values()} <= SOURCES.keys()
    assert set(OPENING + TAKING_OVER).union(*(method.steps for method in METHODS.values())) == SEARCHES.keys()


@pytest.mark.parametrize(("name", "kind"), [(name, kind) for name in EXPECTED for kind in EXPECTED[name]])
def test_a_search_gains_and_never_passes_the_least_price(name, kind, monkeypatch):
    monkeypatch.setattr(first, "_MOST_PEELED_ON_CYCLES", -1 if name == "growing" else 10**6)
    monkeypatch.setattr("witness.search.problems.flows._FIRST_PREFIX", 2)
    expected, seen = EXPECTED[name][kind], Counter()
    with_a_choice = [
        (problem, least) for problem, least in problems(kind) if problem.cost(problem.first_witness) > least
    ]
    for problem, least in (
        islice(with_a_choice, 3) if name == "milp" else problems(kind)
    ):  # it starts a process
        incumbent = Incumbent(problem, Budget(60))
        incumbent.met_tie = name in ("exact sweep", "hitting sets")  # they wait for one
        if tally := run(name, incumbent, most_steps=2 if expected == FINDS else 3000):
            assert incumbent.lower <= least <= incumbent.best.cost
            assert kind == "items" or incumbent.certified()
            seen[FINDS] += tally.upper_gain > 0
            seen[PROVES] += tally.lower_gain > 0
            seen[CLOSES] += tally.lower_gain > 0 and incumbent.lower == incumbent.best.cost
    assert seen[expected] >= 3
