"""The constants and variables of a JANI model, and what their names mean in each place."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from treepart.expressions.folding import Terms
from treepart.expressions.jani import Scope, UnsupportedError
from treepart.expressions.terms import Kind, Term, TermError
from treepart.languages.jani.document import Document
from treepart.languages.network.description import UNBOUNDED, Module, Variable, declared_variable

Moment = Literal["start", "state", "step"]
"""What a transient variable stands for. At the `start`, its initial value. In a `state`, the value that the
locations give it. In a `step`, what a lower level of assignments gave it, or else its initial value."""


class Instance(NamedTuple):
    """An element of the system. An automaton that occurs twice has two, under different names."""

    name: str
    automaton: Document
    position: int
    """The automaton's place in the document."""


@dataclass(eq=False)
class Transient:
    number: int
    name: str
    kind: Kind
    initial: Term
    in_state: Term
    is_assigned: bool = False
    """Whether some edge assigns to it."""
    set_where: dict[int, list[Term]] = field(default_factory=dict)
    """For each automaton, the conditions of being at a location that gives it a value."""


def instances(document: Document) -> list[Instance]:
    position_of = {automaton["name"]: k for k, automaton in enumerate(document["automata"])}
    found: dict[str, Instance] = {}
    for element in document["system"]["elements"]:
        if element.get("input-enable"):
            raise UnsupportedError("input-enable")
        name = original = element["automaton"]
        if original not in position_of:
            raise TermError(f"the system has an unknown automaton {original}")
        copies = 0
        while name in found or (copies and name in position_of):
            name = f"{original}_{(copies := copies + 1)}"
        found[name] = Instance(name, document["automata"][position_of[original]], position_of[original])
    return list(found.values())


def base_type(declared: Any) -> str:
    """bool, int or real, whether or not it is bounded."""
    name = declared.get("base") if isinstance(declared, dict) and declared["kind"] == "bounded" else declared
    if name not in ("bool", "int", "real"):
        raise UnsupportedError(f"the type {name['kind'] if isinstance(name, dict) else name}")
    return str(name)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say where a fault lies, since JSON's lines are not known."""
    try:
        yield
    except TermError as error:
        raise TermError(f"{place}: {error}") from None


