"""The opposite of a lower bound on a probability: that the other runs have all the rest, and more.

No run satisfies both a formula and its negation. So if the negation has more than 1 - p under some scheduler,
the formula has less than p under that one; and if under every scheduler, then under every one.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints, Mask
from treepart.errors import InputError
from treepart.expressions import states_satisfying
from treepart.expressions.formula import FALSE, Formula, negated, parse_formula
from treepart.properties.parser import parse_tree
from treepart.properties.tree import PathBound, Temporal
from witness.question.asking import Question
from witness.question.compound import any_start, with_labels
from witness.question.objective import Limit, LongRunShare, Ltl, Objective, TimedReach
from witness.question.query import Query, make_query
from witness.question.threshold import Threshold


def opposite_question(query: Query, threshold: mpq, strict: bool) -> Question:
    """Raises InputError, with the reason, where no subsystem can show that a value is small."""
    if threshold == 1 and strict:
        raise InputError("no probability exceeds 1")
    labels: dict[str, Ints] = {}
    goal, avoid, objective = _other_runs(query, labels)
    model = with_labels(query.model, labels)
    mode = "min" if model.kind == "mdp" and query.mode == "max" else "max"
    opposite = make_query(model, goal, avoid, any_start(model), mode, objective)
    stated = opposite.stated | {key: query.stated[key] for key in ("initial", "weight")}
    opposite = replace(opposite, initial=query.initial, weights=query.weights, stated=stated)
    return Question(opposite, Threshold(1 - threshold, False), not strict)


def _other_runs(query: Query, labels: dict[str, Ints]) -> tuple[Formula, Formula | None, Objective]:
    """Their goal, their states to avoid and their objective. Adds the `labels` that these need."""
    objective = query.objective
    if not objective.is_probability:
        raise InputError("no part of a model shows that an expected reward is small")
    if isinstance(objective, Ltl):
        return FALSE, None, Ltl(negated(parse_tree(f"({objective.formula})")).text)
    goal = _condition(query, "goal", query.goal, labels)
    if isinstance(objective, LongRunShare):
        return negated(goal), None, objective
    if isinstance(objective, TimedReach):
        if query.avoid.any() or objective.earliest is not None or not objective.latest:
            raise InputError("under a time bound, only the runs that break F<=T have a witness")
        return negated(goal), goal, TimedReach(objective.latest, objective.latest)
    bounds = tuple(map(_bound, objective.counted))
    if not query.avoid.any():
        return FALSE, None, Ltl(Temporal("G", (negated(goal),), bounds=bounds).text)
    safe = negated(_condition(query, "avoid", query.avoid, labels))
    return FALSE, None, Ltl(negated(Temporal("U", (safe, goal), bounds=bounds)).text)


def _bound(limit: Limit) -> PathBound:
    if limit.measure.kind != "steps":
        raise InputError("under a bound on rewards, the other runs have no witness")
    return PathBound("steps", limit.relation, Formula("number", word=str(limit.amount)))


def _condition(query: Query, key: str, states: Mask, labels: dict[str, Ints]) -> Formula:
    """The user's own expression if it gives these states, and else a new label."""
    model, stated = query.model, query.stated[key]
    if isinstance(stated, str):
        with suppress(InputError):
            formula = parse_formula(stated)
            differs = ~states_satisfying(model, negated(formula)) != states
            # A goal that is also to be avoided is no longer among the query's states to avoid.
            if not (differs if key == "goal" else differs & (states | ~query.goal)).any():
                return formula
    while key in model.labels:
        key += "'"
    labels[key] = np.flatnonzero(states)
    return Formula("label", word=key)
