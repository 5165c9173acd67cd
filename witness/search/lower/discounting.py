"""A question without time that bounds `U<=T` and `C<=T` from above, in every subsystem.

For t <= T, 1 <= e^(dT) e^(-dt). And e^(-dt) is the chance of lasting until t in a chain that loses
every run at the rate d.
"""

from __future__ import annotations

import math

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Floats, Ints, offsets, owners
from treepart.model import Model
from treepart.numbers import Numbers
from witness.question.query import Query
from witness.search.problems.timed import TimedProblem

_LEAST_EXPONENT, _MOST_EXPONENT = 0.01, 200.0
"""The limits on dT. A slower discount gains nothing, and a faster one leaves the range of doubles."""
_MARGIN = 1e-6
"""The share by which each new number is moved in favour of the runs, far beyond its rounding error."""


def discounted(problem: TimedProblem, witness: Ints) -> tuple[Query, mpq]:
    """The query, and the threshold that every witness meets in it.

    It has two more states: a sink, and a free goal, to which earning turns into jumping.
    """
    query, model, time = problem.query, problem.query.model, float(problem.legs[0].time)
    # This is the best discount if the value grows as a power of the time.
    mean = problem.share_of_the_time_used(witness)
    exponent = min(max(mean / max(1 - mean, 1e-9), _LEAST_EXPONENT), _MOST_EXPONENT)
    losing, winning = np.full(model.num_states, exponent / time), np.zeros(model.num_states)
    scale = exponent / time / (2 * problem.rewards.max()) if problem.is_integral else 1.0
    winning[problem.system.states] = problem.rewards * scale * (1 + _MARGIN)
    losing = (losing - winning) * (1 - _MARGIN)

    kept = np.zeros(model.num_states + 2, np.bool_)
    kept[problem.system.states] = kept[-1] = True
    goal = np.append(problem.query.goal & (not problem.is_integral), [False, True]) & kept
    relaxed = Query(
        _with_exits(model, losing, winning),
        goal,
        ~kept,
        query.initial,
        query.mode,
        {},
        weights=np.append(query.prices, [0, 0]),
    )
    return relaxed, problem.threshold * mpq(scale * math.exp(-exponent) * (1 - _MARGIN))


def _with_exits(model: Model, *rates: Floats) -> Model:
    """With a new state for each array of `rates`, to which the old ones jump at these."""
    assert model.numbers is not None
    size, has_moves = model.num_states, np.diff(model.choice_start) > 0
    in_its_row = np.ones(size)  # a file may give probabilities in place of rates
    in_its_row[has_moves] = np.nan_to_num(model.row_sums / model.exit_rates, nan=1.0)
    added = (np.array(rates) * in_its_row).ravel()
    new = np.flatnonzero(added)
    distinct, codes = np.unique(added[new], return_inverse=True)
    numbers = model.numbers.followed_by(Numbers(codes, [*map(repr, distinct.tolist())], distinct))
    tails = np.append(owners(model.entry_start[model.choice_start]), new % size)
    order, targets = np.argsort(tails, kind="stable"), np.append(model.targets, size + new // size)
    return Model(
        model_type="ctmc",
        choice_start=np.minimum(np.arange(size + len(rates) + 1), size).astype(model.choice_start.dtype),
        entry_start=offsets(np.bincount(tails, minlength=size)).astype(model.entry_start.dtype),
        targets=targets[order].astype(model.targets.dtype),
        numbers=numbers.take(order),
        names=np.arange(size + len(rates)),
        initial=model.initial,
        num_transitions=len(order),
        source=model.source,
    )
