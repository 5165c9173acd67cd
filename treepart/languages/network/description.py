"""A model as a network of modules that synchronise: what the PRISM language and JANI have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from treepart.errors import InputError
from treepart.expressions.terms import Term, TermError
from treepart.program import Command

UNBOUNDED = (-(2**31), 2**31 - 1)
"""The range of an integer variable without bounds: 32 bits, as in PRISM and Storm."""

LARGEST_VALUE = 2**53
"""Integers are computed in doubles, which hold all of them only below this."""


@dataclass(frozen=True)
class Variable:
    name: str
    is_bool: bool
    low: int
    high: int
    initial: int | None
    """None if it may start at any value that the network's initial condition allows."""
    module: int | None
    """None for a global variable."""


class Assignment(NamedTuple):
    variable: int
    """An index into the network's variables, or with `is_transient` the number of a transient variable."""
    value: Term
    level: int = 0
    """The assignments of a level happen at once, and see the results of lower levels."""
    is_transient: bool = False


class Branch(NamedTuple):
    weight: Term
    """A probability or a rate; for an interval, its upper end."""
    assignments: tuple[Assignment, ...]


@dataclass(frozen=True, eq=False)
class Edge:
    """A command, as it acts."""

    command: Command
    module: int
    action: str
    guard: Term
    branches: tuple[Branch, ...]
    total: Term | None = None
    """What the weights must sum to; None for rates and intervals. In a JANI DTMC, an edge may weigh more
    or less than 1."""


Participants = tuple[tuple[int, ...], ...]
"""For each module that takes part, the numbers of its edges."""


class Synchronisation(NamedTuple):
    """A way to move: each participant takes one of its edges, and all of these are enabled."""

    action: str | None
    """None if there is one participant, and each of its edges keeps its own action."""
    participants: Participants


class Module(NamedTuple):
    name: str
    location_variable: int | None = None
    initial_locations: tuple[int, ...] = (0,)


class RewardItem(NamedTuple):
    guard: Term
    value: Term
    line: int | None = None
    action: str | None = None
    """The action of the steps that earn it; None for all steps."""
    reads_target: bool = False
    """Whether a step is judged after its assignments, as in JANI, rather than in the state that it leaves."""


class RewardStructure(NamedTuple):
    of_states: tuple[RewardItem, ...]
    of_steps: tuple[RewardItem, ...]
    pays_deadlocks: bool = True
    """Whether a deadlock earns the reward of its state."""


@dataclass(frozen=True, eq=False)
class Network:
    source: str
    model_type: str
    variables: Sequence[Variable]
    modules: Sequence[Module]
    edges: Sequence[Edge]
    synchronisations: Sequence[Synchronisation]
    """In the order in which a state lists its moves. Saved witnesses name choices by that order."""
    initial_condition: Term
    labels: Mapping[str, Term]
    rewards: Mapping[str, RewardStructure]
    definitions: Mapping[str, str]
    """As in `Model`."""
    derived_variables: Mapping[str, Term] = field(default_factory=dict)
    """Values that users see as variables, though the state determines them."""
    value_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """As in `Program`."""
    constants: Mapping[str, Term] = field(default_factory=dict)
    """Those that the program defines. Each integer is an object of its own, unlike an equal number."""
    initial_values: Mapping[int, Term] = field(default_factory=dict)
    """By the index of the variable, where the program gives one."""
    impossible: Mapping[str, Term] = field(default_factory=dict)
    """Conditions that no state may satisfy, by what is wrong if one does."""
    first_varies_fastest: bool = False
    """How Storm counts through the edges and the branches of participants: in JANI, from the first one."""
    numbering: Sequence[tuple[int, Participants]] | None = None
    """The order in which Storm meets targets, unless it is that of the synchronisations: parts of these,
    each with the number of its whole."""

    @cached_property
    def has_weighted_edges(self) -> bool:
        return any(edge.total is not None and edge.total.exact != 1 for edge in self.edges)

    def error(self, edge: Edge, cause: str) -> InputError:
        return InputError(f"command {edge.command.name}: {cause}", self.source, edge.command.line)


def declared_variable(variable: Variable) -> Variable:
    """The variable, with its range cut to what doubles hold. The range must contain its initial value."""
    name, low, high = (
        variable.name,
        max(variable.low, 1 - LARGEST_VALUE),
        min(variable.high, LARGEST_VALUE - 1),
    )
    if high < low:
        fault = "empty" if variable.high < variable.low else "too far from 0"
        raise TermError(f"the range {variable.low}..{variable.high} of {name} is {fault}")
    if variable.initial is not None and not low <= variable.initial <= high:
        raise TermError(f"{name}'s initial value {variable.initial} lies outside {low}..{high}")
    return replace(variable, low=low, high=high)
