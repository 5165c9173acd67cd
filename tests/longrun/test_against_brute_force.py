"""Instantaneous, total and long-run values and their witnesses, against exact arithmetic on every subset."""

import json
import math
import os
from fractions import Fraction
from itertools import combinations

import pytest

import treepart
import witness
from tests.longrun.models import QUESTIONS, exact_values, formula, random_model

SEEDS = range(int(os.environ.get("TREEPART_SEEDS", "4")))
"""TREEPART_SEEDS asks for a longer run."""
each_question = pytest.mark.parametrize(("kind", "path", "mode"), QUESTIONS)


def cases(kind, path, mode, size=6, seeds=SEEDS):
    for seed in seeds:
        small = random_model(kind, seed, seed % 2, size, earning_share=0.15 if path == "C" else 0.5)
        yield small, treepart.load(small.text), exact_values(small, path, mode)


def saved(found):
    return json.loads(json.dumps(found.to_json()))


def fewest(items, value_of, threshold):
    subsets = (subset for size in range(len(items) + 1) for subset in combinations(items, size))
    return len(next(subset for subset in subsets if value_of(subset) >= threshold))


def thresholds(value):
    return [Fraction(7), math.inf] if value == math.inf else [value * Fraction(2, 5), value] if value else []


@each_question
def test_values_and_ties(kind, path, mode):
    for _, model, values in cases(kind, path, mode):
        for state in model.variables["s"].tolist()[::2]:
            asked = f"filter(state, {formula(path, mode)}, s={state})"
            (found,) = witness.find_all(model, [asked])
            lower, upper = found.value_bounds
            assert lower <= values[state] <= upper <= lower * (1 + 1e-6)
        if values[0] < math.inf:
            bounds = [formula(path, mode, f"{sign}{values[0]}") for sign in (">", "<")]
            for verdict in witness.find_all(model, bounds):
                assert verdict.holds is False and witness.verify(model, saved(verdict))


@pytest.mark.parametrize(("kind", "path"), [("dtmc", "S"), ("ctmc", "S"), ("ctmc", '"b"'), ("ctmc", "C")])
def test_values_in_doubles(kind, path):
    for _, model, values in cases(kind, path, "", size=60, seeds=range(2)):
        (found,) = witness.find_all(model, [formula(path, "")])
        lower, upper = found.value_bounds
        assert lower <= values[0] <= upper <= lower * (1 + 1e-6) and witness.verify(model, saved(found))


@each_question
def test_nested_operators_count_the_right_states(kind, path, mode):
    for _, model, values in cases(kind, path, mode):
        bound = values[0] if values[0] < math.inf else 1
        (found,) = witness.find_all(model, [f"filter(count, {formula(path, mode, f'>={bound}')})"])
        assert found.value == sum(values[state] >= bound for state in model.variables["s"].tolist())


@each_question
def test_the_fewest_states(kind, path, mode, tmp_path):
    for small, model, values in cases(kind, path, mode):

        def value_of(others, small=small):
            return exact_values(small, path, mode, kept={0, *others})[0]

        for threshold in thresholds(values[0]):
            found = witness.find(model, property=formula(path, mode), threshold=threshold, threads=1)
            assert found.optimal and found.size == 1 + fewest(range(1, 6), value_of, threshold)
            exact = float(value_of(found.variables["s"]))
            assert witness.verify(model, saved(found), lower_bound=True)
            assert saved(found)["format_version"] == 3 and found.paths(2)

            found.export(tmp_path / "w.drn", induced=mode == "max" and threshold == values[0])
            again = formula(path, mode).replace('"b"', '"goal"')
            (exported,) = witness.find_all(treepart.load(tmp_path / "w.drn"), [again])
            assert exported.value == pytest.approx(exact, rel=1e-6, abs=0)
            assert found.value == pytest.approx(exact, rel=1e-6, abs=0)


@each_question
def test_the_fewest_commands(kind, path, mode):
    for small, model, values in cases(kind, path, mode, size=5):

        def value_of(paid, small=small):
            return exact_values(small, path, mode, paid=paid)[0]

        for threshold in thresholds(values[0])[:1]:
            found = witness.find(
                model, property=formula(path, mode), threshold=threshold, minimize="commands", threads=1
            )
            assert found.optimal and found.cost == fewest(range(len(small.commands)), value_of, threshold)
            assert witness.verify(model, saved(found), lower_bound=True).checked_lower_bound == found.cost
