"""Making the certificate of a witness.

A certificate is a vector z with z <= b + Pz on the kept states; `check` says what that proves. The values 1
and infinity come from the graph. For the other states, floats that are lowered a little at every step
usually satisfy the inequalities exactly. Only a tie with the threshold needs the exact values.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, Mask
from treepart.errors import CheckError
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import RationalSolver, TooCostly
from witness.numerics.tolerances import CERTIFIED_SHORTFALL, DEFLATIONS, SMALLEST_CERTIFIED
from witness.proof.certificate import Certificate
from witness.proof.check import proven_value
from witness.proof.interval import rounded
from witness.proof.small_chain import Steps, check_values, steps_of
from witness.question.objective import ExpectedReward
from witness.question.query import Query
from witness.question.threshold import meets
from witness.reduce.finite_reward import FiniteReward
from witness.reduce.part import Part
from witness.reduce.reduction import build_open_system
from witness.reduce.relevance import Settled, relevant_states, settle
from witness.reduce.system import Reals, System
from witness.values.small_chain import exact_values

_SOLVER_WORK_PER_EFFORT = 4000
"""Floating-point work is counted as effort at this rate. Callers allow an effort of a million after the time
limit, which is then enough to solve a grid of 500,000 states."""
_MOST_ESTIMATED_NODES = 20_000
"""With more nodes on cycles, a solve of its own for the last digits of the reported value is too slow."""
_POLISHING_EFFORT = 1_000_000
"""The exact arithmetic that is spent on reporting a closer value, when a certificate is already at hand."""
_MOST_LATE_ENTRIES = 200_000
"""An exact system with more entries takes over a second to build, so it is not begun after the time limit."""
_REPAIRS = 30
"""Rounding errors are local, and are spread out within a few passes if they can be at all."""


def certify(
    query: Query, states: Ints, threshold: mpq, strict: bool, give_up: Callable[[int], bool]
) -> Certificate | None:
    """Prove that `states` are a witness, dropping any that play no part; None if they are not one.

    `give_up` is asked now and then, with the effort spent so far, in operations on short fractions. Raises
    TooCostly if it ends a solve without which there is no telling.
    """
    if isinstance(query.objective, FiniteReward):
        query = replace(query, objective=ExpectedReward(query.objective.measure))
    if (steps := steps_of(query, kept := np.sort(states).tolist())) is not None:
        return _of_small_chain(query, kept, steps, threshold, strict)
    settled = settle(query, relevant_states(query, states))
    prover = _Prover(query, settled, threshold, strict)
    at_top = settled.value_at_top(query)
    if at_top == math.inf or not np.isin(settled.open_states, list(query.initial)).any():
        return prover.checked(None, np.zeros(0), settled.choices[:0])
    if threshold >= settled.top:
        return None

    system = build_open_system(query, settled)
    evaluator = Evaluator(system)
    evaluator.stop_when(lambda: give_up(evaluator.solver_work // _SOLVER_WORK_PER_EFFORT))
    estimate = 0.0
    if system.on_cycle.sum() <= _MOST_ESTIMATED_NODES:
        estimate = float(at_top) + evaluator.probability(system.all_nodes)
    best_policy = evaluator.policy.copy()
    rough = prover.from_floats(evaluator, float(threshold - at_top))
    is_large = len(system.targets) > _MOST_LATE_ENTRIES
    if rough is None:
        if evaluator.fills_in or (is_large and give_up(sys.maxsize)):
            raise TooCostly
        return prover.from_rationals(evaluator.policy, give_up)
    if estimate > rough.probability * (1 + CERTIFIED_SHORTFALL):
        if not (is_large or evaluator.fills_in):
            with suppress(TooCostly):
                return prover.from_rationals(evaluator.policy, lambda x: x > _POLISHING_EFFORT or give_up(x))
        return rough
    # The estimate is not the witness's own value if another scheduler has dropped states that it uses.
    if len(rough.states) < len(settled.states) and not np.array_equal(best_policy, evaluator.policy):
        return rough
    return replace(rough, probability=max(rough.probability, min(estimate, float(settled.top))))


def _of_small_chain(
    query: Query, states: list[int], steps: Steps, threshold: mpq, strict: bool
) -> Certificate | None:
    values = exact_values(steps)
    check_values(steps, values)
    starts = {index: query.initial[state] for index, state in enumerate(states) if state in query.initial}
    total = sum((mass * values[index] for index, mass in starts.items()), mpq(0))
    if not meets(total, threshold, strict):
        return None
    used = [index for index in starts if values[index]]
    for index in used:
        used += [target for target, _ in steps.rows[index] if values[target] and target not in used]
    kept, first = np.array(states, np.int64)[sorted(used)], query.model.choice_start
    choices = np.where(query.goal[kept] | (first[kept] == first[kept + 1]), -1, first[kept])
    return Certificate(kept, [values[index] for index in sorted(used)], choices, rounded(total))


@dataclass(frozen=True, eq=False)
class _Prover:
    query: Query
    settled: Settled
    threshold: mpq
    strict: bool

    def from_floats(self, evaluator: Evaluator, needed: float) -> Certificate | None:
        """A certificate in which the open states' values are floats that give at least `needed`."""
        system = evaluator.system
        for deflation in DEFLATIONS:
            if not needed <= evaluator.probability(system.all_nodes, 1 - deflation) < math.inf:
                return None
            policy = np.flatnonzero(evaluator.policy)
            repaired = _repaired(system, evaluator.values, policy, deflation)
            if repaired is not None:
                values = _decimals(np.maximum(repaired - SMALLEST_CERTIFIED, 0))
                with suppress(CheckError):
                    return self.checked(system, values, policy)
        return None

    def from_rationals(self, float_policy: Floats, give_up: Callable[[int], bool]) -> Certificate | None:
        system = build_open_system(self.query, self.settled, exact=True)
        solver = RationalSolver(system, give_up)
        solver.policy = np.flatnonzero(float_policy).tolist()
        values = solver.values()
        return self.checked(
            system, np.fromiter(map(values.get, range(system.num_nodes)), object), np.array(solver.policy)
        )

    def checked(self, system: System | None, node_values: Reals, policy: Ints) -> Certificate | None:
        """Add the settled states, and check. Without a system, the open states get the value 0."""
        settled, model = self.settled, self.query.model
        values = np.where(settled.is_top, settled.top, mpq(0))
        choices = np.where(settled.is_top, settled.choices, model.choice_start[settled.states])
        if system is not None:
            values[~settled.is_top] = node_values[system.node_of]
            if not system.must_leave:  # where all choices are checked, a node may stand for several states
                choices[~settled.is_top] = system.model_choice[policy[system.node_of]]
        states = settled.states
        if self.query.mode == "max" and model.kind == "mdp" and settled.top == 1:
            is_visited = _visited(self.query, states, choices)
            states, values, choices = states[is_visited], values[is_visited], choices[is_visited]
        proven = proven_value(self.query, states.tolist(), values.tolist(), choices.tolist())
        if not meets(proven, self.threshold, self.strict):
            return None
        return Certificate(states, values.tolist(), choices, rounded(proven))


