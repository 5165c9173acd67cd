"""A supported property in a normal form, which does not depend on where it was written."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from treepart.errors import InputError

Relation = Literal["<", "<=", ">=", ">"]
Optimum = Literal["max", "min"]
RewardName = str | int
"""The name of a reward structure, or its position, counted from 1."""

NEGATED: dict[Relation, Relation] = {"<": ">=", "<=": ">", ">=": "<", ">": "<="}
OPPOSITE: dict[Optimum, Optimum] = {"max": "min", "min": "max"}


@dataclass(frozen=True)
class PathBound:
    """A condition on what a run has accumulated, such as the `<=5` of `F<=5`."""

    measure: Literal["time", "steps", "reward"]
    """Except in a CTMC, time is counted in steps."""
    relation: Relation
    amount: str
    """An expression over constants."""
    reward: RewardName = 1


@dataclass(frozen=True)
class Path:
    """The runs that come to a goal within the bounds, without passing a state to avoid.

    Without a goal, this is the `C<=k` of a cumulative reward.
    """

    goal: str | None
    avoid: str | None = None
    bounds: tuple[PathBound, ...] = ()
    complemented: bool = False
    """Whether the formula speaks of all the other runs, as `G` and `W` do."""


@dataclass(frozen=True)
class Filter:
    """The states in which a formula is evaluated, and which of their values counts."""

    states: str | None = None
    """A condition; None for the initial states."""
    pick: Literal["max", "min", "average", "only"] | None = None
    """None if a bound has to hold in each state."""


@dataclass(frozen=True)
class Formula:
    """A query or a bound on a probability (P), an expected reward (R), or expected steps or time (T)."""

    operator: Literal["P", "R", "T"]
    optimum: Optimum | None
    """Only a query may leave this open."""
    relation: Relation | None
    """None for a query."""
    bound: str | None
    """An expression over constants; None for a query."""
    path: Path
    reward: RewardName = 1
    filter: Filter | None = None


@dataclass(frozen=True)
class Property:
    """A formula with its name and place. One that is not supported has a `refusal` in place of a formula."""

    text: str
    formula: Formula | None
    refusal: str | None = None
    name: str | None = None
    number: int | None = None
    """Its position in its file, counted from 1; None if it was given on its own."""
    file: str | None = None
    line: int | None = None

    @property
    def goal(self) -> str | None:
        """The condition on the states that a witness has to reach, if there is one."""
        return None if self.formula is None else self.formula.path.goal

    def error(self, cause: str) -> InputError:
        """An error that names this property and its place."""
        shown = self.text if len(self.text) <= 80 else f"{self.text[:77]}..."
        title = f"'{shown}'" if self.name is None else f'"{self.name}"'
        return InputError(f"cannot use the property {title}: {cause}", self.file, self.line)

    def cause_of(self, error: InputError) -> str:
        """The cause of an error, without the name that `error` put before it."""
        return error.cause.removeprefix(self.error("").cause)
