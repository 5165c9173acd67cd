"""Where to put the relaxation. Its bound depends greatly on the anchor and on the levels it prices.

Rounds of growing length try many placements, let two newcomers chase the bound by splitting cases, and
give the rest of their time to the leader.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np

from treepart.budget import Budget
from treepart.partition.anchoring import join_levels, level_ranges, node_near, sink_below, source_above
from treepart.partition.branching import CaseSplit
from treepart.partition.incumbent import Incumbent
from treepart.partition.relaxation import Relaxation
from treepart.partition.window import Window

_FIRST_ROUND = 0.15
_LITERALS_PER_SECOND = 40_000
"""The largest relaxation of a round, by the round's length."""
_MAX_LITERALS = 500_000
_MAX_EXTENT = 48
_SPELLS = 5
_ANCHOR_WORK = 500_000

Result = TypeVar("Result")


@dataclass(frozen=True)
class Placement:
    """The priced levels above and below an anchor, and the further levels whose nodes take part."""

    anchor: int
    tip: int
    above: int
    below: int
    margin: int


def relax_and_split(best: Incumbent, rng: np.random.Generator, budget: Budget) -> Iterator[None]:
    """Raise the lower bound, one relaxation or one split a step."""
    scout, seconds = _Scout(best, rng, budget), _FIRST_ROUND
    leaders: list[CaseSplit] = []
    for from_the_top in itertools.cycle((True, False)):
        literals = min(
            int(8000 + min(3 * best.dag.size, 50_000) + seconds * _LITERALS_PER_SECOND), _MAX_LITERALS
        )
        tried: list[CaseSplit] = []
        for cases in _repeated(partial(scout.try_one, literals), seconds / 3):
            tried = [max(*tried, cases, key=lambda cases: cases.promise) if tried else cases]
            yield
        newcomers = [*tried, scout.try_an_end(from_the_top, literals)]
        yield
        for cases in newcomers:
            yield from _chase(cases, best, seconds / 10, budget)
        going = [cases for cases in leaders + newcomers if not cases.stuck]
        leaders = sorted(going, key=lambda cases: cases.bound)[-1:]
        for cases in leaders:
            yield from _split(cases, best, seconds * 2 / 3, budget)
        seconds *= 1.5


def _repeated(step: Callable[[], Result], seconds: float) -> Iterator[Result]:
    """Call `step` until it has worked for `seconds`. The turns of other searches do not count."""
    while seconds > 0:
        start = time.thread_time()
        result = step()
        seconds -= time.thread_time() - start
        yield result


def _chase(cases: CaseSplit, best: Incumbent, seconds: float, budget: Budget) -> Iterator[None]:
    """Split in spells of `seconds`, for as long as the pace promises to overtake the best bound."""
    for spells_left in range(_SPELLS, 0, -1):
        before = cases.bound
        yield from _split(cases, best, seconds, budget)
        if cases.stuck or cases.bound + spells_left * (cases.bound - before) < best.lower:
            return


def _split(cases: CaseSplit, best: Incumbent, seconds: float, budget: Budget) -> Iterator[None]:
    for _ in _repeated(lambda: cases.split(best.upper, budget), seconds):
        best.prove(math.ceil(cases.bound), "relaxation")
        if cases.stuck:
            return
        yield


