"""The matrix-pair chain problem (MCP).

Given a row vector, n pairs of square matrices and a column vector: can one matrix of each pair be
chosen so that the product of them all reaches a threshold?
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

from gmpy2 import mpq

Vector = tuple[mpq, ...]
Matrix = tuple[Vector, ...]
Pair = tuple[Matrix, Matrix]


def vector(entries: Iterable[mpq | int]) -> Vector:
    return tuple(mpq(entry) for entry in entries)


def matrix(rows: Iterable[Iterable[mpq | int]]) -> Matrix:
    return tuple(vector(row) for row in rows)


def dot(left: Vector, right: Vector) -> mpq:
    return sum((a * b for a, b in zip(left, right, strict=True)), mpq(0))


def row_times(row: Vector, right: Matrix) -> Vector:
    return tuple(dot(row, column) for column in zip(*right, strict=True))


def times(left: Matrix, right: Matrix) -> Matrix:
    return tuple(row_times(row, right) for row in left)


@dataclass(frozen=True)
class MatrixPairs:
    """An instance of the problem, in any dimension.

    Examples
    --------
    >>> pair = matrix([[2]]), matrix([[3]])
    >>> MatrixPairs(vector([1]), (pair, pair), vector([1]), threshold=mpq(7)).solve()
    (1, 1)
    """

    start: Vector
    pairs: tuple[Pair, ...]
    final: Vector
    threshold: mpq

    def value(self, choice: Sequence[int]) -> mpq:
        """The product that takes matrix `choice[i]` of pair i."""
        row = self.start
        for pair, side in zip(self.pairs, choice, strict=True):
            row = row_times(row, pair[side])
        return dot(row, self.final)

    def solve(self) -> tuple[int, ...] | None:
        """A choice that reaches the threshold, or None, by trying all 2^n."""
        choices = product((0, 1), repeat=len(self.pairs))
        return next((choice for choice in choices if self.value(choice) >= self.threshold), None)

    def entries(self) -> list[mpq]:
        """Every entry of the vectors and matrices."""
        rows = [self.start, self.final, *(row for pair in self.pairs for side in pair for row in side)]
        return [entry for row in rows for entry in row]
