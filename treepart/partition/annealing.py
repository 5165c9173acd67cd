"""Upper bounds by simulated annealing over level functions.

No one setting suits all graphs, so runs of growing length draw theirs at random, and start either from
the best partition so far or afresh. The schedule does not depend on the time limit.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.partition.incumbent import Incumbent, Layout
from treepart.partition.moves import anneal

_STEP_WORK = 600_000
"""Node visits between two returns to Python: some tens of milliseconds."""


@dataclass(frozen=True)
class Setting:
    hot: float
    cold: float
    evenness: float
    """The weight of the sum of the squared loads, which makes room next to the crowded blocks."""
    ambition: float
    """How far below the record the loads start to cost, as a share of it."""
    reach: int


def anneal_repeatedly(best: Incumbent, rng: np.random.Generator) -> Iterator[None]:
    """Lower the upper bound, one temperature a step."""
    first = best.layout.level
    for run in itertools.count():
        steps = min(int(4 * 1.3 ** min(run, 30)), 400)
        start = first if rng.random() < 0.3 else best.layout.level
        yield from _cool(best, start, _draw_setting(best.upper, rng), steps, rng)


def _draw_setting(width: int, rng: np.random.Generator) -> Setting:
    def between(least: float, most: float) -> float:
        return least * (most / least) ** rng.random()

    hot = between(0.3, 1.0) * max(1.0, width**0.5 / 2)
    return Setting(hot, hot / 10, between(0.02, 0.5), 0.0, int(between(3, 12)))


def _cool(
    best: Incumbent, start: Ints, setting: Setting, steps: int, rng: np.random.Generator
) -> Iterator[None]:
    dag, level, found = best.dag, start.copy(), start.copy()
    record = Layout.of(dag, best.kind, start).width
    loads = np.arange(3.0 * record + 1)
    work = max(_STEP_WORK, 4 * dag.size)
    for temperature in np.geomspace(setting.hot, setting.cold, steps):
        aim = max(min(record - 1, int(record * (1 - setting.ambition))), best.lower)
        cost = _cost(loads, aim, setting.evenness)
        reached = anneal(
            dag.adjacency, dag.weight, dag.component, best.kind == "tree", level, found, record,
            cost, aim, temperature, setting.reach, work, int(rng.integers(2**62)),
        )  # fmt: skip
        if reached < record and reached <= best.upper:
            best.offer(found)
        record = reached
        yield


def _cost(loads: Floats, aim: int, evenness: float) -> Floats:
    return np.maximum(loads - aim, 0) + evenness * loads**2 / aim
