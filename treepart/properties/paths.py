"""What stands between the square brackets of an operator, in PRISM's and in Storm's syntax."""

from dataclasses import replace
from typing import Literal, cast

from treepart.errors import InputError
from treepart.properties.definitions import SEVERAL_TEMPORAL_OPERATORS, Definitions
from treepart.properties.formula import NEGATED, Path, PathBound, Relation, RewardName
from treepart.properties.tokens import Tokens

_FUNCTIONS = ("abs", "ceil", "floor", "func", "log", "max", "min", "mod", "pow", "round")
_BOUND_STARTS = (*NEGATED, "=", "[")
_UNSUPPORTED_REWARDS = {
    "I": "instantaneous rewards (I) are not supported",
    "S": "steady-state rewards (S) are not supported",
    "LRA": "steady-state rewards (LRA) are not supported",
}


def probability_path(tokens: Tokens, definitions: Definitions) -> Path:
    """The path formula of a P operator, as an until formula or the complement of one."""
    complemented = False
    while tokens.is_parenthesised() or _is_negated_path(tokens):
        complemented ^= tokens.accept("!") is not None
        if tokens.is_parenthesised():
            tokens = tokens.take_bracketed("(")
    path = _temporal_formula(tokens, definitions)
    return replace(path, complemented=path.complemented ^ complemented)


def reward_path(tokens: Tokens, definitions: Definitions) -> Path:
    """The `F goal` or `C<=k` of an R or a T operator."""
    if tokens.peek().text in _UNSUPPORTED_REWARDS:
        raise InputError(_UNSUPPORTED_REWARDS[tokens.peek().text])
    if tokens.accept("C"):
        if not tokens:
            raise InputError("total rewards (C without a bound) are not supported")
        is_list = tokens.peek().text == "^"
        bounds = _bounds(tokens, definitions) if is_list else tuple(_bound(tokens, definitions))
        if tokens or len(bounds) != 1 or bounds[0].measure == "reward" or ">" in bounds[0].relation:
            raise InputError("cumulative rewards are supported only with one upper bound on the steps: C<=k")
        return Path(None, bounds=bounds)
    path = probability_path(tokens, definitions)
    if path.complemented or path.avoid is not None or path.bounds:
        raise InputError("expected rewards are supported only over F goal, without a bound, and over C<=k")
    return path


def reward_name(tokens: Tokens) -> RewardName:
    """The content of `{"energy"}` or `{2}`."""
    token = tokens.peek()
    if len(tokens) == 1 and token.kind == "label":
        return token.text[1:-1]
    if len(tokens) == 1 and token.text.isascii() and token.text.isdigit() and len(token.text) < 10:
        return int(token.text)
    raise InputError(f"expected a reward structure's name in quotes or its number, not '{tokens.text[:40]}'")


def _is_negated_path(tokens: Tokens) -> bool:
    rest = tokens.part(1)
    return tokens.peek().text == "!" and (rest.is_parenthesised() or rest.peek().text in ("F", "G"))


def _temporal_formula(tokens: Tokens, definitions: Definitions) -> Path:
    positions = tokens.positions_of(("F", "G", "X", "U", "W", "R"))
    if len(positions) != 1:
        definitions.expression(tokens)  # names a nested operator, or LTL
        raise InputError(
            SEVERAL_TEMPORAL_OPERATORS if positions else "the path formula needs F, G, U, W or R"
        )
    before, operator = tokens.take(positions[0]), tokens.take().text
    if operator == "X":
        raise InputError("the next operator (X) is not supported")
    if before and operator in ("F", "G"):
        raise InputError(SEVERAL_TEMPORAL_OPERATORS)
    left = "true" if operator in ("F", "G") else definitions.expression(before)
    bounds = _bounds(tokens, definitions)
    right = definitions.expression(tokens)
    if operator == "G":
        return Path(_not(right), None, bounds, complemented=True)
    if operator == "W":  # a W b is !((a & !b) U (!a & !b)), and a run ends anyway at the goal !a & !b
        if any(">" in bound.relation for bound in bounds):
            raise InputError("as in PRISM, W with a lower bound is not supported")
        return Path(f"{_not(left)} & {_not(right)}", right, bounds, complemented=True)
    if operator == "R":  # a R b is !(!a U !b)
        return Path(_not(right), left, bounds, complemented=True)
    return Path(right, None if left == "true" else _not(left), bounds)


def _not(condition: str) -> str:
    tokens = Tokens.of(condition)
    is_negation = tokens.accept("!") is not None
    if len(tokens) == 1 or tokens.is_parenthesised():
        return tokens.text if is_negation else f"!{condition}"
    return f"!({condition})"


def _bounds(tokens: Tokens, definitions: Definitions) -> tuple[PathBound, ...]:
    """Read what may follow a temporal operator: `<=5`, `[2,5]`, `{"a"}<=5,{"b"}>1` or `^{steps<=5}`."""
    if tokens.accept("^"):
        parts = tokens.take_bracketed("{").split(",")
        bounds = tuple(bound for part in parts for bound in _bound(part, definitions))
        for part in filter(None, parts):
            raise part.unexpected("a comma")
        return bounds
    found: list[PathBound] = []
    while _is_at_bound(tokens):
        found += _bound(tokens, definitions)
        if not tokens.accept(","):
            break
    return tuple(found)


def _is_at_bound(tokens: Tokens) -> bool:
    first, second = tokens.peek().text, tokens.peek(1).text
    if first in (*_BOUND_STARTS, "{") or (first, second) == ("rew", "{"):
        return True
    if first not in ("steps", "time", "rew") or second not in _BOUND_STARTS:
        return False
    # `F steps<=3 done` has a bound, but in `F steps<=3 & done` the word is a variable.
    rest = tokens.part(2)
    if second == "[":
        return True
    _take_amount(rest)
    return rest.peek().kind in ("name", "label", "number") or rest.peek().text in ("(", "!", ",")


def _bound(tokens: Tokens, definitions: Definitions) -> list[PathBound]:
    word = tokens.accept("steps", "time", "rew")
    measure: Literal["time", "steps", "reward"] = "steps" if word == "steps" else "time"
    reward: RewardName = 1
    if word == "rew" or tokens.peek().text == "{":
        measure = "reward"
        if tokens.peek().text == "{":
            reward = reward_name(tokens.take_bracketed("{"))
    if tokens.peek().text == "[":
        ends = tokens.take_bracketed("[").split(",")
        if len(ends) != 2:
            raise InputError("an interval needs two ends, as in [2,5]")
    elif (relation := tokens.expect(*NEGATED, "=")) == "=":
        ends = [_take_amount(tokens)] * 2
    else:
        amount = definitions.expression(_take_amount(tokens))
        return [PathBound(measure, cast(Relation, relation), amount, reward)]
    low, high = map(definitions.expression, ends)
    return [PathBound(measure, ">=", low, reward), PathBound(measure, "<=", high, reward)]


def _take_amount(tokens: Tokens) -> Tokens:
    """Read an arithmetic expression. Nothing separates it from the condition after it: `F<=2*N x=3`."""
    start = tokens.part(0)
    while True:
        while tokens.accept("-"):
            pass
        if tokens.peek().text in _FUNCTIONS and tokens.peek(1).text == "(":
            tokens.take()
        if tokens.peek().text == "(":
            tokens.take_bracketed("(")
        else:
            tokens.take()
        if not tokens.accept("+", "-", "*", "/", "^"):
            return start.take(len(start) - len(tokens))
