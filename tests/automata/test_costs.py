"""Each method, prices of states, and items, against trying every subsystem."""

import random
from dataclasses import replace

import pytest

import witness
from tests.automata.test_brute_force import cases, saved
from tests.automata.truth import subsets
from witness import Group

KINDS = pytest.mark.parametrize(
    ("kind", "is_reward"), [("chain", False), ("max", False), ("min", False), ("max", True), ("min", True)]
)


def thresholds(case):
    """The greatest value, which is a tie, and one that is less."""
    return [case.whole_value, min(case.whole_value, 20) * 3 / 5]


@KINDS
def test_prices_of_states_under_each_method(kind, is_reward, count=5, first=20):
    rng = random.Random(first)
    for case in cases(kind, is_reward, count, first):
        prices = [rng.choice([0, 1, 2, 7]) for _ in case.choices]
        for threshold in thresholds(case):
            least = min(
                sum(prices[s] for s in kept) for kept, value in case.values.items() if value >= threshold
            )
            for method in ("auto", "heuristic"):
                found = witness.find(
                    case.model,
                    property=case.query,
                    threshold=str(threshold),
                    weight=prices,
                    method=method,
                    threads=1,
                )
                assert found.lower_bound <= least <= found.cost and (found.optimal or method != "auto")
                assert witness.verify(case.model, saved(found), lower_bound=True).checked_lower_bound <= least


@KINDS
def test_groups_of_choices_with_a_checked_proof(kind, is_reward, count=5, first=30):
    rng = random.Random(first)
    for case in cases(kind, is_reward, count, first):
        states = range(len(case.choices))
        group_of = [[rng.randrange(4) for _ in own] for own in case.choices]
        groups = {
            str(group): Group(
                choices=[(s, n) for s in states for n, one in enumerate(group_of[s]) if one == group]
            )
            for group in range(4)
        }

        def value(kept, case=case, group_of=group_of, states=states):
            choices = [
                [choice if group in kept else (0, {}) for choice, group in zip(*pair, strict=True)]
                for pair in zip(case.choices, group_of, strict=True)
            ]
            return replace(case, choices=choices).value(states)

        values = {kept: value(kept) for kept in subsets(range(4))}
        for threshold in thresholds(case):
            least = min(len(kept) for kept in values if values[kept] >= threshold)
            found = witness.find(
                case.model, property=case.query, threshold=str(threshold), minimize=groups, threads=1
            )
            assert (found.cost, found.optimal) == (least, True), case.query
            assert witness.verify(case.model, saved(found), lower_bound=True).checked_lower_bound == least
