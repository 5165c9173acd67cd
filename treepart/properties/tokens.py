"""A stretch of a property's tokens, which can be taken apart at its brackets."""

from __future__ import annotations

import re
from collections.abc import Container, Iterator
from dataclasses import dataclass

from treepart.errors import InputError
from treepart.expressions.syntax import Token, tokenize

OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")
_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*(?:(?!/\*).)*?\*/', re.DOTALL)


def without_comments(text: str) -> str:
    """Comments become spaces, so that everything else keeps its line and column."""
    return _COMMENT.sub(lambda match: match[1] or re.sub(r"[^\n]", " ", match[0]), text)


@dataclass
class Tokens:
    """The tokens `all[start:stop]` of `source`. Reading moves `start` forward."""

    source: str
    all: list[Token]
    start: int
    stop: int

    @classmethod
    def of(cls, source: str) -> Tokens:
        tokens = tokenize(source)
        return cls(source, tokens, 0, len(tokens) - 1)

    def __len__(self) -> int:
        return self.stop - self.start

    def __iter__(self) -> Iterator[Token]:
        return iter(self.all[self.start : self.stop])

    @property
    def text(self) -> str:
        """The source of the tokens, on one line."""
        if not self:
            return ""
        last = self.all[self.stop - 1]
        return re.sub(r"\s*\n\s*", " ", self.source[self.all[self.start].start : last.start + len(last.text)])

    def peek(self, ahead: int = 0) -> Token:
        return self.all[self.start + ahead] if ahead < len(self) else self.all[-1]

    def part(self, start: int, stop: int | None = None) -> Tokens:
        return Tokens(
            self.source, self.all, self.start + start, self.stop if stop is None else self.start + stop
        )

    def take(self, count: int = 1) -> Tokens:
        taken = self.part(0, min(count, len(self)))
        self.start = taken.stop
        return taken

    def accept(self, *texts: str) -> str | None:
        """Read the next token if it is one of `texts`."""
        return self.take().text if self.peek().text in texts else None

    def expect(self, *texts: str) -> str:
        if (text := self.accept(*texts)) is None:
            raise self.unexpected(" or ".join(texts))
        return text

    def unexpected(self, wanted: str) -> InputError:
        return InputError(f"expected {wanted} " + (f"before '{self.text[:40]}'" if self else "at the end"))

    def take_bracketed(self, opening: str) -> Tokens:
        """Read a pair of brackets, and return what is between them."""
        if self.peek().text != opening:
            raise self.unexpected(opening)
        closing, length = CLOSING[OPENING.index(opening)], self._length_of_brackets()
        if length is None or self.peek(length - 1).text != closing:
            raise InputError(f"a {opening} is not closed by a {closing}")
        return self.take(length).part(1, length - 1)

    def is_parenthesised(self) -> bool:
        return self.peek().text == "(" and self._length_of_brackets() == len(self)

    def positions_of(self, texts: Container[str]) -> list[int]:
        """Where one of `texts` stands outside all brackets."""
        positions, depth = [], 0
        for position, token in enumerate(self):
            if depth == 0 and token.text in texts:
                positions.append(position)
            depth += (token.text in OPENING) - (token.text in CLOSING)
        return positions

    def split(self, separator: str) -> list[Tokens]:
        cuts = self.positions_of((separator,))
        return [self.part(a + 1, b) for a, b in zip([-1, *cuts], [*cuts, len(self)], strict=True)]

    def _length_of_brackets(self) -> int | None:
        depth = 0
        for position in range(len(self)):
            text = self.peek(position).text
            depth += (text in OPENING) - (text in CLOSING)
            if depth == 0:
                return position + 1
        return None
