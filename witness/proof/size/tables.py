"""The tree algorithm as one plain pass, which eliminates the nodes of a network in a given order.

An edge leads from a choice of a remaining node, or from the start, to a remaining node or to the gain. Its
weight is what the paths through eliminated nodes carry. A table lists options for some eliminated nodes: a
cost, and what they add to some edges. However these nodes are kept and scheduled, an option costs no more and
adds no less. Since the value grows with every weight, the last table bounds all subsystems.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from treepart.arrays import Ints
from treepart.errors import CheckError
from witness.proof.size.network import GAIN, Network, TooLarge, rounded_up
from witness.question.threshold import meets

_MOST_WORK = 20_000_000_000
"""In numbers that are computed or compared: a few minutes."""
START = -2
Edge = tuple[int, int, int]
"""A node or START, the number of one of its choices, and a target."""

_MOST_NUMBERS = 20_000_000
"""In one table, of which several copies are made."""
_NUMBERS_A_BATCH = 200_000
"""The pairs of two tables' options are made in batches that stay in the processor's cache."""
_RIVALS = 64
"""So many options at a time are compared with all the dearer ones."""
_ROUNDING = 1 + 2.0**-49
"""Outweighs the five roundings that a new weight takes at most, and its own."""
_LEAST_WEIGHT, _MOST_WEIGHT = 1e-150, 1e140
"""Between these, a product of two weights neither underflows nor, divided by 2^-53, overflows."""
_WORK_OF_A_RATIONAL = 50
"""For each 64 bits, in operations on doubles."""


class TooCoarse(CheckError):
    def __init__(self) -> None:
        super().__init__("doubles cannot bound its cycles or its rewards")


@dataclass(frozen=True, eq=False)
class Table:
    edges: list[Edge]
    costs: Ints
    weights: NDArray[Any]
    """A row for each edge and a column for each option: doubles that are rounded up, or rationals."""

    def only(self, options: Any) -> Table:
        return Table(self.edges, self.costs[options], self.weights[:, options])


class Elimination:
    """Follows only the subsystems that cost less than `ceiling`. Calls `watch` with the work done so far."""

    def __init__(
        self, network: Network, ceiling: int, exact: bool, watch: Callable[[int], None] = lambda _: None
    ) -> None:
        self._network, self._room, self._watch = network, max(ceiling - network.paid, 1), watch
        self._kind: type = object if exact else float
        self._work, self._work_a_number = 0, _WORK_OF_A_RATIONAL if exact else 1
        self.tables_at: dict[int, dict[Table, None]] = defaultdict(dict)
        self.fixed_at: dict[int, dict[Edge, None]] = defaultdict(dict)
        """The edges at each node that have a weight in `_fixed`, which no decision changes."""
        self._fixed: dict[Edge, Any] = {}
        for node, rows in (*enumerate(network.choices), (START, [network.start])):
            for choice, row in enumerate(rows):
                for target, mass in row.items():
                    self._fix((node, choice, target), mass if exact else max(rounded_up(mass), _LEAST_WEIGHT))

    def eliminate(self, node: int) -> list[Edge]:
        """Decide a node, and pass on what enters it. Returns the edges of the table that this makes."""
        table = self._joined(node, partial(self._bypassing, node))
        if len(table.costs) == 1:
            for edge, weight in zip(table.edges, table.weights[:, 0].tolist(), strict=True):
                self._fix(edge, weight)
        else:
            for end in _ends(table.edges):
                self.tables_at[end][table] = None
        return table.edges

    def least_cost(self, threshold: mpq, strict: bool) -> int:
        """Once all nodes are eliminated: no subsystem that meets the threshold costs less."""
        table = self._joined(START, lambda table: table)
        values = table.weights.sum(axis=0).tolist()  # of at most one edge, from the start to the gain
        pairs = zip(table.costs.tolist(), values, strict=True)
        least = self._network.least_value(threshold, strict)
        meeting = (
            cost for cost, value in pairs if mpq(value) >= least and meets(mpq(value), threshold, strict)
        )
        return self._network.paid + min(meeting, default=self._room)

    def _fix(self, edge: Edge, weight: Any) -> None:
        if edge in self._fixed:
            weight = (weight + self._fixed[edge]) * (1 if self._kind is object else _ROUNDING)
        if self._kind is float and weight > _MOST_WEIGHT:
            raise TooCoarse
        self._fixed[edge] = self.fixed_at[edge[0]][edge] = self.fixed_at[edge[2]][edge] = weight

    def _joined(self, node: int, finish: Callable[[Table], Table]) -> Table:
        """Take out all that there is at a node, and combine one option of each table in every way."""
        fixed, tables = list(self.fixed_at[node]), list(self.tables_at[node])
        for edge in fixed:
            for end in _ends([edge]):
                del self.fixed_at[end][edge]
        for table in tables:
            for end in _ends(table.edges):
                del self.tables_at[end][table]
        weights: NDArray[Any] = np.array([self._fixed.pop(edge) for edge in fixed], self._kind)
        joined = Table(fixed, np.zeros(1, np.int64), weights[:, None])
        tables.sort(key=lambda table: len(table.costs))
        for table in tables[:-1]:
            joined = self._best_of(self._pairs(joined, table))
        return self._best_of(map(finish, self._pairs(joined, tables[-1]) if tables else [joined]))

    def _pairs(self, few: Table, many: Table) -> Iterator[Table]:
        place = {edge: row for row, edge in enumerate(dict.fromkeys(few.edges + many.edges))}
        self._spend(len(place) * len(few.costs) * len(many.costs))
        step = max(1, _NUMBERS_A_BATCH // (len(place) * len(many.costs) * self._work_a_number))
        for first in range(0, len(few.costs), step):
            costs = few.costs[first : first + step, None] + many.costs
            weights = self._zeros(len(place), *costs.shape)
            weights[[place[edge] for edge in many.edges]] = many.weights[:, None, :]
            weights[: len(few.edges)] += few.weights[:, first : first + step, None]
            if self._kind is float and len(place) < len(few.edges) + len(many.edges):
                weights *= _ROUNDING
            yield Table(list(place), costs.ravel(), weights.reshape(len(place), -1))

    def _bypassing(self, node: int, table: Table) -> Table:
        """Each option with the node dropped, and with the node kept in each way."""
        weight = dict(zip(table.edges, table.weights, strict=True))
        entering = [edge for edge in weight if edge[2] == node != edge[0]]
        others = [edge for edge in weight if node not in (edge[0], edge[2])]
        ways = self._ways_on(node, weight)
        self._require_room(_WORK_OF_A_RATIONAL * len(entering) * sum(map(len, ways)))  # each edge is a tuple
        new = [(*edge[:2], target) for edge in entering for way in ways for target in way]
        place = {edge: row for row, edge in enumerate(dict.fromkeys(others + new))}
        weights = self._zeros(len(place), 1 + len(ways), len(table.costs))
        self._spend(weights.size)
        for edge in others:
            weights[place[edge]] = weight[edge]
        for number, way in enumerate(ways, 1):
            for edge in entering:
                for target, onward in way.items():
                    weights[place[*edge[:2], target], number] += weight[edge] * onward
        if self._kind is float:
            weights *= _ROUNDING
        costs = np.concatenate([table.costs, *[table.costs + self._network.prices[node]] * len(ways)])
        return Table(list(place), costs, weights.reshape(len(place), len(costs)))

    def _ways_on(self, node: int, weight: dict[Edge, Any]) -> list[dict[int, Any]]:
        """For each choice that a scheduler may pick, what it passes to each target, after any returns."""
        ways: list[dict[int, Any]] = [{} for _ in self._network.choices[node]]
        for (tail, choice, target), amount in weight.items():
            if tail == node:
                ways[choice][target] = amount
        for way in ways:
            if (loop := way.pop(node, None)) is not None:
                if any(((loop >= 1) & (amount > 0)).any() for amount in way.values()):
                    raise TooCoarse
                way.update(
                    {target: amount / np.where(loop < 1, 1 - loop, 1) for target, amount in way.items()}
                )
        if not self._network.is_min or len(ways) == 1:
            return ways
        # The least of several choices is no sum over targets. Any one of them bounds it from above.
        if any(way.keys() != {GAIN} for way in ways):
            return [min(ways, key=len)]
        return [{GAIN: np.minimum.reduce([way[GAIN] for way in ways])}]

    def _best_of(self, batches: Iterable[Table]) -> Table:
        """The options that are cheap enough, without those that another beats."""
        best = None
        for table in batches:
            if best is not None:
                self._require_room(best.weights.size + table.weights.size)
                costs, weights = np.append(best.costs, table.costs), np.hstack([best.weights, table.weights])
                table = Table(table.edges, costs, weights)
            best = table.only(self._unbeaten(table))
        assert best is not None
        if self._kind is object:
            bits = max((number.denominator.bit_length() for number in best.weights.flat), default=0)
            self._work_a_number = max(self._work_a_number, _WORK_OF_A_RATIONAL * (bits // 64))
            return best
        if not best.weights.max(initial=0) <= _MOST_WEIGHT:
            raise TooCoarse
        np.maximum(best.weights, _LEAST_WEIGHT, out=best.weights, where=best.weights > 0)
        return best

    def _unbeaten(self, table: Table) -> Ints:
        costs, weights = table.costs, table.weights
        if self._kind is object:  # only their order matters, and ranks are quicker to compare
            ranks = [np.unique(row, return_inverse=True)[1] for row in weights]
            weights = np.array(ranks, float).reshape(weights.shape)
        if len(weights) > 1:
            weights = weights[(weights != weights[:, :1]).any(axis=1)]
        if len(weights) == 1 and costs.max() < len(costs):
            most = np.zeros(len(costs))
            np.maximum.at(most, costs, weights[0])
            rest = np.flatnonzero(weights[0] == most[costs])
            rest = rest[costs[rest] < self._room]
        else:
            rest = np.flatnonzero(costs < self._room)
        rest = rest[np.lexsort((-weights[:, rest].sum(axis=0), costs[rest]))]
        if len(weights) == 1:
            record = np.maximum.accumulate(weights[0, rest])
            return rest[np.append(True, record[1:] > record[:-1])]
        unbeaten = []
        while len(rest):
            rows = weights[:, rest]
            self._spend(rows.size * min(len(rest), _RIVALS) // 8)
            beats = np.arange(min(len(rest), _RIVALS))[:, None] < np.arange(len(rest))
            for row in rows:
                beats &= row[:_RIVALS, None] >= row
            stays = ~np.logical_or.reduce(beats)
            unbeaten.append(rest[:_RIVALS][stays[:_RIVALS]])
            rest = rest[_RIVALS:][stays[_RIVALS:]]
        return np.concatenate(unbeaten)

    def _zeros(self, *shape: int) -> NDArray[Any]:
        self._require_room(math.prod(shape) * self._work_a_number)
        return np.full(shape, mpq(0), object) if self._kind is object else np.zeros(shape)

    def _require_room(self, numbers: int) -> None:
        if numbers > _MOST_NUMBERS:
            raise TooLarge(f"a table would take the room of over {_MOST_NUMBERS:,} doubles")

    def _spend(self, numbers: int) -> None:
        self._work += numbers * self._work_a_number
        if self._work > _MOST_WORK:
            raise TooLarge(f"its tables would take over {_MOST_WORK:,} operations")
        self._watch(self._work)


def _ends(edges: Iterable[Edge]) -> dict[int, None]:
    return dict.fromkeys(end for tail, _, target in edges for end in (tail, target))
