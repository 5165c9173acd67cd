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


class Guesser:
    def __init__(self, matrix: csr_array, watch: Callable[[], None]) -> None:
        edges = matrix.tocoo()
        original = dict(
            zip(zip(edges.row.tolist(), edges.col.tolist(), strict=True), range(edges.nnz), strict=True)
        )
        rounds, after, before = _planned(matrix.shape[0], list(original), watch)
        self._order = np.array([vertex for own in rounds for vertex in own], np.int64)
        self._place = np.argsort(self._order)
        place = self._place.tolist()
        through = defaultdict(list)
        earlier_heads, earlier_tails = defaultdict(list), defaultdict(list)
        for vertex in self._order.tolist():
            for tail in before[vertex]:
                earlier_heads[tail].append(vertex)
                for head in after[vertex]:
                    through[tail, head].append(vertex)
            for head in after[vertex]:
                earlier_tails[head].append(vertex)
        # Each changing entry, and each scaled one, has a slot. So has a constant that is to be scaled.
        slot: dict[tuple[int, int], int] = {}
        scaled: dict[tuple[int, int], int] = {}
        starts: list[float] = []
        layouts, first = [], 0
        for vertices in rounds:
            outgoing = [(v, head) for v in vertices if before[v] for head in after[v]]
            own = [
                edge
                for v in vertices
                for edge in ((v, v), *((v, w) for w in after[v]), *((u, v) for u in before[v]))
            ]
            changing = [edge for edge in own if edge in through]
            for edge in dict.fromkeys(changing + outgoing):
                slot[edge] = len(starts)
                starts.append(edges.data[original[edge]] if edge in original else 0.0)
            entries = slice(slot[changing[0]], slot[changing[-1]] + 1) if changing else slice(0, 0)
            scaled |= {edge: len(starts) + number for number, edge in enumerate(outgoing)}
            layouts.append((slice(first, first + len(vertices)), entries, changing, outgoing, len(starts)))
            starts += [0.0] * len(outgoing)
            first += len(vertices)
        self._starts = np.array(starts)

        def entry(tail: int, head: int) -> int:
            return slot[tail, head] if (tail, head) in through else ~original[tail, head]

        def sums(terms: list[list[tuple[int, int]]], num_others: int = len(place)) -> _Sums:
            return _Sums(terms, edges.data, num_others)

        self._rounds = []
        for vertices, (span, entries, changing, outgoing, begin) in zip(rounds, layouts, strict=True):
            watch()
            looping = [v for v in vertices if (v, v) in through]
            self._rounds.append(
                _Round(
                    span,
                    entries,
                    sums(
                        [[(entry(u, v), scaled[v, w]) for v in through[u, w]] for u, w in changing],
                        len(starts),
                    ),
                    self._place[looping],
                    np.array([slot[v, v] for v in looping], np.int64),
                    slice(begin, begin + len(outgoing)),
                    np.array([slot[edge] for edge in outgoing], np.int64),
                    self._place[[tail for tail, _ in outgoing]],
                    sums([[(entry(v, w), place[w]) for w in earlier_heads[v]] for v in vertices]),
                    sums([[(entry(v, w), place[w]) for w in after[v]] for v in vertices]),
                    sums([[(entry(u, v), place[u]) for u in earlier_tails[v]] for v in vertices]),
                    sums([[(entry(u, v), place[u]) for u in before[v]] for v in vertices]),
                )
            )
        self.size = len(place) + len(starts) + sum(map(len, through.values()))
        """The work for one chain, and a bound on its memory, in numbers."""

    def solved(self, passing: Floats, gain: Floats, initial: Floats) -> tuple[Floats, Floats]:
        pivots, entries = passing[self._order], self._starts[:, None].repeat(passing.shape[1], axis=1)
        for one in self._rounds:
            one.updates.add_to(entries[one.entries], entries, entries)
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
    size: int, edges: list[tuple[int, int]], watch: Callable[[], None]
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