class Names:
    """As in Storm, the variable `x` of the automaton `A` is shown as `A_x`, and its location as `_loc_A`."""

    def __init__(self, document: Document, values: Mapping[str, str]) -> None:
        self._document, self._values = document, values
        self.terms = Terms(exact_constants=True)
        self.instances = instances(document)
        self.variables: list[Variable] = []
        self.transients: list[Transient] = []
        self.modules: list[Module] = []
        self.constants: dict[str, Term] = {}
        self.conflicts: dict[str, Term] = {}
        """Where the locations of two automata give one transient variable different values."""
        self.initial_values: dict[int, Term] = {}
        self._constant_declarations = {item["name"]: item for item in document.get("constants", [])}
        self._begun: set[str] = set()
        self._declared: dict[tuple[int | None, str], int | Transient] = {}
        self._shown = set(self._constant_declarations)
        self._scopes: dict[tuple[int | None, Moment], Scope] = {}
        self._locations = [
            {location["name"]: k for k, location in enumerate(automaton["locations"])}
            for _, automaton, _ in self.instances
        ]
        for name in self._constant_declarations:
            self._constant(name)
        for declaration in document.get("variables", []):
            self._declare(declaration, None)
        for module in range(len(self.instances)):
            self._add_module(module)
        for module in range(len(self.instances)):
            self._add_transient_values(module)

    def scope(self, module: int | None, moment: Moment) -> Scope:
        if (module, moment) not in self._scopes:
            owners = (
                [self._document] if module is None else [self._document, self.instances[module].automaton]
            )
            functions = {item["name"]: item for owner in owners for item in owner.get("functions", [])}
            self._scopes[module, moment] = Scope(
                self.terms, lambda name: self._meaning(name, module, moment), functions
            )
        return self._scopes[module, moment]

    def variable(self, name: Any, module: int | None) -> int | Transient:
        """The index of a state variable, or a transient variable."""
        if not isinstance(name, str):
            raise UnsupportedError("arrays")
        found = self._declared.get((module, name), self._declared.get((None, name)))
        if found is None:
            raise TermError(f"unknown variable {name}")
        return found

    def location(self, module: int, name: str) -> int:
        if name not in self._locations[module]:
            raise TermError(f"unknown location {name}")
        return self._locations[module][name]

    def is_at(self, module: int, location: int) -> Term:
        index, terms = self.modules[module].location_variable, self.terms
        return (
            terms.true
            if index is None
            else terms.apply("=", terms.variable(index, False), terms.integer(location))
        )

    def value_at(self, transient: Transient, moment: Moment) -> Term:
        if transient.is_assigned and moment == "step":
            return self.terms.transient(transient.number, transient.kind, transient.initial)
        return transient.in_state if moment == "state" else transient.initial

    def _meaning(self, name: str, module: int | None, moment: Moment) -> Term:
        if name in self._constant_declarations and (module, name) not in self._declared:
            return self._constant(name)
        found = self.variable(name, module)
        if isinstance(found, Transient):
            return self.value_at(found, moment)
        return self.terms.variable(found, self.variables[found].is_bool)

    def _constant(self, name: str) -> Term:
        if name not in self.constants:
            if name in self._begun:
                raise TermError(f"{name} is circular")
            self._begun.add(name)
            declaration, scope = self._constant_declarations[name], self.scope(None, "start")
            with within(f"the constant {name}"):
                is_open = "value" not in declaration
                value = (
                    self.terms.written(self._values[name]) if is_open else scope.term(declaration["value"])
                )
                value = self.terms.as_declared(value, base_type(declaration["type"]))
                self._require_within(value, declaration["type"], scope)
            is_named = value.kind == "int" and not is_open  # see `Network.constants`
            self.constants[name] = replace(value) if is_named else value
        return self.constants[name]

    def _require_within(self, value: Term, declared: Any, scope: Scope) -> None:
        for side, beyond in (("lower", "<"), ("upper", ">")):
            if isinstance(declared, dict) and f"{side}-bound" in declared:
                bound = self.terms.as_declared(scope.number(declared[f"{side}-bound"]), declared["base"])
                if self.terms.apply(beyond, value, bound).value:
                    raise TermError(f"{value.value} is beyond the {side} bound {bound.value} of its type")

    def _fresh(self, name: str) -> str:
        while name in self._shown:
            name += "_"
        self._shown.add(name)
        return name

    def _declare(self, declaration: Document, module: int | None) -> None:
        name, declared, scope = declaration["name"], declaration["type"], self.scope(module, "start")
        if (module, name) in self._declared or (module is None and name in self._shown):
            raise TermError(f"the name {name} is declared twice")
        shown = self._fresh(name if module is None else f"{self.instances[module].name}_{name}")
        kind: Any = base_type(declared)
        initial = None
        with within(f"the variable {shown}"):
            if "initial-value" in declaration:
                initial = self.terms.as_declared(scope.term(declaration["initial-value"]), kind)
            if declaration.get("transient"):
                initial = initial or (self.terms.false if kind == "bool" else self.terms.zero)
                self.transients.append(Transient(len(self.transients), shown, kind, initial, initial))
                self._declared[module, name] = self.transients[-1]
                return
            if kind == "real":
                raise UnsupportedError("a real variable that is not transient")
            bounds = declared if isinstance(declared, dict) else {}
            low, high = (
                self.terms.as_declared(scope.term(bounds[key]), "int").value if key in bounds else default
                for key, default in zip(
                    ("lower-bound", "upper-bound"), (0, 1) if kind == "bool" else UNBOUNDED, strict=True
                )
            )
        self._declared[module, name] = len(self.variables)
        start = None
        if initial is not None:
            start, self.initial_values[len(self.variables)] = int(initial.value), initial
        self.variables.append(declared_variable(Variable(shown, kind == "bool", low, high, start, module)))

    def _add_module(self, module: int) -> None:
        name, automaton, _ = self.instances[module]
        with within(f"the automaton {name}"):
            initial = tuple(self.location(module, location) for location in automaton["initial-locations"])
        index, count = None, len(automaton["locations"])
        if count > 1:
            index, start = len(self.variables), initial[0] if len(initial) == 1 else None
            self.variables.append(Variable(self._fresh(f"_loc_{name}"), False, 0, count - 1, start, module))
        self.modules.append(Module(name, index, initial))
        for declaration in automaton.get("variables", []):
            self._declare(declaration, module)
        for edge in automaton["edges"]:
            for part in (edge, *edge["destinations"]):
                for assignment in part.get("assignments", []):
                    if isinstance(found := self.variable(assignment["ref"], module), Transient):
                        found.is_assigned = True

    def _add_transient_values(self, module: int) -> None:
        name, automaton, _ = self.instances[module]
        scope = self.scope(module, "start")
        for number, location in enumerate(automaton["locations"]):
            for item in location.get("transient-values", []):
                with within(f"the location {location['name']} of {name}"):
                    if not isinstance(found := self.variable(item["ref"], module), Transient):
                        raise TermError(f"{item['ref']} is not transient")
                    value = (scope.condition if found.kind == "bool" else scope.number)(item["value"])
                    self._set_at(found, module, self.is_at(module, number), value)

    def _set_at(self, transient: Transient, module: int, where: Term, value: Term) -> None:
        terms = self.terms
        if others := [
            at for other, listed in transient.set_where.items() if other != module for at in listed
        ]:
            fault = f"the locations of two automata give {transient.name} different values"
            clash = terms.apply(
                "&", where, terms.apply("|", *others), terms.apply("!=", value, transient.in_state)
            )
            self.conflicts[fault] = terms.apply("|", self.conflicts.get(fault, terms.false), clash)
        transient.set_where.setdefault(module, []).append(where)
        transient.in_state = terms.apply("?", where, value, transient.in_state)
