"""The quantities that a witness may have to make large, each with its traits and its words."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from gmpy2 import mpq

from treepart.errors import abridged
from treepart.numbers import format_rational

Family = Literal["plain", "bounded", "formula", "total", "long-run", "timed"]
"""Objectives of one family share their code. Values, searches and checkers each have a row for it.

Under a plain one, a system of equations over the model's own states, as they are, gives the values.
"""

_LONGEST_CONDITION = 197
"""In characters. A longer one would swamp the sentence that quotes it."""


@dataclass(frozen=True)
class Measure:
    """What a run accumulates: its steps, its time, or the reward structure of the given name."""

    kind: Literal["steps", "time", "reward"]
    name: str = ""

    @property
    def words(self) -> str:
        return f'reward "{self.name}"' if self.name else self.kind


@dataclass(frozen=True)
class Limit:
    """A condition on what a run has accumulated when it is at a goal, as in `F<=5`."""

    measure: Measure
    relation: Literal["<", "<=", ">=", ">"]
    amount: Fraction


class _Objective:
    """What code that serves all objectives may ask of one. Each states where it differs from this."""

    family: Family
    is_probability = True
    has_goals = True
    has_to_end = False
    """A run that never ends is worth infinitely much."""
    is_qualitative = False
    """The graph tells whether it is above 0, and whether it is 1."""

    @property
    def is_plain(self) -> bool:
        return self.family == "plain"

    @property
    def is_timed(self) -> bool:
        return self.family == "timed"

    @property
    def has_copies(self) -> bool:
        """Whether a state's value, and its best choice, depend on what a run has done before."""
        return self.family in ("bounded", "formula")

    @property
    def keeps_time(self) -> bool:
        """Whether the rates of a CTMC count, and not only its jumps and rewards."""
        return self.family in ("timed", "long-run")

    @property
    def omits_goals(self) -> bool:
        """Whether a run ends at a goal, which no witness keeps."""
        return self.has_goals and not self.is_probability

    @property
    def goals_absorb(self) -> bool:
        """Under a lower limit, a run that comes to a goal too early goes on. So may one under a formula."""
        return self.family != "formula" and not self.has_lower_limit

    @property
    def counted(self) -> tuple[Limit, ...]:
        """The limits for which a run counts its steps or rewards, in copies of the states."""
        return ()

    @property
    def has_lower_limit(self) -> bool:
        """Whether a run can come to a goal too early for it to count."""
        return False

    @property
    def measures(self) -> list[Measure]:
        return []

    @property
    def words(self) -> str:
        """What sets it apart from the plain probability of a goal."""
        return ""

    def quantity_name(self, mode: str | None) -> str:
        """Such as "probability", "Pmax" or "expected steps". Only an MDP has a mode."""
        return f"P{mode}" if mode else "probability"

    def as_probability(self, value: float | None) -> float | None:
        """What the attributes and keys that are named after a probability hold: None for a reward."""
        return value if self.is_probability else None


@dataclass(frozen=True)
class _Reward(_Objective):
    measure: Measure

    is_probability = has_goals = False

    @property
    def measures(self) -> list[Measure]:
        return [self.measure]

    def quantity_name(self, mode: str | None) -> str:
        kind = self.measure.kind
        return f"{'R' if kind == 'reward' else 'T'}{mode}" if mode else f"expected {kind}"


@dataclass(frozen=True)
class Reach(_Objective):
    """The probability of reaching a goal."""

    family = "plain"
    is_qualitative = True


@dataclass(frozen=True)
class BoundedReach(_Objective):
    """The probability of being at a goal at a moment when all the limits hold."""

    limits: tuple[Limit, ...]

    family = "bounded"

    @property
    def counted(self) -> tuple[Limit, ...]:
        return self.limits

    @property
    def has_lower_limit(self) -> bool:
        return any(limit.relation in (">", ">=") for limit in self.limits)

    @property
    def measures(self) -> list[Measure]:
        return [limit.measure for limit in self.limits]

    @property
    def words(self) -> str:
        limits = (f"{limit.measure.words} {limit.relation} {limit.amount}" for limit in self.limits)
        return f"with {' and '.join(limits)}"


