"""An exhaustive search from the root down, for narrow graphs of any length.

What is left below a block falls into connected *remainders*. Each is given by its *front*: its nodes
with a predecessor outside it, which its first block must hold, and its sources. A remainder either
starts a block of its own, or gives one more node to the block above. So the whole question is how much
room in the block above each remainder needs, and that is remembered.

Sets of nodes are the bits of Python integers.
"""

import time
from collections.abc import Generator, Iterator
from typing import Any

import numpy as np

from treepart.arrays import Ints
from treepart.partition.incumbent import Incumbent
from treepart.partition.levels.condensation import Dag

_MAX_NODES = 40_000
"""Each node keeps the set of its ancestors, which takes memory in the square of their number."""
_MAX_WIDTH = 16
"""The number of possible blocks grows exponentially with the width."""
_MAX_FANOUT = 200
"""The most successors of a node, and sources of a component. A step takes time in the square of this."""
_MAX_BYTES = 200_000_000
"""For the remembered remainders."""
_STEP_SECONDS = 0.0005
"""This search holds the GIL, so it pauses often for the other threads."""

Question = Generator[Any, Any, bool]
"""Yields the questions that it depends on and is sent their answers, so Python's stack stays flat."""


def search_top_down(best: Incumbent) -> Iterator[None]:
    """Decide whether the lower bound is attained, and raise it until it is."""
    if best.lower > _MAX_WIDTH or not _is_tractable(best.dag):
        return
    sets = _NodeSets(best.dag, best.kind)
    while (width := best.lower) <= _MAX_WIDTH and not best.closed:
        search = _Search(sets, width)
        for fits in _answer(search.fits_all()):
            if fits:
                best.offer(search.levels())
            elif fits is not None:
                best.prove(width + 1, "exhaustive")
            elif search.bytes_used > _MAX_BYTES:
                return
            yield
            if best.lower > width:
                break


def _is_tractable(dag: Dag) -> bool:
    fanout = max(np.diff(dag.graph.indptr).max(), np.bincount(dag.component[dag.sources]).max())
    return dag.size <= _MAX_NODES and fanout <= _MAX_FANOUT


def _answer(question: Question) -> Iterator[bool | None]:
    """Yield None at every pause, and finally the answer."""
    stack, answer, pause = [question], None, time.monotonic() + _STEP_SECONDS
    while stack:
        try:
            stack.append(stack[-1].send(answer))
            answer = None
        except StopIteration as stop:
            answer = stop.value
            stack.pop()
        if time.monotonic() > pause:
            time.sleep(0)  # or the other thread waits milliseconds whenever it needs the GIL
            yield None
            pause = time.monotonic() + _STEP_SECONDS
    yield answer


def _members(bits: int) -> Iterator[int]:
    while bits:
        node = bits.bit_length() - 1
        bits ^= 1 << node
        yield node


