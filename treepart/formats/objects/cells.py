"""Python's numbers, and arrays of them, as the literals that a file would have."""

from collections.abc import Iterable
from decimal import Decimal
from numbers import Rational
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray
from scipy import sparse

from treepart.arrays import Ints, owners
from treepart.errors import InputError
from treepart.formats.values import encode_floats, encode_words


class Encoded(NamedTuple):
    """Item i is `literals[codes[i]]`."""

    codes: Ints
    literals: list[str]
    is_exact: bool
    """Whether all items are integers or fractions, so that none can be a rounded number."""


class Cells(NamedTuple):
    """The entries of a matrix that are not 0, row by row."""

    shape: tuple[int, int]
    rows: Ints
    columns: Ints
    values: NDArray[Any]


def as_array(given: Any, what: str) -> NDArray[Any]:
    """Real numbers as numpy has them, and anything else as objects."""
    try:
        array = given.toarray() if sparse.issparse(given) else np.asarray(given)
        if array.dtype.kind == "U":
            array = np.asarray(given, object)
    except (ValueError, TypeError):
        raise InputError(f"{what} must be an array of numbers, with rows of equal length") from None
    if array.dtype.kind not in "biufO":
        raise InputError(f"{what} must hold real numbers, not {array.dtype}")
    return array


def cells_of(given: Any, what: str) -> Cells:
    matrix: Any = given if sparse.issparse(given) else as_array(given, what)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biufO":
        raise InputError(f"{what} must be a matrix of real numbers, not {matrix.dtype} {matrix.shape}")
    if not sparse.issparse(matrix):
        rows, columns = np.nonzero(matrix != 0 if matrix.dtype != object else _is_not_zero(matrix))
        return Cells(matrix.shape, rows.astype(np.int32), columns.astype(np.int32), matrix[rows, columns])
    if matrix.format != "csr" or not (matrix.has_canonical_format and matrix.data.all()):
        matrix = sparse.coo_array(matrix, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return Cells(matrix.shape, matrix.row.astype(np.int32), matrix.col.astype(np.int32), matrix.data)
    return Cells(matrix.shape, owners(matrix.indptr), matrix.indices.astype(np.int32), matrix.data)


def encode(values: NDArray[Any] | list[Any]) -> Encoded:
    """Whatever is no number gets a literal that `read_values` refuses, so that the caller can say where."""
    if isinstance(values, np.ndarray) and values.dtype != object:
        return Encoded(
            *encode_floats(values + 0 if values.dtype == bool else values), values.dtype.kind != "f"
        )
    is_exact = all(issubclass(kind, Rational) for kind in set(map(type, values)))
    return Encoded(*encode_words(map(_literal, values)), is_exact)


def joined(parts: Iterable[Encoded]) -> Encoded:
    codes, literals, is_exact = [], list[str](), True
    for part in parts:
        codes.append(part.codes + len(literals))
        literals += part.literals
        is_exact &= part.is_exact
    return Encoded(np.concatenate(codes), literals, is_exact)


def _is_not_zero(matrix: NDArray[Any]) -> NDArray[np.bool_]:
    return np.array([_literal(value) not in ("0", "0.0") for value in matrix.flat], bool).reshape(
        matrix.shape
    )


def _literal(value: Any) -> str:
    if isinstance(value, Rational):  # GMP spells long numbers, which Python refuses beyond 4300 digits
        return str(mpq(int(value.numerator), int(value.denominator)))
    return str(value) if isinstance(value, float | np.floating | Decimal | str) else f"{value!r:.40}"
