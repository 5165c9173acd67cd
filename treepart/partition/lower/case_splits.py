"""Branch and bound on the relaxation.

The relaxation is weak where it mixes level functions whose wide parts lie on different levels, and, for
trees, where it cannot tell that a node is on the spine. Splitting the range of one node narrows the
ranges of all nodes around it, which helps with both. The least bound of the cases is always proven.
"""

from __future__ import annotations

import bisect
import heapq
import itertools
import math
import threading
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from treepart.arrays import Mask
from treepart.partition.evidence import StateNames
from treepart.partition.levels.window import Window
from treepart.partition.lower.placement import FEW_NODES, Anchoring, Placement
from treepart.partition.lower.priced_window import Solution, first_prices
from treepart.partition.lower.prices import Goal
from treepart.partition.lower.relaxation import Limit, limited, relax, sides, wants_more_levels

_STRIDE = 0.02
"""A case is solved until it is this much above the weakest. A smaller stride means more restarts."""
_FIRST_STRIDE = 0.15
"""Until the prices of an anchor's first case have settled this far."""
_MOST_BYTES = 60_000_000
"""For the level functions of the open cases. Beyond it, the strongest cases must find theirs again."""
_MOST_CASES = 400_000
"""About 300 MB. A search that has come this far gains next to nothing."""
_MOST_LEVELS = 100
"""Level functions are stored as int8."""
_CASES_TO_GROW = 30
"""With this many open cases, a fifth more levels may be priced than the plan says."""
_NO_GAIN, _SPLITS_PER_WIDENING, _WIDE_MARGIN = 0.01, 4, 3
"""Where splits gain less than the first, every fourth tries three more levels on each side."""
_WEAK_CASES = 31
"""The top five rows of the heap."""
_IDLE_SECONDS = 0.02
_MOST_WIDENINGS = 4
"""A case that gains nothing from this many further levels on each side has exhausted its window."""


@dataclass(eq=False, slots=True)
class _Case:
    anchoring: Anchoring
    limits: tuple[Limit, ...]
    latest: Solution
    parents_bound: float = 0.0
    proof: Solution | None = None
    """The best solution of this very case, without its mix."""
    widenings: int = 0
    halves: tuple[_Case, _Case] | None = None


