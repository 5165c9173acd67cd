"""Guesses at the values and the visits of many damped chains at once. Nothing trusts them.

All the chains have the matrix P, and each has its own shares a that the vertices pass on. Gaussian
elimination solves z = a (gain + P z) and y = a (initial + y P). It takes vertices that share no edge in one
round, so that numpy does the work, with a column for each chain.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Floats, Ints
from witness.proof.size.network import TooLarge

Edge = tuple[int, int]

_MOST_UPDATES = 1_500_000
"""Of entries during the elimination. Each takes some hundred bytes while the rounds are planned."""


class _Sums:
    """For each of some rows, a sum of products of an entry of the matrix and a row of another array."""

    def __init__(self, terms: list[list[tuple[int, int]]], constants: Floats, num_others: int) -> None:
        """A negative number stands for an entry that is the same in all chains, and is in `constants`."""
        rows = np.repeat(np.arange(len(terms)), [*map(len, terms)])
        entries, others = np.array([term for own in terms for term in own], np.int64).reshape(-1, 2).T
        fixed = entries < 0
        self._entries, self._others, count = entries[~fixed], others[~fixed], int((~fixed).sum())
        self._fixed = self._adding = None
        if fixed.any():
            parts = constants[~entries[fixed]], (rows[fixed], others[fixed])
            self._fixed = csr_array(parts, shape=(len(terms), num_others))
        if count:
            parts = np.ones(count), (rows[~fixed], np.arange(count))
            self._adding = csr_array(parts, shape=(len(terms), count))

    def add_to(self, into: Floats, entries: Floats, others: Floats) -> None:
        if self._fixed is not None:
            into += self._fixed @ others
        if self._adding is not None:
            products = entries[self._entries]
            products *= others[self._others]
            into += self._adding @ products


class _Round(NamedTuple):
    vertices: slice
    entries: slice
    """Those of these vertices' entries that differ between the chains."""
    updates: _Sums
    looping: Ints
    loops: Ints
    scaled: slice
    """The entries to later vertices that updates use, each times its tail's pivot."""
    scaled_from: Ints
    scaled_by: Ints
    to_earlier: _Sums
    to_later: _Sums
    from_earlier: _Sums
    from_later: _Sums


class _Layout:
    """Gives a slot to each entry that differs between the chains, round by round, and says what reads it."""

    def __init__(self, matrix: csr_array, watch: Callable[[], None]) -> None:
        entries = matrix.tocoo()
        edges = zip(entries.row.tolist(), entries.col.tolist(), strict=True)
        self._original, self._constants = {edge: number for number, edge in enumerate(edges)}, entries.data
        self.rounds, self._after, self._before = _planned(matrix.shape[0], list(self._original), watch)
        self.order = [vertex for own in self.rounds for vertex in own]
        self._place = np.argsort(self.order).tolist()
        self.through: dict[Edge, list[int]] = defaultdict(list)
        """The vertices whose elimination updates each entry."""
        self._earlier_heads: list[list[int]] = [[] for _ in self.order]
        self._earlier_tails: list[list[int]] = [[] for _ in self.order]
        for vertex in self.order:
            for tail in self._before[vertex]:
                self._earlier_heads[tail].append(vertex)
                for head in self._after[vertex]:
                    self.through[tail, head].append(vertex)
            for head in self._after[vertex]:
                self._earlier_tails[head].append(vertex)
        self.slots: list[float] = []
        """What each holds at first."""
        self._slot_of: dict[Edge, int] = {}
        self._scaled_slot_of: dict[Edge, int] = {}

    def next_round(self, vertices: list[int]) -> _Round:
        place, after, before = self._place, self._after, self._before
        own = [(v, w) for v in vertices for w in (v, *after[v])] + [
            (u, v) for v in vertices for u in before[v]
        ]
        changing = [edge for edge in own if edge in self.through]
        outgoing = [(v, w) for v in vertices if before[v] for w in after[v]]
        entries = self._allot(self._slot_of, changing)
        self._allot(self._slot_of, [edge for edge in outgoing if edge not in self.through])
        scaled = self._allot(self._scaled_slot_of, outgoing)
        looping = [v for v in vertices if (v, v) in self.through]
        updates = [[((u, v), self._scaled_slot_of[v, w]) for v in self.through[u, w]] for u, w in changing]
        return _Round(
            vertices=slice(place[vertices[0]], place[vertices[-1]] + 1),
            entries=entries,
            updates=self._sums(updates, entries.start),
            looping=np.array([place[v] for v in looping], np.int64),
            loops=np.array([self._slot_of[v, v] for v in looping], np.int64),
            scaled=scaled,
            scaled_from=np.array([self._slot_of[edge] for edge in outgoing], np.int64),
            scaled_by=np.array([place[v] for v, _ in outgoing], np.int64),
            to_earlier=self._sums([[((v, w), place[w]) for w in self._earlier_heads[v]] for v in vertices]),
            to_later=self._sums([[((v, w), place[w]) for w in after[v]] for v in vertices]),
            from_earlier=self._sums([[((u, v), place[u]) for u in self._earlier_tails[v]] for v in vertices]),
            from_later=self._sums([[((u, v), place[u]) for u in before[v]] for v in vertices]),
        )

    def _allot(self, slot_of: dict[Edge, int], edges: list[Edge]) -> slice:
        first = len(self.slots)
        for edge in edges:
            slot_of[edge] = len(self.slots)
            self.slots.append(self._constants[self._original[edge]] if edge in self._original else 0.0)
        return slice(first, len(self.slots))

    def _sums(self, terms: list[list[tuple[Edge, int]]], num_others: int | None = None) -> _Sums:
        numbered = [
            [
                (self._slot_of[edge] if edge in self.through else ~self._original[edge], other)
                for edge, other in own
            ]
            for own in terms
        ]
        return _Sums(numbered, self._constants, len(self.order) if num_others is None else num_others)


