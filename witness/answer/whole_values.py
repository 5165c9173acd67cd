"""The whole model's value under any objective, and the start that it singles out."""

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.budget import Budget
from witness.numerics.whole_model import extreme_state, state_values
from witness.question.asking import Starts
from witness.question.counters import is_bounded
from witness.question.query import Query, starting_in
from witness.values.bounded import bounded_values, extreme_bounded_state


def values_from(query: Query, states: Ints, budget: Budget) -> Floats:
    """The value from each of `states`, wherever the query itself starts."""
    return (bounded_values if is_bounded(query.objective) else state_values)(query, states, budget)


def whole_value(query: Query, budget: Budget) -> float:
    values = values_from(query, np.array(list(query.initial), np.int64), budget).tolist()
    return sum(float(mass) * value for mass, value in zip(query.initial.values(), values, strict=True))


def from_deciding_start(query: Query, starts: Starts | None, budget: Budget) -> Query:
    """The query from the start of the greatest or the least value."""
    if starts is None:
        return query
    extreme = extreme_bounded_state if is_bounded(query.objective) else extreme_state
    return starting_in(query, extreme(query, starts.states, starts.greatest, budget))
