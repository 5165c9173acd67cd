"""Child processes that exchange pickled messages with their parent, and end with it.

They hold work that must be stoppable at once. Unlike with `multiprocessing`, a script that calls treepart
needs no `__main__` guard, and a child imports only what its own file does.
"""

import contextlib
import logging
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

Inbox = queue.SimpleQueue[tuple["Child", Any]]
Send = Callable[[object], None]

_POLL_SECONDS = 0.02
_START = "import runpy, sys; sys.path[:] = sys.argv[2:]; runpy.run_path(sys.argv[1], run_name='__main__')"


class Child:
    """Runs a script, and puts each of its messages into the inbox. None marks its end."""

    def __init__(self, script: Path, inbox: Inbox, *, quiet: bool = False) -> None:
        # Its own session keeps Ctrl-C from it, so that it hears of each only once, from its parent.
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, script, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet else None,
            start_new_session=True,
        )
        self._listener = threading.Thread(target=self._listen, args=(inbox,), daemon=True)
        self._listener.start()
        self._sender = ThreadPoolExecutor(1)

    def send(self, message: object) -> None:
        """Returns at once, even if the child does not read."""
        self._sender.submit(self._write, message)

    def close(self) -> None:
        self.process.kill()
        self._listener.join()
        self._sender.shutdown()
        with contextlib.suppress(OSError), self.process:  # closes the pipes
            pass

    def _write(self, message: object) -> None:
        assert self.process.stdin
        with contextlib.suppress(OSError):  # the listener reports its death
            pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()

    def _listen(self, inbox: Inbox) -> None:
        assert self.process.stdout
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                inbox.put((self, pickle.load(self.process.stdout)))
        inbox.put((self, None))


def answers(
    script: Path, request: object, stop: Callable[[], bool], title: str
) -> Generator[Any, None, None]:
    """Yield what a script answers to one request, until it ends or `stop` says so."""
    inbox: Inbox = queue.SimpleQueue()
    with contextlib.closing(Child(script, inbox, quiet=True)) as child:
        child.send(request)
        while not stop():
            with contextlib.suppress(queue.Empty):
                if (answer := inbox.get(timeout=_POLL_SECONDS)[1]) is None:
                    if code := child.process.wait():
                        warning = f"{title} stopped with exit code {code}, so a bound may be weak"
                        logging.getLogger("treepart").warning(warning)
                    return
                yield answer


def connect_to_parent(receive: Callable[[Any], None]) -> Send:
    """In a child: pass each message to `receive`, on another thread, and return the way to answer."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not mix with the answers

    def listen() -> None:
        try:
            while True:
                receive(pickle.load(incoming))
        finally:
            os._exit(0)  # the parent is done, or was killed

    def send(message: object) -> None:
        pickle.dump(message, outgoing)
        outgoing.flush()

    threading.Thread(target=listen, daemon=True).start()
    return send


def await_request() -> tuple[Any, Send]:
    """In a child of `answers`: the request, and the way to answer it."""
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    send = connect_to_parent(requests.put)
    return requests.get(), send
