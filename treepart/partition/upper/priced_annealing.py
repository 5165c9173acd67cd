"""Narrowing a path partition by annealing with a price on each level: an augmented Lagrangian.

Plain annealing stalls once a run of levels is evenly full, since no single move helps. Here a level's price
rises while it holds more than the aim, and falls while it holds less. Load then flows from dear levels to
cheap ones, as in the linear relaxation, and the swings of the prices shake the levels out of a poor shape.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.jit import kernel, subroutine
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import Adjacency, Dag, degree
from treepart.partition.levels.draws import (
    is_accepted,
    kernel_seed,
    log_uniform,
    next_random,
    random_below,
    random_limit,
)
from treepart.partition.levels.layout import Layout
from treepart.partition.upper.annealing import STEP_WORK
from treepart.partition.upper.annealing_moves import MOVED, NONE, PLACE, gather

_FIRST_STEPS, _MOST_STEPS, _GROWTH = 25, 400, 1.1
_MARGIN = 40
"""The levels above and below the start into which a run may spread."""
_NEARLY_A_PATH = 1.1
"""A tree gains from this search only if its levels, taken as a path, are at most this many times wider."""
_MOST_PUSH = 3.0
"""A price moves as if its level missed the aim by at most this many states."""


class _Rule(NamedTuple):
    """All amounts are in units of the temperature."""

    aim: float
    stiffness: float
    """How much dearer each further state on a level is than the last."""
    agility: float
    """How far a price moves after a sweep, for each state by which its level misses the aim."""
    most_price: float
    reach: int
    work: int


class _State(NamedTuple):
    level: Ints
    best: Ints
    """The levels that last beat the record."""
    prices: Floats


def is_nearly_a_path(best: Incumbent) -> bool:
    """Whether the component of a widest block would be hardly wider as a path."""
    dag, layout = best.dag, best.layout
    inside = dag.component == dag.component[np.argmax(layout.block_of == layout.loads.argmax())]
    level = layout.level[inside]
    return np.bincount(level - level.min(), dag.weight[inside]).max() <= _NEARLY_A_PATH * layout.width


def anneal_with_prices(best: Incumbent, rng: np.random.Generator) -> Iterator[None]:
    """Lower the upper bound on the component of a widest block, one temperature a step.

    It ends once a tree has been found that gains much by branching.
    """
    steps = float(_FIRST_STEPS)
    while is_nearly_a_path(best):
        yield from cool_with_prices(best, best.layout, int(steps), rng)
        steps = min(steps * _GROWTH, _MOST_STEPS)


def cool_with_prices(best: Incumbent, start: Layout, steps: int, rng: np.random.Generator) -> Iterator[None]:
    """One run on the component of a widest block of `start`, one temperature a step."""
    inside = best.dag.component == best.dag.component[start.widest_node(rng)]
    for level in _cooled(best.dag.induced(inside), start.level[inside], steps, rng):
        if level is not None:
            best.offer_component(inside, level)
        yield


def _cooled(dag: Dag, start: Ints, steps: int, rng: np.random.Generator) -> Iterator[Ints | None]:
    """One run. For each temperature, a level function that is narrower than all before, or None.

    No one setting suits all graphs, so each run draws its own, from ranges that were found by experiment.
    """
    level = (start - start.min() + _MARGIN).astype(np.int32)
    state = _State(level, level.copy(), np.zeros(level.max() + _MARGIN))
    record = int(np.bincount(level, dag.weight).max())
    softest, stiffest = log_uniform(1, 15, rng) / record, log_uniform(40, 150, rng) / record
    agility, ambition = log_uniform(0.15, 2, rng), log_uniform(0.005, 0.04, rng)
    hottest, coldest, reach = log_uniform(0.5, 5, rng), log_uniform(8, 35, rng), int(log_uniform(3, 20, rng))
    for heat in np.linspace(1, 0, steps).tolist():
        stiffness = stiffest * (softest / stiffest) ** heat
        aim = record * (1 - ambition * heat) - 1.3
        most_price = coldest * (hottest / coldest) ** heat
        rule = _Rule(aim, stiffness, agility * stiffness, most_price, reach, STEP_WORK + 8 * dag.size)
        reached = _anneal(dag.adjacency, dag.weight, state, rule, record, kernel_seed(rng))
        yield state.best if reached < record else None
        record = reached


@subroutine
def _list_movers(level: Ints, loads: Ints, prices: Floats, aim: float, phase: int, movers: Ints) -> int:
    """The nodes on or beside a level that has a price, and a changing eighth of the others."""
    count = 0
    for node in range(len(level)):
        own = level[node]
        if prices[own - 1] + prices[own] + prices[own + 1] > 0 or loads[own] > aim or (node + phase) % 8 == 0:
            movers[count] = node
            count += 1
    return count


@subroutine
def _cost(rule: _Rule, price: float, load: int) -> float:
    return max(price + rule.stiffness * (load - rule.aim), 0.0) ** 2 / (2 * rule.stiffness)


@kernel
def _anneal(graph: Adjacency, weight: Ints, state: _State, rule: _Rule, record: int, seed: int) -> int:
    """Change the levels by random moves, and return the least width met, or `record` if that is less."""
    level, best, prices = state
    size, depth, random, work = len(level), len(prices), seed, rule.work
    nodes, movers = np.full((size, 4), NONE, np.int32), np.zeros(size, np.int32)
    loads, change, reaching = np.zeros(depth, np.int64), np.zeros(depth, np.int64), 0
    for node in range(size):
        loads[level[node]] += weight[node]
    for index in range(depth):
        reaching += loads[index] >= record
    while work > 0:
        random = next_random(random)
        candidates = _list_movers(level, loads, prices, rule.aim, random_below(random, 8), movers)
        work -= 1 + (size + depth) // 8
        sweep_end = work - 4 * candidates
        while work > sweep_end:
            random = next_random(random)
            first, step = movers[random_below(random, candidates)], 1 if random & (1 << 32) else -1
            random = next_random(random)
            limit = random_limit(random, rule.reach)
            count = gather(graph, level, nodes, first, step, limit)
            top, bottom = depth, 0
            for place in range(count):
                node = nodes[place, MOVED]
                nodes[node, PLACE] = NONE
                work -= 1 + (degree(graph, node) >> 4)
                if count <= limit:
                    change[level[node]] -= weight[node]
                    change[level[node] + step] += weight[node]
                    top, bottom = min(top, level[node] - 1), max(bottom, level[node] + 1)
            rise = 0.0
            for index in range(top, bottom + 1):
                load, price = loads[index], prices[index]
                rise += _cost(rule, price, load + change[index]) - _cost(rule, price, load)
            random = next_random(random)
            is_taken = (
                count <= limit and top + step > 0 and bottom + step < depth - 1 and is_accepted(random, rise)
            )
            for index in range(top, bottom + 1):
                if is_taken:
                    reaching += int(loads[index] + change[index] >= record) - int(loads[index] >= record)
                    loads[index] += change[index]
                change[index] = 0
            for place in range(count if is_taken else 0):
                level[nodes[place, MOVED]] += step
            if reaching == 0:
                record = 0
                for index in range(depth):
                    record = max(record, loads[index])
                for index in range(depth):
                    reaching += loads[index] >= record
                for node in range(size):
                    best[node] = level[node]
                work -= (size + depth) >> 4
        for index in range(depth):
            push = min(max(loads[index] - rule.aim, -_MOST_PUSH), _MOST_PUSH)
            prices[index] = min(max(prices[index] + rule.agility * push, 0.0), rule.most_price)
    return record
