"""A PRISM-language program reduced to some commands. The user's text changes only where it has to."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from treepart.expressions.syntax import Step
from treepart.languages.network.reduction import Reduction, fresh_name
from treepart.languages.prism.meaning import Resolver, original_of
from treepart.languages.prism.parser import COMMENT, parse_program
from treepart.languages.prism.portable import is_portable, portable_text, with_numbers
from treepart.languages.prism.tree import Composition, Expression, ModuleText
from treepart.numbers import format_rational, parse_rational
from treepart.program import Program


class _Edit(NamedTuple):
    start: int
    stop: int
    text: str


def reduced_prism(program: Program, reduction: Reduction) -> str:
    return _Writer(program, reduction).text()


def _is_default(part: Composition) -> bool:
    return part.operator in ("module", "||") and all(map(_is_default, part.operands))


class _Writer:
    def __init__(self, program: Program, reduction: Reduction) -> None:
        self._reduction, self._network = reduction, reduction.network
        self._program = parsed = parse_program(program.text, self._network.source)
        self._formulas = {formula.name.text: formula.body for formula in parsed.formulas if formula.body}
        self._taken = {token.text.strip('"') for token in parsed.tokens}
        self._sink = fresh_name("sink", self._taken) if reduction.lost else None
        self._has_negatives = any(variable.low < 0 for variable in self._network.variables)
        self._originals = [original_of(parsed, module) for module in parsed.modules]
        self._resolver = Resolver(parsed, program.constants)
        renamed = {name for _, renaming in self._originals for name in renaming}
        self._fixed = {"true", "false", *(constant.name.text for constant in parsed.constants)} - renamed
        self._commands = [(c, renaming) for original, renaming in self._originals for c in original.commands]
        self._is_kept: list[list[bool]] = [[] for _ in parsed.modules]
        for number, edge in enumerate(self._network.edges):
            self._is_kept[edge.module].append(number in reduction.kept)

    def text(self) -> str:
        program = self._program
        edits = [*self._type_first(), *self._constants(), *self._portable(program.expressions, {})]
        for number in range(len(program.modules)):
            edits += self._module(number)
        modules, lines = self._sink_modules() if self._sink else {}, []
        if self._sink:
            for _, items in program.rewards:
                edits += [edit for item in items if item.action is None for edit in self._stopped(item.guard)]
            if program.initial:
                edits += self._stopped(program.initial)
            lines.append(
                f"// The moves that need a dropped command set {self._sink}, which stops the program."
            )
            for name, body in modules.items():
                lines += [f"module {name}", *(f"  {line}" for line in body), "endmodule", ""]
            lines.append(f'label "{self._sink}" = {self._sink};')
        edits += [_Edit(system.block.start, system.block.stop, "") for system in program.systems]
        # Storm reads nothing after a system block, and builds a program with one only by way of JANI.
        if program.systems and not _is_default(program.systems[0].root):
            for place, (name, _, start, stop, _) in enumerate(program.systems):
                root = program.text[start:stop]
                joined = " || ".join([f"({root})", *modules]) if modules and place == 0 else root
                lines.append(" ".join(["system", *[f'"{name}"'] * bool(name), joined, "endsystem"]))
        text = self._edited(0, len(program.text), edits)
        return "\n".join([text.rstrip(), "", *lines, ""]) if lines else text

    def _edited(self, start: int, stop: int, edits: Iterable[_Edit]) -> str:
        """A part of the text. An edit overrides those within it, and keeps the comments that it covers."""
        text, parts = self._program.text, []
        for edit in sorted(edits, key=lambda edit: (edit.start, edit.stop > edit.start, -edit.stop)):
            if edit.start >= start:
                comments = "".join(
                    f" {comment}\n" for comment in re.findall(COMMENT, text[edit.start : edit.stop])
                )
                parts += [text[start : edit.start], edit.text, comments]
                start = edit.stop
        return "".join(parts) + text[start:stop]

    def _type_first(self) -> Iterator[_Edit]:
        """Storm wants the type at the start, and by its modern name."""
        keyword, first, model_type = (
            self._program.type_keyword,
            self._program.tokens[0],
            self._network.model_type,
        )
        if keyword:
            yield _Edit(keyword.start, keyword.stop, model_type if keyword is first else "")
        if keyword is not first:
            yield _Edit(0, 0, f"{model_type}\n")

    def _constants(self) -> Iterator[_Edit]:
        """Fill in the open constants, and those that Storm cannot compute from the ones before them."""
        earlier = {"true", "false"}
        for name, body, start, declared in self._program.constants:
            value, term = self._network.definitions[name.text], self._network.constants.get(name.text)
            if term and term.exact is not None:
                value = str(term.exact)
            if re.fullmatch(r"\d+/[1-9]\d*", value):
                value = format_rational(parse_rational(value))
            if not self._program.text.startswith("const", start):
                yield _Edit(start, name.start, f"const {declared} ")
            if body is None:
                yield _Edit(name.stop, name.stop, f" = {value}")
            elif any(step.kind == "name" and step.text not in earlier for step in body.steps):
                yield _Edit(body.start, self._program.token_after(body).stop, f"{value};")
            earlier.add(name.text)

    def _module(self, number: int) -> list[_Edit]:
        """A renamed module stays so if it keeps the same commands as its original. Else it is written out."""
        module, (original, renaming) = self._program.modules[number], self._originals[number]
        if module is original:
            return self._guards(module, number)
        keeps_the_same = self._is_kept[number] == self._is_kept[self._program.modules.index(original)]
        is_plain = renaming.keys().isdisjoint(["min", "max", *self._formulas])
        if keeps_the_same and is_plain and module.base and module.base.text == original.name.text:
            return []
        inside = range(original.name.stop, original.stop)
        edits = [
            _Edit(original.name.start, original.name.stop, module.name.text),
            *self._guards(original, number),
            *self._portable((e for e in self._program.expressions if e.start in inside), renaming),
            *(
                _Edit(t.start, t.stop, renaming[t.text])
                for t in self._program.tokens
                if t.text in renaming and t.start in inside
            ),
        ]
        return [_Edit(module.start, module.stop, self._edited(original.start, original.stop, edits))]

    def _guards(self, text: ModuleText, number: int) -> list[_Edit]:
        edits = []
        for command, is_kept in zip(text.commands, self._is_kept[number], strict=True):
            if not is_kept:  # it takes in the arrow, so that it overrides any other edit of the guard
                arrow = self._program.token_after(command.guard)
                edits.append(_Edit(command.guard.start, arrow.stop, "false ->"))
            elif self._sink:
                edits += self._stopped(command.guard)
        return edits

    def _stopped(self, condition: Expression) -> list[_Edit]:
        return [
            _Edit(condition.start, condition.start, f"!{self._sink} & ("),
            _Edit(condition.stop, condition.stop, ")"),
        ]

    def _portable(self, expressions: Iterable[Expression], renaming: Mapping[str, str]) -> Iterator[_Edit]:
        """Write anew what Storm would misread, and what uses a formula that the renaming changes."""
        for expression in expressions:
            steps = self._renamed(expression, renaming)
            merely_renamed = [
                step._replace(text=renaming.get(step.text, step.text)) for step in expression.steps
            ]
            if steps != merely_renamed or not is_portable(expression, self._has_negatives):
                yield _Edit(expression.start, expression.stop, portable_text(steps, self._has_negatives))

    def _renamed(self, expression: Expression, renaming: Mapping[str, str]) -> list[Step]:
        steps = []
        for step in with_numbers(
            expression.steps, self._fixed, lambda part: self._resolver.value_of(part, expression)
        ):
            if renaming and step.kind == "name" and step.text in self._formulas and step.text not in renaming:
                body = self._renamed(self._formulas[step.text], renaming)
                steps += [step] if body == self._renamed(self._formulas[step.text], {}) else body
            else:
                steps.append(step._replace(text=renaming.get(step.text, step.text)))
        return steps

    def _sink_modules(self) -> dict[str, list[str]]:
        """New modules that make the lost moves, as many as there were and at the same rates.

        They only copy guards, so that a partner of a dropped command changes no variable.
        """
        sink, alone = self._sink, fresh_name("dropped", self._taken)
        declaration = f"{sink} : bool{'' if self._program.initial else ' init false'};"
        main = [declaration, f"[{alone}] {sink} -> true;"]
        modules = {fresh_name("dropped_commands", self._taken): main}
        partner_bodies: dict[int, list[str]] = {}
        for old_action, dropped, partners in self._reduction.lost:
            action = fresh_name(f"dropped_{old_action}", self._taken) if partners else alone
            main += [self._copy(edge, action, f"({sink}'=true)") for edge in dropped]
            for edges in partners:
                body = partner_bodies.setdefault(self._network.edges[edges[0]].module, [])
                body += [self._copy(edge, action, "true") for edge in edges]
        for module, body in sorted(partner_bodies.items()):
            modules[fresh_name(f"{self._network.modules[module].name}_as_partner", self._taken)] = body
        return modules

    def _copy(self, edge: int, action: str, update: str) -> str:
        command, renaming = self._commands[edge]
        guard = [
            Step("name", str(self._sink)),
            Step("operation", "!", 1),
            *self._renamed(command.guard, renaming),
        ]
        if self._network.model_type == "ctmc":
            rates = [
                self._renamed(rate, renaming) if rate else [Step("number", "1")]
                for rate, _ in command.updates
            ]
            total = [*rates[0], *(step for rate in rates[1:] for step in (*rate, Step("operation", "+", 2)))]
            update = f"({portable_text(total, self._has_negatives)}) : {update}"
        text = portable_text([*guard, Step("operation", "&", 2)], self._has_negatives)
        return f"[{action}] {text} -> {update}; // {self._network.edges[edge].command.name}"
