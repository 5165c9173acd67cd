"""The price of each state, from an expression or from numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.expressions.formula import parse_formula
from treepart.expressions.scope import Scope
from treepart.model import Model

Weight = str | Mapping[Any, int] | Iterable[int]
"""An expression, the prices of some states while the others cost 1, or a price for each state."""

# The compiled searches add prices in 32-bit integers, and add two such sums.
MOST_TOTAL_WEIGHT = 10**9


def read_weights(model: Model, weight: Weight) -> tuple[Ints, str | list[int]]:
    """The price of each state, and the prices as a saved witness records them."""
    prices = _evaluated(model, weight) if isinstance(weight, str) else _listed(model, weight)
    for state, price in enumerate(prices):
        if not _is_price(price):
            raise InputError(
                f"a weight must be a whole number from 0 to {MOST_TOTAL_WEIGHT:,}, "
                f"but state {model.names[state]} has {price!s:.40}"
            )
    weights = np.array([int(price) for price in prices], np.int64)
    if weights.sum() > MOST_TOTAL_WEIGHT:
        raise InputError(f"the weights of all states must sum to at most {MOST_TOTAL_WEIGHT:,}")
    return weights, weight if isinstance(weight, str) else weights.tolist()


def _is_price(price: Any) -> bool:
    is_number = type(price) is int or (isinstance(price, Real) and not isinstance(price, bool))
    return is_number and 0 <= price <= MOST_TOTAL_WEIGHT and price == int(price)


def _evaluated(model: Model, text: str) -> list[Any]:
    try:
        codes, numbers = Scope(model).numbers(parse_formula(text))
    except InputError as error:
        raise InputError(f"in the weight '{text[:80]}': {error.cause}", model.source) from None
    distinct = [
        math.nan if number is None else int(number) if _is_price(number) else number for number in numbers
    ]
    return [distinct[code] for code in codes.tolist()]


def _listed(model: Model, weight: Any) -> list[Any]:
    if isinstance(weight, Mapping):
        prices = [1] * model.num_states
        for state, price in zip(model.indices_of(weight).tolist(), weight.values(), strict=True):
            prices[state] = price
        return prices
    try:
        prices = list(weight)
    except TypeError:
        raise InputError(f"a weight is an expression or a price for each state, not {weight!r:.60}") from None
    if len(prices) != model.num_states:
        raise InputError(f"the weights need {model.num_states} entries, not {len(prices)}")
    return prices