def _visited(query: Query, states: Ints, choices: Ints) -> Mask:
    """Which of `states` a run can visit if each takes its choice."""
    part = Part(query, states)
    is_taken = part.model_choice == choices[part.skeleton.owner]
    return part.skeleton.graph(is_taken).reachable(part.initial(exact=False) > 0)


def _decimals(values: Floats) -> Reals:
    """Each float as the shortest decimal that rounds to it, which keeps the saved certificate short."""
    distinct, index = np.unique(values, return_inverse=True)
    return np.fromiter(map(mpq, map(repr, distinct.tolist())), object, len(distinct))[index]


def _repaired(system: System, values: Floats, policy: Ints, deflation: float) -> Floats | None:
    """Lower the values that rounding has left too close to what their choices give; None if that never ends.

    This is far cheaper than another solve, or than an exact check that fails.
    """
    values = values.copy()
    for _ in range(_REPAIRS):
        onward = system.probabilities * values[system.targets]
        given = system.gain + np.bincount(system.entry_choice, onward, system.num_choices)
        backed = given[policy] if system.maximise else np.minimum.reduceat(given, system.choice_start[:-1])
        too_close = (values > backed * (1 - deflation / 3)) & (values > SMALLEST_CERTIFIED)
        if not too_close.any():
            return values
        values[too_close] = backed[too_close] * (1 - deflation / 2)
    return None
