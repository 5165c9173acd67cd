"""Where to put the relaxation. Its bound depends greatly on the anchor and on the levels it prices.

Rounds of growing length try many placements, split cases on the best two, and then on the leader.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from treepart.budget import Budget
from treepart.partition.anchoring import join_levels, level_ranges, node_near, sink_below
from treepart.partition.branching import CaseSplit
from treepart.partition.incumbent import Incumbent
from treepart.partition.relaxation import Relaxation
from treepart.partition.window import Window

_FIRST_ROUND = 0.15
_LITERALS_PER_SECOND = 40_000
"""The largest relaxation of a round, by the round's length."""
_MAX_LITERALS = 500_000
_MAX_EXTENT = 48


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
    while True:
        literals = min(int(4000 + seconds * _LITERALS_PER_SECOND), _MAX_LITERALS)
        newcomers: list[CaseSplit] = []
        for _ in _for_about(seconds / 3):
            newcomers = _best_of([*newcomers, scout.try_one(literals)], 2)
            yield
        for cases in newcomers:
            yield from _split(cases, best, seconds / 8, budget)
        leaders = _best_of(leaders + newcomers, 1)
        for cases in leaders:
            yield from _split(cases, best, seconds / 2, budget)
        seconds *= 1.6


def _for_about(seconds: float) -> Iterator[None]:
    """Run a loop until its own steps have taken this long; the pauses between them do not count."""
    clock = Budget(seconds)
    while True:
        yield
        if clock.expired():
            return


def _best_of(searches: list[CaseSplit], count: int) -> list[CaseSplit]:
    return sorted((cases for cases in searches if not cases.stuck), key=lambda cases: -cases.bound)[:count]


def _split(cases: CaseSplit, best: Incumbent, seconds: float, budget: Budget) -> Iterator[None]:
    for _ in _for_about(seconds):
        if cases.stuck:
            return
        cases.split(best.upper, budget)
        best.prove(math.ceil(cases.bound), "relaxation")
        yield


class _Scout:
    """A hill climb over placements, mixed with fresh random ones."""

    def __init__(self, best: Incumbent, rng: np.random.Generator, budget: Budget) -> None:
        self._best, self._rng, self._budget = best, rng, budget
        self._favourite: Placement | None = None
        self._record = 0.0

    def try_one(self, literals: int) -> CaseSplit:
        placement = (
            self._varied(self._favourite) if self._favourite and self._rng.random() < 0.5 else self._fresh()
        )
        placement, relaxation = self._build(placement, literals)
        root = relaxation.solve(relaxation.window, None, 0.9 * self._record, self._best.upper, self._budget)
        self._best.prove(math.ceil(root.bound), "relaxation")
        if root.bound > self._record:
            self._favourite, self._record = placement, root.bound
        return CaseSplit(relaxation, root, self._rng)

    def _fresh(self) -> Placement:
        best, rng = self._best, self._rng
        anchor = (
            node_near(best.dag, best.promising_anchor, rng) if rng.random() < 0.2 else best.wide_node(rng)
        )
        above, below = (int(2 ** rng.uniform(0, 3.6)) for _ in range(2))
        return Placement(anchor, sink_below(best.dag, anchor, rng), above, below, int(2 ** rng.uniform(2, 7)))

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
        while True:
            above, below, margin = placement.above, placement.below, placement.margin
            stays = (-above - margin <= offset) & (offset <= below + margin)
            near, offset = near[stays], offset[stays]
            count = (np.minimum(high[near], below + 1) - np.maximum(low[near], -above - 1)).sum()
            if count <= literals or above + below + margin == 0:
                break
            if margin > 2 * (above + below):
                placement = replace(placement, margin=margin * 3 // 4)
            else:
                placement = replace(
                    placement, above=above * 4 // 5, below=below * 4 // 5, margin=margin * 4 // 5
                )
        keep = np.zeros(best.dag.size, np.bool_)
        keep[near[:literals]] = True
        return placement, Relaxation(whole.part(keep).shifted(above), above + below + 1)
