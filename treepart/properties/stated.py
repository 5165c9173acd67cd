"""A property as a user stated it: its formula, with its name, its place and the definitions that it needs."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from treepart.errors import InputError, abridged
from treepart.expressions.formula import Formula
from treepart.properties.definitions import Definition, needed_by
from treepart.properties.fragment import basic_form
from treepart.properties.parser import parse_tree, without_comments

_NAMED = re.compile(r'(?:"([^"]*)"|“([^”]*)”)\s*:\s*')


@dataclass(frozen=True)
class Property:
    """One that cannot be read has a `refusal` in place of a formula."""

    text: str
    formula: Formula | None = field(compare=False)
    refusal: str | None = None
    name: str | None = None
    number: int | None = None
    """Its position in its file, counted from 1; None if it was given on its own."""
    file: str | None = None
    line: int | None = None
    definitions: tuple[Definition, ...] = ()

    @property
    def goal(self) -> str | None:
        """For a property that needs no definitions, the condition that a witness has to reach, if any."""
        with suppress(InputError):
            if self.formula and (goal := basic_form(self.formula).path.goal):
                return goal.text
        return None

    def to_json(self) -> dict[str, Any]:
        """All that `property_from_json` needs to ask the same again, without the file."""
        definitions = [one.statement for one in self.definitions]
        return {"formula": self.text, "name": self.name, "number": self.number, "definitions": definitions}

    def error(self, cause: str) -> InputError:
        """An error that names this property and its place."""
        title = f"'{abridged(self.text, 77)}'" if self.name is None else f'"{self.name}"'
        return InputError(f"cannot use the property {title}: {cause}", self.file, self.line)

    def cause_of(self, error: InputError) -> str:
        """The cause of an error, without the name that `error` put before it."""
        return error.cause.removeprefix(self.error("").cause)


def on_one_line(text: str) -> str:
    return re.sub(r"\s*\n\s*", " ", without_comments(text).strip().rstrip("; \t\n"))


def parse_property(text: str, definitions: Mapping[str, Definition] | None = None) -> Property:
    """Read one property in PRISM's or Storm's syntax. One that cannot be read comes back with the reason.

    >>> parse_property('"safe": P<=0.01 [ G !"error" ]').goal
    '"error"'
    >>> parse_property('<<1>> Pmax=? [ F "won" ]').refusal
    'operators for games are not supported'
    """
    text, name = on_one_line(text), None
    if named := _NAMED.match(text):
        text, name = text[named.end() :], named[named.lastindex or 1]
    try:
        return Property(text, parse_tree(text), name=name, definitions=needed_by(text, definitions or {}))
    except InputError as error:
        return Property(text, None, error.cause, name)
