"""A tree of cases for the checker, grown by splitting those with the least bounds."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Floats, Ints, Mask
from witness.proof.size import cases
from witness.proof.size.cases import DROPPED, KEPT, NOT_SPLIT, RULED_OUT, Decisions, Step
from witness.proof.size.credits import Crediting
from witness.proving.ascent import Ascent, Round

_ROUNDS, _FIRST_ROUNDS = 3, 60
"""Of the ascent, for each case and for the first, which starts from nothing."""
_RISING = 0.3
"""A case is not split yet if its rounds have closed this share of its gap."""
_MARGIN = 1e-6
"""By which a bound has to exceed a whole number, since another machine may round otherwise."""
_CLEARLY = 1 + 1e-6
"""A value that is bounded by less than so many times the threshold may be a tie."""
_MOST_BYTES, _MOST_SAVED_BYTES = 500_000_000, 50_000_000
"""For the cases that wait, and for the steps, which the witness file takes."""


@dataclass(eq=False)
class _Case:
    bound: float = -math.inf
    """What its own step shows."""
    step: str = ""
    parts: list[_Case] = field(default_factory=list)


class _Waiting(NamedTuple):
    bound: float
    """The greatest that a case above it has."""
    ticket: int
    case: _Case
    decisions: Decisions
    state: NDArray[np.float16]


class Branching:
    """Rules out the costs below `ceiling`, the least first."""

    def __init__(self, crediting: Crediting, least_value: float, ceiling: int) -> None:
        self.crediting, self._least_value, self._ceiling = crediting, least_value, ceiling
        self._vertices = vertices = crediting.vertices
        self._enough = ceiling - 1 + _MARGIN
        self._root, self._tickets = _Case(), itertools.count(-1, -1)
        state = np.where(np.arange(vertices.size) < vertices.num_nodes, 0.5, 0).astype(np.float16)
        self._waiting = [_Waiting(0.0, 0, self._root, cases.first_case(vertices), state)]
        self._least_stuck = math.inf
        """Of the cases that have nothing left to decide: cheaper witnesses, or ties with the threshold."""
        self.least_cost = ceiling
        """Of the subsystems that clearly meet the threshold. No proof on this network can go further."""
        self._saved_bytes = self.num_steps = self.num_rounds = 0
        self.exchange = 0.0
        """The cost of a unit of value in the least case of the latest batch."""

    @property
    def bound(self) -> int:
        least = min(self._waiting[0].bound if self._waiting else math.inf, self._least_stuck, self._ceiling)
        return math.ceil(least - _MARGIN)

    @property
    def is_stuck(self) -> bool:
        return self._ceiling > self.bound >= self._least_stuck - _MARGIN

    @property
    def is_over(self) -> bool:
        is_full = (
            3 * self._vertices.size * len(self._waiting) > _MOST_BYTES
            or self._saved_bytes > _MOST_SAVED_BYTES
        )
        is_full |= self.num_steps + cases.batch_size(self.crediting) > cases.most_steps(self.crediting)
        return is_full or self.is_stuck or self.bound == self._ceiling

    def advance(self, should_stop: Callable[[], bool]) -> None:
        """Bound a batch of the cases with the least bounds, and split them."""
        count = min(len(self._waiting), cases.batch_size(self.crediting))
        batch = [heapq.heappop(self._waiting) for _ in range(count)]
        kept, dropped = cases.closed(self._vertices, [one.decisions for one in batch])
        states = np.stack([one.state for one in batch], axis=1, dtype=float)
        ascent = Ascent(self.crediting, self._least_value, states.copy(), kept, dropped)
        best, first = self._ascend(ascent, should_stop)
        is_open = ~(kept | dropped)
        to_keep, to_drop = (is_open & (bound > self._enough) for bound in (best.if_dropped, best.if_kept))
        decided = to_keep * np.uint8(KEPT) + to_drop * np.uint8(DROPPED)
        splits = self._splits(best, *self._vertices.closed(kept | to_keep, dropped | to_drop))
        is_stuck = (splits == NOT_SPLIT) & ~decided.any(axis=0)
        if ascent.has_scheduler:
            is_stuck &= (best.state == states).all(axis=0)
        splits[best.bound - first > _RISING * (self._enough - first)] = NOT_SPLIT
        splits[is_stuck | (best.bound > self._enough)] = RULED_OUT
        self.num_steps, self.exchange = self.num_steps + count, best.exchange[0]
        for index, (one, split) in enumerate(zip(batch, splits.tolist(), strict=True)):
            own, bound = decided[:, index] * (split != RULED_OUT), max(one.bound, best.bound[index])
            one.case.bound = best.bound[index]
            one.case.step = Step(split, best.exchange[index], best.hints[:, index], own).packed()
            self._saved_bytes += len(one.case.step)
            if split == RULED_OUT:
                self._least_stuck = min(self._least_stuck, bound)
                if is_stuck[index] and _CLEARLY * self._least_value < best.unclaimed[index] < math.inf:
                    self.least_cost = math.ceil(min(self.least_cost, bound) - _MARGIN)
            state = best.state[:, index].astype(np.float16)
            for decisions in cases.cases_after(one.decisions | own, split):
                one.case.parts.append(part := _Case())
                heapq.heappush(self._waiting, _Waiting(bound, next(self._tickets), part, decisions, state))

    def steps_for(self, bound: int) -> list[str]:
        """The steps that show a bound up to `self.bound`, level by level."""
        texts = []
        for case, is_last in self._cases_for(bound):
            if is_last and case.parts:
                step = Step.unpacked(case.step, self._vertices.size)
                texts.append(step._replace(split=RULED_OUT, decisions=step.decisions * 0).packed())
            else:
                texts.append(case.step)
        return texts

    def num_steps_for(self, bound: int) -> int:
        return sum(1 for _ in self._cases_for(bound))

    def _cases_for(self, bound: int) -> Iterator[tuple[_Case, bool]]:
        queue = deque([self._root])
        while queue:
            case = queue.popleft()
            is_last = case.bound - _MARGIN > bound - 1
            queue += () if is_last else case.parts
            yield case, is_last

    def _ascend(self, ascent: Ascent, should_stop: Callable[[], bool]) -> tuple[Round, Floats]:
        """Each case's best round, with the state after its last; and its first bound."""
        best = ascent.round(self._ceiling)
        first, active = best.bound.copy(), np.arange(len(best.bound))
        self.num_rounds += len(active)
        for _ in range((_ROUNDS if self.num_steps else _FIRST_ROUNDS) - 1):
            stays = best.bound[active] <= self._enough
            if not stays.any() or should_stop():
                break
            ascent.narrow(stays)
            latest, active = ascent.round(self._ceiling), active[stays]
            is_better = latest.bound >= best.bound[active]
            for part in Round._fields:
                getattr(best, part)[..., active[is_better]] = getattr(latest, part)[..., is_better]
            best.state[:, active], best.carried[:, active] = latest.state, latest.carried
            self.num_rounds += len(active)
        return best, first

    def _splits(self, best: Round, kept: Mask, dropped: Mask) -> Ints:
        """A node that carries much, which makes dropping it dear, and of which much is still unpaid.

        Under max the choices go first, since the credits count the paths of all that are left.
        """
        vertices, is_open = self._vertices, ~(kept | dropped)
        prices, carried = vertices.prices[:, None] * is_open, np.nan_to_num(best.carried).clip(0, 1e100)
        scores = np.where(prices > 0, carried * (vertices.implied @ prices) * (1.25 - best.state), -1)
        if not vertices.is_min:
            has_rival = is_open & (vertices.choices.T @ (vertices.choices @ is_open.astype(float)) > 1)
            scores = np.where(has_rival, carried, np.where(has_rival.any(axis=0), -1, scores))
        is_void = (kept & dropped).any(axis=0) | (vertices.paid + vertices.prices @ kept > self._enough)
        return np.where(is_void | (scores.max(axis=0) < 0), NOT_SPLIT, scores.argmax(axis=0))