class _NodeSets:
    """Each node's successors, proper ancestors and sinks. Two nodes below a block are in one remainder
    if they share a sink; in a path partition, if they share a component."""

    def __init__(self, dag: Dag, kind: str) -> None:
        self.weight: list[int] = dag.weight.tolist()
        self.successors: list[list[int]] = [
            part.tolist() for part in np.split(dag.graph.indices, dag.graph.indptr[1:-1])
        ]
        self.sources = sum(1 << node for node in dag.sources.tolist())
        self.ancestors, self.sinks = [0] * dag.size, [0] * dag.size
        for node, successors in enumerate(self.successors):
            inherited = self.ancestors[node] | 1 << node
            for successor in successors:
                self.ancestors[successor] |= inherited
        for index, sink in enumerate(dag.sinks.tolist()):
            self.sinks[sink] = 1 << (index if kind == "tree" else int(dag.component[sink]))
        for node in reversed(range(dag.size)):
            for successor in self.successors[node]:
                self.sinks[node] |= self.sinks[successor]
        self.roots = [0] * (int(dag.component.max()) + 1)
        for node in dag.sources.tolist():
            self.roots[dag.component[node]] |= 1 << node
        self._branching = kind == "tree"

    def without(self, front: int, node: int) -> int:
        """The front once `node`, which has no ancestor in it, is placed."""
        front ^= 1 << node
        for successor in self.successors[node]:
            front |= 1 << successor
        return front

    def first_block(self, front: int, room: int) -> tuple[list[int], int, int]:
        """The nodes that a remainder's first block must hold, the front after them, and the room left."""
        needed = front & ~self.sources
        for node in _members(needed):
            needed |= self.ancestors[node]
        block = []
        while room >= 0 and (pending := front & needed):
            node = (pending & -pending).bit_length() - 1
            block.append(node)
            front, room = self.without(front, node), room - self.weight[node]
        return block, front, room

    def remainders(self, front: int) -> list[int]:
        """The fronts of the connected parts, the one that reaches deepest last."""
        if not self._branching:
            return [front] if front else []
        parts: list[tuple[int, int]] = []
        for node in _members(front):
            sinks, nodes, apart = self.sinks[node], 1 << node, []
            for part in parts:
                if part[0] & sinks:
                    sinks, nodes = sinks | part[0], nodes | part[1]
                else:
                    apart.append(part)
            parts = [*apart, (sinks, nodes)]
        return [nodes for _, nodes in sorted(parts)]


def _key(front: int) -> tuple[int, int]:
    """A front without its trailing zeros, which in a long graph are nearly all of it."""
    first = (front & -front).bit_length() - 1
    return first, front >> first


class _Search:
    """The search for one width."""

    def __init__(self, sets: _NodeSets, width: int) -> None:
        self._sets, self._width = sets, width
        self._too_little: dict[tuple[int, int], int] = {}
        self._enough: dict[tuple[int, int], tuple[int, int | None]] = {}
        """For each remainder, an amount of room that suffices, and the node that goes to the block above."""
        self.bytes_used = 0

    def fits_all(self) -> Question:
        for root in self._sets.roots:
            self._too_little[_key(root)] = 0  # with no block above, it must give a node to a new root block
            if not (yield self._fits(root, self._width)):
                return False
        return True

    def levels(self) -> Ints:
        """The level function that a successful search found."""
        sets, level = self._sets, np.zeros(len(self._sets.weight), np.int32)
        pending = [(root, 0) for root in sets.roots]
        while pending:
            front, depth = pending.pop()
            given = self._enough[_key(front)][1]
            if given is None:
                (block, front, _), depth = sets.first_block(front, self._width), depth + 1
            else:
                block, front = [given], sets.without(front, given)
            level[block] = depth
            pending += [(part, depth) for part in sets.remainders(front)]
        return level

    def _fits(self, front: int, room: int) -> Question:
        """Whether a remainder can be partitioned if the block above takes up to `room` of it."""
        sets, key = self._sets, _key(front)
        if key in self._enough and self._enough[key][0] <= room:
            return True
        if self._too_little.get(key, -1) >= room:
            return False
        if key not in self._too_little:
            self.bytes_used += 250 + key[1].bit_length() // 7
            _, rest, left = sets.first_block(front, self._width)
            if left >= 0 and (yield self._share(rest, left)):
                self._enough[key] = 0, None
                return True
        for node in _members(front):
            left = room - sets.weight[node]
            if (
                left >= 0
                and not sets.ancestors[node] & front
                and (yield self._share(sets.without(front, node), left))
            ):
                self._enough[key] = room, node
                return True
        self._too_little[key] = room
        return False

    def _share(self, front: int, room: int) -> Question:
        """Whether the remainders below `front` can share `room`. All but the last take the least they can."""
        parts = self._sets.remainders(front)
        for part in parts[:-1]:
            need = 0
            while not (yield self._fits(part, need)):
                need += 1
                if need > room:
                    return False
            room -= need
        return not parts or (yield self._fits(parts[-1], room))
