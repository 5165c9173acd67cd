"""What is proven about a formula in each of some states, and how operators and filters combine that."""

from __future__ import annotations

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Mask
from witness.proof.compound.arithmetic import UNKNOWN, compared, computed, exactly, hull
from witness.proof.interval import Interval


class Truth(NamedTuple):
    """Where a condition is proven, and where it is not refuted."""

    sure: Mask
    possible: Mask

    def __invert__(self) -> Truth:
        return Truth(~self.possible, ~self.sure)

    @property
    def undecided(self) -> Mask:
        return self.sure != self.possible


Value = Truth | list[Interval]


def applied(operator: str, operands: list[Value]) -> Value:
    """An operator of expressions, in each state. The types of its operands have been checked."""
    truths = [one for one in operands if isinstance(one, Truth)]
    numbers = [one for one in operands if isinstance(one, list)]
    if not numbers:
        return _connected(operator, *truths)
    if operator == "?":
        return [
            then if sure else hull(then, otherwise) if possible else otherwise
            for sure, possible, then, otherwise in zip(*truths[0], *numbers, strict=True)
        ]
    if operator in ("=", "!=", "<", "<=", ">", ">="):
        return Truth(*np.array([*map(partial(compared, operator), *numbers)], np.bool_).reshape(-1, 2).T)
    return [*map(cache(partial(computed, operator)), *numbers)]


def filtered(function: str, value: Value, is_partial: bool) -> Value:
    """One value for those of all states of a filter. If it `is_partial`, it may have any others."""
    if isinstance(value, Truth):
        sure, possible = value
        if function == "count":
            return [Interval(mpq(int(sure.sum())), math.inf if is_partial else mpq(int(possible.sum())))]
        if function == "exists":
            return ~_everywhere(~value, is_partial)
        return _everywhere(value, is_partial)
    if function == "sum" and not is_partial:
        return [computed("+", exactly(mpq(0)), *value)]
    if function == "avg" and not is_partial:
        return [computed("/", computed("+", *value), exactly(mpq(len(value))))]
    if function not in ("min", "max") or not value:
        return [UNKNOWN]
    lower, upper = extreme = computed(function, *value)
    if not is_partial:
        return [extreme]
    return [Interval(lower, math.inf) if function == "max" else Interval(-math.inf, upper)]


def greatest_ones(numbers: list[Interval]) -> Truth:
    """Which numbers no other one exceeds."""
    if UNKNOWN in numbers:
        return Truth(np.zeros(len(numbers), np.bool_), np.ones(len(numbers), np.bool_))
    second, first = sorted([-math.inf, *(one.upper for one in numbers)])[-2:]
    reached = max(one.lower for one in numbers)
    sure = [one.lower >= (second if one.upper == first else first) for one in numbers]
    return Truth(np.array(sure), np.array([one.upper >= reached for one in numbers]))


def _everywhere(truth: Truth, is_partial: bool) -> Truth:
    return Truth(np.array([truth.sure.all() and not is_partial]), np.array([truth.possible.all()]))


def _connected(operator: str, first: Truth, *others: Truth) -> Truth:
    """Kleene's logic of three values."""
    if operator == "!":
        return ~first
    if operator in ("&", "|"):
        join = np.logical_and if operator == "&" else np.logical_or
        return Truth(*join.reduce(np.array([first, *others])))
    if operator == "=>":
        return _connected("|", ~first, *others)
    if operator == "?":
        then, otherwise = others
        sure = (then.sure | ~first.possible) & (otherwise.sure | first.sure)
        return Truth(sure, (then.possible & first.possible) | (otherwise.possible & ~first.sure))
    agreement = _connected("?", first, others[0], ~others[0])
    return ~agreement if operator == "!=" else agreement
