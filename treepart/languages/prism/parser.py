"""The parser of PRISM's modelling language.

It also takes the few liberties that Storm allows, such as a keyword of the property language as a name.
"""

from __future__ import annotations

import functools
import re

from treepart.errors import InputError
from treepart.expressions.jani import UnsupportedError
from treepart.expressions.syntax import NAME, ExpressionParser, Token
from treepart.languages.prism.tree import (
    Composition,
    Declaration,
    Definition,
    Expression,
    GuardedCommand,
    ModuleText,
    ProgramText,
    RewardText,
    SystemText,
    Update,
)

MODEL_TYPES = {"probabilistic": "dtmc", "nondeterministic": "mdp", "stochastic": "ctmc"} | {
    name: name for name in ("dtmc", "mdp", "ctmc", "pomdp", "pta", "popta")
}
COMMENT = r"//[^\n]*|/\*(?s:.*?)\*/"

_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<comment>{COMMENT})
      | (?P<number>(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>{NAME})
      | (?P<label>"[^"\n]*")
      | (?P<symbol><=>|=>|<=|>=|!=|->|\.\.|[-+*/%^<>=!&|?:;,'()\[\]{{}}])
      | (?P<stray>\S)
    )""",
    re.VERBOSE,
)
_NO_CLOCKS = "timed automata (pta) are not supported; PRISM can export their digital-clocks MDP"
_GAMES = ("csg", "tsg", "smg", "ptg", "tptg", "posg", "player")
_STORM_DIALECTS = ("ma", "smg", "ctmdp", "lts")


@functools.lru_cache(maxsize=4)
def parse_program(text: str, source: str) -> ProgramText:
    """Raises `UnsupportedError` for a dialect of Storm's. The result is shared, and must not be changed."""
    program = ProgramText(text, source)
    matches = ((str(match.lastgroup), match) for match in _TOKEN.finditer(text.rstrip()))
    program.tokens = [Token(kind, m[kind], m.start(kind)) for kind, m in matches if kind != "comment"]
    program.tokens.append(Token("end", "", len(text.rstrip())))
    if program.tokens[0].text in _STORM_DIALECTS:
        raise UnsupportedError(f"the model type {program.tokens[0].text}")
    parser = _Parser(program)
    while parser.next.kind != "end":
        parser.item()
    return program


class _Parser(ExpressionParser):
    def __init__(self, program: ProgramText) -> None:
        super().__init__(program.tokens)
        self._program = program

    def column(self) -> int:
        return self.next.start - self._program.text.rfind("\n", 0, self.next.start)

    def error(self, cause: str) -> InputError:
        return self._program.error(cause, self.next)

    def item(self) -> None:
        """Read one item of the top level."""
        program, keyword = self._program, self.next
        if keyword.text in MODEL_TYPES:
            if program.type_keyword:
                raise self.error("the model's type is given twice")
            if keyword.text in ("pta", "popta"):
                raise self.error(_NO_CLOCKS)
            program.type_keyword = self.advance()
        elif keyword.text in ("const", "prob", "rate"):
            program.constants.append(self._constant())
        elif self.accept("formula"):
            program.formulas.append(Definition(self._name(), self._body(), keyword.start))
        elif self.accept("label"):
            program.labels.append(Definition(self._quoted_name(), self._body(), keyword.start))
        elif self.accept("global"):
            program.globals.append(self._declaration())
        elif keyword.text == "module":
            program.modules.append(self._module())
        elif self.accept("rewards"):
            name = self._quoted_name() if self.next.kind == "label" else None
            program.rewards.append((name, self._reward_items()))
        elif self.accept("init"):
            if program.initial:
                raise self.error("there are two init...endinit blocks")
            program.initial = self._located()
            self.expect("endinit")
        elif self.accept("system"):
            program.systems.append(self._system())
        elif keyword.text in ("observables", "observable"):
            self._observables()
        elif keyword.text in _GAMES:
            raise self.error(f"games ({keyword.text}) are not supported")
        else:
            raise self.unexpected("a module, a constant, a formula, a label or rewards")

    def _located(self) -> Expression:
        first = self.position
        expression = Expression(self.steps(), self.tokens[first : self.position])
        self._program.expressions.append(expression)
        return expression

    def _name(self) -> Token:
        if self.next.kind != "name" or self.next.text in ("true", "false"):
            raise self.unexpected("a name")
        return self.advance()

    def _names(self) -> list[str]:
        names = [self._name().text]
        while self.accept(","):
            names.append(self._name().text)
        return names

    def _quoted_name(self) -> Token:
        if self.next.kind != "label":
            return self._name()
        token = self.advance()
        return Token("label", token.text[1:-1], token.start + 1)

    def _body(self) -> Expression:
        self.expect("=")
        body = self._located()
        self.expect(";")
        return body

    def _constant(self) -> Definition:
        keyword = self.advance()
        declared = "int" if keyword.text == "const" else "double"
        if self.next.text in ("int", "double", "bool") and self.ahead(1).kind == "name":
            declared = self.advance().text
        name = self._name()
        return Definition(name, None if self.accept(";") else self._body(), keyword.start, declared)

    def _declaration(self) -> Declaration:
        name, declared, bounds = self._name(), "int", None
        self.expect(":")
        if self.accept("["):
            low = self._located()
            self.expect("..")
            bounds = low, self._located()
            self.expect("]")
        elif self.next.text in ("int", "bool"):
            declared = self.advance().text
        else:
            raise (
                self.error(_NO_CLOCKS)
                if self.next.text == "clock"
                else self.unexpected("a range, int or bool")
            )
        initial = self._located() if self.accept("init") else None
        self.expect(";")
        return Declaration(name, declared, bounds, initial)

    def _module(self) -> ModuleText:
        start, name = self.advance().start, self._name()
        if self.accept("="):
            base, renaming = self._name(), self._renaming()
            self.expect("endmodule")
            return ModuleText(name, start, self.ahead(-1).stop, base=base, renaming=renaming)
        variables, commands = [], []
        while not self.accept("endmodule"):
            if self.next.text == "[":
                commands.append(self._command())
            elif self.ahead(1).text == ":":
                variables.append(self._declaration())
            elif self.next.text == "invariant":
                raise self.error(_NO_CLOCKS)
            else:
                raise self.unexpected("a variable, a command or endmodule")
        return ModuleText(name, start, self.ahead(-1).stop, variables, commands)

    def _renaming(self) -> dict[str, str]:
        renaming: dict[str, str] = {}
        self.expect("[")
        while not renaming or self.accept(","):
            if self.next.text in renaming:
                raise self.error(f"{self.next.text} is renamed twice")
            old = self._name().text
            self.expect("=")
            renaming[old] = self._name().text
        self.expect("]")
        return renaming

    def _action(self) -> str:
        self.expect("[")
        action = "" if self.next.text == "]" else self._name().text
        self.expect("]")
        return action

    def _command(self) -> GuardedCommand:
        start, action, guard = self.next.start, self._action(), self._located()
        self.expect("->")
        updates = [self._update()]
        while self.accept("+"):
            updates.append(self._update())
        self.expect(";")
        return GuardedCommand(action, guard, updates, start, self.ahead(-1).stop)

    def _update(self) -> Update:
        weight = None
        if self.accept("["):
            self._program.has_intervals = True
            self._located()
            self.expect(",")
            weight = self._located()
            self.expect("]")
        elif self.ahead(2).text != "'" and (self.next.text != "true" or self.ahead(1).text == "?"):
            weight = self._located()
        if weight:
            self.expect(":")
        assignments: list[tuple[Token, Expression]] = []
        if not self.accept("true"):
            while not assignments or self.accept("&"):
                self.expect("(")
                name = self._name()
                self.expect("'")
                self.expect("=")
                assignments.append((name, self._located()))
                self.expect(")")
        return Update(weight, assignments)

    def _reward_items(self) -> list[RewardText]:
        items = []
        while not self.accept("endrewards"):
            action = self._action() if self.next.text == "[" else None
            guard = self._located()
            self.expect(":")
            items.append(RewardText(action, guard, self._located()))
            self.expect(";")
        return items

    def _observables(self) -> None:
        """They make the model a POMDP, of which only the graph is used."""
        self._program.has_observables = True
        if self.advance().text == "observable":
            self._quoted_name()
            self._body()
        else:
            self._names()
            self.expect("endobservables")

    def _system(self) -> SystemText:
        keyword = self.ahead(-1)
        is_named = self.next.kind == "label" and self.ahead(1).text not in ("endsystem", "|", "/", "{")
        name = self._quoted_name().text if is_named else ""
        start, root = self.next.start, self._parallel("||")
        stop = self.ahead(-1).stop
        self.expect("endsystem")
        return SystemText(name, root, start, stop, range(keyword.start, self.ahead(-1).stop))

    def _parallel(self, operator: str) -> Composition:
        """`|[a,b]|` binds tightest. As in PRISM's grammar, `a ||| b || c` is `a ||| (b || c)`."""
        token = self.next
        operands = [self._parallel("|||") if operator == "||" else self._restricted()]
        while all(self.ahead(k).text == "|" for k in range(len(operator))):
            for bar in operator:
                self.expect(bar)
            operands.append(self._parallel("|||" if operator == "||" else "||"))
        return operands[0] if len(operands) == 1 else Composition(operator, token, tuple(operands))

    def _restricted(self) -> Composition:
        left = self._relabelled()
        while self.next.text == "|" and self.ahead(1).text == "[":
            token = self.advance()
            self.expect("[")
            actions = self._names()
            self.expect("]")
            self.expect("|")
            left = Composition("|[]|", token, (left, self._relabelled()), tuple(actions))
        return left

    def _relabelled(self) -> Composition:
        if self.accept("("):
            part = self._parallel("||")
            self.expect(")")
        else:
            part = Composition("reference" if self.next.kind == "label" else "module", self._quoted_name())
        while (token := self.next).text in ("/", "{"):
            if self.accept("/"):
                self.expect("{")
                part = Composition("hide", token, (part,), tuple(self._names()))
            else:
                renaming: dict[str, str] = {}
                while self.accept("," if renaming else "{"):
                    old = self._name().text
                    self.expect("<")
                    self.expect("-")
                    renaming[old] = self._name().text
                part = Composition("rename", token, (part,), tuple(renaming), tuple(renaming.values()))
            self.expect("}")
        return part
