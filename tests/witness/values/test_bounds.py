"""Certified bounds hold the exact value, for every objective, on stiff models."""

import math
import random
from contextlib import suppress

import numpy as np
import pytest
from gmpy2 import mpq

import witness
from tests.witness.shared.truth import meets, random_question
from tests.witness.truth import model_of
from tests.witness.values.stiff import OBJECTIVES, patience, stiff_question, whole_truth
from treepart.budget import Budget
from treepart.errors import CheckError, InputError
from witness.numerics.rational import RationalSolver, TooCostly
from witness.proof import qualitative
from witness.proof.rows import Rows
from witness.proof.vector import Vector
from witness.proof.whole_value import Proven, Subject
from witness.question.query import make_query
from witness.values import proposals
from witness.values.proposals import ABOVE, Proposer
from witness.values.whole import WholeValue

EACH_OBJECTIVE = pytest.mark.parametrize("objective", OBJECTIVES)


def questions(objective, count):
    return [make(seed, objective) for seed in range(count) for make in (stiff_question, _ordinary)]


def _ordinary(seed, objective):
    return random_question(seed, [objective])


def whole_value(query, is_complemented=False):
    return WholeValue(Subject(query, None), is_complemented)


@pytest.fixture
def without_rationals(monkeypatch):
    def give_up(*_):
        raise TooCostly

    monkeypatch.setattr(RationalSolver, "values", give_up)


@EACH_OBJECTIVE
def test_the_bounds_are_close_and_hold_the_exact_value(objective):
    for question in questions(objective, 40):
        truth, flips = whole_truth(question), objective not in ("reward", "cumulative")
        for is_complemented in {False, flips}:
            whole = whole_value(question.query(), is_complemented)
            assert whole.pin_down(Budget(None))
            lower, upper = whole.proven.interval.complemented(is_complemented)
            value = 1 - truth if is_complemented else truth
            assert lower <= value <= upper <= lower * (1 + mpq(1, 10**6))
            assert whole.estimate(is_complemented) == pytest.approx(float(value), rel=1e-6, abs=0)


@EACH_OBJECTIVE
def test_ties_and_near_ties_are_decided_as_in_exact_arithmetic(objective):
    for question in questions(objective, 25):
        truth, query = whole_truth(question), question.query()
        near = [truth * (1 + mpq(sign, 10**digits)) for sign in (-1, 1) for digits in (9, 40)]
        for threshold in {truth, mpq(0), mpq(1), *(near if truth < math.inf else [])}:
            for strict in False, True:
                assert whole_value(query).meets(threshold, strict, Budget(None)) == meets(
                    truth, threshold, strict
                )


@pytest.mark.parametrize("objective", ["reach", "reward", "lower"])
def test_each_attempt_that_passes_the_checker_is_a_bound_and_each_kind_passes_somewhere(
    objective, monkeypatch
):
    monkeypatch.setattr(proposals, "_FEWEST_SWEPT_STATES", 0)
    tried, passed = set(), set()
    for question in questions(objective, 30):
        subject, truth = Subject(question.query(), None), whole_truth(question)
        nothing = Proven.nothing(subject)
        for make, side, *_ in Proposer(subject.without_limits).attempts():
            tried.add(kind := getattr(make, "func", make).__name__)
            with suppress(CheckError, TooCostly), np.errstate(all="ignore"):
                checked = nothing.with_upper if side == ABOVE else nothing.with_lower
                lower, upper = checked(make(side, Budget(None))).interval
                assert lower <= truth <= upper
                passed.add(kind)
    assert tried - passed <= ({"_on_plateaus"} if objective == "reward" else set())


@pytest.mark.parametrize("objective", ["reach", "reward"])
def test_no_vector_on_the_wrong_side_passes_the_checker(objective):
    """False vectors are hardest to tell when they are near the values, or level on end components."""
    refused = accepted = 0
    for seed, question in enumerate(questions(objective, 60)):
        draw, query, size = random.Random(seed), question.query(), len(question.rows)
        truths = [whole_truth(type(question)(**vars(question) | {"initial": {s: 1}})) for s in range(size)]
        nothing = Proven.nothing(Subject(query, None))
        for _ in range(12):
            shift, level = (
                mpq(draw.choice([-1, 1]), 10 ** draw.choice([1, 15, 17, 40])),
                draw.choice([*truths, 0, 1, math.inf]),
            )
            changed = [truth * (1 + shift) if truth < math.inf else truth for truth in truths]
            numbers = [
                draw.choice([truth, draw.choice([other, level])])
                for truth, other in zip(truths, changed, strict=True)
            ]
            numbers = [number if number == math.inf else mpq(number) for number in numbers]
            vector = Vector.of_doubles(np.zeros(size)).replaced(range(size), numbers)
            for checked, sign in (nothing.with_lower, -1), (nothing.with_upper, 1):
                try:
                    checked(vector)
                except CheckError:
                    refused += 1
                else:
                    accepted += 1
                    assert all(a == b or (a > b) == (sign > 0) for a, b in zip(numbers, truths, strict=True))
    assert min(refused, accepted) > 200


