"""Array types, and the few operations on CSR offsets that numpy lacks.

These run hundreds of times in a small search, so they avoid numpy's slow wrappers, such as `np.diff`.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.integer[Any]]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

_BATCH = 2**16
"""The rows that are worked on at once. Their arrays stay in the processor's cache."""


def offsets(counts: Ints) -> Ints:
    """CSR offsets of rows with the given lengths."""
    starts = np.zeros(len(counts) + 1, np.int64)
    starts[1:] = counts  # accumulating another type would copy it first
    return np.add.accumulate(starts, out=starts)


def owners(starts: Ints) -> Ints:
    """The row of every entry, given CSR offsets."""
    return np.arange(len(starts) - 1, dtype=np.int32).repeat(starts[1:] - starts[:-1])


def entries_of(starts: Ints, rows: Ints) -> Ints:
    """The positions of all entries of `rows`, row after row."""
    first = starts[rows]
    counts = starts[rows + 1] - first
    entries = (first - offsets(counts)[:-1]).repeat(counts)
    entries += np.arange(len(entries))
    return entries


def batches(size: int) -> list[slice]:
    """Slices that cover `range(size)`, so that work on a large model needs only small temporary arrays."""
    return [slice(first, min(first + _BATCH, size)) for first in range(0, size, _BATCH)]


def mask_of(members: Ints, size: int) -> Mask:
    """The characteristic vector of `members`."""
    mask = np.zeros(size, np.bool_)
    mask[members] = True
    return mask


def compact(values: Ints) -> Ints:
    """Integers in 32 bits where they fit."""
    fits = values.min(initial=0) >= -(2**31) and values.max(initial=0) < 2**31
    return values.astype(np.int32) if fits else values
