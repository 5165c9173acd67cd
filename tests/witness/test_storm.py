"""Storm as an independent judge of exported witnesses."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import treepart
import witness
from tests.witness.truth import random_case

stormpy = pytest.importorskip("stormpy")


def storm_probability(path, mode):
    model = stormpy.build_model_from_drn[stormpy.Rational](str(path))
    formula = stormpy.parse_properties(f'P{mode}=? [F "goal"]')[0]
    (start,) = model.initial_states
    return float(stormpy.model_checking(model, formula).get_value(start))


@given(seed=st.integers(0, 10**6), kind=st.sampled_from(["chain", "max", "min"]))
@settings(max_examples=60)
def test_random_witnesses(tmp_path, seed, kind):
    case = random_case(seed, kind)
    found = witness.find(case.model, threshold="60%", **case.question)
    if found.size:
        found.export(tmp_path / "witness.drn")
        confirmed = storm_probability(tmp_path / "witness.drn", case.mode)
        assert confirmed == pytest.approx(float(case.probability(found.states)), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("name", "mode"),
    [("transfer", "max"), ("sorter", "max"), ("workshop", "max"), ("rover", "max"), ("rover", "min")],
)
def test_the_example_models_through_both_formats(datasets, tmp_path, name, mode):
    found = witness.find(datasets / f"{name}.tra", "goal", "80%", mode=mode)
    found.export(tmp_path / "witness.drn")
    assert storm_probability(tmp_path / "witness.drn", mode) == pytest.approx(found.probability, rel=1e-9)
    found.export(tmp_path / "witness.tra")
    exported = treepart.load(tmp_path / "witness.tra")
    assert exported.variables["original"].tolist() == [*found.states, -1]
    again = witness.find(exported, "goal", found.exact_threshold, mode=mode)
    assert (again.size, again.probability) == (found.size, pytest.approx(found.probability))
