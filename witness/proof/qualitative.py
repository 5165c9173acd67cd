"""Where a probability without limits is above 0, and where it is 1. The graph alone decides both."""

import numpy as np

from treepart.arrays import Mask
from witness.proof.attraction import almost_surely, toward, unavoidable
from witness.proof.rows import Rows
from witness.question.query import Query


def possible(query: Query) -> Mask:
    rows = Rows.of_states(query.model, ~query.goal & ~query.avoid)
    every, ends = np.ones(len(rows.choices), np.bool_), rows.entering(query.goal)
    return query.goal | (
        toward(rows, ends, every) >= 0 if query.mode == "max" else unavoidable(rows, ends, every)
    )


def certain(query: Query) -> Mask:
    hopeful = possible(query)
    rows = Rows.of_states(query.model, hopeful & ~query.goal)
    fails = rows.leaving(hopeful)
    if query.mode == "max":
        return query.goal | almost_surely(rows, rows.entering(query.goal), ~fails)
    # No scheduler can stay for ever among the other hopeful states, or its probability would be 0 there.
    return hopeful & (toward(rows, fails, np.ones(len(fails), np.bool_)) < 0)
