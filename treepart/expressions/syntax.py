"""PRISM's expression syntax, parsed into postfix order so that evaluation needs no recursion."""

import re
from typing import NamedTuple

from treepart.errors import InputError

MAX_NESTING = 200

NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"""\s*(?:
        (?P<number>(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>{NAME})
      | (?P<label>"[^"]*"|“[^”]*”)
      | (?P<symbol><=>|=>|<=|>=|!=|[-+*/%^<>=!&|?:(),\[\]{{}}])
      | (?P<stray>\S)
    )""",
    re.VERBOSE,
)
_LEVELS = ("?", "=>", "<=>", "|", "&", "!", "= !=", "< <= > >=", "+ -", "* / %", "^", "negate")
PRECEDENCE = {operator: level for level, group in enumerate(_LEVELS) for operator in group.split()}
"""An operator with a higher number binds tighter. `%` is Storm's spelling of `mod`."""

FUNCTIONS = {"abs": 1, "ceil": 1, "floor": 1, "log": 2, "max": 0, "min": 0, "mod": 2, "pow": 2, "round": 1}
"""How many arguments each takes; 0 for any number."""

_FUNCTIONS_OF_JANI = dict.fromkeys(("sgn", "trc", "sin", "cos", "tan"), 1)
_GROUPED_FROM_THE_RIGHT = ("=>", "^")
_PREFIXES = {"!": "!", "-": "negate"}


class Token(NamedTuple):
    kind: str
    text: str
    start: int

    @property
    def stop(self) -> int:
        return self.start + len(self.text)


class Step(NamedTuple):
    """Push a number, a name or a label; or apply an operation or a function to the top `arity` values."""

    kind: str
    text: str
    arity: int = 0


def tokenize(text: str) -> list[Token]:
    """The tokens of `text`, closed by one of kind `end`."""
    matches = ((str(match.lastgroup), match) for match in _TOKEN.finditer(text.rstrip()))
    return [*(Token(kind, m[kind], m.start(kind)) for kind, m in matches), Token("end", "", len(text))]


def parse(text: str) -> list[Step]:
    """The steps that evaluate an expression."""
    parser = ExpressionParser(tokenize(text))
    steps = parser.steps()
    if parser.next.kind != "end":
        raise parser.unexpected("an operator")
    return steps


def check_call(name: str, num_arguments: int, *, with_those_of_jani: bool = False) -> None:
    """Refuse a function that does not exist, or that takes another number of arguments."""
    arity = (FUNCTIONS | _FUNCTIONS_OF_JANI if with_those_of_jani else FUNCTIONS).get(name)
    if arity is None:
        raise InputError(f"unknown function {name[:100]}; the functions are {', '.join(FUNCTIONS)}")
    if arity not in (0, num_arguments):
        raise InputError(f"{name} takes {arity} argument{'s' * (arity != 1)}, not {num_arguments}")


class ExpressionParser:
    """Reads expressions from tokens by precedence climbing. A subclass may read what lies between them."""

    def __init__(self, tokens: list[Token], position: int = 0) -> None:
        self.tokens, self.position, self.next = tokens, position, tokens[position]
        self._steps: list[Step] = []

    def steps(self, lowest: int = 0) -> list[Step]:
        """Read the longest expression from the next token on, with no operator below that precedence."""
        self._steps = []
        self._expression(lowest, 0)
        return self._steps

    def ahead(self, distance: int) -> Token:
        return self.tokens[min(self.position + distance, len(self.tokens) - 1)]

    def advance(self) -> Token:
        token = self.next
        self.position += 1
        self.next = self.tokens[self.position]
        return token

    def accept(self, text: str) -> bool:
        """Pass over the next token if it is this symbol or word."""
        found = self.next.text == text
        if found:
            self.advance()
        return found

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"'{text}'")

    def unexpected(self, wanted: str) -> InputError:
        if self.next.kind == "end":
            return self.error(f"expected {wanted} at the end")
        return self.error(f"expected {wanted} at column {self.column()}, found {self.next.text[:40]}")

    def column(self) -> int:
        return self.next.start + 1

    def error(self, cause: str) -> InputError:
        return InputError(cause)

    def _expression(self, lowest: int, depth: int) -> None:
        if depth > MAX_NESTING:
            raise self.error(f"nested more than {MAX_NESTING} deep")
        self._operand(depth + 1)
        while self.next.kind == "symbol" and self.next.text != "!":
            level = PRECEDENCE.get(self.next.text, -1)
            if level < lowest:
                return
            if self.next.text == "?":
                self._cases(depth + 1)
            else:
                operator = self.advance().text
                self._expression(level if operator in _GROUPED_FROM_THE_RIGHT else level + 1, depth + 1)
                self._steps.append(Step("operation", operator, 2))

    def _cases(self, depth: int) -> None:
        """The rest of `a ? x : b ? y : z`. Generated models have hundreds of cases, so this is a loop."""
        count = 0
        while self.accept("?"):
            self._expression(0, depth)
            self.expect(":")
            self._expression(PRECEDENCE["?"] + 1, depth)
            count += 1
        self._steps += [Step("operation", "?", 3)] * count

    def _operand(self, depth: int) -> None:
        token = self.next
        if token.kind in ("number", "name", "label"):
            self.advance()
            if token.kind == "name" and self.accept("("):
                self._call(token.text, depth)
            else:
                self._steps.append(
                    Step(token.kind, token.text[1:-1] if token.kind == "label" else token.text)
                )
        elif token.text in _PREFIXES:
            operator = _PREFIXES[self.advance().text]
            self._expression(PRECEDENCE[operator], depth)
            self._steps.append(Step("operation", operator, 1))
        elif self.accept("("):
            self._expression(0, depth)
            self.expect(")")
        else:
            raise self.unexpected("a label, a variable or a number")

    def _call(self, function: str, depth: int) -> None:
        if function == "func" and self.next.kind == "name":  # PRISM's older form: func(max, x, y)
            function = self.advance().text
            self.expect(",")
        arity = 0
        while arity == 0 or self.accept(","):
            self._expression(0, depth)
            arity += 1
        self.expect(")")
        self._steps.append(Step("function", function, arity))
