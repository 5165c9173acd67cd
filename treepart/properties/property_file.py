"""Property files of PRISM and Storm."""

from __future__ import annotations

import os
import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from treepart.constants import checked_values
from treepart.errors import InputError
from treepart.expressions.syntax import ExpressionParser, Token, tokenize
from treepart.files import PathLike
from treepart.properties.definitions import Definition, needed_by
from treepart.properties.parser import parse_tree, without_comments
from treepart.properties.stated import Property, on_one_line, parse_property
from treepart.text.decoding import Text

_DECLARATIONS = ("const", "label", "formula", "rate", "prob")
_MODEL_KEYWORDS = ("module", "dtmc", "mdp", "ctmc", "probabilistic", "nondeterministic", "stochastic")
_DECIMAL = re.compile(r"-?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class PropertyFile:
    name: str
    properties: list[Property]
    definitions: Mapping[str, Definition]
    constants: Mapping[str, str]
    """The values that were given for the file's open constants."""
    text: Text


def read_property_file(path: PathLike | Text, constants: Mapping[str, str]) -> PropertyFile:
    """Read a file's properties, each with the definitions that it needs.

    Of `constants`, only those that the file declares are used. A fault in a declaration raises InputError;
    a fault in a property becomes its `refusal`, so that the others can still be answered.
    """
    text = path if isinstance(path, Text) else Text.read(os.fspath(path))
    properties, definitions = _read(_statements(without_comments(str(text))), constants, text.name)
    used = {name: value for name, value in constants.items() if name in definitions}
    return PropertyFile(text.name, properties, definitions, used, text)


def property_from_json(saved: object) -> Property:
    """The inverse of `Property.to_json`."""
    match saved:
        case {
            "formula": str(text),
            "name": str() | None as name,
            "number": int() | None as number,
            "definitions": list(statements),
        } if all(isinstance(statement, str) for statement in statements):
            definitions = _read(((statement, None) for statement in statements), {}, None)[1]
            return replace(parse_property(text, definitions), name=name, number=number)
    raise InputError('a saved property needs a "formula", a "name", a "number" and a list of "definitions"')


def _read(
    statements: Iterable[tuple[str, int | None]], constants: Mapping[str, str], file: str | None
) -> tuple[list[Property], dict[str, Definition]]:
    declared: dict[str, Definition] = {}
    named: dict[str, Definition] = {}
    properties: list[Property] = []
    for statement, line in statements:
        try:
            if (keyword := tokenize(statement)[0].text) in (*_MODEL_KEYWORDS, "{"):
                raise InputError("this is a model, not a property file")
            if keyword in _DECLARATIONS:
                definition = replace(_declaration(statement, constants), line=line)
                if declared.setdefault(definition.name, definition) is not definition:
                    raise InputError(f"{definition.name} is defined twice")
                continue
            one = replace(parse_property(statement), number=len(properties) + 1, file=file, line=line)
            properties.append(one)
            if (name := f'"{one.name}"') in named:
                raise InputError(f"two properties are called {name}")
            if one.name is not None:
                body = one.formula or f"it uses {name}, in which {one.refusal}"
                named[name] = Definition(name, "property", f"{name}: {one.text}", body, line)
        except InputError as error:
            raise InputError(error.cause, file, line) from None
    definitions = named | declared
    return [replace(one, definitions=needed_by(one.text, definitions)) for one in properties], definitions


def _declaration(statement: str, given: Mapping[str, str]) -> Definition:
    parser = ExpressionParser(tokenize(statement))
    keyword = parser.advance().text
    kind = {"const": "int", "rate": "double", "prob": "double"}.get(keyword, keyword)
    if keyword == "const" and parser.ahead(1).kind == "name":
        if parser.next.text not in ("int", "double", "bool"):
            raise parser.unexpected("int, double or bool")
        kind = parser.advance().text
    if parser.next.kind != ("label" if keyword == "label" else "name"):
        raise parser.unexpected("a name in quotes" if keyword == "label" else "a name")
    word = parser.advance().text
    name = f'"{word[1:-1]}"' if keyword == "label" else word
    if parser.next.kind == "end" and keyword not in ("label", "formula"):
        return _open_constant(name, kind, given)
    parser.expect("=")
    if name in given:
        raise InputError(f"the constant {name} is already defined in the property file")
    body = statement[parser.next.start :]
    try:
        return Definition(name, kind, on_one_line(statement), parse_tree(on_one_line(body)))
    except InputError as error:
        if re.search(r"\n.*\[", body):
            raise InputError(f"the definition of {name} does not end with a semicolon") from None
        raise InputError(f"in '{on_one_line(body)[:80]}', {error.cause}") from None


def _open_constant(name: str, kind: str, given: Mapping[str, str]) -> Definition:
    if name not in given:
        lack = f"the constant {name} has no value; give --const {name}=..."
        return Definition(name, kind, f"const {kind} {name}", lack)
    spelled = checked_values({name: kind}, (), {name: given[name]}, "")[name]
    value = given[name] if _DECIMAL.fullmatch(given[name]) else spelled
    return Definition(name, kind, f"const {kind} {name} = {value}", parse_tree(value))


def _statements(source: str) -> Iterator[tuple[str, int]]:
    """Each with its line. A declaration ends at a semicolon, and PRISM lets a property end without one."""
    line_starts = [0, *(match.end() for match in re.finditer("\n", source))]
    tokens: list[Token] = []
    depth = 0
    for token in tokenize(source):
        is_end = token.text == ";" or token.kind == "end"
        may_end = tokens and depth <= 0 and tokens[0].text not in _DECLARATIONS
        if tokens and (is_end or (may_end and _starts_anew(source, tokens, token))):
            yield source[tokens[0].start : tokens[-1].stop], bisect_right(line_starts, tokens[0].start)
            tokens, depth = [], 0
        if not is_end:
            tokens.append(token)
            depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))


def _starts_anew(source: str, before: list[Token], token: Token) -> bool:
    previous = before[-1]
    can_start = token.kind in ("name", "label", "number") or token.text in ("(", "!")
    is_coalition = before[0].text == "[" and sum(other.text == "]" for other in before) == 2
    if not can_start or is_coalition or previous.text == "filter":
        return False
    can_end = previous.kind in ("name", "label", "number")
    return previous.text in ("]", ")") or (can_end and "\n" in source[previous.start : token.start])
