"""What a property claims, restated as something that a witness can show.

A witness always shows that a value is large. So it proves a lower bound, and refutes an upper bound.
`G`, `W` and `R` speak of the runs that never come to a bad state. A bound p on their probability is the
opposite bound 1 - p on the probability of coming to one, with max and min swapped.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from gmpy2 import mpq

from treepart.errors import InputError
from treepart.expressions.formula import parse_formula
from treepart.expressions.scope import Scope
from treepart.model import Model
from treepart.properties.formula import OPPOSITE, Formula, PathBound, RewardName
from witness.question.objective import (
    BoundedReach,
    CumulativeReward,
    ExpectedReward,
    Limit,
    Measure,
    Objective,
    Reach,
)
from witness.question.threshold import Threshold, as_fraction, exact_text, read_threshold


@dataclass(frozen=True)
class Claim:
    """A witness for the threshold proves the property, or refutes it. The lack of one does the opposite."""

    threshold: Threshold
    strict: bool
    refuted_by_witness: bool


def claim_of(model: Model, formula: Formula) -> Claim | None:
    """None for a query, which claims nothing."""
    if formula.relation is None or formula.bound is None:
        return None
    bound = _constant(model, formula.bound)
    if formula.operator == "P" and bound > 1:
        raise InputError("the bound must lie between 0 and 1")
    read_threshold(exact_text(bound), is_probability=False)  # refuses what is beyond the range of floats
    return bounding(formula.relation, bound, formula.path.complemented)


def bounding(relation: str, bound: mpq, complemented: bool) -> Claim:
    """The claim that a value, or 1 minus that value, stands in a relation to a bound."""
    is_upper = ("<" in relation) != complemented
    # To refute "at most p" takes more than p, and to refute "less than p" only p itself.
    strict = ("=" in relation) == is_upper
    return Claim(Threshold(1 - bound if complemented else bound, False), strict, is_upper)


def mode_of(model: Model, formula: Formula) -> str:
    """Whether a witness has to meet its threshold under some scheduler (max) or under all (min)."""
    if formula.optimum is None:
        if model.kind == "mdp":
            name = formula.operator
            raise InputError(f"the value in an MDP depends on the scheduler: ask for {name}min or {name}max")
        return "max"
    return OPPOSITE[formula.optimum] if formula.path.complemented else formula.optimum


def objective_of(model: Model, formula: Formula) -> Objective:
    limits = tuple(_limit(model, bound) for bound in formula.path.bounds)
    if formula.operator == "P":
        return BoundedReach(limits) if limits else Reach()
    measure = _time(model) if formula.operator == "T" else _reward(model, formula.reward)
    if formula.path.goal is not None:
        return ExpectedReward(measure)
    (limit,) = limits
    if limit.measure.kind == "time":
        raise InputError("time bounds on a CTMC are not supported")
    steps = int(limit.amount) - (limit.relation == "<")
    if steps < 0:
        raise InputError("no run has fewer than 0 steps")
    return CumulativeReward(measure, steps)


def _limit(model: Model, bound: PathBound) -> Limit:
    if bound.measure == "time" and model.kind == "ctmc":
        raise InputError("time bounds on a CTMC are not supported")
    measure = _reward(model, bound.reward) if bound.measure == "reward" else Measure("steps")
    amount = _constant(model, bound.amount)
    if amount == math.inf or (measure.kind == "steps" and amount.denominator != 1):
        wanted = "a whole number" if measure.kind == "steps" else "finite"
        raise InputError(f"the bound {bound.amount[:80]} must be {wanted}")
    return Limit(measure, bound.relation, as_fraction(amount))


def _time(model: Model) -> Measure:
    return Measure("time" if model.kind == "ctmc" else "steps")


def _reward(model: Model, name: RewardName) -> Measure:
    if isinstance(name, str):
        return Measure("reward", name)
    if not model.rewards:
        raise InputError("the model has no rewards")
    if not 1 <= name <= len(model.rewards):
        raise InputError(f"there is no reward structure number {name}; the model has {len(model.rewards)}")
    return Measure("reward", list(model.rewards)[name - 1])


def _constant(model: Model, text: str) -> mpq:
    """The value of a bound: a number from 0, which may be infinite."""
    try:
        number = Scope(model).constant(parse_formula(text))
    except InputError as error:
        raise InputError(f"in the bound {text[:80]}: {error.cause}") from None
    if not number >= 0:
        raise InputError(f"the bound {text[:80]} must be 0 or more")
    return number
