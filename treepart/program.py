"""The program behind a PRISM-language or JANI model, and its commands."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from treepart.arrays import Ints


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
    named_values: Mapping[str, Mapping[int, str]] = field(default_factory=dict)
    """For each variable that is only assigned and compared with named constants, their names by value."""
    stated_commands: tuple[Ints, Ints] | None = None
    """For a model that stormpy has built, the commands of each choice, as `Origins` lists them."""
    start_order: Literal["storm", "counted"] | None = None
    """How the initial states are numbered, if Storm's order is that of its SMT solver."""
    has_irrationals: bool = False
    """Whether some number is irrational, and was rounded to a double."""
    explored: str | None = None
    """For a cut model whose states were chosen one by one, the text that names them: see `languages.cuts`."""

    def shown(self, variable: str, value: Any) -> Any:
        """A variable's value for people: the name of a location or of a constant, or else the value."""
        if variable in self.value_names:
            return self.value_names[variable][value]
        return self.named_values.get(variable, {}).get(value, value)


@dataclass(frozen=True)
class Command:
    """A command of a module, or an edge of a JANI automaton. A renamed module has its own copies."""

    name: str
    """Unique in the program, such as `sender:3` for the third command of the module `sender`."""
    module: str
    line: int | None
    last_line: int | None
    text: str
