"""A race between placements of the relaxation, whose bound depends greatly on where it is put.

The race is asynchronous successive halving. Each placement gets a little work, and
of those that have had the same work, the best third get three times as much. Apart from that, the placement
with the best bound is split further all the time, unless another has got further with the same work.
"""

import math
import time
from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.symmetry import Symmetries
from treepart.partition.lower.case_splits import CaseSplit
from treepart.partition.lower.placement import Plan, place
from treepart.partition.lower.plans import (
    enlarged_plan,
    fresh_plan,
    neighbouring_plans,
    plan_across_a_waist,
    plan_at_a_heavy_node,
    varied_plan,
)
from treepart.partition.lower.scans import scan_balls, scan_waists

_GROWTH = 3
_FIRST_WORK, _FIRST_WORK_PER_NODE, _MOST_FIRST_WORK = 300_000, 150, 1_000_000
"""The literals visited in the first stage: enough to solve a small window without a split."""
_GAIN_OF_WORK = 0.05
"""A bound grows about with this power of the work. It evens out placements that overran their stage."""
_HOPELESS = 0.75
"""A placement that starts below this share of the balls' or the best first-stage bound is dropped at once."""
_CLEAR_LEAD, _TRAILING = 0.005, 0.01
"""After its second stage, a placement this far ahead of the leader's course takes its time; one this far
behind is dropped."""
_DOUBLINGS_AHEAD = 3
_LEAST_PACE, _RIVALS_SHARE = 0.0005, 0.7
"""A leader whose last doubling of work gained less than the first share may be at its limit. The best
placement that still gains then gets the second share of its steps."""
_MOST_WAITING = 6
"""The placements kept at each stage. Those behind them would hardly ever move on."""
_VARIED_SHARE = 0.4
"""These new plans vary the leader's. The others are fresh, in case the leader is in the wrong place."""
_MOST_DRAWS = 5
"""A plan that has been tried is drawn again this often. On a small graph, all may have been."""
_IDLE_SECONDS = 0.005


@dataclass(eq=False)
class _Result:
    """The bound that a placement had at the end of a stage."""

    score: float
    cases: CaseSplit | None
    """None once it has moved on or dropped out."""


def _has_stalled(cases: CaseSplit) -> bool:
    return cases.is_stuck or cases.pace < _LEAST_PACE * cases.bound


