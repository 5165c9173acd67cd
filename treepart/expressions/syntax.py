"""PRISM's expression syntax, parsed into postfix order so that evaluation needs no recursion."""

import re
from dataclasses import dataclass

from treepart.errors import InputError

MAX_NESTING = 200

_TOKEN = re.compile(
    r"""\s*(?:
        (?P<number>(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | (?P<label>"[^"]*"|“[^”]*”)
      | (?P<symbol><=>|=>|<=|>=|!=|[-+*/^<>=!&|?:(),\[\]{}])
      | (?P<stray>\S)
    )""",
    re.VERBOSE,
)
_LEVELS = ("?", "=>", "<=>", "|", "&", "!", "= !=", "< <= > >=", "+ -", "* /", "^", "negate")
_PRECEDENCE = {operator: level for level, group in enumerate(_LEVELS) for operator in group.split()}
_PREFIXES = {"!": "!", "-": "negate"}


@dataclass(frozen=True)
class Token:
    kind: str
    text: str
    start: int


@dataclass(frozen=True)
class Step:
    """Push a number, a name or a label; or apply an operation to the top `arity` values."""

    kind: str
    text: str
    arity: int = 0


def tokenize(text: str) -> list[Token]:
    """The tokens of `text`, closed by one of kind `end`."""
    matches = ((str(match.lastgroup), match) for match in _TOKEN.finditer(text.rstrip()))
    return [*(Token(kind, m[kind], m.start(kind)) for kind, m in matches), Token("end", "", len(text))]


def parse(text: str) -> list[Step]:
    """The steps that evaluate an expression."""
    parser = _Parser(tokenize(text))
    parser.expression(0, 0)
    if parser.next.kind != "end":
        raise parser.unexpected("an operator")
    return parser.steps


class _Parser:
    """Precedence climbing."""

    def __init__(self, tokens: list[Token]) -> None:
        self._pending = tokens[::-1]
        self.steps: list[Step] = []

    @property
    def next(self) -> Token:
        return self._pending[-1]

    def unexpected(self, wanted: str) -> InputError:
        if self.next.kind == "end":
            return InputError(f"expected {wanted} at the end")
        return InputError(f"expected {wanted} at column {self.next.start + 1}, found {self.next.text[:40]}")

    def expression(self, lowest: int, depth: int) -> None:
        if depth > MAX_NESTING:
            raise InputError(f"nested more than {MAX_NESTING} deep")
        self._operand(depth + 1)
        while self.next.kind == "symbol" and self.next.text != "!":
            level = _PRECEDENCE.get(self.next.text, -1)
            if level < lowest:
                return
            operator = self._pending.pop().text
            if operator == "?":
                self.expression(0, depth + 1)
                self._expect(":")
            self.expression(level if operator in ("?", "=>") else level + 1, depth + 1)
            self.steps.append(Step("operation", operator, 3 if operator == "?" else 2))

    def _operand(self, depth: int) -> None:
        token = self.next
        if token.kind == "symbol" and token.text in _PREFIXES:
            operator = _PREFIXES[self._pending.pop().text]
            self.expression(_PRECEDENCE[operator], depth)
            self.steps.append(Step("operation", operator, 1))
        elif self._accept("("):
            self.expression(0, depth)
            self._expect(")")
        elif token.kind in ("number", "name", "label"):
            self._pending.pop()
            if token.kind == "name" and self._accept("("):
                self._call(token.text, depth)
            else:
                self.steps.append(Step(token.kind, token.text[1:-1] if token.kind == "label" else token.text))
        else:
            raise self.unexpected("a label, a variable or a number")

    def _call(self, function: str, depth: int) -> None:
        if function == "func" and self.next.kind == "name":  # PRISM's older form: func(max, x, y)
            function = self._pending.pop().text
            self._expect(",")
        arity = 0
        while arity == 0 or self._accept(","):
            self.expression(0, depth)
            arity += 1
        self._expect(")")
        self.steps.append(Step("function", function, arity))

    def _accept(self, symbol: str) -> bool:
        found = self.next.kind == "symbol" and self.next.text == symbol
        if found:
            self._pending.pop()
        return found

    def _expect(self, symbol: str) -> None:
        if not self._accept(symbol):
            raise self.unexpected(f"'{symbol}'")
