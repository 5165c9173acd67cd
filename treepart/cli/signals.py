"""Ctrl-C, SIGTERM and SIGHUP end a search with its best result, and anything else quietly."""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from treepart.interrupts import interrupt

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_ECHO_SECONDS = 0.2
"""Signals this close together are one request. `timeout` and shells signal a process and then its group,
which would otherwise abort the search that the first signal is ending in good order."""
_RETRY_SECONDS = 0.01
"""After this long, Python has left the finaliser or the callback in which a KeyboardInterrupt was lost."""

_heard_at = -float("inf")
_aborted_by: int | None = None


@contextmanager
def handled_signals() -> Iterator[None]:
    """For the rest of the process. A signal that the caller has turned off, as `nohup` does, stays off."""
    handled = [number for number in _SIGNALS if signal.getsignal(number) is not signal.SIG_IGN]
    try:
        for number in handled:
            signal.signal(number, _on_signal)
        sys.unraisablehook = _repeat_lost_interrupt
        yield
    except (KeyboardInterrupt, Exception):
        exit_if_aborted()
        raise
    finally:
        for number in handled:  # a KeyboardInterrupt while Python shuts down would print a traceback
            signal.signal(number, signal.SIG_DFL)


def exit_if_aborted() -> None:
    """Exit with the shell's code for the signal that raised KeyboardInterrupt, if one did.

    A library that is interrupted as it loads turns this into an ImportError or the like, which is no fault.
    """
    if _aborted_by is not None:
        sys.exit(128 + _aborted_by)


def _on_signal(number: int, _: object) -> None:
    global _heard_at, _aborted_by
    if time.monotonic() - _heard_at < _ECHO_SECONDS:
        return
    _heard_at = time.monotonic()
    try:
        interrupt()
    except KeyboardInterrupt:
        _aborted_by = number
        raise


def _repeat_lost_interrupt(unraisable: Any) -> None:
    """Python drops an exception that is raised in a finaliser or in a callback from C, and prints it."""
    global _heard_at
    if unraisable.exc_type is not KeyboardInterrupt or _aborted_by is None:
        sys.__unraisablehook__(unraisable)
        return
    _heard_at = -float("inf")
    threading.Timer(_RETRY_SECONDS, _thread.interrupt_main, [_aborted_by]).start()
