"""Running tasks in local processes. A process that dies costs only its own task."""

import contextlib
import queue
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from treepart.budget import Budget
from treepart.children import Child, Inbox
from treepart.workers.task import Task

_POLL_SECONDS = 0.1
_WORKER = Path(__file__).with_name("process_main.py")


def run_in_processes(
    tasks: Sequence[Task], jobs: int, threads: int, deliver: Callable[[Any, Any], None]
) -> None:
    """Work on `jobs` tasks at a time. At Ctrl-C, those under way return what they have so far."""
    answers: Inbox = queue.SimpleQueue()
    waiting, clock = deque(tasks), Budget(None)
    busy: dict[Child, Task] = {}
    idle: list[Child] = []
    told_to_stop = False
    try:
        with clock.stopping_on_interrupt():
            while busy or (waiting and not clock.interrupted):
                while waiting and len(busy) < jobs and not clock.interrupted:
                    worker = idle.pop() if idle else Child(_WORKER, answers)
                    busy[worker] = waiting.popleft()
                    worker.send((busy[worker], threads))
                if clock.interrupted and not told_to_stop:
                    told_to_stop = True
                    for worker in busy:
                        worker.send(None)
                with contextlib.suppress(queue.Empty):
                    worker, outcome = answers.get(timeout=_POLL_SECONDS)
                    if outcome is not None:
                        idle.append(worker)
                        deliver(busy.pop(worker), outcome)
                    elif (lost := _remove_ended(worker, busy, idle)) and not told_to_stop:
                        deliver(lost, lost.failed(_cause_of_death(worker.process.returncode)))
    finally:
        for worker in [*busy, *idle]:
            worker.close()


def _remove_ended(worker: Child, busy: dict[Child, Task], idle: list[Child]) -> Task | None:
    """Forget a worker that has ended, and return the task that it was working on."""
    worker.process.wait()
    worker.close()
    if worker in idle:
        idle.remove(worker)
    return busy.pop(worker, None)


def _cause_of_death(code: int) -> str:
    if code < 0:
        return f"its process was ended by signal {-code}, perhaps for lack of memory"
    return f"its process ended with exit code {code}"
