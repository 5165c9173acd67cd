"""PARTITION as a matrix-pair chain problem in the plane.

The integer s becomes a rotation by 2 arctan(s/q), to the left or to the right. Its matrix is
rational, and for large q its angle is so close to 2s/q that the rotations nearly cancel exactly
when the signed integers do. docs/methods/hardness.md derives q and the threshold.
"""

from collections.abc import Sequence
from math import isqrt

from gmpy2 import mpq

from witness.hardness.matrix_pairs import Matrix, MatrixPairs, matrix, vector


def rotation(tangent: mpq) -> Matrix:
    """The rotation by 2 arctan(`tangent`)."""
    cosine, sine = (1 - tangent**2) / (1 + tangent**2), 2 * tangent / (1 + tangent**2)
    return matrix([[cosine, -sine], [sine, cosine]])


def precision(integers: Sequence[int]) -> int:
    """A q at which the angles' errors add up to 1/(3q) at most, and the angles to 2 at most."""
    sizes = [abs(integer) for integer in integers]
    return max(sum(sizes), isqrt(2 * sum(size**3 for size in sizes)) + 1)


def from_partition(integers: Sequence[int]) -> MatrixPairs:
    """An instance whose solutions are the ways to split `integers` into two parts of equal sum.

    Examples
    --------
    >>> from_partition([1, 2, 3]).solve()
    (0, 0, 1)
    >>> print(from_partition([1, 2, 4]).solve())
    None
    """
    q = precision(integers)
    pairs = tuple((rotation(mpq(integer, q)), rotation(mpq(-integer, q))) for integer in integers)
    diagonal = vector([mpq(1, 2), mpq(1, 2)])
    least_cosine = rotation(mpq(1, 2 * q))[0][0]
    return MatrixPairs(diagonal, pairs, diagonal, threshold=least_cosine / 2)
