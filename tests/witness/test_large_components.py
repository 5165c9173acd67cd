"""Large cyclic models: what the graph settles, what is solved, and what happens when time runs out."""

import signal
import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from gmpy2 import mpq
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

import treepart
import witness
from tests.witness.truth import model_of
from treepart.arrays import offsets
from treepart.budget import Budget
from treepart.model import Model
from treepart.numbers import Numbers
from witness.numerics import analysis
from witness.numerics.evaluator import Evaluator
from witness.numerics.linear import MOST_WORK
from witness.numerics.rational import RationalSolver, TooCostly
from witness.proof.whole_value import Subject
from witness.question.objective import ExpectedReward, Measure
from witness.question.query import make_query
from witness.question.starts import Starts
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.search.problems.additive import AdditiveProblem
from witness.values.certifying import certify
from witness.values.whole import WholeValue

FAIR = [[3, 3, 3, 3]]
STEERED = [[6, 2, 2, 2], [2, 6, 2, 2], [2, 2, 6, 2], [2, 2, 2, 6]]


def torus(side, twelfths, mode="max", has_pit=True):
    """A walk on a torus with a choice for each row of `twelfths`, from between the pit and the goal."""
    size = side * side
    x, y = np.divmod(np.arange(size), side)
    steps = [(x + dx) % side * side + (y + dy) % side for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1))]
    targets = np.repeat(np.column_stack(steps), len(twelfths), axis=0)
    order = targets.argsort(axis=1)
    codes = np.take_along_axis(np.tile(twelfths, (size, 1)), order, axis=1).ravel().astype(np.int32)
    start, goal = side // 4 * (side + 1), 2 * (side // 4) * (side + 1)
    model = Model(
        model_type="mdp" if len(twelfths) > 1 else "dtmc",
        choice_start=offsets(np.full(size, len(twelfths))),
        entry_start=offsets(np.full(len(targets), 4)),
        targets=np.sort(targets, axis=1).ravel().astype(np.int32),
        numbers=Numbers(codes, [f"{k}/12" for k in range(12)], np.arange(12) / 12),
        names=np.arange(size),
        initial=np.array([start]),
        num_transitions=len(codes),
    )
    return make_query(model, [goal], [0] if has_pit else None, None, mode)


def problem_of(query, threshold, seconds=None):
    return AdditiveProblem(query, relevant_states(query), mpq(threshold), False, Budget(seconds))


def whole_value(query, seconds=None):
    whole = WholeValue(Subject(query, None))
    assert whole.pin_down(Budget(seconds))
    return whole.estimate()


@pytest.fixture
def without_rationals(monkeypatch):
    """Makes exact solves fail, and is a `give_up` that never does."""
    monkeypatch.delattr(RationalSolver, "values")
    return lambda effort: False


def test_a_fair_walk_has_the_value_that_symmetry_gives(without_rationals):
    query = torus(120, FAIR)
    assert whole_value(query) == pytest.approx(0.5, rel=1e-12)
    certificate = certify(query, relevant_states(query), mpq("0.4999"), False, without_rationals)
    assert certificate.probability == pytest.approx(0.5, rel=1e-9)


def test_a_tie_on_a_large_grid_is_refused_without_trying_rationals(without_rationals):
    with pytest.raises(TooCostly):
        problem_of(torus(120, FAIR), "1/2")


def test_one_evaluator_agrees_with_scipy_on_one_subsystem_after_another():
    query, rng = torus(70, FAIR), np.random.default_rng(0)
    system = build_system(query, relevant_states(query))
    matrix = csr_array(
        (system.probabilities, system.targets, system.entry_start), shape=(system.num_nodes,) * 2
    )
    evaluator = Evaluator(system)
    for share in (1, 0.999, 0.9, 0.5, 1):
        nodes = system.all_nodes[(rng.random(system.num_nodes) < share) | (system.initial > 0)]
        for factor in (np.ones(len(nodes)), np.where(nodes > 4000, 0.99, 1)):
            lost = (eye_array(len(nodes)) - matrix[nodes][:, nodes] * factor[:, None]).tocsc()
            evaluator.probability(nodes, factor)
            assert evaluator.values[nodes] == pytest.approx(
                spsolve(lost, factor * system.gain[nodes]), abs=1e-10
            )
            assert evaluator.visits()[nodes] == pytest.approx(
                spsolve(lost.T, system.initial[nodes]), abs=1e-8
            )


@pytest.mark.parametrize(("twelfths", "mode"), [(FAIR, "max"), (STEERED, "max"), (STEERED, "min")])
def test_the_probability_one_needs_no_solve(twelfths, mode, without_rationals):
    query = torus(60, twelfths, mode, has_pit=False)
    problem = problem_of(query, "1", seconds=0)
    assert (whole_value(query, seconds=0), problem.is_tight) == (1, True)
    certificate = certify(query, problem.system.states, mpq(1), False, without_rationals)
    assert set(certificate.values) == {1}


