"""Ctrl-C, and the signals that the command line treats like it, as a way to end a search in good order."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_listeners: list[Callable[[], None]] = []


def interrupt(*_: object) -> None:
    """A signal handler: tell those who listen, each once. If nobody does, raise KeyboardInterrupt."""
    if not _listeners:
        raise KeyboardInterrupt
    while _listeners:
        _listeners.pop()()


@contextmanager
def listening(listener: Callable[[], None]) -> Iterator[None]:
    """Let the next Ctrl-C call `listener`. A program that handles Ctrl-C by itself is left alone."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    takes_over = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        _listeners.append(listener)
        if takes_over:
            signal.signal(signal.SIGINT, interrupt)
        yield
    finally:
        if takes_over:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if listener in _listeners:
            _listeners.remove(listener)
