"""The time limit of a search, and Ctrl-C as a way to end it early."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from treepart.errors import InputError


class Budget:
    """A deadline that several threads watch and any of them can bring forward."""

    def __init__(self, seconds: float | None, parent: "Budget | None" = None) -> None:
        if seconds is not None and not seconds >= 0:
            raise InputError(f"the time limit must be 0 seconds or more, not {seconds}")
        self._start = time.monotonic()
        self._end = math.inf if seconds is None else self._start + seconds
        self._parent = parent
        self.interrupted = False

    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def remaining(self) -> float:
        own = max(0.0, self._end - time.monotonic())
        return own if self._parent is None else min(own, self._parent.remaining())

    def expired(self) -> bool:
        return self.remaining() == 0

    def stop(self) -> None:
        self._end = -math.inf

    def part(self, seconds: float | None) -> "Budget":
        """A budget that ends after `seconds`, or with this one."""
        return Budget(seconds, self)

    @contextmanager
    def stopping_on_interrupt(self) -> Iterator[None]:
        """Let the first Ctrl-C end the search in good order; a second one interrupts as usual."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def on_interrupt(*_: object) -> None:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            self.interrupted = True
            self.stop()

        signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
