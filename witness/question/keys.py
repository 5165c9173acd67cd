"""Calling a Python function for a long array that has few distinct values."""

from collections.abc import Callable

import numpy as np

from treepart.arrays import Ints


def each(keys: Ints, function: Callable[[int], int | bool], dtype: type) -> np.ndarray:
    """The function's result for each key, from one call for each distinct key, in ascending order."""
    if len(keys) and keys.min() == keys.max():
        return np.full(len(keys), function(int(keys[0])), dtype)
    distinct, position = np.unique(keys, return_inverse=True)
    return np.array(list(map(function, distinct.tolist())), dtype)[position]
