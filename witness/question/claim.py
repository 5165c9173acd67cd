"""What a property claims, restated as something that a witness can show.

A witness always shows that a value is large. So it proves a lower bound, and refutes an upper bound.
`G`, `W` and `R` speak of the runs that never come to a bad state. A bound p on their probability is the
opposite bound 1 - p on the probability of coming to one, with max and min swapped.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from gmpy2 import mpq

from treepart.errors import InputError
from treepart.expressions.formula import Formula
from treepart.languages.jani.rewards import jani_reward_key
from treepart.model import Model
from treepart.properties.definitions import Meaning
from treepart.properties.fragment import Basic
from treepart.properties.tree import NEGATED, OPPOSITE, PathBound, Reward, Temporal
from witness.question.objective import (
    BoundedReach,
    CosafeReward,
    CumulativeReward,
    ExpectedReward,
    InstantReward,
    Limit,
    LongRunReward,
    LongRunShare,
    Ltl,
    Measure,
    Objective,
    Reach,
    TimedReach,
    TimedReward,
    TotalReward,
)
from witness.question.query import require_chain
from witness.question.threshold import Threshold, as_fraction, exact_text, read_threshold

_EMPTY = "its bounds leave an empty interval, which no run can meet"


@dataclass(frozen=True)
class Claim:
    """A witness for the threshold proves the property, or refutes it. The lack of one does the opposite."""

    threshold: Threshold
    strict: bool
    refuted_by_witness: bool


def claim_of(meaning: Meaning, basic: Basic, is_negated: bool) -> Claim | None:
    """None for a query, which claims nothing."""
    relation, stated_bound = basic.measurement.relation, basic.measurement.bound
    if relation is None or stated_bound is None:
        return None
    relation, bound = NEGATED[relation] if is_negated else relation, meaning.number(stated_bound)
    most = 1 if basic.measurement.operator == "P" else math.inf
    if basic.is_compared and bound < 0:  # every value lies above it, as every value is at least 0
        relation, bound = "<" if "<" in relation else ">=", mpq(0)
    elif basic.is_compared and bound > most:
        relation, bound = "<=" if "<" in relation else ">", mpq(1)
    elif not 0 <= bound <= most:
        raise InputError(f"the bound must {'lie between 0 and 1' if most == 1 else 'be 0 or more'}")
    read_threshold(exact_text(bound), is_probability=False)  # refuses what is beyond the range of floats
    return bounding(relation, bound, basic.path.complemented)


def bounding(relation: str, bound: mpq, complemented: bool) -> Claim:
    """The claim that a value, or 1 minus that value, stands in a relation to a bound."""
    is_upper = ("<" in relation) != complemented
    # To refute "at most p" takes more than p, and to refute "less than p" only p itself.
    strict = ("=" in relation) == is_upper
    return Claim(Threshold(1 - bound if complemented else bound, False), strict, is_upper)


def mode_of(model: Model, basic: Basic) -> str:
    """Whether a witness has to meet its threshold under some scheduler (max) or under all (min)."""
    optimum, name = basic.measurement.optimum, basic.measurement.operator
    if optimum is None:
        if model.kind == "mdp":
            raise InputError(f"the value in an MDP depends on the scheduler: ask for {name}min or {name}max")
        return "max"
    return OPPOSITE[optimum] if basic.path.complemented else optimum


def objective_of(meaning: Meaning, basic: Basic) -> Objective:
    operator, limits = (
        basic.measurement.operator,
        tuple(_limit(meaning, bound) for bound in basic.path.bounds),
    )
    is_in_time = any(limit.measure.kind == "time" for limit in limits)
    formula = basic.path.formula and formula_text(meaning, basic.path.formula)
    if basic.path.is_long_run:
        require_chain(meaning.model)
        return (
            LongRunShare() if operator == "P" else LongRunReward(_reward(meaning, basic.measurement.reward))
        )
    if operator == "P" and formula:
        return Ltl(formula)
    if operator == "P":
        _require_room(limits)
        return _timed_reach(limits) if is_in_time else BoundedReach(limits) if limits else Reach()
    time = Measure("time" if meaning.model.kind == "ctmc" else "steps")
    measure = time if operator == "T" else _reward(meaning, basic.measurement.reward)
    if formula:
        return CosafeReward(measure, formula)
    if basic.path.goal is not None:
        return ExpectedReward(measure)
    if not limits:
        return TotalReward(measure)
    _require_room(limits)
    if is_in_time:
        return TimedReward(measure, limits[0].amount, basic.path.is_instant)
    if basic.path.is_instant:
        if operator == "T":
            raise InputError("an instantaneous reward (I) needs a reward structure: write R in place of T")
        return InstantReward(measure, int(limits[0].amount) + 1)
    return CumulativeReward(measure, int(limits[0].amount) - (limits[0].relation == "<"))


def _timed_reach(limits: tuple[Limit, ...]) -> Objective:
    """A run almost never jumps at a given time, so only at 0 does it matter whether a bound is strict."""
    if any(limit.measure.kind != "time" for limit in limits):
        raise InputError("a time bound on a CTMC cannot be combined with bounds on steps or rewards")
    lowers = [limit for limit in limits if limit.relation == ">" or (limit.relation == ">=" and limit.amount)]
    earliest = max((limit.amount for limit in lowers), default=None)
    latest = min((limit.amount for limit in limits if "<" in limit.relation), default=None)
    if earliest == latest and any(one.amount == latest and "=" not in one.relation for one in limits):
        raise InputError(_EMPTY)
    return Reach() if earliest is None and latest is None else TimedReach(earliest, latest)


def formula_text(meaning: Meaning, formula: Formula) -> str:
    """An LTL formula with a number of steps for each bound, so that it can be read without definitions."""

    def in_steps(bound: PathBound) -> PathBound:
        if (limit := _limit(meaning, bound)).measure.kind != "steps":
            raise InputError(
                "within an LTL formula, bounds on rewards and on a CTMC's time are not supported"
            )
        return PathBound("steps", bound.relation, Formula("number", word=str(limit.amount)))

    def rewritten(part: Formula, operands: list[Formula]) -> Formula:
        if isinstance(part, Temporal):
            return replace(part, operands=tuple(operands), bounds=tuple(map(in_steps, part.bounds)))
        return replace(part, operands=tuple(operands)) if operands else part

    return formula.fold(rewritten).text


def _limit(meaning: Meaning, bound: PathBound) -> Limit:
    counted = Measure("time" if bound.measure == "time" and meaning.model.kind == "ctmc" else "steps")
    measure = _reward(meaning, bound.measure) if isinstance(bound.measure, Reward) else counted
    amount = meaning.number(bound.amount)
    if not 0 <= amount < math.inf or (measure.kind == "steps" and amount != int(amount)):
        wanted = "a whole number" if measure.kind == "steps" else "a finite number"
        raise InputError(f"the bound {bound.amount.text[:80]} must be {wanted}, 0 or more")
    return Limit(measure, bound.relation, as_fraction(amount))


def _require_room(limits: tuple[Limit, ...]) -> None:
    """As PRISM does, refuse bounds such as `<0` and `[3,2]`, which no run can meet."""
    for upper in (limit for limit in limits if "<" in limit.relation):
        lowers = [
            other.amount for other in limits if ">" in other.relation and other.measure == upper.measure
        ]
        if upper.amount < max(lowers, default=0) or (upper.amount == 0 and upper.relation == "<"):
            raise InputError(_EMPTY)


def _reward(meaning: Meaning, reward: Reward) -> Measure:
    model, name = meaning.model, reward.key
    if not isinstance(name, str):
        position = 1 if name is None else meaning.number(name, "the reward structure's number")
        if not model.rewards:
            raise InputError("the model has no rewards")
        if position not in range(1, len(model.rewards) + 1):
            raise InputError(
                f"there is no reward structure number {position}; the model has {len(model.rewards)}"
            )
        name = list(model.rewards)[int(position) - 1]
    return Measure(
        "reward", name if reward.accumulate is None else _accumulated(model, name, reward.accumulate)
    )


def _accumulated(model: Model, name: str, moments: tuple[str, ...]) -> str:
    """The structure that a JANI model has for these moments, or else the part of the whole that they earn."""
    if (key := jani_reward_key(name, moments)) in model.rewards:
        return key
    in_states = "time" if model.kind == "ctmc" else "exit"
    counted = [moment for moment in ("steps", in_states) if moment in moments]
    if not counted or (model.kind == "ctmc" and "exit" in moments):
        raise InputError(f"accumulating [{', '.join(moments)}] needs the JANI file that has this property")
    return name if len(counted) == 2 else jani_reward_key(name, counted)
