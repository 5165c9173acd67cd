"""The constants, formulas, labels and named properties of a file, and what they mean in a model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from gmpy2 import mpq

from treepart.errors import InputError
from treepart.expressions.formula import Formula
from treepart.expressions.scope import Scope
from treepart.expressions.syntax import MAX_NESTING, tokenize
from treepart.model import Model
from treepart.properties.tree import is_plain

_BUILT_IN_LABELS = ("init", "deadlock")


@dataclass(frozen=True)
class Definition:
    name: str
    """That of a label or a property is in its quotes."""
    kind: str
    """formula, label, property, or the type of a constant."""
    statement: str
    """As a property file could have it, with the value that was given to an open constant."""
    body: Formula | str = field(compare=False)
    """A text in its place says why it cannot be used."""
    line: int | None = field(default=None, compare=False)

    @cached_property
    def names_used(self) -> list[str]:
        return names_in(self.statement)


def names_in(text: str) -> list[str]:
    """The names and the labels, which keep their quotes."""
    tokens = tokenize(text)
    return [
        f'"{t.text[1:-1]}"' if t.kind == "label" else t.text for t in tokens if t.kind in ("name", "label")
    ]


def needed_by(text: str, definitions: Mapping[str, Definition]) -> tuple[Definition, ...]:
    """The definitions that a formula uses, and those that they use."""
    found: dict[str, Definition] = {}
    pending = names_in(text) if definitions else []
    while pending:
        if (name := pending.pop()) in definitions and name not in found:
            found[name] = definitions[name]
            pending += definitions[name].names_used
    return tuple(reversed(found.values()))


def require_new_names(definitions: Iterable[Definition], model: Model, file: str | None = None) -> None:
    """As in PRISM, a file may not hide a name of the model. A property may be called after a label."""
    for one in definitions:
        if one.kind != "property" and (what := _meaning_in(model, one.name)):
            raise InputError(
                f"{one.name} is defined here, but it is {what} already", file, one.line if file else None
            )


def _meaning_in(model: Model, name: str) -> str | None:
    if name.startswith('"'):
        return "a label of the model" if name[1:-1] in (*model.labels, *_BUILT_IN_LABELS) else None
    if name in model.variables:
        return "a variable of the model"
    return "a constant or a formula of the model" if name in (*model.definitions, "true", "false") else None


class Meaning:
    """Writes definitions out in formulas, so that these need nothing but the model."""

    def __init__(self, model: Model, definitions: tuple[Definition, ...]) -> None:
        require_new_names(definitions, model)
        self.model = model
        self._definitions = {one.name: one for one in definitions if not _meaning_in(model, one.name)}
        self._known: dict[str, Formula] = {}
        self._open: list[str] = []  # the definitions that are being written out

    def written_out(self, formula: Formula) -> Formula:
        """Bounds are left as they are, for `number`."""
        return formula.fold(self._replaced) if self._definitions else formula

    def number(self, formula: Formula, what: str = "the bound") -> mpq | float:
        """The value of a formula over constants, which may be infinite or NaN."""
        return self._constant(self.written_out(formula), "double", f"{what} {formula.text[:80]}")

    def _constant(self, formula: Formula, declared: str, what: str) -> mpq | float:
        try:
            if not is_plain(formula):
                raise InputError("nested operators are not supported")
            return Scope(self.model).constant(formula, declared)
        except InputError as error:
            raise InputError(f"in {what}: {error.cause}") from None

    def _replaced(self, part: Formula, operands: list[Formula]) -> Formula:
        if operands:
            return replace(part, operands=tuple(operands))
        name = f'"{part.word}"' if part.operator == "label" else part.word
        if name in self._definitions and name not in self._known:
            self._known[name] = self._body(self._definitions[name])
        return self._known.get(name, part)

    def _body(self, definition: Definition) -> Formula:
        name = definition.name
        if isinstance(definition.body, str):
            raise InputError(definition.body)
        if name in self._open:
            raise InputError(f"the definition of {name} is circular")
        if len(self._open) >= MAX_NESTING // 2:
            raise InputError(f"its definitions are nested more than {MAX_NESTING // 2} deep")
        self._open.append(name)
        body = self.written_out(definition.body)
        self._open.pop()
        if definition.kind in ("int", "double", "bool"):
            self._constant(body, definition.kind, f"the constant {name}")
        return body
