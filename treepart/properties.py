"""Reachability properties in PRISM's syntax."""

import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from treepart.errors import InputError
from treepart.expressions.syntax import Token, parse, tokenize
from treepart.numbers import parse_rational

_SHAPE = re.compile(
    r'(?:"[^"]*"\s*:\s*)?P\s*(?:(?P<mode>min|max)\s*)?(?P<relation>[<>]=?|=)(?P<bound>[^\[]*)\[(?P<path>.*)\]\s*;?',
    re.DOTALL,
)
_COMMENT = re.compile(r'("[^"]*")|//[^\n]*')
_SUPPORTED = (
    "Supported are P, Pmax and Pmin with >=, >, <= or < and a number, over [ F goal ] or [ safe U goal ]"
)
_TEMPORAL = ("F", "G", "X", "U", "W", "R")


@dataclass(frozen=True)
class Property:
    """What a witness has to show: that the `mode` probability of reaching `goal` is at least `threshold`."""

    goal: str
    avoid: str | None
    """States that a path may not pass before the goal."""
    threshold: Fraction
    mode: Literal["max", "min"]
    strict: bool
    """Whether the probability must exceed the threshold."""
    counterexample: bool
    """Whether the property is an upper bound, so that the other fields describe its violation."""


def parse_property(text: str) -> Property:
    """Read a bound on a reachability probability.

    Parameters
    ----------
    text : str
        A property such as ``P>=0.1 [ F "error" ]`` or ``Pmax>0.5 [ !"a" U x=3 ]``. As in PRISM, a lower
        bound on plain ``P`` speaks of the least probability, and an upper bound of the greatest.

    Returns
    -------
    Property

    Raises
    ------
    InputError
        For any other kind of formula.

    Examples
    --------
    >>> violation = parse_property('P<=0.01 [ F "error" ]')
    >>> violation.goal, violation.threshold, violation.mode, violation.strict, violation.counterexample
    ('"error"', Fraction(1, 100), 'max', True, True)
    """
    try:
        return _parse(_COMMENT.sub(r"\1", text).strip())
    except InputError as error:
        shown = text if len(text) <= 80 else f"{text[:77]}..."
        raise InputError(f"cannot use the property '{shown}': {error.cause}. {_SUPPORTED}") from None


def _parse(text: str) -> Property:
    shape = _SHAPE.fullmatch(text)
    if not shape:
        raise InputError("it is not a bound on a probability")
    relation = shape["relation"]
    if relation == "=":
        raise InputError("a witness needs a bound, such as P>=0.1")
    is_upper = relation.startswith("<")
    maximises = shape["mode"] == "max" if shape["mode"] else is_upper
    goal, avoid = _goal_and_avoid(shape["path"])
    threshold = _threshold(shape["bound"].strip())
    return Property(goal, avoid, threshold, "max" if maximises else "min", relation in (">", "<="), is_upper)


def _threshold(text: str) -> Fraction:
    try:
        value = parse_rational(text.removeprefix("(").removesuffix(")"))
    except ValueError as error:
        raise InputError(f"bad bound: {error}") from None
    if not 0 <= value <= 1:
        raise InputError("the bound must lie between 0 and 1")
    return Fraction(int(value.numerator), int(value.denominator))


def _goal_and_avoid(path: str) -> tuple[str, str | None]:
    tokens = _without_outer_parentheses(tokenize(path))
    if any(token.text in ("[", "{") for token in tokens):
        raise InputError("nested operators, filters and time bounds are not supported")
    temporal = [k for k, token in enumerate(tokens) if token.kind == "name" and token.text in _TEMPORAL]
    if len(temporal) != 1 or tokens[temporal[0]].text != ("U" if temporal[0] else "F"):
        raise InputError("the path formula must be a single F or U")
    operator, following = tokens[temporal[0] : temporal[0] + 2]
    if following.text in ("<", "<=", ">", ">=", "=", "^"):
        raise InputError("step and time bounds are not supported")
    goal = _condition(path[following.start : tokens[-1].start])
    safe = _condition(path[tokens[0].start : operator.start]) if operator.text == "U" else "true"
    return goal, None if safe == "true" else f"!({safe})"


def _without_outer_parentheses(tokens: list[Token]) -> list[Token]:
    """Drop a pair around the whole formula; its closing half then marks the end."""
    depth = 0
    for position, token in enumerate(tokens):
        depth += (token.text == "(") - (token.text == ")")
        if depth == 0:
            return tokens[1:-1] if position > 0 and position == len(tokens) - 2 else tokens
    return tokens


def _condition(text: str) -> str:
    try:
        parse(text.strip())
    except InputError as error:
        raise InputError(f"in '{text.strip()[:80]}', {error.cause}") from None
    return text.strip()
