"""Orders of the whole core from METIS and goatd or, where neither is installed, by least degree.

Neither library can be interrupted, so they run in a child process that is killed once it is no longer needed.
"""

import contextlib
import logging
import queue
from collections.abc import Generator, Iterator
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from subprocess import TimeoutExpired
from typing import Any

import numpy as np

from treepart.arrays import Ints, Mask
from treepart.budget import paused
from treepart.children import Child, Inbox
from treepart.graph import Graph

_CHILD = Path(__file__).with_name("solver_child.py")
_POLL_SECONDS = 0.01
_LONGEST_START_SECONDS = 5
"""The clock stands still for so long while the child starts."""
_IMBALANCES = (200, 200, 50, 400)
"""How much larger, in thousandths, one side of a METIS separator may be. The first is METIS's default."""
_MOST_ARCS_FOR_GOATD = 200_000
"""On larger graphs goatd takes many times as long as METIS, for wider orders."""
_ARCS_PER_SECOND = 100_000
"""Sets the time that goatd and the fallback get in the first round. It grows with each round."""


def installed() -> list[str]:
    return [library for library in ("pymetis", "goatd") if find_spec(library)]


def requests(graph: Graph, libraries: list[str], rng: np.random.Generator) -> Iterator[tuple[Any, ...]]:
    """What to ask the child for, without end. The quickest way to a good order comes first."""

    def seed() -> int:
        return int(rng.integers(2**31))

    for turn in count(1):
        seconds = turn * (0.02 + graph.num_edges / _ARCS_PER_SECOND)
        if "pymetis" in libraries:
            yield "pymetis", seed(), _IMBALANCES[(turn - 1) % len(_IMBALANCES)]
        if not libraries:
            yield "plain", seed(), seconds
        elif "goatd" in libraries and (len(libraries) == 1 or graph.num_edges <= _MOST_ARCS_FOR_GOATD):
            methods = (
                "mindegree" if len(libraries) == 1 else "minfill",
                "portfolio",
                "flowcutter",
                "portfolio",
            )
            yield "goatd", seed(), methods[(turn - 1) % len(methods)], seconds


class Solver:
    """The child process for one graph."""

    def __init__(self, graph: Graph, libraries: list[str], stop: Mask) -> None:
        self._inbox: Inbox = queue.SimpleQueue()
        self._stop, self.is_alive = stop, True
        with paused():
            self._child = Child(_CHILD, self._inbox, quiet=True)
            self._child.send(libraries)
            with contextlib.suppress(queue.Empty):
                self._inbox.put(self._inbox.get(timeout=_LONGEST_START_SECONDS))
        self._child.send([part.astype(np.int64).tobytes() for part in (graph.indptr, graph.indices)])
        self._unread = 1  # its greeting

    def order(self, request: tuple[Any, ...]) -> Generator[None, None, Ints | None]:
        """Wait for an answer, and yield only while the search is stopped. The child then works on."""
        self._child.send(request)
        self._unread += 1
        while self._unread:
            try:
                answer = self._inbox.get(timeout=_POLL_SECONDS)[1]
            except queue.Empty:
                if self._stop[0]:
                    yield
                continue
            if answer is None:
                with contextlib.suppress(TimeoutExpired):
                    self._child.process.wait(timeout=1)
                self.is_alive, code = False, self._child.process.returncode
                warning = (
                    f"the search for a tree decomposition stopped with exit code {code}, so it may be wide"
                )
                logging.getLogger("treepart").warning(warning)
                return None
            self._unread -= 1
        return np.frombuffer(answer, np.intc).copy() if answer else None

    def close(self) -> None:
        self._child.close()
