"""The network that a PRISM program describes."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

from treepart.constants import checked_values
from treepart.errors import InputError
from treepart.expressions.folding import Terms
from treepart.expressions.syntax import MAX_NESTING, Step, Token, check_call
from treepart.expressions.terms import Term, TermError
from treepart.languages.network.description import (
    UNBOUNDED,
    Assignment,
    Branch,
    Edge,
    Module,
    Network,
    RewardItem,
    RewardStructure,
    Variable,
    declared_variable,
)
from treepart.languages.prism.composition import numbering, synchronisations
from treepart.languages.prism.parser import COMMENT, MODEL_TYPES, parse_program
from treepart.languages.prism.tree import (
    Declaration,
    Expression,
    ModuleText,
    ProgramText,
    RewardText,
    Update,
)
from treepart.numbers import nearest_float
from treepart.program import Command


def declared_constants(text: str, source: str) -> dict[str, bool]:
    """For each constant, whether it is open."""
    return {constant.name.text: constant.body is None for constant in parse_program(text, source).constants}


def read_network(text: str, source: str, constants: Mapping[str, str]) -> Network:
    return Resolver(parse_program(text, source), constants).network()


@dataclass(frozen=True, eq=False)
class Scope:
    """Where an expression stands: at the top level, or in a module that may be a renamed copy."""

    renaming: Mapping[str, str] = field(default_factory=dict)
    formulas: dict[str, Term] = field(default_factory=dict)
    """Those resolved so far. PRISM writes formulas out before it renames, so each copy has its own."""

    def renamed(self, name: str) -> str:
        return self.renaming.get(name, name)


def original_of(program: ProgramText, module: ModuleText) -> tuple[ModuleText, dict[str, str]]:
    """The module whose text defines this one, and the renaming that leads from there to here."""
    renaming: dict[str, str] = {}
    seen = {module}
    while (name := module.base) is not None:
        renaming = renaming | {old: renaming.get(new, new) for old, new in module.renaming.items()}
        bases = [other for other in program.modules if other.name.text == name.text and other not in seen]
        if not bases:
            raise program.error(f"there is no other module {name.text} to rename", name)
        seen.add(module := bases[0])
    return module, renaming


class Resolver:
    """Gives names their meaning. Constants and formulas may be used before they are defined."""

    def __init__(self, program: ProgramText, given: Mapping[str, str]) -> None:
        self._program, self._terms = program, Terms()
        open_types = {name.text: declared for name, body, _, declared in program.constants if body is None}
        defined = {name.text for name, body, _, _ in program.constants if body}
        self._values = checked_values(open_types, defined, given, program.source)
        self._top = Scope()
        originals = [original_of(program, module) for module in program.modules]
        self._modules = [(text, Scope(renaming) if renaming else self._top) for text, renaming in originals]
        self._declarations: list[tuple[Declaration, Scope, int | None]] = [
            *((declaration, self._top, None) for declaration in program.globals),
            *((d, scope, k) for k, (text, scope) in enumerate(self._modules) for d in text.variables),
        ]
        # A name that a copy fails to rename is blamed on the copy.
        names = [
            d.name
            if k is None or scope is self._top
            else program.modules[k].name._replace(text=scope.renamed(d.name.text))
            for d, scope, k in self._declarations
        ]
        self._require_distinct(
            [*(item.name for item in program.constants + program.formulas), *names], "name"
        )
        self._require_distinct((module.name for module in program.modules), "module")
        self._require_distinct((label.name for label in program.labels), "label")
        self._require_distinct((name for name, _ in program.rewards if name), "reward structure")
        self._index = {name.text: index for index, name in enumerate(names)}
        self._constants = {constant.name.text: constant for constant in program.constants}
        self._formulas = {formula.name.text: formula.body for formula in program.formulas if formula.body}
        self._known = {"true": self._terms.true, "false": self._terms.false}
        for name, index in self._index.items():
            self._known[name] = self._terms.variable(index, self._declarations[index][0].type == "bool")
        self._initial_values: dict[int, Term] = {}
        self._open: list[str] = []  # the definitions that are being resolved

    def network(self) -> Network:
        program = self._program
        if not program.modules:
            raise InputError("the model has no module", program.source)
        definitions = self._definitions()
        variables = [self._variable(*declaration) for declaration in self._declarations]
        model_type = MODEL_TYPES[program.type_keyword.text] if program.type_keyword else "mdp"
        if program.has_observables and model_type == "mdp":
            model_type = "pomdp"
        total = None if model_type == "ctmc" or program.has_intervals else self._terms.one
        edges = [edge for k in range(len(program.modules)) for edge in self._edges(k, variables, total)]
        self._refuse_shared_writes(edges, variables)
        ways = synchronisations(program, edges)
        return Network(
            source=program.source,
            model_type=f"i{model_type}" if program.has_intervals else model_type,
            variables=variables,
            modules=[Module(module.name.text) for module in program.modules],
            edges=edges,
            synchronisations=ways,
            numbering=numbering(ways),
            initial_condition=self._condition(program.initial, self._top)
            if program.initial
            else self._terms.true,
            labels=self._labels(),
            rewards=self._rewards(),
            definitions=definitions,
            constants={name: self._known[name] for name, c in self._constants.items() if c.body},
            initial_values=self._initial_values,
        )

    def value_of(self, steps: list[Step], within: Expression) -> Term:
        """The term of a part of an expression at the top level."""
        return self._term(within._replace(steps=steps), self._top)

    def _require_distinct(self, names: Iterable[Token], what: str) -> None:
        seen = set()
        for name in names:
            if name.text in seen:
                raise self._program.error(f"the {what} {name.text} is declared twice", name)
            seen.add(name.text)

    def _definitions(self) -> dict[str, str]:
        definitions = {}
        for name, body, _, _ in self._program.constants + self._program.formulas:
            term = self._named(name, self._top)
            # Conditions are computed in doubles, so a fraction must round to the double that PRISM gets.
            is_faithful = term.kind != "real" or (
                term.exact is not None and nearest_float(term.exact) == term.value
            )
            if name.text in self._constants and is_faithful:
                definitions[name.text] = str(term.value).lower() if term.kind == "bool" else str(term.exact)
            elif body:
                definitions[name.text] = re.sub(COMMENT, "", self._program.text[body.start : body.stop])
        return definitions

    def _variable(self, declaration: Declaration, scope: Scope, module: int | None) -> Variable:
        name, declared, bounds, initial = declaration
        low, high = (0, 1) if declared == "bool" else UNBOUNDED
        if bounds:
            low, high = (self._constant(bound, scope, "int").value for bound in bounds)
        start = None if self._program.initial else low if bounds else 0
        if initial:
            if self._program.initial:
                raise self._program.error(
                    f"{name.text} has an initial value, but there is an init block too", name
                )
            value = self._constant(initial, scope, declared)
            start, self._initial_values[self._index[scope.renamed(name.text)]] = int(value.value), value
        try:
            return declared_variable(
                Variable(scope.renamed(name.text), declared == "bool", low, high, start, module)
            )
        except TermError as error:
            raise self._program.error(str(error), name) from None

    def _edges(self, number: int, variables: list[Variable], total: Term | None) -> Iterable[Edge]:
        program, (original, scope) = self._program, self._modules[number]
        module = program.modules[number].name.text
        for place, (action, guard, updates, start, stop) in enumerate(original.commands, 1):
            text = re.sub(rf"(?:[ \t]*(?:{COMMENT}))+", " ", program.text[start:stop]).replace(" \n", "\n")
            if scope.renaming:
                text = re.sub(r"\w+", lambda word: scope.renamed(word[0]), text)
            command = Command(
                f"{module}:{place}", module, program.line_at(start), program.line_at(stop - 1), text
            )
            branches = tuple(self._branch(update, scope, number, variables) for update in updates)
            yield Edge(command, number, scope.renamed(action), self._condition(guard, scope), branches, total)

    def _branch(self, update: Update, scope: Scope, module: int, variables: list[Variable]) -> Branch:
        assignments: dict[int, Assignment] = {}
        for token, expression in update.assignments:
            name = scope.renamed(token.text)
            index = self._index.get(name)
            if index is None:
                raise self._program.error(f"{name} is updated, but it is not a variable", token)
            if variables[index].module not in (None, module):
                raise self._program.error(
                    f"{name} belongs to another module, which alone may update it", token
                )
            if index in assignments:
                raise self._program.error(f"{name} is updated twice at once", token)
            read = self._condition if variables[index].is_bool else self._number
            assignments[index] = Assignment(index, read(expression, scope))
        weight = self._number(update.weight, scope) if update.weight else self._terms.one
        return Branch(weight, tuple(assignments.values()))

    def _refuse_shared_writes(self, edges: list[Edge], variables: list[Variable]) -> None:
        writer: dict[tuple[str, int], int] = {}
        for edge in (edge for edge in edges if edge.action):
            for index in (a.variable for branch in edge.branches for a in branch.assignments):
                if writer.setdefault((edge.action, index), edge.module) != edge.module:
                    cause = f"two modules update {variables[index].name} under the action {edge.action}"
                    raise InputError(cause, self._program.source, edge.command.line)

    def _labels(self) -> dict[str, Term]:
        for label in self._program.labels:
            if label.name.text == "init":
                raise self._program.error('the label "init" is built in, and cannot be defined', label.name)
        return {
            name.text: self._condition(body, self._top) for name, body, _, _ in self._program.labels if body
        }

    def _rewards(self) -> dict[str, RewardStructure]:
        structures: dict[str, RewardStructure] = {}
        for position, (name, texts) in enumerate(self._program.rewards, 1):
            items = [self._reward_item(text) for text in texts]
            structures[name.text if name else str(position) if "" in structures else ""] = RewardStructure(
                of_states=tuple(item for item in items if item.action is None),
                of_steps=tuple(item for item in items if item.action is not None),
            )
        return structures

    def _reward_item(self, text: RewardText) -> RewardItem:
        guard, value = self._condition(text.guard, self._top), self._number(text.value, self._top)
        return RewardItem(guard, value, self._program.line_at(text.guard.start), text.action)

    def _condition(self, expression: Expression, scope: Scope) -> Term:
        if (term := self._term(expression, scope)).kind != "bool":
            raise self._program.error("expected a condition, found a number", expression)
        return term

    def _number(self, expression: Expression, scope: Scope) -> Term:
        if (term := self._term(expression, scope)).kind == "bool":
            raise self._program.error("expected a number, found a condition", expression)
        return term

    def _constant(self, expression: Expression, scope: Scope, declared: str) -> Term:
        try:
            return self._terms.as_declared(self._term(expression, scope), declared)
        except TermError as error:
            raise self._program.error(str(error), expression) from None

    def _term(self, expression: Expression, scope: Scope) -> Term:
        stack: list[Term] = []
        try:
            for kind, text, arity in expression.steps:
                if kind == "function":
                    check_call(text := scope.renamed(text), arity)
                if arity:
                    stack[-arity:] = [self._terms.apply(text, *stack[-arity:])]
                elif kind == "number":
                    stack.append(self._terms.written(text))
                elif kind == "label":
                    raise TermError(f'the label "{text}" can only be used in properties; define a formula')
                elif scope.renamed(text) in self._known:
                    stack.append(self._known[scope.renamed(text)])
                else:
                    stack.append(self._named(next(t for t in expression.tokens if t.text == text), scope))
        except TermError as error:
            raise self._program.error(str(error), expression) from None
        except InputError as error:
            raise (error if error.file else self._program.error(error.cause, expression)) from None
        return stack[0]

    def _named(self, token: Token, scope: Scope) -> Term:
        """A formula or a constant, which is resolved when it is first used."""
        name = scope.renamed(token.text)
        if name != token.text:  # Storm lets a copy swap one formula for another, which is not renamed within
            scope = self._top
        memory = scope.formulas if name in self._formulas else self._known
        if name not in memory:
            if name in self._open or len(self._open) > MAX_NESTING // 2:
                raise self._program.error(
                    f"{name} is circular, or nested more than {MAX_NESTING // 2} deep", token
                )
            self._open.append(name)
            memory[name] = self._defined(token._replace(text=name), scope)
            self._open.pop()
        return memory[name]

    def _defined(self, name: Token, scope: Scope) -> Term:
        if name.text in self._formulas:
            return self._term(self._formulas[name.text], scope)
        if name.text not in self._constants:
            close = get_close_matches(name.text[:100], [*self._index, *self._constants, *self._formulas], 1)
            hint = f" (did you mean {close[0]}?)" if close else ""
            raise self._program.error(f"unknown name {name.text[:100]}{hint}", name)
        constant = self._constants[name.text]
        if constant.body:
            value = self._constant(constant.body, self._top, constant.type)
            return replace(value) if value.kind == "int" else value  # see `Network.constants`
        return self._terms.as_declared(self._terms.written(self._values[name.text]), constant.type)
