"""The parser of properties: PRISM's grammar, and what Storm adds to it.

Storm and JANI let a variable be called `S` or `F`, so such a word is an operator only where one fits.
"""

from __future__ import annotations

import re
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Literal, cast

from treepart.errors import InputError
from treepart.expressions.formula import TRUE, Formula, formula_of
from treepart.expressions.syntax import FUNCTIONS, PRECEDENCE, ExpressionParser, Step, Token, tokenize
from treepart.properties.tree import (
    FILTERS,
    NEGATED,
    Filter,
    Measurement,
    Optimum,
    PathBound,
    Quantifier,
    Relation,
    Reward,
    Temporal,
)

_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*(?:(?!/\*).)*?\*/', re.DOTALL)
_HEAD = re.compile(r"(P|R|T|S|LRA)((?:min|max)*)")
_JOINED_BOUND = re.compile(r"[FGUWRC](steps|time|rew)")
_RELATIONS = (*NEGATED, "=")
_MEASURES = ("steps", "time", "rew")
_MOMENTS = ("steps", "time", "exit")
_FILTERS = {"&": "forall", "|": "exists", "+": "sum", "values": "range"} | {name: name for name in FILTERS}
_FOREIGN = {
    ("multi", "("): "multi-objective properties",
    ("multilex", "("): "multi-objective properties",
    ("quantile", "("): "quantiles",
    ("<", "<"): "operators for games",
    ("[", "["): "operators for games",
    ("|", "|"): "conditional probabilities (||)",
    ("/", "{"): "ratios of rewards",
}


def without_comments(text: str) -> str:
    """Comments become spaces, so that everything else keeps its line and column."""
    return _COMMENT.sub(lambda match: match[1] or re.sub(r"[^\n]", " ", match[0]), text)


@lru_cache  # a loop over many small models asks the same formula again and again
def parse_tree(text: str) -> Formula:
    """Raises InputError for a fault of syntax, and for the kinds of property that have no tree.

    >>> parse_tree('filter(&, "up" => P>0.9[!(x=1) U[2,N] (x=2)])')
    <Filter filter(forall, "up" => P>0.9 [ !(x=1) U^{time>=2, time<=N} x=2 ], true)>
    """
    tokens = tokenize(text)
    for pair in pairwise(token.text for token in tokens):
        if pair in _FOREIGN:
            raise InputError(f"{_FOREIGN[pair]} are not supported")
    parser = _Parser(_with_bounds_apart(tokens))
    try:
        formula = parser.formula(0)
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    if parser.next.kind != "end":
        raise parser.unexpected("an operator")
    return formula


class _AmountParser(ExpressionParser):
    """Nothing parts a bound from the condition after it, so `F<=N (x=3)` must not be read as a call of N."""

    def _operand(self, depth: int) -> None:
        if self.next.kind == "name" and self.next.text not in (*FUNCTIONS, "func"):
            self._steps.append(Step("name", self.advance().text))
        else:
            super()._operand(depth)


def _after_amount(tokens: list[Token], position: int, lowest: int) -> Token:
    """The token after the number that begins at a position. If none begins there, the end."""
    parser = _AmountParser(tokens, position)
    try:
        last = parser.steps(lowest)[-1]
    except InputError:
        return tokens[-1]
    is_condition = last.kind == "operation" and 0 < PRECEDENCE[last.text] < PRECEDENCE["+"]
    return tokens[-1] if is_condition else parser.next


def _starts_operand(token: Token) -> bool:
    return token.kind in ("name", "label", "number") or token.text in ("(", "!", "-")


def _starts_bound(tokens: list[Token], position: int) -> bool:
    """`F steps<=3 done` has a bound, but in `F steps<=3 & done` the word is a variable."""
    if tokens[position].text not in _RELATIONS:
        return tokens[position].text in ("[", "{")
    after = _after_amount(tokens, position + 1, PRECEDENCE["+"])
    return _starts_operand(after) or after.text == ","


