"""Values and sizes against trying every subsystem."""

import json
import math

import pytest

import witness
from tests.automata.truth import random_case


def cases(kind, is_reward, count, first=0):
    """Those whose value is not 0."""
    made = (random_case(seed, kind, is_reward) for seed in range(first, first + count))
    return [case for case in made if case.whole_value]


def saved(found):
    return json.loads(json.dumps(found.to_json()))


@pytest.mark.parametrize("is_reward", [False, True])
@pytest.mark.parametrize("kind", ["chain", "max", "min"])
def test_values(kind, is_reward, seeds=range(25)):
    for seed in seeds:
        case = random_case(seed, kind, is_reward)
        (answer,) = witness.find_all(case.model, [case.query])
        lower, upper = answer.value_bounds
        assert lower <= case.whole_value <= upper <= lower * (1 + 1e-6), (seed, case.query)
        assert witness.verify(case.model, saved(answer)), (seed, case.query)


@pytest.mark.parametrize("is_reward", [False, True])
@pytest.mark.parametrize("kind", ["chain", "max", "min"])
def test_sizes(kind, is_reward, count=8, first=0):
    for case in cases(kind, is_reward, count, first):
        for threshold, strict in case.thresholds():
            arguments = {"property": case.query, "threshold": str(threshold), "strict": strict, "threads": 1}
            if (size := case.smallest(threshold, strict)) is None:
                with pytest.raises(witness.NoWitness):
                    witness.find(case.model, **arguments)
                continue
            found = witness.find(case.model, **arguments)
            assert (found.size, found.optimal) == (size, True), arguments
            value = case.value(found.states)
            assert value == found.value == math.inf or found.value == pytest.approx(float(value), rel=1e-6)
            assert witness.verify(case.model, saved(found), lower_bound=True), arguments
