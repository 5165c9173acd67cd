"""A mixed-integer program, assembled from arrays."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from treepart.arrays import Floats, Ints

Terms = tuple[Ints, Ints, Floats | Ints | float]
"""Rows, columns and coefficients."""


class Program:
    """Minimise cost . x subject to Ax <= b, with every variable between its lower bound and 1."""

    def __init__(self) -> None:
        self.cost, self.lower, self.integral = np.zeros(0), np.zeros(0), np.zeros(0, np.bool_)
        self._limits: list[Floats] = []
        self._terms: list[tuple[Any, ...]] = []

    def variables(self, count: int, *, integral: bool = False) -> Ints:
        first = len(self.cost)
        self.cost, self.lower = np.pad(self.cost, (0, count)), np.pad(self.lower, (0, count))
        self.integral = np.append(self.integral, np.full(count, integral))
        return np.arange(first, first + count)

    def constrain(self, limits: Floats, *terms: Terms) -> None:
        """Add one row for each limit; the terms number these rows from 0. An infinite limit adds none."""
        finite = np.isfinite(limits)
        number = np.cumsum(finite) - 1 + sum(map(len, self._limits))
        for part in terms:
            rows, columns, coefficients = np.broadcast_arrays(*part)
            used = finite[rows] & (coefficients != 0)
            self._terms.append((number[rows[used]], columns[used], coefficients[used]))
        self._limits.append(limits[finite])

    def at_most(self, smaller: Ints, larger: Ints) -> None:
        rows = np.arange(len(smaller))
        self.constrain(np.zeros(len(rows)), (rows, smaller, 1.0), (rows, larger, -1.0))

    def at_least(self, limit: float, columns: Ints, coefficients: Floats | float = 1.0) -> None:
        self.constrain(np.array([-limit]), (np.zeros(len(columns), np.int64), columns, -coefficients))

    def arrays(self) -> dict[str, Any]:
        rows, columns, coefficients = map(np.concatenate, zip(*self._terms, strict=True))
        limits = np.concatenate(self._limits)
        matrix = csr_array((coefficients, (rows, columns)), shape=(len(limits), len(self.cost)))
        return {
            "cost": self.cost,
            "lower": self.lower,
            "integral": self.integral,
            "limits": limits,
            "starts": matrix.indptr,
            "columns": matrix.indices,
            "coefficients": matrix.data,
        }
