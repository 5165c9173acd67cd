"""Plain graphs as models."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints
from treepart.formats.assemble import Entries, Listing, assemble
from treepart.model import Model

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,17}")


def graph_model(source: str, names: NDArray[Any], tails: Ints, heads: Ints) -> Model:
    entries = Entries(tails.astype(np.int32), heads.astype(np.int32))
    return replace(assemble(Listing(source, "graph", entries, num_states=len(names))), names=names)


def named_graph(source: str, vertices: Iterable[str], edges: Sequence[tuple[str, str]]) -> Model:
    """Vertices come in order of appearance; if all are integers, they become integers in ascending order."""
    words = list(dict.fromkeys(chain(vertices, chain.from_iterable(edges))))
    if all(map(_INTEGER.fullmatch, words)):
        words.sort(key=int)
        names = np.array([int(word) for word in words], np.int64)
    else:
        names = np.array(words, object)
    return graph_model(source, names, *edge_ends(words, edges))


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
