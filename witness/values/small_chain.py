"""The exact values of a chain so small that a call into numpy costs more than solving it in plain Python."""

from __future__ import annotations

import math

from gmpy2 import mpq

from witness.proof.small_chain import Steps

_ZERO = mpq(0)


def exact_values(steps: Steps) -> list[mpq]:
    """By Gaussian elimination. A run that never ends is worth `steps.endless`."""
    rows = [dict(row) for row in steps.rows]
    values = list(steps.gains)
    for state in range(len(rows) - 1, -1, -1):
        row = rows[state]
        loop = row.pop(state, _ZERO)
        if loop == 1:
            values[state] = steps.endless
        elif loop:
            values[state] /= 1 - loop
            rows[state] = row = {target: mass / (1 - loop) for target, mass in row.items()}
        for earlier, other in enumerate(rows[:state]):
            if share := other.pop(state, None):
                values[earlier] += share * values[state]
                for target, mass in row.items():
                    other[target] = other.get(target, _ZERO) + share * mass
    for state, row in enumerate(rows):
        for target, mass in row.items():
            values[state] += mass * values[target]
    return [math.inf if value == math.inf else value for value in values]
