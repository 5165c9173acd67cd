"""A start for the annealing on large graphs: levels that spread out like a gas.

Moving a few nodes at a time finds the overall shape of a large graph only slowly. So here the levels are real
numbers, and all nodes move at once. Each is pushed away from where the levels are crowded, and an edge pulls
its ends back like a spring once they are less than 0 or more than 1 apart. Crowding is at first measured
over many levels, which settles the overall shape, and in the end over less than one.
"""

from collections.abc import Generator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from treepart.arrays import Floats, Ints
from treepart.jit import kernel
from treepart.partition.levels.condensation import Dag

_GRID = 8
"""Crowding is measured at this many points to a level."""
_FIRST_BLURS, _LAST_BLUR = (2.5, 6.0), 0.4
"""The range of the first blur's standard deviation, and the last one's, in levels."""
_FIRST_PUSHES, _LAST_PUSH = (0.08, 0.3), 0.003
"""The strongest push on one state. The last is so weak that it stretches hardly any edge."""
_FRICTIONS = (0.03, 0.1)
_NOISE = 0.3
"""Symmetric nodes that start on one level would move together for ever."""
_STEPS_PER_ROUND = 4
_FASTEST = 0.5
"""Levels a step. It keeps heavy nodes with few edges from overshooting."""
_FINENESS = 16
"""The stretched edges are mended in integers, with this many to a level."""
_MOST_SWEEPS = 100
"""Mending takes a sweep for each turn of a path against the edges, which is rare beyond a few."""

_Singles = NDArray[np.float32]


class _Gas(NamedTuple):
    position: _Singles
    speed: _Singles
    weight: _Singles
    inertia: _Singles
    """The number of a node's edges, which keeps their springs stable."""
    tails: Ints
    heads: Ints


def suits(dag: Dag, level: Ints) -> bool:
    """Whether the levels hold enough nodes for their number to be treated as a real quantity."""
    return dag.size + dag.graph.num_edges >= 150 * (int(np.ptp(level)) + 10)


def spread(dag: Dag, level: Ints, rounds: int, rng: np.random.Generator) -> Generator[None, None, Ints]:
    """Move the nodes from `level`, one round a step, and return a level function."""
    arrays = (
        level + _NOISE * rng.standard_normal(dag.size),
        np.zeros(dag.size),
        dag.weight,
        np.maximum(dag.degree, 1),
    )
    position, speed, weight, inertia = (array.astype(np.float32) for array in arrays)
    gas, friction = _Gas(position, speed, weight, inertia, *dag.edges), rng.uniform(*_FRICTIONS)
    blurs = np.geomspace(rng.uniform(*_FIRST_BLURS), _LAST_BLUR, rounds)
    pushes = np.geomspace(rng.uniform(*_FIRST_PUSHES), _LAST_PUSH, rounds)
    for blur, push in zip(blurs, pushes, strict=True):
        position -= position.min() - 4 * blur
        points = int((position.max() + 4 * blur) * _GRID)
        load = np.bincount((position * _GRID).astype(np.int32), weight, points)
        force = -gaussian_filter1d(gaussian_filter1d(load, blur * _GRID) ** 2, blur * _GRID, order=1)
        _move(gas, force * (push / np.abs(force).max()), friction)
        yield
    fine = np.rint(position * _FINENESS).astype(np.int32)
    deepened, raised = fine.copy(), -fine
    if not (_mend(gas.tails, gas.heads, deepened) and _mend(gas.heads, gas.tails, raised)):
        return level
    return (deepened - raised) // (2 * _FINENESS)


@kernel
def _move(gas: _Gas, force: Floats, friction: float) -> None:
    position, speed, weight, inertia, tails, heads = gas
    push = np.empty(len(position), np.float32)
    for _ in range(_STEPS_PER_ROUND):
        for node in range(len(position)):
            push[node] = weight[node] * force[min(max(int(position[node] * _GRID), 0), len(force) - 1)]
        for edge in range(len(tails)):
            length = position[heads[edge]] - position[tails[edge]]
            stretch = length - min(max(length, np.float32(0)), np.float32(1))
            push[heads[edge]] -= stretch
            push[tails[edge]] += stretch
        for node in range(len(position)):
            unlimited = (1 - friction) * speed[node] + push[node] / (2 * inertia[node])
            speed[node] = min(max(unlimited, -_FASTEST), _FASTEST)
            position[node] += speed[node]


@kernel
def _mend(tails: Ints, heads: Ints, position: Ints) -> bool:
    """Increase positions until each edge has a length from 0 to one level. False if that takes too long."""
    for _ in range(_MOST_SWEEPS):
        is_mended = True
        for step in range(2 * len(tails)):
            edge = min(step, 2 * len(tails) - 1 - step)  # down the graph, then up again
            tail, head = tails[edge], heads[edge]
            if not 0 <= position[head] - position[tail] <= _FINENESS:
                position[head] = max(position[head], position[tail])
                position[tail] = max(position[tail], position[head] - _FINENESS)
                is_mended = False
        if is_mended:
            return True
    return False
