"""From matrix pairs in the plane to positive ones in space, with all entries close to 1/12.

The plane is placed at right angles to (1, 1, 1), and every factor stretches that direction by a
number kappa. This adds the same constant to every product. The larger kappa is, the closer the
entries of a factor are to each other, relative to their size.
"""

from collections.abc import Iterable
from math import prod

from gmpy2 import mpq

from witness.hardness.matrix_pairs import Matrix, MatrixPairs, Vector, dot, matrix, row_times, times, vector

GREATEST_ENTRY = mpq(1, 12)

_BASIS = matrix([[1, 1, 1], [-1, 1, 1], [0, -2, 1]])
_INVERSE = matrix([mpq(entry, 6) for entry in row] for row in [[3, -3, 0], [1, 1, -2], [2, 2, 2]])


def to_nonnegative(problem: MatrixPairs) -> MatrixPairs:
    """A nonnegative instance in three dimensions with the solutions of the planar `problem`.

    Examples
    --------
    >>> from witness.hardness.rotations import from_partition
    >>> lifted = to_nonnegative(from_partition([1, 2, 3]))
    >>> min(lifted.entries()) >= 0, lifted.solve()
    (True, (0, 0, 1))
    """
    return _lift(problem, kappa=3 * _planar_bound(problem))


def to_nearly_uniform(problem: MatrixPairs, epsilon: mpq) -> MatrixPairs:
    """Like `to_nonnegative`, with every entry in [1/12 - `epsilon`, 1/12].

    Examples
    --------
    >>> from witness.hardness.rotations import from_partition
    >>> scaled = to_nearly_uniform(from_partition([1, 2, 3]), mpq(1, 1200))
    >>> all(mpq(99, 1200) <= entry <= mpq(1, 12) for entry in scaled.entries()), scaled.solve()
    (True, (0, 0, 1))
    """
    return _scale(_lift(problem, kappa=3 * _planar_bound(problem) * _ceiling(1 / (6 * epsilon))))


def _planar_bound(problem: MatrixPairs) -> int:
    """A positive integer that bounds what the planar part adds to an entry, or takes from it."""
    return max(1, _ceiling(max(map(abs, _lift(problem, kappa=0).entries()))))


def _lift(problem: MatrixPairs, kappa: int) -> MatrixPairs:
    def embed(plane: Matrix) -> Matrix:
        return times(times(_BASIS, matrix([[*plane[0], 0], [*plane[1], 0], [0, 0, kappa]])), _INVERSE)

    return MatrixPairs(
        start=row_times(vector([*problem.start, kappa]), _INVERSE),
        pairs=tuple((embed(left), embed(right)) for left, right in problem.pairs),
        final=tuple(dot(row, vector([*problem.final, kappa])) for row in _BASIS),
        threshold=problem.threshold + kappa ** (len(problem.pairs) + 2),
    )


def _scale(problem: MatrixPairs) -> MatrixPairs:
    """Shrink each factor to entries of at most 1/12, both matrices of a pair alike."""
    start, final = _shrinkage([problem.start]), _shrinkage([problem.final])
    factors = [_shrinkage(left + right) for left, right in problem.pairs]
    return MatrixPairs(
        start=_scaled(problem.start, start),
        pairs=tuple(
            (matrix(_scaled(row, factor) for row in left), matrix(_scaled(row, factor) for row in right))
            for (left, right), factor in zip(problem.pairs, factors, strict=True)
        ),
        final=_scaled(problem.final, final),
        threshold=problem.threshold * start * final * prod(factors),
    )


def _shrinkage(rows: Iterable[Vector]) -> mpq:
    # Rounding up keeps the rotations' denominators out of the threshold.
    return GREATEST_ENTRY / _ceiling(max(max(row) for row in rows))


def _scaled(row: Vector, factor: mpq) -> Vector:
    return tuple(factor * entry for entry in row)


def _ceiling(value: mpq) -> int:
    return int(-(-value.numerator // value.denominator))
