"""A model as a network of modules that synchronise: what the PRISM language and JANI have in common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from treepart.errors import InputError
from treepart.expressions.terms import Term, TermError
from treepart.program import Command

UNBOUNDED = (-(2**31), 2**31 - 1)
"""The range of an integer variable without bounds: 32 bits, as in PRISM and Storm."""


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
    location: int = 0
    """Where a JANI edge starts. The guard says so too."""


class Synchronisation(NamedTuple):
    """A way to move: each participant takes one of its edges, and all of these are enabled."""

    action: str | None
    """None if there is one participant, and each of its edges keeps its own action."""
    participants: tuple[tuple[int, ...], ...]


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


class RewardStructure(NamedTuple):
    of_states: tuple[RewardItem, ...]
    of_steps: tuple[RewardItem, ...]


@dataclass(frozen=True, eq=False)
class Network:
    source: str
    model_type: str
    variables: Sequence[Variable]
    modules: Sequence[Module]
    edges: Sequence[Edge]
    synchronisations: Sequence[Synchronisation]
    """In the order in which a state lists its moves. It is Storm's, which saved witnesses rely on."""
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
    declared_actions: Sequence[str] = ()
    """JANI's list of actions, by which Storm sorts the edges."""

    def with_edge_order(self, order: Sequence[int]) -> Network:
        """The same network, in which each participant tries its edges in this order, if one is given."""
        if not order:
            return self
        rank = {edge: place for place, edge in enumerate(order)}
        reordered = [
            Synchronisation(
                action, tuple(tuple(sorted(edges, key=rank.__getitem__)) for edges in participants)
            )
            for action, participants in self.synchronisations
        ]
        return replace(self, synchronisations=reordered)

    def error(self, edge: Edge, cause: str) -> InputError:
        return InputError(f"command {edge.command.name}: {cause}", self.source, edge.command.line)


def declared_variable(variable: Variable) -> Variable:
    """The variable, unless its range is empty or too wide, or lacks its initial value."""
    name, low, high = variable.name, variable.low, variable.high
    if not 0 <= high - low < 2**62:
        raise TermError(f"the range {low}..{high} of {name} is {'empty' if high < low else 'too wide'}")
    if variable.initial is not None and not low <= variable.initial <= high:
        raise TermError(f"{name}'s initial value {variable.initial} lies outside {low}..{high}")
    return variable
