"""The arguments that state a question, and the model and properties that they speak of."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from typing import Any

import numpy as np

from treepart.constants import Constants, parse_constants
from treepart.errors import InputError
from treepart.formats import load
from treepart.model import Model
from treepart.properties import PropertySource, open_source
from witness.question.query import Initial, StateSet
from witness.question.weights import Weight


@dataclass(frozen=True, eq=False)
class Request:
    """What a user asked for beside a property, before it is held to a model. See `witness.find`."""

    goal: StateSet | None = None
    avoid: StateSet | None = None
    mode: str | None = None
    threshold: str | float | Fraction | None = None
    strict: bool = False
    initial: Initial = None
    minimize: str | Mapping[str, Any] = "states"
    items: Iterable[str] | Mapping[str, int] | None = None
    weight: Weight | None = None
    keeps_bounds: bool = False
    """Whether `threshold` and `strict` are only for queries, as in a table of properties."""

    def __post_init__(self) -> None:
        if not isinstance(self.strict, np.bool_ | Real | None) or self.strict not in (0, 1, None):
            raise InputError(f"strict must be True or False, not {self.strict!r:.60}")
        if not isinstance(self.minimize, str | Mapping):
            raise InputError(f"minimize must be a word or a mapping of groups, not {self.minimize!r:.60}")
        if self.minimize == "states" and self.items is not None:
            raise InputError("--items needs --minimize commands, actions or labels")
        if self.minimize != "states" and self.weight is not None:
            raise InputError("--weight prices states, so it needs --minimize states")

    def require_room_for_a_property(self) -> None:
        if any(argument is not None for argument in (self.goal, self.avoid, self.mode)):
            raise InputError("a property takes the place of the goal, the states to avoid and the mode")


def load_with_properties(
    model: Any, properties: Any, choice: Any, constants: Constants | None, **reading: Any
) -> tuple[Model, PropertySource]:
    """Read the property file first, since it takes its own constants, and then the model with the rest."""
    given = parse_constants(constants)
    source = open_source(properties, choice, given)
    rest = {name: value for name, value in given.items() if name not in source.constants}
    return load(model, constants=rest, **reading), source
