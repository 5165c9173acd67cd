"""Upper bounds by simulated annealing over level functions.

No one kind of run suits all graphs, so each round has three: short runs from a fresh start, which try their
luck at a good overall shape; one long run; and runs that reheat only the levels around one of the widest
blocks, since on a long graph a run over the whole spoils one place while it mends another.

The schedule does not depend on the time limit. Temperatures are in states: at temperature t, a move that adds
t states to the most crowded blocks is taken once in e times. Their ranges were found by experiment.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from treepart.arrays import Floats, Ints
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import Dag
from treepart.partition.levels.draws import kernel_seed, log_uniform
from treepart.partition.levels.layout import Layout
from treepart.partition.upper import spreading
from treepart.partition.upper.annealing_moves import Rule, Subject, Walk, anneal

STEP_WORK = 500_000
"""Node visits between two returns to Python: some tens of milliseconds."""
_FIRST_STEPS, _USUAL_STEPS, _MOST_STEPS = 5, 40, 600
"""The length of the long run: it grows quickly up to the usual, and slowly from there."""
_SPREADING_WORK_PER_STEP = 25_000_000
"""Nodes and edges times rounds. The first spreading takes at most a second or two."""
_SPREADING_ROUNDS_PER_STEP, _MOST_SPREADING_ROUNDS = 30, 600
"""The first spreading is short, so that a good partition comes early. More rounds give no better shape."""
_MOST_RESTARTED = 50_000
"""On more nodes than this no one run settles, so each goes on from the last."""


@dataclass(frozen=True, kw_only=True)
class _Setting:
    hot: float
    cold: float
    ambition: float = 0
    """How far below the record the loads start to cost, as a share of it. It fades as the run cools."""
    steepness: float = 0
    """From 0, where every state above the aim costs the same, to 1, where the excess is squared."""
    evenness: float = 0
    """The weight of the squared loads, which makes room next to the crowded blocks."""
    reach: int = 4
    powers: tuple[float, float] | None = None
    """If given, a block costs a power of its load instead, which goes from the first to the second."""

    def cost(self, loads: Floats, aim: int, record: int, heat: float) -> Floats:
        if self.powers:
            power = self.powers[0] * (self.powers[1] / self.powers[0]) ** ((1 - heat) ** 2)
            return np.cumsum(np.minimum(loads / record, 1.1) ** (power - 1))
        excess = np.maximum(loads - aim, 0)
        slope = 1 + self.steepness * (excess / max(record - aim, 1) - 1)
        return excess * slope + self.evenness * loads**2 / record


def _levelling(rng: np.random.Generator) -> _Setting:
    """Spreads the load along a long run of full blocks."""
    hot, evenness = log_uniform(0.4, 1.2, rng), log_uniform(0.2, 1.2, rng)
    return _Setting(
        hot=hot, cold=0.1, ambition=0.3, steepness=0.5, evenness=evenness, reach=int(log_uniform(1, 4, rng))
    )


def _melting(width: int, rng: np.random.Generator) -> _Setting:
    """Hot enough to rearrange wide blocks and large components."""
    hot = log_uniform(0.3, 1, rng) * (1 + width**0.5 / 2)
    ambition, evenness = log_uniform(0.01, 0.1, rng), log_uniform(0.03, 0.6, rng)
    return _Setting(hot=hot, cold=0.13 * hot**0.5, ambition=ambition, evenness=evenness)


def _pressing(dag: Dag, rng: np.random.Generator, *, gently: bool = False) -> _Setting:
    """Presses on all blocks, so that branches gain by falling apart. Hot enough to move whole components."""
    usual_weight = float(np.average(dag.weight, weights=np.minimum(dag.weight, 100)))
    hot = log_uniform(0.1, 0.4, rng) if gently else log_uniform(0.7, 2, rng) * usual_weight**0.8
    powers = log_uniform(4, 8, rng), log_uniform(12, 30, rng)
    return _Setting(hot=hot, cold=0.05 if gently else 0.1 * hot**0.5, ambition=0.2, powers=powers)


def _mending(rng: np.random.Generator) -> _Setting:
    """Removes a last excess, at the price of evenness."""
    hot, evenness = log_uniform(0.2, 0.7, rng), log_uniform(0.05, 0.8, rng)
    return _Setting(hot=hot, cold=0.08, evenness=evenness, reach=int(log_uniform(2, 8, rng)))


def anneal_repeatedly(
    best: Incumbent, rng: np.random.Generator, *, may_spread: bool = True
) -> Iterator[None]:
    """Lower the upper bound, one temperature a step."""
    annealer, steps = _Annealer(best, rng), float(_FIRST_STEPS)
    can_spread = may_spread and spreading.suits(best.dag, best.layout.level)
    for turn in itertools.count():
        if can_spread and turn % 2 == 0:
            yield from annealer.restart_spread(int(steps))
        elif best.dag.size <= _MOST_RESTARTED:
            yield from annealer.restart(steps * 0.6)
        settings = _melting(best.upper, rng), _levelling(rng), _pressing(best.dag, rng)
        yield from annealer.run_long(settings[(turn + 2 * can_spread) % 3], int(steps))
        yield from annealer.mend(steps * 0.4)
        steps = min(steps * (1.5 if steps < _USUAL_STEPS else 1.15), _MOST_STEPS)


class _Annealer:
    """Keeps the least crowded layout that its runs have ended on."""

    def __init__(self, best: Incumbent, rng: np.random.Generator) -> None:
        self._best, self._rng = best, rng
        self._first = self._current = best.layout
        self._everywhere = np.arange(best.dag.size, dtype=np.int32)

    def restart(self, steps: float) -> Iterator[None]:
        """Half of these runs look for a path: its levels give a tree no wider, and are easier to find."""
        while steps > 0:
            length = int(log_uniform(_FIRST_STEPS, 4 * _FIRST_STEPS, self._rng))
            kind = self._best.kind if self._rng.random() < 0.5 else "path"
            yield from self._cool(self._first, self._everywhere, kind, _levelling(self._rng), length)
            steps -= length

    def restart_spread(self, steps: int) -> Iterator[None]:
        """Let the first layering spread out, and anneal that without losing its shape."""
        best, dag = self._best, self._best.dag
        per_step = min(
            _SPREADING_WORK_PER_STEP / (dag.size + dag.graph.num_edges), _SPREADING_ROUNDS_PER_STEP
        )
        rounds = min(10 + int(per_step * steps), _MOST_SPREADING_ROUNDS)
        level = yield from spreading.spread(dag, self._first.level, rounds, self._rng)
        best.offer(level)
        setting = (
            _pressing(dag, self._rng, gently=True) if self._rng.random() < 0.5 else _levelling(self._rng)
        )
        yield from self._cool(
            Layout.of(dag, best.kind, level), self._everywhere, best.kind, setting, 2 * steps
        )

    def run_long(self, setting: _Setting, steps: int) -> Iterator[None]:
        afresh = self._best.dag.size <= _MOST_RESTARTED and self._rng.random() < 0.25
        start = self._first if afresh else self._current
        yield from self._cool(start, self._everywhere, self._best.kind, setting, steps)

    def mend(self, steps: float) -> Iterator[None]:
        """Reheat around widest blocks, until `steps` have gone into runs that did not help."""
        rng = self._rng
        while steps > 0:
            start = self._current
            distance = np.abs(start.level - start.level[start.widest_node(rng)])
            region = np.flatnonzero(distance <= log_uniform(3, 32, rng)).astype(np.int32)
            length = int(np.clip(len(region) * log_uniform(2000, 10_000, rng) / STEP_WORK, 3, max(steps, 3)))
            setting = _mending(rng) if rng.random() < 0.7 else _melting(start.width, rng)
            yield from self._cool(start, region, self._best.kind, setting, length)
            steps -= length / 8 if self._current.crowding < start.crowding else length

    def _cool(self, start: Layout, region: Ints, kind: str, setting: _Setting, steps: int) -> Iterator[None]:
        best, dag, level, narrowest = self._best, self._best.dag, start.level.copy(), start.level.copy()
        record = start.width if kind == best.kind else Layout.of(dag, kind, level).width
        loads = np.arange(3.0 * record + 1)
        sweep = dag.size + dag.graph.num_edges // 8
        work = max(STEP_WORK, sweep + min(3 * sweep, 6 * STEP_WORK))
        subject = Subject(dag.adjacency, dag.weight, dag.component, kind == "tree")
        walk = Walk(level, narrowest, region)
        for heat in np.linspace(1, 0, steps):
            temperature = setting.cold * (setting.hot / setting.cold) ** heat
            aim = min(record - 1, best.upper - 1, int(record * (1 - setting.ambition * heat**2)))
            rule = Rule(setting.cost(loads, aim, record, heat), aim, float(temperature), setting.reach, work)
            reached = anneal(subject, walk, rule, record, kernel_seed(self._rng))
            if reached < min(record, best.upper):
                best.offer(narrowest)
            record = reached
            yield
        ends = [Layout.of(dag, best.kind, levels) for levels in (level, narrowest)]
        self._current = min(*ends, self._current, best.layout, key=lambda layout: layout.crowding)
        best.offer(self._current.level, if_less_crowded=True)
