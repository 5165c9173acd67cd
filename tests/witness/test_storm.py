"""Storm as an independent judge of exported witnesses."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import treepart
import witness
from tests.witness.reward_truth import random_reward_case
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


@pytest.mark.parametrize("kind", ["chain", "max", "min"])
def test_random_reward_witnesses(tmp_path, kind):
    confirmed = 0
    for seed in range(20):
        case = random_reward_case(seed, kind)
        formula = f'R{case.mode}=? [F "goal"]'
        model = replace(case.query.model, labels={"goal": np.array(sorted(case.goal))})
        found = witness.find(model, property=formula, threshold="60%", initial=case.initial, method="tree")
        # Storm refuses a model without any reward.
        if any(reward for state in found.states for reward, _ in case.choices[state]):
            found.export(tmp_path / "witness.drn")
            exported = stormpy.build_model_from_drn[stormpy.Rational](str(tmp_path / "witness.drn"))
            stop = " | ".join(f'"{x}"' for x in ("goal", "sink") if exported.labeling.contains_label(x))
            (stated,) = stormpy.parse_properties(f"R{case.mode}=? [F {stop or 'false'}]")
            value = stormpy.model_checking(exported, stated).get_value(exported.initial_states[0])
            # Storm writes an infinite rational as 10^11.
            assert min(float(value), 1e11) == pytest.approx(min(found.value, 1e11), rel=1e-9)
            confirmed += 1
    assert confirmed > 10


CTMC = """
ctmc
module queue
  n : [0..6] init 0;
  [arrive] n < 6 -> 2 : (n' = n + 1);
  [serve] n > 0 & n < 6 -> 3 : (n' = n - 1);
  [] n = 2 -> 5 : true;
endmodule
rewards "cost" n > 0 : n / 2; [serve] true : 4; endrewards
"""


@pytest.mark.parametrize("formula", ['R{"cost"}=? [F n=6]', "T=? [F n=6]"])
def test_a_ctmc_earns_its_state_rewards_over_time(tmp_path, formula):
    (tmp_path / "queue.sm").write_text(CTMC)
    program = stormpy.parse_prism_program(str(tmp_path / "queue.sm"), prism_compatibility=True)

    def by_storm(text):
        properties = stormpy.parse_properties(text, program)
        model = stormpy.build_model[stormpy.Rational](program, properties)
        return float(stormpy.model_checking(model, properties[0]).get_value(model.initial_states[0]))

    found = witness.find(tmp_path / "queue.sm", property=formula, threshold="30%")
    assert found.full_value == pytest.approx(by_storm(formula), rel=1e-12)
    # The witness is the first few lengths of the queue, and one length fewer is not enough.
    kept, fewer = (by_storm(formula.replace("n=6", f"n={size}")) for size in (found.size, found.size - 1))
    assert found.value == pytest.approx(kept, rel=1e-12)
    assert fewer < 0.3 * found.full_value <= kept
