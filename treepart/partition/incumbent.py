"""What the threads of a search share: the narrowest partition and the best lower bound so far."""

import threading
from collections.abc import Callable

from treepart.arrays import Ints
from treepart.partition.dag import Dag
from treepart.partition.layering import width_of_levels

Progress = Callable[[int, int], None]


class Incumbent:
    """Both bounds on the width. It measures every offer itself, so no search can misreport a width."""

    def __init__(self, dag: Dag, kind: str, level: Ints) -> None:
        self.dag, self.kind = dag, kind
        self.level, self.upper = level.copy(), width_of_levels(dag, level, kind)
        self.lower, self.argument = int(dag.weight.max(initial=0)), "scc"
        self._lock = threading.Lock()

    @property
    def closed(self) -> bool:
        return self.lower >= self.upper

    def offer(self, level: Ints) -> bool:
        """Keep a level function if its partition is narrower, and say whether it was."""
        width = width_of_levels(self.dag, level, self.kind)
        with self._lock:
            narrower = width < self.upper
            if narrower:
                self.level, self.upper = level.copy(), width
        return narrower

    def prove(self, lower: int, argument: str) -> None:
        """Record that no partition is narrower than `lower`."""
        with self._lock:
            if lower > self.lower:
                self.lower, self.argument = lower, argument
