"""The quantity that a witness has to make large."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal


@dataclass(frozen=True)
class Measure:
    """What a run accumulates: its steps, its time, or the reward structure of the given name."""

    kind: Literal["steps", "time", "reward"]
    name: str = ""


@dataclass(frozen=True)
class Limit:
    """A condition on what a run has accumulated when it is at a goal, as in `F<=5`."""

    measure: Measure
    relation: Literal["<", "<=", ">=", ">"]
    amount: Fraction


@dataclass(frozen=True)
class Reach:
    """The probability of reaching a goal."""


@dataclass(frozen=True)
class BoundedReach:
    """The probability of being at a goal at a moment when all the limits hold."""

    limits: tuple[Limit, ...]


@dataclass(frozen=True)
class ExpectedReward:
    """What a run is expected to accumulate until it reaches a goal or leaves the subsystem."""

    measure: Measure


@dataclass(frozen=True)
class CumulativeReward:
    """What a run is expected to accumulate in its first `steps` steps, or until it leaves the subsystem."""

    measure: Measure
    steps: int


@dataclass(frozen=True)
class InstantReward(CumulativeReward):
    """Only the last of the steps earns, and only the reward of its state. So `I=k` has k + 1 steps."""


@dataclass(frozen=True)
class TotalReward:
    """What a run is expected to accumulate in all, or until it leaves the subsystem."""

    measure: Measure


@dataclass(frozen=True)
class LongRunShare:
    """The share of its time that a chain spends at goals in the long run. A run that leaves has none."""


@dataclass(frozen=True)
class LongRunReward:
    """What a chain earns per unit of time in the long run. A run that leaves earns nothing."""

    measure: Measure


@dataclass(frozen=True)
class TimedReach:
    """The probability that a CTMC is at a goal at some time between two, of which one may be missing."""

    earliest: Fraction | None
    """If it is 0, the moment of the start itself does not count."""
    latest: Fraction | None


@dataclass(frozen=True)
class TimedReward:
    """What a CTMC is expected to earn up to a time, or what its state is worth at that instant."""

    measure: Measure
    time: Fraction
    is_instant: bool = False


@dataclass(frozen=True)
class Ltl:
    """The probability of the runs that satisfy a formula, and leave only once every continuation would."""

    formula: str
    """In PRISM's syntax, with numbers of steps for its bounds."""


@dataclass(frozen=True)
class CosafeReward:
    """What a run is expected to accumulate until it has satisfied a formula or leaves the subsystem.

    A run that has violated the formula accumulates without end.
    """

    measure: Measure
    formula: str


Objective = (
    Reach
    | Ltl
    | CosafeReward
    | BoundedReach
    | ExpectedReward
    | CumulativeReward
    | TimedReach
    | TimedReward
    | TotalReward
    | LongRunShare
    | LongRunReward
)


def is_timed(objective: Objective) -> bool:
    return isinstance(objective, TimedReach | TimedReward)


def is_long_run(objective: Objective) -> bool:
    return isinstance(objective, LongRunShare | LongRunReward)


def is_probability(objective: Objective) -> bool:
    return isinstance(objective, Reach | Ltl | BoundedReach | TimedReach | LongRunShare)


def has_lower_limit(objective: Objective) -> bool:
    """Whether a run can come to a goal too early for it to count."""
    if isinstance(objective, LongRunShare):
        return True
    if isinstance(objective, TimedReach):
        return objective.earliest is not None
    return isinstance(objective, BoundedReach) and any(
        limit.relation in (">", ">=") for limit in objective.limits
    )


def measures_of(objective: Objective) -> list[Measure]:
    if isinstance(objective, BoundedReach):
        return [limit.measure for limit in objective.limits]
    return [] if isinstance(objective, Reach | Ltl | TimedReach | LongRunShare) else [objective.measure]
