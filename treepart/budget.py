"""The time limit of a search, and Ctrl-C as a way to end it early."""

import math
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from typing import TypeVar

from treepart.errors import InputError
from treepart.interrupts import listening

Result = TypeVar("Result")
_WATCHING_SECONDS = 0.02
"""How often `watch` looks at the clock, and so how late it may stop the work."""


class _Clock:
    """Counts seconds, except while some thread has it paused."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0
        self._paused_at = self._skipped = 0.0

    def now(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._skipped

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Stop the clock of every budget, so that compiling does not count towards a time limit."""
        with self._lock:
            if not self._pauses:
                self._paused_at = time.monotonic()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                if not self._pauses:
                    self._skipped += time.monotonic() - self._paused_at


_CLOCK = _Clock()
clock, paused = _CLOCK.now, _CLOCK.paused


def available_cores() -> int:
    """The cores that this process may use, which in a container or a cluster job are not all there are."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Budget:
    """A deadline that several threads watch and any of them can bring forward."""

    def __init__(self, seconds: float | None, parent: "Budget | None" = None) -> None:
        if seconds is not None and not seconds >= 0:
            raise InputError(f"the time limit must be 0 seconds or more, not {seconds}")
        self._start = clock()
        self._end = math.inf if seconds is None else self._start + seconds
        self._parent = parent
        self.interrupted = False

    def elapsed(self) -> float:
        return clock() - self._start

    def remaining(self) -> float:
        own = max(0.0, self._end - clock())
        return own if self._parent is None else min(own, self._parent.remaining())

    def expired(self) -> bool:
        return self.remaining() == 0

    def stop(self) -> None:
        self._end = -math.inf

    def part(self, seconds: float | None) -> "Budget":
        """A budget that ends after `seconds`, or with this one."""
        return Budget(seconds, self)

    def watch(self, work: Callable[[], Result], stop: Callable[[], object]) -> Result:
        """Do compiled work in another thread, calling `stop` once the time is up.

        Python handles Ctrl-C only between its own instructions, so this thread has to stay out of the work.
        """
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(work)
            try:
                while not wait([running], _WATCHING_SECONDS).done:
                    if self.expired():
                        stop()
            except BaseException:
                stop()
                raise
        return running.result()

    def stopping_on_interrupt(self) -> AbstractContextManager[None]:
        """Let the first Ctrl-C end the search in good order; a second one interrupts as usual."""

        def on_interrupt() -> None:
            self.interrupted = True
            self.stop()

        return listening(on_interrupt)
