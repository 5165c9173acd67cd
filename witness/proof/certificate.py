"""Certificates: exact lower bounds on a subsystem's probability, and the scheduler that attains them.

A certificate is a vector z with z <= Pz + b on the kept states. Floats that are deflated a little at every
step usually satisfy this exactly; a tie with the threshold needs the exact values.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.errors import CheckError
from witness.numerics.evaluator import Evaluator
from witness.numerics.rational import RationalSolver
from witness.proof.check import proven_probability
from witness.question.query import Query
from witness.question.threshold import meets
from witness.reduce.reduction import build_system
from witness.reduce.relevance import relevant_states
from witness.reduce.system import System

_DEFLATIONS = (4e-15, 1e-13, 1e-11)


@dataclass(frozen=True, eq=False)
class Certificate:
    states: Ints
    values: list[mpq]
    choices: Ints
    """The model's choice that each state takes; -1 for a goal."""
    probability: float


def certify(
    query: Query, states: Ints, threshold: mpq, strict: bool, give_up: Callable[[int], bool]
) -> Certificate | None:
    """Prove that `states` are a witness, dropping any that play no part; None if they are not one.

    Raises TooCostly if only an exact solve can tell and `give_up` ends it.
    """
    states = relevant_states(query, states)
    if not len(states):
        return Certificate(states, [], states, 0.0) if meets(mpq(0), threshold, strict) else None

    def checked(system: System, values: list[mpq], policy: Ints, estimate: float) -> Certificate | None:
        values = [values[node] for node in system.node_of.tolist()]
        choices = system.model_choice[policy[system.node_of]]
        proven = proven_probability(query, states.tolist(), values, choices.tolist())
        if not meets(proven, threshold, strict):
            return None
        is_close = float(proven) <= estimate <= float(proven) * (1 + 1e-7)
        return Certificate(states, values, choices, estimate if is_close else float(proven))

    system = build_system(query, states, merge=False)
    evaluator = Evaluator(system)
    estimate = evaluator.probability(system.all_nodes)
    is_goal = system.model_choice[system.choice_start[:-1]] < 0
    for deflation in _DEFLATIONS:
        deflated = evaluator.probability(system.all_nodes, np.where(is_goal, 1, 1 - deflation))
        if deflated < float(threshold) or (evaluator.accurate and deflated < estimate * (1 - 1e-7)):
            break
        values = [
            mpq(repr(value)) for value in np.where(evaluator.values > 1e-290, evaluator.values, 0).tolist()
        ]
        try:
            certificate = checked(system, values, np.flatnonzero(evaluator.policy), estimate)
        except CheckError:
            continue
        if certificate is not None:
            return certificate

    system = build_system(query, states, exact=True, merge=False)
    solver = RationalSolver(system, give_up)
    solver.policy = np.flatnonzero(evaluator.policy).tolist()
    exact = solver.values()
    return checked(system, [exact[node] for node in range(system.num_nodes)], np.array(solver.policy), 0.0)
