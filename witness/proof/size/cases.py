"""A tree of cases, in each of which the credits bound the cost.

A case holds the witnesses that keep some vertices and drop some others. For any exchange rate m >= 0, one
that is worth the threshold costs at least

    the price of the kept + m (threshold - unclaimed) + the sum of (price - m credit) over its open vertices.

A step rules out its case; or it decides vertices whose other side this sum rules out, and splits the case.
"""

from __future__ import annotations

import base64
import math
import struct
import zlib
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from gmpy2 import mpq
from numpy.typing import NDArray

from treepart.arrays import Floats, Mask
from treepart.errors import CheckError, InputError
from treepart.numbers import nearest_float
from witness.proof.size.credits import Crediting, Credits
from witness.proof.size.network import TooLarge
from witness.proof.size.vertices import Vertices

RULED_OUT, NOT_SPLIT = -1, -2
"""In place of the vertex on which a step splits its case."""
KEPT, DROPPED = 1, 2
Decisions = NDArray[np.uint8]
"""For each vertex: 0 while it is open, KEPT, DROPPED, or their sum, which leaves no witness."""

_MOST_NUMBERS, _MOST_NUMBERS_A_STEP = 20_000_000_000, 60_000_000
"""That the credits compute: a few minutes in all, and a gigabyte at a time."""
_LEAST_NUMBERS_A_STEP = 10_000
"""What a step of a tiny network counts as."""
_MOST_WAITING_BYTES = 1_000_000_000
"""Each step can leave one more case waiting, which takes a byte for each vertex."""
_NUMBERS_A_BATCH = 1_500_000
"""Cases are bounded side by side, so that numpy's overhead is shared and the arrays still fit the cache."""
_GREATEST_HINT = 2.0**60
"""With more, the share that a vertex passes on could underflow."""
_HEADER = struct.Struct("<id")


class Step(NamedTuple):
    split: int
    exchange: float
    hints: NDArray[np.float32]
    """Only the upper 16 bits of each are saved."""
    decisions: Decisions

    def packed(self) -> str:
        data = (
            _HEADER.pack(self.split, self.exchange)
            + (self.hints.view(np.uint32) >> 16).astype("<u2").tobytes()
        )
        return base64.b64encode(zlib.compress(data + self.decisions.tobytes())).decode()

    @classmethod
    def unpacked(cls, text: Any, size: int) -> Step:
        with suppress(TypeError, ValueError, zlib.error):
            stream, length = zlib.decompressobj(), _HEADER.size + 3 * size
            data = stream.decompress(base64.b64decode(text, validate=True), length + 1)
            if stream.eof and len(data) == length:
                split, exchange = _HEADER.unpack_from(data)
                hints = (np.frombuffer(data, "<u2", size, _HEADER.size).astype(np.uint32) << 16).view(
                    np.float32
                )
                decisions = np.frombuffer(data[-size:], np.uint8)
                is_sane = 0 <= exchange < math.inf and ((hints >= 0) & (hints <= _GREATEST_HINT)).all()
                if is_sane and NOT_SPLIT <= split < size and decisions.max() <= KEPT + DROPPED:
                    return cls(split, exchange, hints, decisions)
        raise InputError(f"a step of the proof of the lower bound is damaged, or is not for {size} vertices")


class Bounds(NamedTuple):
    """On the cost of a case's witnesses, and of those that keep, or drop, each open vertex."""

    of_case: Floats
    if_kept: Floats
    if_dropped: Floats


def bounds_of(
    vertices: Vertices, kept: Mask, dropped: Mask, credits: Credits, exchange: Floats, least_value: float
) -> Bounds:
    """Each column is a case. Its decisions are closed, and its credits are those of its open vertices."""
    unclaimed = np.where(exchange > 0, credits.unclaimed, 0)
    worth = exchange * credits.of_vertex
    surplus = worth - vertices.prices[:, None] * ~(kept | dropped)
    gains, losses = np.maximum(surplus, 0), np.maximum(-surplus, 0)
    bound = vertices.paid + vertices.prices @ kept + exchange * (least_value - unclaimed) - gains.sum(axis=0)
    terms = vertices.paid + vertices.prices.sum() + exchange * (least_value + unclaimed) + worth.sum(axis=0)
    bound -= terms * (vertices.size + 16) * 2.0**-51
    bound = np.where((kept & dropped).any(axis=0), np.inf, np.where(np.isfinite(bound), bound, -np.inf))
    return Bounds(bound, bound + vertices.implied @ losses, bound + vertices.implying @ gains)


def first_case(vertices: Vertices) -> Decisions:
    return vertices.kept_by_all * np.uint8(KEPT)


def closed(vertices: Vertices, cases: Sequence[Decisions]) -> tuple[Mask, Mask]:
    stacked = np.stack(cases, axis=1)
    return vertices.closed(stacked & KEPT > 0, stacked & DROPPED > 0)


def cases_after(case: Decisions, split: int) -> list[Decisions]:
    if split < 0:
        return [] if split == RULED_OUT else [case]
    halves = [case.copy(), case.copy()]
    halves[0][split] |= KEPT
    halves[1][split] |= DROPPED
    return halves


def most_steps(crediting: Crediting) -> int:
    if crediting.size > _MOST_NUMBERS_A_STEP:
        return 0
    most = _MOST_NUMBERS // max(crediting.size, _LEAST_NUMBERS_A_STEP)
    return min(most, _MOST_WAITING_BYTES // crediting.vertices.size)


def batch_size(crediting: Crediting) -> int:
    return max(1, _NUMBERS_A_BATCH // crediting.size)


def check_cases(crediting: Crediting, texts: Sequence[Any], least_value: mpq, claim: int) -> None:
    """Raise CheckError unless the steps, which come level by level, rule out every cost below the claim."""
    vertices = crediting.vertices
    if len(texts) > most_steps(crediting):
        raise TooLarge(f"it has {len(texts):,} steps, and this model allows for {most_steps(crediting):,}")
    pending, done = deque([first_case(vertices)]), 0
    while count := min(len(pending), len(texts) - done, batch_size(crediting)):
        cases = [pending.popleft() for _ in range(count)]
        steps = [Step.unpacked(text, vertices.size) for text in texts[done : done + count]]
        splits, exchange, hints, decisions = (np.array(part).T for part in zip(*steps, strict=True))
        kept, dropped = closed(vertices, cases)
        credits = crediting.credits(hints.astype(float, order="C"), ~(kept | dropped), dropped)
        bounds = bounds_of(vertices, kept, dropped, credits, exchange, nearest_float(least_value))
        for number in np.flatnonzero((splits == RULED_OUT) & ~(bounds.of_case > claim - 1))[:1]:
            shown = math.ceil(max(bounds.of_case[number], 0))
            raise CheckError(f"step {done + number + 1} shows only the bound {shown}")
        is_hasty = (decisions & KEPT > 0) & ~(bounds.if_dropped > claim - 1)
        is_hasty |= (decisions & DROPPED > 0) & ~(bounds.if_kept > claim - 1)
        for number in np.flatnonzero(is_hasty.any(axis=0))[:1]:
            raise CheckError(f"step {done + number + 1} decides a vertex without ruling out the other side")
        for case, step in zip(cases, steps, strict=True):
            pending += cases_after(case | step.decisions, step.split)
        done += count
    if pending or done < len(texts):
        raise CheckError(
            "it ends before all cases are ruled out" if pending else "it has steps without a case"
        )
