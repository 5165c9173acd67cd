"""The P, R and T operators, with the negations and filters around them."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Literal, cast

from treepart.errors import InputError
from treepart.expressions.syntax import MAX_NESTING
from treepart.properties.definitions import Definitions
from treepart.properties.formula import NEGATED, Filter, Formula, Optimum, Property, Relation, RewardName
from treepart.properties.paths import probability_path, reward_name, reward_path
from treepart.properties.tokens import Tokens, without_comments

_OPERATOR = re.compile(r"([PRT])(min|max)?")
_UNSUPPORTED = {
    r"(S|LRA)(min|max)?": "steady-state properties (S, LRA) are not supported",
    r"[EA]": "the path quantifiers E and A are not supported",
    r"multi(lex)?": "multi-objective properties are not supported",
    r"quantile": "quantiles are not supported",
    r"[PR](min|max){2}": "operators for interval models are not supported",
    r"<": "operators for games are not supported",
}
_COMBINED = "Boolean and arithmetic combinations of operators are not supported"


def parse_property(text: str, definitions: Definitions | None = None) -> Property:
    """Read one property in PRISM's or Storm's syntax. One that is not supported comes back with the reason.

    >>> parse_property('"safe": P<=0.01 [ F "error" ]').formula.optimum
    'max'
    >>> parse_property('S=? [ "up" ]').refusal
    'steady-state properties (S, LRA) are not supported'
    """
    tokens = Tokens.of(without_comments(text).strip().rstrip("; \t\n"))
    name = None
    if tokens.peek().kind == "label" and tokens.peek(1).text == ":":
        name = tokens.take(2).peek().text[1:-1]
    shown = tokens.text
    try:
        return Property(shown, _formula(tokens, definitions or Definitions(), 0), name=name)
    except InputError as error:
        return Property(shown, None, error.cause, name)


def _formula(tokens: Tokens, definitions: Definitions, depth: int) -> Formula:
    if depth > MAX_NESTING:
        raise InputError(f"it is nested more than {MAX_NESTING} deep")
    if tokens.positions_of(("=>",)):
        return _filtered("forall", tokens, '"init"', definitions, depth)
    if tokens.accept("!"):
        return _negated(_formula(tokens, definitions, depth + 1))
    if tokens.peek().text == "(":
        formula = _formula(tokens.take_bracketed("("), definitions, depth + 1)
    elif tokens.accept("filter"):
        arguments = tokens.take_bracketed("(").split(",")
        if len(arguments) not in (2, 3):
            raise InputError('a filter takes two or three arguments, as in filter(max, P=? [ F a ], "init")')
        states = definitions.expression(arguments[2]) if len(arguments) == 3 else "true"
        formula = _filtered(arguments[0].text, arguments[1], states, definitions, depth)
    else:
        formula = _operator(tokens, definitions)
    if formula.relation is None and (relation := tokens.accept(*NEGATED)):
        if tokens.positions_of(("&", "|")):
            raise InputError(_COMBINED)
        return replace(formula, relation=cast(Relation, relation), bound=definitions.expression(tokens))
    if tokens:
        raise InputError(_COMBINED) if tokens.peek().kind == "symbol" else tokens.unexpected("the end")
    return formula


def _negated(formula: Formula) -> Formula:
    """The optimum and the deciding state of a filter are settled already, so only the relation turns."""
    if formula.relation is None:
        raise InputError("a query is a number, and cannot be negated")
    return replace(formula, relation=NEGATED[formula.relation])


def _filtered(function: str, body: Tokens, states: str, definitions: Definitions, depth: int) -> Formula:
    if function in ("forall", "&"):
        while body.is_parenthesised():
            body = body.take_bracketed("(")
        if arrows := body.positions_of(("=>",)):
            states = f"({states}) & ({definitions.expression(body.take(arrows[0]))})"
            body.take()
    formula = _formula(body, definitions, depth + 1)
    if formula.filter is not None:
        raise InputError("nested filters are not supported")
    return replace(formula, filter=Filter(states, _pick(function, formula.relation)))


def _pick(function: str, relation: Relation | None) -> Literal["max", "min", "average", "only"] | None:
    if function in ("print", "printall", "range", "values"):
        return None
    if function in ("state", "first"):
        return "only"
    if function in ("forall", "&", "exists", "|"):
        if relation is None:
            raise InputError(f"the filter {function} needs a bound, not a query")
        return "max" if ("<" in relation) == (function in ("forall", "&")) else "min"
    if function not in ("max", "min", "avg"):
        raise InputError(f"the filter {function[:40]} is not supported")
    if relation is not None:
        raise InputError(f"the filter {function} needs a query, not a bound")
    return "average" if function == "avg" else cast(Optimum, function)


def _operator(tokens: Tokens, definitions: Definitions) -> Formula:
    head = _OPERATOR.fullmatch(tokens.peek().text)
    if head is None or not tokens.positions_of(("[",)):
        raise InputError(_why_no_operator(tokens))
    tokens.take()
    operator, reward = cast(Literal["P", "R", "T"], head[1]), cast(RewardName, 1)
    if operator == "R" and tokens.peek().text == "{":
        reward = reward_name(tokens.take_bracketed("{"))
    optimum = cast(Optimum | None, head[2] or tokens.accept("min", "max"))
    relation, bound = _comparison(tokens, definitions)
    if relation is not None and optimum is None:  # as in PRISM, a bound has to hold under every scheduler
        optimum = "max" if "<" in relation else "min"
    inner, short_filter = _without_short_filter(tokens.take_bracketed("["), relation, definitions)
    path = (probability_path if operator == "P" else reward_path)(inner, definitions)
    return Formula(operator, optimum, relation, bound, path, reward, short_filter)


def _why_no_operator(tokens: Tokens) -> str:
    for pattern, reason in _UNSUPPORTED.items():
        if re.fullmatch(pattern, tokens.peek().text):
            return reason
    if any(token.text == "[" for token in tokens.part(1)) and tokens.peek(1).text not in (*NEGATED, "[", "{"):
        return _COMBINED
    return 'it has no P, R or T operator, as in P<=0.01 [ F "error" ]'


def _comparison(tokens: Tokens, definitions: Definitions) -> tuple[Relation | None, str | None]:
    if tokens.peek().text == "=" and tokens.peek(1).text == "?":
        tokens.take(2)
        return None, None
    relation, brackets = tokens.accept(*NEGATED), tokens.positions_of(("[",))
    if relation is None or not brackets:
        raise tokens.unexpected("=? or one of >=, >, <= and < with a bound")
    return cast(Relation, relation), definitions.expression(tokens.take(brackets[0]))


def _without_short_filter(
    inner: Tokens, relation: Relation | None, definitions: Definitions
) -> tuple[Tokens, Filter | None]:
    """Split off PRISM's older form of a filter, as in `P=? [ F a {x=0}{max} ]`."""
    groups: list[Tokens] = []
    while inner and inner.peek(len(inner) - 1).text == "}" and (braces := inner.positions_of(("{",))):
        if inner.peek(braces[-1] - 1).text == "^":
            break
        groups.insert(0, inner.part(braces[-1]).take_bracketed("{"))
        inner = inner.part(0, braces[-1])
    if not groups:
        return inner, None
    function = (
        "range" if len(groups) > 2 else groups[1].text if groups[1:] else "forall" if relation else "state"
    )
    return inner, Filter(definitions.expression(groups[0]), _pick(function, relation))
