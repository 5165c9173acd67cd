"""The program behind a PRISM-language or JANI model, and the commands behind each choice."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from treepart.arrays import Ints

if TYPE_CHECKING:
    from treepart.model import Model


@dataclass(frozen=True, eq=False)
class Program:
    language: Literal["prism", "jani"]
    text: str
    """As the user wrote it."""
    constants: Mapping[str, str]
    """The values given for open constants, those that the model does not declare included."""
    open_constants: tuple[str, ...] = ()
    undeclared: tuple[str, ...] = ()
    """The names in `constants` that the model does not declare. A property file may."""
    value_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For each variable that holds the location of a JANI automaton, the names of the locations."""
    edge_order: tuple[int, ...] = ()
    """The edges of a JANI model as Storm sorted them. The choices of a state come in this order."""
    has_irrationals: bool = False
    """Whether some number is irrational, and was rounded to a double."""


@dataclass(frozen=True)
class Command:
    """A command of a module, or an edge of a JANI automaton. A renamed module has its own copies."""

    name: str
    """Unique in the program, such as `sender:3` for the third command of the module `sender`."""
    module: str
    line: int | None
    last_line: int | None
    text: str


@dataclass(frozen=True, eq=False)
class Origins:
    """Which commands each move needs. A move is one enabled command, or one synchronisation of several.

    `moves` has the model's states, and one choice for each move. In an MDP these are the model's choices.
    In a chain, the numbers of a state's moves add up to the numbers of its row in the model.
    Move m needs the commands `needed[needed_start[m]:needed_start[m + 1]]`; a deadlock's loop needs none.
    """

    commands: Sequence[Command]
    moves: Model
    needed_start: Ints
    needed: Ints


def jani_reward_name(model: Model, expression: Any, accumulate: Iterable[str]) -> str:
    """The key in `model.rewards` of what one of the model's own JANI properties accumulates.

    That is the plain name of a transient variable, unless the property accumulates something else than
    the values that the model's edges and locations give to this variable.
    """
    key = jani_reward_key(expression, accumulate)
    return expression if isinstance(expression, str) and key not in model.rewards else key


def jani_reward_key(expression: Any, accumulate: Iterable[str]) -> str:
    """A name such as `cost (steps, time)`. Numbers are rounded, so that it matters not how JSON was read."""
    if not isinstance(expression, str):
        rounded = json.loads(json.dumps(expression, default=float), parse_int=float)
        expression = json.dumps(rounded, ensure_ascii=False, sort_keys=True).replace('"', "")
    return f"{expression} ({', '.join(sorted(accumulate))})"