class CaseSplit:
    """The cases of a placement. Several threads may work on them at once."""

    def __init__(self, placement: Placement, stop: Mask, hopeless: float = 0.0) -> None:
        """It is stuck at once if the first bound for one of its anchors stays below `hopeless`."""
        self.placement, self._stop, self._hopeless = placement, stop, hopeless
        above, below = placement.plan.above, placement.plan.below
        self._roots = [
            _Case(each, (), first_prices(above, below, each.window.dag.weight))
            for each in placement.anchorings
        ]
        self._tickets = itertools.count()
        # The last anchorings are the weakest, so a poor placement shows itself in the first step.
        self._open = [(0.0, next(self._tickets), case) for case in reversed(self._roots)]
        self._taken: list[float] = []
        self._lock, self._bytes = threading.Condition(), 0
        self._least_levels = self.work = 0
        self._progress = [(0, 0.0)]
        self.is_stuck = False

    @property
    def bound(self) -> float:
        with self._lock:
            return min([*self._taken, *(entry[0] for entry in self._open[:1])])

    @property
    def root_values(self) -> list[float]:
        """For each anchoring, its bound without a split; infinity until it has been solved."""
        return [root.proof.bound if root.proof else math.inf for root in self._roots]

    @property
    def pace(self) -> float:
        """What the last doubling of the work has added to the bound."""
        return self.bound - self.bound_after(self.work // 2)

    def bound_after(self, work: int) -> float:
        """The bound that it had when it had done this much work."""
        return self._progress[bisect.bisect(self._progress, (work, math.inf)) - 1][1]

    def evidence(self) -> RelaxationEvidence:
        return RelaxationEvidence(math.ceil(self.bound), self.placement, self._roots)

    def advance(self, upper: int, rng: np.random.Generator) -> None:
        """Solve the weakest case further, or split it. `upper` is the width of a known partition."""
        with self._lock:
            if not self._lock.wait_for(lambda: self._open, _IDLE_SECONDS):  # other threads have all cases
                return
            bound, _, case = heapq.heappop(self._open)
            self._taken.append(bound)
            self._bytes -= case.latest.levels.nbytes
        is_rough = not case.limits and case.latest.ceiling > bound * (1 + _FIRST_STRIDE)
        stride = _FIRST_STRIDE if is_rough else _STRIDE
        is_new = not case.proof
        target = min(self._hopeless if is_new else math.ceil(bound * (1 + stride)), max(upper - 1, bound))
        successors = self._refine(case, target, rng)
        self.is_stuck |= is_new and case.latest.ceiling < self._hopeless
        with self._lock:
            for each in successors:
                assert each.proof
                heapq.heappush(self._open, (max(bound, each.proof.bound), next(self._tickets), each))
                self._bytes += each.latest.levels.nbytes
            self._taken.remove(bound)
            if self.bound > self._progress[-1][1]:
                self._progress.append((self.work, self.bound))
            self._lock.notify_all()
            self.is_stuck |= len(self._open) > _MOST_CASES
            if self._bytes > _MOST_BYTES:
                self._forget_mixes(_MOST_BYTES // 2)

    def weak_case(self, rng: np.random.Generator) -> tuple[Anchoring, Window, Solution] | None:
        """One of the weakest open cases, preferably much split; None if other threads have them all."""
        with self._lock:
            front = [entry[2] for entry in self._open[:_WEAK_CASES] if entry[2].proof]
        if not front:
            return None
        case = max((front[index] for index in rng.integers(len(front), size=3)), key=lambda c: len(c.limits))
        return case.anchoring, limited(case.anchoring.window, case.limits), case.latest

    def rest(self) -> None:
        """Free most of the memory, for a placement that may not be taken up again."""
        with self._lock:
            self._forget_mixes(_MOST_BYTES // 50)

    def _refine(self, case: _Case, target: float, rng: np.random.Generator) -> tuple[_Case, ...]:
        """The cases that take this one's place: itself with a better solution, or its halves."""
        window, before = limited(case.anchoring.window, case.limits), case.latest
        if before.ceiling > target or wants_more_levels(window, before, self._most_levels):
            self._solve(case, window, target)
            if case.latest.bound > min(target, before.bound * (1 + _STRIDE / 4)) or not before.work:
                return (case,)
        limits = sides(window, case.latest, rng)
        if limits is None:
            self._widen(case, window, target)
            return (case,)
        one, other = (
            _Case(case.anchoring, (*case.limits, limit), case.latest, case.latest.bound) for limit in limits
        )
        # Prices can be best among their neighbours' and still be far from the best of all.
        is_stalled = case.latest.bound < case.parents_bound + _NO_GAIN
        margin = _WIDE_MARGIN if is_stalled and len(case.limits) % _SPLITS_PER_WIDENING == 1 else 0
        for half in one, other:
            self._solve(half, limited(window, half.limits[-1:]), target, margin)
        case.halves, case.latest = (one, other), case.latest.without_mix()
        return case.halves

    def _widen(self, case: _Case, window: Window, target: float) -> None:
        """Where no split helps, the load may have escaped to levels without a price. Else nothing helps."""
        if case.latest.ceiling < math.inf and case.widenings < _MOST_WIDENINGS:
            case.widenings += 1
            self._least_levels = max(self._least_levels, len(case.latest.prices) + 2)
            self._solve(case, window, target, margin=1)
        else:
            self.is_stuck = True

    @property
    def _most_levels(self) -> int:
        """Few levels are fast, and good enough until the splits have used them up."""
        grown = self.placement.plan.most_levels * (1 + len(self._open) / _CASES_TO_GROW) ** 0.25
        return min(max(round(grown), self._least_levels), _MOST_LEVELS)

    def _solve(self, case: _Case, window: Window, target: float, margin: int = 0) -> None:
        # On a large window, the first bound is on the plan's levels, with no margin.
        is_first = not (case.proof or case.limits) and window.dag.size > FEW_NODES
        most_levels = len(case.latest.prices) if is_first else self._most_levels
        case.latest = relax(window, case.latest, Goal(float(target), self._stop), most_levels, margin)
        if case.proof is None or case.latest.bound > case.proof.bound:
            case.proof = case.latest.without_mix()
        self.work += case.latest.work

    def _forget_mixes(self, allowance: int) -> None:
        self._open.sort()  # a sorted list is a heap
        self._bytes = 0
        for _, _, case in self._open:
            if self._bytes + case.latest.levels.nbytes > allowance:
                case.latest = case.latest.without_mix()
            self._bytes += case.latest.levels.nbytes


class RelaxationEvidence(NamedTuple):
    """A placement, with the splits and the prices that prove `bound` in each of its cases."""

    bound: int
    placement: Placement
    roots: list[_Case]

    def to_json(self, names: StateNames) -> dict[str, Any]:
        symmetries, windows = [], (anchoring.window for anchoring in self.placement.anchorings)
        for symmetry in self.placement.symmetries:
            moved = np.flatnonzero(symmetry != np.arange(len(symmetry)))
            states, images = names.first_state[moved].tolist(), names.first_state[symmetry[moved]].tolist()
            symmetries.append({"states": states, "images": images})
        return {
            "argument": "relaxation",
            "bound": self.bound,
            "extreme": "deepest" if self.placement.plan.is_deepest else "highest",
            "flattened": any((each.join < each.high).any() for each in windows),
            "symmetries": symmetries,
            "anchors": [self._anchor_to_json(root, names) for root in self.roots],
        }

    def _anchor_to_json(self, root: _Case, names: StateNames) -> dict[str, Any]:
        anchoring, pending = root.anchoring, [root]
        nodes, cases = np.flatnonzero(anchoring.inside), list[dict[str, Any]]()
        while pending:
            case = pending.pop()
            assert case.proof
            if case.proof.bound > self.bound - 1:
                prices = case.proof.prices
                first = case.proof.first + int(np.flatnonzero(prices)[0])
                cases.append({"level": first, "prices": np.trim_zeros(prices).tolist()})
            else:
                assert case.halves
                node, level, _ = case.halves[0].limits[-1]
                cases.append({"split": names.state(nodes[node]), "level": level})
                pending += reversed(case.halves)
        return {
            "anchor": names.state(anchoring.anchor),
            "tip": names.state(anchoring.tip),
            "window": names.runs(anchoring.inside),
            "cases": cases,
        }
