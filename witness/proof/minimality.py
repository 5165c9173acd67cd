"""Checking a proof that no cheaper set of items has a witness, with no solver and no code from the searches.

The proof lists demands. A demand is a set of items such that all the others together miss the threshold.
Paying for fewer items never raises the value, so every witness pays for an item of each demand. It thus
costs at least as much as the cheapest set that meets all demands, which a small search bounds from below.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gmpy2 import mpq

from treepart.arrays import Ints
from treepart.errors import CheckError, InputError
from witness.proof.objectives import checks_of
from witness.question.cost import Cost
from witness.question.counters import counted_model
from witness.question.query import Query
from witness.question.restriction import restricted_query, without_decoration

_MOST_STEPS = 20_000_000
"""How often the search may look at an item of a demand: about a quarter of a minute."""


def confirmed_lower_bound(query: Query, cost: Cost, threshold: mpq, strict: bool, proof: Any) -> int:
    """The greatest cost that the proof shows every witness to have, as far as a small search can tell.

    Raises CheckError if a demand is false, and InputError if this is no proof at all.
    """
    if not isinstance(proof, list) or not all(
        isinstance(demand, dict) and isinstance(demand.get("one_of"), list) for demand in proof
    ):
        raise InputError('the proof of minimality must list demands, each with the items "one_of"')
    query, demands = without_decoration(query), []
    for number, demand in enumerate(proof, 1):
        try:
            items = cost.indices_of(demand["one_of"])
        except InputError as error:
            raise CheckError(f"in demand {number} of the proof of minimality, {error.cause}") from None
        try:
            _check_demand(query, cost, threshold, strict, items, demand)
        except CheckError as error:
            raise CheckError(f"demand {number} of the proof of minimality is not proven: {error}") from None
        demands.append(sum(1 << item for item in items.tolist()))
    return least_price(demands, cost.prices.tolist())


def _check_demand(
    query: Query, cost: Cost, threshold: mpq, strict: bool, items: Ints, demand: dict[str, Any]
) -> None:
    if not len(items):
        raise CheckError("it names no item")
    others = restricted_query(query, cost, np.setdiff1d(np.arange(len(cost.items)), items))
    if counted_model(others).reaches_unexplored():
        raise CheckError("without its items, runs still come to states that were not explored")
    most, misses = checks_of(query).missing(others, demand, threshold, strict)
    if not misses:
        raise CheckError(f"without its items, the value is only shown to be at most {float(most)!r}")


def least_price(demands: Sequence[int], prices: Sequence[int], most_steps: int = _MOST_STEPS) -> int:
    """A bound from below on the price of meeting all demands, which are bit sets; exact if the steps suffice.

    >>> least_price([0b011, 0b110, 0b101], [1, 1, 5])
    2
    """
    search = _Search(prices, most_steps)
    return sum(search.least_price(part) for part in sorted(_independent_parts(demands), key=len))


def _independent_parts(demands: Sequence[int]) -> list[list[int]]:
    """The demands that no smaller one implies, in groups that share no item."""
    needed: list[int] = []
    for demand in sorted(set(demands), key=int.bit_count):
        if not any(smaller & demand == smaller for smaller in needed):
            needed.append(demand)
    parts: dict[int, list[int]] = {}
    for demand in needed:
        items, members = demand, [demand]
        for touched in [other for other in parts if other & demand]:
            items |= touched
            members += parts.pop(touched)
        parts[items] = members
    return list(parts.values())


class _OutOfSteps(Exception):
    """The search has done all that it may."""


class _Search:
    """Branch and bound, under one allowance after another."""

    def __init__(self, prices: Sequence[int], steps: int) -> None:
        self._prices, self._steps = prices, steps

    def least_price(self, demands: list[int]) -> int:
        lower, upper, stride = self._shared_out(demands), math.inf, 0
        try:
            while lower < upper:
                allowance = int(min(lower + stride, (lower + upper - 1) / 2))
                found = self._within(demands, allowance)
                if found <= allowance:
                    upper = found
                else:
                    lower, stride = int(found), 2 * stride + 1
        except (_OutOfSteps, RecursionError):
            pass
        return lower

    def _within(self, demands: list[int], allowance: int) -> float:
        """The price of a set that meets the demands within the allowance, or a bound above the allowance."""
        if not demands:
            return 0
        self._steps -= sum(map(int.bit_count, demands))
        if self._steps < 0:
            raise _OutOfSteps
        if 0 in demands:
            return math.inf
        if (bound := self._shared_out(demands)) > allowance:
            return bound
        least, tried = math.inf, 0
        for item in _members(min(demands, key=int.bit_count)):
            # The sets with an item that was tried before have been covered.
            rest = [demand & ~tried for demand in demands if not demand >> item & 1]
            least = min(least, self._prices[item] + self._within(rest, allowance - self._prices[item]))
            if least <= allowance:
                break
            tried |= 1 << item
        return least

    def _shared_out(self, demands: list[int]) -> int:
        """Charge each demand what all its items can still bear. No set that meets them costs less in all."""
        left: dict[int, int] = {}
        total = 0
        for demand in sorted(demands, key=int.bit_count):
            bearable = {item: left.get(item, self._prices[item]) for item in _members(demand)}
            charge = min(bearable.values())
            left.update({item: amount - charge for item, amount in bearable.items()})
            total += charge
        return total


def _members(items: int) -> Iterator[int]:
    while items:
        yield (items & -items).bit_length() - 1
        items &= items - 1
