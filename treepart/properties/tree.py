"""The operators that properties add to formulas. The tree is the same wherever a property was written."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from treepart.expressions.formula import ATOM, Formula, Printed
from treepart.expressions.syntax import PRECEDENCE

Relation = Literal["<", "<=", ">=", ">"]
Optimum = Literal["max", "min"]

NEGATED: dict[str, Relation] = {"<": ">=", "<=": ">", ">=": "<", ">": "<="}
OPPOSITE: dict[Optimum, Optimum] = {"max": "min", "min": "max"}

ONLY_PRINTING = ("print", "printall", "store")
FILTERS = (
    *("forall", "exists", "count", "min", "max", "avg", "sum", "argmin", "argmax"),
    *("range", "first", "state", *ONLY_PRINTING),
)

_LOOSEST = -1


@dataclass(frozen=True)
class Reward:
    """A reward structure: its name, or a formula for its position, counted from 1. None is the first."""

    key: str | Formula | None = None
    accumulate: tuple[str, ...] | None = None
    """Which of steps, exit and time count, as Storm prints it for a JANI model; None for all of it."""

    @property
    def text(self) -> str:
        return (
            ""
            if self.key is None
            else f'{{"{self.key}"}}'
            if isinstance(self.key, str)
            else f"{{{self.key.text}}}"
        )


@dataclass(frozen=True)
class PathBound:
    """A condition on what a run has accumulated, such as the `<=5` of `F<=5`."""

    measure: Literal["time", "steps"] | Reward
    """Except in a CTMC, time is counted in steps."""
    relation: Relation
    amount: Formula

    @property
    def text(self) -> str:
        measure = self.measure if isinstance(self.measure, str) else f"rew{self.measure.text}"
        return f"{measure}{self.relation}{_amount_text(self.amount)}"


@dataclass(frozen=True, eq=False, repr=False)
class Temporal(Formula):
    """`X`, `F`, `G`, `U`, `W` or `R`; or, without operands, what a reward is taken over: `C`, `I` or `S`."""

    bounds: tuple[PathBound, ...] = ()

    def printed(self, operands: Sequence[Printed]) -> Printed:
        head = self.operator
        if head == "I":
            head += "".join(f"={_amount_text(bound.amount)}" for bound in self.bounds[:1])
        elif head == "C" and [bound.measure for bound in self.bounds] == ["time"]:
            head += self.bounds[0].text.removeprefix("time")
        elif self.bounds:
            head += f"^{{{', '.join(bound.text for bound in self.bounds)}}}"
        texts = [operand.at_least(0) for operand in operands]
        return Printed(" ".join([*texts[:-1], head, *texts[-1:]]), _LOOSEST)


@dataclass(frozen=True, eq=False, repr=False)
class Measurement(Formula):
    """A probability `P`, an expected reward `R`, expected steps or time `T`, or a long-run probability `S`.

    With a `relation` and a `bound` it is a condition, and without them a number.
    """

    optimum: Optimum | None = None
    relation: Relation | None = None
    bound: Formula | None = None
    reward: Reward = Reward()

    def printed(self, operands: Sequence[Printed]) -> Printed:
        comparison = "=?" if self.bound is None else f"{self.relation}{_amount_text(self.bound)}"
        return Printed(
            f"{self.operator}{self.reward.text}{self.optimum or ''}{comparison} [ {operands[0].text} ]"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Quantifier(Formula):
    """`E` or `A`: some run, or every run, satisfies a path formula."""

    def printed(self, operands: Sequence[Printed]) -> Printed:
        return Printed(f"{self.operator} [ {operands[0].text} ]")


@dataclass(frozen=True, eq=False, repr=False)
class Filter(Formula):
    """A function such as `max` or `forall`, of the first operand's values where the second one holds."""

    def printed(self, operands: Sequence[Printed]) -> Printed:
        return Printed(f"filter({self.operator}, {operands[0].text}, {operands[1].text})")


def is_plain(formula: Formula) -> bool:
    """Whether it is an expression, with none of the operators of properties."""
    return all(type(part) is Formula for part in formula.parts())


def _amount_text(amount: Formula) -> str:
    is_loose = PRECEDENCE.get(amount.operator, ATOM) < PRECEDENCE["+"]
    return f"({amount.text})" if is_loose else amount.text
