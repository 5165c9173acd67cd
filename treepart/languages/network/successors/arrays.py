"""Making room in the arrays that the loops fill, which cannot do so themselves."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Ints
from treepart.languages.network.successors.calling import call
from treepart.languages.network.successors.hashing import Rows, number_all


def no_rows(width: int, room: int) -> Rows:
    """Half of the slots stay free. `room` is a power of two."""
    return Rows(
        width, np.empty(room * width, np.int64), np.full(2 * room, -1, np.int32), np.zeros(1, np.int64)
    )


def with_room(rows: Rows, room: int) -> Rows:
    if 2 * room <= len(rows.slots):
        return rows
    larger = no_rows(rows.width, 1 << int(room - 1).bit_length())
    numbered(larger, rows.words.reshape(-1, rows.width)[: rows.size[0]])
    return larger


def numbered(rows: Rows, wanted: Ints) -> Ints:
    numbers = np.empty(len(wanted), np.int32)
    call(number_all, rows, np.ascontiguousarray(wanted).ravel(), numbers, steps=len(wanted))
    return numbers


def grown(array: NDArray[Any], length: int) -> NDArray[Any]:
    if length <= len(array):
        return array
    larger = np.zeros(length, array.dtype)
    larger[: len(array)] = array
    return larger