class Race:
    """The placements so far. Only `split_leader` may run in several threads at once."""

    def __init__(self, best: Incumbent) -> None:
        self._best = best
        self._first_bound = best.evidence.bound
        self._enlarged: CaseSplit | None = None
        self._is_scanned = False
        self._tried: set[Hashable] = set()
        self._suggested: deque[Plan] = deque()
        self._stages: list[list[_Result]] = [[]]
        self.leader: CaseSplit | None = None
        """The placement with the best bound."""
        self._challenger: CaseSplit | None = None
        self._explored: CaseSplit | None = None
        self._first_work = min(_FIRST_WORK + _FIRST_WORK_PER_NODE * best.dag.size, _MOST_FIRST_WORK)

    @cached_property
    def _symmetries(self) -> Symmetries:
        return Symmetries(self._best.dag)

    def scan_waists(self, rng: np.random.Generator) -> Iterator[None]:
        """Suggest a few placements, which go ahead of all other newcomers."""
        self._suggested.extend((yield from scan_waists(self._best, self._symmetries.colour, rng)))
        self._is_scanned = True

    def try_placements(self, rng: np.random.Generator) -> Iterator[None]:
        """Take placements through their stages, one case a step."""
        if plan := plan_at_a_heavy_node(self._best):
            self._suggested.append(plan)
            yield from self._run_stage(rng)
        self._suggested.extend((yield from scan_balls(self._best, self._symmetries.colour, rng)))
        while True:
            yield from self._run_stage(rng)

    def _run_stage(self, rng: np.random.Generator) -> Iterator[None]:
        stage, cases = (not self._suggested and self._next_promoted()) or self._newcomer(rng)
        allowance = self._first_work * _GROWTH**stage
        while (cases.work < allowance or math.inf in cases.root_values) and not cases.is_stuck:
            self._advance(cases, rng)
            yield
        above_scc = cases.bound - self._best.dag.weight.max()
        discount = 1 - min(allowance / cases.work, 1) ** _GAIN_OF_WORK
        self._record(stage, cases, cases.bound - discount * max(above_scc, 0))
        if stage and self._lead_of(cases) > max(self._lead_of(self._challenger), _CLEAR_LEAD):
            self._challenger = cases

    def split_leader(self, rng: np.random.Generator) -> Iterator[None]:
        """Raise the best bound further, one case a step."""
        while True:
            favourite = self._favourite()
            # With a gap of one state, the partition may be at fault, and the dives need these cases.
            is_behind = favourite and favourite.bound <= self._best.upper - 2 and _has_stalled(favourite)
            if is_behind and rng.random() < _RIVALS_SHARE:
                waiting = (result.cases for results in self._stages for result in results)
                rivals = [cases for cases in waiting if cases and not _has_stalled(cases)]
                favourite = max(rivals, key=lambda cases: cases.bound, default=favourite)
            if favourite and not favourite.is_stuck:
                self._advance(favourite, rng)
            else:
                time.sleep(_IDLE_SECONDS)
            yield

    def has_tried_the_suggestions(self) -> bool:
        return not self._suggested

    def has_leader(self) -> bool:
        """Whether `split_leader` has work to do."""
        if not self.leader or self.leader.is_stuck:
            return False
        return len(self._stages[0]) >= 2 * _GROWTH or self.leader.bound >= self._first_bound

    def is_near_the_end(self) -> bool:
        """Whether a few more doublings of the leader's work, at the pace of the last, would close the gap."""
        leader = self.leader
        if not leader or not self.has_leader():
            return False
        return leader.bound + _DOUBLINGS_AHEAD * leader.pace > self._best.upper - 1

    def _favourite(self) -> CaseSplit | None:
        return self._challenger if self._lead_of(self._challenger) > 0 else self.leader

    def _lead_of(self, cases: CaseSplit | None) -> float:
        """By what share a bound exceeds the one that the leader had after the same work."""
        if not cases or cases.is_stuck or not self.leader:
            return -1.0
        work = min(cases.work, self.leader.work)
        return cases.bound_after(work) / max(self.leader.bound_after(work), 1) - 1

    def _advance(self, cases: CaseSplit, rng: np.random.Generator) -> None:
        best = self._best
        cases.advance(best.upper, rng)
        if cases.bound > best.evidence.bound:
            evidence = cases.evidence()
            best.prove(evidence.bound, "relaxation", evidence)
        leader = self.leader
        if not leader or (cases.bound, not cases.is_stuck) > (leader.bound, not leader.is_stuck):
            self.leader = cases

    def _next_promoted(self) -> tuple[int, CaseSplit] | None:
        for stage, results in reversed(list(enumerate(self._stages))):
            for result in results[: len(results) // _GROWTH]:
                if cases := result.cases:
                    result.cases = None
                    if not stage or self._lead_of(cases) > -_TRAILING:
                        return stage + 1, cases
        return None

    def _newcomer(self, rng: np.random.Generator) -> tuple[int, CaseSplit]:
        favourite = self._favourite()
        if self._is_scanned and favourite and favourite is not self._explored:
            self._explored = favourite
            self._suggested += neighbouring_plans(self._best, self._symmetries, favourite.placement.plan)
        for _ in range(_MOST_DRAWS):
            plan = self._suggested.popleft() if self._suggested else self._drawn_plan(rng)
            if (gist := self._gist(plan)) not in self._tried:
                break
        self._tried.add(gist)
        hopeless = _HOPELESS * max([self._first_bound, *(each.score for each in self._stages[0][:1])])
        return 0, CaseSplit(place(self._best, plan, self._symmetries, rng), self._best.stop, hopeless)

    def _drawn_plan(self, rng: np.random.Generator) -> Plan:
        best, leader = self._best, self.leader
        if not leader:
            return plan_across_a_waist(best, rng)
        if self._has_outgrown_its_window(leader):
            self._enlarged = leader
            return enlarged_plan(best, leader.placement.plan, _GROWTH)
        if leader.bound >= self._first_bound and rng.random() < _VARIED_SHARE:
            return varied_plan(best, self._symmetries, leader.placement.plan, leader.root_values, rng)
        return fresh_plan(best, self._symmetries, rng)

    def _gist(self, plan: Plan) -> Hashable:
        """What two plans have in common if they would only repeat each other's work."""
        nodes = min(plan.most_nodes, int(self._best.dag.bulk.sum()))
        anchors = frozenset(self._symmetries.colour[list(plan.anchors)].tolist())
        sizes = nodes.bit_length(), plan.most_levels.bit_length()
        return anchors, plan.with_orbits, plan.with_orbits and plan.is_deepest, sizes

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
        if cases is not self.leader and cases is not self._challenger:
            cases.rest()
