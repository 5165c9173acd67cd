"""Checking a witness for a total reward: as one for an expected reward, whose goals are where runs idle."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import mask_of
from treepart.step_rewards import step_rewards
from witness.proof.attraction import toward
from witness.proof.check import proven_value
from witness.proof.rows import Rows
from witness.question.objective import ExpectedReward
from witness.question.query import Query
from witness.question.total import as_expected, earning_dead_ends


def proven_total(query: Query, states: Sequence[int], values: Sequence[mpq], choices: Sequence[int]) -> mpq:
    """As `proven_value`. Under max, a state from which the stated choices never earn is worth nothing."""
    if query.mode == "min":
        return proven_value(as_expected(query), states, values, choices)
    model, (measure,) = query.model, query.objective.measures
    listed = np.array(states, np.int64)
    first, stop = model.choice_start[listed], model.choice_start[listed + 1]
    chosen = np.where(stop - first == 1, first, np.array(choices, object))
    rows = Rows(model, np.sort(chosen[(first <= chosen) & (chosen < stop)].astype(np.int64)))
    endless = earning_dead_ends(model, measure)
    earns = step_rewards(model, measure).is_positive[rows.choices] | rows.entering(endless)
    is_idle = (toward(rows, earns, np.ones(len(earns), np.bool_)) < 0) & ~endless
    goal = is_idle & mask_of(listed, model.num_states)
    return proven_value(replace(query, goal=goal, objective=ExpectedReward(measure)), states, values, choices)
