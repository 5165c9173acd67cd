"""The program behind a PRISM-language or JANI model, and the commands behind each choice."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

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
