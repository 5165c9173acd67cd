"""A PRISM-language program as it is written. Each part keeps its place in the text."""

from __future__ import annotations

import bisect
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from treepart.errors import InputError
from treepart.expressions.syntax import Step, Token


class Expression(NamedTuple):
    steps: list[Step]
    tokens: list[Token]

    @property
    def start(self) -> int:
        return self.tokens[0].start

    @property
    def stop(self) -> int:
        return self.tokens[-1].stop


class Definition(NamedTuple):
    """A constant, a formula or a label."""

    name: Token
    body: Expression | None
    start: int
    type: str = ""


class Declaration(NamedTuple):
    name: Token
    type: str
    bounds: tuple[Expression, Expression] | None
    initial: Expression | None


class Update(NamedTuple):
    weight: Expression | None
    """For an interval, its upper end."""
    assignments: list[tuple[Token, Expression]]


class GuardedCommand(NamedTuple):
    action: str
    guard: Expression
    updates: list[Update]
    start: int
    stop: int


@dataclass(frozen=True, eq=False)
class ModuleText:
    name: Token
    start: int
    stop: int
    variables: list[Declaration] = field(default_factory=list)
    commands: list[GuardedCommand] = field(default_factory=list)
    base: Token | None = None
    """The module that this one copies, with `renaming` applied."""
    renaming: dict[str, str] = field(default_factory=dict)


class RewardText(NamedTuple):
    action: str | None
    """None for the reward of a state."""
    guard: Expression
    value: Expression


class Composition(NamedTuple):
    """A node of a `system` block: a `module`, a `reference`, `||`, `|||`, `|[]|`, `hide` or `rename`."""

    operator: str
    token: Token
    operands: tuple[Composition, ...] = ()
    actions: tuple[str, ...] = ()
    new_actions: tuple[str, ...] = ()


class SystemText(NamedTuple):
    name: str
    root: Composition
    start: int
    stop: int
    block: range
    """Where it stands with its keywords."""


@dataclass(eq=False)
class ProgramText:
    text: str
    source: str
    type_keyword: Token | None = None
    has_intervals: bool = False
    has_observables: bool = False
    constants: list[Definition] = field(default_factory=list)
    formulas: list[Definition] = field(default_factory=list)
    labels: list[Definition] = field(default_factory=list)
    globals: list[Declaration] = field(default_factory=list)
    modules: list[ModuleText] = field(default_factory=list)
    rewards: list[tuple[Token | None, list[RewardText]]] = field(default_factory=list)
    initial: Expression | None = None
    systems: list[SystemText] = field(default_factory=list)
    tokens: list[Token] = field(default_factory=list)
    expressions: list[Expression] = field(default_factory=list)
    """All of them, in the order of the text."""

    def __post_init__(self) -> None:
        self._line_ends = [match.start() for match in re.finditer("\n", self.text)]

    def line_at(self, position: int) -> int:
        return bisect.bisect_left(self._line_ends, position) + 1

    def token_after(self, expression: Expression) -> Token:
        return self.tokens[bisect.bisect_left(self.tokens, expression.stop, key=lambda token: token.start)]

    def error(self, cause: str, place: Token | Expression) -> InputError:
        return InputError(cause, self.source, self.line_at(place.start))
