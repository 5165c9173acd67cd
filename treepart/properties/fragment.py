"""The properties that a witness can answer: one operator over a path, within conditions and one filter.

`basic_form` takes such a formula apart. `nesting` first turns the operators within it into labels.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple, cast

from treepart.errors import InputError
from treepart.expressions.formula import FALSE, INITIAL, TRUE, Formula, applied, negated
from treepart.expressions.terms import COMPARISONS
from treepart.properties.tree import (
    Filter,
    Measurement,
    PathBound,
    Relation,
    Reward,
    Temporal,
    is_plain,
)

_CONNECTIVES = ("!", "&", "|", "=>", "<=>", "?")
_MIRRORED: dict[str, Relation] = {"<": ">", "<=": ">=", ">=": "<=", ">": "<"}
_AT_THE_ENDS: dict[tuple[str, int], Relation] = {
    ("=", 0): "<=",
    ("!=", 0): ">",
    ("=", 1): ">=",
    ("!=", 1): "<",
}
_WITH_A_START = {
    True: ("forall", "exists", "state", "first"),
    False: ("min", "max", "avg", "range", "state", "first"),
}
"""The filters of a bound, and those of a query, that come down to where runs start."""


class NotBasic(InputError):
    """No single witness answers the formula, though it may have a value."""

    def __init__(self) -> None:
        super().__init__("it is not one operator among plain conditions")


@dataclass(frozen=True)
class Path:
    """The runs that come to a goal within the bounds, without passing a state to avoid.

    Without a goal, this is the `C` or the `C<=k` of a reward.
    """

    goal: Formula | None
    avoid: Formula | None = None
    bounds: tuple[PathBound, ...] = ()
    complemented: bool = False
    """Whether the formula speaks of all the other runs, as `G` and `W` do."""
    is_instant: bool = False
    """Whether this is the `I=t` of a reward, with t for its only bound."""
    is_long_run: bool = False
    """Whether this is the `S` of a reward, or with a goal, an S operator."""
    formula: Formula | None = None
    """Any other LTL formula, which takes the place of all the above."""


class Context(NamedTuple):
    """The conditions around a part of a formula: what remains if that part is true, and if it is false."""

    if_true: Formula = TRUE
    if_false: Formula = FALSE


@dataclass(frozen=True)
class Basic:
    """`outer[ filter(function, inner[ measurement ], states) ]`.

    Without a filter, the conditions are the `inner` ones, and the states the initial ones.
    """

    measurement: Measurement
    """A query that is compared with a number has that for its bound. Only a query may lack an optimum."""
    path: Path
    is_compared: bool
    """Whether the bound comes from a comparison, so that it may be any number."""
    function: str | None
    """forall, exists, min, max, avg, range, state or first."""
    states: Formula
    inner: Context
    outer: Context


@lru_cache
def basic_form(formula: Formula) -> Basic:
    """Raises NotBasic, or another InputError for an operator that cannot be answered."""
    around, core, comparison = _split(formula)
    if not isinstance(core, Filter):
        measurement = _with_bound(_measurement(core), comparison, around)
        return Basic(
            measurement, _path_of(measurement), comparison is not None, None, INITIAL, around, Context()
        )
    function, states = core.operator, _condition(core.operands[1])
    inner, core, inner_comparison = _split(core.operands[0])
    filtered = _with_bound(_measurement(core), inner_comparison, inner)
    is_whole = comparison is None and around == Context()
    if function not in _WITH_A_START[filtered.bound is not None] or (function == "range" and not is_whole):
        raise NotBasic
    measurement = _with_bound(filtered, comparison, around)
    is_compared = bool(comparison or inner_comparison)
    return Basic(measurement, _path_of(measurement), is_compared, function, states, inner, around)


def _split(formula: Formula) -> tuple[Context, Formula, tuple[str, Formula] | None]:
    """The only operator at the top, the conditions around it, and what it is compared with."""
    around: list[tuple[Formula, int]] = []
    comparison = None
    while type(formula) is Formula:
        places = [place for place, operand in enumerate(formula.operands) if not is_plain(operand)]
        if len(places) != 1 or comparison or formula.operator not in (*_CONNECTIVES, *COMPARISONS):
            raise NotBasic
        if formula.operator in COMPARISONS:
            relation = _MIRRORED.get(formula.operator, formula.operator) if places[0] else formula.operator
            comparison = relation, formula.operands[1 - places[0]]
        else:
            around.append((formula, places[0]))
        formula = formula.operands[places[0]]

    def filled(value: Formula) -> Formula:
        for part, place in reversed(around):
            value = replace(part, operands=(*part.operands[:place], value, *part.operands[place + 1 :]))
        return value

    return Context(filled(TRUE), filled(FALSE)), formula, comparison


def _measurement(core: Formula) -> Measurement:
    if not isinstance(core, Measurement):
        raise NotBasic
    if core.operator != "R" and core.reward != Reward():
        raise InputError(f"{core.operator} takes no reward structure and no accumulation")
    if core.operator == "S":  # the probability of being at a goal in the long run
        core = replace(core, operator="P", operands=(Temporal("S", core.operands),))
    if core.relation is None or core.optimum is not None:
        return core
    # As in PRISM, a bound has to hold under every scheduler.
    return replace(core, optimum="max" if "<" in core.relation else "min")


def _with_bound(
    measurement: Measurement, comparison: tuple[str, Formula] | None, around: Context
) -> Measurement:
    if measurement.relation is not None:
        if comparison:
            raise NotBasic
        return measurement
    if comparison is None:
        if around != Context():
            raise NotBasic
        return measurement
    symbol, bound = comparison
    if symbol in _MIRRORED:
        return replace(measurement, relation=cast(Relation, symbol), bound=bound)
    for end in (0, 1) if measurement.operator == "P" else (0,):
        if re.fullmatch(rf"{end}(\.0+)?", bound.text):
            return replace(measurement, relation=_AT_THE_ENDS[symbol, end], bound=bound)
    raise NotBasic


def _condition(formula: Formula) -> Formula:
    if not is_plain(formula):
        raise NotBasic
    return formula


def _path_of(measurement: Measurement) -> Path:
    path = measurement.operands[0]
    if isinstance(path, Temporal) and path.operator == "S":
        if measurement.operator == "T":
            raise InputError("a steady-state reward (S) needs a reward structure: write R in place of T")
        if not all(map(is_plain, path.operands)):
            raise InputError("S takes a condition on states, and no temporal operator")
        return Path(path.operands[0] if path.operands else None, is_long_run=True)
    return (_path if measurement.operator == "P" else _reward_path)(measurement.operands[0])


def _path(formula: Formula) -> Path:
    """The path formula of a P operator, if possible as an until formula or the complement of one."""
    whole, is_negated = formula, False
    while formula.operator == "!":
        formula, is_negated = formula.operands[0], not is_negated
    if not {type(part) for part in formula.parts()} <= {Formula, Temporal}:
        raise NotBasic
    if (
        not isinstance(formula, Temporal)
        or formula.operator == "X"
        or not all(map(is_plain, formula.operands))
    ):
        return Path(None, formula=whole)
    left, right = (TRUE, *map(_condition, formula.operands))[-2:]
    bounds = formula.bounds
    if formula.operator == "G":
        return Path(negated(right), None, bounds, not is_negated)
    if formula.operator == "W":  # a W b is !((a & !b) U (!a & !b)), and a run ends anyway at the goal !a & !b
        if any(">" in bound.relation for bound in bounds):
            raise InputError("as in PRISM, W with a lower bound is not supported")
        return Path(applied("&", negated(left), negated(right)), right, bounds, not is_negated)
    if formula.operator == "R":  # a R b is !(!a U !b)
        return Path(negated(right), left, bounds, not is_negated)
    is_free = (left.operator, left.word) == ("name", "true")
    return Path(right, None if is_free else negated(left), bounds, is_negated)


def _reward_path(formula: Formula) -> Path:
    """The `F goal`, `C`, `C<=k` or `I=k` of an R or a T operator."""
    if not isinstance(formula, Temporal) or formula.operands:
        path = _path(formula)
        if path.bounds:
            raise InputError("an expected reward takes no bound on its F or U; C<=k has one on the steps")
        return Path(None, formula=formula) if path.complemented or path.avoid is not None else path
    if formula.operator == "I":
        if len({bound.amount.text for bound in formula.bounds}) != 1:
            raise InputError("an instantaneous reward needs one moment, as in I=5")
        return Path(None, bounds=formula.bounds[-1:], is_instant=True)
    if not formula.bounds:
        return Path(None)
    bound, *others = formula.bounds
    if others or isinstance(bound.measure, Reward) or ">" in bound.relation:
        raise InputError("cumulative rewards are supported only with one upper bound on the steps: C<=k")
    return Path(None, bounds=formula.bounds)