@dataclass(frozen=True)
class ExpectedReward(_Reward):
    """What a run is expected to accumulate until it reaches a goal or leaves the subsystem."""

    family = "plain"
    has_goals = has_to_end = True

    @property
    def words(self) -> str:
        return f"counting {self.measure.words}"


@dataclass(frozen=True)
class CumulativeReward(_Reward):
    """What a run is expected to accumulate in its first `steps` steps, or until it leaves the subsystem."""

    steps: int

    family = "bounded"

    @property
    def counted(self) -> tuple[Limit, ...]:
        return (Limit(Measure("steps"), "<", Fraction(self.steps)),)

    @property
    def words(self) -> str:
        return f"counting {self.measure.words} for {self.steps} steps"


@dataclass(frozen=True)
class InstantReward(CumulativeReward):
    """Only the last of the steps earns, and only the reward of its state. So `I=k` has k + 1 steps."""

    @property
    def words(self) -> str:
        return f"counting {self.measure.words} after {self.steps - 1} step{'' if self.steps == 2 else 's'}"


@dataclass(frozen=True)
class TotalReward(_Reward):
    """What a run is expected to accumulate in all, or until it leaves the subsystem."""

    family = "total"

    @property
    def words(self) -> str:
        return f"counting {self.measure.words} in total"


@dataclass(frozen=True)
class LongRunShare(_Objective):
    """The share of its time that a chain spends at goals in the long run. A run that leaves has none."""

    family = "long-run"
    is_qualitative = True

    @property
    def has_lower_limit(self) -> bool:
        return True

    @property
    def words(self) -> str:
        return "in the long run"


@dataclass(frozen=True)
class LongRunReward(_Reward):
    """What a chain earns per unit of time in the long run. A run that leaves earns nothing."""

    family = "long-run"

    @property
    def words(self) -> str:
        return f"counting {self.measure.words} in the long run"

    def quantity_name(self, mode: str | None) -> str:
        return "long-run reward"


@dataclass(frozen=True)
class TimedReach(_Objective):
    """The probability that a CTMC is at a goal at some time between two, of which one may be missing."""

    earliest: Fraction | None
    """If it is 0, the moment of the start itself does not count."""
    latest: Fraction | None

    family = "timed"

    @property
    def has_lower_limit(self) -> bool:
        return self.earliest is not None

    @property
    def words(self) -> str:
        if self.earliest == self.latest:
            return f"at the time {_time(self.latest)}"
        ends = (">", self.earliest), ("<=", self.latest)
        return "with " + " and ".join(f"time {sign} {_time(end)}" for sign, end in ends if end is not None)


@dataclass(frozen=True)
class TimedReward(_Reward):
    """What a CTMC is expected to earn up to a time, or what its state is worth at that instant."""

    time: Fraction
    is_instant: bool = False

    family = "timed"

    @property
    def words(self) -> str:
        moment = "at" if self.is_instant else "up to"
        return f"counting {self.measure.words} {moment} the time {_time(self.time)}"


@dataclass(frozen=True)
class Ltl(_Objective):
    """The probability of the runs that satisfy a formula, and leave only once every continuation would."""

    formula: str
    """In PRISM's syntax, with numbers of steps for its bounds."""

    family = "formula"
    has_goals = False
    is_qualitative = True

    @property
    def words(self) -> str:
        return f"satisfying {shortened(self.formula)}"


@dataclass(frozen=True)
class CosafeReward(_Reward):
    """What a run is expected to accumulate until it has satisfied a formula or leaves the subsystem.

    A run that has violated the formula accumulates without end.
    """

    formula: str

    family = "formula"
    has_to_end = True

    @property
    def words(self) -> str:
        return f"counting {self.measure.words} until {shortened(self.formula)} is satisfied"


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


def shortened(condition: object) -> str:
    return abridged(str(condition), _LONGEST_CONDITION)


def _time(time: object) -> str:
    return format_rational(mpq(time))
