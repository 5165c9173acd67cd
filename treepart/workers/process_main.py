"""The program that each process of `treepart.workers.processes` runs."""

import _thread
import contextlib
import os
import queue
import signal

from treepart.children import connect_to_parent
from treepart.workers.task import Task


def main() -> None:
    """Answer each task with its outcome. None in place of a task cuts the present one short."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    orders: queue.SimpleQueue[tuple[Task, int]] = queue.SimpleQueue()
    with contextlib.suppress(KeyboardInterrupt, BrokenPipeError):
        send = connect_to_parent(
            lambda order: _thread.interrupt_main() if order is None else orders.put(order)
        )
        while True:
            task, threads = orders.get()
            send(task.perform(threads))
    os._exit(0)


if __name__ == "__main__":
    main()
