"""Small zero-sum games, solved in compiled code since the relaxation needs thousands a second.

The solution only guides the search, so a rounding error here cannot make a bound false.
"""

import numpy as np

from treepart.arrays import Floats
from treepart.jit import subroutine

_ZERO = 1e-11
"""Smaller entries of the table are rounding errors: true ones are ratios of loads, which are far greater."""
_PIVOTS_PER_VARIABLE = 10
"""Ends the rare degenerate cycle. A solution takes about one pivot for each variable."""


@subroutine
def _pivot(table: Floats, row: int, column: int) -> None:
    scale = 1 / table[row, column]
    table[row, column] = 1
    for index in range(table.shape[1]):
        table[row, index] *= scale
    for other in range(table.shape[0]):
        if other != row:
            factor, table[other, column] = table[other, column], 0
            for index in range(table.shape[1]):
                table[other, index] -= factor * table[row, index]


@subroutine
def solve_game(loads: Floats, mix: Floats, prices: Floats) -> float:
    """Find the `mix` of the rows of `loads` whose greatest entry is least, and the columns' dual `prices`.

    Returns that entry. This is the simplex method on max sum(x) subject to x (loads + 1) <= 1.
    """
    count, levels = loads.shape
    table = np.ones((levels + 1, count + 1))
    label = np.empty(count + levels, np.int64)  # the variables outside the basis, then those in it
    for index in range(count + levels):
        label[index] = index
    for column in range(count):
        table[levels, column] = -1
        for row in range(levels):
            table[row, column] += loads[column, row]
    table[levels, count] = 0
    for _ in range(_PIVOTS_PER_VARIABLE * len(label)):
        column, row, step = 0, -1, np.inf
        for index in range(count):
            if table[levels, index] < table[levels, column]:
                column = index
        for index in range(levels):
            if table[index, column] > _ZERO and table[index, count] / table[index, column] < step:
                row, step = index, table[index, count] / table[index, column]
        if table[levels, column] > -_ZERO or row < 0:
            break
        _pivot(table, row, column)
        label[column], label[count + row] = label[count + row], label[column]
    for index in range(count + levels):
        variable, basic = label[index], index >= count
        if variable < count:
            mix[variable] = max(table[index - count, count], 0.0) / table[levels, count] if basic else 0.0
        else:
            prices[variable - count] = 0.0 if basic else max(table[levels, index], 0.0) / table[levels, count]
    return 1 / float(table[levels, count]) - 1
