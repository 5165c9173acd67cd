"""Fronts: the partial subsystems of a region that are still worth extending."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from witness.numerics.tolerances import DOMINATION_ROUNDING, SMALLEST
from witness.reduce.system import Reals
from witness.search.exact.tree.domination import convexly_undominated, strongly_undominated


@dataclass(frozen=True, eq=False)
class Front:
    sizes: Ints
    points: Reals
    origins: Ints
    """Each point's row in the step's left operand, and its row or subset on the right."""

    def __len__(self) -> int:
        return len(self.sizes)

    def select(self, rows: Ints | Mask) -> Front:
        rows = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        return Front(self.sizes.take(rows), self.points.take(rows, 0), self.origins.take(rows, 0))

    def __add__(self, other: Front) -> Front:
        pairs = (self.sizes, other.sizes), (self.points, other.points), (self.origins, other.origins)
        return Front(*map(np.concatenate, pairs))


def without_strongly_dominated(front: Front) -> Front:
    """Sort by size, and drop each point that one other covers."""
    is_exact = front.points.dtype == object
    points = _ranks(front.points) if is_exact else front.points
    order = np.lexsort((-(points @ (1 / np.maximum(points.max(axis=0), SMALLEST))), front.sizes))
    front = front.select(order)
    points = points[order] if is_exact else front.points
    rounding = 0.0 if is_exact else DOMINATION_ROUNDING
    return front.select(strongly_undominated(points, rounding, np.ones(points.shape[1]), 0.0))


def without_convexly_dominated(front: Front) -> Front:
    return front.select(convexly_undominated(front.points, front.sizes))


def coarsened(front: Front, importance: Floats, allowance: float) -> Front:
    """Merge nearby points into their upper bound: fewer points that promise more than they can keep."""
    return front.select(strongly_undominated(front.points, DOMINATION_ROUNDING, importance, allowance))


def most_promising(front: Front, importance: Floats, capacity: int) -> Front:
    """The best few points of each size: a beam, which may lose the optimum."""
    order = np.lexsort((-(front.points @ importance), front.sizes))
    place = np.arange(len(front)) - np.searchsorted(front.sizes, front.sizes)
    spread = np.arange(len(front)) * 0.618034 % 1  # if even one per size is too many, thin them evenly
    return front.select(np.sort(order[np.argsort(place + spread)[:capacity]]))


def _ranks(points: Reals) -> Floats:
    """Floats that compare exactly as the rationals do."""
    return np.column_stack([np.unique(column, return_inverse=True)[1] for column in points.T]).astype(float)
