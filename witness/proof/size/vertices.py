"""A network as a weighted graph, and what keeping one of its vertices implies for the others.

The nodes are the first vertices. A node with several choices leads to one more vertex for each, at no price.
Only witnesses whose vertices all lie on paths from the start to a gain are sought, as some cheapest one is.
Under min they keep all the choices of their nodes, and under max one of each.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array

from treepart.arrays import Floats, Mask, mask_of
from witness.proof.size.network import GAIN, Network, rounded_up

_MOST_IMPLIED = 40
"""For each vertex, on average. Longer lines of implications are cut short, since every case follows them."""


class Vertices:
    def __init__(self, network: Network) -> None:
        self.num_nodes, self.paid, self.is_min = len(network.prices), network.paid, network.is_min
        rows = [{target: rounded_up(mass) for target, mass in own[0].items()} for own in network.choices]
        owners = []
        for node, own in enumerate(network.choices):
            if len(own) > 1:
                rows[node] = dict.fromkeys(range(len(rows), len(rows) + len(own)), 1.0)
                rows += [{target: rounded_up(mass) for target, mass in row.items()} for row in own]
                owners += [node] * len(own)
        self.size = size = len(rows)
        self.owners = np.array(owners, np.int64)
        """The node of each vertex that is a choice."""
        self.prices = np.array(network.prices + [0] * len(owners), float)
        self.gain = np.array([row.pop(GAIN, 0.0) for row in rows])
        self.initial = np.zeros(size)
        self.initial[list(network.start)] = [*map(rounded_up, network.start.values())]
        edges = [(tail, head) for tail, row in enumerate(rows) for head in row]
        self.matrix = self._matrix(edges, np.array([mass for row in rows for mass in row.values()]))
        choosing = list(zip(owners, range(self.num_nodes, size), strict=True))
        self.choices = self._matrix(choosing)
        """Leads from a node to its choices."""
        source, sink = size, size + 1
        edges += [(vertex, sink) for vertex in np.flatnonzero(self.gain).tolist()]
        edges += [(source, vertex) for vertex in network.start]
        before, after = _dominators(edges[::-1], source), _dominators([edge[::-1] for edge in edges], sink)
        implications = [pair for tree in (before, after) for pair in tree.items() if max(pair) < size]
        self.implied = _powers(self._matrix(implications + choosing * self.is_min)).sign()
        """Leads from a vertex to itself, and to others that a witness keeps with it."""
        self.implying = self.implied.T.tocsr()
        self.kept_by_all = mask_of(np.array([before[sink]]), size + 1)[:size]
        self.sharing = self._sharing(network)
        """Leads from a node to the implied ones that share its credit, by this times their rates."""

    def closed(self, kept: Mask, dropped: Mask) -> tuple[Mask, Mask]:
        """The decisions that these imply. Each column is a case."""
        kept = self.implying @ kept.astype(float) > 0
        if not self.is_min and len(self.owners):
            dropped = dropped | (self.choices.T @ (self.choices @ kept.astype(float)) > kept)
        return kept, self.implied @ dropped.astype(float) > 0

    def _sharing(self, network: Network) -> csr_array:
        """Under min, a node needs the only target of a choice, even on paths that take another choice.

        A node that only such choices enter has no rate of its own, since the nodes before it take it on.
        """
        if not self.is_min or not len(self.owners):
            return eye_array(self.size, format="csr")
        needs, decays = set(), mask_of(np.array(list(network.start)), self.size)
        for node, rows in enumerate(network.choices):
            for row in rows:
                if len(row) == 1 and GAIN not in row:
                    needs.add((node, min(row)))
                else:
                    decays[[target for target in row if target != GAIN]] = True
        edges = sorted(needs)
        tails = np.array([tail for tail, _ in edges], np.int64)
        return csr_array(_powers(self._matrix(edges, 1 / np.bincount(tails)[tails])) * decays[:, None])

    def _matrix(self, edges: list[tuple[int, int]], weights: Floats | None = None) -> csr_array:
        ends = np.array(edges, np.int64).reshape(-1, 2).T
        weights = np.ones(len(edges)) if weights is None else weights
        return csr_array((weights, tuple(ends)), shape=(self.size, self.size))


def _dominators(edges: list[Any], root: int) -> dict[int, int]:
    """The edges far from the root should come first. Else a vertex that many enter takes quadratic time."""
    import networkx as nx  # only here, since it takes long to load

    return nx.immediate_dominators(nx.DiGraph(edges), root)


def _powers(matrix: csr_array) -> csr_array:
    """The sum of the powers of a matrix from 0 to 1, 3, 7, ..., as long as that grows and stays sparse."""
    size = matrix.shape[0]
    total, entries = eye_array(size, format="csr") + matrix, 0
    while entries < total.nnz <= _MOST_IMPLIED * size:
        lengths = np.diff(matrix.indptr)
        if lengths[matrix.indices].sum() + lengths[total.indices].sum() > _MOST_IMPLIED**2 * size:
            break
        if (following := matrix @ matrix).max() > 1e50:
            following = following.sign()
        total, matrix, entries = total + total @ following, following, total.nnz
    return total
