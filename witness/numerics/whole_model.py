"""The values of a whole model, for queries such as `P=?` and for choosing among initial states.

The objective is `Reach` or `ExpectedReward`. An infinite reward is `math.inf`, among exact values too.
Each function raises TooCostly if neither floats nor exact arithmetic finish within the budget.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, mask_of
from treepart.budget import Budget
from witness.numerics.rational import TooCostly
from witness.numerics.valuation import Valuation
from witness.question.query import Query
from witness.reduce.relevance import relevant_states


def whole_value(query: Query, budget: Budget) -> float:
    """The value from the initial distribution."""
    valuation = Valuation(query, relevant_states(query), budget)
    if not valuation.is_settled:
        valuation.refine()
    return valuation.estimate()


def state_values(query: Query, states: Ints, budget: Budget) -> Floats:
    """The value from each of `states`."""
    valuation = _valuation_from(query, states, budget)
    if np.isin(states, valuation.settled.open_states).any():
        valuation.refine()
    return valuation.floats(states)


def exact_state_values(query: Query, states: Ints, budget: Budget) -> list[mpq]:
    """The exact value from each of `states`."""
    return _valuation_from(query, states, budget).exact_each(states)


def extreme_state(query: Query, states: Ints, greatest: bool, budget: Budget) -> int:
    """The first of `states` with the greatest, or the least, value.

    Near-ties are decided exactly, unless the model is too large for that.
    """
    valuation = _valuation_from(query, states, budget)
    size = query.model.num_states
    is_top = mask_of(valuation.settled.top_states, size)[states]
    is_open = mask_of(valuation.settled.open_states, size)[states]
    # Every open state lies strictly between those of value 0 and those at the top.
    rank = np.where(is_top, 2, is_open) * (1 if greatest else -1)
    best = rank == rank.max()
    if best.sum() == 1 or not is_open[best][0]:
        return int(states[best][0])
    states, analysis = states[best], valuation.analysis
    values = valuation.floats(states)
    extreme = values.max() if greatest else values.min()
    margin = 2 * analysis.tolerance * extreme + analysis.noise_floor if analysis.is_reliable else math.inf
    if (np.abs(values - extreme) <= margin).sum() > 1:
        with suppress(TooCostly):
            valuation.solve_with_moderate_effort()
            exact = valuation.exact_each(states)
            return int(states[exact.index(max(exact) if greatest else min(exact))])
    if not analysis.converged:
        raise TooCostly
    return int(states[values == extreme][0])


def _valuation_from(query: Query, states: Ints, budget: Budget) -> Valuation:
    query = replace(query, initial=dict.fromkeys(states.tolist(), mpq(1, max(1, len(states)))))
    return Valuation(query, relevant_states(query), budget)
