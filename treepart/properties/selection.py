"""Which properties a user means, by a formula, a name, a number, a file or a stormpy object."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from numbers import Integral
from typing import Any

from treepart.errors import InputError
from treepart.model import Model
from treepart.properties.definitions import require_new_names
from treepart.properties.jani import properties_of
from treepart.properties.parser import without_comments
from treepart.properties.property_file import PropertyFile, read_property_file
from treepart.properties.stated import Property, parse_property
from treepart.properties.stormpy_objects import from_stormpy, is_from_stormpy
from treepart.text.decoding import Text

_NAMES_SHOWN = 20
_NAME_LIST = re.compile(r"[^,;()\[\]]+(,[^,;()\[\]]+)+")
_DECLARATION = re.compile(r'(const|formula)\s+\w|label\s*"')


@dataclass(frozen=True)
class PropertySource:
    """What `--properties` and `--property` say. It is read before the model, since it may take constants."""

    file: PropertyFile | None
    listed: list[Property] | None
    """Properties that a caller gave as a list, in place of a file."""
    choices: list[str | int | Property]
    """Formulas, names and numbers, perhaps several in one text; none for all properties."""

    @property
    def constants(self) -> Mapping[str, str]:
        """The given constants that belong to the property file."""
        return {} if self.file is None else self.file.constants

    @property
    def is_empty(self) -> bool:
        return self.file is None and self.listed is None and not self.choices

    def with_constants(self, constants: Mapping[str, str]) -> PropertySource:
        """The same source at another point of a sweep."""
        if self.file is None or all(constants[name] == value for name, value in self.constants.items()):
            return self
        return replace(self, file=read_property_file(self.file.text, constants))

    def available(self, model: Model) -> list[Property]:
        """The properties of the file if there is one, or else those inside the model."""
        if self.file is not None:
            require_new_names(self.file.definitions.values(), model, self.file.name)
            return self.file.properties
        return properties_of(model) if self.listed is None else self.listed

    def chosen(self, model: Model) -> list[Property]:
        """The chosen properties, or all if none is chosen."""
        if not self.choices:
            return self.available(model)
        return [one for choice in self.choices for one in self._meant_by(choice, model)]

    def _meant_by(self, choice: str | int | Property, model: Model) -> list[Property]:
        if isinstance(choice, Property):
            return [choice]
        available = self.available(model)
        if self.file is not None and isinstance(choice, str):
            available = [*available, *(replace(own, number=None) for own in properties_of(model))]
        key = str(choice).strip()
        named = [one for one in available if isinstance(choice, str) and key in (one.name, f'"{one.name}"')]
        if found := named or [one for one in available if one.number and str(one.number) == key]:
            return found[:1]
        parts = key.split(",") if _NAME_LIST.fullmatch(key) else _statements(key)
        if parts and parts != [key]:
            formulas = [part for part in parts if not _DECLARATION.match(part)]
            return [one for part in formulas for one in self._meant_by(part, model)]
        if _DECLARATION.match(key):
            return []
        if "[" in key or (self.file and re.search(r'[!(&|=<>].*"|".*[&|=<>]', key)):  # it may name a property
            return [parse_property(key, self.file.definitions if self.file else None)]
        raise InputError(_not_found(key, available), self.file.name if self.file else None)


def open_source(properties: Any, choice: Any, constants: Mapping[str, str]) -> PropertySource:
    """Read the property file, which `choice` may also name, with those `constants` that it declares.

    `choice` may be a list. Declarations in it, as in `const int k; P=? [ F<=k done ]`, join the file's.
    """
    choices = list(choice) if isinstance(choice, list | tuple) else [] if choice is None else [choice]
    if properties is None and (files := [one for one in choices if _names_a_file(one)]):
        properties, choices = files[0], [one for one in choices if one is not files[0]]
    choices = [_checked_choice(one) for one in choices]
    if isinstance(properties, list | tuple):
        listed = [replace(_read(item), number=number) for number, item in enumerate(properties, 1)]
        return PropertySource(None, listed, choices)
    if not isinstance(properties, str | os.PathLike | None):
        raise InputError(f"the properties must be a file's path or a list, not {properties!r:.60}")
    text = None if properties is None else Text.read(os.fspath(properties))
    typed = [part for one in choices if isinstance(one, str) for part in _statements(one)]
    if declared := "".join(f"{part};" for part in typed if _DECLARATION.match(part)):
        whole, name = (declared, "--property") if text is None else (f"{text}\n;{declared}", text.name)
        text = Text.decode(whole.encode(errors="replace"), name)
    return PropertySource(None if text is None else read_property_file(text, constants), None, choices)


def _checked_choice(choice: Any) -> Any:
    if is_from_stormpy(choice):
        return from_stormpy(choice)
    if isinstance(choice, os.PathLike):
        raise InputError("only one property file can be given")
    if isinstance(choice, bool) or not isinstance(choice, str | Integral):
        raise InputError(f"a property is a formula, a name, a number or from stormpy, not {choice!r:.60}")
    return choice


def _statements(text: str) -> list[str]:
    """The parts between the semicolons that are neither in quotes nor in comments."""
    return [part.strip() for part in re.findall(r'(?:"[^"]*"|[^;])+', without_comments(text)) if part.strip()]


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
