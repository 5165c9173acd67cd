"""Whether runs that a model does not describe could meet a threshold that the described ones miss.

A cut model does not say what follows its rim, and a row that sums to less than 1 does not say where the
rest goes. At best, all these runs reach a goal at once, or earn without end.
"""

from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask, mask_of, offsets, owners
from treepart.budget import Budget
from treepart.model import Model
from treepart.numbers import Numbers
from witness.answer.whole_values import values_from
from witness.numerics.rational import TooCostly
from witness.proof.cheapest_path import final_states, open_rim
from witness.question.asking import Question
from witness.question.objective import BoundedReach, Reach, is_probability
from witness.question.query import Query

# The best case is solved in floats. A near-tie counts as met, which can only withhold a verdict.
_MARGIN = 1e-6


def rim_could_matter(question: Question, query: Query, threshold: float, budget: Budget) -> bool:
    """`query` is the question's, from the start that decided it."""
    if not len(query.model.unexplored):
        return False
    rim = open_rim(query) & reachable_states(query, _starts_at_stake(question, query))
    return bool(rim.any()) and _could_meet(question, replace(query, goal=query.goal | rim), threshold, budget)


def lost_mass_could_matter(question: Question, query: Query, threshold: float, budget: Budget) -> bool:
    model = query.model
    lossy = model.loses_mass & (np.diff(model.entry_start) > 0)
    if lossy.any():
        going_on = reachable_states(query, _starts_at_stake(question, query)) & ~final_states(query)
        lossy &= going_on[owners(model.choice_start)]
    if not lossy.any():
        return False
    caught = replace(
        query,
        model=_with_lost_mass_caught(model, np.flatnonzero(lossy)),
        goal=np.append(query.goal | open_rim(query), True),
        avoid=np.append(query.avoid, False),
        weights=None,
    )
    return _could_meet(question, caught, threshold, budget)


def reachable_states(query: Query, starts: Ints) -> Mask:
    graph = query.model.graph.without_edges_from(final_states(query))
    return graph.reachable(mask_of(starts, query.model.num_states))


def _starts_at_stake(question: Question, query: Query) -> Ints:
    """Where the greatest value decides, another start could overtake the one that was chosen."""
    if question.starts is not None and question.starts.greatest:
        return question.starts.states
    return np.array(list(query.initial), np.int64)


def _could_meet(question: Question, best_case: Query, threshold: float, budget: Budget) -> bool:
    if not is_probability(best_case.objective):
        return not (question.strict and threshold == np.inf)
    if question.strict and question.wanted is not None and question.wanted.value == 1:
        return False
    best_case = replace(_with_upper_step_limits_only(best_case), avoid=best_case.avoid & ~best_case.goal)
    try:
        values = values_from(best_case, _starts_at_stake(question, best_case), budget)
    except TooCostly:
        return True
    masses = np.array([float(mass) for mass in best_case.initial.values()])
    value = values.max() if question.starts is not None else masses @ values
    return bool(value >= threshold * (1 - _MARGIN))


def _with_upper_step_limits_only(query: Query) -> Query:
    """An unknown run could earn whatever a limit on rewards or a lower limit asks for."""
    limits = query.objective.limits if isinstance(query.objective, BoundedReach) else ()
    kept = tuple(limit for limit in limits if limit.measure.kind == "steps" and "<" in limit.relation)
    return replace(query, objective=BoundedReach(kept) if kept else Reach())


def _with_lost_mass_caught(model: Model, lossy: Ints) -> Model:
    """The model's transitions with one more state, which takes what the `lossy` choices lack to 1."""
    assert model.numbers is not None
    old, size = model.numbers, model.num_states
    lost = Numbers.from_rationals(
        mpq(1) - sum(mass for _, mass in model.exact_row(c)) for c in lossy.tolist()
    )
    ends = model.entry_start[lossy + 1]
    codes = np.insert(old.codes.astype(np.int32), ends, lost.codes + len(old.rounded))
    return Model(
        model.model_type,
        choice_start=np.append(model.choice_start, model.num_choices),
        entry_start=offsets(np.diff(model.entry_start) + mask_of(lossy, model.num_choices)),
        targets=np.insert(model.targets, ends, size),
        numbers=Numbers(codes, [*old.literals, *lost.literals], np.append(old.rounded, lost.rounded)),
        names=np.arange(size + 1),
        initial=model.initial,
        num_transitions=len(codes),
        as_written=model.as_written,
    )
