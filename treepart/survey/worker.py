"""The far end of `treepart.survey.processes`."""

import _thread
import contextlib
import os
import pickle
import queue
import signal
import sys
import threading

from treepart.survey.measure import perform_afar
from treepart.survey.tasks import Task

Orders = queue.SimpleQueue[tuple[Task, int]]


def serve() -> None:
    """Answer the tasks on standard input until it is closed."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # what a library prints must not mix with answers
    signal.signal(signal.SIGINT, signal.default_int_handler)
    orders: Orders = queue.SimpleQueue()
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        threading.Thread(target=_listen, args=(orders,), daemon=True).start()
        while True:
            pickle.dump(perform_afar(*orders.get()), answers)
            answers.flush()
    os._exit(0)


def _listen(orders: Orders) -> None:
    try:
        while True:
            if (order := pickle.load(sys.stdin.buffer)) is None:
                _thread.interrupt_main()
            else:
                orders.put(order)
    finally:
        os._exit(0)  # the survey has ended, or was killed
