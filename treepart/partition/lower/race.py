"""A race between placements of the relaxation, whose bound depends greatly on where it is put.

The race is asynchronous successive halving (Li et al., MLSys 2020). Each placement gets a little work, and
of those that have had the same work, the best third get three times as much. Apart from that, the placement
with the best bound is split further all the time.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.symmetry import Symmetries
from treepart.partition.lower.case_splits import CaseSplit
from treepart.partition.lower.placement import place
from treepart.partition.lower.plans import (
    enlarged_plan,
    fresh_plan,
    plan_across_a_waist,
    plan_at_the_foot,
    varied_plan,
)

_GROWTH = 3
_FIRST_WORK, _FIRST_WORK_PER_NODE, _MOST_FIRST_WORK = 300_000, 150, 1_000_000
"""The literals visited in the first stage: enough to solve a small window without a split."""
_GAIN_OF_WORK = 0.05
"""A bound grows about with this power of the work. It evens out placements that overran their stage."""
_HOPELESS = 0.7
"""A placement that starts below this share of the balls' or the best first-stage bound is dropped at once."""
_MOST_WAITING = 6
"""The placements kept at each stage. Those behind them would hardly ever move on."""
_VARIED_SHARE = 0.4
"""These new plans vary the leader's. The others are fresh, in case the leader is in the wrong place."""
_TURN_OF_THE_FOOT = 4
"""That plan follows the wide blocks, so it waits until the annealing has shaped them."""
_IDLE_SECONDS = 0.005


@dataclass(eq=False)
class _Result:
    """The bound that a placement had at the end of a stage."""

    score: float
    cases: CaseSplit | None
    """None once it has moved on or dropped out."""


class Race:
    """The placements so far. `try_placements` runs in one thread, and `split_leader` in any number."""

    def __init__(self, best: Incumbent) -> None:
        self._best = best
        self._first_bound = best.evidence.bound
        self._enlarged: CaseSplit | None = None
        self._newcomers = 0
        self._stages: list[list[_Result]] = [[]]
        self._leader: CaseSplit | None = None
        self._first_work = min(_FIRST_WORK + _FIRST_WORK_PER_NODE * best.dag.size, _MOST_FIRST_WORK)

    @cached_property
    def _symmetries(self) -> Symmetries:
        return Symmetries(self._best.dag)

    def try_placements(self, rng: np.random.Generator) -> Iterator[None]:
        """Take placements through their stages, one case a step."""
        while True:
            stage, cases = self._next_promoted() or self._newcomer(rng)
            allowance = self._first_work * _GROWTH**stage
            hopeless = _HOPELESS * max([self._first_bound, *(each.score for each in self._stages[0][:1])])
            while (cases.work < allowance or math.inf in cases.root_values) and not cases.is_stuck:
                self._advance(cases, rng)
                yield
                if not stage and min(cases.root_values) < hopeless:
                    cases.is_stuck = True
            above_scc = cases.bound - self._best.dag.weight.max()
            discount = 1 - min(allowance / cases.work, 1) ** _GAIN_OF_WORK
            self._record(stage, cases, cases.bound - discount * max(above_scc, 0))

    def split_leader(self, rng: np.random.Generator) -> Iterator[None]:
        """Raise the best bound further, one case a step."""
        while True:
            if self._leader and not self._leader.is_stuck:
                self._advance(self._leader, rng)
            else:
                time.sleep(_IDLE_SECONDS)
            yield

    def has_leader(self) -> bool:
        """Whether `split_leader` has work to do."""
        if not self._leader or self._leader.is_stuck:
            return False
        return len(self._stages[0]) >= 2 * _GROWTH or self._leader.bound >= self._first_bound

    def _advance(self, cases: CaseSplit, rng: np.random.Generator) -> None:
        best = self._best
        cases.advance(best.upper, rng)
        if cases.bound > best.evidence.bound:
            evidence = cases.evidence()
            best.prove(evidence.bound, "relaxation", evidence)
        leader = self._leader
        if not leader or (cases.bound, not cases.is_stuck) > (leader.bound, not leader.is_stuck):
            self._leader = cases

    def _next_promoted(self) -> tuple[int, CaseSplit] | None:
        for stage, results in reversed(list(enumerate(self._stages))):
            for result in results[: len(results) // _GROWTH]:
                if cases := result.cases:
                    result.cases = None
                    return stage + 1, cases
        return None

    def _newcomer(self, rng: np.random.Generator) -> tuple[int, CaseSplit]:
        best, leader = self._best, self._leader
        self._newcomers += 1
        if not leader:
            plan = plan_across_a_waist(best, rng)
        elif self._newcomers == _TURN_OF_THE_FOOT:
            plan = plan_at_the_foot(best, self._symmetries, rng)
        elif self._has_outgrown_its_window(leader):
            plan, self._enlarged = enlarged_plan(best, leader.placement.plan, _GROWTH), leader
        elif leader.bound >= self._first_bound and rng.random() < _VARIED_SHARE:
            plan = varied_plan(best, self._symmetries, leader.placement.plan, leader.root_values, rng)
        else:
            plan = fresh_plan(best, self._symmetries, rng)
        return 0, CaseSplit(place(best, plan, self._symmetries, rng))

    def _has_outgrown_its_window(self, leader: CaseSplit) -> bool:
        is_partial = not all(each.inside.all() for each in leader.placement.anchorings)
        return (
            leader.is_stuck
            and is_partial
            and leader is not self._enlarged
            and leader.bound >= self._first_bound
        )

    def _record(self, stage: int, cases: CaseSplit, score: float) -> None:
        if stage == len(self._stages):
            self._stages.append([])
        results = self._stages[stage]
        results.append(_Result(score, None if cases.is_stuck else cases))
        results.sort(key=lambda result: -result.score)
        for result in [result for result in results if result.cases][_MOST_WAITING:]:
            result.cases = None
        if cases is not self._leader:
            cases.rest()