class _Scout:
    """A hill climb over placements, mixed with fresh random ones."""

    def __init__(self, best: Incumbent, rng: np.random.Generator, budget: Budget) -> None:
        self._best, self._rng, self._budget = best, rng, budget
        self._favourite: Placement | None = None
        self._trimmed: Placement | None = None
        """The favourite without the levels that it hardly prices, until that has been tried."""
        self._record = self._promise = 0.0

    def try_one(self, literals: int) -> CaseSplit:
        if self._trimmed and self._trimmed != self._favourite:
            placement, self._trimmed = self._trimmed, None
        elif self._favourite and self._rng.random() < 0.5:
            placement = self._varied(self._favourite)
        else:
            placement = self._fresh()
        return self._try(placement, literals, 0.9 * self._record)

    def try_an_end(self, from_the_top: bool, literals: int) -> CaseSplit:
        """Anchor at a source or a sink. That starts with a poor bound, but often needs few splits."""
        best, rng = self._best, self._rng
        wide = [best.layout.widest_node(rng) for _ in range(4)]
        anchor = (source_above if from_the_top else sink_below)(best.dag, wide[0], rng)
        extent = int(np.abs(best.layout.level[wide] - best.layout.level[anchor]).max()) + 4
        if extent > _MAX_EXTENT:
            return self._try(self._fresh(), literals, 0.5 * self._record)
        above, below = (0, extent) if from_the_top else (extent, 0)
        return self._try(
            Placement(anchor, sink_below(best.dag, anchor, rng), above, below, extent), literals, 0
        )

    def _try(self, placement: Placement, literals: int, useless: float) -> CaseSplit:
        placement, relaxation = self._build(placement, literals)
        root = relaxation.solve(relaxation.window, None, useless, self._best.upper, self._budget)
        self._best.prove(math.ceil(root.bound), "relaxation")
        cases = CaseSplit(relaxation, root, self._rng)
        if cases.promise > self._promise:
            self._favourite, self._record, self._promise = placement, root.bound, cases.promise
            priced = np.flatnonzero(root.prices > 0.3 * root.prices.max()) - placement.above
            self._trimmed = replace(
                placement, above=max(1 - int(priced[0]), 0), below=max(int(priced[-1]) + 1, 0)
            )
        return cases

    def _fresh(self) -> Placement:
        anchor, rng = self._draw_anchor(), self._rng
        above, below = (int(2 ** rng.uniform(0, 3.6)) for _ in range(2))
        return Placement(
            anchor, sink_below(self._best.dag, anchor, rng), above, below, int(2 ** rng.uniform(2, 8))
        )

    def _draw_anchor(self) -> int:
        """The best ball's anchor or the largest component, or a node that leaves the wide blocks little play."""
        best, rng = self._best, self._rng
        if rng.random() < 0.25:
            heaviest = int(best.dag.weight.argmax())
            anchor = (
                heaviest
                if 2 * best.dag.weight[heaviest] > best.upper and rng.random() < 0.5
                else best.promising_anchor
            )
            return anchor if rng.random() < 0.5 else node_near(best.dag, anchor, rng)
        wide = [best.wide_node(rng) for _ in range(32)]

        def play(anchor: int) -> float:
            low, high = level_ranges(best.dag, anchor)
            return float(np.sqrt(high[wide].astype(float) - low[wide]).sum())

        return min(wide[: min(int(2 ** rng.uniform(0, 5)), 1 + _ANCHOR_WORK // best.dag.size)], key=play)

    def _varied(self, placement: Placement) -> Placement:
        dag, rng = self._best.dag, self._rng
        if rng.random() < 0.5:
            anchor = node_near(dag, placement.anchor, rng)
            tip = placement.tip if rng.random() < 0.5 else sink_below(dag, anchor, rng)
            return replace(placement, anchor=anchor, tip=tip)
        above, below, margin = (
            round((extent + 1) * 2 ** rng.uniform(-0.6, 1)) - 1
            for extent in (placement.above, placement.below, placement.margin)
        )
        return replace(placement, above=min(above, _MAX_EXTENT), below=min(below, _MAX_EXTENT), margin=margin)

    def _build(self, placement: Placement, literals: int) -> tuple[Placement, Relaxation]:
        """The relaxation, with the placement shrunk until it has about `literals` at most."""
        best, anchor = self._best, placement.anchor
        low, high = level_ranges(best.dag, anchor)
        whole = Window(best.dag, low, high, join_levels(best.dag, best.kind, placement.tip, low))
        level = best.layout.level
        near = np.flatnonzero(best.dag.component == best.dag.component[anchor])
        offset = level[near] - level[anchor]
        ratio = 2 ** self._rng.uniform(0, 5)  # of the margin to the priced levels, while shrinking
        while True:
            above, below, margin = placement.above, placement.below, placement.margin
            stays = (-above - margin <= offset) & (offset <= below + margin)
            near, offset = near[stays], offset[stays]
            count = (np.minimum(high[near], below + 1) - np.maximum(low[near], -above - 1)).sum()
            if count <= literals or above + below + margin == 0:
                break
            if margin > ratio * (above + below):
                placement = replace(placement, margin=margin * 3 // 4)
            else:
                placement = replace(placement, above=above * 4 // 5, below=below * 4 // 5)
        keep = np.zeros(best.dag.size, np.bool_)
        keep[near[:literals]] = True
        return placement, Relaxation(whole.part(keep).shifted(above), above + below + 1)
