"""Which properties a user means, by a formula, a name, a number, a file or a stormpy object."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from numbers import Integral
from typing import Any

from treepart.errors import InputError
from treepart.model import Model
from treepart.properties.formula import Property
from treepart.properties.jani import properties_of
from treepart.properties.operators import parse_property
from treepart.properties.property_file import PropertyFile, read_property_file
from treepart.properties.stormpy_objects import from_stormpy, is_from_stormpy

_NAMES_SHOWN = 20


@dataclass(frozen=True)
class PropertySource:
    """What `--properties` and `--property` say. It is read before the model, since it may take constants."""

    file: PropertyFile | None
    listed: list[Property] | None
    """Properties that a caller gave as a list, in place of a file."""
    choice: Any
    """A formula, a name, a number or a stormpy object; None for all properties."""

    @property
    def constants(self) -> Mapping[str, str]:
        """The given constants that belong to the property file."""
        return {} if self.file is None else self.file.constants

    @property
    def is_empty(self) -> bool:
        return self.file is None and self.listed is None and self.choice is None

    def available(self, model: Model) -> list[Property]:
        """The properties of the file if there is one, or else those inside the model."""
        if self.file is not None:
            return self.file.properties
        return properties_of(model) if self.listed is None else self.listed

    def chosen(self, model: Model) -> list[Property]:
        """The chosen property, or all if none is chosen."""
        choice = self.choice
        if choice is None:
            return self.available(model)
        if is_from_stormpy(choice):
            return [from_stormpy(choice)]
        if isinstance(choice, bool) or not isinstance(choice, str | Integral):
            raise InputError(f"a property is a formula, a name, a number or from stormpy, not {choice!r:.60}")
        available = self.available(model)
        if self.file is not None and isinstance(choice, str):
            available = [*available, *(replace(own, number=None) for own in properties_of(model))]
        key = str(choice).strip()
        named = [one for one in available if isinstance(choice, str) and key in (one.name, f'"{one.name}"')]
        if found := named or [one for one in available if one.number and str(one.number) == key]:
            return found[:1]
        if "[" in key:
            return [parse_property(key, self.file.definitions if self.file else None)]
        raise InputError(_not_found(key, available), self.file.name if self.file else None)


def open_source(properties: Any, choice: Any, constants: Mapping[str, str]) -> PropertySource:
    """Read the property file, which `choice` may also name, with those `constants` that it declares."""
    if properties is None and _names_a_file(choice):
        properties, choice = choice, None
    if isinstance(choice, list | tuple) and len(choice) == 1:  # as stormpy's parser returns one property
        choice = choice[0]
    if properties is None:
        return PropertySource(None, None, choice)
    if isinstance(properties, str | os.PathLike):
        return PropertySource(read_property_file(properties, constants), None, choice)
    if not isinstance(properties, list | tuple):
        raise InputError(f"the properties must be a file's path or a list, not {properties!r:.60}")
    listed = [replace(_read(item), number=number) for number, item in enumerate(properties, 1)]
    return PropertySource(None, listed, choice)


def _names_a_file(choice: Any) -> bool:
    """A bare word is a property's name, even if a file happens to be called so."""
    if isinstance(choice, str):
        return not choice.isidentifier() and not choice.isdigit() and os.path.exists(choice)
    return isinstance(choice, os.PathLike)


def _read(item: object) -> Property:
    if isinstance(item, str):
        return parse_property(item)
    if is_from_stormpy(item):
        return from_stormpy(item)
    raise InputError(f"a listed property is a formula or from stormpy, not {item!r:.60}")


def _not_found(key: str, available: list[Property]) -> str:
    if not available:
        return (
            f"'{key[:80]}' is neither a file nor a formula such as P<=0.01 [ F \"error\" ], "
            "and a name or a number needs a property file or a JANI model with properties"
        )
    names = [one.name for one in available if one.name]
    close = get_close_matches(key[:100], names, 1)
    listed = ", ".join(names[:_NAMES_SHOWN]) + (", ..." if len(names) > _NAMES_SHOWN else "")
    return (
        f"there is no property {key[:80]}"
        + (f" (did you mean {close[0]}?)" if close else "")
        + f"; the numbers are 1 to {sum(one.number is not None for one in available)}"
        + (f", and the names {listed}" if names else "")
    )
