"""Compiled domination tests on points that are sorted by size.

A point is dominated by points of no greater size: strongly, if one of them is as large in every
coordinate, and convexly, if a mixture of them is. Where a test accepts a point that sticks out a little,
the dominating points are raised to cover it. The survivors therefore always bound the whole front from
above, however often this happens.
"""

import numpy as np

from treepart.arrays import Floats, Ints, Mask
from treepart.jit import kernel, subroutine
from witness.numerics.tolerances import DOMINATION_ROUNDING, SIMPLEX_FEASIBILITY, SIMPLEX_PIVOT

_MOST_WORK = 200_000_000
"""Of one convex test, which cannot be interrupted: a few tenths of a second."""


@subroutine
def _join_skyline(skyline: Floats, member: Ints, count: int, point: Floats, index: int) -> int:
    """Add a point to the first `count` rows, dropping those that it covers."""
    kept = 0
    for row in range(count):
        for axis in range(len(point)):
            if skyline[row, axis] > point[axis]:
                if kept < row:
                    member[kept] = member[row]
                    for other in range(len(point)):
                        skyline[kept, other] = skyline[row, other]
                kept += 1
                break
    member[kept] = index
    for axis in range(len(point)):
        skyline[kept, axis] = point[axis]
    return kept + 1


@kernel
def strongly_undominated(points: Floats, rounding: float, importance: Floats, allowance: float) -> Mask:
    """The points that no earlier one covers, up to rounding and an excess, by importance, of `allowance`."""
    size, axes = points.shape
    keep = np.zeros(size, np.bool_)
    skyline, member = np.empty((size, axes)), np.empty(size, np.int64)
    count = 0
    for index in range(size):
        cover = -1
        for row in range(count - 1, -1, -1):
            excess, cover = 0.0, member[row]
            for axis in range(axes):
                gap = points[index, axis] - skyline[row, axis] * (1 + rounding)
                if gap > 0:
                    excess += gap * importance[axis]
                    if excess >= allowance:
                        cover = -1
                        break
            if cover >= 0:
                break
        if cover >= 0:
            for axis in range(axes):
                points[cover, axis] = max(points[cover, axis], points[index, axis])
        else:
            keep[index] = True
            count = _join_skyline(skyline, member, count, points[index], index)
    return keep


@subroutine
def _cheapest_mixture(
    points: Floats, pool: Ints, point: int, inverse: Floats, work: Floats, basis: Ints
) -> int:
    """Minimise the total weight of a mixture of `pool` that covers `point`, by the dual simplex method.

    Leaves the weights in work[0] and their points in `basis` (negative for a slack). Returns the number
    of pivots, negated if no mixture of total weight 1 was found.
    """
    axes = points.shape[1]
    weights, prices, column = work[0], work[1], work[2]
    for row in range(axes):
        for axis in range(axes):
            inverse[row, axis] = 0
        is_positive = points[point, row] > 0
        inverse[row, row] = -1 / points[point, row] if is_positive else 0.0
        weights[row], prices[row], basis[row] = -1.0 if is_positive else 0.0, 0.0, -1
    total = 0.0
    for pivots in range(1, 4 * axes + 8):
        leaving = 0
        for row in range(axes):
            if weights[row] < weights[leaving]:
                leaving = row
        if weights[leaving] > -SIMPLEX_FEASIBILITY:
            return pivots
        entering, step = 0, np.inf
        for axis in range(axes):
            slope = inverse[leaving, axis]
            if slope * points[point, axis] > SIMPLEX_PIVOT and prices[axis] < step * slope:
                entering, step = -1 - axis, max(prices[axis], 0.0) / slope
        for other in pool:
            slope, cost = 0.0, 1.0
            for axis in range(axes):
                slope -= inverse[leaving, axis] * points[other, axis]
                cost -= prices[axis] * points[other, axis]
            if slope > SIMPLEX_PIVOT and cost < step * slope and other != point:
                entering, step = other, max(cost, 0.0) / slope
        total -= step * weights[leaving]
        if not total <= 1 + DOMINATION_ROUNDING:
            return -pivots
        for row in range(axes):
            prices[row] -= step * inverse[leaving, row]
            column[row] = -inverse[row, -1 - entering] * points[point, -1 - entering] if entering < 0 else 0.0
            for axis in range(axes if entering >= 0 else 0):
                column[row] += inverse[row, axis] * points[entering, axis]
        basis[leaving] = entering
        weights[leaving] /= column[leaving]
        for axis in range(axes):
            inverse[leaving, axis] /= column[leaving]
        for row in range(axes):
            if row != leaving:
                weights[row] -= column[row] * weights[leaving]
                for axis in range(axes):
                    inverse[row, axis] -= column[row] * inverse[leaving, axis]
    return -4 * axes


@subroutine
def _absorb(points: Floats, point: int, weights: Floats, basis: Ints) -> bool:
    """Check a mixture directly, trusting nothing of the simplex run, and raise it to cover the point."""
    total, shortfall = 0.0, 1.0
    for row in range(len(basis)):
        if basis[row] >= 0 and weights[row] > 0:
            total += weights[row]
    for axis in range(len(basis)):
        mixed = 0.0
        for row in range(len(basis)):
            if basis[row] >= 0 and weights[row] > 0:
                mixed += weights[row] / total * points[basis[row], axis]
        if not points[point, axis] <= mixed * (1 + DOMINATION_ROUNDING):
            return False
        if points[point, axis] > mixed:
            shortfall = max(shortfall, points[point, axis] / mixed)
    for row in range(len(basis)):
        if basis[row] >= 0 and weights[row] > 0:
            for axis in range(len(basis)):
                points[basis[row], axis] *= shortfall
    return total > 0


@kernel
def convexly_undominated(points: Floats, sizes: Ints) -> Mask:
    """The points that no mixture of others covers. When the work runs out, the rest are kept."""
    size, axes = points.shape
    keep = np.ones(size, np.bool_)
    skyline, pool = np.empty((size, axes)), np.empty(size, np.int64)
    inverse, work, basis = np.empty((axes, axes)), np.empty((3, axes)), np.empty(axes, np.int64)
    count = first = effort = 0
    while first < size:
        stop = first
        while stop < size and sizes[stop] == sizes[first]:
            count = _join_skyline(skyline, pool, count, points[stop], stop)
            stop += 1
        row = count - 1
        while row >= 0 and pool[row] >= first:
            pivots = _cheapest_mixture(points, pool[:count], pool[row], inverse, work, basis)
            if pivots > 0 and _absorb(points, pool[row], work[0], basis):
                keep[pool[row]] = False
                count -= 1
                pool[row] = pool[count]
                for axis in range(axes):
                    skyline[row, axis] = skyline[count, axis]
            effort += abs(pivots) * (count + axes) * axes
            if effort > _MOST_WORK:
                return keep
            row -= 1
        first = stop
    return keep
