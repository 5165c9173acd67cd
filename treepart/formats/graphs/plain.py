"""Plain graphs as models."""

import logging
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints
from treepart.errors import InputError
from treepart.formats.assemble import Entries, Listing, assemble
from treepart.formats.values import read_values
from treepart.model import ROW_TOLERANCE, Model

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def graph_model(source: str, names: NDArray[Any], tails: Ints, heads: Ints) -> Model:
    entries = Entries(tails.astype(np.int32), heads.astype(np.int32))
    return assemble(Listing(source, "graph", entries, num_states=len(names), names=names))


def matrix_model(listing: Listing, names: NDArray[Any], refuse: Callable[[int, str], InputError]) -> Model:
    """A chain that starts in its first state if no entry is negative and no row above 1, and else a graph.

    `refuse` makes the error for an entry and a cause.
    """
    entries, literals = listing.entries, listing.literals
    assert entries.values is not None
    is_negative = np.array([literal.startswith("-") for literal in literals], np.bool_)
    values = read_values(entries.values, [literal.removeprefix("-") for literal in literals], refuse)
    sums = np.bincount(entries.sources, values.rounded[entries.values], 1)
    if (is_negative & values.positive).any() or sums.max() > 1 + ROW_TOLERANCE:
        edges = entries.take(values.positive[entries.values])
        return graph_model(listing.source, names, edges.sources, edges.targets)
    return replace(assemble(replace(listing, names=names), values), initial=np.zeros(1, np.int64))


def names_array(vertices: list[Any]) -> NDArray[Any]:
    if all(type(vertex) is int and abs(vertex) < 2**63 for vertex in vertices):
        return np.array(vertices, np.int64)
    return np.fromiter(vertices, object, len(vertices))


def vertex_names(words: list[str]) -> list[Any]:
    """If all words are integers, the names are."""
    return list(map(int, words)) if all(map(_INTEGER.fullmatch, words)) else words


def named_graph(source: str, vertices: Iterable[str], edges: Sequence[tuple[str, str]]) -> Model:
    """Vertices come in order of appearance; if all are integers, they become integers in ascending order."""
    words = list(dict.fromkeys(chain(vertices, chain.from_iterable(edges))))
    if all(map(_INTEGER.fullmatch, words)):
        words.sort(key=int)
    return graph_model(source, names_array(vertex_names(words)), *edge_ends(words, edges))


def edge_ends(vertices: Sequence[Any], edges: Iterable[tuple[Any, Any]]) -> tuple[Ints, Ints]:
    position = {vertex: index for index, vertex in enumerate(vertices)}
    ends = np.fromiter(map(position.__getitem__, chain.from_iterable(edges)), np.int32)
    return ends[0::2], ends[1::2]


def both_ways(source: str, edges: Sequence[tuple[Any, Any]]) -> list[tuple[Any, Any]]:
    """Undirected edges as pairs of directed ones."""
    if edges:
        logging.getLogger("treepart").warning(
            "%s: undirected edges are read as leading both ways, so their ends share a block", source
        )
    return [*edges, *((head, tail) for tail, head in edges if head != tail)]
