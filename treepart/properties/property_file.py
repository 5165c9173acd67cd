"""Property files of PRISM and Storm."""

from __future__ import annotations

import os
import re
from bisect import bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from treepart.constants import checked_values
from treepart.errors import InputError
from treepart.expressions.syntax import Token
from treepart.files import PathLike
from treepart.properties.definitions import Definitions
from treepart.properties.formula import Property
from treepart.properties.operators import parse_property
from treepart.properties.tokens import CLOSING, OPENING, Tokens, without_comments
from treepart.text.decoding import Text

_DECLARATIONS = ("const", "label", "formula", "rate", "prob")
_MODEL_KEYWORDS = ("module", "dtmc", "mdp", "ctmc", "probabilistic", "nondeterministic", "stochastic")


@dataclass(frozen=True)
class PropertyFile:
    name: str
    properties: list[Property]
    definitions: Definitions
    constants: Mapping[str, str]
    """The values that were given for the file's open constants."""
    text: Text


def read_property_file(path: PathLike | Text, constants: Mapping[str, str]) -> PropertyFile:
    """Read a file's properties, with its labels, formulas and constants written out in them.

    Of `constants`, only those that the file declares are used. A fault in a declaration raises InputError;
    a fault in a property becomes its `refusal`, so that the others can still be answered.
    """
    text = path if isinstance(path, Text) else Text.read(os.fspath(path))
    source = without_comments(str(text))
    line_starts = [0, *(match.end() for match in re.finditer("\n", source))]
    declarations, written = _Declarations(constants), []
    for statement in _statements(Tokens.of(source)):
        line = bisect_right(line_starts, statement.peek().start)
        try:
            if statement.peek().text in (*_MODEL_KEYWORDS, "{"):
                raise InputError("this is a model, not a property file")
            if statement.peek().text in _DECLARATIONS:
                declarations.add(statement)
            else:
                written.append((statement.text, line))
                declarations.add_property_name(statement)
        except InputError as error:
            raise InputError(error.cause, text.name, line) from None
    definitions = declarations.definitions()
    properties = [
        replace(parse_property(formula, definitions), number=number, file=text.name, line=line)
        for number, (formula, line) in enumerate(written, 1)
    ]
    return PropertyFile(text.name, properties, definitions, declarations.used, text)


def _statements(tokens: Tokens) -> Iterator[Tokens]:
    """A declaration ends at a semicolon. PRISM also lets a property end without one."""
    length = depth = 0
    while length < len(tokens):
        token = tokens.peek(length)
        may_end = length and depth <= 0 and tokens.peek().text not in _DECLARATIONS
        if token.text == ";" or (may_end and _starts_anew(tokens.source, tokens.peek(length - 1), token)):
            if length:
                yield tokens.take(length)
            tokens.accept(";")
            length = depth = 0
        else:
            depth += (token.text in OPENING) - (token.text in CLOSING)
            length += 1
    if tokens:
        yield tokens


def _starts_anew(source: str, previous: Token, token: Token) -> bool:
    can_start = token.kind in ("name", "label", "number") or token.text in ("(", "!")
    if not can_start or previous.text == "filter":
        return False
    can_end = previous.kind in ("name", "label", "number") or previous.text == ")"
    return previous.text == "]" or (can_end and "\n" in source[previous.start : token.start])


class _Declarations:
    """Collects the names that a file declares."""

    def __init__(self, given: Mapping[str, str]) -> None:
        self.used: dict[str, str] = {}
        self._given = given
        self._bodies: dict[str, str] = {}
        self._unset: dict[str, str] = {}
        self._property_names: set[str] = set()

    def add(self, statement: Tokens) -> None:
        keyword = statement.take().text
        declared_type = "int" if keyword == "const" else "double"
        if keyword == "const" and statement.peek(1).kind == "name":
            declared_type = statement.expect("int", "double", "bool")
        if statement.peek().kind != ("label" if keyword == "label" else "name"):
            raise statement.unexpected("a name in quotes" if keyword == "label" else "a name")
        name = statement.take().text
        if name in self._bodies or name in self._unset:
            raise InputError(f"{name} is defined twice")
        if not statement and keyword not in ("label", "formula"):
            self._add_open_constant(name, declared_type)
            return
        statement.expect("=")
        if name in self._given:
            raise InputError(f"the constant {name} is already defined in the property file")
        if not any(token.text == "[" for token in statement):  # an operator is refused where it is used
            Definitions().expression(statement)
        elif any(
            "\n" in statement.source[statement.peek().start : t.start] for t in statement if t.text == "["
        ):
            raise InputError(f"the definition of {name} does not end with a semicolon")
        self._bodies[name] = statement.text

    def add_property_name(self, statement: Tokens) -> None:
        if statement.peek().kind == "label" and statement.peek(1).text == ":":
            if (name := statement.peek().text) in self._property_names:
                raise InputError(f"two properties are called {name}")
            self._property_names.add(name)

    def definitions(self) -> Definitions:
        return Definitions(self._bodies, self._unset)

    def _add_open_constant(self, name: str, declared_type: str) -> None:
        if name in self._given:
            self.used[name] = self._given[name]
            self._bodies |= checked_values({name: declared_type}, (), {name: self._given[name]}, "")
        else:
            self._unset[name] = f"the constant {name} has no value; give --const {name}=..."
