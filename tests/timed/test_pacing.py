"""Lower bounds at a pace below the exit rates, against a matrix exponential in many digits."""

import json
import math

import numpy as np
import pytest
from gmpy2 import mpq

import treepart
import witness
from tests.timed.chains import Question, exact_value, random_chain
from witness.numerics.transient import Moves, span_of
from witness.proof.timed import pacing
from witness.question.timing import Rates


def queue(length, quick, phases=1, again=0):
    """After each arrival, it passes some fast phases, and goes `again` to one over them all."""
    return (
        f"ctmc\nmodule m\nx : [0..{length}]; phase : [0..{phases}];\n"
        f"[] phase=0 & x<{length} -> 3 : (phase'=1);\n[] phase=0 & x>0 -> 1 : (x'=x-1);\n"
        f"[] phase>0 & phase<{phases} -> {quick} : (phase'=phase+1);\n"
        f"[] phase={phases} -> {quick} : (phase'=0) & (x'=min(x+1,{length}))"
        f" + {again * quick} : (phase'=1);\nendmodule\n"
    )


def bound_at(model, text, pace, **changes):
    """What `check` proves with this one attempt."""
    (found,) = witness.find_all(model, property=text, witness=False)
    saved = found.to_json()
    saved["whole_proof"]["attempts"] = [
        {"of_failing": False, "is_precise": False, "cap": None, "rounds": None, "pace": pace} | changes
    ]
    unclaimed = dict.fromkeys(("value", "full_value", "probability", "full_probability", "property_value"))
    verdict = witness.verify(model, saved | unclaimed | {"value_bounds": [0, 1]})
    return verdict.value_bounds[0] if verdict else None, found.value


@pytest.mark.parametrize("is_stiff", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_any_pace_gives_a_lower_bound_and_none_below_that_of_a_cap(seed, is_stiff):
    chain = random_chain(seed, is_stiff)
    model, question = treepart.load(chain.text), Question("U", None, ("0.01", "2", "300")[seed % 3])
    exact = exact_value(chain, question, bits=480)
    for steps in 0.5, 7, 150:
        pace = steps / float(question.latest)
        bound, capped = (
            bound_at(model, question.text(), one, cap=other)[0] for one, other in ((pace, None), (None, pace))
        )
        assert capped * (1 - 1e-6) <= bound <= exact * (1 + mpq(1, 10**30))


@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_whatever_is_proposed(seed, monkeypatch):
    honest, rng = pacing.instant_jumps, np.random.default_rng(seed)
    monkeypatch.setattr(pacing, "instant_jumps", lambda *given: honest(*given) * rng.uniform(1, 3))
    bound, value = bound_at(queue(12, 10 ** (2 + seed), phases=2), "P=? [ F<=2 x=12 ]", 20.0)
    assert 0 <= bound <= value


@pytest.mark.parametrize(
    ("quick", "phases", "again", "loss"),
    [(1e5, 1, 0, 0.01), (1e8, 3, 0, 0.06), (1e6, 1, 1, 0.1)],
)
def test_fast_states_cost_no_steps(quick, phases, again, loss):
    text, model = "P=? [ F<=5 x=30 ]", treepart.load(queue(30, quick, phases, again))
    bound, value = bound_at(model, text, 40.0)
    assert value * (1 - loss) < bound <= value
    assert bound_at(model, text, None, cap=40.0)[0] < 0.3 * value


def test_the_estimates_of_a_search_are_close_at_a_pace():
    model = treepart.load(queue(400, 1e6, phases=2))
    rates, is_goal = Rates.of(model), np.array(model.variables["x"]) == 400
    matrix = rates.slowed(~is_goal * 1.0).matrix
    moves = Moves(matrix.indptr, matrix.indices, matrix.data, rates.leaving * ~is_goal)
    span = span_of(moves, 150.0, 1e-15, lambda: False, pace=8.0)
    value, traffic = span.values(is_goal * 1.0)[0], span.traffic((np.arange(len(is_goal)) == 0) * 1.0)
    # Without its fast phases, the queue is quicker by 0.0012 on average.
    plain = "ctmc\nmodule m\nx : [0..400];\n[] x<400 -> 3 : (x'=x+1);\n[] x>0 -> 1 : (x'=x-1);\nendmodule\n"
    assert value == pytest.approx(witness.evaluate(plain, property="P=? [ F<=150 x=400 ]"), rel=2e-3)
    assert 0 <= traffic.delay < 1e-3
    visits = np.bincount(model.variables["phase"], traffic.stays * moves.leaving)
    assert visits[1:] == pytest.approx([450, 450], rel=0.01)


@pytest.mark.parametrize("text", ["P=? [ F[1,2] x=3 ]", "P=? [ G<=2 x<3 ]"])
def test_a_pace_proves_nothing_from_above_or_under_an_interval(text):
    assert bound_at(queue(3, 100), text, 5.0, of_failing="G" in text)[0] is None


def test_a_verdict_at_a_pace_has_a_later_version(monkeypatch):
    monkeypatch.setattr("witness.values.timed._GRACE_SECONDS", 0)
    monkeypatch.setattr("witness.values.timed._MOST_SECONDS", 0)
    monkeypatch.setattr("witness.values.whole.WholeValue.pin_down", lambda *_: False)
    model = treepart.load(queue(20, 1e6))
    (found,) = witness.find_all(model, property="P>0.3 [ F<=10 x=20 ]", witness=False, time_limit=math.inf)
    saved = json.loads(json.dumps(found.to_json()))
    assert found.holds and saved["format_version"] == 2 and saved["whole_proof"]["attempts"][0]["pace"] == 60
    monkeypatch.undo()
    assert witness.verify(model, saved)
    for key in "full_value", "property_value":
        assert not witness.verify(model, saved | {key: 0.9})
