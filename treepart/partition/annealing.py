"""Upper bounds by simulated annealing over level functions.

No one setting suits all graphs, so every run draws its own. Runs over the whole graph, of growing length,
look for a good overall shape. Between them, short runs reheat only the levels around one of the widest
blocks, since on a long graph a run over the whole spoils one place while it mends another.
The schedule does not depend on the time limit.
"""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from treepart.arrays import Ints
from treepart.partition.incumbent import Incumbent, Layout
from treepart.partition.moves import anneal

_STEP_WORK = 500_000
"""Node visits between two returns to Python: some tens of milliseconds."""
_FIRST_STEPS, _MOST_STEPS = 4, 400


@dataclass(frozen=True)
class Setting:
    hot: float
    cold: float
    evenness: float
    """The weight of the squared loads, which makes room next to the crowded blocks."""
    ambition: float
    """How far below the record the loads start to cost, as a share of it. It fades as the run cools."""
    reach: int

    @classmethod
    def draw(cls, width: int, rng: np.random.Generator) -> "Setting":
        hot = _between(0.3, 1 + width**0.5 / 2, rng)
        ambition = _between(0.01, 0.3, rng)
        return cls(
            hot, min(hot / 6, 0.15 * hot**0.5), _between(0.03, 0.8, rng), ambition, int(_between(1, 8, rng))
        )


def anneal_repeatedly(best: Incumbent, rng: np.random.Generator) -> Iterator[None]:
    """Lower the upper bound, one temperature a step."""
    first = current = best.layout
    everywhere, steps = np.arange(best.dag.size, dtype=np.int32), float(_FIRST_STEPS)
    while True:
        start = first if rng.random() < 0.4 else current
        found = yield from _cool(best, start, everywhere, int(steps), rng)
        current = min(found, current, best.layout, key=_crowding)
        spent = 0
        while spent < steps:
            region = _around_a_widest_block(current, rng)
            length = int(np.clip(len(region) * _between(1000, 10_000, rng) / _STEP_WORK, 3, steps))
            found = yield from _cool(best, current, region, length, rng)
            current, before = min(found, current, best.layout, key=_crowding), current
            spent += length if _crowding(current) == _crowding(before) else length // 4
        steps = min(steps * 1.4, _MOST_STEPS)


def _between(least: float, most: float, rng: np.random.Generator) -> float:
    return least * (most / least) ** rng.random()


def _crowding(layout: Layout) -> tuple[int, int]:
    return layout.width, int((layout.loads == layout.width).sum())


def _around_a_widest_block(layout: Layout, rng: np.random.Generator) -> Ints:
    distance = np.abs(layout.level - layout.level[layout.widest_node(rng)])
    return np.flatnonzero(distance <= _between(2, 32, rng)).astype(np.int32)


def _cool(
    best: Incumbent, start: Layout, region: Ints, steps: int, rng: np.random.Generator
) -> Generator[None, None, Layout]:
    """One run. Returns the least crowded of its narrowest and its last layout."""
    dag, setting = best.dag, Setting.draw(best.upper, rng)
    level, narrowest, record = start.level.copy(), start.level.copy(), start.width
    loads, work = np.arange(3.0 * record + 1), max(_STEP_WORK, 4 * dag.size)
    for heat in np.linspace(1, 0, steps):
        temperature = setting.cold * (setting.hot / setting.cold) ** heat
        goal = min(record, best.upper)
        aim = max(min(goal - 1, round(goal * (1 - setting.ambition * heat**2))), best.lower)
        cost = np.maximum(loads - aim, 0) + setting.evenness * loads**2 / goal
        before, record = record, anneal(
            dag.adjacency, dag.weight, dag.component, best.kind == "tree", region, level, narrowest, record,
            cost, aim, temperature, setting.reach, work, int(rng.integers(2**62)),
        )  # fmt: skip
        if record < min(before, best.upper):
            best.offer(narrowest)
        yield
    return min((Layout.of(dag, best.kind, levels) for levels in (level, narrowest)), key=_crowding)
