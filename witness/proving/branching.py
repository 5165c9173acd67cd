"""A tree of cases for the checker, grown by splitting those with the least bounds."""

from __future__ import annotations

import heapq
import itertools
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from treepart.arrays import Floats, Mask
from witness.proof.size import cases
from witness.proof.size.cases import DROPPED, KEPT, NOT_SPLIT, RULED_OUT, Decisions, Step
from witness.proof.size.credits import Crediting
from witness.proving.ascent import Ascent

_ROUNDS, _ROUNDS_WITH_SCHEDULER = 3, 8
"""Of the ascent, for each case."""
_RISING = 0.3
"""A case is not split yet if its rounds have closed this share of its gap."""
_MARGIN = 1e-6
"""By which a bound has to exceed a whole number, since another machine may round otherwise."""


@dataclass(eq=False)
class _Case:
    bound: float
    """What its own step shows; until it has one, what its parent's does."""
    step: Step | str | None = None
    parts: list[_Case] = field(default_factory=list)


class Branching:
    def __init__(self, crediting: Crediting, least_value: float, ceiling: int) -> None:
        self._crediting, self._least_value, self._ceiling = crediting, least_value, ceiling
        self._vertices = vertices = crediting.vertices
        self._root, self._tickets = _Case(0), itertools.count()
        state = np.where(np.arange(vertices.size) < vertices.num_nodes, 0.5, 0).astype(np.float16)
        self._pending = [(0.0, 0, self._root, cases.first_case(vertices), state)]
        self._stuck = math.inf
        self.num_steps = 0

    @property
    def bound(self) -> int:
        least = min(self._pending[0][0] if self._pending else math.inf, self._stuck, self._ceiling)
        return math.ceil(least - _MARGIN)

    @property
    def is_over(self) -> bool:
        return not self._pending or self.bound >= min(self._ceiling, self._stuck - _MARGIN)

    def advance(self) -> None:
        vertices, ceiling = self._vertices, self._ceiling
        count = min(len(self._pending), cases.batch_size(self._crediting))
        floors, _, taken, decisions, states = zip(*(heapq.heappop(self._pending) for _ in range(count)), strict=True)
        kept, dropped = cases.closed(vertices, decisions)
        ascent = Ascent(self._crediting, self._least_value, np.stack(states, axis=1, dtype=float), kept, dropped)
        rounds = _ROUNDS_WITH_SCHEDULER if vertices.is_min and len(vertices.owners) else _ROUNDS
        if not self.num_steps:
            rounds *= 15
        enough = ceiling - 1 + _MARGIN
        best, exchange = np.full(count, -np.inf), np.zeros(count)
        hints = np.zeros(kept.shape, np.float16)
        if_kept, if_dropped, carried, after = np.zeros((4, *kept.shape))
        active = np.arange(count)
        for number in range(rounds):
            one = ascent.round(ceiling)
            if number == 0:
                first = one.bounds.of_case
            better = one.bounds.of_case >= best[active]
            into = active[better]
            best[into], exchange[into], hints[:, into] = one.bounds.of_case[better], one.exchange[better], one.hints[:, better]
            if_kept[:, into], if_dropped[:, into] = one.bounds.if_kept[:, better], one.bounds.if_dropped[:, better]
            carried[:, active], after[:, active] = one.carried, ascent.state
            stays = best[active] <= enough
            ascent.narrow(stays)
            if not len(active := active[stays]):
                break
        is_open = ~(kept | dropped)
        to_keep, to_drop = is_open & (if_dropped > enough), is_open & (if_kept > enough)
        decided = to_keep * np.uint8(KEPT) + to_drop * np.uint8(DROPPED)
        kept, dropped = vertices.closed(kept | to_keep, dropped | to_drop)
        prices = vertices.prices[:, None] * ~(kept | dropped)
        scores = np.where(prices > 0, np.nan_to_num(carried) * (vertices.implied @ prices) ** 0.6 * (1.05 - after), -1)
        splits = np.where(scores.max(axis=0) >= 0, scores.argmax(axis=0), NOT_SPLIT)
        paid = vertices.paid + vertices.prices @ kept
        is_void = (kept & dropped).any(axis=0) | (paid > enough)
        splits[is_void | (best - first > _RISING * (enough - first))] = NOT_SPLIT
        self.num_steps += count
        for index, case in enumerate(taken):
            case.bound = best[index]
            if case.bound > enough:
                case.step = Step(RULED_OUT, exchange[index], hints[:, index], decided[:, index] * 0).packed()
                continue
            bound = max(floors[index], case.bound)
            if not is_open[:, index] @ vertices.prices:
                self._stuck = min(self._stuck, bound)
                case.step = Step(RULED_OUT, exchange[index], hints[:, index], decided[:, index] * 0).packed()
                continue
            case.step = Step(splits[index], exchange[index], hints[:, index], decided[:, index]).packed()
            state = after[:, index].astype(np.float16)
            for part in cases.cases_after(decisions[index] | decided[:, index], splits[index]):
                case.parts.append(_Case(bound))
                heapq.heappush(self._pending, (bound, -next(self._tickets), case.parts[-1], part, state))

    def steps(self) -> list[str]:
        """The steps that show `bound`, level by level."""
        bound, texts, queue = self.bound, [], deque([self._root])
        while queue:
            case = queue.popleft()
            if case.parts and case.bound - _MARGIN <= bound - 1:
                texts.append(case.step)
                queue += case.parts
            else:
                step = Step.unpacked(case.step, self._vertices.size)
                texts.append(step._replace(split=RULED_OUT, decisions=step.decisions * 0).packed())
        return texts
