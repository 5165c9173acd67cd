"""The labels, formulas and constants of a property file, and expressions with these written out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from treepart.errors import InputError
from treepart.expressions.syntax import MAX_NESTING, parse
from treepart.properties.tokens import Tokens

TEMPORAL_OPERATORS = ("F", "G", "X", "U", "W", "R")
SEVERAL_TEMPORAL_OPERATORS = "LTL formulas beyond a single F, G, U, W or R are not supported"
# Each formula can double the length of the one before it.
_LONGEST_EXPRESSION = 2_000_000


@dataclass(frozen=True)
class Definitions:
    """What the names in a property stand for. A label's name is kept in its quotes."""

    bodies: Mapping[str, str] = field(default_factory=dict)
    unusable: Mapping[str, str] = field(default_factory=dict)
    """For each name that no property may use, the reason."""

    def expression(self, tokens: Tokens) -> str:
        """A well-formed expression that needs nothing but the model."""
        text = self._written_out(tokens, (), {})
        words = [token.text for token in Tokens.of(text)]
        if "[" in words:
            raise InputError("nested operators are not supported")
        if ("|", "|") in pairwise(words):
            raise InputError("conditional probabilities (||) are not supported")
        try:
            calls = [step.text for step in parse(text) if step.kind == "function"]
        except InputError as error:
            if any(word in TEMPORAL_OPERATORS for word in words):
                raise InputError(SEVERAL_TEMPORAL_OPERATORS) from None
            raise InputError(
                f"in '{text[:80]}', {error.cause}" if text else "an expression is missing"
            ) from None
        if any(function in TEMPORAL_OPERATORS for function in calls):
            raise InputError(SEVERAL_TEMPORAL_OPERATORS)
        return text

    def _written_out(self, tokens: Tokens, within: tuple[str, ...], known: dict[str, str]) -> str:
        pieces, position, length = [], 0, 0
        source = tokens.text
        for token in Tokens.of(source):
            name = f'"{token.text[1:-1]}"' if token.kind == "label" else token.text
            if name in self.unusable:
                raise InputError(self.unusable[name])
            if name in self.bodies:
                if name not in known:
                    known[name] = self._body(name, within, known)
                pieces += [source[position : token.start], known[name]]
                position, length = token.start + len(token.text), length + len(known[name])
                if length > _LONGEST_EXPRESSION:
                    raise InputError(f"written out, it has over {_LONGEST_EXPRESSION:,} characters")
        return "".join([*pieces, source[position:]])

    def _body(self, name: str, within: tuple[str, ...], known: dict[str, str]) -> str:
        if name in within:
            raise InputError(f"the definition of {name} is circular")
        if len(within) >= MAX_NESTING // 2:
            raise InputError(f"its definitions are nested more than {MAX_NESTING // 2} deep")
        tokens = Tokens.of(self.bodies[name])
        text = self._written_out(tokens, (*within, name), known)
        return text if len(tokens) == 1 or tokens.is_parenthesised() else f"({text})"