def _with_bounds_apart(tokens: list[Token]) -> list[Token]:
    """Storm takes `Fsteps<=3` for `F steps<=3`, and prints it so."""
    parted = []
    for position, token in enumerate(tokens):
        if _JOINED_BOUND.fullmatch(token.text) and (
            _starts_bound(tokens, position + 1) or (token.text[0], tokens[position - 1].text) == ("C", "[")
        ):
            parted += [token._replace(text=token.text[0]), Token("name", token.text[1:], token.start + 1)]
        else:
            parted.append(token)
    return parted


class _Parser(ExpressionParser):
    def __init__(self, tokens: list[Token]) -> None:
        super().__init__(tokens)
        self._made: list[Formula] = []

    def formula(self, depth: int) -> Formula:
        start = len(self._steps)
        self._expression(0, depth)
        return self._taken(start)

    def _taken(self, start: int) -> Formula:
        """Replace the last steps by their formula."""
        steps = self._steps[start:]
        del self._steps[start:]
        return formula_of(steps, self._made)

    def _push(self, formula: Formula) -> None:
        self._steps.append(Step("made", str(len(self._made))))
        self._made.append(formula)

    def _operand(self, depth: int) -> None:
        if self.accept("("):
            start = len(self._steps)
            self._expression(0, depth)
            self._push(self._until(self._taken(start), depth))
            self.expect(")")
        elif formula := self._operator(depth):
            self._push(formula)
        else:
            super()._operand(depth)

    def _operator(self, depth: int) -> Formula | None:
        """Read an operator of properties with its operands, if one begins here."""
        word, following = self.next.text, self.ahead(1)
        if word in ("X", "F", "G") and (
            self.ahead(-1).text == "["
            or _starts_operand(following)
            or _starts_bound(self.tokens, self.position + 1)
            or (following.text, self.ahead(2).text) == ("^", "{")
        ):
            self.advance()
            return Temporal(word, bounds=self._bounds(), operands=(self.formula(depth),))
        if word in ("E", "A") and following.text == "[":
            self.advance()
            self.advance()
            quantifier = Quantifier(word, (self._until(self.formula(depth), depth),))
            self.expect("]")
            return quantifier
        if word == "filter" and following.text == "(":
            return self._filter(depth)
        head = _HEAD.fullmatch(word)
        return self._measurement(head, depth) if head and self._is_at_measurement() else None

    def _until(self, left: Formula, depth: int) -> Formula:
        """As in PRISM, the binary temporal operators bind loosest of all, and do not chain."""
        if self.next.text not in ("U", "W", "R"):
            return left
        return Temporal(self.advance().text, bounds=self._bounds(), operands=(left, self.formula(depth)))

    def _filter(self, depth: int) -> Filter:
        self.advance()
        self.expect("(")
        if self.next.text not in _FILTERS:
            raise self.unexpected("a filter's function, such as max or forall,")
        function = _FILTERS[self.advance().text]
        self.expect(",")
        operands = self.formula(depth), self.formula(depth) if self.accept(",") else TRUE
        self.expect(")")
        return Filter(function, operands)

    def _is_at_measurement(self) -> bool:
        if (self.next.text, self.ahead(1).text) == ("R", "{"):
            return True
        if self.ahead(1).text in ("(", "[") and self.ahead(3).text in (")", "]"):
            raise InputError(f"the modifier {self.ahead(2).text[:40]} of an operator is not supported")
        distance = 1
        while self.ahead(distance).kind == "name" and re.fullmatch("(min|max)+", self.ahead(distance).text):
            distance += 1
        if self.ahead(distance).text not in _RELATIONS:
            return False
        position = self.position + distance + 1
        lowest = PRECEDENCE["+"] if self.next.text in ("S", "T") else 0  # these are often variables
        return self.tokens[position].text == "?" or _after_amount(self.tokens, position, lowest).text == "["

    def _measurement(self, head: re.Match[str], depth: int) -> Formula:
        self.advance()
        operator, optimum = head[1].replace("LRA", "S"), head[2]
        reward = Reward(self._reward_key())
        while self.next.text.startswith(("min", "max")):
            optimum += self.advance().text
        if optimum not in ("", "min", "max"):
            raise InputError("operators for interval models are not supported")
        if self.next.text in NEGATED:
            relation, bound = cast(Relation, self.advance().text), self._amount()
        elif self.accept("=") and self.accept("?"):
            relation, bound = None, None
        else:
            raise self.unexpected("=? or one of >=, >, <= and < with a bound")
        self.expect("[")
        if operator in ("R", "T"):
            path, accumulate = self._reward_path(depth)
            reward = replace(reward, accumulate=accumulate)
        else:
            path = self._until(self.formula(depth), depth)
        chosen = cast(Optimum | None, optimum or None)
        formula = self._with_short_filter(
            Measurement(operator, (path,), "", chosen, relation, bound, reward), depth
        )
        self.expect("]")
        return formula

    def _with_short_filter(self, measurement: Measurement, depth: int) -> Formula:
        """PRISM's older form of a filter, as in `P=? [ F a {x=0}{max} ]`."""
        if not self.accept("{"):
            return measurement
        states, functions = self.formula(depth), set()
        self.expect("}")
        while self.accept("{"):
            if self.next.text not in ("min", "max"):
                raise self.unexpected("min or max")
            functions.add(self.advance().text)
            self.expect("}")
        default = "state" if measurement.relation is None else "forall"
        return Filter(
            "range" if len(functions) > 1 else min(functions, default=default), (measurement, states)
        )

    def _reward_path(self, depth: int) -> tuple[Formula, tuple[str, ...] | None]:
        """What a reward is taken over, and when it accumulates if that is said."""
        word, following = self.next.text, self.ahead(1).text
        if word in ("S", "LRA") and following in ("]", "{"):
            self.advance()
            return Temporal("S"), None
        if word == "I" and following == "=":
            self.advance()
            return Temporal("I", bounds=self._bound()), None
        if word == "C" or (word == "F" and following == "[" and self.ahead(2).text in _MOMENTS):
            self.advance()
            accumulate = self._accumulation()
            if word == "F":
                return Temporal("F", (self.formula(depth),)), accumulate
            is_total, is_list = self.next.text in ("]", "{"), self.next.text == "^"
            return Temporal(
                "C", bounds=() if is_total else self._bounds() if is_list else self._bound()
            ), accumulate
        return self._until(self.formula(depth), depth), None

    def _accumulation(self) -> tuple[str, ...] | None:
        """Storm's `[steps, exit]`."""
        if self.next.text != "[" or self.ahead(1).text not in _MOMENTS:
            return None
        moments: list[str] = []
        while self.accept("," if moments else "["):
            if self.next.text not in _MOMENTS:
                raise self.unexpected("steps, time or exit")
            moments.append(self.advance().text)
        self.expect("]")
        return tuple(moments)

    def _reward_key(self) -> str | Formula | None:
        if not self.accept("{"):
            return None
        key = self.advance().text[1:-1] if self.next.kind == "label" else self._amount()
        self.expect("}")
        return key

    def _bounds(self) -> tuple[PathBound, ...]:
        """What may follow a temporal operator: `<=5`, `[2,5]`, `{"a"}<=5,{"b"}>1` or `^{steps<=5}`."""
        is_list = self.accept("^")
        if is_list:
            self.expect("{")
        elif self.next.text not in (*_RELATIONS, "[", "{") and not (
            self.next.text in _MEASURES and _starts_bound(self.tokens, self.position + 1)
        ):
            return ()
        bounds = self._bound()
        while self.accept(","):
            bounds += self._bound()
        if is_list:
            self.expect("}")
        return bounds

    def _bound(self) -> tuple[PathBound, ...]:
        word = self.advance().text if self.next.text in _MEASURES else ""
        measure: Literal["time", "steps"] | Reward = "steps" if word == "steps" else "time"
        if word == "rew" or self.next.text == "{":
            measure = Reward(accumulate=self._accumulation(), key=self._reward_key())
        if self.next.text in NEGATED:
            return (PathBound(measure, cast(Relation, self.advance().text), self._amount()),)
        if self.accept("="):
            low = high = self._amount()
        elif self.accept("["):
            low = self._amount()
            self.expect(",")
            high = self._amount()
            self.expect("]")
        else:
            raise self.unexpected("a bound such as <=5 or [2,5]")
        return PathBound(measure, ">=", low), PathBound(measure, "<=", high)

    def _amount(self) -> Formula:
        parser = _AmountParser(self.tokens, self.position)
        amount = formula_of(parser.steps())
        self.position, self.next = parser.position, parser.next
        return amount
