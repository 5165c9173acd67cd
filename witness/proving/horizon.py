"""Cutting a large chain down to the states that carry much, so that each case is bounded sooner."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Floats
from treepart.budget import Budget
from treepart.model import saved_names
from witness.proof.vector import Vector
from witness.question.query import Query, final_states

_MOST_STEPS, _NEGLIGIBLE = 5000, 1e-9
"""Runs are followed for so many steps, or until all but this share of the value has been gained."""


def carried_values(query: Query, values: Vector, budget: Budget) -> Floats | None:
    """For each state of a chain, its expected visits times its value. None if runs take too long to tell."""
    model, worth = query.model, np.nan_to_num(values.high, posinf=0)
    parts = model.probabilities, model.targets, model.entry_start[model.choice_start]
    onward = csr_array(csr_array(parts, shape=(model.num_states,) * 2).T * ~final_states(query))
    mass = np.zeros(model.num_states)
    mass[query.initial_states] = [*map(float, query.initial.values())]
    visits, whole = mass.copy(), mass @ worth
    for _ in range(_MOST_STEPS):
        if (mass := onward @ mass) @ worth <= _NEGLIGIBLE * whole:
            return visits * worth
        if budget.expired():
            break
        visits += mass
    return None


def horizon_at(query: Query, carried: Floats, least: float) -> list[int | str]:
    """The first states on each path that carry less than `least`, but something."""
    is_poor = (carried < least) & ~final_states(query)
    reached = query.model.graph.without_edges_from(is_poor | final_states(query)).reachable(query.is_initial)
    return saved_names(query.model, reached & is_poor & (carried > 0))
