"""The properties that can be answered: one P, R or T over a simple path, within conditions and one filter.

`basic_form` takes such a formula apart, and refuses any other by the name of what it uses.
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
    ONLY_PRINTING,
    Filter,
    Measurement,
    PathBound,
    Quantifier,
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
_COMBINED = "Boolean and arithmetic combinations of operators are not supported"
_LTL = "a temporal operator must stand within an operator, as in P=? [ F done ]"


@dataclass(frozen=True)
class Path:
    """The runs that come to a goal within the bounds, without passing a state to avoid.

    Without a goal, this is the `C<=k` of a cumulative reward.
    """

    goal: Formula | None
    avoid: Formula | None = None
    bounds: tuple[PathBound, ...] = ()
    complemented: bool = False
    """Whether the formula speaks of all the other runs, as `G` and `W` do."""
    is_instant: bool = False
    """Whether this is the `I=t` of a reward, with t for its only bound."""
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
    """forall, exists, min, max, avg, range or state."""
    states: Formula
    inner: Context
    outer: Context


@lru_cache
def basic_form(formula: Formula) -> Basic:
    """Raises InputError for a formula that cannot be answered."""
    around, core, comparison = _split(formula.fold(_without_printing))
    if not isinstance(core, Filter):
        measurement = _with_bound(_measurement(core), comparison, around)
        return Basic(
            measurement, _path_of(measurement), comparison is not None, None, INITIAL, around, Context()
        )
    function, states = core.operator.replace("first", "state"), _condition(core.operands[1])
    if function in ("sum", "count", "argmin", "argmax"):
        raise InputError(f"the filter {function} is not supported")
    inner, core, inner_comparison = _split(core.operands[0])
    filtered = _with_bound(_measurement(core), inner_comparison, inner)
    _check_filter(function, filtered.bound is not None, is_whole=comparison is None and around == Context())
    measurement = _with_bound(filtered, comparison, around)
    is_compared = bool(comparison or inner_comparison)
    return Basic(measurement, _path_of(measurement), is_compared, function, states, inner, around)


def _without_printing(part: Formula, operands: list[Formula]) -> Formula:
    """As in PRISM, a filter that only prints has the value of its operand in every state."""
    if isinstance(part, Filter) and part.operator in ONLY_PRINTING:
        return operands[0]
    return replace(part, operands=tuple(operands)) if operands else part


def _split(formula: Formula) -> tuple[Context, Formula, tuple[str, Formula] | None]:
    """The only operator at the top, the conditions around it, and what it is compared with."""
    around: list[tuple[Formula, int]] = []
    comparison = None
    while type(formula) is Formula:
        places = [place for place, operand in enumerate(formula.operands) if not is_plain(operand)]
        if not places:
            raise InputError('it has no P, R or T operator, as in P<=0.01 [ F "error" ]')
        if len(places) > 1 or comparison or formula.operator not in (*_CONNECTIVES, *COMPARISONS):
            raise InputError(_COMBINED)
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


def _check_filter(function: str, is_of_bound: bool, is_whole: bool) -> None:
    if function in ("forall", "exists") and not is_of_bound:
        raise InputError(f"the filter {function} needs a bound, not a query")
    if function in ("min", "max", "avg") and is_of_bound:
        raise InputError(f"the filter {function} needs a query, not a bound")
    if function == "range" and not is_whole:
        raise InputError("the filter range gives no single value, so it must stand on its own")


def _measurement(core: Formula) -> Measurement:
    if isinstance(core, Filter):
        raise InputError("nested filters are not supported")
    if isinstance(core, Quantifier):
        raise InputError("the path quantifiers E and A are not supported")
    if not isinstance(core, Measurement):
        raise InputError(f"{core.operator} must stand within an operator, as in P=? [ F done ]")
    if core.operator == "S":
        raise InputError("steady-state properties (S, LRA) are not supported")
    if core.operator != "R" and core.reward != Reward():
        raise InputError(f"{core.operator} takes no reward structure and no accumulation")
    if core.relation is None or core.optimum is not None:
        return core
    # As in PRISM, a bound has to hold under every scheduler.
    return replace(core, optimum="max" if "<" in core.relation else "min")


def _with_bound(
    measurement: Measurement, comparison: tuple[str, Formula] | None, around: Context
) -> Measurement:
    if measurement.relation is not None:
        if comparison:
            raise InputError(_COMBINED)
        return measurement
    if comparison is None:
        if around != Context():
            raise InputError("a query is a number, and cannot be negated or combined with conditions")
        return measurement
    symbol, bound = comparison
    if symbol in _MIRRORED:
        return replace(measurement, relation=cast(Relation, symbol), bound=bound)
    for end in (0, 1) if measurement.operator == "P" else (0,):
        if re.fullmatch(rf"{end}(\.0+)?", bound.text):
            return replace(measurement, relation=_AT_THE_ENDS[symbol, end], bound=bound)
    raise InputError(f"{symbol} on a query is supported only with 0, or with 1 for a probability")


def _condition(formula: Formula) -> Formula:
    kinds = {type(part) for part in formula.parts()} - {Formula}
    if kinds:
        raise InputError(_LTL if kinds == {Temporal} else "nested operators are not supported")
    return formula


def _path_of(measurement: Measurement) -> Path:
    return (_path if measurement.operator == "P" else _reward_path)(measurement.operands[0])


def _path(formula: Formula) -> Path:
    """The path formula of a P operator, if possible as an until formula or the complement of one."""
    whole, is_negated = formula, False
    while formula.operator == "!":
        formula, is_negated = formula.operands[0], not is_negated
    if not {type(part) for part in formula.parts()} <= {Formula, Temporal}:
        raise InputError("nested operators are not supported")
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
    """The `F goal` or `C<=k` of an R or a T operator."""
    if not isinstance(formula, Temporal) or formula.operands:
        path = _path(formula)
        if path.bounds:
            raise InputError("an expected reward takes no bound on its F or U; C<=k has one on the steps")
        return Path(None, formula=formula) if path.complemented or path.avoid is not None else path
    if formula.operator == "I":
        if len({bound.amount.text for bound in formula.bounds}) != 1:
            raise InputError("an instantaneous reward needs one moment, as in I=5")
        return Path(None, bounds=formula.bounds[-1:], is_instant=True)
    if formula.operator != "C":
        raise InputError(f"steady-state rewards ({formula.operator}) are not supported")
    if not formula.bounds:
        raise InputError("total rewards (C without a bound) are not supported")
    bound, *others = formula.bounds
    if others or isinstance(bound.measure, Reward) or ">" in bound.relation:
        raise InputError("cumulative rewards are supported only with one upper bound on the steps: C<=k")
    return Path(None, bounds=formula.bounds)