def test_the_rounding_error_of_a_row_has_its_bound():
    draw = np.random.default_rng(0)
    for question in questions("reward", 40):
        model = question.query().model
        rows = Rows.of_states(model, np.ones(model.num_states, np.bool_))
        high = 1 + draw.integers(0, 3, model.num_states) * 10.0 ** draw.integers(-17, 3)
        vector = Vector.of_sums(high, draw.normal(size=len(high)) * 10.0 ** draw.integers(-30, -16))
        for row, (rounded, error) in enumerate(zip(*rows.excess(vector), strict=True)):
            assert abs(rows.given(row, vector) - vector.at(rows.states[row]) - mpq(rounded)) <= error


def test_the_graph_tells_where_the_probability_is_0_and_1():
    for question in questions("reach", 60):
        query = question.query()
        truths = [
            whole_truth(type(question)(**vars(question) | {"initial": {s: 1}}))
            for s in range(len(question.rows))
        ]
        assert qualitative.possible(query).tolist() == [truth > 0 for truth in truths]
        assert qualitative.certain(query).tolist() == [truth == 1 for truth in truths]


@pytest.mark.parametrize("mode", ["max", "min"])
@pytest.mark.parametrize(
    ("length", "heads"), [(20, "1/2"), (50, "1/2"), (60, "1/2"), (400, "1/2"), (30, "1e-12")]
)
def test_a_scheduler_waits_for_a_rare_event(mode, length, heads):
    model, prize = patience(length, mode, heads)
    (answer,) = witness.find_all(model, [f'P{mode}=? [ F "goal" ]'])
    lower, upper = answer.value_bounds
    assert lower <= prize <= upper <= lower * (1 + 1e-6)
    claim = 'Pmax<=0.6 [ F "goal" ]' if mode == "max" else 'Pmin>=0.3 [ F "goal" ]'
    assert witness.find_all(model, [claim], time_limit=1)[0].holds is False


@pytest.mark.parametrize("mode", ["max", "min"])
def test_pairs_of_doubles_suffice_for_a_quadrillion_steps(mode, without_rationals):
    model, prize = patience(50, mode)
    assert witness.evaluate(model, "goal", mode=mode) == pytest.approx(float(prize), rel=1e-9)


def test_many_digits_answer_where_pairs_of_doubles_fail_and_rationals_are_slow(monkeypatch):
    draw, size = random.Random(0), 60
    ups = [mpq(draw.randint(10**11, 10**12), 10**14) for _ in range(size)]
    rows = [[{state + 1: up, max(state - 1, 0): 1 - up}] for state, up in enumerate(ups)]
    steps = truth = mpq(0)
    for up in ups:  # the expected steps from each state to the next
        steps = (1 + (1 - up) * steps) / up
        truth += steps
    monkeypatch.setattr(Proposer, "_exactly", lambda *_: (_ for _ in ()).throw(TooCostly))
    (answer,) = witness.find_all(model_of([*rows, []]), [f"T=? [ F state={size} ]"])
    assert answer.value_bounds[0] <= truth <= answer.value_bounds[1] <= truth * (1 + 1e-6)
    assert truth > 1e100


def test_a_tiny_chance_of_staying_safe_is_known_closely(without_rationals):
    rare = mpq(1, 10**5)
    model = model_of([*([{state + 1: rare, 9: 1 - rare}] for state in range(8)), [{8: 1}], []])
    for formula in "P=? [ G state!=9 ]", "P=? [ G<=20 state!=9 ]":
        lower, upper = witness.find_all(model, [formula])[0].value_bounds
        assert lower <= rare**8 <= upper <= lower * (1 + 1e-6)


def test_without_a_certificate_the_answer_is_undecided(without_rationals):
    model, prize = patience(400, "max")
    for answer in witness.find_all(model, ['Pmax<=0.8 [ F "goal" ]', 'Pmax=? [ F "goal" ]']):
        assert (answer.undecided, answer.holds, answer.value) == (True, None, None)
        assert answer.value_bounds[0] <= prize <= answer.value_bounds[1]
        assert witness.verify(model, answer)
    with pytest.raises(witness.Undecided, match="undecided") as failure:
        witness.evaluate(model, "goal")
    assert failure.value.value_bounds[0] >= 0.49


def test_a_limit_on_steps_needs_no_copies():
    ring = [[{(state + 1) % 500: "1/2", state: "1/2"}] for state in range(500)]
    query = make_query(model_of(ring), [], None, 0, "max")
    assert witness.evaluate(query.model, property="P=? [ F<=100000 state=499 ]") == pytest.approx(1)
    rare = model_of([[{0: "0.9999999", 1: "1e-7"}], []])
    assert witness.evaluate(rare, property="P=? [ F<=5000000 state=1 ]") == pytest.approx(
        -math.expm1(5e6 * math.log1p(-1e-7))
    )
    with pytest.raises(InputError, match="too many to certify"):
        witness.evaluate(rare, property="P=? [ F<=1000000000 state=1 ]")