class Guesser:
    def __init__(self, matrix: csr_array, watch: Callable[[], None]) -> None:
        layout, self._rounds = _Layout(matrix, watch), []
        for vertices in layout.rounds:
            watch()
            self._rounds.append(layout.next_round(vertices))
        self._order, self._place, self._slots = (
            np.array(layout.order),
            np.argsort(layout.order),
            np.array(layout.slots),
        )
        self.size = len(layout.order) + len(layout.slots) + sum(map(len, layout.through.values()))
        """The work for one chain, and a bound on its memory, in numbers."""

    def solved(self, passing: Floats, gain: Floats, initial: Floats) -> tuple[Floats, Floats]:
        pivots, entries = passing[self._order], self._slots[:, None].repeat(passing.shape[1], axis=1)
        for one in self._rounds:
            one.updates.add_to(entries[one.entries], entries, entries[: one.entries.start])
            pivots[one.looping] /= 1 - pivots[one.looping] * entries[one.loops]
            np.multiply(entries[one.scaled_from], pivots[one.scaled_by], out=entries[one.scaled])
        values = self._substituted(gain, pivots, entries, [(r.to_earlier, r.to_later) for r in self._rounds])
        visits = self._substituted(
            initial, pivots, entries, [(r.from_earlier, r.from_later) for r in self._rounds]
        )
        return values, visits

    def _substituted(
        self, given: Floats, pivots: Floats, entries: Floats, sums: list[tuple[_Sums, _Sums]]
    ) -> Floats:
        gathered, result = given[self._order, None].repeat(pivots.shape[1], axis=1), np.empty_like(pivots)
        for one, (earlier, _) in zip(self._rounds, sums, strict=True):
            earlier.add_to(gathered[one.vertices], entries, result)
            np.multiply(gathered[one.vertices], pivots[one.vertices], out=result[one.vertices])
        for one, (_, later) in zip(self._rounds[::-1], sums[::-1], strict=True):
            later.add_to(gathered[one.vertices], entries, result)
            np.multiply(gathered[one.vertices], pivots[one.vertices], out=result[one.vertices])
        return result[self._place]


def _planned(
    size: int, edges: list[Edge], watch: Callable[[], None]
) -> tuple[list[list[int]], list[set[int]], list[set[int]]]:
    """The rounds, and each vertex's successors and predecessors when its turn comes.

    A round takes vertices with few pairs of these, by Markowitz's rule, since each pair updates an entry.
    """
    after: list[set[int]] = [set() for _ in range(size)]
    before: list[set[int]] = [set() for _ in range(size)]
    for tail, head in edges:
        after[tail].add(head)
        before[head].add(tail)
    pairs = np.array([len(heads) * len(tails) for heads, tails in zip(after, before, strict=True)], float)
    rounds, updates = [], 0
    while (fewest := pairs.min(initial=np.inf)) < np.inf:
        watch()
        cheap = np.flatnonzero(pairs <= 2 * fewest + 2)
        vertices, neighbours = [], set[int]()
        for vertex in cheap[np.argsort(pairs[cheap], kind="stable")].tolist():
            if vertex in neighbours:
                continue
            if (updates := updates + pairs[vertex]) > _MOST_UPDATES:
                raise TooLarge(f"its cycles would take over {_MOST_UPDATES:,} steps of elimination")
            vertices.append(vertex)
            for own, other in ((before, after), (after, before)):
                neighbours |= own[vertex]
                for neighbour in own[vertex]:
                    other[neighbour] |= other[vertex]
                    other[neighbour] -= {neighbour, vertex}
        pairs[list(neighbours)] = [len(after[vertex]) * len(before[vertex]) for vertex in neighbours]
        pairs[vertices] = np.inf
        rounds.append(vertices)
    return rounds, after, before
