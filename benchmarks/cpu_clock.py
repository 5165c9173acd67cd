"""Time limits in CPU seconds, so that a search on one thread does the same work on a busy machine."""

import os
import time
from types import SimpleNamespace
from typing import Any

import psutil

from treepart import budget, children


def count_cpu_seconds() -> None:
    """From here on, every budget's clock is the CPU time of this process and of its children."""
    started: list[tuple[Any, psutil.Process]] = []
    start, latest = children.Child.__init__, 0.0

    def start_and_note(child: children.Child, *arguments: Any, **named: Any) -> None:
        start(child, *arguments, **named)
        started.append((child.process, psutil.Process(child.process.pid)))

    def seconds() -> float:
        nonlocal latest
        total = time.process_time() + sum(os.times()[2:4])
        for process, usage in started:
            try:
                total += sum(usage.cpu_times()[:2]) if process.returncode is None else 0
            except psutil.Error:  # it has just ended, and counts among the finished ones from now on
                return latest
        return (latest := max(latest, total))

    children.Child.__init__ = start_and_note
    budget.time = SimpleNamespace(monotonic=seconds)
