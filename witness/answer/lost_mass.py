"""Whether the runs that a model loses could meet a threshold that the described ones miss.

A row that sums to less than 1 does not say where the rest goes. At best, it reaches a goal at once, or earns
without end.
"""

import math
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, mask_of, offsets, owners
from treepart.budget import Budget
from treepart.model import Model
from treepart.numbers import Numbers
from witness.proof.rim import open_rim, reachable_states, with_more_goals
from witness.proof.whole_value import Subject
from witness.question.query import final_states
from witness.values.whole import WholeValue


def lost_mass_could_matter(subject: Subject, threshold: mpq, strict: bool, budget: Budget) -> bool:
    query, model = subject.query, subject.query.model
    lossy = model.loses_mass & (np.diff(model.entry_start) > 0)
    if lossy.any():
        lossy &= (reachable_states(query) & ~final_states(query))[owners(model.choice_start)]
    if not lossy.any():
        return False
    if not query.objective.is_probability:
        return not (strict and threshold == math.inf)
    caught = replace(
        query,
        model=_with_lost_mass_caught(model, np.flatnonzero(lossy)),
        goal=np.append(query.goal, False),
        avoid=np.append(query.avoid, False),
        weights=None,
    )
    best_case = Subject(with_more_goals(caught, np.append(open_rim(query), True)), subject.starts)
    return WholeValue(best_case).meets(threshold, strict, budget) is not False


def _with_lost_mass_caught(model: Model, lossy: Ints) -> Model:
    """The model's transitions with one more state, which takes what the `lossy` choices lack to 1."""
    assert model.numbers is not None
    old, size = model.numbers, model.num_states
    lost = Numbers.from_rationals(
        mpq(1) - sum(mass for _, mass in model.exact_row(c)) for c in lossy.tolist()
    )
    ends = model.entry_start[lossy + 1]
    order = np.insert(np.arange(len(old.codes)), ends, len(old.codes) + np.arange(len(lossy)))
    return Model(
        model.model_type,
        choice_start=np.append(model.choice_start, model.num_choices),
        entry_start=offsets(np.diff(model.entry_start) + mask_of(lossy, model.num_choices)),
        targets=np.insert(model.targets, ends, size),
        numbers=old.followed_by(lost).take(order),
        names=np.arange(size + 1),
        initial=model.initial,
        num_transitions=len(order),
        as_written=model.as_written,
    )