def test_a_probability_just_below_one_is_told_from_one_on_the_graph():
    query = torus(100, STEERED)
    with pytest.raises(witness.NoWitness) as failure:
        witness.find(query.model, query.goal, "1", avoid=query.avoid, time_limit=0)
    assert 0.9 < failure.value.value < 1


def test_schedulers_that_can_dawdle_for_ages_do_not_prevent_an_answer():
    query = torus(64, STEERED)
    assert not problem_of(query, "0.9").is_reliable
    found = witness.find(query.model, query.goal, "0.9", avoid=query.avoid, time_limit=1)
    assert witness.verify(query.model, found)
    with pytest.raises(witness.NoWitness):
        problem_of(torus(64, STEERED, "min"), "0.5")


def with_a_wall(query):
    """Pits all round the goal, but for one gap."""
    x, y = np.divmod(np.arange(query.model.num_states), round(query.model.num_states**0.5))
    (goal,) = np.flatnonzero(query.goal)
    is_wall = np.maximum(abs(x - x[goal]), abs(y - y[goal])) == 2
    return replace(query, avoid=is_wall & ((x != x[goal]) | (y < y[goal])))


def test_a_value_is_certified_though_schedulers_dawdle(without_rationals):
    query = with_a_wall(torus(80, STEERED))
    assert not problem_of(query, "0.1").is_reliable
    value = whole_value(query)
    assert 0.1 < value < 0.9
    with pytest.raises(witness.NoWitness):
        problem_of(query, repr(value * 1.00001))


def test_a_trillion_steps_on_a_large_grid_are_certified(without_rationals):
    steps = replace(torus(40, STEERED, has_pit=False), objective=ExpectedReward(Measure("steps")))
    assert whole_value(replace(steps, mode="min")) < 1000
    assert whole_value(steps) > 1e12


@pytest.fixture(scope="module")
def dense_and_stiff():
    """A random graph that is rarely left, entered through a state that often goes to the goal at once."""
    size, rng = 20_000, np.random.default_rng(0)
    tails = np.append(np.repeat(np.arange(size), 4), [0, 1, 2])
    heads = np.append(rng.integers(1, size, size=4 * size), [size, size, size + 1])
    chain = csr_array((np.ones(len(tails)), (tails, heads)), shape=(size + 2, size + 2))
    model = treepart.load(csr_array(chain / np.maximum(chain.sum(axis=1), 1)[:, None]))
    return make_query(model, [size], None, 0, "max")


def test_a_stopped_solve_gives_lower_bounds(dense_and_stiff):
    system = build_system(dense_and_stiff, relevant_states(dense_and_stiff))
    evaluator = Evaluator(system, should_stop=lambda: True)
    assert 0.2 <= evaluator.probability(system.all_nodes) < 0.3
    assert not evaluator.accurate
    assert evaluator.solver_work < 10**8


def test_a_witness_is_found_though_the_whole_model_is_not_solved(
    dense_and_stiff, monkeypatch, without_rationals
):
    monkeypatch.setattr(analysis, "GRACE_WORK", 0)
    problem = problem_of(dense_and_stiff, "0.15", seconds=0)
    assert not problem.analysis.converged
    states = problem.system.states_of(problem.first_witness)
    assert len(states) < 1000
    assert certify(dense_and_stiff, states, problem.threshold, False, without_rationals)


@pytest.mark.parametrize("length", [20, 300, 1100])
def test_a_walk_that_keeps_falling_back_to_the_middle(length):
    """The model of Haddad and Monmege, on which value iteration stops early. Its value is exactly 0.7."""
    middle = length
    rows = [[{s - 1 if s < middle else s + 1: "1/2", middle: "1/2"}] for s in range(2 * length + 1)]
    rows[0], rows[middle], rows[-1] = [], [{middle - 1: "0.7", middle + 1: "0.3"}], []
    query = make_query(model_of(rows), [0], None, middle, "max")
    assert whole_value(query) == pytest.approx(0.7, rel=1e-12)


def test_initial_states_that_floats_cannot_tell_apart():
    tiny = mpq(1, 10**30)
    model = model_of([[{3: mpq(1, 3) + offset}] for offset in (0, tiny, -tiny)] + [[]])
    query, states = make_query(model, [3], None, 0, "max"), np.arange(3)
    ends = [WholeValue(Subject(query, Starts(states, greatest))) for greatest in (True, False)]
    assert [whole.deciding_start() for whole in ends] == [1, 2]


def test_ctrl_c_reaches_a_long_solve(dense_and_stiff):
    system = build_system(dense_and_stiff, relevant_states(dense_and_stiff))
    budget, evaluator = Budget(None), Evaluator(system)

    def press_once_the_solve_is_running():
        while evaluator.solver_work < 10**8:
            time.sleep(0.001)
        signal.raise_signal(signal.SIGINT)

    evaluator.stop_when(budget.expired)
    with budget.stopping_on_interrupt():
        threading.Thread(target=press_once_the_solve_is_running, daemon=True).start()
        evaluator.probability(system.all_nodes)
    assert budget.interrupted
    assert evaluator.solver_work < MOST_WORK / 4
