"""A bias for the closed classes of a large chain, by an iterative solver. It suits classes that mix fast."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import bicgstab

from treepart.arrays import Ints
from treepart.budget import Budget
from treepart.step_rewards import step_rewards
from witness.proof.rows import Rows
from witness.proof.vector import Vector
from witness.question.long_run import TIME, Classes

_STEPS_A_ROUND, _MOST_ROUNDS = 150, 12
_LEAST_PROGRESS = 0.5
"""A round that leaves more than this share of the residual is the last. Elimination then does better."""


def solved_bias(classes: Classes, homes: Ints, budget: Budget) -> Vector:
    """About the h with h + gain * time = reward + Ph that is 0 at the homes, one in each toured class."""
    model, states = classes.query.model, classes.toured
    rows, size = Rows(model, model.choice_start[states], classes.rewards), len(states)
    heads, everything = np.searchsorted(states, rows.targets), np.arange(size)
    masses = np.maximum(rows.probabilities, np.finfo(float).tiny) * (heads != rows.row)
    leaving = rows.sums(masses)
    # A home's unknown is its class's gain, since its bias is known.
    home_of, is_free = np.zeros(len(classes.heads), np.int64), ~np.isin(states, homes)
    home_of[classes.class_of[homes]] = np.searchsorted(states, homes)
    time = step_rewards(model, TIME).expected[rows.choices] / leaving
    moves = csr_array((masses / leaving[rows.row] * is_free[heads], (rows.row, heads)), shape=(size, size))
    clock = csr_array((time, (everything, home_of[classes.class_of[states]])), shape=(size, size))
    matrix, earned = csr_array(diags_array(is_free * 1.0) - moves + clock), rows.earned / leaving
    solution, residual = np.zeros(size), earned
    guess = np.random.default_rng(0).random(size) / size  # from 0, sparse rewards break the method down
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ROUNDS):
            scale = np.linalg.norm(residual)
            if not 0 < scale < np.inf:
                break
            step = bicgstab(matrix, residual / scale, guess, rtol=1e-10, maxiter=_STEPS_A_ROUND)[0]
            better = solution + scale * step
            left = np.linalg.norm(residual := earned - matrix @ better)
            solution = better if left < scale else solution
            if not left < _LEAST_PROGRESS * scale or budget.expired():
                break
    bias = np.zeros(model.num_states)
    bias[states] = solution * is_free
    return Vector.of_doubles(bias)
