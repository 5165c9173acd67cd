"""Orbital branching: of several nodes that a symmetry of the case exchanges, either one is kept, or none."""

from typing import NamedTuple

import numpy as np

from treepart.arrays import Ints
from witness.reduce.system import System
from witness.search.exact.branching.case_bound import Decisions


class Splits(NamedTuple):
    """The decisions that define a case. All its others follow from these."""

    paid: tuple[int, ...] = ()
    dropped: tuple[int, ...] = ()


def halves(symmetries: Ints, case: Decisions, splits: Splits, node: int) -> list[tuple[Decisions, Splits]]:
    """If a symmetry takes the splits to decisions of the case, its inverse keeps each witness in the case."""
    images = [node]
    if len(symmetries) > 1:
        fits = case.paid[symmetries[:, splits.paid]].all(axis=1)
        fits &= case.dropped[symmetries[:, splits.dropped]].all(axis=1)
        images = sorted({node, *symmetries[fits, node].tolist()})
    keeping, dropping = (Decisions(case.paid.copy(), case.dropped.copy()) for _ in range(2))
    keeping.paid[node] = dropping.dropped[images] = True
    return [
        (keeping, splits._replace(paid=(*splits.paid, node))),
        (dropping, splits._replace(dropped=(*splits.dropped, *images))),
    ]


def carried_over(symmetries: Ints, part: System, nodes: Ints) -> Ints:
    """Those that also hold in a part, made of these `nodes`, whose rim has lost its entries."""
    number = np.full(symmetries.shape[1], -1, np.int32)
    number[nodes] = part.all_nodes
    images, entries = number[symmetries[:, nodes]], np.diff(part.entry_start[part.choice_start])
    return images[(images >= 0).all(axis=1) & (entries[images] == entries).all(axis=1)]
