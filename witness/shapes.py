"""What a witness looks like under each objective, for what shows it as a model, runs or a picture."""

from typing import NamedTuple

from treepart.arrays import Mask
from witness.question.objective import (
    BoundedReach,
    CosafeReward,
    CumulativeReward,
    ExpectedReward,
    InstantReward,
    LongRunReward,
    LongRunShare,
    Ltl,
    Reach,
    TimedReach,
    TimedReward,
    TotalReward,
)
from witness.question.query import Query


class Shape(NamedTuple):
    has_goals: bool = True
    omits_goals: bool = False
    """A run ends at a goal, but no witness keeps one."""
    has_copies: bool = False
    """What a state is worth, and its best choice, depend on what a run has accumulated."""
    keeps_time: bool = False
    """A CTMC is exported with its rates, since its jumps alone do not decide the value."""


_SHAPES = {
    Reach: Shape(),
    BoundedReach: Shape(has_copies=True),
    TimedReach: Shape(keeps_time=True),
    TimedReward: Shape(has_goals=False, keeps_time=True),
    ExpectedReward: Shape(omits_goals=True),
    CumulativeReward: Shape(has_goals=False, has_copies=True),
    InstantReward: Shape(has_goals=False, has_copies=True),
    TotalReward: Shape(has_goals=False),
    LongRunShare: Shape(keeps_time=True),
    LongRunReward: Shape(has_goals=False, keeps_time=True),
    Ltl: Shape(has_goals=False, has_copies=True),
    CosafeReward: Shape(has_goals=False, has_copies=True),
}


def shape_of(query: Query) -> Shape:
    return _SHAPES[type(query.objective)]


def goals_of(query: Query) -> Mask:
    return query.goal & shape_of(query).has_goals


def goals_absorb(query: Query) -> bool:
    """Under a lower limit, a run that comes to a goal too early goes on. So may one under a formula."""
    return query.automaton is None and not query.objective.has_lower_limit
